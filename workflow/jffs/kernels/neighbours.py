"""Neighbour lists that keep themselves valid as the atoms move and the box changes."""

import numpy as np

from jffs.errors import TrajectoryLost
from jffs.geometry import Floats
from jffs.kernels.lanes import LANES
from jffs.kernels.memory import SET_BITS, SLOT, aligned
from jffs.kernels.search import (
    Anchors,
    Atoms,
    ListState,
    NeighbourList,
    Scratch,
    locate,
    search,
)

_NO_LISTS = -1.0  # A negative skin tells `locate` that there are no lists to keep.


class Neighbours:
    """Lists of the pairs within `pair_cutoff` and of the bonds within `bond_cutoff`.

    Either cutoff may be 0, for no such list. They and `skin` are multiples of `unit`, a length
    near the distance between atoms, which keeps single precision in range in any system of units.
    The lists depend only on the positions seen since `reset`, and not on how much memory earlier
    trajectories made them take. So a trajectory repeats exactly.
    """

    def __init__(
        self, count: int, unit: float, pair_cutoff: float, bond_cutoff: float, skin: float
    ) -> None:
        blocks = -(-count // LANES)
        self.count = count
        self.ranks = LANES * blocks
        self.unit = float(unit)
        self.searches = 0
        self.leapt = False
        """Whether, at the last update, an atom had moved more than `unit` beyond the skin."""
        self.positions, self.cell = np.empty((0, 3)), np.eye(3)
        """The arrays that the last update was given."""
        self._cutoffs = (pair_cutoff, bond_cutoff)
        self._cutoff = float(max(self._cutoffs))
        self._full_skin = float(skin)
        self._skin = _NO_LISTS

        own = aligned(self.ranks, np.int32)
        own[:] = SLOT * np.arange(self.ranks)
        places = aligned(SLOT * self.ranks, np.int32)
        self.atoms = Atoms(np.arange(count, dtype=np.int32), own, places, np.zeros((3, 3)))
        self.pairs = NeighbourList(np.zeros(blocks + 1, np.int64), aligned(0, np.int32))
        self.bonds = NeighbourList(np.zeros(blocks + 1, np.int64), aligned(0, np.int32))
        self._anchors = Anchors(
            places=aligned(3 * (self.ranks + LANES), np.int32).reshape(3, -1),
            cell=np.zeros((3, 3)),
            largest=aligned(2 * LANES, np.float32),
        )
        self._scratch = Scratch(
            bin_of=np.zeros(count, np.int32),
            bin_ends=np.zeros(4 * count + 2, np.int32),
            stretches=np.zeros((blocks + 18, 2), np.int64),
            found=np.zeros((2 * LANES, self.ranks + 3 * LANES), np.int32),
            ends=np.zeros(2 * LANES, np.int32),
            set_bits=SET_BITS,
        )

    def reset(self) -> None:
        """Forgets all earlier positions."""
        self._skin = _NO_LISTS

    def update(self, positions: Floats, cell: Floats, origin: Floats) -> bool:
        """Takes in new positions, and makes the lists anew if they are stale.

        Returns False, and leaves no lists, if the cell is less than two cutoffs wide.
        """
        if positions.shape != (self.count, 3):
            raise ValueError(f"expected positions of shape ({self.count}, 3): {positions.shape}")
        self.positions, self.cell = positions, cell
        state, width = locate(
            positions, origin, cell, self.unit, self._cutoff, self._skin, self.atoms, self._anchors
        )
        self.leapt = state == ListState.LEAPT
        spare = width / 2 - self._cutoff
        if state == ListState.VALID and spare >= 0:
            return True
        self.reset()
        if state == ListState.NOT_FINITE:
            raise TrajectoryLost("The positions or the box are no longer finite.")
        if spare < 0:
            return False
        self._search(min(self._full_skin, spare))
        return True

    def _search(self, skin: float) -> None:
        radii = [cutoff + skin if cutoff else 0.0 for cutoff in self._cutoffs]
        while not search(self.atoms, self._anchors, self._scratch, *radii, self.pairs, self.bonds):
            # Room that is never written costs no memory, so both lists may as well grow.
            room = max(32 * self.ranks, 2 * len(self.pairs.offsets))
            self.pairs = self.pairs._replace(offsets=aligned(room, np.int32))
            self.bonds = self.bonds._replace(offsets=aligned(room, np.int32))
        self._skin = skin
        self.searches += 1
