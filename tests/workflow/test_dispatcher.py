"""Hours and days of a cluster's troubles, on a clock that the test turns."""

import pytest

from jffs.jobs.failures import Failure
from jffs.jobs.links import job_name
from jffs.jobs.slurm import commands, states
from jffs.jobs.slurm.commands import JobId, Refused, Row
from jffs.jobs.slurm.dispatcher import Dispatcher
from jffs.jobs.slurm.ledger import Ledger, clear_old_jobs, ledger_of
from jffs.jobs.slurm.ticket import Ticket
from jffs.store.files import write_atomically
from jffs.store.folder import RunFolder

HOUR = 3600


class Cluster:
    """Each job goes to the first node that it may, and then is as `fate` says."""

    def __init__(self, root):
        self.folder, self.now = RunFolder(root), 0.0
        self.nodes, self.rows, self.times, self.tickets = ["a", "b", "c", "d"], {}, [], []
        self.fate = lambda node: Row("RUNNING", node)
        self.refusal = lambda: None
        self.silent = False
        self.dispatcher = Dispatcher(self, lambda line: None, self.wait, lambda: self.now)

    def wait(self, seconds):
        self.now += seconds
        return False

    def submit(self, call, script, avoided):
        free = [node for node in self.nodes if node not in avoided]
        if said := self.refusal() or (not free and "Requested node configuration is not available"):
            raise Refused(said)
        self.times.append(self.now)
        self.rows[job := JobId(str(len(self.times)))] = self.fate(free[0])
        return job

    def jobs(self, names, cluster):
        if self.silent:
            raise Refused("Unable to contact slurm controller")
        return dict(self.rows)

    def cancel(self, job):
        self.rows[job] = Row("CANCELLED")

    def cancel_all(self, name, cluster):
        pass

    def add(self):
        results = [f"tasks/basin/ab/{len(self.tickets)}.shard"]
        name, log = job_name(self.folder.root), f"logs/{len(self.tickets)}"
        self.tickets.append(Ticket(self.folder, name, "", "", log, results, self.folder.logs))
        return self.tickets[-1]

    def go(self, seconds, tick=10):
        for _ in range(seconds // tick):
            self.now += tick
            self.dispatcher.advance([one for one in self.tickets if not one.ended])

    @property
    def notices(self):
        return " ".join(ledger_of(self.folder).notices)


@pytest.fixture
def cluster(tmp_path):
    return Cluster(tmp_path)


def test_later_jobs_keep_off_a_bad_node_for_some_hours(cluster):
    cluster.fate = lambda node: Row("FAILED" if node == "a" else "RUNNING", node)
    for hours in (1, 6, 1):
        cluster.add()
        cluster.go(hours * HOUR, 60)
    assert "".join(row.node for row in cluster.rows.values()) == "abbab"
    assert not any(ticket.ended for ticket in cluster.tickets)


@pytest.mark.parametrize(("nodes", "tried"), [("abcd", "abc"), ("ab", "ababa"), ("a", "aaaaa")])
def test_a_job_that_fails_everywhere_is_given_up_ever_more_slowly(cluster, nodes, tried):
    cluster.nodes, cluster.fate, ticket = nodes, lambda node: Row("FAILED", node), cluster.add()
    cluster.go(300, 1)
    assert "".join(row.node for row in cluster.rows.values()) == tried
    assert "saved no work" in ticket.failure.cause
    assert cluster.times[-1] - cluster.times[-2] >= 3 ** (len(tried) - 1)


@pytest.mark.parametrize(
    ("state", "most"), [("TIMEOUT", states.FRUITLESS), ("PREEMPTED", states.INTERRUPTIONS)]
)
def test_only_jobs_that_save_nothing_count(cluster, state, most):
    def saving(node):
        write_atomically(
            cluster.folder.journal("basin", 0), "x" * len(cluster.times), durable=False
        )
        return Row(state, node)

    cluster.fate, ticket = saving, cluster.add()
    cluster.go(1500)
    assert (fruitful := len(cluster.times)) > states.INTERRUPTIONS and not ticket.ended
    cluster.fate = lambda node: Row(state, node)
    cluster.go(3 * HOUR, 30)
    assert ticket.failure and len(cluster.times) == fruitful + most


def test_an_error_that_would_recur_is_not_tried_again(cluster):
    cluster.fate, ticket = lambda node: Row("FAILED", node), cluster.add()
    Failure("no such state", ticket.log).write(cluster.folder)
    cluster.go(100)
    assert ticket.failure.cause == "no such state" and len(cluster.times) == 1


@pytest.mark.parametrize("words", ["AssocMaxSubmitJobLimit", "the site's own filter says no"])
def test_a_limit_that_the_runs_own_jobs_fill_is_a_wait_of_any_length(cluster, words):
    first, second = cluster.add(), cluster.add()
    cluster.refusal = lambda: first.job and not first.ended and words
    cluster.go(48 * HOUR, 600)
    assert not second.ended and words in cluster.notices
    write_atomically(cluster.folder.root / first.results[0], "")
    cluster.go(60)
    assert first.ended and not first.failure and second.job and not cluster.notices


def test_other_refusals_end_the_run_at_once_or_after_six_hours(cluster):
    cluster.refusal, ticket = lambda: "Invalid account", cluster.add()
    cluster.go(10)
    assert ticket.failure.bad_input
    cluster.refusal, ticket = lambda: "Socket timed out on send/recv operation", cluster.add()
    cluster.go(5 * HOUR, 600)
    assert not ticket.ended
    cluster.go(2 * HOUR, 600)
    assert "For six hours" in ticket.failure.cause


@pytest.mark.parametrize(
    ("row", "notice"),
    [
        (Row("PENDING", "", "JobHeldAdmin"), "administrators"),
        (Row("PENDING", "", "AssocGrpCPUMinutesLimit"), "used up"),
        (Row("PENDING", "", "PartitionTimeLimit", "short,long"), ""),
        (Row("PENDING", "", "QOSMaxJobsPerUserLimit"), ""),
        (Row("COMPLETING", "a"), ""),
    ],
)
def test_a_job_that_may_yet_write_is_never_replaced(cluster, row, notice):
    cluster.fate, ticket = lambda node: row, cluster.add()
    cluster.go(24 * HOUR, 600)
    assert list(cluster.rows.values()) == [row] and not ticket.ended
    assert notice in cluster.notices and bool(notice) == bool(cluster.notices)


def test_a_job_is_gone_only_when_a_working_squeue_lacks_it(cluster):
    cluster.add()
    cluster.go(10)
    cluster.rows, cluster.silent = {}, True
    cluster.go(HOUR, 60)
    assert len(cluster.times) == 1 and "`squeue` fails" in cluster.notices
    cluster.silent = False
    cluster.go(300, 60)
    assert len(cluster.times) == 2


def test_the_next_session_looks_on_the_last_ones_cluster(cluster):
    name, asked = job_name(cluster.folder.root), []
    Ledger(name, ["far"]).write(cluster.folder)
    cluster.cancel_all = lambda *selection: asked.append(selection)
    clear_old_jobs(cluster, cluster.folder, Ledger(name), cluster.wait)
    assert (name, "far") in asked


def test_a_copy_of_a_folder_does_not_own_the_originals_jobs(tmp_path):
    Ledger(job_name(tmp_path / "original")).write(RunFolder(tmp_path / "copy"))
    assert ledger_of(RunFolder(tmp_path / "copy")) is None


def test_a_users_own_exclusions_and_a_chatty_sbatch_are_kept(monkeypatch):
    calls = []
    said = "Your allocation has 5000 hours left\n123;far\n"
    monkeypatch.setattr(commands, "_run", lambda command, text: calls.append(command) or said)
    assert commands.Slurm().submit("sbatch -x 'g[1-3]'", "", {"a"}) == JobId("123", "far")
    assert calls[0][-1].endswith("--exclude='g[1-3],a'")
