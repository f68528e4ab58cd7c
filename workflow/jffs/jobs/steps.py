"""The body of each rule."""

import contextlib
import dataclasses
import faulthandler
import functools
import os
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from jffs.config import Config
from jffs.engine import Simulation
from jffs.errors import InputError, RunError
from jffs.jobs.failures import Failure, forget
from jffs.method.tasks import Workspace
from jffs.plugins import PluginError
from jffs.storable import to_stored
from jffs.store import records
from jffs.store.files import write_atomically, write_json
from jffs.store.folder import RunFolder
from jffs.store.journal import FileJournal
from jffs.store.physics import require_unchanged
from jffs.store.stages import next_stage
from jffs.store.tables import assemble
from jffs.store.tasks import read_task

CONTROLLER = "JFFS_CONTROLLER"
"""The environment variable that holds `host:pid` of the process that has the folder's lock."""


def _dynamics(folder: RunFolder) -> Simulation:
    require_unchanged(folder.manifest["files"])
    return folder.config.engine.watched()


def prepare(folder: RunFolder, output: str) -> None:
    """Describe the system, and the software that simulates it: under conda, not the user's own."""
    from jffs.store.provenance import versions

    if folder.config.engine.prepares_once:
        require_unchanged(folder.manifest["files"])
        folder.config.check()
    described = dataclasses.replace(_dynamics(folder).describe(), versions=versions())
    write_json(Path(output), described.plain(), checked=True)


def shard(folder: RunFolder, output: str) -> None:
    path = Path(output)
    task, number = read_task(path), int(path.stem)
    dynamics = functools.cache(lambda: _dynamics(folder))
    with FileJournal(folder.journal(task.folder, number)) as journal:
        arrays = task.run(Workspace(number, journal, dynamics, folder.fetch))
        journal.sync()
        facts = {"journal_bytes": journal.size}
        write_atomically(path, records.encode(facts, arrays, seconds=journal.seconds))


def stage(folder: RunFolder, method: str, output: str) -> None:
    write_json(Path(output), to_stored(next_stage(folder, method)), checked=True)


def results(folder: RunFolder, output: str) -> None:
    assemble(folder)
    write_atomically(Path(output), "")


def measure(folder: RunFolder, part: str, parts: str, output: str) -> None:
    from jffs.analysis.measuring import measure_part

    write_atomically(Path(output), measure_part(folder, int(part), int(parts)))


def analyse(folder: RunFolder, *parts: str) -> None:
    from jffs.analysis import mechanism

    mechanism.analyse(folder, [Path(part) for part in parts])


def report(folder: RunFolder) -> None:
    from jffs.report import write_report

    write_report(folder)


STEPS: dict[str, Callable[..., None]] = {
    "prepare": prepare,
    "shard": shard,
    "stage": stage,
    "results": results,
    "measure": measure,
    "analyse": analyse,
    "report": report,
}


def _end_with_controller() -> None:
    """End this job if its run is killed, where the two share a host. A cluster job goes on."""
    host, _, pid = os.environ.get(CONTROLLER, "").rpartition(":")
    if host != socket.gethostname():
        return

    def watch() -> None:
        with contextlib.suppress(ProcessLookupError):
            while True:
                os.kill(int(pid), 0)
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _hide_matplotlib(config: Config) -> None:
    """Keep freud from importing pyplot, which takes a quarter of a shard's start."""
    if not config.engine.runs_users_python:
        sys.modules.setdefault("matplotlib", None)  # type: ignore[arg-type]


def main(step: str, log: str, *arguments: str) -> int:
    """Run a step. A failure leaves its cause where `jffs run` finds it."""
    folder, started = RunFolder("."), time.monotonic()
    _end_with_controller()
    faulthandler.enable()
    try:
        forget(folder, log)
        if step in ("shard", "measure"):
            _hide_matplotlib(folder.config)
        STEPS[step](folder, *arguments)
    except Exception as error:
        with contextlib.suppress(OSError):
            traceback.print_exc()
        known = isinstance(error, InputError | RunError | OSError)
        Failure(
            str(error) if known else f"{type(error).__name__}: {error}",
            log,
            bad_input=isinstance(error, InputError) and not isinstance(error, PluginError),
            # Anything else would only happen again, since a job repeats exactly.
            passing=isinstance(error, OSError),
        ).write(folder)
        return 1
    seconds = time.monotonic() - started
    print(f"{step} took {seconds:.2f} s on {socket.gethostname()}, with {sys.executable}")
    return 0
