"""Nearest neighbours in any periodic box, however wrong its scale, for vetting structures."""

import itertools

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.session import wrap
from jffs.geometry import Box, Floats


def nearest(
    points: Floats, others: Floats, box: Box, count: int, reach: float
) -> tuple[Floats, NDArray[np.intp]]:
    """Distances to, and indices of, the `count` nearest `others`, each of shape (points, count).

    Periodic images are seen up to `reach` from the box, and one box away at most. Where there
    are too few others, the distance is infinite.
    """
    from scipy.spatial import KDTree

    fractions = (wrap(others, box)[0] - box.origin) @ np.linalg.inv(box.cell)
    margin = np.where(box.periodic, reach / box.widths, np.inf)
    images, owners = [], []
    for shift in itertools.product(*[(0, -1, 1) if flag else (0,) for flag in box.periodic]):
        moved = fractions + shift
        near = np.flatnonzero((np.abs(moved - 0.5) <= 0.5 + margin).all(axis=1))
        images.append(moved[near] @ box.cell + box.origin)
        owners.append(near)
    distances, found = KDTree(np.vstack(images)).query(wrap(points, box)[0], range(1, count + 1))
    return distances, np.concatenate([*owners, [0]])[found]
