"""Stages: what a method must simulate next, and how much is likely to follow."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from jffs.errors import InputError
from jffs.method.calculation import Calculation
from jffs.storable import from_stored, stored
from jffs.store.files import read_json
from jffs.store.folder import RunFolder
from jffs.store.tasks import Pending, StoredExecutor


@dataclass
class Stage:
    """Paths are relative to the run folder. A stage with nothing `missing` is the last."""

    method: str = stored("method")
    missing: list[str] = stored("missing", default_factory=list)
    label: str = stored("label", default="done")
    counts: str = stored("counts", default="")
    """What the quota counts."""
    shards: list[tuple[str, str, int]] = stored("shards", default_factory=list)
    """For each shard of the stage: its result, its journal and its quota."""
    ahead: float | None = stored("ahead", default=0.0)
    """Roughly how many stages like this one follow. None where nothing is known of the rest."""
    later_seconds: float | None = stored("later_seconds", default=None)
    """Roughly what follows, where earlier milestones are a better guide than this stage."""
    guessed_seconds: float | None = stored("guessed_seconds", default=None)
    """Roughly what this stage and the rest will cost, until this stage gives a measure."""
    note: str = stored("note", default="")
    """The interval so far, and the steps that are likely still needed."""
    shard_seconds: float | None = stored("shard_seconds", default=None)
    """What a shard of the stage before took, on average."""


def replay(folder: RunFolder) -> tuple[Calculation, StoredExecutor, dict[str, Pending]]:
    """The calculation as far as the folder's results go, and what each method waits for."""
    calculation, execute = Calculation(folder.settings), StoredExecutor(folder)
    waiting = {method: _advance(calculation, method, execute) for method in folder.settings.methods}
    return calculation, execute, {method: one for method, one in waiting.items() if one}


def replay_as_far_as_it_goes(folder: RunFolder) -> Calculation:
    """For a change of config, which may be the remedy for an error that the old one ends in."""
    calculation, execute = Calculation(folder.settings), StoredExecutor(folder)
    for method in folder.settings.methods:
        with contextlib.suppress(InputError):
            _advance(calculation, method, execute)
    return calculation


def _advance(calculation: Calculation, method: str, execute: StoredExecutor) -> Pending | None:
    try:
        calculation.run_method(method, execute)
    except Pending as pending:
        assert calculation.waiting_in
        pending.position = calculation.waiting_in.position([one.task for one in pending.tasks])
        return pending
    return None


def next_stage(folder: RunFolder, method: str) -> Stage:
    """Find what `method` waits for, and write those tasks out for their jobs."""
    calculation, execute = Calculation(folder.settings), StoredExecutor(folder)
    pending = _advance(calculation, method, execute)
    if pending is None:
        return Stage(method)
    for task in pending.tasks:
        task.write()
    return describe(folder, method, calculation, execute, pending)


def describe(
    folder: RunFolder,
    method: str,
    calculation: Calculation,
    execute: StoredExecutor,
    pending: Pending,
) -> Stage:
    def relative(path: Path) -> str:
        return path.relative_to(folder.root).as_posix()

    position = pending.position
    stage = Stage(method, list(map(relative, pending.missing)), position.label, position.counts)
    for one in pending.tasks:
        task = one.task
        for shard in range(task.shards):
            paths = relative(one.result(shard)), relative(folder.journal(task.folder, shard))
            stage.shards.append((*paths, task.share(task.quota, shard)))
    stage.shard_seconds = execute.shard_seconds
    stage.ahead, stage.note = position.ahead, position.note
    if position.later_share is not None:
        own = (s for name, s in execute.seconds.items() if not name.startswith(("cffs", "mfpt")))
        stage.later_seconds = sum(own) * position.later_share
    if position.milestones_left is not None:
        # The dearest stage so far stands for a milestone.
        each = max(s for name, s in execute.seconds.items() if name.startswith(("jffs", "basin")))
        stage.guessed_seconds = each * position.milestones_left
        if position.milestones_after is not None:
            stage.later_seconds = each * position.milestones_after
    return stage


def latest_stage(folder: RunFolder, method: str) -> Stage | None:
    numbers = [int(path.stem) for path in (folder.revision / method).glob("*.json")]
    content = numbers and read_json(folder.revision / method / f"{max(numbers)}.json")
    return from_stored(Stage, content) if content else None
