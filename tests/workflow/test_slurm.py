"""The executor, on a pretended cluster. `validation.slurm` uses a real one."""

import os
import shutil

import pytest

from jffs.jobs.patches.slurm import FRUITLESS, INTERRUPTIONS, Attempts
from tests.helpers import run_jffs
from validation.runs import numbers, save

# The first job is pre-empted and the second runs out of time. The others run at once.
TOOLS = {
    "sbatch": """
        id=1; until mkdir "$CLUSTER/$id" 2>/dev/null; do id=$((id + 1)); done
        echo "$*" > "$CLUSTER/$id/options"
        case $id in
            1) state=PREEMPTED ;;
            2) state=TIMEOUT ;;
            *) (cd / && sh -s) >&2 && state=COMPLETED || state=FAILED ;;
        esac
        echo "$id|$state|node" >> "$CLUSTER/queue"
        echo $id
    """,
    "squeue": 'cat "$CLUSTER/queue"',
    "scancel": 'echo "$*" >> "$CLUSTER/cancelled"',
}


@pytest.fixture
def tools(tmp_path):
    """A PATH with no Slurm on it."""
    folder = tmp_path / "bin"
    folder.mkdir()
    for name in ("bash", "sh", "which", "cat", "mkdir"):
        (folder / name).symlink_to(shutil.which(name))
    return folder


def test_interrupted_jobs_are_submitted_again(case, out, tools, tmp_path):
    for name, script in TOOLS.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    cluster = {"partition": "long", "account": "ice", "minutes": 90, "memory_mb": 750}
    path = save({**case.config, "cluster": cluster}, tmp_path / "c.yaml")
    environment = {**os.environ, "PATH": str(tools), "CLUSTER": str(tmp_path)}
    arguments = ["--profile", "slurm", "--", "results/summary.json"]
    ended = run_jffs("run", path, "--out", out, *arguments, env=environment)
    assert ended.returncode == 0, ended.stderr
    assert numbers(out) == case.numbers
    submitted = [path.read_text() for path in tmp_path.glob("*/options")]
    assert len(submitted) == len(list(out.rglob("*.shard"))) + 2
    for options in submitted:
        assert all(one in options for one in ("-A ice", "-p long", "-t 90", "--mem 750"))
    name = submitted[0].split("--job-name ")[1].split()[0]
    assert (tmp_path / "cancelled").read_text() == f"--name={name} --user={os.getuid()}\n"


def test_a_missing_sbatch_is_bad_input(case, out, tools):
    environment = {**os.environ, "PATH": str(tools)}
    ended = run_jffs("run", case.path, "--out", out, "--profile", "slurm", env=environment)
    assert ended.returncode == 2
    assert "no `sbatch` on the PATH" in ended.stderr


def test_a_job_that_saves_work_is_retried_without_end():
    attempts = Attempts([])
    assert all(attempts.should_retry("TIMEOUT", [("0.journal", size)]) for size in range(10_000))


@pytest.mark.parametrize(("state", "most"), [("TIMEOUT", FRUITLESS), ("PREEMPTED", INTERRUPTIONS)])
def test_one_that_saves_nothing_is_given_up(state, most):
    attempts = Attempts([])
    for saved in ([], [("0.journal", 1)]):
        assert not saved or attempts.should_retry(state, saved)
        assert all(attempts.should_retry(state, saved) for _ in range(most - 1))
    assert not attempts.should_retry(state, saved)
