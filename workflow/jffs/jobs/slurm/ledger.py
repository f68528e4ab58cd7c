"""What a run folder notes of its Slurm jobs, for `jffs status` and for the next session."""

import contextlib
import shutil
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from jffs.jobs.links import job_name
from jffs.jobs.slurm.commands import TOOLS, Refused, Slurm
from jffs.jobs.slurm.states import ENDED
from jffs.storable import from_stored, stored, to_stored
from jffs.store.files import read_json, write_json
from jffs.store.folder import RunFolder

CLEARING_SECONDS = 600
"""A job on a dead node never ends. After this long, only each journal's claim keeps it out."""


@dataclass
class Ledger:
    """It is on the disk from before the first job until the last is known to have ended."""

    name: str = stored("name")
    """Of all the folder's jobs."""
    clusters: list[str] = stored("clusters", default_factory=list)
    """Where they may be, apart from the default cluster."""
    running: int = stored("running", default=0)
    waiting: int = stored("waiting", default=0)
    notices: list[str] = stored("notices", default_factory=list)
    """What holds the run up at present."""

    def write(self, folder: RunFolder) -> None:
        with contextlib.suppress(OSError):
            if read_json(_path(folder)) != to_stored(self):
                write_json(_path(folder), to_stored(self), checked=True)


def jobs_in_words(running: int, waiting: int) -> str:
    return f"Slurm jobs: {running} running, {waiting} waiting"


def _path(folder: RunFolder) -> Path:
    return folder.logs / "slurm.json"


def ledger_of(folder: RunFolder) -> Ledger | None:
    content = read_json(_path(folder))
    # In a copy of a folder, it names the original's jobs.
    if content and content["name"].endswith(job_name(folder.root)):
        return from_stored(Ledger, content)
    return None


def close_ledger(folder: RunFolder) -> None:
    with contextlib.suppress(OSError):
        _path(folder).unlink()


def cancel_jobs(slurm: Slurm, ledger: Ledger) -> None:
    for cluster in ["", *ledger.clusters]:
        try:
            slurm.cancel_all(ledger.name, cluster)
        except Refused as error:
            print(f"Jobs named {ledger.name} may be left: {error}", file=sys.stderr)


def clear_old_jobs(
    slurm: Slurm, folder: RunFolder, ledger: Ledger, wait: Callable[[float], object] = time.sleep
) -> None:
    """Cancel the jobs of a killed session, which write to the same journals, and see them end.

    Args:
        ledger: This session's. It gains the clusters of the last one's.
        wait: Sleeps, and returns something true if the run is to stop.
    """
    old = ledger_of(folder)
    ledger.clusters = sorted({*ledger.clusters, *(old.clusters if old else [])})
    names = {ledger.name, old.name if old else ledger.name}
    for _ in range(0, CLEARING_SECONDS, 2):
        for name in names:
            cancel_jobs(slurm, Ledger(name, ledger.clusters))
        try:
            found = [slurm.jobs(names, cluster) for cluster in ["", *ledger.clusters]]
            if all(row.state in ENDED for rows in found for row in rows.values()):
                break
            notice = "Waiting for the Slurm jobs of an earlier session to end."
        except Refused as error:
            if not old:
                break
            notice = f"Waiting to hear that an earlier session's Slurm jobs have ended: {error}"
        Ledger(old.name if old else ledger.name, ledger.clusters, notices=[notice]).write(folder)
        if wait(2):
            return
    ledger.write(folder)


def clear_for_local_run(folder: RunFolder) -> None:
    if (old := ledger_of(folder)) and all(map(shutil.which, TOOLS)):
        clear_old_jobs(Slurm(), folder, old)
    close_ledger(folder)
