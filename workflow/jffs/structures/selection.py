"""Choose the atoms that λ looks at, and check that their distances suit the cutoff."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError
from jffs.geometry import Box, Floats, Ints
from jffs.nearest import nearest
from jffs.order.network import open_if_flat
from jffs.structures.structure import Structure
from jffs.wording import counted

SPACINGS_IN_CUTOFF = 5
"""A cutoff of more nearest-neighbour distances than this holds hundreds of atoms."""
MOST_LISTED = 12


def select_types(structure: Structure, types: Iterable[str | int], where: str) -> Structure:
    """Keep the atoms of some types.

    Args:
        structure: The atoms to choose from.
        types: Types, or names such as LAMMPS's type labels. Case is ignored unless the exact
            spelling is found.
        where: The file or key that an error names.

    Returns:
        The chosen atoms, in their order in `structure`.

    Raises:
        InputError: If no atom has one of `types`.
    """
    chosen = np.zeros(len(structure), dtype=bool)
    for wanted in map(str, types):
        found = has_type(structure, wanted)
        if not found.any():
            raise InputError(
                f"{where} has no atom of type {wanted!r}. Choose among {list_types(structure)}."
            )
        chosen |= found
    return structure.take(chosen)


def has_type(structure: Structure, wanted: str) -> NDArray[np.bool_]:
    """A mask of the atoms whose type or name is `wanted`, as `select_types` matches them."""
    columns = [structure.types]
    # Names may be atomic numbers, which must not be taken for the types of the same number.
    if structure.names is not None and not (wanted.isdecimal() and wanted in structure.types):
        columns.append(structure.names)
    found = np.any([column == wanted for column in columns], axis=0)
    if found.any():
        return found
    return np.any([np.char.lower(column) == wanted.lower() for column in columns], axis=0)


def list_types(structure: Structure) -> str:
    """The commonest types, with their counts and any label, for a message."""
    types, index, counts = np.unique(structure.types, return_inverse=True, return_counts=True)
    listed = []
    for kind in np.argsort(-counts, kind="stable")[:MOST_LISTED]:
        names = set() if structure.names is None else set(structure.names[index == kind])
        label = f" or {min(names)}" if len(names) == 1 and types[kind] not in names else ""
        listed.append(f"{types[kind]}{label} ({counted(counts[kind], 'atom')})")
    rest = len(types) - len(listed)
    return ", ".join(listed) + (f" and {rest} more" if rest else "")


def check_scale(structure: Structure, cutoff: float, where: str) -> float:
    """Check that the atoms' distances and the box suit a neighbour cutoff.

    Args:
        structure: The atoms that λ looks at.
        cutoff: The neighbour distance, in the structure's unit of length.
        where: The file and frame that an error names.

    Returns:
        The median distance to the nearest neighbour; infinite if there are under two atoms.

    Raises:
        InputError: If two atoms coincide, the cutoff is above five times that median, or it is
            above half the box.
    """
    positions = structure.positions
    box = open_if_flat(positions, structure.box, cutoff)
    repeats = np.delete(structure.ids, distinct_places(positions, box))
    if len(repeats):
        raise InputError(
            f"{where}: atom {repeats[0]} is exactly on top of another. "
            "Remove the repeated atom, or leave its type out."
        )
    spacing = np.inf
    if len(structure) > 1:
        # The nearest of all is the atom itself.
        spacing = float(np.median(nearest(positions, positions, box, 2, cutoff)[0][:, 1]))
    if spacing * SPACINGS_IN_CUTOFF < cutoff:
        raise InputError(
            f"{where}: neighbouring atoms are {spacing:.3g} apart, far below the cutoff of "
            f"{cutoff:g}. If the file is in nm where Å is meant, multiply its lengths by 10. "
            "Otherwise choose a smaller cutoff, or one atom of each molecule by its type."
        )
    box.require_room_for(cutoff, f"{where}: the cutoff, {cutoff:g},")
    return spacing


def distinct_places(positions: Floats, box: Box) -> Ints:
    """The index of the first atom in each occupied place.

    A k-d tree takes quadratic time over points that coincide, so searches are made among these.
    """
    places = box.wrap(positions)[0]
    order = np.lexsort(places.T)
    first = np.ones(len(places), dtype=bool)
    first[1:] = np.diff(places[order], axis=0).any(axis=1)
    return np.sort(order[first])
