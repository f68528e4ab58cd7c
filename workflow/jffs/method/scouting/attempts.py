"""What the scout's trials from one milestone have shown."""

from dataclasses import dataclass

import numpy as np

from jffs.method.round import Round
from jffs.method.scouting.start import FEWEST_CROSSINGS
from jffs.method.trial import Outcome, Table


@dataclass
class Tries:
    """All the attempts from the present milestone."""

    failures: int = 0
    trials: int = 0
    """The attempts in which too few crossed, and the trials of the last."""
    limit: int = 0
    """On the steps of a trial."""
    settled: float | None = None
    """The λ at which the trials linger, if they do."""


def _crossed(trials: Table) -> int:
    return int(np.count_nonzero(trials["outcome"] == Outcome.CROSSED))


class Showing:
    """One attempt, which is the round `before` with trials from milestone `index`.

    Attributes:
        lingerers: The trials that have neither crossed nor returned, if they are more than a few.
        worst: The trials of the route on which fewest crossed.
    """

    def __init__(self, before: Round, attempt: Round, index: int) -> None:
        self._tree = tree = attempt.tree
        self._index = index
        self.fired = fired = tree.trials[len(before.tree.trials) :].copy()
        long = fired[fired["outcome"] == Outcome.TOO_LONG]
        self.lingerers = long if 2 * len(long) > _crossed(fired) else long[:0]
        self.has_ended = not len(attempt.waiting) or len(self.lingerers) > 0
        parents = tree.crossings[fired["parent"]]
        # One that fell back and crossed on another route says nothing for its own.
        strayed = (fired["route"] != parents["route"]) & (fired["lowest"] < tree.values[index])
        fired["outcome"][strayed] = Outcome.RETURNED
        fired["peak"][strayed] = parents["order"][strayed]
        by_route = [fired[parents["route"] == one] for one in np.unique(parents["route"])]
        self.worst, self._has_routes = min(by_route, key=_crossed, default=fired), len(by_route) > 1

    @property
    def crossings(self) -> int:
        return int(np.count_nonzero(self._tree.arrivals(self._index + 1)))

    @property
    def starves_a_route(self) -> bool:
        return self._has_routes and _crossed(self.worst) < FEWEST_CROSSINGS

    @property
    def probability(self) -> float:
        """Of crossing, on the worst route where enough did so on each."""
        here, there = self._tree.fluxes()[self._index : self._index + 2]
        if self._has_routes and not self.starves_a_route:
            return min(there / here, _crossed(self.worst) / len(self.worst))
        return there / here
