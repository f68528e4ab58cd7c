"""jFFS against unbiased trajectories, in a Lennard-Jones liquid small enough to freeze unaided."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

from jffs.commands.printing import print_results
from jffs.config import resolve_config
from jffs.jobs.driver import run_workflow

CONFIG = {
    "system": {"model": "lj", "atoms": 500, "temperature": 0.43, "timestep": 0.005},
    "milestones": {"basin": 5, "values": [18, 35, 60, 100, 200]},
    "sampling": {"basin_crossings": 400, "crossings": [200, 120, 80, 50], "shards": 4},
    "methods": ["jffs", "mfpt"],
    "mfpt": {"trajectories": 60},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/unbiased-lj"))
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    against_unbiased(CONFIG, arguments.out, arguments.cores, widest=0.3)


def against_unbiased(config: dict[str, Any], out: Path, cores: int | None, widest: float) -> None:
    """Run both methods, and exit with 0 if they agree within an interval of at most `widest`."""
    folder = run_workflow(resolve_config(config, Path.cwd()), out, cores)
    print_results(folder.results)
    summary = json.loads((folder.results / "summary.json").read_text())
    # Both of these are one over the mean time from A to B. The fit leaves out the time to grow.
    rates = summary["jffs"], summary["mfpt"]["from_time_to_b"]
    halves = [rate["log10_interval"][1] - rate["log10_rate"] for rate in rates]
    for name, rate, half in zip(("jFFS", "unbiased"), rates, halves, strict=True):
        print(f"{name}: log10 rate {rate['log10_rate']:.3f} ± {half:.3f}")
    difference, combined = rates[0]["log10_rate"] - rates[1]["log10_rate"], math.hypot(*halves)
    print(f"difference: {difference:+.3f} ± {combined:.3f} decades")
    sys.exit(
        0 if abs(difference) <= combined <= widest else "They disagree, or are too rough to tell."
    )


if __name__ == "__main__":
    main()
