"""Changes to Snakemake's own behaviour. `workflow` is the object that a Snakefile sees."""

import shutil
from pathlib import Path
from typing import Any

from jffs.errors import InputError

START = (
    "import gc, sys; gc.disable(); from snakemake.cli import main; gc.freeze(); gc.enable(); "
    "sys.argv[0] = 'snakemake'; main()"
)
"""Starts Snakemake in little over half the time, by pausing the collector during its imports."""


def keep_paths_as_text(workflow: Any, in_conda: bool) -> None:
    """Snakemake reads braces in an environment's path as wildcards, and gives it to a shell."""
    prefix = str(workflow.deployment_settings.conda_prefix or Path.cwd())
    if in_conda and set(prefix) & set("'\"$`\\"):
        raise InputError(
            f"Snakemake cannot keep conda environments in {prefix}. Give --conda-prefix a "
            "folder with no quote, backslash or $ in its path."
        )
    for rule in workflow.rules:
        if rule.conda_env and set(str(workflow.basedir)) & set("{}"):
            path = str(Path(str(rule.basedir), rule.conda_env))
            rule.conda_env = path.replace("{", "{{").replace("}", "}}")


def drop_local_rate_limit(workflow: Any) -> None:
    """The limiter is meant for clusters, and leaves a timer running for each job that ended."""
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None


def forget_killed_run(root: Path) -> None:
    """Remove the locks and the marks of incomplete outputs that a killed Snakemake left.

    The caller must hold the run folder's own lock. Every output is written whole or not at all,
    so none is really incomplete.
    """
    for name in ("locks", "incomplete"):
        for path in (root / ".snakemake" / name).glob("*"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def forget_killed_start(root: Path) -> None:
    """Remove the locks of a Snakemake that was killed before it made the run folder's own lock.

    If that Snakemake is in fact alive, one of the two still fails when it claims the folder.
    """
    for lock in (root / ".snakemake" / "locks").glob("*"):
        if b"stages/1/" in lock.read_bytes():
            lock.unlink()
