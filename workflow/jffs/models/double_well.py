"""An example plug-in with a continuous λ: a Brownian particle in a double well."""

import math

import numpy as np
from numpy.typing import NDArray

State = NDArray[np.float64]


class DoubleWell:
    """Overdamped motion in U(x) = `barrier` (x² - 1)², in units of kT, with D = 1. λ is x."""

    def __init__(self, barrier: float = 8.0, timestep: float = 0.001) -> None:
        self.barrier, self.timestep = barrier, timestep
        self._kick = math.sqrt(2 * timestep)

    def initial_state(self, rng: np.random.Generator) -> State:
        return np.array([-1.0])

    def step(self, state: State, rng: np.random.Generator) -> State:
        x = state.item(0)
        force = -4 * self.barrier * x * (x * x - 1)
        state[0] = x + force * self.timestep + self._kick * rng.standard_normal()
        return state

    def order_parameter(self, state: State) -> float:
        return state.item(0)
