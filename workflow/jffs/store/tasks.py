"""Tasks and their results on disk, and the executor that only looks results up."""

import dataclasses
import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jffs.method.basin import BasinSimulator
from jffs.method.iterator import FFSIterator
from jffs.method.tasks import Arrays, Task
from jffs.method.unbiased import FirstPassages, Survey
from jffs.store import records
from jffs.store.files import Damaged, write_atomically
from jffs.store.folder import RunFolder

KINDS = {kind.__name__: kind for kind in (BasinSimulator, FFSIterator, FirstPassages, Survey)}


class StoredTask:
    """A task's place, `tasks/<folder>/<digest>`. A changed task is another task."""

    def __init__(self, folder: RunFolder, task: Task) -> None:
        fields = {field.name: getattr(task, field.name) for field in dataclasses.fields(task)}
        arrays = {name: one for name, one in fields.items() if isinstance(one, np.ndarray)}
        plain = {name: one for name, one in fields.items() if name not in arrays}
        self.task = task
        self._data = records.encode([type(task).__name__, plain], arrays)
        self.path = folder.tasks / task.folder / hashlib.sha256(self._data).hexdigest()[:12]

    def result(self, shard: int) -> Path:
        return self.path / f"{shard}.shard"

    def write(self) -> None:
        write_atomically(self.path / "task", self._data)


def read_task(result: Path) -> Task:
    """The task that a shard's result belongs to."""
    record = records.read(result.with_name("task"))
    if record is None:
        raise Damaged(result.with_name("task"))
    kind, plain = record.facts
    return KINDS[kind](**{**plain, **record.arrays})


class Pending(Exception):
    """The calculation cannot go on until these tasks are done."""

    def __init__(self, tasks: list[StoredTask], missing: list[Path]) -> None:
        super().__init__()
        self.tasks, self.missing = tasks, missing


class StoredExecutor:
    """Replays a calculation from the results in a folder, as far as they go."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self.seconds: dict[str, float] = {}
        """The cost of each finished task, by its folder."""

    def __call__(self, tasks: Sequence[Task]) -> list[list[Arrays]]:
        stored = [StoredTask(self._folder, task) for task in tasks]
        results, missing = [], []
        for one in stored:
            found = [records.read(one.result(shard)) for shard in range(one.task.shards)]
            missing += [one.result(shard) for shard, record in enumerate(found) if not record]
            results.append([record.arrays for record in found if record])
            if all(found):
                self.seconds[one.task.folder] = sum(record.seconds for record in found if record)
        if missing:
            raise Pending(stored, missing)
        return results
