"""The compiled order parameter that watches every step. freud's is the reference."""

import numpy as np

from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import Box, Floats
from jffs.kernels.clusters import ClusterFinder
from jffs.kernels.neighbours import Neighbours
from jffs.order.definition import OrderDefinition

_SKIN = 0.25  # In cutoffs.
_GAP = 2.0  # The vacuum, in cutoffs, that stands for an open boundary.
_SPARSE = 1000.0  # Atoms spread over more cutoffs than this have their gaps closed up.


class Tracker:
    """λ along a trajectory of `count` atoms.

    The answer depends only on the positions and the box given. Calls are cheapest when the atoms
    have moved little since the last, because the neighbour list is then used again.
    """

    def __init__(self, definition: OrderDefinition, count: int) -> None:
        self._cutoff = definition.cutoff
        self._neighbours = Neighbours(count, definition.cutoff, 0.0, 1.0, _SKIN)
        self._clusters = ClusterFinder(definition, self._neighbours)

    def reset(self) -> None:
        """Forgets the neighbour list."""
        self._neighbours.reset()

    def largest(self, positions: Floats, box: Box) -> int:
        """The size of the largest solid-like cluster. Positions have shape (count, 3)."""
        if len(positions) == self._neighbours.count == 0:
            return 0
        positions = np.ascontiguousarray(positions, dtype=float)
        cell = np.ascontiguousarray(box.cell, dtype=float)
        origin = np.ascontiguousarray(box.origin, dtype=float)
        if not all(box.periodic):
            positions, cell = _with_vacuum(positions, box, self._cutoff)
        if not self._neighbours.update(positions, cell, origin):
            raise InputError(
                f"The order parameter's cutoff, {self._cutoff:g}, is more than half of the box's "
                f"width, {min(box.widths[list(box.periodic)]):g}. Use more atoms, or a smaller "
                "order_parameter.cutoff."
            )
        return self._clusters.largest()


def _with_vacuum(positions: Floats, box: Box, cutoff: float) -> tuple[Floats, Floats]:
    """The same bonds in a periodic cell, too long for any to cross an open boundary."""
    if not (np.isfinite(positions).all() and np.isfinite(box.cell).all() and box.volume > 0):
        raise TrajectoryLost("The positions or the box are no longer finite.")
    cell = np.array(box.cell, dtype=float)
    for axis, normal in enumerate(np.linalg.inv(cell).T):
        if box.periodic[axis]:
            continue
        reach = cutoff * float(np.linalg.norm(normal))  # The cutoff, as a fraction of this axis.
        heights = positions @ normal / reach
        if np.ptp(heights) > _SPARSE:
            # An atom that has flown far off would use up the precision of all the others.
            order = np.argsort(heights)
            excess = np.zeros(len(heights))
            excess[order[1:]] = np.cumsum(np.maximum(np.diff(heights[order]) - _GAP, 0))
            positions = positions - np.outer(excess * reach, cell[axis])
            heights -= excess
        # A power of two seldom changes, so the neighbour list lasts.
        cell[axis] *= 2.0 ** np.ceil(np.log2((np.ptp(heights) + 2 * _GAP) * reach))
    return positions, cell
