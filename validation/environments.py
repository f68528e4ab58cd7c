"""Each rule runs with only the packages that its file in `envs/` pins.

    python -m validation.environments [--quick | --hosted] [--prefix DIR]

Snakemake runs with `--software-deployment-method conda`, so `conda` must be on the PATH. Where a
Slurm answers, one run goes through it. `--quick` solves every file, and makes one small run.
`--hosted` makes only the runs in the environments of OpenMM and ASE.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from tests.engines.test_hosted import small_run
from tests.support.chains import chain_config
from tests.support.runs import (
    CHECKOUT,
    JFFS,
    SUMMARY,
    numbers,
    require,
    save,
    scratch,
    small_lj,
    snakemake,
    succeed,
)
from validation.install import build_wheel

JOB = re.compile(r"^(?:local)?(?:rule|checkpoint) (\w+):\n(?:    .*\n)*?    log: (\S+)", re.M)
TOOK = re.compile(r" took .*, with (.*)")
OWN = {
    **dict.fromkeys(("landing_sets", "assemble", "analyse"), "bookkeeping"),
    "report_page": "report",
}


def environments_used(folder: Path) -> dict[str, set[str]]:
    """For each rule that ran, the files in `envs/` that its jobs' interpreters were built from."""
    names = {path.read_text(): path.stem for path in (CHECKOUT / "envs").glob("*.yaml")}
    used: dict[str, set[str]] = {}
    # A checkpoint moves the logs of earlier shards into its own, each after its name.
    moved = "".join(path.read_text() for path in folder.glob("logs/landing_sets/*.log"))
    for session in (folder / ".snakemake" / "log").iterdir():
        for rule, log in JOB.findall(session.read_text()):
            if (folder / log).exists():
                python = TOOK.findall((folder / log).read_text())[-1]
            else:
                python = TOOK.findall(moved.partition(log)[2])[0]
            # Snakemake leaves a copy of the file beside the environment.
            source = Path(f"{Path(python).parents[1]}.yaml")
            used.setdefault(rule, set()).add(names[source.read_text()] if source.exists() else "")
    return used


def compare(folder: Path, plain: Path) -> dict[str, set[str]]:
    """Hold a run under conda to one without, and return its `environments_used`."""
    require(numbers(folder) == numbers(plain), f"{folder.name}: the numbers of a run without conda")
    return check_rules(folder, "simulate")


def check_rules(folder: Path, simulating: str) -> dict[str, set[str]]:
    # The analysis notes a failure, such as a missing package, and does not stop.
    problem = json.loads((folder / "results" / "analysis.json").read_text())["problem"]
    require(problem is None, f"{folder.name}: a whole analysis", problem)
    used = environments_used(folder)
    for rule, files in sorted(used.items()):
        own = OWN.get(rule, simulating)
        require(files == {own}, f"{folder.name}: rule {rule} ran in envs/{own}.yaml", str(files))
    return used


def quick(root: Path, conda: list[Any]) -> None:
    config = small_lj(shards=1)
    config["milestones"]["values"] = [9, 11]
    path = save(config, root / "lj.yaml")
    succeed(*JFFS, "run", path, "--out", root / "plain", "--", SUMMARY)
    succeed(*JFFS, "run", path, "--out", root / "lj", "--", *conda)
    built = set().union(*compare(root / "lj", root / "plain").values())
    for file in sorted((CHECKOUT / "envs").glob("*.yaml")):
        if file.stem not in built:
            succeed("conda", "env", "create", "--dry-run", "--file", file, "--prefix", root / "dry")
            print(f"ok: envs/{file.name} can be solved")


def hosted(root: Path, conda: list[Any]) -> None:
    for name in ("openmm", "ase"):
        (home := root / name).mkdir()
        path, folder = save(small_run(home, name), home / "config.yaml"), home / name
        succeed(*JFFS, "run", path, "--out", folder, "--", *conda)
        rate = json.loads((folder / SUMMARY).read_text())["jffs"]["rate"]
        require(rate > 0, f"{name}: a run to its report")
        check_rules(folder, name)


def thorough(root: Path, conda: list[Any]) -> None:
    hosted(root, conda)
    # Placed milestones and all three methods call for every rule.
    chain = chain_config({}, {"last": 9, "partial": True}, ("jffs", "cffs", "mfpt"), crossings=40)
    configs = {"chain": {**chain, "mfpt": {"trajectories": 5}}, "lj": small_lj()}
    ran = set()
    for name, config in configs.items():
        path, folder = save(config, root / f"{name}.yaml"), root / f"{name}-checkout"
        succeed(*JFFS, "run", path, "--out", root / name, "--", SUMMARY)
        succeed(*snakemake(path, folder, "--cores", 2, *conda))
        ran |= compare(folder, root / name).keys()
    listed = succeed(*snakemake(path, root / "listing", "--list-rules"))
    # `paper` only starts other runs, with the Python that has Snakemake.
    left = set(re.findall(r"^(\w+)(?: \(|$)", listed, re.M)) - {"all", "paper", *ran}
    require(not left, "every rule ran", str(left))

    site, folder = root / "site", root / "lj-installed"
    wheel = build_wheel(root)[1]
    succeed(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, wheel)
    installed = {**os.environ, "PYTHONPATH": str(site)}
    succeed(*JFFS, "run", path, "--out", folder, "--", *conda, env=installed, cwd=root)
    log = (folder / "logs" / "snakemake.log").read_text()
    require(f"{site}/jffs/_workflow/Snakefile" in log, "the installed workflow is the one run")
    compare(folder, root / "lj")
    versions = json.loads(next(folder.glob("stages/*/system.json")).read_text())["versions"]
    require(versions["snakemake"] is None, "a job does not see the host's packages")

    if subprocess.run("sinfo", shell=True, capture_output=True).returncode == 0:
        folder = root / "lj-slurm"
        succeed(*JFFS, "run", path, "--out", folder, "--profile", "slurm", "--", *conda)
        compare(folder, root / "lj")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--hosted", action="store_true")
    parser.add_argument("--prefix", type=Path, help="keep the environments here, for the next time")
    arguments = parser.parse_args()
    if not shutil.which("conda"):
        sys.exit("There is no conda on the PATH. conda-forge has it.")
    with scratch() as root:
        prefix = (arguments.prefix or root / "envs").absolute()
        check = quick if arguments.quick else hosted if arguments.hosted else thorough
        check(root, ["--sdm", "conda", "--conda-prefix", prefix])


if __name__ == "__main__":
    main()
