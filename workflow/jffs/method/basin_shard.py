"""A shard of the basin: one trajectory of Algorithm 1, kept in its journal as a chain of segments.

A segment is a preparation, or the steps up to the next save. Its record holds the walker, the
crossings on the way, a snapshot of its end, and the `link` that names the segment after it.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.method.basin import BasinTrajectory, Boundaries, Phase, Walker, require_entry
from jffs.method.streams import identify, name_of
from jffs.method.tasks import Arrays, Facts, Task, Workspace
from jffs.method.visits import NO_CROSSING, Tally, visit_table
from jffs.storable import from_stored, stored, to_stored

BASIN_CROSSING = np.dtype(
    [
        ("id", "u8"),
        ("order", "f8"),
        ("spans", "?"),
        # The last visit to A and the crossing itself, as places from which to replay.
        ("left_segment", "u8"),
        ("left_step", "i8"),
        ("step", "i8"),
        # The walker's clocks at the crossing.
        ("steps", "i8"),
        ("counted", "i8"),
        ("evaluations", "i8"),
        ("volume", "f8"),
        ("disagreements", "i8"),
    ]
)


class SegmentKeys(NamedTuple):
    """The keys under which a segment may be saved. Each says when it may be used again."""

    whole: int
    """It ran to a regular save, so any run whose B lies above its peak takes the same steps."""
    reached_b: int
    """It ended in B. With a farther B it would have gone on, so only the same B may use it."""
    met_quota: int
    """It ended early, at the shard's last crossing. Going on from there would restore the
    trajectory where an unbroken run does not, so a larger quota simulates the segment again."""


@dataclass(frozen=True, eq=False, kw_only=True)
class BasinSimulator(Task):
    """Each shard is an independent trajectory that collects its share of `quota` crossings.

    Its clock starts at a crossing, after the `discarded` ones, and stops at a crossing. The time
    between the two is then right on average however short the shard is.
    """

    basin: float = stored("basin")
    first: float = stored("first")
    last: float = stored("last")
    discarded: int = stored("discarded")
    entry_steps: int = stored("entry_steps")
    max_wait_steps: int = stored("max_wait_steps")
    bin_width: float | None = stored("bin_width", added_later=True, default=None)

    def run(self, workspace: Workspace) -> Arrays:
        quota = self.discarded + self.share(self.quota, workspace.shard)
        walker, jumps = Walker(), Counter[float]()
        link = name_of(self.folder, self.seed, workspace.shard, self.basin, self.first)
        segments: list[int] = []
        rows: list[tuple[Any, ...]] = []
        tallies: list[tuple[int, Tally]] = []
        while walker.crossings < quota and not self._gives_up(walker):
            require_entry(walker, self.basin, self.entry_steps)
            keys = SegmentKeys(link, name_of(link, "B", self.last), name_of(link, "quota", quota))
            key, facts = self._recall(workspace, keys) or self._simulate(
                workspace, keys, quota, walker, segments[-1] if segments else 0
            )
            walker, link = from_stored(Walker, facts["walker"]), facts["link"]
            segments.append(key)
            rows += map(tuple, facts["crossings"])
            jumps.update(dict(facts["jumps"]))
            tallies += facts.get("visits", ())
            workspace.journal.report(max(0, min(walker.crossings, quota) - self.discarded))
        end = basin_row(walker) if len(rows) < quota else rows[quota - 1]
        counted = [one for one in tallies if self.discarded <= one[0] < quota]
        return {
            "crossings": np.array(rows[:quota], BASIN_CROSSING),
            "visits": basin_visits(counted, rows),
            "end": np.array([end], BASIN_CROSSING),
            "jumps": np.array(sorted(jumps.items()), float).reshape(-1, 2),
            "segments": np.array(segments, np.uint64),
        }

    def steps_in(self, result: Arrays) -> int:
        return int(result["end"]["steps"][0])

    def _gives_up(self, walker: Walker) -> bool:
        return walker.waited >= self.max_wait_steps and walker.step % self.checkpoint_steps == 0

    def _recall(self, workspace: Workspace, keys: SegmentKeys) -> tuple[int, Facts] | None:
        for key in keys:
            facts = workspace.journal.recall(key)
            if facts and (key == keys.reached_b or facts["peak"] < self.last):
                return key, facts
        return None

    def _simulate(
        self, workspace: Workspace, keys: SegmentKeys, quota: int, walker: Walker, origin: int
    ) -> tuple[int, Facts]:
        """The segment that follows the saved one, `origin`."""
        dynamics, rows = workspace.dynamics(), []
        boundaries = Boundaries(self.basin, self.first, self.last)
        trajectory = BasinTrajectory(
            dynamics, walker, boundaries, self.entry_steps, origin, self.bin_width
        )
        if walker.phase == Phase.UNPREPARED:
            name = name_of(self.folder, self.seed, workspace.shard, "start", walker.launches)
            workspace.start(name, self.basin)
            trajectory.begin()
            trajectory.orders.append(walker.order)
        else:
            dynamics.restore(workspace.journal.load(origin))
            trajectory.orders.append(walker.order)
            next_save = (walker.step // self.checkpoint_steps + 1) * self.checkpoint_steps
            for _ in trajectory.crossings(next_save):
                name = name_of(self.folder, self.seed, workspace.shard, walker.crossings - 1)
                rows.append(basin_row(walker, workspace.keep(name), dynamics.spans_box()))
                workspace.journal.report(max(0, walker.crossings - self.discarded))
                if walker.crossings == quota:
                    break

        if walker.phase == Phase.UNPREPARED:
            key = keys.reached_b
        elif walker.step % self.checkpoint_steps == 0 or dynamics.restores_exactly:
            key = keys.whole
        else:
            key = keys.met_quota
        snapshot = dynamics.snapshot()
        facts = {
            "walker": to_stored(walker),
            "link": identify(key, *snapshot.values()),
            "peak": float(max(trajectory.orders)),
            "crossings": rows,
            "jumps": count_jumps(np.array(trajectory.orders)),
            "visits": [(number, one.tally()) for number, one in trajectory.visits.items()],
        }
        workspace.journal.record(key, facts, snapshot)
        return key, facts


def basin_row(walker: Walker, identity: int = 0, spans: bool = False) -> tuple[Any, ...]:
    """A `BASIN_CROSSING` for where the walker stands."""
    place = walker.left_segment, walker.left_step, walker.step
    clocks = walker.steps, walker.counted, walker.evaluations, walker.volume, walker.disagreements
    return identity, walker.order, bool(spans), *place, *clocks


def basin_visits(
    tallies: list[tuple[int, Tally]], rows: list[tuple[Any, ...]], earlier: int = 0
) -> NDArray[Any]:
    """Name each tally by the crossing that it led to. `rows` begin after `earlier` crossings."""
    ids = {number: row[0] for number, row in enumerate(rows, earlier)}
    return visit_table((ids.get(number, NO_CROSSING), tally) for number, tally in tallies)


def count_jumps(orders: NDArray[Any]) -> list[tuple[float, int]]:
    """How often |Δλ| took each size; real-valued sizes are rounded to two figures."""
    sizes = np.abs(np.diff(orders.astype(float)))
    sizes[sizes < 1e-300] = 0.0  # a running mean can come that close to a steady λ
    real = sizes != np.rint(sizes)
    if real.any():
        scale = 10.0 ** (1 - np.floor(np.log10(sizes[real])))
        sizes[real] = np.rint(sizes[real] * scale) / scale
    values, counts = np.unique(sizes, return_counts=True)
    return list(zip(values.tolist(), counts.tolist(), strict=True))
