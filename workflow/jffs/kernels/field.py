"""Forces, and λ from the same neighbour search, at positions that another program moves."""

import numpy as np

from jffs.errors import TrajectoryLost
from jffs.geometry import Box, Floats
from jffs.kernels.finders import finder_of
from jffs.kernels.forces import Forces
from jffs.kernels.potentials import Potential
from jffs.kernels.released.forces import ReleasedForces
from jffs.kernels.rule import Rule
from jffs.kernels.tally import ENERGY

HOTTEST = 1e4
"""Potential energy per atom, in ε, that no sound trajectory comes near."""
DENSEST = 10.0
"""Atoms per σ³, likewise. A collapsing box would fill memory with neighbours."""


class ForceField:
    """The forces on atoms in a periodic box, and λ where the same neighbour search can give it.

    Args:
        potential: What acts between the atoms.
        count: The number of atoms.
        rule: How to find λ, or None for forces alone.
        released: Whether to round as the first release did. Only for the built-in liquids.
    """

    def __init__(
        self, potential: Potential, count: int, rule: Rule | None, released: bool = False
    ) -> None:
        self._potential, self._released = potential, released
        kernels = ReleasedForces if released else Forces
        self._forces = forces = kernels(potential, count, rule.cutoff if rule else 0.0)
        self.neighbours = forces.neighbours
        self.finder = finder_of(rule, self.neighbours) if rule and forces.lists_bonds else None
        self.totals = np.zeros(ENERGY + 1)
        """The virial (xx, yy, zz, xy, xz, yz) and the energy of the last `compute`."""
        self._most_energy = HOTTEST * forces.epsilon * count
        self._least_volume = count * forces.sigma**3 / DENSEST
        self._listed = False
        self._box = Box(np.eye(3))

    def reset(self) -> None:
        """Forgets the trajectory so far."""
        self.neighbours.reset()

    def compute(self, positions: Floats, box: Box, forces: Floats) -> None:
        """Fills `forces` and `totals`. Between resets, calls must be one time step apart."""
        self._box, cell = box, box.cell
        if cell.item(0) * cell.item(4) * cell.item(8) < self._least_volume:
            raise TrajectoryLost("The box has collapsed.")
        if forces.shape != positions.shape:
            raise ValueError(f"forces have shape {forces.shape}, positions {positions.shape}")
        self._listed = self.neighbours.update(positions, cell, box.origin)
        if self.neighbours.leapt:
            raise TrajectoryLost("An atom moved more than its own diameter in one step.")
        if self._listed:
            self._forces.compute(forces, self.totals)
        else:
            self._compute_doubled(positions, box, forces)
        if not self.totals.item(ENERGY) < self._most_energy:
            raise TrajectoryLost("Atoms overlap, and the energy has blown up.")

    def largest(self) -> float | None:
        """λ at the last `compute`, or None where the forces' neighbours cannot give it."""
        if self.finder and self._listed:
            return self.finder.largest(self.neighbours.positions, self._box)
        return None

    def _compute_doubled(self, positions: Floats, box: Box, forces: Floats) -> None:
        """The forces in a box under two cutoffs wide, from two copies of it side by side.

        The kernels see only the nearest image of each atom, and here a second is in range.
        """
        axis = int(box.widths.argmin())
        if box.widths[axis] < self._forces.sigma:
            raise TrajectoryLost("The box has collapsed.")
        both = np.vstack([positions, positions + box.cell[axis]])
        cell = box.cell.copy()
        cell[axis] *= 2
        doubled = ForceField(self._potential.doubled(), len(both), None, self._released)
        doubled_forces = np.empty_like(both)
        doubled.compute(both, Box(cell, box.origin), doubled_forces)
        forces[:] = doubled_forces[: len(forces)]
        self.totals[:] = doubled.totals / 2
