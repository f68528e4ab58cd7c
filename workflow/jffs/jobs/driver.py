"""Starting Snakemake on a run folder, watching it, and saying why it failed."""

import contextlib
import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import psutil
import yaml

from jffs.config import Config
from jffs.errors import RunError
from jffs.jobs.failures import failures
from jffs.jobs.invocation import Invocation, invocation
from jffs.jobs.patches.workflow import forget_killed_run
from jffs.jobs.progress import Monitor
from jffs.jobs.steps import CONTROLLER
from jffs.jobs.workflow import controller, report_damage
from jffs.store.files import naming
from jffs.store.folder import RunFolder
from jffs.store.integrity import is_finished
from jffs.store.opening import Opening

FULL_DISK = 10_000_000
RESUME = "Finished work is kept, and the same command resumes."


def run_workflow(
    config: Config,
    out: Path,
    cores: int | None = None,
    profile: str | None = None,
    extra: Sequence[str] = (),
) -> RunFolder:
    """Run or resume a resolved config in `out`. `extra` goes to Snakemake."""
    call = invocation(cores, profile, tuple(extra))
    if not call.runs_jobs:
        _inspect(config, out, call)
        return RunFolder(out)
    with contextlib.closing(Opening(out, config)) as opening:
        report_damage(opening.damaged)
        for note in opening.config.engine.notes():
            print(note, file=sys.stderr)
        folder = opening.commit()
        forget_killed_run(folder.root)
        if extra or not is_finished(folder):
            _supervise(folder, call)
    return folder


def _environment() -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != CONTROLLER}
    # `invocation` has put this profile on the command line already.
    environment.pop("SNAKEMAKE_PROFILE", None)
    if paths := environment.get("PYTHONPATH"):
        # Jobs run in the run folder, where a relative path would mean another place.
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
    return environment


def _inspect(config: Config, out: Path, call: Invocation) -> None:
    """As plain `snakemake` would: its output goes to the user, and the run is left as it is."""
    Opening(out, config).close()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "config.yaml")
        path.write_text(yaml.safe_dump(config.plain()))
        if subprocess.call(call.command(out, "--configfile", str(path)), env=_environment()):
            raise RunError("Snakemake failed, as it says above.")


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
    # A shell's background job inherits an ignored SIGINT, and `_stop` needs it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _supervise(folder: RunFolder, call: Invocation) -> None:
    log = folder.logs / "snakemake.log"
    with naming(log):
        log.parent.mkdir(exist_ok=True)
        log.touch()
    with log.open("ab") as file, Monitor(folder, call.slots) as monitor:
        start = file.tell()
        process = subprocess.Popen(
            call.command(folder.root),
            env={**_environment(), CONTROLLER: controller()},
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=subprocess.STDOUT,
            preexec_fn=_die_with_parent,
        )
        try:
            while not _ended(process, monitor.pause):
                # A hiccup of the file system, or a full disk under our output, ends no run.
                with contextlib.suppress(OSError):
                    found = failures(folder)
                    # The run cannot finish, so do not keep the user waiting for the other shards.
                    if found and not found[0].passing and not call.keeps_going:
                        break
                    monitor.update([failure.cause for failure in found])
        finally:
            _stop(process)
    if process.returncode:
        raise _why(folder, log, start)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Let Snakemake cancel its cluster jobs. It would wait for local ones, so end those."""
    # After Ctrl-C it is at work on that already, and a second signal would cut it short.
    if _ended(process, 2):
        return
    process.send_signal(signal.SIGINT)
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if any(word.endswith("launch.py") for word in child.cmdline()):
                    child.kill()
    if not _ended(process, 150):
        process.kill()
        process.wait()


def _ended(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def _why(folder: RunFolder, log: Path, start: int) -> Exception:
    for failure in failures(folder):
        return failure.error(folder)
    if shutil.disk_usage(folder.root).free < FULL_DISK:
        return RunError(
            f"No space is left on the disk of {folder.root}. Free some space and run the same "
            f"command again: finished work is kept.\nThe log is {log}"
        )
    text = log.read_bytes()[start:].decode(errors="replace")
    if job := re.search(r"^Error in rule (\w+):\n(?:    .*\n)*?    log: (\S+)", text, re.MULTILINE):
        status = re.search(r"died with <Signals\.(\w+)|non-zero exit status (\d+)", text)
        how = f" ({status[1] or f'exit status {status[2]}'})" if status else ""
        return RunError(
            f"a job of rule {job[1]} ended abruptly{how}: it was killed, ran out of memory or "
            f"crashed. {RESUME}\nThe logs are {folder.root / job[2]} and {log}"
        )
    lines = text.strip().splitlines()
    errors = [index for index, line in enumerate(lines) if re.search("Error|Exception", line)]
    tail = "\n".join(f"  {line}" for line in lines[errors[0] if errors else -8 :][:12])
    return RunError(f"the workflow stopped. {RESUME}\n{tail}\nThe log is {log}")
