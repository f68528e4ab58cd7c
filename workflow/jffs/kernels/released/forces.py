"""The first release's two kernels, with their lists and memory."""

import numpy as np

from jffs.geometry import Floats
from jffs.kernels.lanes import LANES
from jffs.kernels.memory import SLOT, aligned
from jffs.kernels.potentials import Potential
from jffs.kernels.released.lennard_jones import lennard_jones_forces
from jffs.kernels.released.neighbours import UnsortedNeighbours
from jffs.kernels.released.water import REACH, SAVED, water_forces


class ReleasedForces:
    """As `Forces`. The potential must be Lennard-Jones in reduced units, or mW."""

    def __init__(self, potential: Potential, count: int, bond: float) -> None:
        self.sigma, self.epsilon = potential.sigma, potential.epsilon
        self._pairs = pairs = potential.lennard_jones
        cutoff, skin = (pairs.cutoff.item(), 0.25) if pairs else (REACH, 0.3)
        self.lists_bonds = 0 < bond / self.sigma <= cutoff
        bond = bond / self.sigma if self.lists_bonds else 0.0
        self.neighbours = UnsortedNeighbours(count, self.sigma, cutoff, bond, skin)
        self._slots = aligned(SLOT * self.neighbours.ranks, np.float32)
        # Room for an atom bonded to all others. Only the part that is used takes memory.
        self._saved = aligned(SAVED * LANES * self.neighbours.ranks, np.float32)

    def compute(self, forces: Floats, totals: Floats, full: bool) -> None:
        lists = self.neighbours.atoms, self.neighbours.pairs
        if self._pairs:
            lennard_jones_forces(*lists, self._pairs.cutoff.item(), self._slots, forces, totals)
        else:
            water_forces(*lists, self._saved, self._slots, forces, totals)
