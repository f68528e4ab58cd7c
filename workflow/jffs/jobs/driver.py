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
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil
import yaml

from jffs.config import Config
from jffs.errors import InputError, RunError
from jffs.jobs.failures import RESUME, failures
from jffs.jobs.invocation import Invocation, invocation
from jffs.jobs.links import linked
from jffs.jobs.progress import Monitor
from jffs.jobs.workers import CONTROLLER, controller
from jffs.jobs.workflow import report_damage
from jffs.store.files import naming
from jffs.store.folder import RunFolder
from jffs.store.integrity import is_finished
from jffs.store.opening import Opening

FULL_DISK = 10_000_000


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
    with contextlib.closing(Opening(out, config, call.in_conda)) as opening:
        report_damage(opening.damaged)
        for note in opening.config.engine.notes():
            print(note, file=sys.stderr)
        folder = opening.commit()
        if (extra or not is_finished(folder)) and (said := _supervise(folder, {"": folder}, call)):
            raise _why(folder, folder, said)
    return folder


def run_workflows(
    runs: Mapping[Path, Config],
    home: Path,
    cores: int | None = None,
    profile: str | None = None,
    extra: Sequence[str] = (),
) -> dict[Path, Exception]:
    """Run or resume several calculations in one Snakemake graph, so that they share the cores.

    Each folder is an ordinary run folder, with the digits that `run_workflow` would give it, and
    `jffs run` and `jffs status` work on it. A failure in one does not stop the others. The
    progress display names each by its last part. With options that run no job, such as `-n`,
    Snakemake answers for each folder in turn.

    Args:
        runs: The resolved config for each run folder. All need the same `cluster` section.
        home: Snakemake's working directory, such as the folders' parent. It gets `logs/` and
            `.snakemake/`, and must not be one of the run folders.
        cores, profile, extra: As `--cores`, `--profile` and what follows `--` in `jffs run`. A
            file cannot be a target in `extra`, but `--until RULE` works.

    Returns:
        The `InputError` or `RunError` of each folder that failed, by its key in `runs`. It is empty
        if none did.

    Raises:
        InputError: If any config or folder is unusable. No folder has then been changed.
        KeyboardInterrupt: After Ctrl-C, once all jobs have been stopped.
    """
    call = invocation(cores, profile, tuple(extra))
    if len({out.resolve() for out in [home, *runs]}) <= len(runs):
        raise InputError("Each run needs a folder of its own, other than the one that they share.")
    if len({config.cluster.model_dump_json() for config in runs.values()}) > 1:
        raise InputError("Runs that share a workflow need the same `cluster` section.")
    if not call.runs_jobs:
        for out, config in runs.items():
            _inspect(config, out, call)
        return {}
    with contextlib.ExitStack() as stack:
        openings = {}
        for out, config in runs.items():
            try:
                openings[out] = stack.enter_context(
                    contextlib.closing(Opening(out, config, call.in_conda))
                )
                openings[out].check()
            except InputError as error:
                raise InputError(f"{out.name}: {error}") from None
        report_damage([path for opening in openings.values() for path in opening.damaged])
        for note in dict.fromkeys(
            n for one in openings.values() for n in one.config.engine.notes()
        ):
            print(note, file=sys.stderr)
        folders = {out: opening.commit() for out, opening in openings.items()}
        folders = {out: one for out, one in folders.items() if extra or not is_finished(one)}
        if not folders:
            return {}
        shared = RunFolder(home)
        shutil.rmtree(shared.failures, ignore_errors=True)
        options = stack.enter_context(linked(home, list(folders.values())))
        unique = len({out.name for out in folders}) == len(folders)
        named = {out.name if unique else str(out): one for out, one in folders.items()}
        if not (said := _supervise(shared, named, call, "--keep-going", *options)):
            return {}
        return {
            out: _why(one, shared, said) for out, one in folders.items() if not is_finished(one)
        }


def _environment() -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != CONTROLLER}
    # `invocation` has put this profile on the command line already.
    environment.pop("SNAKEMAKE_PROFILE", None)
    if paths := environment.get("PYTHONPATH"):
        # Jobs run in the run folder, where a relative path would mean another place.
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
    if os.sep in (gmx := environment.get("JFFS_GMX", "")):
        environment["JFFS_GMX"] = os.path.abspath(os.path.expanduser(gmx))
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


def _supervise(
    home: RunFolder, folders: Mapping[str, RunFolder], call: Invocation, *options: str
) -> str | None:
    """Run Snakemake in `home`. If it fails, return what it said."""
    log = home.logs / "snakemake.log"
    with naming(log):
        log.parent.mkdir(exist_ok=True)
        log.touch()
    keeps_going = call.keeps_going or "--keep-going" in options
    with log.open("ab") as file, Monitor(folders, call.slots) as monitor:
        start = file.tell()
        process = subprocess.Popen(
            call.command(home.root, *options),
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
                    # The run cannot finish, so do not keep the user waiting for the other shards.
                    if not keeps_going and any(not one.passing for one in failures(home)):
                        break
                    monitor.update()
        finally:
            _stop(process)
    if not process.returncode:
        return None
    with log.open("rb") as file:
        file.seek(start)
        return file.read().decode(errors="replace") + "\n"


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Let Snakemake cancel its cluster jobs. It would wait for local ones, so end those."""
    # After Ctrl-C it is at work on that already, and a second signal would cut it short.
    if _ended(process, 2):
        return
    process.send_signal(signal.SIGINT)
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                # Each job's shell comes before it, and so does not report it as a failure.
                if any("launch.py" in word for word in child.cmdline()):
                    child.kill()
    if not _ended(process, 150):
        process.kill()
        process.wait()


def _ended(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def _why(folder: RunFolder, home: RunFolder, said: str) -> Exception:
    for place in (folder, home):
        for failure in failures(place):
            return failure.error(place)
    log = home.logs / "snakemake.log"
    if shutil.disk_usage(folder.root).free < FULL_DISK:
        return RunError(
            f"No space is left on the disk of {folder.root}. Free some space and run the same "
            f"command again: finished work is kept.\nThe log is {log}"
        )
    lines = said.strip().splitlines()
    errors = [index for index, line in enumerate(lines) if re.search("Error|Exception", line)]
    tail = "\n".join(f"  {line}" for line in lines[errors[0] if errors else -8 :][:12])
    return RunError(f"the workflow stopped. {RESUME}\n{tail}\nThe log is {log}")
