"""The basin and the iterations of a run with fixed counts: their tasks and pooled results."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.method.basin_shard import BASIN_CROSSING, BasinSimulator
from jffs.method.iterator import CUT_SHORT, Outcome
from jffs.method.iterator_shard import PARENT, FFSIterator
from jffs.method.milestones import FROM_A, JumpHistory, Milestones
from jffs.method.sampler import Position
from jffs.method.settings import Settings
from jffs.method.tasks import Arrays, Execute, Task
from jffs.method.tree import BRANCH, NODE, Tree
from jffs.method.visits import bin_width, joined_basin_visits

CROSSING = np.dtype(
    [
        ("id", "u8"),
        ("order", "f8"),
        ("shard", "i4"),
        ("spans", "?"),
        ("trial", "i8"),  # row in its iteration's trials; -1 in the basin
        ("parent", "i8"),  # row in its iteration's starting configurations; -1 in the basin
        ("ancestor", "i8"),  # row in the basin's crossings
        ("age", "i8"),  # steps since the ancestor crossed λ₀
    ]
)


@dataclass(eq=False)
class Source:
    """The basin or an iteration: whatever yields crossings. Fluxes are per step, whole system."""

    folder: str
    history: JumpHistory
    crossings: NDArray[Any]
    weight: float
    """The flux that each crossing carries."""
    steps: int
    disagreements: int
    visits: Sequence[NDArray[Any]] = field(default=(), kw_only=True)
    spawns: list["Spawn"] = field(default_factory=list, init=False)

    @property
    def target(self) -> int:
        """The index of the milestone whose crossings it collected."""
        return self.history[-1] + 1


@dataclass(eq=False)
class Selection:
    """Some of a source's crossings."""

    source: Source
    rows: NDArray[np.intp]

    @property
    def crossings(self) -> NDArray[Any]:
        return self.source.crossings[self.rows]

    @property
    def flux(self) -> float:
        return self.source.weight * len(self.rows)


@dataclass(eq=False)
class Spawn(Selection):
    """A landing set among a source's crossings, with the iteration that it spawns."""

    history: JumpHistory
    survival: float = 1.0
    """The probability with which pruning keeps it."""
    iteration: "Iteration | None" = None

    @property
    def carried(self) -> float:
        """Its flux once it has survived pruning."""
        return self.flux / self.survival


@dataclass(eq=False)
class Basin(Source):
    records: NDArray[Any]
    """The simulator's own row for each crossing."""
    waits: NDArray[np.float64]
    """The steps that led up to each crossing."""
    blocks: NDArray[np.intp]
    """For each crossing, a block of neighbours in time that is long enough to hold a burst."""
    counted: int
    volume: float
    stalled: int
    """Shards that gave up before their quota."""
    jumps: dict[float, int]
    segments: list[NDArray[np.uint64]]
    """For each shard, the keys of its saved segments in their order."""
    wrongly_counted: int = 0
    """Steps that a run of format 1 counts for shards that gave up before their clock started."""

    @property
    def time_shares(self) -> NDArray[np.float64]:
        """Each block's share of the counted time."""
        return np.bincount(self.blocks, self.waits) / max(1, self.counted)

    @property
    def dispersion(self) -> float:
        """The variance over the mean of the number of crossings in a long time. Bursts raise it."""
        excess = np.bincount(self.blocks) / len(self.blocks) - self.time_shares
        return len(self.blocks) * float(excess @ excess)


@dataclass(eq=False)
class Iteration(Source):
    starts: NDArray[Any]
    """The crossings that it started from."""
    trials: NDArray[Any]
    flux: float
    """The flux that went in."""
    exhausted: bool
    """Whether it used up its trials before its quota of crossings."""

    @property
    def cut_short(self) -> int:
        return int(np.count_nonzero(np.isin(self.trials["outcome"], CUT_SHORT)))


def sample_basin(settings: Settings, milestones: Milestones, execute: Execute) -> Basin:
    task = BasinSimulator(
        folder="basin",
        shards=min(settings.shards, settings.basin_crossings),
        quota=settings.basin_crossings,
        seed=settings.seed,
        checkpoint_steps=settings.checkpoint_steps,
        basin=milestones.basin,
        first=milestones.values[0],
        last=float(milestones.last),
        discarded=settings.equilibration_crossings,
        entry_steps=settings.entry_steps,
        max_wait_steps=settings.max_wait_steps,
        bin_width=width_of_bins(settings, milestones),
    )
    return pool_basin(task, execute([task])[0], settings.format_version)


def width_of_bins(settings: Settings, milestones: Milestones) -> float | None:
    return bin_width(milestones.basin, milestones.values[0]) if settings.keeps_visits else None


def pool_basin(task: BasinSimulator, results: list[Arrays], format_version: int) -> Basin:
    """Join the shards' trajectories, each from its last discarded crossing on."""
    records, waits, shards = [], [], []
    in_vain: list[tuple[int, int]] = []
    count = counted = evaluations = stalled = wrongly_counted = 0
    volume = 0.0
    jumps = Counter[float]()
    for shard, result in enumerate(results):
        rows, end = result["crossings"], result["end"][0]
        skipped = min(task.discarded, len(rows))
        start = rows[skipped - 1] if skipped else np.zeros(1, BASIN_CROSSING)[0]
        if skipped < task.discarded:
            # It gave up before its clock started. Only a long wait can end so, and counting that
            # wait would lower the flux.
            if format_version == 1:
                wrongly_counted += int(end["counted"] - start["counted"])
            else:
                start = end
        records.append(rows[skipped:])
        count += len(rows) - skipped
        waits.append(np.diff(rows["counted"][skipped:], prepend=start["counted"]))
        shards.append(np.full(len(rows) - skipped, shard))
        counted += int(end["counted"] - start["counted"])
        in_vain.append(
            (max(count - 1, 0), int(end["counted"] - start["counted"] - waits[-1].sum()))
        )
        evaluations += int(end["evaluations"] - start["evaluations"])
        volume += float(end["volume"] - start["volume"])
        stalled += len(rows) - skipped < task.share(task.quota, shard)
        jumps.update({size: int(count) for size, count in result["jumps"].tolist()})

    rows, wait = np.concatenate(records), np.concatenate(waits).astype(float)
    crossings = np.zeros(count, CROSSING)
    for column in ("id", "order", "spans"):
        crossings[column] = rows[column]
    crossings["shard"] = np.concatenate(shards)
    crossings["trial"] = crossings["parent"] = -1
    crossings["ancestor"] = np.arange(count)
    blocks = np.arange(count) * min(count, math.ceil(1.5 * math.sqrt(count))) // max(count, 1)
    weight = 0.0
    if count:
        # A wait in vain goes with the crossing before it. Format 1 put all with the last one.
        for row, steps in in_vain:
            wait[-1 if format_version == 1 else row] += steps
        # count/time is too high by the relative variance of the time (Beale's correction).
        excess = np.bincount(blocks, wait / counted - 1 / count)
        weight = 1 / counted / (1 + len(excess) / max(len(excess) - 1, 1) * float(excess @ excess))
    return Basin(
        folder=task.folder,
        history=FROM_A,
        crossings=crossings,
        weight=weight,
        steps=sum(int(result["end"]["steps"][0]) for result in results),
        disagreements=sum(int(result["end"]["disagreements"][0]) for result in results),
        records=rows,
        waits=wait,
        blocks=blocks,
        counted=counted,
        volume=volume / evaluations if evaluations else 1.0,
        stalled=stalled,
        jumps=dict(sorted(jumps.items())),
        segments=[result["segments"] for result in results],
        wrongly_counted=wrongly_counted,
        visits=joined_basin_visits(results, rows["id"]),
    )


def plan_iterator(
    settings: Settings,
    folder: str,
    selections: Sequence[Selection],
    bounds: tuple[float, float],
    quota: int,
    shards: int,
    *,
    by_flux: bool = False,
    **options: Any,
) -> FFSIterator:
    """An iterator that draws its parents evenly from `selections`, or `by_flux`."""
    parts = []
    heaviest = max(selection.source.weight for selection in selections)
    for index, selection in enumerate(selections):
        crossings = selection.crossings
        part = np.zeros(len(crossings), PARENT)
        part["id"], part["shard"], part["source"] = crossings["id"], crossings["shard"], index
        part["weight"] = selection.source.weight / heaviest if by_flux else 1.0
        parts.append(part)
    return FFSIterator(
        folder=folder,
        shards=min(shards, quota),
        quota=quota,
        seed=settings.seed,
        checkpoint_steps=settings.checkpoint_steps,
        parents=np.concatenate(parts),
        sources=[selection.source.folder for selection in selections],
        lower=float(bounds[0]),
        upper=float(bounds[1]),
        **{"max_steps": settings.max_trial_steps, **options},
    )


def pool_iteration(
    task: FFSIterator,
    results: list[Arrays],
    selections: Sequence[Selection],
    history: JumpHistory,
    flux: float,
) -> Iteration:
    """Join the shards' trials, and share the incoming `flux` among the crossings."""
    starts = np.concatenate([selection.crossings for selection in selections])
    trials = np.concatenate([result["trials"] for result in results])
    crossed = np.flatnonzero(trials["outcome"] == Outcome.CROSSED)
    rows = trials[crossed]
    crossings = np.zeros(len(rows), CROSSING)
    for column in ("id", "order", "shard", "spans", "parent"):
        crossings[column] = rows[column]
    crossings["trial"] = crossed
    crossings["ancestor"] = starts["ancestor"][rows["parent"]]
    crossings["age"] = starts["age"][rows["parent"]] + rows["steps"]

    share = 1 / len(trials)
    ended = int(np.count_nonzero(trials["outcome"] != Outcome.RETURNED))
    by_quota = task.max_trials is not None
    if by_quota and ended == task.quota:
        # Having stopped on a success, R/T would be too high; (R - 1)/(T - 1) is unbiased.
        share = (ended - 1) / (len(trials) - 1) / ended
    return Iteration(
        folder=task.folder,
        history=history,
        crossings=crossings,
        weight=flux * share,
        steps=int(trials["steps"].sum()),
        disagreements=int(trials["disagreements"].sum()),
        starts=starts,
        trials=trials,
        flux=flux,
        exhausted=by_quota and ended < task.quota,
        visits=[result["visits"] for result in results if "visits" in result],
    )


def select(sources: Sequence[Source], lower: float, upper: float = math.inf) -> list[Selection]:
    """Each source's crossings with λ in [`lower`, `upper`), where it has any."""
    found = []
    for source in sources:
        orders = source.crossings["order"]
        rows = np.flatnonzero((orders >= lower) & (orders < upper))
        if len(rows):
            found.append(Selection(source, rows))
    return found


def tree_of(values: Sequence[float], basin: Basin, iterations: Sequence[Iteration]) -> Tree:
    """The crossings and trials of all these sources, numbered in their order."""
    sources = [basin, *iterations]
    spawns = [spawn for source in sources for spawn in source.spawns]
    spawned_by = {spawn.iteration: spawn for spawn in spawns}
    first_number: dict[Source, int] = {}
    nodes, branches, crossings, trials = [], [np.zeros(0, BRANCH)], 0, 0
    for folder, source in enumerate(sources):
        own = np.zeros(len(source.crossings), NODE)
        for column in CROSSING.names or ():
            own[column] = source.crossings[column]
        own["folder"], own["target"], own["flux"] = folder, source.target, source.weight
        if isinstance(source, Iteration):
            starts = first_number[spawned_by[source].source] + spawned_by[source].rows
            own["parent"], own["trial"] = starts[own["parent"]], own["trial"] + trials
            fired = np.zeros(len(source.trials), BRANCH)
            for column in ("name", "outcome", "steps"):
                fired[column] = source.trials[column]
            fired["parent"] = starts[source.trials["parent"]]
            fired["flux"], fired["end_flux"] = source.flux / len(fired), source.weight
            branches.append(fired)
            trials += len(fired)
        first_number[source] = crossings
        crossings += len(own)
        nodes.append(own)
    folders = [source.folder for source in sources]
    survival = {spawn.history: spawn.survival for spawn in spawns}
    return Tree(
        *(values, np.concatenate(nodes), np.concatenate(branches), folders, basin.blocks, survival),
        basin_visits=basin.visits,
        trial_visits=[table for iteration in iterations for table in iteration.visits],
    )


def position_before_trials(settings: Settings, task: Task) -> Position:
    """During the survey, or the basin."""
    if not isinstance(task, BasinSimulator):
        return Position("survey", "steps")
    given = settings.values[-1:] == (settings.last,)
    milestones = len(settings.values) - 1 if given else 5
    return Position("basin", "crossings", milestones * settings.crossings_from(0) / task.quota)


def position_of_trials(
    settings: Settings, waiting: list[Task], index: int, total: int, about: bool = False
) -> Position:
    """During the trials from milestone `index`, of `total` or of `about` so many."""
    task = waiting[0]
    assert isinstance(task, FFSIterator)
    pilots = task.folder.startswith("pilots")
    label = f"milestone {index + 1} of {'about ' if about else ''}{total}"
    label += ", pilots" if pilots else f" (λ = {task.upper:g})"
    later = sum(settings.crossings_from(one) for one in range(index + 1, total))
    ahead = later / settings.crossings_from(index)
    if task.max_trials:
        return Position(label, "crossings", ahead, ahead + 1)
    if task.earlier is not None:
        return Position(label, "trials", ahead, ahead + 1)
    # Pilots and minor histories say little about the cost of a whole milestone.
    if not pilots:
        label += f", {len(waiting)} other {'history' if len(waiting) == 1 else 'histories'}"
    return Position(label, "trials", ahead, ahead + 1, ahead + 1 if pilots else ahead)
