"""Snakemake's command line, from a profile and from what follows `--`."""

import argparse
import contextlib
import functools
import io
import os
import shutil
from dataclasses import MISSING, dataclass
from pathlib import Path

from jffs.engine import available_cores
from jffs.errors import InputError
from jffs.jobs.workers import CONTROLLER
from jffs.jobs.workflow import workflow_root

START = (
    "import gc, sys, tempfile; tempfile.tempdir = sys.argv.pop(1) or None; gc.disable(); "
    "from snakemake.cli import main; gc.freeze(); gc.enable(); sys.argv[0] = 'snakemake'; main()"
)
"""Starts Snakemake in little over half the time, by pausing the collector during its imports."""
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
    executor: str = "local"
    job_prefix: str = ""
    excluded_nodes: str = ""
    """These two are the user's own options for the Slurm plugin."""

    def command(
        self, home: Path, workflow: Path, python: Path, *options: str, scratch: str = ""
    ) -> list[str]:
        """`scratch` takes the temporary files of Snakemake and of its local jobs."""
        places = ["--snakefile", str(workflow / "Snakefile"), "--directory", str(home.absolute())]
        return [str(python), "-P", "-c", START, scratch, *places, *self.arguments, *options]


def environment() -> dict[str, str]:
    """For Snakemake, and through it for the jobs."""
    found = {name: value for name, value in os.environ.items() if name != CONTROLLER}
    # `invocation` has put this profile on the command line already.
    found.pop("SNAKEMAKE_PROFILE", None)
    if paths := found.get("PYTHONPATH"):
        # Jobs run in the run folder, where a relative path would mean another place.
        found["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
    for name in ("JFFS_GMX", "JFFS_LAMMPS"):
        if os.sep in (path := found.get(name, "")):
            found[name] = os.path.abspath(os.path.expanduser(path))
    return found


def _shipped(name: str) -> str:
    return str(workflow_root() / "workflow" / "profiles" / name)


def find_profile(name: str) -> str:
    """The user's profile of that name here, else a shipped one, else one of Snakemake's places."""
    if os.path.isfile(name) or any(Path(name).glob("*.yaml")):
        return os.path.abspath(name)
    return _shipped(name) if os.sep not in name and os.path.isdir(_shipped(name)) else name


@functools.cache
def invocation(cores: int | None, profile: str | None, extra: tuple[str, ...]) -> Invocation:
    # A `profiles/default` in the user's own directory belongs to some other workflow.
    base = ["--workflow-profile", "none", "--profile", _shipped("default")]
    if not (profile or extra or os.environ.get("SNAKEMAKE_PROFILE")):
        cores = cores or available_cores()
        return Invocation((*base, "--cores", str(cores)), slots=cores)
    profile = profile or os.environ.get("SNAKEMAKE_PROFILE")
    chosen = ["--profile", find_profile(profile)] if profile else []
    given = _parse([*base, *chosen, *extra])
    if (executor := given.executor or "local") == "slurm":
        base += ["--profile", _shipped("slurm")]
        base += [] if given.slurm_no_requeue else ["--slurm-requeue"]
    # Snakemake takes a later profile over an earlier one.
    base += chosen
    for name, remedy in TAKEN.items():
        if getattr(given, name):
            raise InputError(f"--{name} cannot follow `--` or stand in a profile. {remedy}.")
    if executor != "local":
        base += ["--local-cores", str(cores)] if cores else []
        slots = given.jobs or 500
    else:
        slots = cores or given.cores or given.jobs or available_cores()
        base += ["--cores", str(slots)]
    # Snakemake would take a relative path for the report to be in the run folder.
    report = ["--report", os.path.abspath(given.report)] if given.report else []
    only_reports = (given.report or given.reporter) and not given.report_after_run
    runs_jobs = not (only_reports or any(getattr(given, name) for name in NO_JOBS.split()))
    if runs_jobs and executor == "slurm" and not shutil.which("sbatch"):
        raise InputError(
            "the profile asks for Slurm, but there is no `sbatch` on the PATH. Start the run on a "
            "login node, load the site's Slurm module, or leave out --profile."
        )
    if executor == "cluster-generic" and not given.cluster_generic_submit_cmd:
        raise InputError(
            "Give the command that submits a job: `-- --cluster-generic-submit-cmd qsub`."
        )
    methods = map(str, given.software_deployment_method or ())
    in_conda = given.use_conda or any("conda" in method.lower() for method in methods)
    return Invocation(
        (*base, *extra, *report),
        runs_jobs,
        given.keep_going,
        slots,
        in_conda,
        executor,
        given.slurm_jobname_prefix or "",
        given.slurm_exclude_failed_nodes or "",
    )


def _parse(arguments: list[str]) -> argparse.Namespace:
    """By Snakemake's own parser, before the folder is touched."""
    from snakemake.cli import parse_args

    said = io.StringIO()
    try:
        with contextlib.redirect_stderr(said):
            given = vars(parse_args(arguments)[1])
        return argparse.Namespace(**{k: None if v is MISSING else v for k, v in given.items()})
    except SystemExit as stop:
        if not stop.code:
            raise  # --help or --version
        cause = said.getvalue().rpartition("rror: ")[2].strip()
    except Exception as error:
        cause = str(error)
    raise InputError(f"Snakemake: {cause.rstrip('.')}. Check the profile, and what follows `--`.")
