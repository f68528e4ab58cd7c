"""Find water molecules by their shape, since a file's types may be mere numbers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError
from jffs.geometry import Floats, Ints
from jffs.nearest import nearest
from jffs.structures.selection import distinct_places, list_types
from jffs.structures.structure import Structure

# Lengths are in Å.
OH_BOND = (0.85, 1.05)
"""From OPC water's bond to just under a C–H bond."""
ANY_OH_BOND = (0.65, 1.3)
"""However a flexible molecule is stretched, and still shorter than a hydrogen bond."""
HOH_ANGLE, USUAL_ANGLE = (75.0, 135.0), 105.0
BONDED = 1.55
"""An amine's nitrogen has a carbon within this distance; water's oxygen has only its own sites."""
EXTRA_SITE = 0.9
"""The massless sites of four- to six-site models are closer than this to their oxygen."""
MOST_SITES = 6


@dataclass(frozen=True)
class WaterTypes:
    """The atom types of which a structure's water is made. Both are empty if it has none."""

    oxygens: list[str]
    hydrogens: list[str]


def water_types(structure: Structure, bond: tuple[float, float] = OH_BOND) -> WaterTypes:
    """Find the types of water's oxygens and hydrogens.

    A type is an oxygen's if, of its atoms that are bonded to two others, most have water's shape.
    So a substrate's oxygens may share the type, however many they are.

    Args:
        structure: Atoms, with lengths in Å. Molecules may be split by the box's faces.
        bond: The shortest and the longest O–H distance, in Å.

    Returns:
        The sorted types. There may be several of each element.
    """
    if len(structure) < 3:
        return WaterTypes([], [])
    atoms = structure.take(distinct_places(structure.positions, structure.box))
    distances, others = nearest(atoms.positions, atoms.positions, atoms.box, MOST_SITES + 1, BONDED)
    distances, others = distances[:, 1:], others[:, 1:]
    oxygens, hydrogens = _molecules(atoms, distances, others, bond)
    types, index = np.unique(atoms.types, return_inverse=True)
    twice_bonded = ((distances > ANY_OH_BOND[0]) & (distances < ANY_OH_BOND[1])).sum(axis=1) >= 2
    in_water = np.bincount(index[oxygens], minlength=len(types))
    as_hydrogen = np.bincount(index[hydrogens.ravel()], minlength=len(types))
    # Two hydrogens that all but touch can give one of them the shape by chance.
    is_oxygen = (in_water > np.bincount(index, twice_bonded) / 2) & (in_water > as_hydrogen)
    hydrogens = hydrogens[is_oxygen[index[oxygens]]]
    ends = np.bincount(index[hydrogens.ravel()], minlength=len(types))
    return WaterTypes(types[is_oxygen].tolist(), types[(ends > 0) & ~is_oxygen].tolist())


def oxygen_types(structure: Structure) -> list[str]:
    """The types of water's oxygens, as `water_types` finds them.

    Args:
        structure: Atoms, with lengths in Å.

    Returns:
        The sorted types; none if the structure has no water with hydrogens.
    """
    return water_types(structure).oxygens


def water_oxygens(structure: Structure, types: WaterTypes) -> NDArray[np.bool_]:
    """Tell water's oxygens from those of an oxide or a hydroxyl group that share their type.

    Args:
        structure: Atoms, with lengths in Å.
        types: What `water_types` found, in this frame or another of the same system.

    Returns:
        A mask of the oxygens that are the nearest to two or more hydrogens, within 1.3 Å.
    """
    distinct = distinct_places(structure.positions, structure.box)
    oxygens = distinct[np.isin(structure.types[distinct], types.oxygens)]
    hydrogens = structure.positions[np.isin(structure.types, types.hydrogens)]
    if not len(oxygens) or not len(hydrogens):
        return np.zeros(len(structure), dtype=bool)
    reach = ANY_OH_BOND[1]
    distances, owners = nearest(hydrogens, structure.positions[oxygens], structure.box, 1, reach)
    return np.bincount(oxygens[owners[distances < reach]], minlength=len(structure)) >= 2


def pure_water(structure: Structure, where: str) -> tuple[Floats, Floats]:
    """Split a structure that holds nothing but water into its elements.

    Args:
        structure: Water of three to six sites, in any order and of any types, with lengths in Å.
        where: The file or key that an error names.

    Returns:
        The positions of the oxygens and of twice as many hydrogens, each in the structure's order.
        Massless sites are left out.

    Raises:
        InputError: If there is no water, or there is anything else.
    """
    if structure.names is not None and (structure.types == structure.types[0]).all():
        structure = replace(structure, types=structure.names)
    types = water_types(structure, ANY_OH_BOND)
    oxygen, hydrogen = (np.isin(structure.types, kind) for kind in (types.oxygens, types.hydrogens))
    oxygens, hydrogens = structure.positions[oxygen], structure.positions[hydrogen]
    rest = structure.take(~oxygen & ~hydrogen)
    if not len(oxygens):
        cause = (
            "no atom has two hydrogens, of another type, about 1 Å away. Lengths must be in Å, "
            "so multiply them by 10 if they are in nm"
        )
    elif len(hydrogens) != 2 * len(oxygens):
        cause = f"it has {len(oxygens)} oxygens and {len(hydrogens)} hydrogens"
    else:
        gaps = nearest(rest.positions, oxygens, structure.box, 1, EXTRA_SITE)[0][:, 0]
        if (gaps < EXTRA_SITE).all():
            return oxygens, hydrogens
        cause = f"it also has the types {list_types(rest.take(gaps >= EXTRA_SITE))}"
    raise InputError(f"{where} is not pure water: {cause}. For mixtures, use `model: lammps`.")


def could_be_oxygen(atoms: Structure) -> bool:
    """Whether no atom is named as another element: each name is a number or begins with O."""
    labels = np.unique(atoms.types if atoms.names is None else atoms.names)
    return all(label.isdecimal() or label[:1] in "Oo" for label in labels)


def _molecules(
    atoms: Structure, distances: Floats, others: Ints, bond: tuple[float, float]
) -> tuple[Ints, Ints]:
    """The atoms with the shape of water's oxygen, and the two hydrogens of each.

    `distances` and `others` give each atom's nearest neighbours. An oxygen's hydrogens are the
    farthest two of those within `BONDED`, and any nearer ones are massless sites.
    """
    bonded = (distances < BONDED).sum(axis=1)
    centres = np.flatnonzero((bonded >= 2) & (bonded < MOST_SITES))
    pair = (centres[:, None], bonded[centres, None] - [2, 1])
    lengths, ends = distances[pair], others[pair]
    arms = atoms.box.minimum_image(atoms.positions[ends] - atoms.positions[centres, None])
    cosines = (arms[:, 0] * arms[:, 1]).sum(axis=1) / np.maximum(lengths.prod(axis=1), 1e-12)
    angles = np.degrees(np.arccos(cosines.clip(-1, 1)))
    shaped = (
        ((lengths > bond[0]) & (lengths < bond[1])).all(axis=1)
        & (angles > HOH_ANGLE[0])
        & (angles < HOH_ANGLE[1])
        & ((distances[centres] < EXTRA_SITE).sum(axis=1) >= bonded[centres] - 2)
        & (atoms.types[ends] != atoms.types[centres, None]).all(axis=1)
    )
    # The M site beside an oxygen can have that shape too, but at an angle less like water's.
    misfit = np.full(len(atoms), np.inf)
    misfit[centres[shaped]] = np.abs(angles[shaped] - USUAL_ANGLE)
    beside = distances[centres, 0] < ANY_OH_BOND[0]
    shaped &= ~(beside & (misfit[others[centres, 0]] < misfit[centres]))
    return centres[shaped], ends[shaped]
