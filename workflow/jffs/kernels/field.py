"""Forces, and λ from the same neighbour search, at positions that another program moves."""

import math

import numpy as np

from jffs.errors import TrajectoryLost
from jffs.geometry import Box, Floats
from jffs.kernels.finders import finder_of
from jffs.kernels.forces import Forces
from jffs.kernels.potentials import Potential
from jffs.kernels.rule import Rule
from jffs.kernels.tally import ENERGY

HOTTEST = 1e4
"""Potential energy per atom, in ε, that no sound trajectory comes near."""
DENSEST = 10.0
"""Atoms per σ³, likewise. A collapsing box would fill memory with neighbours."""
_GAP = 8.0  # In cutoffs. Atoms may be somewhat outside an open box before LAMMPS notices.


class ForceField:
    """The forces on atoms in any box, and λ where the same neighbour search can give it.

    Args:
        potential: What acts between the atoms.
        count: The number of atoms.
        rule: How to find λ, or None for forces alone.
        full: If not, `totals` has no energy, and only the trace of its virial is right.
    """

    def __init__(
        self, potential: Potential, count: int, rule: Rule | None, full: bool = True
    ) -> None:
        self._potential, self._full = potential, full
        self._forces = forces = Forces(potential, count, rule.cutoff if rule else 0.0)
        self.neighbours = forces.neighbours
        self.finder = finder_of(rule, self.neighbours) if rule and forces.lists_bonds else None
        self.totals = np.zeros(ENERGY + 1)
        """The virial (xx, yy, zz, xy, xz, yz) and the energy of the last `compute`."""
        self._most_energy = HOTTEST * forces.epsilon * count
        self._least_volume = count * forces.sigma**3 / DENSEST
        self._listed = False
        self._box = Box(np.eye(3))
        self._open_lengths: list[float] = []

    def reset(self) -> None:
        """Forgets the trajectory so far."""
        self.neighbours.reset()

    def compute(self, positions: Floats, box: Box, forces: Floats) -> None:
        """Fills `forces` and `totals`."""
        self._box = box
        if not all(box.periodic):
            box = self._with_vacuum(box)
        cell = box.cell
        if cell.item(0) * cell.item(4) * cell.item(8) < self._least_volume:
            raise TrajectoryLost("The box has collapsed.")
        if forces.shape != positions.shape:
            raise ValueError(f"forces have shape {forces.shape}, positions {positions.shape}")
        self._listed = self.neighbours.update(positions, cell, box.origin)
        if self._listed:
            self._forces.compute(forces, self.totals, self._full)
        else:
            self._compute_doubled(positions, box, forces)
        if self._potential.tables and math.isnan(self.totals.item(0)):
            raise TrajectoryLost("Two atoms are closer than the potential's table reaches.")
        if not self.totals.item(ENERGY) < self._most_energy:
            raise TrajectoryLost("Atoms overlap, and the energy has blown up.")

    def largest(self) -> float | None:
        """λ at the last `compute`, or None where the forces' neighbours cannot give it."""
        if self.finder and self._listed:
            return self.finder.largest(lambda: self.neighbours.positions, self._box)
        return None

    def _with_vacuum(self, box: Box) -> Box:
        """A periodic box in which no force reaches across what were open sides."""
        cell, origin, lengths = box.cell.copy(), box.origin.copy(), []
        for axis in (axis for axis in range(3) if not box.periodic[axis]):
            length, unit = cell.item(axis, axis), self.neighbours.unit
            if not 0 < length < math.inf:
                raise TrajectoryLost("The positions or the box are no longer finite.")
            # A power of two from a fixed origin, so the list outlasts a shrink-wrapped box's moves.
            lengths.append(
                2.0 ** math.ceil(math.log2(length / unit + _GAP * self.neighbours.cutoff))
            )
            cell[axis] *= lengths[-1] * unit / length
            origin[axis] = 0.0
        if lengths != self._open_lengths:
            self._open_lengths = lengths
            self.neighbours.reset()
        return Box(cell, origin)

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
        doubled = ForceField(self._potential.doubled(), len(both), None)
        doubled_forces = np.empty_like(both)
        doubled.compute(both, Box(cell, box.origin), doubled_forces)
        forces[:] = doubled_forces[: len(forces)]
        self.totals[:] = doubled.totals / 2
