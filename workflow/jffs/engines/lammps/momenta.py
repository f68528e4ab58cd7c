"""Maxwell-Boltzmann velocities that respect a system's constraints."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from jffs.geometry import Box, Floats

Flags = NDArray[np.bool_]
Pairs = NDArray[np.int64]


@dataclass
class Freedom:
    """How the atoms may move. Atoms are counted in the order of their IDs."""

    free: Flags
    """Shape (atoms, 3): the components that get a velocity."""
    bonds: Pairs = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    """Pairs of atoms whose distance is constrained."""
    pistons: list[tuple[Flags, int]] = field(default_factory=list)
    """Atoms that move as one along an axis."""
    keeps_drift: bool = False
    """Under friction, the centre of mass is a thermal degree of freedom like any other."""


def draw_velocities(
    rng: np.random.Generator,
    thermal_energy: float,
    masses: Floats,
    freedom: Freedom,
    positions: Floats,
    box: Box,
) -> Floats:
    """Velocities at `thermal_energy`, which is kT in units of mass times velocity squared.

    Each constraint is a projection in mass-weighted velocities, so what is left is the
    Maxwell-Boltzmann distribution of the constrained system. The kinetic energy fluctuates.
    """
    weights = masses[:, None] * freedom.free
    velocities = rng.standard_normal(positions.shape) * np.sqrt(thermal_energy / masses)[:, None]
    velocities *= freedom.free
    for members, axis in freedom.pistons:
        moving = members & freedom.free[:, axis]
        if moving.any():
            velocities[moving, axis] = np.average(velocities[moving, axis], weights=masses[moving])
    velocities = without_stretch(velocities, masses, freedom, positions, box)
    if not freedom.keeps_drift:
        total = weights.sum(axis=0)
        drift = (weights * velocities).sum(axis=0) / np.where(total > 0, total, 1.0)
        velocities -= drift * freedom.free
    return velocities


def without_stretch(
    velocities: Floats, masses: Floats, freedom: Freedom, positions: Floats, box: Box
) -> Floats:
    """Velocities that keep every constrained bond's length. Those that SHAKE leaves do not."""
    if not len(freedom.bonds):
        return velocities
    return velocities - _along_bonds(velocities, masses, freedom, positions, box)


def _along_bonds(
    velocities: Floats, masses: Floats, freedom: Freedom, positions: Floats, box: Box
) -> Floats:
    """The part of the velocities that would stretch constrained bonds: M⁻¹Jᵀ(J M⁻¹Jᵀ)⁻¹J v."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    bonds = freedom.bonds[freedom.free[freedom.bonds].any(axis=(1, 2))]
    if not len(bonds):
        return np.zeros_like(velocities)
    vectors = positions[bonds[:, 0]] - positions[bonds[:, 1]]
    vectors -= (np.round(vectors @ np.linalg.inv(box.cell)) * box.periodic) @ box.cell
    rows = np.repeat(np.arange(len(bonds)), 6)
    columns = (3 * bonds[:, :, None] + np.arange(3)).ravel()
    jacobian = sparse.csr_array(
        (np.hstack([vectors, -vectors]).ravel(), (rows, columns)), (len(bonds), velocities.size)
    )
    response = sparse.diags_array((freedom.free / masses[:, None]).ravel()) @ jacobian.T
    impulses = spsolve((jacobian @ response).tocsc(), jacobian @ velocities.ravel())
    return (response @ np.atleast_1d(impulses)).reshape(-1, 3)
