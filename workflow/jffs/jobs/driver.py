"""Starting Snakemake on a run folder, watching it, and saying why it failed."""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jffs.errors import InputError, RunError
from jffs.jobs.progress import Monitor
from jffs.jobs.session import controller, workflow_root
from jffs.jobs.steps import CONTROLLER
from jffs.store.files import read_json
from jffs.store.folder import RunFolder
from jffs.store.opening import Opening

FULL_DISK = 10_000_000


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def find_profile(name: str) -> str:
    """The user's folder of that name, else a shipped profile, else Snakemake's own search."""
    shipped = workflow_root() / "workflow" / "profiles" / name
    if Path(name).is_file() or any(Path(name).glob("config*.yaml")):
        return str(Path(name).absolute())
    return str(shipped) if name.isidentifier() and shipped.is_dir() else name


def run_workflow(
    config: dict[str, Any],
    out: Path,
    cores: int | None = None,
    profile: str | None = None,
    extra: Sequence[str] = (),
) -> RunFolder:
    """Run or resume a resolved config in `out`. `extra` goes to Snakemake."""
    with contextlib.closing(Opening(out, config)) as opening:
        for path in opening.damaged:
            print(f"{path} is damaged; redoing the work that it held.", file=sys.stderr)
        folder = opening.commit()
        opening.clear_snakemake_state()
        cores = cores or available_cores()
        command = [sys.executable, "-P", "-m", "snakemake"]
        command += ["--snakefile", str(workflow_root() / "Snakefile")]
        # Snakemake takes a later profile over an earlier one.
        for name in ["default", *([profile] if profile else [])]:
            path = workflow_root() / "workflow" / "profiles" / name
            command += ["--profile", str(path) if name == "default" else find_profile(name)]
        command += ["--local-cores" if profile else "--cores", str(cores), *extra]
        _supervise(folder, command, folder.settings.shards if profile else cores)
    return folder


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG


def _supervise(folder: RunFolder, command: list[str], cores: int) -> None:
    log = folder.logs / "snakemake.log"
    log.parent.mkdir(exist_ok=True)
    environment = {**os.environ, CONTROLLER: controller()}
    with log.open("ab") as file, Monitor(folder, cores) as monitor:
        start = file.tell()
        process = subprocess.Popen(
            command,
            cwd=folder.root,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=subprocess.STDOUT,
            preexec_fn=_die_with_parent,
        )
        try:
            while not _ended(process, 1.0):
                monitor.update()
                # The run cannot finish, so do not keep the user waiting for the other shards.
                if any(not failure["passing"] for failure in _failures(folder)):
                    break
        finally:
            if not _ended(process, 0.5):
                process.send_signal(signal.SIGINT)
                if not _ended(process, 30):
                    process.kill()
    if process.wait() or any(not failure["passing"] for failure in _failures(folder)):
        raise _why(folder, log, start)


def _ended(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def _failures(folder: RunFolder) -> list[dict[str, Any]]:
    found = (read_json(path) for path in sorted(folder.failures.glob("[!.]*")))
    return sorted(filter(None, found), key=lambda failure: failure["passing"])


def _why(folder: RunFolder, log: Path, start: int) -> Exception:
    for failure in _failures(folder):
        kind = InputError if failure["bad_input"] else RunError
        return kind(f"{failure['cause']}\nThe log is {folder.root / failure['log']}")
    if shutil.disk_usage(folder.root).free < FULL_DISK:
        return RunError(
            f"No space is left on the disk of {folder.root}. Free some space and run the same "
            f"command again: finished work is kept.\nThe log is {log}"
        )
    lines = log.read_bytes()[start:].decode(errors="replace").strip().splitlines()
    if lines and lines[-1].startswith("snakemake: error:"):
        return InputError(f"{lines[-1]}. Check what follows `--`.")
    errors = [index for index, line in enumerate(lines) if "Error" in line]
    tail = "\n".join(f"  {line}" for line in lines[errors[0] if errors else -8 :][:12])
    return RunError(
        f"the workflow stopped. Finished work is kept, and the same command resumes.\n{tail}\n"
        f"The log is {log}"
    )
