"""Choose the atoms that λ looks at, and check that their distances suit the cutoff."""

from collections.abc import Iterable

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Floats
from jffs.structures.structure import Structure

OH_BOND = (0.9, 1.05)
"""In Å: above the M–H distance of four-site water, and below a C–H bond."""
SPACINGS_IN_CUTOFF = 5
"""A cutoff of more nearest-neighbour distances than this holds hundreds of atoms."""


def select_types(structure: Structure, types: Iterable[str | int], where: str) -> Structure:
    """The atoms whose type or name is among `types`. Case counts only if it tells two apart."""
    columns = [structure.types] + ([] if structure.names is None else [structure.names])
    chosen = np.zeros(len(structure), dtype=bool)
    for wanted in map(str, types):
        found = np.any([column == wanted for column in columns], axis=0)
        if not found.any():
            found = np.any([np.char.lower(column) == wanted.lower() for column in columns], axis=0)
        if not found.any():
            raise InputError(
                f"{where} has no atom of type {wanted!r}. Choose among {list_types(structure)}."
            )
        chosen |= found
    return structure.take(chosen)


def list_types(structure: Structure) -> str:
    """The types and their counts, for a message."""
    types, counts = np.unique(structure.types, return_counts=True)
    listed = [f"{kind} ({count} atoms)" for kind, count in zip(types, counts, strict=True)]
    return ", ".join(listed[:12] + ["…"] * (len(listed) > 12))


def oxygen_types(structure: Structure) -> list[str]:
    """The types most of whose atoms have two others at the length of an O–H bond, in Å."""
    distances = neighbour_distances(structure, 5)
    water = ((distances > OH_BOND[0]) & (distances < OH_BOND[1])).sum(axis=1) == 2
    types, index, counts = np.unique(structure.types, return_inverse=True, return_counts=True)
    return types[np.bincount(index, water) > counts / 2].tolist()


def check_scale(structure: Structure, cutoff: float, where: str) -> float:
    """Refuse atoms that coincide or are far too close for `cutoff`, or a box too small for it.

    Returns the median distance to the nearest neighbour.
    """
    nearest = neighbour_distances(structure, 1)[:, 0]
    if (nearest == 0).any():
        raise InputError(
            f"{where}: atom {structure.ids[np.argmin(nearest)]} is exactly on top of another. "
            "Remove the repeated atom, or leave its type out."
        )
    spacing = float(np.median(nearest))
    if spacing * SPACINGS_IN_CUTOFF < cutoff:
        raise InputError(
            f"{where}: neighbouring atoms are {spacing:.3g} apart, far below the cutoff of "
            f"{cutoff:g}. If the file is in nm where Å is meant, multiply its lengths by 10. "
            "Otherwise choose a smaller cutoff, or one atom of each molecule by its type."
        )
    box = structure.box
    width = min(box.widths[np.array(box.periodic)], default=np.inf)
    if cutoff > width / 2:
        raise InputError(
            f"{where}: the cutoff, {cutoff:g}, is above half the box, which is {width:g} wide. "
            "Use a larger box or a smaller cutoff, and check that both are in the same unit."
        )
    return spacing


def neighbour_distances(structure: Structure, count: int) -> Floats:
    """Each atom's distances to its `count` nearest in the cell, not looking through the faces."""
    from scipy.spatial import KDTree

    box = structure.box
    images = np.floor((structure.positions - box.origin) @ np.linalg.inv(box.cell))
    points = structure.positions - (images * np.array(box.periodic)) @ box.cell
    # A k-d tree takes quadratic time over points that coincide, so each place goes in once.
    places, index, copies = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    distances = KDTree(places).query(places, k=range(2, count + 2))[0]
    distances[copies > 1, 0] = 0
    return distances[index.ravel()]
