"""The EAM and table kernels against `forces: lammps`: liquids' density and energy, and a rate.

Each box has 256 atoms. It takes about two core-hours, and exits with 1 on a failure. Each rate is
kept in the folder, so the same command resumes. Use a new folder for other code.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from jffs.config import resolve_config
from validation.coverage import coverage_row, print_coverage_header
from validation.forces import FORCES, Result, stock_measure
from validation.liquid import summary_in, timed_rate

SCRIPT = """\
units metal
lattice fcc 3.75
region box block 0 4 0 4 0 4
create_box 2 box
create_atoms 1 box
set type 1 type/ratio 2 0.5 1
mass * 63.546
{forces}
neighbor 1 bin
neigh_modify delay 0
timestep 0.005
velocity all create 6000 1
fix 1 all nvt temp 3000 {T} 0.5
run 1000
unfix 1
fix 1 all npt temp {T} {T} 0.5 iso 0 0 2.5
run 2000
run 1000000
"""
COPPER = "pair_style eam/opt\npair_coeff * * Cu_u3.eam"
MORSE = "pair_style morse 6\npair_coeff * * 0.2 2 2.6\npair_write 1 1 1000 r 1 6 morse.table M\n"
LIQUIDS = {
    "copper": (COPPER, 1400),
    "NiAl": ("pair_style eam/fs/opt\npair_coeff * * NiAlH_jea.eam.fs Ni Al", 1900),
    "a Morse table": (MORSE + "pair_style table linear 1000\npair_coeff * * morse.table M", 1700),
}
"""Each one's forces, and a temperature at which it stays liquid."""
BLOCKS, FRAMES, APART = 12, 80, 50
"""A block of 20 ps is many times the barostat's period, so blocks are independent."""
COLD = 1100
EVENTS = 100, 40
"""For each of `FORCES`. The compiled steps are cheaper."""
RUNS, BUDGET = 20, 1_500_000
LEAST_COVERAGE = 16 / RUNS  # With the unaided rate's own error, 1 sound set in 100 has less.
SIGNIFICANCE = 0.005  # Of each of seven p-values, so these fail sound code at most 1 run in 28.


def config(folder: Path, pair: str, temperature: float, forces: str) -> dict[str, Any]:
    (path := folder / "in.liquid").write_text(SCRIPT.format(forces=pair, T=temperature))
    return {
        "system": {"model": "lammps", "input": str(path), "forces": forces},
        "order_parameter": {"kind": "averaged-q6", "cutoff": 3.3, "stride": 20},
        "milestones": {"last": 150},
    }


def ensemble(folder: Path) -> Iterator[Result]:
    for name, liquid in LIQUIDS.items():
        engines = [resolve_config(config(folder, *liquid, one), folder).engine for one in FORCES]
        ours, stock, judge = (engine.open() for engine in (*engines, engines[1]))
        assert ours.model.kernel and not stock.model.kernel
        samples = np.empty((len(FORCES), BLOCKS, FRAMES, 2))
        count = ours.session.count
        for dynamics, blocks in zip((ours, stock), samples, strict=True):
            dynamics.launch(dynamics.start, np.random.default_rng(0))
            # Both begin at one state, and must forget it.
            dynamics.advance(FRAMES * APART)
            for frame in blocks.reshape(-1, 2):
                dynamics.advance(APART)
                energy = stock_measure(judge, dynamics.frame())[1]
                frame[:] = 1000 * count / dynamics.session.box().volume, energy / count
        quantities = ("atoms per nm³", "potential energy per atom, eV")
        for quantity, both in zip(
            quantities, np.moveaxis(samples.mean(axis=2), -1, 0), strict=True
        ):
            chance = stats.ttest_ind(*both).pvalue
            means = " against ".join(f"{x.mean():.4f} ± {stats.sem(x):.4f}" for x in both)
            yield f"{name}: {quantity}", f"{means} (p = {chance:.2f})", chance > SIGNIFICANCE


def unbiased(folder: Path, forces: str) -> tuple[float, float]:
    """The rate at which copper nucleates unaided, and its relative standard error."""
    which = FORCES.index(forces)
    unaided = {
        "milestones": {"basin": 3, "values": [20, 150], "partial": True},
        "methods": ["mfpt"],
        "mfpt": {"trajectories": EVENTS[which]},
        "sampling": {"shards": 1, "seed": which},
    }
    found = summary_in(folder / f"{forces}.json", config(folder, COPPER, COLD, forces) | unaided)
    return timed_rate(found)


def rate(folder: Path) -> Iterator[Result]:
    (ours, error), (stock, stock_error) = both = [unbiased(folder, one) for one in FORCES]
    chance = 2 * stats.norm.sf(abs(math.log(ours / stock)) / math.hypot(error, stock_error))
    found = " against ".join(f"{math.log10(x):.2f} ± {dx / math.log(10):.2f}" for x, dx in both)
    yield "copper: log₁₀ of the rate", f"{found} (p = {chance:.2f})", chance > SIGNIFICANCE

    copper = config(folder, COPPER, COLD, FORCES[0])
    runs = [
        summary_in(folder / f"{seed}.json", copper | {"sampling": {"budget": BUDGET, "seed": seed}})
        for seed in range(1, RUNS + 1)
    ]
    print_coverage_header()
    jumpy = [run["jffs"] for run in runs]
    # The unaided runs end at `last`, and a rate counts only what stays there.
    staying = ours * float(np.mean([run["commitment"] for run in jumpy if run["rate"]]))
    # Among so few runs, one that rests on two ancestors decides the mean width.
    faults = coverage_row("copper", jumpy, staying, error, LEAST_COVERAGE, widest=math.inf)
    yield "copper: jumpy FFS with the kernels", " ".join(faults) or "no bias shows", not faults


def main() -> None:
    checks = {check.__name__: check for check in (ensemble, rate)}
    parser = argparse.ArgumentParser(prog="python -m validation.metals", description=__doc__)
    parser.add_argument("--checks", nargs="+", choices=checks, default=list(checks))
    parser.add_argument("--out", type=Path, default=Path("runs/metals"))
    given, failed = parser.parse_args(), False
    given.out.mkdir(parents=True, exist_ok=True)
    for check in given.checks:
        for name, found, passed in checks[check](given.out.resolve()):
            print(f"{'ok' if passed else 'FAILED'}  {name}: {found}", flush=True)
            failed |= not passed
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
