"""Opening run folders, running the workflow on them, and saying why it failed."""

import contextlib
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import yaml

from jffs.config import Config
from jffs.errors import InputError, RunError
from jffs.jobs.failures import RESUME, failures
from jffs.jobs.invocation import Invocation, environment, invocation
from jffs.jobs.links import linked
from jffs.jobs.supervisor import refusal_in, supervise
from jffs.jobs.workflow import report_damage, require_cores, workflow_root
from jffs.scratch import Scratch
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
    if call.executor == "local":
        require_cores(config, call.slots)
    with contextlib.closing(Opening(out, config, call.in_conda)) as opening:
        report_damage(opening.damaged)
        for note in opening.config.engine.notes():
            print(note, file=sys.stderr)
        folder = opening.commit()
        if (extra or not is_finished(folder)) and (said := supervise(folder, {"": folder}, call)):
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
                if call.executor == "local":
                    require_cores(config, call.slots)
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
        if not (said := supervise(shared, named, call, "--keep-going", *options)):
            return {}
        return {
            out: _why(one, shared, said) for out, one in folders.items() if not is_finished(one)
        }


def _inspect(config: Config, out: Path, call: Invocation) -> None:
    """As plain `snakemake` would: its output goes to the user, and the run is left as it is."""
    with contextlib.closing(Opening(out, config)) as opening:
        config = opening.config
    with Scratch() as scratch:
        path = scratch / "config.yaml"
        path.write_text(yaml.safe_dump(config.plain()))
        places = out, workflow_root(), Path(sys.executable)
        if subprocess.call(call.command(*places, "--configfile", str(path)), env=environment()):
            raise RunError("Snakemake failed, as it says above.")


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
    if refusal := refusal_in(said):
        return InputError(
            f"the cluster refused a job: {refusal}\nCheck the config's `cluster` section and the "
            f"profile. The log is {log}"
        )
    lines = said.strip().splitlines()
    errors = [index for index, line in enumerate(lines) if re.search("Error|Exception", line)]
    tail = "\n".join(f"  {line}" for line in lines[errors[0] if errors else -8 :][:12])
    return RunError(f"the workflow stopped. {RESUME}\n{tail}\nThe log is {log}")
