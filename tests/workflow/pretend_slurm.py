"""`sbatch`, `squeue` and `scancel` of a pretended cluster, which runs each job at once.

    python pretend_slurm.py FOLDER TOOL ARGUMENT...

FOLDER holds `site.json`, which says how the cluster behaves, a file for each job, and `calls`.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

home, tool, words = Path(sys.argv[1]), sys.argv[2], sys.argv[3:]
site = json.loads((home / "site.json").read_text())
jobs = {path: json.loads(path.read_text()) for path in home.glob("*.job")}


def option(name, default=""):
    found = re.findall(rf"(?:^| )--{name}[= ](\S+)", " ".join(words))
    return found[-1] if found else default


def sbatch():
    script, calls = sys.stdin.read(), (home / "calls").read_text().count("sbatch ")
    if calls <= len(site.get("refusals", [])):
        sys.exit(f"sbatch: error: {site['refusals'][calls - 1]}")
    nodes = [one for one in site.get("nodes", ["n1"]) if one not in option("exclude").split(",")]
    if not nodes:
        sys.exit("sbatch: error: Requested node configuration is not available")
    number = 1
    while True:
        try:
            path = home / f"{number}.job"
            (home / str(number)).mkdir()
            break
        except FileExistsError:
            number += 1
    cluster = os.environ.get("SBATCH_CLUSTERS", "")
    job = {"i": str(number), "N": nodes[0], "r": "None", "P": "batch", "cluster": cluster}
    job["T"] = "FAILED" if nodes[0] == "bad" else "COMPLETED"
    job |= site.get("fates", {}).get(str(number), site.get("fates", {}).get("all", {}))
    if job["T"] == "COMPLETED":
        script = f"sleep {site.get('late', 0)}\n{script}"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(["/bin/sh", "-c", script], cwd="/", **quiet)
        if not site.get("late") and process.wait():
            job["T"] = "FAILED"
    save(path, job)
    print(f"{number};{cluster}" if cluster else number)


def save(path, job):
    path.with_suffix(".new").write_text(json.dumps(job))
    path.with_suffix(".new").replace(path)


def in_sight():
    return {path: job for path, job in jobs.items() if job["cluster"] == option("clusters")}


def squeue():
    for path, job in in_sight().items():
        print(re.sub(r"%(\w)", lambda field, job=job: job[field[1]], option("format")))
        if job["T"] == "COMPLETING":
            save(path, job | {"T": "CANCELLED"})
            note(f"gone {job['i']}")


def scancel():
    for path, job in in_sight().items():
        if job["T"] in ("PENDING", "RUNNING") and (option("name") or job["i"] in words):
            save(path, job | {"T": "COMPLETING" if job["T"] == "RUNNING" else "CANCELLED"})


def note(line):
    with (home / "calls").open("a") as file:
        file.write(f"{line}\n")


note(f"{tool} {' '.join(words)}")
{"sbatch": sbatch, "squeue": squeue, "scancel": scancel}[tool]()
