import sys
from functools import partial
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake_interface_executor_plugins.settings import DeploymentMethod

# A checkout runs its own code, installed or not.
if Path(workflow.basedir, "workflow", "jffs").is_dir():
    sys.path.insert(0, str(Path(workflow.basedir, "workflow")))

from jffs.errors import InputError
from jffs.jobs import slurm
from jffs.jobs.session import LAUNCHER, REVISED, Session

# There is no `configfile:`, because Snakemake would merge the demo's values into the user's.
try:
    RUN = Session(
        workflow.configfiles, workflow.config_settings.config, workflow.is_main_process
    )
except InputError as error:
    raise WorkflowError(str(error)) from None

IN_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
JOB = ["python" if IN_CONDA else sys.executable, "-P", LAUNCHER]
SYSTEM = f"{RUN.revision}/system.json"
STAGE = str(Path(RUN.revision, "{method}", "{stage}.json"))

SIMULATION = RUN.resources(workflow.resource_settings.default_resources or [])

slurm.install()


wildcard_constraints:
    method="jffs|cffs|mfpt",
    code="[01]+",
    digest="[0-9a-f]+",
    milestone=r"\d+",
    part=r"\d+",
    round=r"\d+",
    shard=r"\d+",
    stage=r"\d+",


def keep_paths_as_text():
    """Snakemake reads braces in an environment's path as wildcards, and gives it to a shell."""
    prefix = str(workflow.deployment_settings.conda_prefix or Path.cwd())
    if IN_CONDA and set(prefix) & set("'\"$`\\"):
        raise WorkflowError(
            f"Snakemake cannot keep conda environments in {prefix}. Give --conda-prefix a "
            "folder with no quote, backslash or $ in its path."
        )
    for one in workflow.rules:
        if one.conda_env and set(str(workflow.basedir)) & set("{}"):
            path = str(Path(str(one.basedir), one.conda_env))
            one.conda_env = path.replace("{", "{{").replace("}", "}}")


def start():
    try:
        RUN.start()
    except InputError as error:
        raise WorkflowError(str(error)) from None
    if workflow.local_exec:
        # It is meant for clusters, and leaves a timer ticking for each job that ever ended.
        workflow.scheduler.job_rate_limiter = None


def job(wildcards):
    """A function, so that braces in a path are not taken for wildcards."""
    return JOB


def shards_asked_for(wildcards):
    return RUN.missing(wildcards.method, int(wildcards.stage) - 1)


def final_stage(method, wildcards):
    """Each `get` stops this function until that checkpoint has run.

    Each method has its own such function, or one would wait for another.
    """
    stage = RUN.last_stage(method)
    while True:
        output = checkpoints.landing_sets.get(method=method, stage=stage).output[0]
        if not RUN.missing(method, stage):
            return output
        stage += 1
