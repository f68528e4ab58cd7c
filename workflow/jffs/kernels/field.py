"""Forces and λ of a built-in model, from one neighbour search."""

from typing import Literal

import numpy as np

from jffs.errors import TrajectoryLost
from jffs.geometry import Box, Floats
from jffs.kernels.finders import finder_of
from jffs.kernels.lennard_jones import LennardJonesForces
from jffs.kernels.neighbours import Neighbours
from jffs.kernels.rule import Rule
from jffs.kernels.tally import ENERGY
from jffs.kernels.water import WaterForces

PotentialName = Literal["lj", "mw"]

_HOTTEST = 1e4  # Potential energy per atom, in ε, that no sound trajectory comes near.
_DENSEST = 10.0  # Atoms per σ³, likewise. A collapsing box would fill memory with neighbours.


class ForceField:
    """The forces on atoms in a periodic box, and λ where the same neighbour search can give it.

    Args:
        name: The potential.
        count: The number of atoms.
        cutoff: That of the Lennard-Jones potential, in σ. mW has its own.
        rule: How to find λ, or None for forces alone.
    """

    def __init__(self, name: PotentialName, count: int, cutoff: float, rule: Rule | None) -> None:
        self._name, self._cutoff = name, cutoff
        self._potential = potential = WaterForces() if name == "mw" else LennardJonesForces(cutoff)
        # λ's bonds are listed only if they are within the potential's cutoff. Longer ones would
        # change when the lists are made, and the rounding of the forces would then depend on λ.
        bond = rule.cutoff / potential.sigma if rule else 0.0
        bond = bond if bond <= potential.cutoff else 0.0
        self.neighbours = Neighbours(count, potential.sigma, potential.cutoff, bond, potential.skin)
        self.finder = finder_of(rule, self.neighbours) if rule and bond else None
        self.totals = np.zeros(ENERGY + 1)
        """The virial (xx, yy, zz, xy, xz, yz) and the energy of the last `compute`."""
        self._most_energy = _HOTTEST * potential.epsilon * count
        self._least_volume = count * potential.sigma**3 / _DENSEST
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
            self._potential.compute(self.neighbours, forces, self.totals)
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
        if box.widths[axis] < self._potential.sigma:
            raise TrajectoryLost("The box has collapsed.")
        both = np.vstack([positions, positions + box.cell[axis]])
        cell = box.cell.copy()
        cell[axis] *= 2
        doubled = ForceField(self._name, len(both), self._cutoff, None)
        doubled_forces = np.empty_like(both)
        doubled.compute(both, Box(cell, box.origin), doubled_forces)
        forces[:] = doubled_forces[: len(forces)]
        self.totals[:] = doubled.totals / 2
