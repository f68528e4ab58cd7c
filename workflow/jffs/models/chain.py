"""An example plug-in: a jumpy Markov chain with a hidden variable. `chain_exact` solves it."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

State = NDArray[np.int64]


class JumpyChain:
    """A nucleus of size n = 0 … `size`, which is λ, in a hidden form h = 0 or 1.

    In each step n grows by one, shrinks by one, or swallows another nucleus and jumps by one of
    `jump_sizes`. Form 1 grows and jumps `boost` times as often. From `critical` on, shrinking is
    rare. Independently, h flips with probability `switch`.
    """

    timestep = 1.0
    time_unit = "step"

    def __init__(
        self,
        size: int = 40,
        critical: int = 16,
        grow: float = 0.15,
        shrink: float = 0.6,
        jump: float = 0.015,
        jump_sizes: Sequence[int] = (2, 3, 5),
        boost: float = 1.5,
        switch: float = 0.05,
    ) -> None:
        if min(grow, shrink, jump) < 0 or shrink + max(1, boost) * (grow + jump) > 1:
            raise ValueError("grow, shrink and jump must be probabilities that sum to at most 1")
        sizes = np.arange(int(size) + 1)
        # transitions[n, h, n', h']
        moves = np.zeros((len(sizes), 2, len(sizes)))
        for form, factor in enumerate((1.0, boost)):
            changes = [(1, grow), *((int(by), jump / len(jump_sizes)) for by in jump_sizes)]
            for change, probability in changes:
                moves[sizes, form, np.minimum(sizes + change, size)] += factor * probability
            down = np.where(sizes < critical, shrink, shrink / 10)
            moves[sizes, form, np.maximum(sizes - 1, 0)] += down
            moves[sizes, form, sizes] += 1 - moves[:, form].sum(axis=1)
        flips = np.array([[1 - switch, switch], [switch, 1 - switch]])
        self.transitions = moves[:, :, :, None] * flips[None, :, None, :]
        self._choices = [[_choices(row) for row in forms] for forms in self.transitions]

    def initial_state(self, rng: np.random.Generator) -> State:
        return np.array([0, rng.integers(2)])

    def step(self, state: State, rng: np.random.Generator) -> State:
        size, form = state.tolist()
        edges, targets = self._choices[size][form]
        state[0], state[1] = targets[bisect_right(edges, rng.random())]
        return state

    def order_parameter(self, state: State) -> int:
        return state.item(0)

    def describe(self, state: State) -> dict[str, float]:
        """Quantities for the pedigree analysis."""
        return {"hidden": float(state[1])}


def _choices(row: NDArray[np.float64]) -> tuple[list[float], list[list[int]]]:
    return np.cumsum(row[row > 0])[:-1].tolist(), np.argwhere(row > 0).tolist()
