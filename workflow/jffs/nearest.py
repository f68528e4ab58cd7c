"""Neighbour searches in any periodic box, by a k-d tree of the atoms and their near images."""

import numpy as np

from jffs.geometry import Box, Floats, Ints


def with_images(fractions: Floats, box: Box, reach: float) -> tuple[Floats, Ints]:
    """The atoms, followed by their periodic images within `reach` of the box.

    Args:
        fractions: `Box.fractions` of atoms inside the box, shape (atoms, 3).
        box: The box. No image is more than one box away.
        reach: A length, in the unit of the cell.

    Returns:
        The fractional coordinates of atoms and images, and the index of the atom behind each.
    """
    owners = np.arange(len(fractions))
    for axis in np.flatnonzero(box.periodic)[::-1]:
        margin, step = reach / box.widths[axis], np.eye(3)[axis]
        high, low = fractions[:, axis] >= 1 - margin, fractions[:, axis] <= margin
        fractions = np.vstack([fractions, fractions[high] - step, fractions[low] + step])
        owners = np.concatenate([owners, owners[high], owners[low]])
    return fractions, owners


def nearest(
    points: Floats, others: Floats, box: Box, count: int, reach: float
) -> tuple[Floats, Ints]:
    """The `count` nearest `others` of each point, whatever the size of the box.

    Args:
        points: Positions, shape (points, 3), inside the box or not.
        others: The positions to search among.
        box: The box of both.
        count: How many to find for each point.
        reach: How far outside the box periodic images are seen, in the unit of the cell.

    Returns:
        Distances, nearest first, and indices into `others`, each of shape (points, count).
        Where there are too few others, the distance is infinite.
    """
    from scipy.spatial import KDTree

    fractions, owners = with_images(box.fractions(box.wrap(others)[0]), box, reach)
    tree = KDTree(fractions @ box.cell + box.origin)
    distances, found = tree.query(box.wrap(points)[0], range(1, count + 1))
    return distances, np.append(owners, 0)[found]
