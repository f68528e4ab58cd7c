"""The momenta that a trajectory starts with. They respect a system's constraints."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from jffs.errors import TrajectoryLost
from jffs.geometry import Box, Floats, stored_velocities, unpack

Flags = NDArray[np.bool_]
Pairs = NDArray[np.int64]

OVERHEATED = 100.0
"""Kinetic energy this many times its thermal value means that the integration has blown up."""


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


@dataclass(frozen=True)
class Momenta:
    """Draws the velocities of each new trajectory.

    Args:
        masses: Of each atom, in the order of IDs.
        freedom: How the atoms may move.
        boltzmann: k, such that kT is in units of mass times velocity squared.
        memory: The correlation of the new velocities with those that a configuration stores.
    """

    masses: Floats
    freedom: Freedom
    boltzmann: float
    memory: float

    def draw(self, configuration: Floats, temperature: float, rng: np.random.Generator) -> Floats:
        """m v + √(1 − m²) ξ, for the memory m, the stored velocities v and a thermal draw ξ.

        It is ξ alone where the configuration stores no velocities. Momenta at a first crossing
        still lead away from A, so a wholly new draw would lower the rate. The mixture leaves the
        Maxwell-Boltzmann distribution as it is.
        """
        positions, box = unpack(configuration)
        thermal = self._thermal(positions, box, temperature, rng)
        if (arrived := stored_velocities(configuration)) is None:
            return thermal
        # The velocities that SHAKE leaves still stretch the bonds a little.
        arrived = self._without_stretch(arrived, positions, box)
        return self.memory * arrived + math.sqrt(1 - self.memory**2) * thermal

    def refuse_overheated(self, velocities: Floats, temperature: float) -> None:
        """Raise `TrajectoryLost` for a blow-up, which in a periodic box loses no atom."""
        with np.errstate(all="ignore"):
            twice_kinetic = np.einsum("i,ij,ij->", self.masses, velocities, velocities)
        if not twice_kinetic < OVERHEATED * (velocities.size * self.boltzmann * temperature):
            raise TrajectoryLost(f"the temperature rose over {OVERHEATED:.0f}-fold")

    def _thermal(
        self, positions: Floats, box: Box, temperature: float, rng: np.random.Generator
    ) -> Floats:
        """Maxwell-Boltzmann velocities of the constrained system. The kinetic energy fluctuates.

        Each constraint is a projection in mass-weighted velocities, which keeps the distribution
        of the degrees of freedom that remain.
        """
        masses, freedom = self.masses, self.freedom
        spread = np.sqrt(self.boltzmann * temperature / masses)
        velocities = rng.standard_normal(positions.shape) * spread[:, None]
        velocities *= freedom.free
        for members, axis in freedom.pistons:
            moving = members & freedom.free[:, axis]
            if moving.any():
                together = np.average(velocities[moving, axis], weights=masses[moving])
                velocities[moving, axis] = together
        velocities = self._without_stretch(velocities, positions, box)
        if not freedom.keeps_drift:
            weights = masses[:, None] * freedom.free
            total = weights.sum(axis=0)
            drift = (weights * velocities).sum(axis=0) / np.where(total > 0, total, 1.0)
            velocities -= drift * freedom.free
        return velocities

    def _without_stretch(self, velocities: Floats, positions: Floats, box: Box) -> Floats:
        """v − M⁻¹Jᵀ(J M⁻¹Jᵀ)⁻¹J v, where J is the Jacobian of the constrained bonds' lengths."""
        free, bonds = self.freedom.free, self.freedom.bonds
        bonds = bonds[free[bonds].any(axis=(1, 2))]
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
        response = sparse.diags_array((free / self.masses[:, None]).ravel()) @ jacobian.T
        impulses = spsolve((jacobian @ response).tocsc(), jacobian @ velocities.ravel())
        return velocities - (response @ np.atleast_1d(impulses)).reshape(-1, 3)
