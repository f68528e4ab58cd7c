"""A small, real TIP4P/Ice calculation through its first milestones.

To take minutes and not days, it is barely equilibrated, looks at λ every 20 fs, and counts chains.
Its flux shows that the machinery works. It says nothing about ice.

python -m validation.tip4p_run
"""

import sys
import time

from jffs.api import compute_results

CONFIG = {
    "system": {
        "model": "tip4p-ice",
        "atoms": 216,
        "temperature": 230,
        "melt_steps": 600,
        "quench_steps": 1000,
        "equilibration_steps": 2000,
    },
    "order_parameter": {"stride": 10, "chain_exclusion": False},
    "milestones": {"basin": 2, "values": [3, 4, 5]},
    "sampling": {
        "basin_crossings": 20,
        # Trials last 40 fs, too short to forget their parents: from a handful, all may fall back.
        "crossings": [12, 4],
        "shards": 1,
        "equilibration_crossings": 0,
    },
}


def main() -> int:
    start = time.process_time()
    result = compute_results(CONFIG).summary["jffs"]
    for key in ("basin_flux", "rate", "unit", "log10_interval", "iterations", "trials", "steps"):
        print(f"{key}: {result[key]}")
    print(f"CPU time: {time.process_time() - start:.0f} s")
    return int(result["rate"] == 0)


if __name__ == "__main__":
    sys.exit(main())
