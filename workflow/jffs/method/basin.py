"""The paper's basin simulator: a long trajectory in A that stores its crossings of λ₀."""

import math
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.method.streams import identify, name_of
from jffs.method.tasks import Arrays, Facts, Task, Workspace
from jffs.method.unbiased import never_entered

BASIN_CROSSING = np.dtype(
    [
        ("id", "u8"),
        ("order", "f8"),
        ("spans", "?"),
        # The last visit to A and the crossing itself, as places from which to replay.
        ("left_segment", "u8"),
        ("left_step", "i8"),
        ("step", "i8"),
        # Running totals at the crossing.
        ("steps", "i8"),
        ("counted", "i8"),
        ("evaluations", "i8"),
        ("volume", "f8"),
        ("disagreements", "i8"),
    ]
)

UNPREPARED, ENTERING, FROM_A, CROSSED = range(4)


@dataclass
class Walker:
    """Where a basin trajectory stands between two segments."""

    phase: int = UNPREPARED
    step: int = 0
    """Since the last launch; the other counts run on across restarts."""
    steps: int = 0
    counted: int = 0
    evaluations: int = 0
    volume: float = 0.0
    disagreements: int = 0
    crossings: int = 0
    restarts: int = 0
    outside: int = 0
    waited: int = 0
    order: float = 0.0
    left_segment: int = 0
    left_step: int = 0

    def totals(self) -> tuple[int, int, int, float, int]:
        return self.steps, self.counted, self.evaluations, self.volume, self.disagreements


@dataclass(frozen=True, eq=False)
class BasinSimulator(Task):
    """Each shard is an independent trajectory, journalled as a chain of segments.

    Its clock starts at a crossing, after the discarded ones, and stops at a crossing. The time
    between the two is then right on average however short the shard is.
    """

    basin: float
    first: float
    last: float
    discarded: int
    entry_steps: int
    max_wait_steps: int

    def run(self, workspace: Workspace) -> Arrays:
        quota = self.discarded + self.share(self.quota, workspace.shard)
        walker, jumps = Walker(), Counter[float]()
        link = name_of(self.folder, self.seed, workspace.shard, self.basin, self.first)
        segments: list[int] = []
        rows: list[tuple[Any, ...]] = []
        while walker.crossings < quota and not self._gives_up(walker):
            self._check_entry(walker)
            key, facts = self._recall(workspace, link, quota) or self._simulate(
                workspace, link, quota, walker, segments[-1] if segments else 0
            )
            walker, link = Walker(**facts["walker"]), facts["link"]
            segments.append(key)
            rows += map(tuple, facts["crossings"])
            jumps.update(dict(facts["jumps"]))
            workspace.journal.report(max(0, min(walker.crossings, quota) - self.discarded))
        end = (0, 0.0, False, 0, 0, 0, *walker.totals()) if len(rows) < quota else rows[quota - 1]
        return {
            "crossings": np.array(rows[:quota], BASIN_CROSSING),
            "end": np.array([end], BASIN_CROSSING),
            "jumps": np.array(sorted(jumps.items()), float).reshape(-1, 2),
            "segments": np.array(segments, np.uint64),
        }

    def _gives_up(self, walker: Walker) -> bool:
        return walker.waited >= self.max_wait_steps and walker.step % self.checkpoint_steps == 0

    def _check_entry(self, walker: Walker) -> None:
        if walker.outside >= self.entry_steps:
            raise never_entered(self.basin, self.entry_steps, walker.order)

    def _keys(self, link: int, quota: int) -> tuple[int, int, int]:
        """Keys for a segment that holds always, for this B alone, and for this quota alone."""
        return link, name_of(link, "B", self.last), name_of(link, "quota", quota)

    def _recall(self, workspace: Workspace, link: int, quota: int) -> tuple[int, Facts] | None:
        keys = self._keys(link, quota)
        for key in keys:
            facts = workspace.journal.recall(key)
            if facts and (key == keys[1] or facts["peak"] < self.last):
                return key, facts
        return None

    def _simulate(
        self, workspace: Workspace, link: int, quota: int, walker: Walker, previous: int
    ) -> tuple[int, Facts]:
        dynamics = workspace.dynamics()
        rows: list[tuple[Any, ...]] = []
        orders = [walker.order]
        if walker.phase == UNPREPARED:
            self._prepare(workspace, walker)
            orders = [walker.order]
        else:
            dynamics.restore(workspace.journal.load(previous))
            while walker.phase != UNPREPARED and walker.crossings < quota:
                rows += self._advance(workspace, walker, previous, orders)
                if walker.step % self.checkpoint_steps == 0:
                    break
                # Before the segment is recorded, so that a higher limit can still be tried.
                self._check_entry(walker)
        always, this_b, this_quota = self._keys(link, quota)
        whole = walker.step % self.checkpoint_steps == 0 or dynamics.restores_exactly
        key = this_b if walker.phase == UNPREPARED else always if whole else this_quota
        snapshot = dynamics.snapshot()
        facts = {
            "walker": asdict(walker),
            "link": identify(key, *snapshot.values()),
            "peak": float(max(orders)),
            "crossings": rows,
            "jumps": _count_jumps(np.array(orders)),
        }
        workspace.journal.record(key, facts, snapshot)
        return key, facts

    def _prepare(self, workspace: Workspace, walker: Walker) -> None:
        name = name_of(self.folder, self.seed, workspace.shard, "start", walker.restarts)
        workspace.start(name, self.basin)
        dynamics = workspace.dynamics()
        walker.restarts += 1
        walker.step = walker.left_step = walker.left_segment = 0
        walker.order = float(dynamics.order())
        walker.phase = FROM_A if walker.order < self.basin else ENTERING
        if walker.order >= self.last:
            walker.phase = UNPREPARED
            # Nothing is simulated, so let a hundred such starts use up the limit.
            walker.outside += math.ceil(self.entry_steps / 100)
        elif walker.phase == FROM_A:
            walker.outside = 0

    def _advance(
        self, workspace: Workspace, walker: Walker, segment: int, orders: list[float]
    ) -> list[tuple[Any, ...]]:
        """Run to the next event or the end of the segment. Returns the crossing, if any."""
        dynamics = workspace.dynamics()
        steps = self.checkpoint_steps - walker.step % self.checkpoint_steps
        if walker.phase == ENTERING:
            steps = min(steps, self.entry_steps - walker.outside)
        if walker.phase == FROM_A:
            leg = dynamics.run(steps, -math.inf, self.first)
        else:
            leg = dynamics.run(steps, self.basin, self.last)
        self._note_visit(walker, segment, np.asarray(leg.orders), dynamics.stride)
        orders.extend(leg.orders)
        walker.order = float(orders[-1])
        walker.step += leg.steps
        walker.steps += leg.steps
        walker.disagreements += leg.disagreements
        if walker.phase == ENTERING:
            walker.outside = 0 if walker.order < self.basin else walker.outside + leg.steps
        else:
            walker.counted += leg.steps
            walker.waited += leg.steps
            walker.evaluations += len(leg.orders)
            walker.volume += float(leg.volume)

        crossed = walker.phase == FROM_A and walker.order >= self.first
        if walker.order >= self.last:
            walker.phase = UNPREPARED
        elif crossed:
            walker.phase = CROSSED
        elif walker.order < self.basin:
            walker.phase = FROM_A
        return [self._store(workspace, walker)] if crossed else []

    def _note_visit(self, walker: Walker, segment: int, orders: NDArray[Any], stride: int) -> None:
        """Remember the last moment in A, from the start of this leg on."""
        inside = np.flatnonzero(orders < self.basin)
        if len(inside):
            walker.left_segment = segment
            walker.left_step = (walker.step // stride + 1 + int(inside[-1])) * stride
        elif walker.step == 0 and walker.phase == FROM_A:
            walker.left_segment = segment

    def _store(self, workspace: Workspace, walker: Walker) -> tuple[Any, ...]:
        dynamics = workspace.dynamics()
        configuration = dynamics.configuration()
        name = name_of(self.folder, self.seed, workspace.shard, walker.crossings)
        identity = identify(name, configuration)
        workspace.keep(identity, configuration)
        walker.crossings += 1
        walker.waited = 0
        workspace.journal.report(max(0, walker.crossings - self.discarded))
        place = walker.left_segment, walker.left_step, walker.step
        return identity, walker.order, bool(dynamics.spans_box()), *place, *walker.totals()


def _count_jumps(orders: NDArray[Any]) -> list[tuple[float, int]]:
    """How often |Δλ| took each size; real-valued sizes are rounded to two figures."""
    sizes = np.abs(np.diff(orders.astype(float)))
    real = sizes != np.rint(sizes)
    if real.any():
        scale = 10.0 ** (1 - np.floor(np.log10(sizes[real])))
        sizes[real] = np.rint(sizes[real] * scale) / scale
    values, counts = np.unique(sizes, return_counts=True)
    return list(zip(values.tolist(), counts.tolist(), strict=True))
