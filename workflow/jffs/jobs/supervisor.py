"""Keeping Snakemake going. Resuming is free, so on a cluster it is simply started again."""

import contextlib
import ctypes
import math
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil

from jffs.jobs import links
from jffs.jobs.failures import failures, forget
from jffs.jobs.invocation import Invocation, environment
from jffs.jobs.progress import Monitor
from jffs.jobs.slurm import Queue, note_of
from jffs.jobs.workers import CONTROLLER, controller, last_save
from jffs.jobs.workflow import workflow_root
from jffs.scratch import Scratch
from jffs.store.files import naming
from jffs.store.folder import RunFolder
from jffs.store.integrity import is_finished

SUBMIT_LIMIT = re.compile(r"(Max|Grp)SubmitJob|queue (is )?full|too many .*jobs", re.I)
LOST = "Snakemake waits for jobs that have ended, so it is started again."
PATIENCE_SECONDS = 600
"""How long jobs may fail and save nothing, or Snakemake may wait with no job left."""
OUTAGE_SECONDS = 6 * 3600
"""How long a cluster that has run jobs may refuse them."""


def refusal_in(said: str) -> str:
    """Why the cluster last refused a job, if it did, from Snakemake's output."""
    found = re.findall(
        r"sbatch failed\. The error message was '(?s:(.*?))'\.\n"
        r"|(?:Job submission failed with exception: |Error submitting jobscript )(.*)",
        said,
    )
    return " ".join("".join(found[-1]).split()) if found else ""


def supervise(
    home: RunFolder, folders: Mapping[str, RunFolder], call: Invocation, *options: str
) -> str | None:
    """Run Snakemake in `home` while there is hope. If it fails, return what it last said."""
    runs, remote = list(folders.values()), call.executor != "local"
    keeps_going = call.keeps_going or "--keep-going" in options
    queue = Queue(runs, call.excluded_nodes) if call.executor == "slurm" else None
    if not queue and any(map(note_of, runs)):
        Queue(runs).clear()

    def saved() -> int:
        return last_save(path for run in runs for path in run.journals.rglob("*")) if remote else 0

    cores = call.slots * (runs[0].config.cluster.cores if remote else 1)
    with Monitor(folders, cores) as monitor, _command(home, runs, call, options) as command:
        before, hopeful, pause = saved(), -math.inf, 1
        while (said := _run_once(command, home, monitor, queue, keeps_going)) and remote:
            if all(is_finished(run) or _has_lasting_failure(run) for run in runs):
                break
            refusal, now = refusal_in(said), time.monotonic()
            if before != (before := saved()):
                hopeful, pause = now, 1
            elif SUBMIT_LIMIT.search(said) or said == LOST:
                hopeful = now
            elif queue and (queue.suspects or queue.had_mishap) and hopeful == -math.inf:
                hopeful = now  # The nodes may be at fault.
            if now - hopeful > (OUTAGE_SECONDS if refusal else PATIENCE_SECONDS):
                break
            if refusal:
                monitor.say_once(f"The cluster takes no job for now, so the run waits: {refusal}")
            if queue and refusal and not SUBMIT_LIMIT.search(said):
                # The nodes that the job kept off may be all that fit it.
                queue.suspects.clear()
            for run in runs:
                for failure in filter(lambda one: one.passing, failures(run)):
                    forget(run, failure.log)
            time.sleep(pause := min(2 * pause, 120))
    return said


def _has_lasting_failure(folder: RunFolder) -> bool:
    return any(not one.passing for one in failures(folder))


@contextlib.contextmanager
def _command(
    home: RunFolder, runs: list[RunFolder], call: Invocation, options: tuple[str, ...]
) -> Iterator[list[str]]:
    """Snakemake's command line, with the temporary folders that it names."""
    name = links.job_name(runs[0].root)
    with naming(home.logs):
        home.logs.mkdir(exist_ok=True)
    if call.executor == "slurm":
        # Where several runs share a workflow, a job's comment has the name, as a wildcard.
        prefix = [call.job_prefix[:30], name if home in runs else "jffs"]
        options += ("--slurm-jobname-prefix", "_".join(filter(None, prefix)))
    with contextlib.ExitStack() as stack:
        places = home.root.resolve(), workflow_root(), Path(sys.executable)
        if call.executor != "local" and not all(map(links.is_plain, places)):
            others = {".workflow": workflow_root(), ".python": Path(sys.prefix)}
            place = stack.enter_context(links.stand_in(home, name, others))
            python = place / ".python" / os.path.relpath(sys.executable, sys.prefix)
            places = place, place / ".workflow", python
        yield call.command(*places, *options, scratch=str(stack.enter_context(Scratch())))


def _run_once(
    command: list[str], home: RunFolder, monitor: Monitor, queue: Queue | None, keeps_going: bool
) -> str | None:
    if queue:
        queue.clear()
        queue.write_note()
    with (home.logs / "snakemake.log").open("ab") as log:
        start, active = log.tell(), time.monotonic()
        process = subprocess.Popen(
            command,
            env={**environment(), CONTROLLER: controller()},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            preexec_fn=_die_with_parent,
        )
        try:
            size = start
            while not _ended(process, monitor.pause):
                # A hiccup of the file system, or a full disk under our output, ends no run.
                with contextlib.suppress(OSError):
                    # The run cannot finish, so do not keep the user waiting for the other shards.
                    if not keeps_going and _has_lasting_failure(home):
                        break
                    if queue:
                        spoke = size != (size := os.fstat(log.fileno()).st_size)
                        queue.tend(soon=spoke)
                        if spoke or not queue.is_idle or _children(process):
                            active = time.monotonic()
                        elif time.monotonic() - active > PATIENCE_SECONDS:
                            monitor.say_once(LOST)
                            return LOST
                    monitor.update()
        finally:
            # The Slurm plugin would sleep for up to three minutes before it ends.
            _stop(process, 5 if queue else 150)
            if queue:
                queue.clear(seconds=0)
    if not process.returncode:
        return None
    with open(log.name, "rb") as file:
        file.seek(max(start, file.seek(0, os.SEEK_END) - 1_000_000))
        return file.read().decode(errors="replace") + "\n"


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
    # A shell's background job inherits an ignored SIGINT, and `_stop` needs it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _children(process: "subprocess.Popen[bytes]") -> list[psutil.Process]:
    with contextlib.suppress(psutil.Error):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def _stop(process: "subprocess.Popen[bytes]", seconds: float) -> None:
    """Let Snakemake cancel its cluster jobs. It would wait for local ones, so end those."""
    # After Ctrl-C it is at work on that already, and a second signal would cut it short.
    if _ended(process, 2):
        return
    process.send_signal(signal.SIGINT)
    for child in _children(process):
        with contextlib.suppress(psutil.Error):
            # Each job's shell comes before it, and so does not report it as a failure.
            if any("launch.py" in word for word in child.cmdline()):
                child.kill()
    if not _ended(process, seconds):
        process.kill()
        process.wait()


def _ended(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None
