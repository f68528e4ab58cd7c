"""An LJ run through Slurm gives a local run's numbers, whatever becomes of its jobs.

    python -m validation.slurm [--scratch DIR]

Uses the Slurm that `sbatch` reaches; `validation/with-slurm` starts a private one. DIR must be a
place that the compute nodes see. It signals and cancels only the jobs of its own run folders.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from jffs.config import resolve_config
from jffs.geometry import unpack
from jffs.jobs.links import job_name
from jffs.method.streams import stream
from jffs.structures.writing import write_trajectory
from validation.chains import chain_config
from validation.runs import (
    AWKWARD,
    CHECKOUT,
    JFFS,
    SUMMARY,
    Run,
    attempt,
    journal_bytes,
    numbers,
    require,
    save,
    scratch,
    small_lj,
    snakemake,
    succeed,
)

PROFILE = CHECKOUT / "workflow" / "profiles" / "slurm"
BROKEN = """
from jffs.models.chain import JumpyChain

class Broken(JumpyChain):
    def order_parameter(self, state):
        if super().order_parameter(state) >= 7:
            {fault}
        return super().order_parameter(state)
"""


def jobs(folder: Path, states: str = "all", fields: str = "%i") -> list[str]:
    command = ["squeue", "--noheader", f"--name={job_name(folder)}", f"--states={states}"]
    return subprocess.check_output([*command, f"--format={fields}"], text=True).splitlines()


def at_work(run: Run, folder: Path, *spared: str) -> str:
    """A running job, just after the run has saved something."""
    before = journal_bytes(folder)

    def running() -> list[str]:
        found = jobs(folder, "running") if journal_bytes(folder) > before else []
        return [job for job in found if job not in spared]

    found = run.until(running, 0.2)
    require(found, "a job is at work", run.output)
    return found[0]


def from_structure(root: Path) -> Path:
    """An LJ config whose basin shards last long enough to be caught at work."""
    config = small_lj(basin_crossings=120)
    liquid = resolve_config(config, root).engine.dynamics().prepare(stream(1), 5)
    write_trajectory(root / f"{AWKWARD}.lammpstrj", [(*unpack(liquid), {})])
    state = {key: config["system"][key] for key in ("model", "temperature", "pressure", "timestep")}
    system = {**state, "structure": f"{AWKWARD}.lammpstrj"}
    return save({**config, "system": system, "cluster": {"minutes": 1}}, root / "lj.yaml")


def disturbed(root: Path) -> None:
    config = from_structure(root)
    succeed(*snakemake(config, root / "local", "--cores", 2, "--", SUMMARY))
    folder = root / AWKWARD
    command = [*JFFS, "run", config, "--out", folder, "--profile", "slurm"]
    with Run(*command) as run:
        # Frozen, it meets its time limit without using the processor.
        orphan = at_work(run, folder)
        subprocess.run(["scancel", "--signal=STOP", "--full", orphan], check=True)
    with Run(*command, "--", "--slurm-status-command", "squeue", "--slurm-no-account") as run:
        gone = run.until(lambda: orphan in jobs(folder, "cancelled"), 0.5)
        require(gone, "a killed session's job is cancelled by the next session", run.output)
        frozen = at_work(run, folder)
        subprocess.run(["scancel", "--signal=STOP", "--full", frozen], check=True)
        timed_out = run.until(lambda: frozen in jobs(folder, "timeout"), 1)
        require(timed_out, "Slurm ends a job at its time limit", run.output)
        for _ in range(3):
            subprocess.run(["scancel", at_work(run, folder)], check=True)
        require(run.wait() == 0, "the run ends by itself", run.output)
    log = (folder / "logs" / "snakemake.log").read_text()
    for state in ("TIMEOUT", "CANCELLED"):
        count = log.count(f"ended as {state}; resubmitting")
        require(count, f"jobs that ended as {state} were resubmitted: {count}")
    require(numbers(folder) == numbers(root / "local"), "the numbers are those of a local run")


def resources(root: Path) -> None:
    """Through plain Snakemake and through a user's profile, on the chain."""
    chain = chain_config({}, {"basin": 2, "values": [4, 5]}, basin_crossings=20, crossings=10)
    config = save({**chain, "cluster": {"minutes": 7}}, root / f"{AWKWARD}.yaml")
    succeed(*JFFS, "run", config, "--out", root / "chain", "--", SUMMARY)

    folder = root / f"plain {AWKWARD}"
    settings = ["--default-resources", "runtime=9", "mem_mb=600"]
    settings += ["--set-resources", "iterate:runtime=11"]
    succeed(*snakemake(config, folder, "--profile", PROFILE, *settings, "--", SUMMARY))
    asked = {line.split("_wildcards")[0] for line in jobs(folder, fields="%l %m %k")}
    require(
        {"7:00 600M rule_basin", "11:00 600M rule_iterate"} <= asked,
        "--set-resources beats the config, which beats --default-resources",
        str(asked),
    )
    require(numbers(folder) == numbers(root / "chain"), "plain snakemake gives the same numbers")

    (root / "mine").mkdir()
    profile = {"executor": "slurm", "jobs": 2, "default-resources": {"mem_mb": 700}}
    save(profile, root / "mine" / "config.yaml")
    succeed(*JFFS, "run", config, "--out", "own", "--profile", "mine", "--", SUMMARY, cwd=root)
    require(set(jobs(root / "own", fields="%m")) == {"700M"}, "a user's own profile is used")
    require(numbers(root / "own") == numbers(root / "chain"), "it gives the same numbers")


def failures(root: Path) -> None:
    def run(name: str, config: dict) -> tuple[int, str]:
        path = save(config, root / f"{name}.yaml")
        return attempt(*JFFS, "run", path, "--out", root / name, "--profile", "slurm")

    def broken(name: str, fault: str) -> dict:
        (root / f"{name}.py").write_text(BROKEN.format(fault=fault))
        config = chain_config({})
        config["system"]["class"] = f"{name}.py:Broken"
        return config

    code, said = run("nowhere", {**chain_config({}), "cluster": {"partition": "no-such-one"}})
    require(code == 2 and "no-such-one" in said, "an unknown partition is bad input", said)
    code, said = run("raises", broken("raises", "raise ValueError('no such state')"))
    once = len(jobs(root / "raises")) == 1
    require(code == 1 and "no such state" in said and once, "an error is not tried again", said)
    code, said = run("dies", broken("dies", "__import__('os')._exit(9)"))
    require(code == 1 and "saved no work" in said, "a job that always dies is given up", said)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scratch", type=Path, help="a folder that the compute nodes see")
    parent = parser.parse_args().scratch
    if subprocess.run("sinfo", shell=True, capture_output=True).returncode:
        sys.exit("No Slurm answers. As root, `validation/with-slurm COMMAND` starts a private one.")
    with scratch(parent and parent.absolute()) as root:
        for check in (resources, failures, disturbed):
            check(root)


if __name__ == "__main__":
    main()
