"""Submitting each job until its work is done. It needs no accounting, and knows no Snakemake."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from jffs.jobs.failures import Failure, failure_of, forget
from jffs.jobs.slurm import states
from jffs.jobs.slurm.commands import JobId, Refused, Row, Slurm, clusters_named_by
from jffs.jobs.slurm.ledger import Ledger, cancel_jobs, clear_old_jobs, close_ledger
from jffs.jobs.slurm.states import Attempts
from jffs.jobs.slurm.ticket import Disk, Ticket
from jffs.store.folder import RunFolder

LATENCY_SECONDS = 120
"""A file from a compute node can take a minute to show on a network file system."""
REFUSAL_PAUSE, REFUSAL_SECONDS = 60, 6 * 3600
"""`sbatch` may fail for this long while the run has no job in the queue."""
SUSPECT_SECONDS, MOST_SUSPECTS = 6 * 3600, 50
"""How long all jobs keep off a node that failed one, and off how many nodes."""
UNLISTED = 3
"""A job counts as gone when this many answers of `squeue` in a row lack it."""


@dataclass
class Submitter:
    """How `sbatch` has treated one run folder."""

    folder: RunFolder
    ledger: Ledger
    accepted: bool = False
    refusal: str = ""
    refused_since: float = 0.0
    next_try: float = 0.0
    pause: int = 1
    may_have_strays: bool = False
    notices: list[str] = field(default_factory=list)


class Dispatcher:
    """Call `advance` often, with the tickets that have not ended.

    Args:
        say: Writes a line to the workflow's log.
        wait: Sleeps, and returns whether the run is to stop.
    """

    def __init__(
        self,
        slurm: Slurm,
        say: Callable[[str], None],
        wait: Callable[[float], bool],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._slurm, self._say, self._wait, self._clock = slurm, say, wait, clock
        self.latency: float = LATENCY_SECONDS
        self.spacing = 0.0
        """Seconds between submissions."""
        self.keeps_logs = False
        self.submitters: dict[str, Submitter] = {}
        self._suspects: dict[str, float] = {}
        self._tickets: Sequence[Ticket] = []
        self._silence = ""
        self._submitted = self._looked = self._asked = -float("inf")

    def advance(self, tickets: Sequence[Ticket]) -> None:
        disk, started, self._tickets = Disk(), self._clock(), tickets
        for ticket in tickets:
            if ticket.job or ticket.due > started or not self._submit(ticket, disk):
                continue
            # Hundreds of submissions take minutes, and the first jobs need watching.
            if self._wait(self.spacing) or self._clock() - started > 5:
                break
        # Often at new jobs, and seldom at old ones.
        now = self._clock()
        pause = (now - self._submitted) / 20
        if now - self._looked < min(pause, 30):
            return
        self._looked, queued = now, [ticket for ticket in tickets if ticket.job]
        if queued and now - self._asked >= min(max(pause, 5), 60):
            self._asked = now
            self._ask(queued)
        disk = Disk()
        for ticket in queued:
            self._settle(ticket, disk)
        self._write_ledgers([ticket for ticket in tickets if not ticket.ended])

    def close(self) -> None:
        """Jobs are cancelled by name, so that none slips through."""
        busy = {ticket.name for ticket in self._tickets if not ticket.ended}
        for name, one in self.submitters.items():
            if name in busy or one.may_have_strays:
                # They take a while to end, so the ledger stays for the next session.
                cancel_jobs(self._slurm, one.ledger)
            else:
                close_ledger(one.folder)

    # Submitting

    def _submitter(self, ticket: Ticket) -> Submitter:
        if ticket.name not in self.submitters:
            ledger = Ledger(ticket.name, sorted(clusters_named_by(ticket.call)))
            self._say(f"The Slurm jobs of {ticket.folder.root} are named {ticket.name}.")
            clear_old_jobs(self._slurm, ticket.folder, ledger, self._wait)
            self.submitters[ticket.name] = Submitter(ticket.folder, ledger)
        return self.submitters[ticket.name]

    def _submit(self, ticket: Ticket, disk: Disk) -> bool:
        """Whether `sbatch` was called."""
        submitter = self._submitter(ticket)
        if self._clock() < submitter.next_try or self._wait(0):
            return False
        ticket.saved = disk.saved(ticket)
        try:
            job = ticket.job = self._sbatch(ticket)
        except Refused as error:
            queued = any(one.job and not one.ended for one in self._tickets)
            self._refused(ticket, submitter, str(error).rstrip("."), queued)
            return True
        ticket.row, ticket.unlisted, ticket.due = Row("PENDING"), 0, 0.0
        submitter.accepted, submitter.refusal, submitter.pause = True, "", 1
        self._submitted = self._clock()
        if job.cluster and job.cluster not in submitter.ledger.clusters:
            submitter.ledger.clusters.append(job.cluster)
            submitter.ledger.write(ticket.folder)
        self._say(f"Slurm job {job} writes {ticket.log}.")
        return True

    def _sbatch(self, ticket: Ticket) -> JobId:
        """Keep off the suspect nodes, or off as many as leave the job somewhere to run."""
        now, own = self._clock(), ticket.attempts.nodes
        recent = [node for node, then in self._suspects.items() if now - then < SUSPECT_SECONDS]
        last = {node for _, node in ticket.attempts.failures[-1:] if node}
        wishes = [{*recent[-MOST_SUSPECTS:], *own}, last, set()]
        for avoided, fewer in zip(wishes, [*wishes[1:], None], strict=True):
            if avoided == fewer:
                continue
            ticket.avoided = avoided
            try:
                job = self._slurm.submit(ticket.call, ticket.script, ticket.avoided)
                break
            except Refused as error:
                passing = states.FULL.search(str(error)) or states.SILENT.search(str(error))
                if fewer is None or passing:
                    raise
        if ticket.avoided != wishes[0]:
            self._suspects.clear()
        return job

    def _refused(self, ticket: Ticket, submitter: Submitter, said: str, queued: bool) -> None:
        now, full, silent = self._clock(), states.FULL.search(said), states.SILENT.search(said)
        self._looked = -float("inf")  # So that the ledger tells of it at once.
        # Whatever its words, it may be a limit that this run's own jobs fill.
        if not submitter.refusal or full or queued:
            submitter.refused_since = now
        submitter.refusal, submitter.may_have_strays = (
            said,
            submitter.may_have_strays or bool(silent),
        )
        cause = (
            f"Slurm refused a job: {said}. Check the config's `cluster` section and the profile."
        )
        if not (submitter.accepted or full or silent or (queued and "submit limit" in said)):
            self._end(ticket, Failure(cause, ticket.log, bad_input=True))
        elif now - submitter.refused_since > REFUSAL_SECONDS:
            self._end(ticket, Failure(f"For six hours, {cause}", ticket.log))
        else:
            submitter.pause = min(2 * submitter.pause, REFUSAL_PAUSE)
            submitter.next_try = now + submitter.pause
            self._say(f"Slurm refused a job: {said}. Trying again in {submitter.pause} s.")

    # Watching

    def _ask(self, tickets: Sequence[Ticket]) -> None:
        by_cluster, self._silence = defaultdict(list), ""
        for ticket in tickets:
            assert ticket.job
            by_cluster[ticket.job.cluster].append((ticket.job, ticket))
        for cluster, jobs in by_cluster.items():
            try:
                rows = self._slurm.jobs({ticket.name for _, ticket in jobs}, cluster)
            except Refused as error:
                self._silence = f"`squeue` fails, and the run waits for it: {error}"
                continue
            for job, ticket in jobs:
                ticket.unlisted = 0 if job in rows else ticket.unlisted + 1
                if job in rows:
                    self._unblock(ticket, job, rows[job])
                    ticket.row = rows[job]
                elif ticket.unlisted >= UNLISTED and ticket.row.state not in states.ENDED:
                    ticket.row = Row(states.GONE)

    def _unblock(self, ticket: Ticket, job: JobId, row: Row) -> None:
        """Cancel a job that would wait for ever. Once it has ended, it is submitted again."""
        crowded_out = ticket.avoided and states.finds_no_node(row)
        # A reason counts once it has been seen twice.
        remedy = states.why_never(row) if row == ticket.row else None
        if not (states.is_stuck(row) or crowded_out or remedy):
            return
        self._say(f"Slurm job {job} is {row.state}: {row.reason}. Cancelling it.")
        with contextlib.suppress(Refused):
            self._slurm.cancel(job)
        if crowded_out:
            self._suspects.clear()
            ticket.attempts.failures = [(state, "") for state, _ in ticket.attempts.failures]
        if remedy:
            cause = f"Slurm will never start job {job}. Its reason is {row.reason}. {remedy}"
            self._end(ticket, Failure(cause, ticket.log, bad_input=True))

    def _settle(self, ticket: Ticket, disk: Disk) -> None:
        now, row = self._clock(), ticket.row
        if ticket.ended:
            return
        if disk.has_results(ticket):
            self._drop_log(ticket)
            return self._end(ticket, None)
        if row.state not in states.ENDED:
            return
        if row.state == states.LATE:
            ticket.due = ticket.due or now + self.latency
            if now < ticket.due:
                return
        failure = failure_of(ticket.folder, ticket.log)
        if failure and not failure.passing:
            return self._end(ticket, failure)
        if disk.saved(ticket) != ticket.saved:
            ticket.attempts = Attempts()
            self._drop_log(ticket)
        else:
            ticket.attempts.note(row)
            if row.node and row.state in states.NODES_FAULT:
                self._suspect(ticket, row)
        if ticket.attempts.exhausted:
            return self._end(ticket, _given_up(ticket, failure))
        why = f" {failure.cause}" if failure else ""
        self._say(f"Slurm job {ticket.job} ended as {row.state}; resubmitting it.{why}")
        with contextlib.suppress(OSError):
            forget(ticket.folder, ticket.log)
        ticket.job, ticket.row, ticket.due = None, Row("PENDING"), now + ticket.attempts.pause
        self.submitters[ticket.name].next_try = 0.0

    def _suspect(self, ticket: Ticket, row: Row) -> None:
        if self._suspects.pop(row.node, None) is None:
            notices = self.submitters[ticket.name].notices
            notices.append(
                f"Node {row.node} failed a job, so others keep off it for six hours. The logs are "
                f"{ticket.slurm_log} and {ticket.folder.logs / 'snakemake.log'}"
            )
            del notices[:-5]
        self._suspects[row.node] = self._clock()

    def _drop_log(self, ticket: Ticket) -> None:
        if not self.keeps_logs:
            with contextlib.suppress(OSError):
                ticket.slurm_log.unlink()

    def _end(self, ticket: Ticket, failure: Failure | None) -> None:
        ticket.ended, ticket.failure = True, failure
        if failure:
            failure.write(ticket.folder)
        if ticket.job:
            # A place in the queue has come free.
            for submitter in self.submitters.values():
                submitter.next_try = 0.0

    def _write_ledgers(self, tickets: Sequence[Ticket]) -> None:
        for name, submitter in self.submitters.items():
            rows, ledger = [one.row for one in tickets if one.name == name], submitter.ledger
            ledger.waiting = sum(row.state == "PENDING" for row in rows)
            ledger.running = len(rows) - ledger.waiting
            slow = {row.reason.split(",")[0]: states.why_slow(row) for row in set(rows)}
            notices = [f"Slurm jobs wait with the reason {k}. {v}" for k, v in slow.items() if v]
            if submitter.refusal:
                notices.append(f"Slurm takes no job for now, so the run waits: {submitter.refusal}")
            ledger.notices = [*submitter.notices, *filter(None, [self._silence]), *sorted(notices)]
            ledger.write(submitter.folder)


def _given_up(ticket: Ticket, failure: Failure | None) -> Failure:
    attempts, state = ticket.attempts, ticket.row.state
    remedy = states.REMEDIES.get(state, "Try another partition.")
    if failure:
        remedy = f"{failure.cause}\n{remedy}"
    where = f" on {', '.join(attempts.nodes)}" if attempts.nodes else ""
    cause = (
        f"{len(attempts.failures) + attempts.interruptions} Slurm jobs in a row saved no work"
        f"{where}; the last, {ticket.job}, ended as {state}. {remedy}\n"
        f"Slurm's own log is {ticket.slurm_log}"
    )
    return Failure(cause, ticket.log, bad_input=bool(failure and failure.bad_input))
