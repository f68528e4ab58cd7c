"""The basin in stretches of a fixed length, so that every shard has the same work.

Crossings over a time that is fixed in advance need no correction: their mean is the flux.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.method.basin import BasinTrajectory, Boundaries, Phase, Walker, require_entry
from jffs.method.basin_shard import BASIN_CROSSING, basin_row, basin_visits, count_jumps
from jffs.method.settings import Settings
from jffs.method.streams import identify, name_of
from jffs.method.tasks import Arrays, Execute, Facts, Task, Workspace
from jffs.method.visits import Tally, bin_width
from jffs.storable import from_stored, stored, to_stored


@dataclass(frozen=True, eq=False, kw_only=True)
class BasinStretch(Task):
    """Each shard's trajectory goes on for its share of `quota` steps, by Algorithm 1."""

    origins: NDArray[np.uint64] = stored("origins")
    """For each shard, the saved segment that it goes on from, or 0."""
    basin: float | None = stored("basin")
    """None in a survey, which does not know A yet and keeps every λ."""
    first: float = stored("first")
    last: float = stored("last")
    entry_steps: int = stored("entry_steps")

    def run(self, workspace: Workspace) -> Arrays:
        origin = int(self.origins[workspace.shard])
        facts = workspace.journal.recall(name_of(origin, "end")) if origin else None
        walker = from_stored(Walker, facts["walker"]) if facts else Walker()
        link = facts["link"] if facts else name_of("stretch", self.seed, workspace.shard)
        if (
            facts
            and facts["bounds"] != [self.basin, self.first]
            and walker.phase != Phase.UNPREPARED
        ):
            # What it knew of A and λ₀ no longer holds.
            walker.phase = Phase.ENTERING
        start, began, earlier = basin_row(walker), walker.steps, walker.crossings
        end = began + self.share(self.quota, workspace.shard)
        rows: list[tuple[Any, ...]] = []
        tallies: list[tuple[int, Tally]] = []
        segments, orders, jumps = [], [], Counter[float]()
        while walker.steps < end:
            require_entry(walker, self._boundaries.basin, self.entry_steps)
            to_save = self.checkpoint_steps - walker.step % self.checkpoint_steps
            steps = min(to_save, end - walker.steps) if walker.phase != Phase.UNPREPARED else 0
            key = name_of(link, steps, str(self.basin), self.first, self.last)
            facts = workspace.journal.recall(key) or self._simulate(
                workspace, key, walker, origin, steps
            )
            walker, link, origin = from_stored(Walker, facts["walker"]), facts["link"], key
            segments.append(key)
            rows += map(tuple, facts["crossings"])
            orders += facts["orders"]
            tallies += facts["visits"]
            jumps.update(dict(facts["jumps"]))
            workspace.journal.report(walker.steps - began)
        # A record of its own, so that the next stretch is not charged for this one's last segment.
        if workspace.journal.recall(name_of(origin, "end")) is None:
            handover = {
                "walker": to_stored(walker),
                "link": link,
                "bounds": [self.basin, self.first],
            }
            workspace.journal.record(name_of(origin, "end"), handover)
        return {
            "crossings": np.array(rows, BASIN_CROSSING),
            "visits": basin_visits(tallies, rows, earlier),
            "ends": np.array([start, basin_row(walker)], BASIN_CROSSING),
            "jumps": np.array(sorted(jumps.items()), float).reshape(-1, 2),
            "segments": np.array(segments, np.uint64),
            "orders": np.array(orders, float),
        }

    def steps_in(self, result: Arrays) -> int:
        return int(np.ptp(result["ends"]["steps"]))

    @property
    def _boundaries(self) -> Boundaries:
        return Boundaries(self.last if self.basin is None else self.basin, self.first, self.last)

    def _simulate(
        self, workspace: Workspace, key: int, walker: Walker, origin: int, steps: int
    ) -> Facts:
        """The segment that follows the saved one, `origin`. It has at most `steps` steps."""
        dynamics, rows = workspace.dynamics(), []
        width = None if self.basin is None else bin_width(self.basin, self.first)
        trajectory = BasinTrajectory(
            dynamics, walker, self._boundaries, self.entry_steps, origin, width
        )
        if walker.phase == Phase.UNPREPARED:
            name = name_of("stretch", self.seed, workspace.shard, "start", walker.launches)
            workspace.start(name, np.inf if self.basin is None else self.basin)
            trajectory.begin()
            trajectory.orders.append(walker.order)
        else:
            dynamics.restore(workspace.journal.load(origin))
            trajectory.orders.append(walker.order)
            for _ in trajectory.crossings(walker.step + steps):
                identity = workspace.keep(name_of(key, walker.crossings))
                rows.append(basin_row(walker, identity, dynamics.spans_box()))
        snapshot = dynamics.snapshot()
        facts = {
            "walker": to_stored(walker),
            "link": identify(key, *snapshot.values()),
            "crossings": rows,
            "jumps": count_jumps(np.array(trajectory.orders)),
            "visits": [(number, one.tally()) for number, one in trajectory.visits.items()],
            "orders": list(map(float, trajectory.orders[1:])) if self.basin is None else [],
        }
        workspace.journal.record(key, facts, snapshot)
        return facts


class Trajectories:
    """The basin's trajectories, one for each shard, as they go on from stretch to stretch."""

    def __init__(self, shards: int) -> None:
        self.segments = [np.zeros(0, np.uint64)] * shards
        """For each shard, the keys of its saved segments in their order."""

    def extend(
        self, settings: Settings, basin: float | None, first: float, steps: float, execute: Execute
    ) -> list[Arrays]:
        """Run about this many more steps in all, and return each shard's result."""
        shards = len(self.segments)
        task = BasinStretch(
            folder="basin",
            shards=shards,
            quota=shards * max(1, round(steps / shards)),
            seed=settings.seed,
            checkpoint_steps=settings.checkpoint_steps,
            origins=np.array([keys[-1] if len(keys) else 0 for keys in self.segments], np.uint64),
            basin=None if basin is None else float(basin),
            first=float(first),
            last=float(settings.last),
            entry_steps=settings.entry_steps,
        )
        [results] = execute([task])
        pairs = zip(self.segments, results, strict=True)
        self.segments = [np.concatenate([keys, result["segments"]]) for keys, result in pairs]
        return results


def clock(results: Sequence[Arrays], name: str) -> Any:
    """How far one of the walkers' clocks, such as `counted`, moved in these results."""
    return sum((result["ends"][name][1] - result["ends"][name][0]).item() for result in results)
