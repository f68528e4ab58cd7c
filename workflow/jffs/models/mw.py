"""Monatomic water (Molinero and Moore, 2009): a Stillinger-Weber potential."""

import numpy as np

from jffs.engines.lammps.liquid import FCC, MonatomicLiquid
from jffs.engines.lammps.session import Session
from jffs.engines.lammps.units import ATMOSPHERES_PER_BAR

PARAMETERS = {
    "epsilon": 6.189,  # kcal/mol
    "sigma": 2.3925,  # Å
    "a": 1.8,
    "lambda": 23.15,
    "gamma": 1.2,
    "cos_theta0": -1 / 3,
    "A": 7.049556277,
    "B": 0.6022245584,
    "p": 4.0,
    "q": 0.0,
    "tolerance": 0.0,
}
"""In the order of the columns of a `pair_style sw` file."""


class MonatomicWater(MonatomicLiquid):
    basis = np.vstack([FCC, FCC + 0.25])  # cubic ice
    density = 0.0334
    spacing = 2.6
    length_unit = "Å"
    pressure_factor = ATMOSPHERES_PER_BAR
    unit_style = "real"
    mass = 18.015

    @property
    def cutoff(self) -> float:
        return PARAMETERS["a"] * PARAMETERS["sigma"]

    def stock_forces(self, session: Session) -> None:
        entry = " ".join(["mW mW mW", *map(repr, PARAMETERS.values())])
        session.command("pair_style sw")
        session.command_with_file("pair_coeff * * mW.sw mW", "mW.sw", entry + "\n")
        session.command("neighbor 1.0 bin", "neigh_modify every 1 delay 0 check yes")


MODEL = MonatomicWater
