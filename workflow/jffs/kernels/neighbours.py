"""Neighbour lists that keep themselves valid as the atoms move and the box changes."""

import numpy as np

from jffs.errors import TrajectoryLost
from jffs.geometry import Floats
from jffs.kernels.lanes import LANES
from jffs.kernels.lists import RADIUS, Anchors, Atoms, Ints, NeighbourList
from jffs.kernels.memory import SLOT, aligned
from jffs.kernels.native import SET_BITS, WIDTH
from jffs.kernels.search import ListState, Scratch, locate, search


class Neighbours:
    """The pairs within `cutoff`, for the forces and for λ.

    It and `skin` are multiples of `unit`, a length near the distance between atoms, which keeps
    single precision in range in any system of units.
    The lists depend only on the positions seen since `reset`, and not on how much memory earlier
    trajectories made them take. So a trajectory repeats exactly.
    """

    def __init__(self, count: int, unit: float, cutoff: float, skin: float) -> None:
        self.count = count
        self.ranks = LANES * -(-count // LANES)
        self.unit = float(unit)
        self.cutoff = float(cutoff)
        self.searches = 0
        self.positions, self.cell = np.empty((0, 3)), np.eye(3)
        """The arrays that the last update was given."""
        self._skin = float(skin)

        own = aligned(self.ranks, np.int32)
        own[:] = SLOT * np.arange(self.ranks)
        places = aligned(SLOT * self.ranks, np.int32)
        self.atoms = Atoms(np.arange(count, dtype=np.int32), own, places, np.zeros((3, 3)))
        self.pairs = self._list(0)
        """A force kernel extends the rows in use to its own cutoff."""
        self.bonds = self._list(0)
        """The same list, whose rows in use λ's kernel extends to its cutoff."""
        self.anchors = Anchors(
            places=aligned(3 * (self.ranks + LANES), np.int32).reshape(3, -1),
            cell=np.zeros((3, 3)),
            moves=aligned(self.ranks + 2 * WIDTH, np.float32),
            bounds=np.zeros(3),
        )
        self._scratch = Scratch(
            bin_of=np.zeros(count, np.int32),
            bin_ends=np.zeros(4 * count + 2, np.int32),
            stretches=np.zeros((self.ranks // WIDTH + 20, 2), np.int64),
            squares=aligned(self.ranks + 20 * WIDTH, np.float32),
            hits=np.zeros(self.ranks + WIDTH, np.int32),
            found=self._rows(0),
            ends=np.zeros(self.ranks, np.int32),
            set_bits=SET_BITS,
        )

    def reset(self) -> None:
        """Forgets all earlier positions."""
        self.anchors.bounds[RADIUS] = 0.0

    def update(self, positions: Floats, cell: Floats, origin: Floats) -> bool:
        """Takes in new positions, and makes the lists anew if they are stale.

        Returns False, and leaves no lists, if the cell is less than two cutoffs wide.
        """
        if positions.shape != (self.count, 3):
            raise ValueError(f"expected positions of shape ({self.count}, 3): {positions.shape}")
        self.positions, self.cell = (np.ascontiguousarray(x, float) for x in (positions, cell))
        state, width = locate(
            positions, origin, cell, self.unit, self.cutoff, self.atoms, self.anchors
        )
        if state == ListState.VALID and width / 2 >= self.cutoff:
            return True
        self.reset()
        if state == ListState.NOT_FINITE:
            raise TrajectoryLost("The positions or the box are no longer finite.")
        return self.renew(width)

    def renew(self, width: float) -> bool:
        """As `update`, for stale lists and `atoms` that are in a cell of this least width."""
        spare = width / 2 - self.cutoff
        if spare < 0:
            self.reset()
            return False
        self._search(min(self._skin, spare))
        self.searches += 1
        return True

    def _search(self, skin: float) -> None:
        pairs, radius = self.pairs, self.cutoff + skin
        while not search(self.atoms, self.anchors, self._scratch, radius, pairs):
            if (most := int(self._scratch.ends.max()) + WIDTH) > self._scratch.found.shape[1]:
                self._scratch = self._scratch._replace(found=self._rows(most + most // 4))
            else:
                # Room that is never written costs no memory.
                pairs = self._list(max(32 * self.ranks, 2 * len(pairs.offsets)))
        self.pairs, self.bonds = pairs, pairs._replace(ends=pairs.ends.copy())

    def _rows(self, length: int) -> Ints:
        """An odd number of cache lines for each rank, so that rows do not evict each other."""
        room = LANES * (-(-length // LANES) | 1)
        return aligned(self.ranks * room, np.int32).reshape(self.ranks, room)

    def _list(self, room: int) -> NeighbourList:
        starts = np.zeros(self.ranks // LANES + 1, np.int64)
        ends = np.zeros(self.ranks // WIDTH, np.int64)
        return NeighbourList(starts, aligned(room, np.int32), aligned(room, np.int32), ends)
