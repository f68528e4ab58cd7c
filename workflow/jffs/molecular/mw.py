"""Monatomic water (Molinero and Moore, 2009): a Stillinger-Weber potential."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from jffs.kernels.potentials import Potential, StillingerWeber
from jffs.keys import AnyCase, Number
from jffs.molecular.keys import Steps
from jffs.molecular.liquid import EQUILIBRATION, FCC, MELT, QUENCH, MonatomicLiquid
from jffs.order.definition import WATER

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
    """The mW model of water."""

    usual_order = WATER
    particles = "molecules"
    noun = "mW molecules"
    basis = np.vstack([FCC, FCC + 0.25])  # cubic ice
    usual_density = 0.0334
    spacing = 2.6
    mass = 18.015

    model: Annotated[Literal["mw"], AnyCase] = Field(description="`mw`.")
    temperature: Number = Field(ge=50, le=2000, description="In K.")
    pressure: Number = Field(1.0, ge=-1e4, le=1e6, description="In bar.")
    timestep: Number = Field(2.0, ge=0.05, le=20, description="In fs.")
    melt_temperature: Number = Field(350.0, ge=50, le=2000, description="In K.")
    melt_steps: Steps = Field(5000, ge=1, description=MELT)
    quench_steps: Steps = Field(5000, description=QUENCH)
    equilibration_steps: Steps = Field(50_000, description=EQUILIBRATION)

    @property
    def reach(self) -> float:
        return PARAMETERS["a"] * PARAMETERS["sigma"]

    def potential(self) -> Potential:
        return Potential(stillinger_weber=StillingerWeber.of_one_type(PARAMETERS))
