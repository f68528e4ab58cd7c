"""Stages: what a method must simulate next, and how much is likely to follow."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from jffs.method.calculation import Calculation
from jffs.method.iterator import FFSIterator
from jffs.method.jumpy import JumpyFFS
from jffs.store import records
from jffs.store.files import read_json
from jffs.store.folder import RunFolder
from jffs.store.tasks import Pending, StoredExecutor

GUESS_CROSSINGS = 5
"""After this many crossings, a stage's own cost counts as much as the guess from earlier ones."""


@dataclass
class Stage:
    """Paths are relative to the run folder. A stage with nothing `missing` is the last."""

    method: str
    missing: list[str] = field(default_factory=list)
    label: str = "done"
    counts: str = ""
    """What the quota counts."""
    shards: list[tuple[str, str, int]] = field(default_factory=list)
    """For each shard of the stage: its result, its journal and its quota."""
    ahead: float = 0.0
    """Roughly how many stages like this one follow."""
    later_seconds: float | None = None
    """Roughly what follows, where earlier milestones are a better guide than this stage."""
    guessed_seconds: float | None = None
    """Roughly what this stage and the rest will cost, until this stage gives a measure."""


def replay(folder: RunFolder) -> tuple[Calculation, StoredExecutor, dict[str, Pending]]:
    """The calculation as far as the folder's results go, and what each method waits for."""
    calculation, execute = Calculation(folder.settings), StoredExecutor(folder)
    waiting = {}
    for method in folder.settings.methods:
        try:
            calculation.run_method(method, execute)
        except Pending as pending:
            waiting[method] = pending
    return calculation, execute, waiting


def next_stage(folder: RunFolder, method: str) -> Stage:
    """Find what `method` waits for, and write those tasks out for their jobs."""
    calculation, execute = Calculation(folder.settings), StoredExecutor(folder)
    try:
        calculation.run_method(method, execute)
    except Pending as pending:
        for stored in pending.tasks:
            stored.write()
        return describe(folder, method, calculation, execute, pending)
    return Stage(method)


def describe(
    folder: RunFolder,
    method: str,
    calculation: Calculation,
    execute: StoredExecutor,
    pending: Pending,
) -> Stage:
    def relative(path: Path) -> str:
        return path.relative_to(folder.root).as_posix()

    stage = Stage(method, [relative(path) for path in pending.missing])
    for stored in pending.tasks:
        task = stored.task
        for shard in range(task.shards):
            paths = relative(stored.result(shard)), relative(folder.journal(task.folder, shard))
            stage.shards.append((*paths, task.share(task.quota, shard)))
    task, settings = pending.tasks[0].task, calculation.settings
    kind, total = task.folder.split("/")[0], len(settings.values) - 1
    placed = not settings.values or settings.values[-1] < settings.last
    if kind == "basin":
        stage.label, stage.counts = "basin", "crossings"
        stage.ahead = (5 if placed else total) * settings.crossings_from(0) / task.quota
    elif kind in ("survey", "mfpt"):
        stage.label = "survey" if kind == "survey" else "unbiased runs"
        stage.counts = "steps" if kind == "survey" else "trajectories"
    elif kind == "probe":
        stage.label, stage.counts = "checking B", "trials"
    else:
        assert isinstance(task, FFSIterator)
        if kind == "cffs":
            assert calculation.cffs
            index, total = (
                len(calculation.cffs.iterations),
                len(calculation.cffs.milestones.values) - 1,
            )
        else:
            assert calculation.jffs
            index, total = len(calculation.jffs.landing_sets), _expected(calculation.jffs)
        about = "about " * (placed and kind != "cffs")
        stage.label = f"milestone {index + 1} of {about}{total}"
        stage.label += ", pilots" if kind == "pilots" else f" (λ = {task.upper:g})"
        stage.counts = "crossings" if task.max_trials else "trials"
        later = sum(settings.crossings_from(one) for one in range(index + 1, total))
        stage.ahead = later / settings.crossings_from(index)
        costs = [s for name, s in execute.seconds.items() if name.startswith(("jffs", "basin"))]
        stage.guessed_seconds = max(costs) * (stage.ahead + 1)
        if not task.max_trials:
            # Pilots and minor histories say little about the cost of a whole milestone.
            stage.later_seconds = max(costs) * (stage.ahead + (kind == "pilots"))
            if len(pending.tasks) > 1:
                stage.label += f", {len(pending.tasks)} other histories"
            elif kind == "jffs":
                stage.label += ", 1 other history"
    return stage


def _expected(run: JumpyFFS) -> int:
    """The number of milestones after the first, if those to be placed widen as is usual."""
    values, last = [run.milestones.basin, *run.milestones.values], run.milestones.last
    gaps = (last - values[-1]) / (values[-1] - values[-2])
    return len(values) - 2 + math.ceil(math.log1p(gaps * 0.25) / math.log(1.25))


def latest_stage(folder: RunFolder, method: str) -> Stage | None:
    numbers = [int(path.stem) for path in (folder.revision / method).glob("*.json")]
    content = numbers and read_json(folder.revision / method / f"{max(numbers)}.json")
    return Stage(**content) if content else None


@dataclass(frozen=True)
class Outlook:
    """How far a stage is, and an estimate of the core-seconds that its method has left."""

    done: float
    quota: int
    seconds: float
    seconds_left: float | None


def outlook(folder: RunFolder, stage: Stage, finished: dict[str, float]) -> Outlook:
    """`finished` remembers the cost of finished shards from one call to the next."""
    done = seconds = 0.0
    for result, journal, quota in stage.shards:
        if result not in finished and (record := records.read(folder.root / result)):
            finished[result] = record.seconds
        beat = (quota, finished[result]) if result in finished else None
        beat = beat or read_json((folder.root / journal).with_suffix(".beat")) or (0, 0.0)
        done, seconds = done + min(beat[0], quota), seconds + beat[1]
    quota = sum(shard[2] for shard in stage.shards)
    later = stage.later_seconds
    left = stage.guessed_seconds if later is None else later
    if done:
        whole = seconds * quota / done
        if later is None and stage.guessed_seconds:
            # A stage's first crossings may come very early or late, so earlier stages count too.
            trust = done / (done + GUESS_CROSSINGS)
            whole = whole**trust * (stage.guessed_seconds / (stage.ahead + 1)) ** (1 - trust)
        left = whole * (1 - done / quota) + (whole * stage.ahead if later is None else later)
    return Outlook(done, quota, seconds, left if stage.missing else 0.0)
