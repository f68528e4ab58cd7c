"""Runs tasks one after another, in memory."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from jffs.method.dynamics import Dynamics
from jffs.method.tasks import Arrays, Facts, Task, Workspace


class MemoryJournal:
    """A journal for a process that is never resumed, and so saves no progress."""

    def __init__(self) -> None:
        self._facts: dict[int, Facts] = {}
        self._arrays: dict[int, Arrays] = {}

    def recall(self, key: int) -> Facts | None:
        return self._facts.get(key)

    def record(self, key: int, facts: Facts, arrays: Arrays | None = None) -> None:
        self._facts[key] = facts
        if arrays:
            self._arrays[key] = arrays

    def load(self, key: int) -> Arrays:
        return self._arrays[key]

    def progress(self, key: int) -> None:
        return None

    def save_progress(self, key: int, facts: Facts, arrays: Arrays) -> None:
        pass

    def report(self, done: float, trials: int = 0) -> None:
        pass


class SerialExecutor:
    def __init__(self, dynamics: Callable[[], Dynamics]) -> None:
        self._dynamics = dynamics
        self._journals: dict[tuple[str, int], MemoryJournal] = defaultdict(MemoryJournal)

    def fetch(self, folder: str, shard: int, identity: int) -> Arrays:
        return self._journals[folder, shard].load(identity)

    def __call__(self, tasks: Sequence[Task]) -> list[list[Arrays]]:
        return [[self._run(task, shard) for shard in range(task.shards)] for task in tasks]

    def _run(self, task: Task, shard: int) -> Arrays:
        journal = self._journals[task.folder, shard]
        return task.run(Workspace(shard, journal, self._dynamics, self.fetch))
