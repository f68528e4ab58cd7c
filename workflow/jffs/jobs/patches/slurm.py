"""Snakemake's Slurm executor, fitted to shards that outlast many jobs.

The plugin turns resources into `sbatch` calls. What is overridden here is where, as of 2.8, it
would lose a long run: it waits forever for a job that was pre-empted for good, that `sacct` calls
"CANCELLED by 1000" or that `squeue` has forgotten; it cannot name an account without accounting;
and its job command, which starts Snakemake twice more, does not quote paths for a shell.
"""

import contextlib
import hashlib
import os
import shlex
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snakemake.deployment.conda import Conda
from snakemake_executor_plugin_slurm import Executor
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
from snakemake_interface_executor_plugins.settings import DeploymentMethod

from jffs.jobs.failures import Failure, failure_of, forget
from jffs.jobs.steps import CONTROLLER
from jffs.store.folder import RunFolder
from jffs.store.journal import progress_files

FRUITLESS = 3
"""A job is given up after this many failures in a row that saved nothing."""
INTERRUPTIONS = 100
"""The same where the cluster ends it, as a policy of the site's may do every time."""
REFUSALS, REFUSAL_SECONDS = 360, 60
"""Once a submission has worked, `sbatch` may fail for six hours."""
UNLISTED = 3
"""A job counts as gone when this many answers of `squeue` in a row lack it."""

GONE = "GONE"
# What the cluster does to a job, through no fault of the job's.
INTERRUPTED = {"CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL"}
REMEDIES = {
    "TIMEOUT": "Raise cluster.minutes: a job must at least prepare its liquid, or get from one "
    "save to the next.",
    "OUT_OF_MEMORY": "Raise cluster.memory_mb.",
    "DEADLINE": "Move the deadline.",
    "FAILED": "Check that the compute nodes see the run folder and this Python environment, and "
    "that cluster.memory_mb is enough.",
    GONE: "Check cluster.minutes and cluster.memory_mb.",
}


def install() -> None:
    """Make this the executor of every profile that asks for `slurm`."""
    ExecutorPluginRegistry().get_plugin("slurm").executor = ShardExecutor


def job_name(root: Path) -> str:
    """All jobs of a run folder share it, from one session to the next."""
    return "jffs-" + hashlib.sha256(os.fsencode(root.resolve())).hexdigest()[:10]


@dataclass
class Attempts:
    """The history of one Snakemake job, over all its Slurm jobs."""

    saved: list[tuple[str, int]]
    fruitless: int = 0
    interruptions: int = 0
    refusals: int = 0
    unlisted: int = 0

    def should_retry(self, state: str, saved: list[tuple[str, int]]) -> bool:
        if saved != self.saved:
            self.saved, self.fruitless, self.interruptions = saved, 0, 0
        elif state in INTERRUPTED:
            self.interruptions += 1
        else:
            self.fruitless += 1
        return self.fruitless < FRUITLESS and self.interruptions < INTERRUPTIONS


class ShardExecutor(Executor):
    array_jobs: set[str]

    def __init__(self, workflow: Any, logger: Any) -> None:
        # Before the plugin's own, which starts the polling thread.
        self._folder = RunFolder(Path.cwd())
        self._attempts: dict[Any, Attempts] = {}
        self._stopping = threading.Event()
        self._accepted = False
        self._submitted = self._looked = self._asked = 0.0
        for tool in ("sbatch", "squeue", "scancel"):
            if not shutil.which(tool):
                cause = (
                    f"the profile asks for Slurm, but there is no `{tool}` on the PATH. Start the "
                    "run on a login node, load the site's Slurm module, or leave out --profile."
                )
                Failure(cause, "logs/snakemake.log", bad_input=True).write(self._folder)
                raise WorkflowError(cause)
        super().__init__(workflow, logger)

    def __post_init__(self) -> None:
        super().__post_init__()
        settings = self.workflow.executor_settings
        # On a command line, the job would pass through a second shell.
        settings.pass_command_as_script = True
        if self.array_jobs:
            self.logger.warning("Shards are submitted one by one, not as job arrays.")
            self.array_jobs = set()
        name = job_name(self._folder.root)
        self.run_uuid = f"{settings.jobname_prefix}_{name}" if settings.jobname_prefix else name
        self.logger.info(f"The Slurm jobs of this folder are named {self.run_uuid}.")

    def _slurm(self, *command: str) -> str | None:
        """The output of `squeue` or `scancel` for this folder's jobs, or None where it fails."""
        options = [f"--name={self.run_uuid}", f"--user={os.getuid()}"]
        if self._submitted_job_clusters:
            options.append(f"--clusters={','.join(map(str, self._submitted_job_clusters))}")
        # A user's own defaults for these tools would hide jobs.
        plain = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
        try:
            return subprocess.check_output([*command, *options], text=True, timeout=120, env=plain)
        except (subprocess.SubprocessError, OSError) as error:
            self.logger.warning(f"{command[0]} failed: {error}")
            return None

    def run_jobs(self, jobs: list[Any]) -> None:
        if not self._attempts:
            # Those of a killed session would write to the same journals.
            self._slurm("scancel")
        for job in jobs:
            if not job.is_group():
                self.workflow.async_run(job.prepare())
            self._attempts[job] = Attempts(self._saved(job))
        self._submitted = time.monotonic()
        super().run_jobs(jobs)

    def get_account_arg(self, job: Any) -> Iterator[str]:
        """`sbatch` knows the user's default account, and checks a given one."""
        account = job.resources.get("slurm_account")
        wanted = account and not self.workflow.executor_settings.no_account
        yield f" -A {shlex.quote(str(account).split(',')[0])}" if wanted else ""

    def format_job_exec(self, job: Any) -> str:
        if job.is_group() or not job.is_shell:
            return super().format_job_exec(job)
        command, unset = f"set -euo pipefail; {job.shellcmd}", CONTROLLER
        if DeploymentMethod.CONDA in self.workflow.deployment_settings.deployment_method:
            conda = Conda(prefix_path=self.workflow.conda_base_path)
            command, unset = conda.shellcmd(job.conda_env.address, command), f"{unset} PYTHONPATH"
        root = shlex.quote(str(self._folder.root))
        return f"unset {unset}\ncd {root} && exec bash -c {shlex.quote(command)}"

    def report_job_submission(self, job_info: SubmittedJobInfo, register_job: bool = True) -> None:
        self._accepted = True
        attempts = self._attempts[job_info.job]
        attempts.refusals = attempts.unlisted = 0
        super().report_job_submission(job_info, register_job)

    def report_job_error(self, job_info: SubmittedJobInfo, msg: Any = None, **kwargs: Any) -> None:
        """The plugin calls this where `sbatch` fails, in one of its submitting threads."""
        job = job_info.job
        said = str(msg).partition("\n    sbatch call:")[0]
        self._attempts[job].refusals += 1
        if not self._accepted:
            remedy = "Check the config's `cluster` section and the profile."
            self._give_up(job_info, Failure(f"{said} {remedy}", _log(job), bad_input=True))
        elif self._attempts[job].refusals > REFUSALS:
            self._give_up(job_info, Failure(said, _log(job)))
        else:
            self.logger.warning(f"{said} Trying again in {REFUSAL_SECONDS} s.")
            if not self._stopping.wait(REFUSAL_SECONDS):
                self._submit_again(job)

    def _submit_again(self, job: Any) -> None:
        with contextlib.suppress(RuntimeError):  # The pool is shut down: the run is ending.
            self._job_submission_executor.submit(self.run_job, job)

    def _give_up(self, job_info: SubmittedJobInfo, failure: Failure) -> None:
        failure.write(self._folder)
        super().report_job_error(job_info, msg=f"{failure.cause}\n")

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        """Looks often at new shards and seldom at old ones, and needs no accounting."""
        self.next_seconds_between_status_checks = 0.25
        now = time.monotonic()
        pause = (now - self._submitted) / 20
        look = now - self._looked > min(pause, 30)
        states = None
        if look and active_jobs:
            self._looked = now
            if now - self._asked > min(max(pause, 5), 60):
                self._asked, states = now, self._states()
        for info in active_jobs:
            if not (look and self._settle(info, states)):
                yield info

    def _states(self) -> dict[str, tuple[str, str]] | None:
        text = self._slurm("squeue", "--noheader", "--all", "--states=all", "--format=%i|%T|%N")
        if text is None:
            return None
        rows = (line.strip().split("|") for line in text.splitlines())
        return {row[0]: (row[1], row[2]) for row in rows if len(row) == 3}

    def _settle(self, info: SubmittedJobInfo, states: dict[str, tuple[str, str]] | None) -> bool:
        """Deal with a job if it has ended, and say whether it has."""
        job, attempts = info.job, self._attempts[info.job]
        state, node = "", ""
        if states is not None:
            state, node = states.get(str(info.external_jobid), ("", ""))
            attempts.unlisted = 0 if state else attempts.unlisted + 1
            state = GONE if attempts.unlisted >= UNLISTED else state
        slurm_log = (info.aux or {})["slurm_logfile"]
        # A shard's result appears whole, as the last thing its job does.
        if state == "COMPLETED" or all(_is_result(Path(name)) for name in job.output):
            if not self.workflow.executor_settings.keep_successful_logs:
                with contextlib.suppress(OSError):
                    slurm_log.unlink()
            self.report_job_success(info)
            return True
        if state not in INTERRUPTED and state not in REMEDIES:
            return False
        if state == "NODE_FAIL" and node:
            self._failed_nodes.add(node)
        failure = failure_of(self._folder, _log(job))
        if failure and not failure.passing:
            self._give_up(info, failure)
        elif attempts.should_retry(state, self._saved(job)):
            self.logger.info(f"Slurm job {info.external_jobid} ended as {state}; resubmitting it.")
            forget(self._folder, _log(job))
            self._submit_again(job)
        else:
            remedy = failure.cause if failure else REMEDIES.get(state, "Try another partition.")
            cause = (
                f"{attempts.fruitless + attempts.interruptions} Slurm jobs in a row saved no work; "
                f"the last, {info.external_jobid}, ended as {state}. {remedy}\n"
                f"Slurm's own log is {slurm_log}"
            )
            self._give_up(info, Failure(cause, _log(job)))
        return True

    def _saved(self, job: Any) -> list[tuple[str, int]]:
        """Something that changes whenever the job saves work."""
        marks = []
        for result in map(Path, job.output):
            if result.suffix == ".shard":
                journal = self._folder.journal("/".join(result.parts[1:-2]), int(result.stem))
                with contextlib.suppress(OSError):
                    marks.append((journal.name, journal.stat().st_size))
                    marks += [(one.name, one.stat().st_mtime_ns) for one in progress_files(journal)]
        return sorted(mark for mark in marks if mark[1])

    def cancel(self) -> None:
        """By name, once nothing more can be submitted, so that no job slips through."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        self._stopping.set()
        self._job_submission_executor.shutdown(cancel_futures=True)
        self._slurm("scancel")
        self.shutdown()


def _log(job: Any) -> str:
    return str(job.log[0]) if job.log else "logs/snakemake.log"


def _is_result(path: Path) -> bool:
    return path.suffix in (".shard", ".part") and path.exists()
