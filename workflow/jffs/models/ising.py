"""An example plug-in with a jumpy λ: nucleation in the two-dimensional Ising model."""

import numba
import numpy as np
from numpy.typing import NDArray

Spins = NDArray[np.int8]


class Ising:
    """A periodic square lattice, all down, in a `field` that favours up. Energies are in kT.

    A step is a sweep of Metropolis flips at random sites. λ is the size of the largest cluster of
    up spins, which jumps when clusters merge.
    """

    timestep = 1.0
    time_unit = "sweep"
    volume_unit = "site"

    def __init__(self, side: int = 32, coupling: float = 0.65, field: float = 0.1) -> None:
        self.side = int(side)
        # By the spin (down, up) and the number of its neighbours that are up.
        spins, neighbours = np.array([[-1], [1]]), 2 * np.arange(5) - 4
        self._acceptance = np.exp(-2 * spins * (coupling * neighbours + field))
        sites = np.arange(self.side**2).reshape(self.side, self.side)
        shifted = [np.roll(sites, by, axis).ravel() for axis in (0, 1) for by in (-1, 1)]
        self._neighbours = np.stack(shifted, axis=1)

    def initial_state(self, rng: np.random.Generator) -> Spins:
        """1 is up, and 0 is down."""
        return np.zeros(self.side**2, np.int8)

    def step(self, state: Spins, rng: np.random.Generator) -> Spins:
        _sweep(state, self._neighbours, self._acceptance, rng.random((2, len(state))))
        return state

    def order_parameter(self, state: Spins) -> int:
        return _largest_cluster(state, self._neighbours)

    def volume(self, state: Spins) -> float:
        return len(state)

    def describe(self, state: Spins) -> dict[str, float]:
        """Quantities for the pedigree analysis."""
        return {"up_spins_outside_nucleus": float(state.sum() - self.order_parameter(state))}


@numba.njit
def _sweep(
    up: Spins,
    neighbours: NDArray[np.intp],
    acceptance: NDArray[np.float64],
    draws: NDArray[np.float64],
) -> None:
    for attempt in range(len(up)):
        site = int(draws[0, attempt] * len(up))
        around = 0
        for side in range(4):
            around += up[neighbours[site, side]]
        if draws[1, attempt] < acceptance[up[site], around]:
            up[site] = 1 - up[site]


@numba.njit
def _largest_cluster(up: Spins, neighbours: NDArray[np.intp]) -> int:
    unvisited, members = up.copy(), np.empty(len(up), np.intp)
    largest = 0
    for seed in range(len(up)):
        if unvisited[seed]:
            unvisited[seed], members[0], size, done = 0, seed, 1, 0
            while done < size:
                for side in range(4):
                    site = neighbours[members[done], side]
                    if unvisited[site]:
                        unvisited[site], members[size] = 0, site
                        size += 1
                done += 1
            largest = max(largest, size)
    return largest
