"""Jobs that leave the machine. `validation.slurm` uses a real Slurm."""

import os
import re
import shutil
import time

import pytest
from click.testing import CliRunner

from jffs.commands import main
from jffs.errors import InputError
from jffs.jobs import slurm, supervisor
from jffs.jobs.failures import Failure
from jffs.jobs.invocation import Invocation
from jffs.jobs.links import job_name
from jffs.store.folder import RunFolder
from tests.helpers import fill_folder
from tests.support.runs import (
    GENERIC,
    JFFS,
    SUMMARY,
    attempt,
    journal_bytes,
    numbers,
    save,
    snakemake,
    succeed,
)


def jobs_run(folder):
    return (folder / "logs" / "snakemake.log").read_text().count("Submitted job")


@pytest.mark.slow
def test_cluster_generic_gives_the_local_numbers_in_an_awkward_place(case, out, tmp_path):
    path = save({**case.config, "cluster": {"cores": 2, "gpus": 1}}, tmp_path / "c.yaml")
    succeed(*JFFS, "run", path, "--out", out, *GENERIC)
    assert numbers(out) == case.numbers and journal_bytes(out) == journal_bytes(case.calm)
    assert (out / "results" / "report.html").exists()
    log = (out / "logs" / "snakemake.log").read_text()
    assert "threads: 2" in log and "mem_mb=2000" in log
    with_gpu = set(re.findall(r"^rule (\w+):\n(?:    .*\n)*?    resources: .*gpu=1", log, re.M))
    assert {"prepare", "basin", "iterate"} <= with_gpu and "measure" not in with_gpu
    assert set(tmp_path.iterdir()) == {path, out}


@pytest.mark.slow
def test_plain_snakemake_refuses_a_place_that_it_would_not_quote(case, out):
    options = ["--executor", "cluster-generic", "--jobs", 1, "--cluster-generic-submit-cmd", "sh"]
    code, said = attempt(*snakemake(case.path, out, *options))
    assert code == 1 and "Use `jffs run`" in said and not (out / "run.json").exists()


@pytest.mark.slow
def test_an_error_that_would_recur_is_submitted_once(case, out, tmp_path):
    path = save({**case.config, "cluster": {"cores": 2}}, tmp_path / "c.yaml")
    command = [*JFFS, "run", path, "--out", out, *GENERIC, "--keep-going"]
    code, said = attempt(*command, env={**os.environ, "PUPPET_FAULT": "raise"})
    assert code == 1 and "no such state" in said and jobs_run(out) == 1


@pytest.mark.slow
def test_a_task_that_several_methods_need_gets_one_job(case, out, tmp_path):
    config = {**case.config, "methods": ["jffs", "cffs", "mfpt"], "mfpt": {"trajectories": 4}}
    config |= {"milestones": {"values": [6, 8], "partial": True}, "cluster": {"cores": 2}}
    succeed(*JFFS, "run", save(config, tmp_path / "c.yaml"), "--out", out, *GENERIC, SUMMARY)
    tasks = re.findall(r"input: tasks/([^,\s]+)", (out / "logs" / "snakemake.log").read_text())
    assert {"survey", "basin", "jffs", "cffs", "mfpt"} <= {task.split("/")[0] for task in tasks}
    assert len(tasks) == len(set(tasks)) == jobs_run(out)
    assert numbers(out) == numbers(fill_folder(config, tmp_path / "calm").root)


def test_a_missing_sbatch_is_bad_input(case, out, tmp_path):
    words = ["run", str(case.path), "--out", str(out), "--profile", "slurm"]
    (tmp_path / "which").symlink_to(shutil.which("which"))
    ended = CliRunner().invoke(main, words, env={"PATH": str(tmp_path)})
    assert ended.exit_code == 2 and "no `sbatch` on the PATH" in ended.stderr and not out.exists()


class Site:
    """Answers for Slurm's commands. A job is `STATE|NODE|REASON|PARTITION`, by its number."""

    def __init__(self, folder):
        self.folder, self.jobs, self.orders, self.nodes = folder, {}, [], "a b c"

    def ask(self, *command):
        if command[0] == "squeue":
            ours = [f"{k}|{v}|{job_name(self.folder.root)}_1 rule" for k, v in self.jobs.items()]
            return "\n".join([*ours, "99|PENDING||launch failed requeued held|p|another's"])
        if command[0] == "sinfo":
            return self.nodes
        self.orders.append(" ".join(command))
        for number in command[1:] if command[0] == "scancel" else ():
            self.jobs[number] = "CANCELLED||None|p"
        return ""

    def tend(self, **options):
        queue = slurm.Queue([self.folder], **options)
        queue.tend(soon=True)
        return queue


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(RunFolder(tmp_path))
    monkeypatch.setattr(slurm, "ask", site.ask)
    monkeypatch.setattr(shutil, "which", str)
    return site


@pytest.mark.parametrize(
    ("job", "orders"),
    [
        ("PREEMPTED|a|None|p", ["scontrol requeue 1"]),
        ("NODE_FAIL|a|None|p", ["scontrol requeue 1"]),
        ("PENDING||launch failed requeued held|p", ["scancel 1"]),
        ("REQUEUE_HOLD||None|p", ["scancel 1"]),
        ("PENDING||JobHeldUser|p", []),
        ("PENDING||PartitionTimeLimit|p,q", []),
        ("RUNNING|a|None|p", []),
    ],
)
def test_only_a_job_that_would_wait_for_ever_is_touched(site, job, orders):
    site.jobs["1"] = job
    site.tend()
    assert site.orders == orders


def test_a_hold_is_told_and_an_impossible_job_ends_the_run(site):
    site.jobs = {"1": "PENDING||JobHeldAdmin|p", "2": "RUNNING|a|None|p"}
    site.tend()
    note = slurm.note_of(site.folder)
    assert note["jobs"].endswith("1 running, 1 waiting") and "JobHeldAdmin" in note["notices"][0]
    site.jobs["1"] = "PENDING||QOSMaxWallDurationPerJobLimit|p"
    with pytest.raises(InputError, match="Lower cluster.minutes"):
        site.tend()


def test_jobs_keep_off_bad_nodes_and_the_users_own_but_not_off_all(site):
    assert slurm.avoiding(site.folder, "--nice") == "--nice"
    site.jobs = {"1": "FAILED|a|NonZeroExitCode|p", "2": "FAILED|b|NonZeroExitCode|p"}
    site.tend(excluded="c")
    assert slurm.avoiding(site.folder, "-x 'd[1-2]'") == "-x 'd[1-2]' --exclude='d[1-2],c,a'"


def test_an_earlier_sessions_jobs_are_cancelled_and_blame_no_node(site, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    site.jobs = {"1": "RUNNING|a|None|p", "2": "FAILED|b|None|p", "3": "PREEMPTED|b|None|p"}
    (queue := slurm.Queue([site.folder])).clear()
    queue.tend(soon=True)
    assert site.orders == ["scancel 1"] and not queue.suspects and not queue.is_idle


REFUSED = "SLURM sbatch failed. The error message was 'sbatch: error: {}'.\n"
LIMIT, DOWN = REFUSED.format("QOSMaxSubmitJobPerUserLimit\nviolates"), REFUSED.format("no contact")


@pytest.mark.parametrize(
    ("endings", "hours"),
    [
        (["error"], 0),
        ([DOWN], 0),
        (["saves", "error"], 1 / 6),
        (["saves", DOWN], 6),
        (["saves", "lasting"], 0),
        ([*[LIMIT] * 305, None], 10),
        ([*["saves"] * 300, supervisor.LOST, None], 0.17),
    ],
    ids=lambda value: str(value)[:30],
)
def test_how_long_snakemake_is_started_again(case, out, monkeypatch, endings, hours):
    """Each start ends as the next of `endings` says, and the last repeats."""
    folder, left, waited = RunFolder(shutil.copytree(case.calm, out)), list(endings), []
    journal = next(folder.journals.rglob("*.journal"))

    def run_once(*_):
        ending = left.pop(0) if len(left) > 1 else left[0]
        if ending == "saves":
            os.utime(journal, (0, time.time() + 1000 - len(left)))
        if ending == "lasting":
            Failure("no such state", "log").write(folder)
        return ending

    monkeypatch.setattr(supervisor, "_run_once", run_once)
    monkeypatch.setattr(time, "sleep", waited.append)
    monkeypatch.setattr(time, "monotonic", lambda: float(sum(waited)))
    said = supervisor.supervise(folder, {"": folder}, Invocation((), executor="cluster-generic"))
    assert said == endings[-1] and sum(waited) / 3600 == pytest.approx(hours, abs=0.04)


@pytest.mark.parametrize("job", ["FAILED|a|None|p", "PENDING||launch failed requeued held|p"])
def test_a_run_that_has_saved_nothing_gives_bad_nodes_ten_minutes(case, site, monkeypatch, job):
    shutil.copytree(case.calm, site.folder.root, dirs_exist_ok=True)
    site.jobs["1"], waited = job, []

    def run_once(command, home, monitor, queue, keeps_going):
        queue.tend(soon=True)
        return "error"

    monkeypatch.setattr(supervisor, "_run_once", run_once)
    monkeypatch.setattr(time, "sleep", waited.append)
    monkeypatch.setattr(time, "monotonic", lambda: 100.0 + sum(waited))
    call = Invocation((), executor="slurm")
    assert supervisor.supervise(site.folder, {"": site.folder}, call) == "error"
    assert 600 < sum(waited) <= 600 + max(waited)


def test_a_snakemake_that_waits_for_a_forgotten_job_is_stopped(site, monkeypatch):
    class Monitor:
        pause = 0.01

        def update(self):
            site.jobs.update({"1": "COMPLETED|a|None|p"})
            queue._asked = -100

        def say_once(self, message):
            pass

    monkeypatch.setattr(supervisor, "PATIENCE_SECONDS", 0.05)
    queue = slurm.Queue([site.folder])
    said = supervisor._run_once(["sleep", "1000"], site.folder, Monitor(), queue, False)
    assert said == supervisor.LOST
