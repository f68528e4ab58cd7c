"""Staged scripts in jffs against the same scripts in stock LAMMPS.

    python -m validation.staged_scripts

Stock LAMMPS reads each script by itself, up to its last `run`. Sampling must start from the
positions and the box that it has there. Then both go on, many times and each time with new momenta.
The mean volume and the mean potential energy must agree within four standard errors.

These runs are too short for the fast forces, whose rounding chaos soon magnifies. So the scripts
are also carried out with those forces in every run. With the runs cut to a tenth, a script without
noise must still end where stock LAMMPS does. At full length, and over many seeds, the volume and
the energies that it ends with must have stock LAMMPS's means.
"""

import contextlib
import math
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from jffs.config import resolve_config
from jffs.engines.lammps.instance import open_lammps
from jffs.engines.lammps.keys import Script
from jffs.engines.lammps.script import preparation
from jffs.engines.lammps.script.fast_runs import FastRuns
from jffs.engines.lammps.script.private_folder import private_folder
from jffs.engines.lammps.script.production import plan_of
from jffs.engines.lammps.session import Session
from jffs.geometry import Floats, pack, unpack
from jffs.nearest import nearest

POTENTIAL = Path(__file__).parents[1] / "config" / "examples" / "mW.sw"
STRIDE = 10
ROUNDING = 1e-3
"""Of a coordinate after 100 steps of single precision, as in tests/engines/test_native.py."""
CRYSTAL = """\
units lj
atom_modify map yes
lattice fcc 0.9
region cell block 0 4 0 4 0 4
create_box 2 cell
create_atoms 1 box
mass * 1.0
pair_style lj/cut 2.2
pair_coeff * * 1.0 1.0
timestep 0.004
velocity all create 5.0 1
"""
ENDING = "variable energy equal pe\nrun 100000000\n"


class Case(NamedTuple):
    temperature: float
    text: str
    """All but the `ENDING`."""


CASES = {
    "melt, ramp, NpT": Case(
        0.8,
        CRYSTAL
        + """\
pair_modify tail yes
fix md all nvt temp 3 3 0.1
run 300
fix md all nvt temp 3 0.8 0.1
run 200
unfix md
fix md all npt temp 0.8 0.8 0.4 iso 2 2 2
""",
    ),
    "loop, mean volume, restart": Case(
        0.9,
        CRYSTAL
        + """\
shell mkdir out
shell cd out
variable volume equal vol
fix mean all ave/time 10 5 50 v_volume file volume.txt
fix piston all nph iso 3 3 1
variable T index 2.5 1.5 0.9
label cooling
fix bath all langevin $T $T 0.2 77
run 150 every 50 "print $(step) append steps.txt"
next T
jump SELF cooling
variable scale equal $((f_mean/vol)^(1/3))
change_box all x scale ${scale} y scale ${scale} z scale ${scale} remap
write_restart cooled.*
clear
shell cd ..
read_restart out/cooled.*
fix move all nve
fix bath all temp/csvr 0.9 0.9 0.2 5
""",
    ),
    "carved seed, tethers, walls": Case(
        0.8,
        CRYSTAL
        + """\
fix md all npt temp 2.5 2.5 0.1 iso 5 5 1
run 300
unfix md
region ball sphere 2 2 2 1.0
group seed region ball
set group seed type 2
region lid block INF INF INF INF 3.6 INF
delete_atoms region lid
pair_coeff 1 2 1.3 1.0
change_box all z delta -1 1 boundary p p f units box
fix walls all wall/lj93 zlo EDGE 1 1 2.5 zhi EDGE 1 1 2.5
change_box all z delta -2 2 units box
lattice sc 3
fix tether seed spring/self 20
minimize 0 0 10 100
fix md all nvt temp 1.5 0.8 0.2
run 200
fix md all nvt temp 0.8 0.8 0.2
""",
    ),
    "mW, soft start": Case(
        240,
        """\
units real
atom_modify map yes
region cell block 0 17 0 17 0 17
create_box 1 cell
create_atoms 1 random 160 3 cell
mass 1 18.015
pair_style soft 2.8
pair_coeff * * 20
minimize 0 0 50 500
pair_style sw
pair_coeff * * mW.sw mW
timestep 5
velocity all create 400 2
fix md all npt temp 400 240 200 iso 1 1 2000
run 400
fix md all npt temp 240 240 500 iso 1 1 2000
""",
    ),
}


@contextlib.contextmanager
def in_stock_lammps(case: Case) -> Iterator[Any]:
    """An instance that has read the script up to its last run."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(POTENTIAL, ".")
        Path("in.lmp").write_text(case.text + ENDING.splitlines()[0])
        with contextlib.closing(open_lammps()) as lmp:
            lmp.file("in.lmp")
            yield lmp


def in_jffs(case: Case) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(POTENTIAL, folder)
        Path(folder, "in.lmp").write_text(case.text + ENDING)
        config = {
            "system": {"model": "lammps", "input": "in.lmp", "temperature": case.temperature},
            "order_parameter": {"variable": "energy", "stride": STRIDE},
            "milestones": {"last": 1e9},
        }
        return resolve_config(config, Path(folder)).engine.dynamics()


@contextlib.contextmanager
def with_fast_runs(case: Case) -> Iterator[tuple[Session, list[bool]]]:
    """The instance that jffs has carried the script out in, and which of its runs were fast."""
    taken, run = [], FastRuns.run

    def noted(*arguments: Any) -> bool:
        taken.append(run(*arguments))
        return taken[-1]

    with (
        tempfile.TemporaryDirectory() as name,
        contextlib.closing(Session()) as session,
        mock.patch.object(preparation, "LONG_RUN", 1),
        mock.patch.object(FastRuns, "run", noted),
    ):
        shutil.copy(POTENTIAL, name)
        (path := Path(name, "in.lmp")).write_text(case.text + ENDING)
        plan = plan_of(Script(model="lammps", input=str(path)))
        with private_folder(path.parent) as folder:
            preparation.Preparation(session, folder, plan, False, True).carry_out_script()
            yield session, taken


def fast_difference(case: Case) -> tuple[float, list[bool]]:
    """The `start_difference` with fast runs, and which those were."""
    with with_fast_runs(case) as (session, taken), in_stock_lammps(case) as lmp:
        session.seal()
        positions, box = session.positions(False), session.box()
        # `delete_atoms` numbers the rest in the order of memory, which each run's set-up sorts.
        count = lmp.extract_setting("nlocal")
        theirs = lmp.numpy.extract_atom("x")[np.argsort(lmp.numpy.extract_atom("id")[:count])]
        partners = nearest(theirs, positions, box, 1, box.widths.min() / 4)[1][:, 0]
        return start_difference(pack(positions[partners], box), lmp), taken


def fast_ends(case: Case, repeats: int) -> np.ndarray:
    """Shape (2, repeats, 3): the last volume and energies, with fast runs and in stock LAMMPS."""
    found = np.empty((2, repeats, 3))
    for repeat in range(repeats):
        text = re.sub(r"(velocity all create \S+) \d+", rf"\1 {repeat + 1}", case.text)
        seeded = Case(case.temperature, text)
        with with_fast_runs(seeded) as (session, _), in_stock_lammps(seeded) as stock:
            for side, lmp in enumerate((session.lmp, stock)):
                lmp.command("run 0")
                found[side, repeat] = [lmp.get_thermo(name) for name in ("vol", "pe", "ke")]
    return found


def shortened(case: Case) -> Case:
    return case._replace(text=re.sub(r"^(run \d+)0$", r"\1", case.text, flags=re.MULTILINE))


def start_difference(start: Floats, lmp: Any) -> float:
    """The largest difference in a coordinate or a bound of the box."""
    positions, box = unpack(start)
    count = lmp.extract_setting("nlocal")
    rows = np.argsort(lmp.numpy.extract_atom("id")[:count])
    low, high = np.array(lmp.extract_box()[:2])
    differences = (
        box.minimum_image(positions - lmp.numpy.extract_atom("x")[rows]),
        box.origin - low,
        np.diag(box.cell) - (high - low),
    )
    return max(float(np.abs(difference).max()) for difference in differences)


def means(case: Case, dynamics: Any, lmp: Any, repeats: int, steps: int) -> np.ndarray:
    """Shape (2, repeats, 2): for jffs and stock, each repeat's mean volume and energy.

    Each repeat goes on from the one before with new momenta, and its first third is dropped.
    """
    found, configuration = np.empty((2, repeats, 2)), dynamics.start
    lmp.command("variable extent equal vol")
    for repeat in range(repeats):
        dynamics.launch(configuration, np.random.default_rng(repeat))
        dynamics.advance(steps // 2)
        leg = dynamics.run(steps, -math.inf, math.inf)
        found[0, repeat] = leg.volume / len(leg.orders), np.mean(leg.orders)
        configuration = dynamics.frame()

        lmp.command(f"velocity all create {case.temperature} {repeat + 1} dist gaussian")
        lmp.command(f"run {steps // 2}")
        lmp.command("reset_timestep 0")
        lmp.command(f"fix record all ave/time {STRIDE} {steps // STRIDE} {steps} v_extent v_energy")
        lmp.command(f"run {steps}")
        found[1, repeat] = [lmp.extract_fix("record", 0, 1, column) for column in range(2)]
        lmp.command("unfix record")
    return found


def deviations(found: np.ndarray) -> np.ndarray:
    """The differences in the mean volume and energy, in standard errors."""
    ours, stock = found.mean(axis=1)
    error = np.sqrt(found.var(axis=1, ddof=1).sum(axis=0) / found.shape[1])
    # A fixed volume differs only by rounding.
    return (ours - stock) / np.maximum(error, 1e-10 * np.abs(stock))


def main() -> int:
    failed = False
    for name, case in CASES.items():
        dynamics = in_jffs(case)
        with in_stock_lammps(case) as lmp:
            difference = start_difference(dynamics.start, lmp)
            found = means(case, dynamics, lmp, repeats=20, steps=2000)
        print(f"{name}: the starts differ by {difference:.1e}")
        errors, scores = found.std(axis=1, ddof=1) / math.sqrt(found.shape[1]), deviations(found)
        for column, quantity in enumerate(("volume", "energy")):
            ours, stock = (
                f"{found[side, :, column].mean():.6g} ± {errors[side, column]:.2g}"
                for side in range(2)
            )
            print(f"  {quantity}: {ours} in jffs, {stock} in stock ({scores[column]:+.1f} errors)")
        failed |= difference > 1e-9 or bool(np.abs(scores).max() > 4)
        difference, taken = fast_difference(shortened(case))
        scores = deviations(fast_ends(case, repeats=20))
        print(f"  {sum(taken)} fast runs: a tenth as long, they differ by {difference:.1e}")
        print(f"  at their end: volume, potential and kinetic energy by {scores.round(1)} errors")
        failed |= not any(taken) or bool(np.abs(scores).max() > 4)
        failed |= difference > ROUNDING and "langevin" not in case.text
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
