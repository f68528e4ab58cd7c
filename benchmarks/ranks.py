"""A step of liquid copper in LAMMPS's own EAM forces, with λ every 10 steps, on one core and more.

    python -m benchmarks.ranks [--cores 2] [--cells 20] [--rounds 5]

It takes wall time, so the machine must be idle. 20 cells a side are 32 000 atoms.
"""

import argparse
import contextlib
import functools
import math
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import medians
from jffs.config import resolve_config

SCRIPT = """\
units metal
lattice fcc 3.78
region box block 0 {cells} 0 {cells} 0 {cells}
create_box 1 box
create_atoms 1 box
pair_style eam
pair_coeff 1 1 Cu_u3.eam
neighbor 1.0 bin
neigh_modify every 1 delay 0
timestep 0.004
displace_atoms all random 0.5 0.5 0.5 1 units box
velocity all create 4000 1
fix 1 all nvt temp 4000 1300 0.1
run 200
unfix 1
fix 1 all npt temp 1300 1300 0.4 iso 0 0 4
run 1000
"""
ORDER = {"kind": "averaged-q6", "cutoff": 3.4, "stride": 10}
STEPS = 50


def step_seconds(dynamics: Any) -> float:
    start = time.perf_counter()
    dynamics.run(STEPS, -math.inf, math.inf)
    return (time.perf_counter() - start) / STEPS


def start_seconds(dynamics: Any) -> float:
    """To store a state, and to start a trial from it."""
    start = time.perf_counter()
    dynamics.launch(dynamics.configuration(), np.random.default_rng(0))
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ranks", description=__doc__)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--cells", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    cases = {"one rank": {}} | {
        f"{given.cores} {key}": {key: given.cores} for key in ("ranks", "threads")
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        (path := Path(folder, "in.copper")).write_text(SCRIPT.format(cells=given.cells))
        timers = {}
        for name, keys in cases.items():
            system = {"model": "lammps", "input": path, "forces": "lammps", **keys}
            engine = resolve_config({"system": system, "order_parameter": ORDER}, Path()).engine
            # They share one preparation.
            engine = type(engine)(engine.system, engine.order, Path(folder))
            dynamics = stack.enter_context(contextlib.closing(engine.open()))
            dynamics.launch(dynamics.start, np.random.default_rng(0))
            step_seconds(dynamics)
            for measure in step_seconds, start_seconds:
                timers[name, measure] = functools.partial(measure, dynamics)
        found = medians(timers, given.rounds)
        print(f"{len(dynamics.contents.ids)} atoms, at λ = {dynamics.order()}")
    print("| on | a step, ms | speed-up | a trial's start, in steps |")
    print("| --- | --- | --- | --- |")
    for name in cases:
        step, start = found[name, step_seconds], found[name, start_seconds]
        speed_up = found["one rank", step_seconds] / step
        print(f"| {name} | {step * 1e3:.3g} | {speed_up:.2f} | {start / step:.1f} |")


if __name__ == "__main__":
    main()
