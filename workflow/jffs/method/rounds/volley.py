"""A volley: trials of Algorithm 2 whose parents and bounds have been drawn in advance.

A shard may be given an allowance of steps. It then pauses the trial that is under way, and leaves
the rest. Every one of them is finished in a later volley, so quick trials gain nothing by it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.errors import TrajectoryLost
from jffs.method.dynamics import Leg, Snapshot
from jffs.method.iterator import Flight, Outcome, propagate
from jffs.method.rounds.roulette import Roulette
from jffs.method.smoothing import launch_from
from jffs.method.streams import identify, stream
from jffs.method.tasks import Arrays, Facts, Task, Workspace
from jffs.method.tree import Floats
from jffs.method.visits import Tally, Visits, visit_table
from jffs.storable import stored

_FLIGHT = [("steps", "i8"), ("order", "f8"), ("peak", "f8"), ("disagreements", "i4")]
_FLIGHT += [("lowest", "f8")]
SHOT = np.dtype(
    [
        ("name", "u8"),
        # Where it starts: a stored configuration or, once it has steps, a paused snapshot.
        ("source", "i4"),
        ("shard", "i4"),
        ("id", "u8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("milestone", "i4"),
        *_FLIGHT,
    ]
)
LANDING = np.dtype([("outcome", "i1"), ("id", "u8"), ("spans", "?"), *_FLIGHT])
"""How a shot ended, with the id of its crossing or of its paused snapshot."""
ADVANCE = np.dtype([("shot", "i4"), ("start", "f8"), ("end", "f8"), ("lowest", "f8")])
"""A shot took its peak from `start` to `end`, having been no lower than `lowest` before."""


@dataclass
class Excursion(Flight):
    """A flight that also keeps what its weight depends on."""

    lowest: float = 0.0
    advances: list[list[float]] = field(default_factory=list)
    visits: Visits = field(kw_only=True)
    survival: Callable[[Floats], Floats] = field(kw_only=True)
    """Roulette's S, from the lowest λ so far."""

    def visit(self, orders: Sequence[float]) -> None:
        if len(orders):
            seen = np.asarray(orders, float)
            lowest = np.minimum(np.minimum.accumulate(seen), self.lowest)
            self.visits.add(seen, 1 / self.survival(lowest))

    def note(self, leg: Leg) -> None:
        peak, lowest, advances = self.peak, self.lowest, self.advances
        for order in leg.orders:
            if order < lowest:
                lowest = float(order)
            elif order > peak:
                if not advances or advances[-1][2] != lowest:
                    advances.append([peak, peak, lowest])
                peak = advances[-1][1] = float(order)
        self.lowest = lowest
        super().note(leg)

    def facts(self) -> list[Any]:
        so_far = self.steps, self.order, self.peak, self.disagreements, self.lowest
        return [*so_far, self.advances, self.visits.tally()]


@dataclass(frozen=True, eq=False, kw_only=True)
class Volley(Task):
    """Shard i takes the `shots` i, i + shards, and so on, in that order."""

    shots: NDArray[Any] = stored("shots")
    sources: list[str] = stored("sources")
    """The folders that hold the starts."""
    max_steps: int = stored("max_steps")
    allowance: int | None = stored("allowance")
    roulettes: list[Any] = stored("roulettes")
    """Of each milestone that a shot starts from: its index and λ, and the levels and heights."""
    bin_width: float = stored("bin_width")

    @cached_property
    def _survivals(self) -> dict[int, Callable[[Floats], Floats]]:
        return {
            index: Roulette(np.array(levels), np.array(heights)).survival(here)
            for index, here, levels, heights in self.roulettes
        }

    def run(self, workspace: Workspace) -> Arrays:
        journal, spent = workspace.journal, 0
        landings: list[tuple[Any, ...]] = []
        advances: list[tuple[Any, ...]] = []
        tallies: list[tuple[int, Tally]] = []
        for shot in self.shots[workspace.shard :: self.shards].tolist():
            if self.allowance and spent >= self.allowance:
                break
            name, lower, upper, steps = shot[0], shot[4], shot[5], shot[7]
            limit = steps + self.allowance - spent if self.allowance else self.max_steps
            # The key holds all that the ending depends on.
            key = identify(name, np.array([lower, upper, steps, limit, self.max_steps], float))
            facts = journal.recall(key)
            if facts is None:
                journal.record(key, facts := self._shoot(workspace, shot, key, limit))
            *landing, own_advances, tally = facts
            # A trial that took too long may be fired again, and would then count twice.
            if landing[0] != Outcome.TOO_LONG:
                advances += [(len(landings), *advance) for advance in own_advances]
                tallies.append((name, tally))
            landings.append(tuple(landing))
            spent += facts[3] - steps
            journal.report(len(landings))
        return {
            "landings": np.array(landings, LANDING),
            "advances": np.array(advances, ADVANCE),
            "visits": visit_table(tallies),
            "steps": np.array(spent),
        }

    def steps_in(self, result: Arrays) -> int:
        return int(result["steps"])

    def _shoot(self, workspace: Workspace, shot: tuple[Any, ...], key: int, limit: int) -> Facts:
        name, source, shard, identity, lower, upper, milestone, *so_far = shot
        dynamics, saved = workspace.dynamics(), workspace.journal.progress(key)
        *so_far, tally = saved[0] if saved else (*so_far, None)
        visits = Visits(self.bin_width, tally)
        flight = Excursion(*so_far, visits=visits, survival=self._survivals[milestone])
        snapshot = saved[1] if saved else {}
        if not dynamics.restores_exactly:
            # Pause only at a regular save, where the trajectory is restored in any case.
            limit += -limit % self.checkpoint_steps

        def save(latest: Snapshot) -> None:
            snapshot.update(latest)
            workspace.journal.save_progress(key, flight.facts(), latest)

        try:
            if saved:
                dynamics.restore(saved[1])
            else:
                start = workspace.fetch(self.sources[source], shard, identity)
                if flight.steps:
                    dynamics.restore(start)
                else:
                    launch_from(dynamics, start, stream(name))
            limit = min(limit, self.max_steps)
            outcome = propagate(
                dynamics, flight, (lower, upper), limit, self.checkpoint_steps, save
            )
        except TrajectoryLost:
            outcome = Outcome.LOST
        if outcome == Outcome.CROSSED:
            return [outcome, workspace.keep(name), bool(dynamics.spans_box()), *flight.facts()]
        if outcome == Outcome.TOO_LONG and flight.steps < self.max_steps:
            snapshot = dynamics.snapshot() if dynamics.restores_exactly else snapshot
            return [Outcome.PAUSED, workspace.store(name, snapshot), False, *flight.facts()]
        return [outcome, 0, False, *flight.facts()]
