"""The momenta that a trajectory starts with: its parent's, mixed with a thermal draw."""

import math

import numpy as np
from numpy.typing import NDArray

from jffs.geometry import Box, Floats

Flags = NDArray[np.bool_]
Pairs = NDArray[np.int64]

NUDGE = 0.03
"""The draw's share by default. Chaos makes siblings of a liquid unlike within 200 to 400 steps."""


def mixed(arrived: Floats, steady: Floats, draw: Floats, share: float) -> Floats:
    """v̄ + √(1 − ε²) (v − v̄) + ε ξ. It leaves a Gaussian about v̄ as it is, if ξ has its spread."""
    return arrived + (math.sqrt(1 - share**2) - 1) * (arrived - steady) + share * draw


def from_snapshots(snapshots: Floats, rng: np.random.Generator) -> Floats:
    """A draw that needs no model: a random mix of the differences between a run's velocities.

    A still wall, a steady slide, a plane and a piston that moves as one are alike in every
    snapshot, so the draw respects them. A cold spring gets a cold draw.
    """
    weights = rng.standard_normal(len(snapshots))
    weights -= weights.mean()
    weights /= math.sqrt(weights @ weights)
    # Not a matrix product, whose rounding would differ from atom to atom.
    return np.sum(weights[:, None, None] * (snapshots - snapshots[0]), axis=0)


def at_energy_of(arrived: Floats, nudged: Floats, steady: Floats, masses: Floats) -> Floats:
    """`nudged`, scaled about `steady` to the kinetic energy that it arrived with."""
    own = nudged - steady
    a, b, c = (masses @ one.sum(axis=1) for one in (own**2, own * steady, steady**2 - arrived**2))
    if not (a > 0 and b**2 >= a * c):
        return arrived
    scales = (np.array([1, -1]) * math.sqrt(b**2 - a * c) - b) / a
    return steady + own * scales[np.abs(scales - 1).argmin()]


def drift(velocities: Floats, masses: Floats) -> Floats:
    # Four times as fast as `np.average`, which is felt in trials of a few steps.
    return np.array([np.einsum("i,i", masses, axis) for axis in velocities.T]) / masses.sum()


def without_stretch(
    velocities: Floats, positions: Floats, box: Box, masses: Floats, bonds: Pairs
) -> Floats:
    """v − M⁻¹Jᵀ(J M⁻¹Jᵀ)⁻¹J v, where J is the Jacobian of the constrained bonds' lengths.

    As a projection in mass-weighted velocities, it leaves the other freedoms thermal.
    """
    if not len(bonds):
        return velocities
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    vectors = box.minimum_image(positions[bonds[:, 0]] - positions[bonds[:, 1]])
    rows = np.repeat(np.arange(len(bonds)), 6)
    columns = (3 * bonds[:, :, None] + np.arange(3)).ravel()
    jacobian = sparse.csr_array(
        (np.hstack([vectors, -vectors]).ravel(), (rows, columns)), (len(bonds), velocities.size)
    )
    response = sparse.diags_array(np.repeat(1 / masses, 3)) @ jacobian.T
    impulses = spsolve((jacobian @ response).tocsc(), jacobian @ velocities.ravel())
    return velocities - (response @ np.atleast_1d(impulses)).reshape(-1, 3)
