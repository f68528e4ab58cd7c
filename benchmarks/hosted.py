"""What jffs adds to a step of OpenMM or ASE, with λ every 10 steps, and to start a trial.

    python -m benchmarks.hosted [--rounds 9]

In CPU time on one core, beside the same `Simulation` or integrator alone.
"""

import argparse
import functools
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import Runner, side_by_side
from jffs.config import resolve_config
from validation.engines import argon, argon_config
from validation.liquid import LIQUID

Case = tuple[str, Any, Runner, int]
"""A name, our dynamics, what takes steps without jffs, and a period of both λ and the barostat."""


small, large = (functools.partial(argon, LIQUID["system"] | {"atoms": n}) for n in (500, 4000))


def emt() -> Any:
    from ase.calculators.emt import EMT

    return EMT()


def opened(config: dict[str, Any]) -> Any:
    return resolve_config(config, Path()).engine.open()


def cases(folder: Path) -> Iterator[Case]:
    from ase.build import bulk

    for name, make in {"small": small, "large": large}.items():
        ours = opened(argon_config(f"benchmarks.hosted:{name}", 10))
        yield f"OpenMM, {len(ours.contents.ids)} LJ atoms", ours, make().step, 50
    # Too hot and too thin to stay a crystal.
    atoms = bulk("Cu", a=3.85, cubic=True).repeat(3)
    atoms.rattle(0.25, seed=1)
    atoms.write(path := folder / "copper.extxyz")
    system = {"model": "ase", "structure": path, "calculator": "benchmarks.hosted:emt"}
    config = {
        "system": system | {"temperature": 1500, "timestep": 4, "pressure": 1},
        "order_parameter": {"kind": "averaged-q6", "cutoff": 3.4, "stride": 10},
    }
    bare = opened(config).integrator(np.random.default_rng(0))
    yield "ASE, 108 Cu atoms in EMT", opened(config), bare.run, 10


def measure(dynamics: Any, bare: Runner, block: int, rounds: int) -> tuple[float, float, float]:
    """A bare step's seconds, and in those steps the cost of ours and of a trial's start."""
    rng = np.random.default_rng(0)
    dynamics.launch(dynamics.start, rng)
    dynamics.run(block, -math.inf, math.inf)

    def trials(times: int) -> None:
        """Each with its first λ, which has no lists to go by, and the storing of its end."""
        for _ in range(times):
            dynamics.launch(dynamics.configuration(), rng)
            dynamics.run(10, -math.inf, math.inf)

    runners: dict[str, Runner] = {
        "bare": lambda times: bare(block * times),
        "ours": lambda times: dynamics.run(block * times, -math.inf, math.inf),
        "trial": lambda times: trials(block // 10 * times),
    }
    found = {name: time / block for name, time in side_by_side(runners, rounds, 0.2).items()}
    step = found["bare"]
    return step, found["ours"] / step, 10 * (found["trial"] - found["ours"]) / step


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.hosted", description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    rounds = parser.parse_args().rounds
    print("| system | bare step, ms | with λ, in bare steps | a trial's start, in bare steps |")
    print("| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name, *case in cases(Path(folder)):
            step, ratio, start = measure(*case, rounds)
            print(f"| {name} | {step * 1e3:.3g} | {ratio:.2f} | {start:.1f} |", flush=True)


if __name__ == "__main__":
    main()
