"""What a step and a trial's start cost in each model, and whether memory grows with trials.

python -m validation.engine_cost [MODEL MOLECULES]
"""

import math
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from jffs.config import resolve_config

TEMPERATURES = {"lj": 0.45, "mw": 220, "tip4p-ice": 230}
CASES = [("lj", 864), ("lj", 6912), ("lj", 69120), ("mw", 4096), ("mw", 40960)]
CASES += [("tip4p-ice", 216), ("tip4p-ice", 4096)]
SECONDS = 1.5


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(model: str, molecules: int) -> None:
    """On the warm starting lattice, which needs no preparation and costs about as a liquid does."""
    system = {"model": model, "atoms": molecules, "temperature": TEMPERATURES[model]}
    engine = resolve_config({"system": system, "milestones": {"last": 9}}, Path()).engine.dynamics()
    rng, start = np.random.default_rng(0), engine.start
    for _ in range(4):
        engine.launch(start, rng)
        engine.run(10, -math.inf, math.inf)
        start = engine.configuration()

    def repeat(action) -> tuple[float, int]:
        began, calls = time.process_time(), 0
        while time.process_time() - began < SECONDS:
            action()
            calls += 1
        return (time.process_time() - began) / calls, calls

    step = repeat(lambda: engine.run(20, -math.inf, math.inf))[0] / 20
    repeat(lambda: engine.launch(start, rng))
    before = peak_megabytes()
    launch, launches = repeat(lambda: engine.launch(start, rng))
    print(
        f"| {model} | {molecules} | {1e3 * step:.3g} | {launch / step:.1f} | {before:.0f} "
        f"| {peak_megabytes() - before:.1f} in {launches} |"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        print(
            "| model | molecules | ms a step | steps a start | MB | MB gained in starts |",
            flush=True,
        )
        for model, molecules in CASES:
            subprocess.run([sys.executable, "-m", __spec__.name, model, str(molecules)], check=True)
