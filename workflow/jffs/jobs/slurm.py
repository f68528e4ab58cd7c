"""What Snakemake's Slurm plugin leaves undone, through `squeue`, `scancel` and `scontrol`.

The plugin submits and follows the jobs. But it waits for ever for one that is held or was
pre-empted for good, it goes back to a node that fails every job, and it knows nothing of the jobs
of a killed session. The states and reasons are those of `man squeue`.
"""

import contextlib
import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jffs.errors import InputError
from jffs.jobs.links import job_name
from jffs.store.files import read_json, write_json
from jffs.store.folder import RunFolder

LIVE = re.compile(r"PENDING|RUNNING|SUSPENDED|STOPPED|SPECIAL_EXIT|\w+ING|\w+_HOLD|REQUEUE\w+")
STUCK = re.compile(r"launch.failed|requeued.(in.)?held|JobHoldMaxRequeue|SPECIAL_EXIT|REQUEUE_HOLD")
"""Slurm holds the job after a mishap. A hold that a person set is theirs to lift."""
USUAL = re.compile(r"None|Priority|Resources|BeginTime|Prolog|Cleaning|\w+MaxJobs\w*")
IMPOSSIBLE = {
    r"PartitionTimeLimit|\w+Max(WallDuration|\w+Minutes)PerJob\w*": "Lower cluster.minutes",
    r"\w+MaxMem(ory)?Per(Job|Node)|MaxMemPerLimit": "Lower cluster.memory_mb or cluster.cores",
    r"\w+Max\w+Per(Job|Node)(Limit)?|QOSMin\w+": "Change cluster.cores",
    r"Invalid(Account|QOS)|(Account|QOS)NotAllowed": "Change cluster.account or the slurm-qos",
}
SUSPECT_SECONDS = 6 * 3600
"""How long all jobs keep off a node that failed one."""
CLEARING_SECONDS = 600
"""A job on a dead node never ends. After this long, only each journal's claim keeps it out."""


class Job(NamedTuple):
    number: str
    state: str
    node: str
    reason: str
    partition: str
    names: str


def ask(*command: str) -> str | None:
    """What one of Slurm's commands prints, or None if it fails."""
    # A user's own defaults would hide jobs.
    env = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    if clusters := env.get("SBATCH_CLUSTERS"):
        env["SLURM_CLUSTERS"] = clusters
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run(command, capture_output=True, errors="replace", env=env, timeout=120)
        return None if done.returncode else done.stdout
    return None


def _note_path(folder: RunFolder) -> Path:
    return folder.logs / "slurm.json"


def note_of(folder: RunFolder) -> dict[str, Any]:
    """The `jobs` in words, the `notices` and the `avoided` nodes, while any job may be left."""
    return read_json(_note_path(folder)) or {}


def avoiding(folder: RunFolder, options: str) -> str | None:
    """These options of `sbatch`, and one that keeps a job off the nodes that have failed others."""
    if not (nodes := note_of(folder).get("avoided")):
        return options or None
    # Only the last --exclude counts.
    given = re.findall(r"(?:--exclude[=\s]|(?<!\S)-x)\s*['\"]?([^\s'\"]+)", options)
    return f"{options} --exclude={shlex.quote(','.join([*given, *nodes]))}".strip()


class Queue:
    """The Slurm jobs of some run folders. Each job has its folder's name in its name or comment."""

    def __init__(self, folders: Sequence[RunFolder], excluded: str = "") -> None:
        self._folders, self._names = folders, [job_name(folder.root) for folder in folders]
        self._excluded = re.findall(r"[^,\s]+", excluded)
        self._past: set[str] = set()
        self.suspects: dict[str, float] = {}
        self.had_mishap = False
        """Whether Slurm has held a job that a node failed to launch. It does not say which node."""
        self.is_idle = False
        """Whether this session has had jobs, and all have ended."""
        self._had_jobs, self._asked, self._pause = False, 0.0, 5

    def _jobs(self) -> list[Job] | None:
        options = ["--noheader", "--all", "--states=all", "--format=%i|%T|%N|%r|%P|%j %k"]
        if (text := ask("squeue", f"--user={os.getuid()}", *options)) is None:
            return None
        rows = [line.split("|", 5) for line in text.splitlines()]
        jobs = [Job(*row) for row in rows if len(row) == 6]
        return [job for job in jobs if any(name in job.names for name in self._names)]

    def clear(self, seconds: float = CLEARING_SECONDS) -> None:
        """Cancel what an earlier Snakemake left, which writes to the same journals."""
        end, self._had_jobs, self.is_idle = time.monotonic() + seconds, False, False
        for look in itertools.count():
            # The folder may have moved to a machine that has no Slurm.
            if (jobs := self._jobs() if shutil.which("squeue") else []) is None:
                return
            self._past = {job.number for job in jobs}
            if not (live := [job.number for job in jobs if LIVE.fullmatch(job.state)]):
                break
            ask("scancel", *live)
            self.write_note()
            if time.monotonic() >= end:
                return
            if look == 1:
                print("Waiting for the Slurm jobs of an earlier session to end.", file=sys.stderr)
            time.sleep(2)
        for folder in self._folders:
            _note_path(folder).unlink(missing_ok=True)

    def tend(self, soon: bool) -> None:
        """Get each job going again that would wait for ever. Raises if one can never start.

        It asks Slurm once a minute, and `soon` after Snakemake has started or lost a job.
        """
        self._pause = 5 if soon else self._pause
        if (now := time.monotonic()) < self._asked + self._pause:
            return
        self._asked, self._pause = now, min(2 * self._pause, 60)
        if (found := self._jobs()) is None:
            self.is_idle = False
            return self.write_note("Slurm does not answer", ["`squeue` fails, and the run waits."])
        jobs, notices = [job for job in found if job.number not in self._past], []
        self.suspects = {k: v for k, v in self.suspects.items() if now - v < SUSPECT_SECONDS}
        for job in jobs:
            if job.state in ("FAILED", "NODE_FAIL", "BOOT_FAIL"):
                self._suspect(job)
            if job.state in ("PREEMPTED", "NODE_FAIL"):
                # It keeps its number, so Snakemake need not know.
                ask("scontrol", "requeue", job.number)
            elif LIVE.fullmatch(job.state) and STUCK.search(f"{job.state} {job.reason}"):
                # Snakemake then tries it again.
                ask("scancel", job.number)
                self.had_mishap = True
                notices.append(f"Slurm held a job, for the reason {job.reason}. It is replaced.")
            elif job.state == "PENDING" and not USUAL.fullmatch(job.reason):
                _refuse_impossible(job)
                notices.append(f"Slurm jobs wait, for the reason {job.reason}.")
        notices += [f"Node {node} failed a job, so others keep off it." for node in self.suspects]
        states = [job.state for job in jobs if LIVE.fullmatch(job.state)]
        self._had_jobs |= bool(jobs)
        self.is_idle, waiting = self._had_jobs and not states, states.count("PENDING")
        self.write_note(f"Slurm jobs: {len(states) - waiting} running, {waiting} waiting", notices)

    def _suspect(self, job: Job) -> None:
        if job.node and job.node not in self.suspects:
            nodes = ask("sinfo", "--noheader", "--Node", "--format=%N", "-p", job.partition) or ""
            if set(nodes.split()) - {job.node, *self.suspects, *self._excluded}:
                self.suspects[job.node] = time.monotonic()

    def write_note(self, jobs: str = "", notices: Sequence[str] = ()) -> None:
        avoided = [*self._excluded, *self.suspects] if self.suspects else []
        note = {"jobs": jobs, "notices": sorted(set(notices)), "avoided": avoided}
        for folder in self._folders:
            if note_of(folder) != note:
                write_json(_note_path(folder), note)


def _refuse_impossible(job: Job) -> None:
    for reason, remedy in IMPOSSIBLE.items():
        # In several partitions, a reason is only one's.
        if re.fullmatch(reason, job.reason) and "," not in job.partition:
            raise InputError(
                f"Slurm will never start job {job.number}. Its reason is {job.reason}. {remedy}, "
                "or choose another cluster.partition."
            )
