"""A run's crossings and trials, and who descends from whom. Any jumpy sampler ends in one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.method.iterator import CUT_SHORT, Outcome
from jffs.method.milestones import FROM_A, JumpHistory

Floats = NDArray[np.float64]
Numbers = NDArray[np.intp]

NODE = np.dtype(
    [
        ("id", "u8"),
        ("folder", "i4"),  # with `shard`, the journal that holds the configuration
        ("shard", "i4"),
        ("order", "f8"),
        ("spans", "?"),
        ("target", "i4"),  # the milestone that its trajectory was heading for
        ("flux", "f8"),  # its weight: the flux that it stands for, per step
        ("trial", "i8"),  # the trial that ended in it; -1 in the basin
        ("parent", "i8"),  # the crossing that this trial started from; -1 in the basin
        ("ancestor", "i8"),  # its crossing in the basin
        ("age", "i8"),  # steps since the ancestor crossed λ₀
    ]
)
BRANCH = np.dtype(
    [
        ("name", "u8"),
        ("parent", "i8"),
        ("outcome", "i1"),
        ("steps", "i8"),
        ("flux", "f8"),  # the flux that it started with
        ("end_flux", "f8"),  # and the flux that it stood for when it ended
    ]
)


@dataclass(frozen=True, eq=False)
class LandingSet:
    """The crossings that share a jump history, and what came of them."""

    history: JumpHistory
    crossings: Numbers
    trials: Numbers
    """Those fired from it."""
    children: Numbers
    """The crossings that these ended in."""
    flux: float
    """The flux that landed."""
    carried: float
    """The flux that went into its trials. Roulette leaves it equal to `flux` on average."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Crossings are numbered so that the basin's come first, and parents before children."""

    values: Sequence[float]
    """The milestones."""
    crossings: NDArray[Any]
    """A `NODE` for each."""
    trials: NDArray[Any]
    """A `BRANCH` for each."""
    folders: Sequence[str]
    blocks: Numbers
    """The block of each basin crossing. Blocks are nearly independent of each other."""
    survival: Mapping[JumpHistory, float] = field(default_factory=dict)
    """Where whole landing sets were pruned: the probability with which each was kept."""
    basin_visits: Sequence[NDArray[Any]] = ()
    trial_visits: Sequence[NDArray[Any]] = ()
    """Both hold tables of `visits.VISIT`."""

    @cached_property
    def landing(self) -> Numbers:
        """The landing index of each crossing."""
        return np.searchsorted(self.values, self.crossings["order"], "right") - 1

    @property
    def in_b(self) -> NDArray[np.bool_]:
        return self.landing == len(self.values) - 1

    def arrivals(self, index: int) -> NDArray[np.bool_]:
        """The first crossings of a milestone, wherever they landed. Their flux is Φ(A→index)."""
        return (self.crossings["target"] <= index) & (self.landing >= index)

    def flux(self, chosen: NDArray[Any]) -> float:
        return math.fsum(self.crossings["flux"][chosen])

    @cached_property
    def flux_to_b(self) -> Floats:
        """For each crossing, the flux of its descendants in B. One in B counts itself."""
        # Roulette has already put the flux of those it dropped into their peers' descendants.
        flux = np.where(self.in_b, self.crossings["flux"], 0.0)
        for target in range(len(self.values) - 1, 0, -1):
            children = np.flatnonzero(self.crossings["target"] == target)
            np.add.at(flux, self.crossings["parent"][children], flux[children])
        return flux

    def trials_toward(self, index: int) -> tuple[int, int, float]:
        """The trials for a milestone, those that crossed, and their share of Φ(A→index).

        The rest of that flux jumped past the milestone, and needed no trial.
        """
        trials = int(np.count_nonzero(self.landing[self.trials["parent"]] == index - 1))
        crossed = self.crossings["target"] == index
        if not trials or not (flux := self.flux(crossed)):
            return trials, 0, 0.0
        return trials, int(np.count_nonzero(crossed)), flux / self.flux(self.arrivals(index))

    def luck_of_draws(self, blocks: Numbers, count: int) -> Floats:
        """For each milestone and block: its share of the trials, less its share of the flux.

        A block that draws more trials than its flux is worth takes them from another, and no
        result changes. That luck is no part of a variance. `blocks` has the block of each
        crossing, and there are `count` of them.
        """
        luck, fired_from = np.zeros((len(self.values), count)), self.landing[self.trials["parent"]]

        def shares(chosen: Numbers, fluxes: Floats) -> Floats:
            return np.bincount(blocks[chosen], fluxes, count) / fluxes.sum()

        for index in np.unique(fired_from):
            fired, landed = self.trials[fired_from == index], np.flatnonzero(self.landing == index)
            luck[index] = shares(fired["parent"], fired["flux"])
            luck[index] -= shares(landed, self.crossings["flux"][landed])
        return luck

    @property
    def landing_set_numbers(self) -> Numbers:
        """For each crossing, a number that it shares with those of the same history."""
        return self._histories[1]

    def draws_of_landing_sets(self) -> tuple[Floats, Floats]:
        """For each of those numbers and each milestone, 1 where its history has a landing there.

        The first array leaves out the history's last landing, and the second has it.
        """
        histories = self._histories[0]
        before, including = np.zeros((2, len(histories), len(self.values)))
        for number, history in enumerate(histories):
            before[number, list(history[1:-1])] = including[number, list(history[1:])] = 1
        return before, including

    @cached_property
    def _histories(self) -> tuple[list[JumpHistory], Numbers]:
        """Each history that occurs, and for each crossing, its place among them."""
        histories: list[JumpHistory] = []
        known: dict[tuple[int, int], int] = {}
        places: list[int] = []
        pairs = zip(self.crossings["parent"].tolist(), self.landing.tolist(), strict=True)
        for parent, index in pairs:
            before = places[parent] if parent >= 0 else -1
            if (before, index) not in known:
                known[before, index] = len(histories)
                histories.append((histories[before] if parent >= 0 else FROM_A).then(index))
            places.append(known[before, index])
        return histories, np.array(places, np.intp)

    def history(self, number: int) -> JumpHistory:
        histories, places = self._histories
        return histories[places[number]]

    def history_names(self) -> NDArray[np.str_]:
        """The jump history of each crossing, as text."""
        histories, places = self._histories
        return np.array([str(history) for history in histories], str)[places]

    @cached_property
    def landing_sets(self) -> list[LandingSet]:
        """In the order of their landing index, and then of their first crossing."""
        histories, places = self._histories
        parents = self.crossings["parent"]
        groups = (
            _grouped(keys, len(histories))
            for keys in (
                places,
                places[self.trials["parent"]],
                np.where(parents >= 0, places[parents], -1),
            )
        )
        sets = [
            LandingSet(history, own, fired, children, self.flux(own), self._carried(own, fired))
            for history, own, fired, children in zip(histories, *groups, strict=True)
        ]
        return sorted(sets, key=lambda landing_set: landing_set.history[-1])

    def _carried(self, crossings: Numbers, trials: Numbers) -> float:
        if len(trials) and (survival := self.survival.get(self.history(crossings[0]))):
            return self.flux(crossings) / survival
        return math.fsum(self.trials["flux"][trials])

    def probability(self, landing_set: LandingSet, *, regular: bool = False) -> float:
        """Of crossing the next milestone before A; if `regular`, of also landing there."""
        children = landing_set.children
        if regular:
            children = children[self.landing[children] == landing_set.history[-1] + 1]
        return math.fsum(self.crossings["flux"][children] / landing_set.carried)

    def count(self, outcomes: Sequence[Outcome], trials: Numbers | slice = slice(None)) -> int:
        return int(np.count_nonzero(np.isin(self.trials["outcome"][trials], outcomes)))

    @property
    def unresolved_flux(self) -> float:
        """The flux of trials that were cut short. At most all of it reaches B."""
        return math.fsum(self.trials["end_flux"][np.isin(self.trials["outcome"], CUT_SHORT)])

    def ancestral_fluxes(self, chosen: NDArray[Any]) -> Floats:
        """The flux of the `chosen` crossings, by the basin crossing that they descend from."""
        crossings = self.crossings[chosen]
        return np.bincount(crossings["ancestor"], crossings["flux"], len(self.blocks)).astype(float)


def _grouped(keys: Numbers, count: int) -> list[Numbers]:
    """For each of 0 … `count` − 1, where it stands in `keys`."""
    order = np.argsort(keys, kind="stable")
    edges = np.searchsorted(keys[order], np.arange(count + 1))
    return [order[start:end] for start, end in zip(edges, edges[1:], strict=False)]
