import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from snakemake.exceptions import WorkflowError

# A checkout runs its own code, installed or not.
if Path(workflow.basedir, "workflow", "jffs").is_dir():
    sys.path.insert(0, str(Path(workflow.basedir, "workflow")))

from jffs.errors import InputError
from jffs.jobs import batches
from jffs.jobs.patches.cli import own_arguments
from jffs.jobs.patches.workflow import drop_rate_limit, keep_paths_as_text, options_of
from jffs.jobs.workflow import LAUNCHER, REVISED, WorkflowRuns
from jffs.method.samplers import SAMPLERS


@contextmanager
def plain_errors():
    """Snakemake prints its own kind of error without a traceback."""
    try:
        yield
    except InputError as error:
        raise WorkflowError(str(error)) from None


OPTIONS = options_of(workflow)

# `snakemake paper` is no run of its own: see paper.smk. A run's config would refuse its keys.
ARGUMENTS = "paper" in sys.argv and own_arguments()
PAPER = bool(ARGUMENTS) and "paper" in ARGUMENTS.targets
PAPER_KEYS = {key: OPTIONS.overrides.pop(key, "") for key in ("scale", "points", "override") * PAPER}

# There is no `configfile:`, because Snakemake would merge the demo's values into the user's.
with plain_errors():
    RUNS = WorkflowRuns(OPTIONS)
    SIMULATING = f"../envs/{RUNS.environment()}.yaml"


def in_run(path):
    """A path in the run folder. It has the wildcard `run` where several share the workflow."""
    return str(Path(RUNS.prefix, path))


def in_revision(*parts):
    return str(Path(RUNS.revision, *parts))


SYSTEM, STAGE = in_revision("system.json"), in_revision("{method}", "{stage}.json")
JOB = ["python" if OPTIONS.in_conda else sys.executable, "-P", LAUNCHER]
SIMULATION = RUNS.resources()

if OPTIONS.remote:
    from jffs.jobs.slurm import executor

    executor.install()


wildcard_constraints:
    batch=r"\d+-\d+-\d+",
    method="|".join(SAMPLERS),
    part=r"\d+",
    parts=r"\d+",
    run=r"[^/]+",
    stage=r"\d+",


def start():
    with plain_errors():
        RUNS.start()
    drop_rate_limit(workflow)


def job(wildcards):
    """A function, so that braces in a path are not taken for wildcards."""
    return JOB


def step(name, arguments=""):
    """The command for one of the steps in jffs.jobs.steps."""
    return (
        f"{{params.job:q}} {name} {{log:q}} {arguments} > {{log:q}} 2>&1 "
        "|| {params.job:q} ended {log:q} $?"
    )


def mark(kind):
    """The output of a job that runs shards. jffs.jobs.batches says which they are."""
    return in_revision("{method}", "{stage}", f"{kind}-{{batch}}.done")


def shard_log(kind):
    return in_run(f"logs/{kind}/{{method}}-{{stage}}-{{batch}}.log")


def cores_for(wildcards):
    at_once = batches.size(wildcards.batch) if OPTIONS.remote else 1
    return at_once * RUNS.of(wildcards).threads


def shards_asked_for(wildcards):
    return RUNS.of(wildcards).marks(wildcards.method, int(wildcards.stage) - 1)


def first_stage_that(is_wanted, method, wildcards):
    """The file of the first stage, from the method's newest on, that `is_wanted` accepts.

    Each `get` stops this function until that checkpoint has run.
    """
    stage = RUNS.of(wildcards).last_stage(method)
    while True:
        output = checkpoints.landing_sets.get(method=method, stage=stage, **wildcards).output[0]
        if is_wanted(method, stage):
            return output
        stage += 1


def final_stage(method, wildcards):
    """Each method has its own such function, so that they can run side by side."""
    run = RUNS.of(wildcards)
    if method not in run.methods:
        return []
    if method != run.methods[0]:
        # Let the first method do the work that they share. Otherwise each would start a job for
        # the same shard, and one would sit idle.
        first_stage_that(partial(run.is_ready_for, method), run.methods[0], wildcards)
    return first_stage_that(run.is_last, method, wildcards)


def measured_parts(wildcards):
    run = RUNS.of(wildcards)
    return [f"{run.revision}/{part}-of-{run.parts}.part" for part in range(run.parts)]
