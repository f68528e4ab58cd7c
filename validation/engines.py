"""Rates through several engines, against answers that those engines had no hand in.

    python -m validation.engines liquid [--engines native ranks openmm] [--out runs/engines]
    python -m validation.engines ase [--precision 0.1]

`liquid` takes one small Lennard-Jones liquid through the native engine, LAMMPS on two ranks, and
OpenMM, as argon. Each has a run folder, so the same command resumes.
`ase` takes one atom over a barrier, beside ASE's own unbiased runs.
"""

import argparse
import itertools
import json
import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import jffs
from benchmarks.argon import EPSILON, KELVIN, MASS, SIGMA, TAU
from jffs.config import resolve_config
from jffs.geometry import unpack
from jffs.jobs.driver import run_workflow
from jffs.order.definition import LENNARD_JONES
from jffs.order.kinds import order_parameter
from tests.support.runs import SUMMARY

Estimate = tuple[float, float]
"""A log₁₀ rate, and half of its 95% interval."""
SMALL: dict[str, Any] = {
    # With a fixed box, since a Monte Carlo barostat would feel the potential's jump at the cutoff.
    # The step is short, since OpenMM's thermostat reads the velocities between two steps.
    "system": {"model": "lj", "atoms": 256, "ensemble": "nvt", "density": 0.95}
    | {"temperature": 0.72, "melt_temperature": 2, "timestep": 0.005},
    "order_parameter": {"stride": 20},
    # That is most of the box. With `partial`, no run moves B, so all measure the same flux.
    "milestones": {"basin": 2, "first": 10, "last": 220, "partial": True},
}
ENGINES = ("native", "ranks", "openmm")
LANGEVIN = {"temperature": 600, "timestep": 20, "thermostat": "langevin", "thermostat_steps": 10}
BARRIER, IN_B = 0.3, 0.8
"""In eV, between wells at x = ∓1 Å from the middle of the box; and where B begins."""


def estimate(summary: dict[str, Any], shift: float = 0.0) -> Estimate:
    low, high = summary["jffs"]["log10_interval"]
    return summary["jffs"]["log10_rate"] + shift, (high - low) / 2


def argon(keys: dict[str, Any] = SMALL["system"]) -> Any:
    """The built-in liquid of these `system` keys, as a user's `Simulation`."""
    import openmm
    from openmm.app import Simulation, Topology

    config = resolve_config({"system": keys}, Path())
    liquid = config.engine.dynamics().prepare(np.random.default_rng(1), math.inf)
    state, (positions, box) = config.system, unpack(liquid)
    system, pairs = openmm.System(), openmm.NonbondedForce()
    pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    pairs.setCutoffDistance(state.cutoff * SIGMA)
    for _ in positions:
        system.addParticle(MASS)
        pairs.addParticle(0, SIGMA, EPSILON)
    step, temperature = state.timestep * TAU, state.temperature * KELVIN
    system.addForce(pairs)
    system.addForce(openmm.CMMotionRemover(100))
    if state.ensemble == "npt":
        system.addForce(openmm.MonteCarloBarostat(0, temperature))
    system.setDefaultPeriodicBoxVectors(*box.cell * SIGMA)
    integrator = openmm.NoseHooverIntegrator(temperature, 1 / (state.thermostat_steps * step), step)
    made = Simulation(Topology(), system, integrator)
    made.context.setPositions(positions * SIGMA)
    made.context.setVelocitiesToTemperature(temperature, 1)
    return made


def argon_config(build: str, stride: int) -> dict[str, Any]:
    order = order_parameter(LENNARD_JONES).model_dump()
    order |= {"cutoff": order["cutoff"] * SIGMA * 10, "stride": stride}
    return {"system": {"model": "openmm", "build": build}, "order_parameter": order}


def of_the_liquid(engine: str, out: Path, precision: float) -> Estimate:
    config, shift = SMALL | {"sampling": {"precision": precision, "shards": 1, "seed": 1}}, 0.0
    if engine == "ranks":
        config["system"] = SMALL["system"] | {"forces": "lammps", "ranks": 2}
    if engine == "openmm":
        config |= argon_config("validation.engines:argon", SMALL["order_parameter"]["stride"])
        shift = math.log10((SIGMA * 1e-9) ** 3 * TAU * 1e-12)
    run_workflow(resolve_config(config, Path()), out / engine, extra=[SUMMARY])
    return estimate(json.loads((out / engine / SUMMARY).read_text()), shift)


def wells() -> Any:
    """A calculator that puts each atom, on its own, in a double well along x."""
    from ase.calculators.calculator import BaseCalculator

    class Wells(BaseCalculator):
        implemented_properties = ["forces"]

        def calculate(self, atoms: Any, *_: Any) -> None:
            forces = 5 - atoms.positions
            forces[:, 0] *= 4 * BARRIER * (forces[:, 0] ** 2 - 1)
            self.results = {"forces": forces}

    return Wells(use_cache=False)


def along(positions: Any, box: Any) -> float:
    return positions[0, 0] - 5


def through_ase(precision: float) -> dict[str, Estimate]:
    from ase import Atoms, units
    from ase.md.langevin import Langevin

    atom = Atoms("Al", [[4, 5, 5]], cell=[10] * 3, pbc=True)
    walkers = Atoms(["Al"] * 1000, np.tile(atom.positions, (1000, 1)), calculator=wells())
    step, rng = LANGEVIN["timestep"] * units.fs, np.random.default_rng(1)
    friction = 1 / (LANGEVIN["thermostat_steps"] * step)
    md = Langevin(
        walkers,
        step,
        temperature_K=LANGEVIN["temperature"],
        friction=friction,
        fixcm=False,
        rng=rng,
    )
    # The wells are alike, so each crossing to the other's B counts, and no walker starts again.
    side, steps, events = -np.ones(len(walkers)), -200, 0
    while events < 1000:
        md.step()
        crossed = (walkers.positions[:, 0] - 5) * side <= -IN_B
        side[crossed] *= -1
        steps, events = steps + 1, events + int(crossed.sum()) * (steps >= 0)
    rate = events / (len(walkers) * steps * LANGEVIN["timestep"] * 1e-15)
    with tempfile.TemporaryDirectory() as folder:
        atom.write(path := f"{folder}/atom.extxyz")
        system = {"model": "ase", "structure": path, "calculator": "validation.engines:wells"}
        config = {
            "system": system | LANGEVIN | {"rate_per": "system"},
            "order_parameter": {"function": "validation.engines:along"},
            "milestones": {"basin": -IN_B, "last": IN_B, "partial": True},
            "sampling": {"precision": precision, "shards": 1, "seed": 1},
        }
        return {
            "ASE": estimate(jffs.compute_rate(config)),
            "unbiased": (math.log10(rate), 1.96 / math.log(10) / math.sqrt(events)),
        }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.engines", description=__doc__)
    parser.add_argument("case", choices=["liquid", "ase"])
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=ENGINES)
    parser.add_argument("--out", type=Path, default=Path("runs/engines"))
    parser.add_argument("--precision", type=float)
    given = parser.parse_args()
    if given.case == "ase":
        found = through_ase(given.precision or 0.1)
    else:
        precision = given.precision or 0.3
        found = {name: of_the_liquid(name, given.out, precision) for name in given.engines}
    for name, (rate, half) in found.items():
        print(f"{name}: log10 rate {rate:.3f} ± {half:.3f}")
    errors = {
        pair: abs(one - other) / (math.hypot(own, others) / 1.96)
        for pair in itertools.combinations(found, 2)
        for (one, own), (other, others) in [map(found.__getitem__, pair)]
    }
    for pair, count in errors.items():
        print(f"{' and '.join(pair)} differ by {count:.1f} standard errors.")
    sys.exit(max(errors.values(), default=0) > 3)


if __name__ == "__main__":
    main()
