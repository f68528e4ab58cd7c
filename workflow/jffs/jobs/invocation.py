"""Snakemake's command line, from a profile and from what follows `--`."""

import argparse
import contextlib
import functools
import io
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from jffs.errors import InputError
from jffs.jobs.patches import cli
from jffs.jobs.workflow import workflow_root

# With any of these, Snakemake runs no job.
NO_JOBS = """
    archive cleanup_metadata cleanup_shadow conda_cleanup_envs conda_create_envs_only containerize
    d3dag dag delete_all_output delete_temp_output detailed_summary dryrun filegraph lint
    list_changes list_conda_envs list_input_changes list_params_changes list_rules
    list_target_rules list_untracked print_compilation rulegraph summary unlock
"""
TAKEN = {
    "config": "Set it in the config file",
    "configfile": "Give the config before `--`",
    "directory": "Use --out",
    "snakefile": "Use plain `snakemake` for a workflow of your own",
}


@dataclass(frozen=True)
class Invocation:
    arguments: tuple[str, ...]
    runs_jobs: bool = True
    keeps_going: bool = False
    slots: int = 1
    """The most jobs that run at once."""
    in_conda: bool = False

    def command(self, root: Path, *options: str) -> list[str]:
        place = ["--snakefile", str(workflow_root() / "Snakefile"), "--directory"]
        place.append(str(root.absolute()))
        return [sys.executable, "-P", "-c", cli.START, *options, *place, *self.arguments]


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _shipped(name: str) -> Path:
    return workflow_root() / "workflow" / "profiles" / name


def find_profile(name: str) -> str:
    """The user's profile of that name here, else a shipped one, else one of Snakemake's places."""
    shipped = [str(_shipped(name))] if name.isidentifier() else []
    for place in [os.path.abspath(name), *shipped, name]:
        if found := cli.profile_file(place):
            return str(found)
    raise InputError(
        f"--profile: there is no profile '{name}'. Give `slurm`, a folder with a config.yaml, or "
        "the name of one in ~/.config/snakemake."
    )


@functools.cache
def invocation(cores: int | None, profile: str | None, extra: tuple[str, ...]) -> Invocation:
    # A `profiles/default` in the user's own directory belongs to some other workflow.
    base = ["--workflow-profile", "none", "--profile", str(_shipped("default"))]
    if not (profile or extra or os.environ.get("SNAKEMAKE_PROFILE")):
        cores = cores or available_cores()
        return Invocation((*base, "--cores", str(cores)), slots=cores)
    if profile := profile or os.environ.get("SNAKEMAKE_PROFILE"):
        # Snakemake takes a later profile over an earlier one.
        base += ["--profile", find_profile(profile)]
    given = _parse([*base, *extra])
    for name, remedy in TAKEN.items():
        if getattr(given, name):
            raise InputError(f"--{name} cannot follow `--` or stand in a profile. {remedy}.")
    if given.executor not in (None, "local"):
        base += ["--local-cores", str(cores)] if cores else []
        slots = given.jobs or 1
    else:
        slots = cores or given.cores or given.jobs or available_cores()
        base += ["--cores", str(slots)]
    # Snakemake would take a relative path for the report to be in the run folder.
    report = ["--report", os.path.abspath(given.report)] if given.report else []
    only_reports = (given.report or given.reporter) and not given.report_after_run
    runs_jobs = not (only_reports or any(getattr(given, name) for name in NO_JOBS.split()))
    methods = map(str, given.software_deployment_method or ())
    in_conda = given.use_conda or any("conda" in method.lower() for method in methods)
    return Invocation((*base, *extra, *report), runs_jobs, given.keep_going, slots, in_conda)


def _parse(arguments: list[str]) -> argparse.Namespace:
    """By Snakemake's own parser, before the folder is touched."""
    said = io.StringIO()
    try:
        with contextlib.redirect_stderr(said):
            return cli.parse(arguments)
    except SystemExit as stop:
        if not stop.code:
            raise  # --help or --version
        cause = said.getvalue().rpartition("rror: ")[2].strip()
    except Exception as error:
        cause = str(error)
    raise InputError(f"Snakemake: {cause.rstrip('.')}. Check the profile, and what follows `--`.")
