"""Tasks and their results on disk, and the executor that only looks results up."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jffs.method.basin_shard import BasinSimulator
from jffs.method.iterator_shard import FFSIterator
from jffs.method.rounds.stretch import BasinStretch
from jffs.method.rounds.volley import Volley
from jffs.method.sampler import Position
from jffs.method.tasks import Arrays, Task
from jffs.method.unbiased import FirstPassages, Survey
from jffs.storable import from_stored, to_stored
from jffs.store import records
from jffs.store.files import Damaged, write_atomically
from jffs.store.folder import RunFolder

TASKS: dict[str, type[Task]] = {
    "BasinSimulator": BasinSimulator,
    "FFSIterator": FFSIterator,
    "FirstPassages": FirstPassages,
    "Survey": Survey,
    "BasinStretch": BasinStretch,
    "Volley": Volley,
}
"""By the names that run folders know them by. A class may be renamed; its name here may not."""
_STORED_NAMES = {kind: name for name, kind in TASKS.items()}


class StoredTask:
    """A task's place, `tasks/<folder>/<digest>`. A changed task is another task."""

    def __init__(self, folder: RunFolder, task: Task) -> None:
        fields = to_stored(task)
        arrays = {name: one for name, one in fields.items() if isinstance(one, np.ndarray)}
        plain = {name: one for name, one in fields.items() if name not in arrays}
        self.task = task
        self._data = records.encode([_STORED_NAMES[type(task)], plain], arrays)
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
    return from_stored(TASKS[kind], {**plain, **record.arrays})


class Pending(Exception):
    """The calculation cannot go on until these tasks are done."""

    position: Position
    """Where the sampler that asked for them stands. `stages` fills it in."""

    def __init__(self, tasks: list[StoredTask], missing: list[Path]) -> None:
        super().__init__()
        self.tasks, self.missing = tasks, missing


class StoredExecutor:
    """Replays a calculation from the results in a folder, as far as they go."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._seconds: dict[tuple[str, Path], float] = {}
        self.shard_seconds: float | None = None
        """The mean cost of a shard in the last call that found all its results."""

    @property
    def seconds(self) -> dict[str, float]:
        """The cost of the finished tasks, by their folder."""
        total: dict[str, float] = {}
        for (name, _), seconds in self._seconds.items():
            total[name] = total.get(name, 0.0) + seconds
        return total

    def __call__(self, tasks: Sequence[Task]) -> list[list[Arrays]]:
        stored = [StoredTask(self._folder, task) for task in tasks]
        results, missing = [], []
        for one in stored:
            found = [records.read(one.result(shard)) for shard in range(one.task.shards)]
            missing += [one.result(shard) for shard, record in enumerate(found) if not record]
            results.append([record.arrays for record in found if record])
            if all(found):
                seconds = sum(record.seconds for record in found if record)
                self._seconds[one.task.folder, one.path] = seconds
        if missing:
            raise Pending(stored, missing)
        if shards := sum(task.shards for task in tasks):
            spent = sum(self._seconds[one.task.folder, one.path] for one in stored)
            self.shard_seconds = spent / shards
        return results
