"""Snakemake's executor for Slurm, on its public interface for executor plugins.

It stands in for the Slurm plugin's own, which as of 2.8 would lose a long run: it waits for ever
for a job that is held, was pre-empted for good or has been forgotten, and it cannot tell a job that
saved work from one that did not.
"""

import contextlib
import shlex
import shutil
import signal
import threading
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from jffs.jobs.batches import shards_of
from jffs.jobs.failures import Failure
from jffs.jobs.links import job_name, prefix_of
from jffs.jobs.patches import slurm as plugin
from jffs.jobs.patches.workflow import prepared_command, seconds_between_jobs
from jffs.jobs.slurm.commands import TOOLS, Slurm
from jffs.jobs.slurm.dispatcher import Dispatcher
from jffs.jobs.slurm.ticket import Ticket
from jffs.jobs.workers import CONTROLLER
from jffs.store.folder import RunFolder


def install() -> None:
    plugin.install(ShardExecutor)


class ShardExecutor(RemoteExecutor):
    def __init__(self, workflow: Any, logger: Any) -> None:
        for tool in TOOLS:
            if not shutil.which(tool):
                cause = (
                    f"the profile asks for Slurm, but there is no `{tool}` on the PATH. Start the "
                    "run on a login node, load the site's Slurm module, or leave out --profile."
                )
                Failure(cause, "logs/snakemake.log", bad_input=True).write(RunFolder("."))
                raise WorkflowError(cause)
        # All before the base class starts the thread that calls `check_active_jobs`.
        self._stopping = threading.Event()
        self._plugin = plugin.Plugin(workflow.executor_settings, logger)
        dispatcher = self._dispatcher = Dispatcher(Slurm(), logger.info, self._stopping.wait)
        dispatcher.latency = max(dispatcher.latency, workflow.execution_settings.latency_wait)
        dispatcher.spacing = seconds_between_jobs(workflow)
        dispatcher.keeps_logs = self._plugin.keeps_logs
        super().__init__(workflow, logger)

    def run_job(self, job: Any) -> None:
        """Only notes the job. The other thread submits it, since `sbatch` can be slow."""
        info = SubmittedJobInfo(job, aux={"ticket": self._ticket(job)})
        self.report_job_submission(info, register_job=False)

    def _ticket(self, job: Any) -> Ticket:
        log = str(next(iter(job.log)))
        prefix = prefix_of(log)
        folder = RunFolder(Path(prefix).resolve())
        own = [str(one) for one in job.output if prefix_of(str(one)) == prefix]
        results = [name.removeprefix(prefix) for name in own]
        results += [one for name in own if name.endswith(".done") for one in shards_of(Path(name))]
        command = (
            self.format_job_exec(job) if job.is_group() else prepared_command(self.workflow, job)
        )
        script = (
            f"#!/bin/sh\nunset {CONTROLLER}\n"
            f"cd {shlex.quote(str(Path.cwd()))} && exec bash -c {shlex.quote(command)}\n"
        )
        name = self._plugin.prefix + job_name(folder.root)
        logs = self._plugin.logdir or Path(prefix, "logs", "slurm")
        logs.mkdir(parents=True, exist_ok=True)
        call = self._plugin.sbatch_call(job, name, logs)
        return Ticket(folder, name, call, script, log.removeprefix(prefix), results, logs.resolve())

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        self.next_seconds_between_status_checks = 0.25
        tickets = [(info.aux or {})["ticket"] for info in active_jobs]
        # A hiccup of the file system on this node must not cost every running job.
        with contextlib.suppress(OSError):
            self._dispatcher.advance(tickets)
        for info, ticket in zip(active_jobs, tickets, strict=True):
            if not ticket.ended:
                yield info
            elif ticket.failure:
                self.report_job_error(info, msg=f"{ticket.failure.cause}\n")
            else:
                self.report_job_success(info)

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """`shutdown` follows, and cancels them once nothing more can be submitted."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        self._stopping.set()

    def shutdown(self) -> None:
        self._stopping.set()
        super().shutdown()
        self._dispatcher.close()
        for name in self._dispatcher.submitters:
            self._plugin.report_efficiency(name)
