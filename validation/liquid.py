"""Coverage on a real liquid, and the benchmark of steps × variance.

The box is so small that a run takes a minute or two, and that it nucleates unaided. Each result is
kept in the folder, so the same command resumes. Use a new folder for other code.
"""

import argparse
import json
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jffs
from validation.coverage import coverage_row, print_coverage_header

LIQUID = {
    "system": {"model": "lj", "atoms": 500, "temperature": 0.46, "timestep": 0.01},
    "order_parameter": {"stride": 10},
}
UNBIASED = LIQUID | {
    "milestones": {"basin": 3, "values": [18, 200], "partial": True},
    "methods": ["mfpt"],
    "mfpt": {"trajectories": 200},
    "sampling": {"shards": 1, "seed": 0},
}


def jumpy(seed: int) -> dict[str, Any]:
    sampling = {"precision": 0.5, "shards": 2, "seed": seed}
    return LIQUID | {"milestones": {"last": 200}, "sampling": sampling}


def summary_in(path: Path, config: dict[str, Any]) -> dict[str, Any]:
    if not path.exists():
        text = json.dumps(jffs.compute_rate(config))
        path.write_text(text, "utf-8")
    return json.loads(path.read_text("utf-8"))


def timed_rate(unbiased: dict[str, Any]) -> tuple[float, float]:
    """The rate in the summary of unbiased runs, and its relative standard error."""
    # The fitted rate would leave out the time to grow, which the jumpy rate includes.
    timed = unbiased["mfpt"]["from_time_to_b"]
    low, high = timed["log10_interval"]
    return timed["rate"], (high - low) / 2 * math.log(10) / 1.96


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.liquid", description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--out", type=Path, default=Path("runs/liquid"))
    parser.add_argument("--cores", type=int)
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    configs = {given.out / "unbiased.json": UNBIASED}
    configs |= {given.out / f"{seed}.json": jumpy(seed) for seed in range(1, given.runs + 1)}
    with ProcessPoolExecutor(given.cores) as pool:
        unbiased, *runs = pool.map(summary_in, configs, configs.values())
    rate, error = timed_rate(unbiased)
    print(f"Unbiased: {math.log10(rate):.3f} ± {1.96 * error / math.log(10):.3f}")
    print_coverage_header()
    found = [run["jffs"] for run in runs]
    sys.exit("\n".join(coverage_row("liquid", found, rate, error, 34 / 40)) or 0)


if __name__ == "__main__":
    main()
