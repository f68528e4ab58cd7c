"""Stages: what a method must simulate next, and how much is likely to follow."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from jffs.method.calculation import Calculation
from jffs.method.iterator import FFSIterator
from jffs.method.jumpy import JumpyFFS
from jffs.store.files import read_json
from jffs.store.folder import RunFolder
from jffs.store.tasks import Pending, StoredExecutor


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
