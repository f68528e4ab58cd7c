"""The cost of a step of an EAM or tabulated script with λ, beside bare LAMMPS's, on one core.

Each liquid has 4000 atoms in NpT, and jffs finds λ every 10 steps. LAMMPS has no λ and no output,
sorts its atoms, and gets the fastest of three skins. Prints a Markdown table.
"""

import argparse
import contextlib
import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.timing import Runner, side_by_side
from jffs.config import resolve_config
from jffs.engines.lammps.instance import shipped_potentials
from jffs.engines.lammps.session import Session

_TURN = 0.3  # Seconds. A turn must span several neighbour searches.
_STRIDE = 10


class Liquid(NamedTuple):
    style: str
    """With `{}` where the suffix of a variant goes."""
    coefficients: str
    temperature: float
    lattice: float = 3.75
    """In Å. It is about the liquid's."""
    types: int = 1

    @property
    def forces(self) -> str:
        return f"pair_style {self.style}\npair_coeff * * {self.coefficients}\n"

    @property
    def bath(self) -> str:
        return f"timestep 0.004\nfix 1 all npt temp {f'{self.temperature} ' * 2} 0.4 iso 0 0 4\n"


# A Morse potential with about copper's size, and the range of Lennard-Jones's usual cutoff.
_MORSE = "0.2 2.0 2.6"
LIQUIDS = {
    "Cu_u3.eam": Liquid("eam{}", "Cu_u3.eam", 1000),
    "Cu_mishin1.eam.alloy": Liquid("eam/alloy{}", "Cu_mishin1.eam.alloy Cu", 1000),
    "CuZr_mm.eam.fs": Liquid("eam/fs{}", "CuZr_mm.eam.fs Cu Zr", 1000, 4.15, 2),
    "Morse": Liquid("morse{} 6", _MORSE, 1300),
    "Morse as a table": Liquid("table{} linear 1000", "morse.table MORSE", 1300),
}


def melt(liquid: Liquid, folder: Path) -> None:
    """Leaves `liquid.data` in the folder, and the files that the pair style reads."""
    for path in shipped_potentials().glob(liquid.coefficients.split()[0]):
        (folder / path.name).write_bytes(path.read_bytes())
    with contextlib.closing(Session()) as session, contextlib.chdir(folder):
        script = f"""\
            units metal
            lattice fcc {liquid.lattice}
            region box block 0 5 0 5 0 5
            create_box {liquid.types} box
            create_atoms 1 box
            set type 1 type/ratio {liquid.types} 0.5 1
            mass * 63.5
            pair_style morse 6
            pair_coeff * * {_MORSE}
            pair_write 1 1 1000 r 1 6 morse.table MORSE
            {liquid.forces.format("")}
            velocity all create 8000 1
            timestep 0.004
            fix 1 all nvt temp 5000 {liquid.temperature} 0.1
            run 500
            unfix 1
            {liquid.bath}
            run 500
            replicate 2 2 2
            velocity all create {liquid.temperature} 2
            write_data liquid.data nocoeff
        """
        session.command(*script.splitlines())


def script(liquid: Liquid, suffix: str = "", copies: str = "1 1 1") -> str:
    start = f"units metal\nread_data liquid.data\nreplicate {copies}\n"
    return start + liquid.forces.format(suffix) + liquid.bath


def bare(liquid: Liquid, folder: Path, suffix: str, skin: float) -> Runner:
    session = Session()
    with contextlib.chdir(folder):
        session.command(*["package omp 1"] * (suffix == "/omp"))
        session.command(*script(liquid, suffix).splitlines())
    session.command(f"neighbor {skin} bin", "neigh_modify every 1 delay 0 check yes")
    session.command("thermo_style custom step", "run 0 post no")
    return lambda steps: session.command(f"run {steps} pre no post no")


def ours(liquid: Liquid, folder: Path, copies: str = "1 1 1") -> Runner:
    (folder / "in.liquid").write_text(script(liquid, copies=copies) + "run 100000\n")
    order = {"kind": "averaged-q6", "cutoff": 0.9 * liquid.lattice, "stride": _STRIDE}
    system = {"model": "lammps", "input": "in.liquid", "temperature": liquid.temperature}
    sections = {"system": system, "order_parameter": order, "milestones": {"last": 4000}}
    dynamics = resolve_config(sections, folder).engine.open()
    assert dynamics.model.kernel, dynamics.describe().forces
    dynamics.launch(dynamics.start, np.random.default_rng(0))
    dynamics.run(5 * _STRIDE, -math.inf, math.inf)
    return lambda strides: dynamics.run(_STRIDE * strides, -math.inf, math.inf)


def row(name: str, rounds: int, tenfold: bool) -> list[str]:
    liquid = LIQUIDS[name]
    with tempfile.TemporaryDirectory() as text, contextlib.closing(Session()) as session:
        melt(liquid, folder := Path(text))
        skins = {skin: bare(liquid, folder, "", skin) for skin in (0.6, 1.0, 1.5)}
        for runner in skins.values():
            runner(20)
        times = side_by_side(skins, 2, _TURN)
        skin = min(times, key=times.__getitem__)
        runners = {"": skins[skin]}
        for suffix in ("/opt", "/omp", "/intel"):
            if session.lmp.has_style("pair", liquid.style.format(suffix).split()[0]):
                runners[suffix] = bare(liquid, folder, suffix, skin)
        variants = list(runners)
        runners["jffs"] = ours(liquid, folder)
        if tenfold:
            runners["tenfold"] = ours(liquid, folder, "5 2 1")
        times = side_by_side(runners, rounds, _TURN)
    step, fastest = times["jffs"] / _STRIDE, min(variants, key=times.__getitem__)
    return [
        name,
        f"{1e3 * step:.2f}",
        f"{1e3 * times['']:.2f}",
        f"{step / times['']:.2f}",
        f"{1e3 * times[fastest]:.2f} (`{liquid.style.format(fastest).split()[0]}`)",
        f"{step / times[fastest]:.2f}",
        f"{times['tenfold'] / times['jffs']:.1f}" if tenfold else "",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.metals", description=__doc__)
    parser.add_argument("--liquids", nargs="+", choices=LIQUIDS, default=list(LIQUIDS))
    parser.add_argument("--tenfold", nargs="*", choices=LIQUIDS, default=list(LIQUIDS)[:1])
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    print("| | jffs, ms | LAMMPS, ms | ratio | its fastest, ms | ratio | ten times the atoms |")
    print("| --- " * 7 + "|")
    for name in arguments.liquids:
        print(
            "|", " | ".join(row(name, arguments.rounds, name in arguments.tenfold)), "|", flush=True
        )


if __name__ == "__main__":
    main()
