"""What the workflow itself costs, as iterations and shards grow.

    python -m validation.scale [MILESTONESxSHARDS ...]

Runs the chain, whose dynamics cost next to nothing, and prints a CSV row for each size. Times are
processor seconds, which other load on the machine changes little.
"""

import csv
import json
import resource
import sys
from pathlib import Path

import jffs
from jffs.jobs.patches.cli import START
from validation.chains import chain_config
from validation.runs import CHECKOUT, save, scratch, snakemake, succeed

SIZES = ["5x50", "8x50", "9x50", "9x5"]
# Snakemake's own process, without its jobs.
TIMED = f"import atexit, time; atexit.register(lambda: print('\\n', time.process_time())); {START}"


def measure(root: Path, milestones: int, shards: int) -> dict[str, object]:
    values = [4 + 2 * index for index in range(milestones)]
    chain = {"size": values[-1] + 10, "critical": values[-1] - 3, "grow": 0.22, "jump": 0.02}
    amounts = {"basin_crossings": 300, "crossings": 300, "shards": shards}
    config = chain_config(chain, {"basin": 2, "values": values}, **amounts)
    folder, profile = root / f"{milestones}x{shards}", CHECKOUT / "workflow/profiles/default"
    command = snakemake(save(config, root / "chain.yaml"), folder, "--profile", profile, "-c2")
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    said = succeed(sys.executable, "-c", TIMED, *command[3:])
    total = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    summary = json.loads((folder / "results" / "summary.json").read_text())
    if summary["jffs"] != jffs.compute_rate(config)["jffs"]:
        raise SystemExit(f"{folder} differs from compute_rate")
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {
        "milestones": milestones,
        "shards": shards,
        "iterations": summary["jffs"]["iterations"],
        "shard_jobs": sum(path.suffix == ".shard" for path in files),
        "checkpoints": len(list(folder.glob("stages/*/jffs/*.json"))),
        "files": len(files),
        "scheduler_seconds": round(float(said.split()[-1]), 1),
        "all_seconds": round(total, 1),
    }


def main() -> None:
    table = csv.writer(sys.stdout, lineterminator="\n")
    with scratch() as root:
        for number, size in enumerate(sys.argv[1:] or SIZES):
            row = measure(root, *map(int, size.split("x")))
            table.writerows([row.values()] if number else [row.keys(), row.values()])
            sys.stdout.flush()


if __name__ == "__main__":
    main()
