"""A shard of an iteration: its part of Algorithm 2's trials, each kept in its journal."""

from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError, TrajectoryLost
from jffs.method.dynamics import Snapshot
from jffs.method.iterator import Ending, Flight, Outcome, iterate, propagate
from jffs.method.smoothing import launch_from
from jffs.method.streams import draw_trials, name_of, stream
from jffs.method.tasks import Arrays, Task, Workspace
from jffs.method.visits import Tally, Visits, visit_table
from jffs.storable import stored

PARENT = np.dtype([("id", "u8"), ("source", "i4"), ("shard", "i4"), ("weight", "f8")])
TRIAL = np.dtype(
    [
        ("name", "u8"),
        ("parent", "i4"),
        ("shard", "i4"),
        # From here on, a journal's record of the trial.
        ("outcome", "i1"),
        ("steps", "i8"),
        ("order", "f8"),
        ("peak", "f8"),
        ("disagreements", "i4"),
        ("id", "u8"),
        ("spans", "?"),
    ]
)


@dataclass(frozen=True, eq=False, kw_only=True)
class FFSIterator(Task):
    """Fires `quota` trials or, where `max_trials` is set, trials until `quota` crossings."""

    parents: NDArray[Any] = stored("parents")
    sources: list[str] = stored("sources")
    """The folders that hold the parents."""
    lower: float = stored("lower")
    upper: float = stored("upper")
    max_steps: int = stored("max_steps")
    max_trials: int | None = stored("max_trials", default=None)
    probing: bool = stored("probing", default=False)
    """Beyond B, where a plug-in need not be defined: its errors only end the trial."""
    bin_width: float | None = stored("bin_width", added_later=True, default=None)
    """Where given, each trial keeps its visits."""
    earlier: int | None = stored("earlier", added_later=True, default=None)
    """So many of the `quota` trials were fired by an earlier task, and are left out."""

    def run(self, workspace: Workspace) -> Arrays:
        shard, quota = workspace.shard, self.share(self.quota, workspace.shard)
        salt = name_of(self.folder, self.seed, shard)
        draws = draw_trials(self.parents["id"], self.parents["weight"], salt)
        shoot = partial(self._recall_or_shoot, workspace)
        if self.max_trials is None:
            earlier = self.share(self.earlier or 0, shard)
            trials = iterate(islice(draws, earlier, None), shoot, quota - earlier)
        else:
            trials = iterate(draws, shoot, max(quota, self.share(self.max_trials, shard)), quota)
        rows, tallies, found = [], [], 0
        for parent, name, ending in trials:
            rows.append((name, parent, shard, *_facts_of(ending)))
            tallies += [(name, tally) for tally in _tally_of(ending.flight)]
            found += ending.outcome != Outcome.RETURNED
            if self.max_trials is None:
                workspace.journal.report(earlier + len(rows))
            else:
                workspace.journal.report(found, len(rows))
        return {"trials": np.array(rows, TRIAL), "visits": visit_table(tallies)}

    def steps_in(self, result: Arrays) -> int:
        return int(result["trials"]["steps"].sum())

    def _keys(self, name: int) -> tuple[int, int]:
        """The key of a trial's record, and the key of its record as one that took too long.

        A trial between other bounds is another trial. One that took too long stands only under
        the same limit: under a higher one it goes on from its saved progress.
        """
        bounds = self.lower, self.upper
        return name ^ name_of(*bounds), name ^ name_of(*bounds, self.max_steps)

    def _recall_or_shoot(self, workspace: Workspace, parent: int, name: int) -> Ending:
        key, too_long = self._keys(name)
        if facts := workspace.journal.recall(key) or workspace.journal.recall(too_long):
            return Ending(Outcome(facts[0]), self._flight(*facts[1:5], *facts[7:]), *facts[5:7])
        ending = self._shoot(workspace, parent, name, key)
        key = too_long if ending.outcome == Outcome.TOO_LONG else key
        workspace.journal.record(key, _facts_of(ending) + _tally_of(ending.flight))
        return ending

    def _flight(
        self, steps: int, order: float, peak: float, disagreements: int, tally: Tally | None = None
    ) -> Flight:
        visits = Visits(self.bin_width, tally) if self.bin_width else None
        return Flight(steps, order, peak, disagreements, visits=visits)

    def _shoot(self, workspace: Workspace, parent: int, name: int, key: int) -> Ending:
        dynamics, saved = workspace.dynamics(), workspace.journal.progress(key)
        flight = self._flight(*(saved[0] if saved else (0, self.lower, self.lower, 0)))
        if not saved:
            identity, source, shard, _ = self.parents[parent].item()
            start = workspace.fetch(self.sources[source], shard, identity)

        def save(snapshot: Snapshot) -> None:
            workspace.journal.save_progress(key, _progress_of(flight) + _tally_of(flight), snapshot)

        try:
            if saved:
                dynamics.restore(saved[1])
            else:
                launch_from(dynamics, start, stream(name))
            bounds = self.lower, self.upper
            outcome = propagate(
                dynamics, flight, bounds, self.max_steps, self.checkpoint_steps, save
            )
        except (TrajectoryLost, InputError) as error:
            if isinstance(error, InputError) and not self.probing:
                raise
            outcome = Outcome.LOST
        if outcome != Outcome.CROSSED:
            return Ending(outcome, flight)
        return Ending(outcome, flight, workspace.keep(name), bool(dynamics.spans_box()))


def _progress_of(flight: Flight) -> list[Any]:
    return [flight.steps, flight.order, flight.peak, flight.disagreements]


def _tally_of(flight: Flight) -> list[Tally]:
    """What follows a trial's other facts in its journal, if it keeps its visits."""
    return [flight.visits.tally()] if flight.visits else []


def _facts_of(ending: Ending) -> list[Any]:
    return [ending.outcome, *_progress_of(ending.flight), ending.identity, ending.spans]
