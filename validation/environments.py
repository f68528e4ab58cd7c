"""Each rule runs with only the packages that its file in `envs/` pins.

    python -m validation.environments

Snakemake runs with `--software-deployment-method conda`. Without `conda` on the PATH, a stand-in
builds virtual environments from the pins. Where a Slurm answers, one run goes through it.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from validation import standin_conda
from validation.chains import chain_config
from validation.install import build_wheel
from validation.runs import (
    CHECKOUT,
    JFFS,
    numbers,
    require,
    save,
    scratch,
    small_lj,
    snakemake,
    succeed,
)

JOB = re.compile(r"^(?:local)?(?:rule|checkpoint) (\w+):\n(?:    .*\n)*?    log: (\S+)", re.M)
OWN = {
    **dict.fromkeys(("landing_sets", "assemble", "analyse"), "bookkeeping"),
    "report_page": "report",
}


def environments_used(folder: Path) -> dict[str, set[str]]:
    """For each rule that ran, the files in `envs/` that its jobs' interpreters were built from."""
    names = {path.read_text(): path.stem for path in (CHECKOUT / "envs").glob("*.yaml")}
    used: dict[str, set[str]] = {}
    for session in (folder / ".snakemake" / "log").iterdir():
        for rule, log in JOB.findall(session.read_text()):
            python = re.findall(r" took .*, with (.*)", (folder / log).read_text())[-1]
            # Snakemake leaves a copy of the file beside the environment.
            source = Path(f"{Path(python).parents[1]}.yaml")
            used.setdefault(rule, set()).add(names[source.read_text()] if source.exists() else "")
    return used


def main() -> None:
    with scratch() as root:
        environment = dict(os.environ)
        if real := shutil.which("conda"):
            print(f"Using {real}")
        else:
            print("No conda on the PATH: using the stand-in")
            environment["PATH"] += f"{os.pathsep}{standin_conda.install(root / 'conda')}"
        conda = ["--software-deployment-method", "conda", "--conda-prefix", root / "envs"]
        # Placed milestones and all three methods call for every rule.
        chain = chain_config({}, {"last": 9}, ("jffs", "cffs", "mfpt"), crossings=40)
        configs = {"chain": {**chain, "mfpt": {"trajectories": 5}}, "lj": small_lj()}
        used: dict[str, set[str]] = {}

        def compare(folder: Path, name: str) -> None:
            same = numbers(folder) == numbers(root / name)
            require(same, f"{folder.name}: the numbers of a run without conda")
            # The analysis notes a failure, such as a missing package, and does not stop.
            problem = json.loads((folder / "results" / "analysis.json").read_text())["problem"]
            require(problem is None, f"{folder.name}: a whole analysis", problem)
            for rule, files in environments_used(folder).items():
                used.setdefault(rule, set()).update(files)

        for name, config in configs.items():
            path = save(config, root / f"{name}.yaml")
            succeed(*JFFS, "run", path, "--out", root / name)
            folder = root / f"{name}-checkout"
            succeed(*snakemake(path, folder, "--cores", 2, *conda), env=environment)
            compare(folder, name)

        site, folder = root / "site", root / "lj-installed"
        wheel = build_wheel(root)[1]
        succeed(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, wheel)
        installed = {**environment, "PYTHONPATH": str(site)}
        succeed(*JFFS, "run", path, "--out", folder, "--", *conda, env=installed, cwd=root)
        log = (folder / "logs" / "snakemake.log").read_text()
        require(f"{site}/jffs/_workflow/Snakefile" in log, "the installed workflow is the one run")
        compare(folder, "lj")
        versions = json.loads(next(folder.glob("stages/*/system.json")).read_text())["versions"]
        require(versions["snakemake"] is None, "a job does not see the host's packages")

        if subprocess.run("sinfo", shell=True, capture_output=True).returncode == 0:
            folder = root / "lj-slurm"
            command = [*JFFS, "run", path, "--out", folder, "--profile", "slurm", "--", *conda]
            succeed(*command, env=environment)
            compare(folder, "lj")

        listed = succeed(*snakemake(path, root / "listing", "--list-rules"))
        # `paper` only starts other runs, with the Python that has Snakemake.
        for rule in sorted(set(re.findall(r"^(\w+)(?: \(|$)", listed, re.M)) - {"all", "paper"}):
            own = OWN.get(rule, "simulate")
            require(used.get(rule) == {own}, f"rule {rule} ran in envs/{own}.yaml", str(used))


if __name__ == "__main__":
    main()
