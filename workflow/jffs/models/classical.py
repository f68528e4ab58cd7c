"""An example plug-in with a high barrier: a nucleus of classical theory, solved exactly."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

State = NDArray[np.int64]
Floats = NDArray[np.float64]


class ClassicalNucleus:
    """A nucleus of size n that gains or loses one particle at a time.

    Its free energy goes as 3x^(2/3) − 2x, with x = (n + `core`)/(`critical` + `core`). The state
    is (n, λ).

    Args:
        barrier: The free energy of the critical nucleus above that of n = 0, in kT.
        critical: Its size.
        size: The largest size.
        attachment: The probability in a step of trying to grow, and of trying to shrink, at the
            critical size. It goes as x^(2/3), up to ½. Metropolis's rule accepts the move.
        flicker: λ is n plus a false excess, drawn anew at each step: the whole part of an
            exponential number whose mean is `flicker` √(n + 1).
        core: Particles that are always there. With none, the first step up is very steep.
    """

    timestep = 1.0
    time_unit = "step"

    def __init__(
        self,
        barrier: float = 22.0,
        critical: int = 60,
        size: int = 200,
        attachment: float = 0.35,
        flicker: float = 0.0,
        core: float = 4.0,
    ) -> None:
        sizes = np.arange(int(size) + 1)
        x = (sizes + core) / (critical + core)
        shape = 3 * x ** (2 / 3) - 2 * x
        self.free_energy = barrier * (shape - shape[0]) / (1 - shape[0])
        tries = np.minimum(attachment * x[1:] ** (2 / 3), 0.5)
        rise = np.diff(self.free_energy)
        self.grow = np.append(tries * np.minimum(1, np.exp(-rise)), 0.0)
        self.shrink = np.append(0.0, tries * np.minimum(1, np.exp(rise)))
        self.excess = flicker * np.sqrt(sizes + 1)
        self._rows = np.column_stack([self.grow, 1 - self.shrink]).tolist()
        self._excess = self.excess.tolist() if flicker else None

    def initial_state(self, rng: np.random.Generator) -> State:
        return np.zeros(2, np.int64)

    def step(self, state: State, rng: np.random.Generator) -> State:
        size, draw = state.item(0), rng.random()
        grow, stay = self._rows[size]
        if draw < grow:
            state[0] = state[1] = size = size + 1
        elif draw >= stay:
            state[0] = state[1] = size = size - 1
        if self._excess:
            state[1] = size + int(self._excess[size] * rng.standard_exponential())
        return state

    def order_parameter(self, state: State) -> int:
        return state.item(1)

    def describe(self, state: State) -> dict[str, float]:
        """Quantities for the pedigree analysis."""
        return {"true_size": float(state[0])}

    def exact_rate(self, last: float) -> float:
        """One over the mean steps from the start until λ ≥ `last`.

        States are eliminated from the top down, with no subtraction, so a tiny rate keeps its
        digits.
        """
        ends = self._at_least(last)
        # From n, before it first steps below n: the chance of ending, and the mean steps.
        ending = steps = 0.0
        for size in range(len(ends) - 1, -1, -1):
            above, below = min(size + 1, len(ends) - 1), max(size - 1, 0)
            grow, shrink = self.grow[size], self.shrink[size]
            goes_on = grow * (1 - ends[above])
            end = grow * ends[above] + goes_on * ending + (1 - grow - shrink) * ends[size]
            end += shrink * ends[below]
            leave = end + shrink * (1 - ends[below])
            ending, steps = end / leave, (1 + goes_on * steps) / leave
        return 1 / steps

    def _at_least(self, level: float) -> Sequence[float]:
        """For each n, the probability that λ ≥ `level`."""
        return [
            1.0 if size >= level else math.exp(-math.ceil(level - size) / excess) if excess else 0.0
            for size, excess in enumerate(self.excess)
        ]
