"""The one task for the basin: Algorithm 1 in shards, with each segment kept in a journal.

A segment's record holds the walker, the crossings on the way, a snapshot of its end, and the
`link` that names the segment after it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.method.basin import BasinTrajectory, Boundaries, Phase, Walker, require_entry
from jffs.method.dynamics import contact_of, route_of
from jffs.method.segments import Segments
from jffs.method.settings import Settings
from jffs.method.streams import identify, name_of, stream
from jffs.method.tasks import Arrays, Facts, IsStored, Task, Workspace
from jffs.method.trial import Table
from jffs.method.visits import bin_width


def _start_name(folder: str, seed: int, shard: int, restarts: int) -> int:
    return name_of(folder, seed, shard, "start", restarts)


def first_stream(seed: int) -> np.random.Generator:
    """That of a run's first trajectory. A command that uses it prepares that one for the run."""
    return stream(_start_name("basin", seed, 0, 0))


class SegmentKeys(NamedTuple):
    """The keys under which a segment may be saved. Each says when it may be used again."""

    reached_b: int
    """With a farther B it would have gone on, so only the same B may use it."""
    whole: int
    """It took all its steps, as it would for any B above its peak."""
    met_quota: int
    """It ended early, at its shard's last crossing."""


@dataclass(frozen=True, eq=False, kw_only=True)
class BasinSimulator(Task):
    """Each shard is an independent trajectory, which goes on for its share of `quota` steps."""

    origins: Table
    """For each shard, the `SEGMENT` that it goes on from, or zeros."""
    basin: float | None
    """None in a survey, which does not know A yet and keeps every λ."""
    first: float
    last: float
    """Here a trajectory starts again."""
    entry_steps: int
    until_quota: bool = False
    """Whether `quota` counts crossings instead: all of a trajectory's, after the `discarded`."""
    discarded: int = 0
    max_wait_steps: int = 0
    """A shard that counts crossings gives up after this many steps without one."""
    least_wait: int = 0
    """For `Walker.leave_trap`. With 0 it never leaves, as where the basin's own clock is used."""

    @classmethod
    def of(cls, settings: Settings, origins: Table, **fields: Any) -> "BasinSimulator":
        """The task that takes these trajectories on."""
        return cls(
            shards=len(origins),
            seed=settings.seed,
            checkpoint_steps=settings.checkpoint_steps,
            origins=origins,
            entry_steps=settings.entry_steps,
            **{"folder": "basin", "least_wait": settings.survey_steps // 10, **fields},
        )

    def run(self, workspace: Workspace) -> Arrays:
        shard = workspace.shard
        return vars(Segments.of(shard, self.walker(shard), self._records(workspace)))

    def can_start(self, is_stored: IsStored) -> bool:
        origins = enumerate(self.origins["key"].tolist())
        return all(is_stored(self.folder, shard, key) for shard, key in origins if key)

    def steps_in(self, result: Arrays) -> int:
        return Segments(**result).clock("steps")

    @staticmethod
    def joined(results: Sequence[Arrays]) -> Segments:
        """The results of all shards."""
        return Segments.joined([Segments(**result) for result in results])

    def walker(self, shard: int) -> Walker:
        """Where a shard stands at the start of this task."""
        return Walker(*self.origins["end"][shard].item())

    def crossings_of(self, shard: int) -> int:
        """The crossings at which a shard that counts them ends."""
        return self.discarded + self.share(self.quota, shard)

    def steps_left(self, shard: int, walker: Walker) -> float:
        """The most that a shard may still take."""
        if not self.until_quota:
            spent = walker.steps - int(self.origins["end"]["steps"][shard])
            return self.share(self.quota, shard) - spent
        gives_up = walker.waited >= self.max_wait_steps and not walker.step % self.checkpoint_steps
        return 0 if gives_up or walker.crossings >= self.crossings_of(shard) else math.inf

    @property
    def _boundaries(self) -> Boundaries:
        return Boundaries(self.last if self.basin is None else self.basin, self.first, self.last)

    def _records(self, workspace: Workspace) -> Iterator[tuple[int, Facts]]:
        shard, origin = workspace.shard, self.origins[workspace.shard]
        walker, key = self.walker(shard), int(origin["key"])
        link = int(origin["link"]) or name_of("stretch", self.seed, shard)
        while left := self.steps_left(shard, walker):
            require_entry(walker, self._boundaries.basin, self.entry_steps)
            if self.least_wait:
                walker.leave_trap(self.least_wait)
            to_save = self.checkpoint_steps - walker.step % self.checkpoint_steps
            steps = int(min(to_save, left)) if walker.phase != Phase.UNPREPARED else 0
            parts = link, steps, str(self.basin), self.first
            keys = SegmentKeys(
                name_of(*parts, self.last),
                name_of(*parts),
                name_of(*parts, "quota", self.crossings_of(shard)),
            )
            key, facts = self._recall(workspace, keys) or self._simulate(
                workspace, keys, walker, key, steps
            )
            yield key, facts
            walker, link = Walker(**facts["walker"]), facts["link"]
            self._report(workspace, walker)

    def _report(self, workspace: Workspace, walker: Walker) -> None:
        if self.until_quota:
            workspace.journal.report(max(0, walker.crossings - self.discarded))
        else:
            workspace.journal.report(walker.steps - self.walker(workspace.shard).steps)

    def _recall(self, workspace: Workspace, keys: SegmentKeys) -> tuple[int, Facts] | None:
        for key in keys:
            facts = workspace.journal.recall(key)
            if facts and (key == keys.reached_b or facts["peak"] < self.last):
                return key, facts
        return None

    def _simulate(
        self, workspace: Workspace, keys: SegmentKeys, walker: Walker, origin: int, steps: int
    ) -> tuple[int, Facts]:
        """The segment that follows the saved one, `origin`. It has at most `steps` steps."""
        dynamics, shard, key, rows = workspace.dynamics(), workspace.shard, keys.whole, []
        routes, contacts = [], []
        width = None if self.basin is None else bin_width(self.basin, self.first)
        trajectory = BasinTrajectory(
            dynamics, walker, self._boundaries, self.entry_steps, origin, width
        )
        if walker.phase == Phase.UNPREPARED:
            name = _start_name(self.folder, self.seed, shard, walker.restarts)
            workspace.start(name, math.inf if self.basin is None else self.basin)
            trajectory.begin()
            trajectory.orders.append(walker.order)
        else:
            dynamics.restore(workspace.journal.load(origin))
            trajectory.orders.append(walker.order)
            for _ in trajectory.crossings(walker.step + steps):
                name = name_of(self.folder, self.seed, shard, walker.crossings - 1)
                rows.append(_crossing(walker, workspace.keep(name), dynamics.spans_box()))
                routes.append(route_of(dynamics))
                contacts.append(contact_of(dynamics))
                self._report(workspace, walker)
                if self.until_quota and walker.crossings == self.crossings_of(shard):
                    key = keys.met_quota
                    break
        key = keys.reached_b if walker.phase == Phase.UNPREPARED else key
        snapshot = dynamics.snapshot()
        facts = {
            "walker": asdict(walker),
            "link": identify(key, *snapshot.values()),
            "peak": float(max(trajectory.orders)),
            "crossings": rows,
            "routes": routes,
            "contacts": contacts,
            "routed": self.basin is None and bool(route_of(dynamics)),
            "jumps": count_jumps(np.array(trajectory.orders)),
            "visits": [(number, one.tally()) for number, one in trajectory.visits.items()],
            "orders": list(map(float, trajectory.orders[1:])) if self.basin is None else [],
        }
        workspace.journal.record(key, facts, snapshot)
        return key, facts


def _crossing(walker: Walker, identity: int, spans: bool) -> tuple[Any, ...]:
    """The columns of a `BASIN_CROSSING` from its id on."""
    place = walker.left_segment, walker.left_step, walker.step
    clocks = walker.steps, walker.counted, walker.evaluations, walker.volume, walker.disagreements
    return identity, walker.order, bool(spans), *place, *clocks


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
