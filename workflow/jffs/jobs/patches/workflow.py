"""What a Snakefile cannot ask of Snakemake. `workflow` is the object that a Snakefile sees."""

from pathlib import Path
from typing import Any, NamedTuple

from jffs.errors import InputError


class Options(NamedTuple):
    """What Snakemake was started with."""

    configfiles: list[Path]
    overrides: dict[str, Any]
    """The keys of `--config`."""
    main: bool = True
    """False in a Snakemake that a cluster job starts for its own rule."""
    remote: bool = False
    """Whether shards go to a cluster."""
    cores: int = 1
    in_conda: bool = False
    default_resources: tuple[str, ...] = ()


def options_of(workflow: Any) -> Options:
    resources = workflow.resource_settings
    methods = workflow.deployment_settings.deployment_method
    return Options(
        workflow.configfiles,
        workflow.config_settings.config,
        workflow.is_main_process,
        # The local executor takes --jobs for --cores, and any other needs --jobs.
        remote=resources.nodes is not None,
        cores=resources.cores or 1,
        in_conda=any(method.name == "CONDA" for method in methods),
        default_resources=tuple(resources.default_resources or ()),
    )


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


def drop_rate_limit(workflow: Any) -> None:
    """For each job that ends, the limiter leaves a timer that goes through all waiting jobs every
    second. A local run needs no limit, and the Slurm executor keeps to it by itself."""
    if workflow.local_exec or workflow.executor_plugin.name == "slurm":
        workflow.scheduler.job_rate_limiter = None


def seconds_between_jobs(workflow: Any) -> float:
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    return limit.timespan / limit.max_jobs if limit else 0.0


def prepared_command(workflow: Any, job: Any) -> str:
    """Make a job's folders, and return the shell command that runs it in its environment.

    The public way starts Snakemake again in each job, which takes seconds and quotes no path.
    """
    workflow.async_run(job.prepare())
    command = f"set -euo pipefail; {job.shellcmd}"
    if not options_of(workflow).in_conda:
        return command
    from snakemake.deployment.conda import Conda

    conda = Conda(prefix_path=workflow.conda_base_path)
    return f"unset PYTHONPATH; {conda.shellcmd(job.conda_env.address, command)}"
