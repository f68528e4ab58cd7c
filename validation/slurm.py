"""A run through Slurm gives a local run's numbers, whatever becomes of its jobs.

    python -m validation.slurm [--scratch DIR] [CHECK ...]

Uses the Slurm that `sbatch` reaches; `validation/with-slurm` starts a private one, which adds
pre-emption, bad nodes and a submit limit. DIR must be a place that the compute nodes see. It
signals and cancels only the jobs of its own run folders.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jffs
from jffs.jobs.links import job_name
from jffs.jobs.workers import last_save
from tests.support.chains import chain_config
from tests.support.runs import (
    AWKWARD,
    CHECKOUT,
    GENERIC,
    JFFS,
    SUMMARY,
    Run,
    attempt,
    require,
    save,
    scratch,
    small_lj,
    snakemake,
    succeed,
)

PRIVATE = "JFFS_PRIVATE_SLURM" in os.environ


class Case:
    """A run folder, on the chain unless a config is given. Its jobs crawl while `slow` exists."""

    def __init__(self, root: Path, name: str, config: Any = None, shards: int = 1, **cluster: Any):
        if config is None:
            amounts = {"basin_crossings": 40, "crossings": 10, "checkpoint_steps": 5}
            config = chain_config(
                {}, {"basin": 2, "values": [4, 5], "partial": True}, shards=shards, **amounts
            )
            config["system"]["class"] = f"{root / 'plugin.py'}:Puppet"
        self.folder, self.slow, self._config = root / name, root / f"{name}.slow", config
        self.path = save({**config, "cluster": cluster}, root / f"{name}.yaml")
        self.command = [*JFFS, "run", self.path, "--out", self.folder]

    def start(self, profile: Any = "slurm", **environment: str) -> Run:
        environment |= {**os.environ, "PUPPET_SLOW": str(self.slow)}
        return Run(*self.command, "--profile", profile, "--", SUMMARY, env=environment)

    def jobs(self, fields: str = "%T") -> list[str]:
        command = ["squeue", "--noheader", "--states=all", "--sort=i", f"--format=%j %Z|{fields}"]
        rows = [row.split("|") for row in subprocess.check_output(command, text=True).splitlines()]
        marks = job_name(self.folder), f" {self.folder}"
        return [shown for names, shown in rows if any(mark in names for mark in marks)]

    def at_work(self, run: Run) -> str:
        """A running job, just after the run has saved something."""

        def saved() -> int:
            return last_save(self.folder.glob("journals/**/*"))

        def running() -> list[str]:
            return [row.split()[0] for row in self.jobs("%i %T") if "RUNNING" in row]

        run.until(running, 0.5)
        before = saved()
        found = run.until(lambda: saved() != before and running(), 0.5)
        require(found, f"{self.folder.name}: a job is at work", run.output)
        return found[0]

    def ends(self, run: Run | None, story: str) -> None:
        self.slow.unlink(missing_ok=True)
        if run:
            require(run.wait() == 0, f"{story}: the run ends by itself", run.output)
        local = jffs.compute_rate(self._config)["jffs"]
        same = json.loads((self.folder / SUMMARY).read_text())["jffs"] == local
        require(same, f"{story}: the numbers of a local run, with a rate of {local['rate']!r}")


def digits(root: Path) -> None:
    """Of an LJ liquid, in folders with awkward names."""
    config = small_lj()
    config["milestones"]["values"] = [9, 11]
    case = Case(root, f"slurm {AWKWARD}", config, cores=2)
    with case.start() as run:
        killed = run.until(lambda: list(case.folder.glob("tasks/basin/*/*.shard")))
        require(killed, "a session is killed", run.output)
    with case.start() as run:
        case.ends(run, "LJ on Slurm, after a kill")
    require("2 2000M" in case.jobs("%C %m"), "a job has a core and memory for each shard")
    case = Case(root, f"generic {AWKWARD}", config, cores=2)
    succeed(*case.command, *GENERIC, SUMMARY)
    case.ends(None, "LJ through cluster-generic")


def ranks(root: Path) -> None:
    config = small_lj(basin_crossings=4, crossings=2)
    config["system"]["ranks"], config["milestones"]["values"] = 2, [8, 9]
    case = Case(root, "ranks", config | {"order_parameter": {"stride": 10}})
    with case.start() as run:
        require(run.wait() == 0, "two ranks: the run ends by itself", run.output)
    require(set(case.jobs("%C %m")) == {"2 2000M"}, "each job has a core and memory for each rank")


def time_limit(root: Path) -> None:
    case = Case(root, "time-limit", minutes=1)
    case.slow.touch()
    with case.start() as run:
        stopped = run.until(lambda: "COMPLETED" in case.jobs()[:-1], 1)
        require(stopped, "a job stops short of its limit, and another follows", str(case.jobs()))
        subprocess.run(["scancel", "--signal=STOP", "--full", case.at_work(run)], check=True)
        timed_out = run.until(lambda: "TIMEOUT" in case.jobs(), 1)
        require(timed_out, "Slurm ends a job that hangs", run.output)
        case.ends(run, "time limits")


def interruptions(root: Path) -> None:
    case = Case(root, "interrupted", **{"partition": "spare"} if PRIVATE else {})
    case.slow.touch()
    with case.start() as run:
        orphan = case.at_work(run)
    with case.start() as run:
        gone = run.until(lambda: f"{orphan} CANCELLED" in case.jobs("%i %T"), 0.5)
        require(gone, "a killed session's job is cancelled by the next session", run.output)
        job = case.at_work(run)
        if PRIVATE:
            urgent = ["--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=true"]
            subprocess.run(["sbatch", "--quiet", "--wait", *urgent], check=True)
            again = case.at_work(run) == job
            shown = subprocess.check_output(["scontrol", "show", "job", job], text=True)
            require(again and "Restarts=1" in shown, "a pre-empted job is put back", shown)
        subprocess.run(["scancel", job], check=True)
        case.ends(run, "a killed session, pre-emption and scancel")


def bad_nodes(root: Path) -> None:
    case = Case(root, "bad-nodes", partition="rough")
    with case.start() as run:
        case.ends(run, "bad nodes")
    rows = case.jobs("%T %N")
    require(0 < rows.count("FAILED bad") <= 2, f"jobs keep off the node that fails them: {rows}")
    require(any("CANCELLED" in row for row in rows), "a job that Slurm held is replaced")


def submit_limit(root: Path) -> None:
    """Under a profile of the user's own."""
    case = Case(root, "submit-limit", shards=2)
    (root / "mine").mkdir()
    resources = {"mem_mb": 700, "slurm_partition": "few"}
    save(
        {"executor": "slurm", "jobs": 9, "default-resources": resources}, root / "mine/config.yaml"
    )
    with case.start(root / "mine") as run:
        case.ends(run, "a submit limit")
        require("QOSMaxSubmitJobPerUserLimit" in run.output, "the limit is named", run.output)
    require(set(case.jobs("%m")) == {"700M"}, "the profile's memory is asked for")


def resources(root: Path) -> None:
    """Through plain Snakemake."""
    case = Case(root, "plain", minutes=7, **{"account": "ice"} if PRIVATE else {})
    settings = ["--profile", CHECKOUT / "workflow" / "profiles" / "slurm"]
    settings += ["--default-resources", "runtime=9", "mem_mb=600"]
    settings += ["--set-resources", "iterate:runtime=11"]
    succeed(*snakemake(case.path, case.folder, *settings, "--", SUMMARY))
    asked = {row.partition("_wildcards")[0] for row in case.jobs("%l %m %k")}
    require(
        {"7:00 600M rule_basin", "11:00 600M rule_iterate"} <= asked,
        "--set-resources beats the config, which beats --default-resources",
        str(asked),
    )
    require(not PRIVATE or set(case.jobs("%a")) == {"ice"}, "an account needs no accounting")
    case.ends(None, "plain snakemake")


def failures(root: Path) -> None:
    def fails(case: Case, code: int, words: str, claim: str, **environment: str) -> None:
        with case.start(**environment) as run:
            require(run.wait() == code and words in run.output, claim, run.output)

    case = Case(root, "nowhere", partition="no-such-one")
    fails(case, 2, "no-such-one", "an unknown partition is bad input")
    case = Case(root, "raises")
    fails(case, 1, "no such state", "an error ends the run", PUPPET_FAULT="raise")
    require(len(case.jobs()) == 1, "it is not tried again")
    if PRIVATE:
        case = Case(root, "long", partition="short", minutes=2)
        fails(case, 2, "Lower cluster.minutes", "an impossible job is named")
        case = Case(root, "dies", partition="single")
        fails(case, 1, "SLURM status is", "a job whose only node always fails is given up")


EVERYWHERE = (digits, ranks, time_limit, interruptions, failures, resources)
CHECKS = {check.__name__: check for check in EVERYWHERE + (submit_limit, bad_nodes) * PRIVATE}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scratch", type=Path, help="a folder that the compute nodes see")
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"of {', '.join(CHECKS)}")
    arguments = parser.parse_args()
    parent = arguments.scratch
    if unknown := set(arguments.checks) - set(CHECKS):
        parser.error(f"unknown check: {', '.join(unknown)}")
    if attempt("sh", "-c", "sinfo")[0]:
        sys.exit("No Slurm answers. As root, `validation/with-slurm COMMAND` starts a private one.")
    # Side by side, since they mostly wait. Not in threads: opening LAMMPS hides SLURM_CONF briefly.
    with scratch(parent and parent.absolute()) as root, ProcessPoolExecutor(len(CHECKS)) as pool:
        shutil.copy(CHECKOUT / "tests" / "workflow" / "plugin.py", root)
        checks = {name: pool.submit(CHECKS[name], root) for name in arguments.checks or CHECKS}
        errors = {name: check.exception() for name, check in checks.items()}
        if failed := [f"{name}: {str(error)[-3000:]}" for name, error in errors.items() if error]:
            sys.exit("\n".join(failed))


if __name__ == "__main__":
    main()
