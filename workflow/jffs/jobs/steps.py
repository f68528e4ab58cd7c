"""The body of each rule."""

import contextlib
import dataclasses
import faulthandler
import functools
import os
import shutil
import signal
import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path

from jffs.config import Config
from jffs.engine import Simulation
from jffs.jobs.batches import KINDS, shards_of
from jffs.jobs.failures import NOT_STARTED, Failed, Failure, failure_of, forget
from jffs.jobs.links import prefix_of
from jffs.jobs.workers import end_with_controller, patiently, side_by_side
from jffs.method.tasks import Workspace
from jffs.storable import to_stored
from jffs.store import records
from jffs.store.files import write_atomically, write_json
from jffs.store.folder import RunFolder
from jffs.store.journal import FileJournal
from jffs.store.physics import require_unchanged
from jffs.store.stages import next_stage
from jffs.store.tables import assemble
from jffs.store.tasks import read_task


def _dynamics(folder: RunFolder) -> Simulation:
    require_unchanged(folder.manifest["files"])
    try:
        return folder.config.engine.watched()
    except Exception as error:
        error.add_note(NOT_STARTED)
        raise


def prepare(folder: RunFolder, output: str) -> None:
    """Describe the system, and the software that simulates it: under conda, not the user's own."""
    from jffs.store.provenance import versions

    if folder.config.engine.prepares_once or folder.manifest.get("unchecked"):
        require_unchanged(folder.manifest["files"])
        folder.config.check()
    described = dataclasses.replace(_dynamics(folder).describe(), versions=versions())
    write_json(Path(output), described.plain(), checked=True)


def shard(folder: RunFolder, output: str, dynamics: Callable[[], Simulation] | None = None) -> None:
    path = Path(output)
    task, number = read_task(path), int(path.stem)
    dynamics = dynamics or functools.cache(lambda: _dynamics(folder))
    with FileJournal(folder.journal(task.folder, number)) as journal:
        arrays = task.run(Workspace(number, journal, dynamics, folder.fetch))
        journal.sync()
        facts = {"journal_bytes": journal.size}
        write_atomically(path, records.encode(facts, arrays, seconds=journal.seconds))


def shards(folder: RunFolder, log: str, cores: str, mark: str) -> None:
    """Run a job's shards. Each core starts one engine, and takes its shards in turn."""
    left = [output for output in shards_of(Path(mark)) if records.read(Path(output)) is None]

    def work(outputs: list[str]) -> None:
        dynamics = functools.cache(lambda: _dynamics(folder))
        for output in outputs:
            patiently(functools.partial(shard, folder, output, dynamics), log)

    if (count := min(int(cores) // folder.config.engine.threads, len(left))) > 1:
        lanes = [functools.partial(work, left[lane::count]) for lane in range(count)]
        side_by_side(lanes, log)
    else:
        work(left)
    write_atomically(Path(mark), "", durable=False)


def stage(folder: RunFolder, method: str, output: str) -> None:
    path = Path(output)
    write_json(path, to_stored(next_stage(folder, method)), checked=True)
    # The jobs of the last stage may still be writing their last lines.
    with contextlib.suppress(OSError):
        _sweep(folder, path.with_name(str(int(path.stem) - 2)))


def _sweep(folder: RunFolder, marks: Path) -> None:
    """Remove the marks of a stage's jobs, and move their logs into this job's, to spare files."""
    for kind in KINDS:
        for log in sorted(folder.logs.glob(f"{kind}/{marks.parent.name}-{marks.name}-*.log")):
            print(f"{log}: {log.read_text(errors='replace').rstrip()}", flush=True)
            log.unlink()
    shutil.rmtree(marks, ignore_errors=True)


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
    "shards": shards,
    "stage": stage,
    "results": results,
    "measure": measure,
    "analyse": analyse,
    "report": report,
}


def _hide_matplotlib(config: Config) -> None:
    """Keep freud from importing pyplot, which takes a quarter of a shard's start."""
    if not config.engine.runs_users_python:
        sys.modules.setdefault("matplotlib", None)  # type: ignore[arg-type]


def main(step: str, log: str, *arguments: str) -> int:
    """Run a step. A failure leaves its cause where `jffs run` finds it.

    The step `ended STATUS` follows any that fails, to speak for one that could not.
    """
    end_with_controller()
    faulthandler.enable()
    if prefix := prefix_of(log):
        os.chdir(prefix)
        log, *rest = (word.removeprefix(prefix) for word in (log, *arguments))
        arguments = tuple(rest)
    folder, started = RunFolder("."), time.monotonic()
    if step == "ended":
        status = int(arguments[0])
        # That is how Slurm ends a job at its time limit, which is no failure.
        by_slurm = status == 128 + signal.SIGTERM and "SLURM_JOB_ID" in os.environ
        if not (by_slurm or failure_of(folder, log)):
            Failure.abrupt(status, log).write(folder)
        return 1

    def work() -> None:
        forget(folder, log)
        if step in ("shards", "measure"):
            _hide_matplotlib(folder.config)
        STEPS[step](folder, *arguments)

    try:
        patiently(work, log)
    except Failed as failed:
        failed.failure.write(folder)
        return 1
    seconds = time.monotonic() - started
    print(f"{step} took {seconds:.2f} s on {socket.gethostname()}, with {sys.executable}")
    return 0
