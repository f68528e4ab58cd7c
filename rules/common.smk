import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake_interface_executor_plugins.settings import DeploymentMethod

# A checkout runs its own code, installed or not.
if Path(workflow.basedir, "workflow", "jffs").is_dir():
    sys.path.insert(0, str(Path(workflow.basedir, "workflow")))

from jffs.errors import InputError
from jffs.jobs.patches import slurm
from jffs.jobs.patches.workflow import drop_local_rate_limit, keep_paths_as_text
from jffs.jobs.workflow import LAUNCHER, REVISED, WorkflowRun
from jffs.method.samplers import SAMPLERS


@contextmanager
def plain_errors():
    """Snakemake prints its own kind of error without a traceback."""
    try:
        yield
    except InputError as error:
        raise WorkflowError(str(error)) from None


# There is no `configfile:`, because Snakemake would merge the demo's values into the user's.
with plain_errors():
    RUN = WorkflowRun(
        workflow.configfiles, workflow.config_settings.config, workflow.is_main_process
    )

IN_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
JOB = ["python" if IN_CONDA else sys.executable, "-P", LAUNCHER]
SYSTEM = f"{RUN.revision}/system.json"
STAGE = str(Path(RUN.revision, "{method}", "{stage}.json"))

SIMULATION = RUN.resources(workflow.resource_settings.default_resources or [])

slurm.install()


wildcard_constraints:
    method="|".join(SAMPLERS),
    code=r"[01]+|\d+-\d+",
    digest="[0-9a-f]+",
    milestone=r"\d+",
    part=r"\d+",
    round=r"\d+",
    shard=r"\d+",
    stage=r"\d+",


def start():
    with plain_errors():
        RUN.start()
    drop_local_rate_limit(workflow)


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
