"""One Snakemake job on its way through Slurm, and what the disk says of it."""

import contextlib
import os
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from jffs.jobs.failures import Failure
from jffs.jobs.slurm.commands import JobId, Row
from jffs.jobs.slurm.states import Attempts
from jffs.store.folder import RunFolder

Marks = list[tuple[str, int]]


@dataclass(eq=False)
class Ticket:
    folder: RunFolder
    name: str
    """That of all its folder's Slurm jobs."""
    call: str
    script: str
    log: str
    """Relative to the run folder, as are the `results`."""
    results: list[str]
    """The files that it makes, with the last first."""
    slurm_logs: Path

    job: JobId | None = None
    row: Row = Row("PENDING")
    ended: bool = False
    failure: Failure | None = None

    attempts: Attempts = field(default_factory=Attempts)
    saved: Marks = field(default_factory=list)
    avoided: set[str] = field(default_factory=set)
    """The nodes that the present job was kept from."""
    due: float = 0.0
    """When it may be submitted, or when its results must have shown."""
    unlisted: int = 0
    """The answers of `squeue` in a row that lacked it."""

    @property
    def slurm_log(self) -> Path:
        return self.slurm_logs / f"{self.job.number if self.job else ''}.log"


class Disk:
    """One look at the files. It lists each folder once, which renews a network disk's cache."""

    def __init__(self) -> None:
        self._listed: dict[Path, dict[str, list[str]]] = {}

    def _beside(self, path: Path) -> list[str]:
        """The names in its folder that begin as its own does, up to the first dot."""
        if path.parent not in self._listed:
            names = self._listed[path.parent] = defaultdict(list)
            with contextlib.suppress(OSError):
                for name in os.listdir(path.parent):
                    names[name.partition(".")[0]].append(name)
        return self._listed[path.parent][path.name.partition(".")[0]]

    def has_results(self, ticket: Ticket) -> bool:
        paths = (ticket.folder.root / name for name in ticket.results)
        return all(path.name in self._beside(path) for path in paths)

    def saved(self, ticket: Ticket) -> Marks:
        """Something that changes whenever the job saves work."""
        marks = []
        for result in map(Path, ticket.results):
            if result.suffix != ".shard":
                continue
            journal = ticket.folder.journal("/".join(result.parts[1:-2]), int(result.stem))
            for path in map(journal.with_name, self._beside(journal)):
                with contextlib.suppress(OSError):
                    if path.suffix == ".journal":
                        marks.append((str(path), path.stat().st_size))
                    elif path.suffix == ".progress":
                        marks.append((str(path), path.stat().st_mtime_ns))
        return sorted(mark for mark in marks if mark[1])
