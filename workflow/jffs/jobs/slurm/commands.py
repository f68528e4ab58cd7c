"""Slurm's own commands."""

import os
import re
import shlex
import subprocess
from collections.abc import Collection
from typing import NamedTuple

from jffs.errors import RunError

TOOLS = ("sbatch", "squeue", "scancel")
TIMEOUT = 300


class Refused(RunError):
    """A command failed. The message is Slurm's own."""


class JobId(NamedTuple):
    number: str
    cluster: str = ""
    """Empty for the one that the commands reach by default."""

    def __str__(self) -> str:
        return self.number + (f" of {self.cluster}" if self.cluster else "")


class Row(NamedTuple):
    """What `squeue` says of a job."""

    state: str
    node: str = ""
    reason: str = ""
    partition: str = ""


class Slurm:
    def submit(self, call: str, script: str, avoided: Collection[str]) -> JobId:
        """`call` is a whole `sbatch --parsable` command for a shell."""
        # Only the last --exclude counts.
        given = re.findall(r"(?:\s--exclude[=\s]|\s-x\s*)\s*['\"]?([^\s'\"]+)", call)
        if avoided or len(given) > 1:
            given = given or list(filter(None, [os.environ.get("SBATCH_EXCLUDE")]))
            call += f" --exclude={shlex.quote(','.join([*given, *sorted(avoided)]))}"
        said = _run(["/bin/sh", "-c", call], script)
        # A site's wrapper may print more, or Slurm's usual sentence.
        found = re.findall(
            r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$", said, re.M
        )
        if not found:
            raise Refused(f"sbatch gave no job ID, but: {said.strip()}")
        return JobId(*found[-1])

    def jobs(self, names: Collection[str], cluster: str) -> dict[JobId, Row]:
        """This user's jobs of these names, with those that ended in the last minutes."""
        command = ["squeue", "--noheader", "--all", "--states=all", "--format=%i|%T|%N|%r|%P"]
        text = _run([*command, *_selection(",".join(sorted(names)), cluster)])
        rows = (line.strip().split("|") for line in text.splitlines())
        return {JobId(row[0], cluster): Row(*row[1:5]) for row in rows if len(row) > 1}

    def cancel(self, job: JobId) -> None:
        _run(["scancel", *_on(job.cluster), job.number])

    def cancel_all(self, name: str, cluster: str) -> None:
        _run(["scancel", *_selection(name, cluster)])


def clusters_named_by(call: str) -> set[str]:
    """Those that an `sbatch` command may reach, apart from the default one."""
    named = re.findall(r"(?:\s--clusters?[=\s]|\s-M\s*)\s*['\"]?([^\s'\"]+)", call)
    return {
        one
        for text in [*named, os.environ.get("SBATCH_CLUSTERS", "")]
        for one in text.split(",")
        if one
    }


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _selection(names: str, cluster: str) -> list[str]:
    return [f"--name={names}", f"--user={os.getuid()}", *_on(cluster)]


def _run(command: list[str], text: str = "") -> str:
    # A user's own defaults would hide jobs, and a job around this process would pass on its shape.
    hidden = ("SQUEUE_", "SCANCEL_", *["SLURM_"] * ("SLURM_JOB_ID" in os.environ))
    kept = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS")
    environment = {k: v for k, v in os.environ.items() if k in kept or not k.startswith(hidden)}
    try:
        done = subprocess.run(
            command,
            input=text,
            capture_output=True,
            errors="surrogateescape",
            timeout=TIMEOUT,
            env=environment,
        )
    except subprocess.TimeoutExpired:
        raise Refused(f"Slurm's command timed out after {TIMEOUT} s") from None
    except OSError as error:
        raise Refused(str(error)) from None
    if done.returncode:
        raise Refused(" ".join(done.stderr.split()) or f"{command[0]} failed")
    return done.stdout
