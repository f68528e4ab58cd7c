"""Keeping a λ that is made for water to the water of a mixture."""

from typing import TYPE_CHECKING

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Box, unpack
from jffs.molecular.contents import Contents
from jffs.molecular.units import REDUCED
from jffs.nearest import nearest
from jffs.order.kind import CLOSEST_MOLECULES, OrderParameter

if TYPE_CHECKING:
    from jffs.structures import Structure


def structure_of(contents: Contents) -> "Structure":
    """A system's start as a file's reader would give it: in Å, unless its units are reduced."""
    from jffs.structures import Structure

    (positions, box), unit = unpack(contents.start), contents.unit_system
    scale = 1.0 if unit == REDUCED else unit.metres * 1e10
    box = Box(box.cell * scale, box.origin * scale, box.periodic)
    return Structure(positions * scale, box, np.arange(len(positions)), contents.types.astype(str))


def refuse_other_species(definition: OrderParameter, contents: Contents) -> None:
    """Raise `InputError` unless a λ for water sees one atom of each molecule that it should."""
    if not definition.only_water or len(set(contents.types)) == 1:
        return
    from jffs.structures.selection import list_types
    from jffs.structures.water import water_oxygens, water_types

    everything, atoms = structure_of(contents), contents.order_atoms
    if atoms is None:
        raise InputError(
            f"order_parameter.types is missing. {definition.kind} is made for water, and would "
            f"take in every type: {list_types(everything)}. List those of water's oxygens, or all "
            "of them if that is meant."
        )
    seen = everything.take(atoms)
    if not (found := water_types(everything)).oxygens:
        return
    parts = {key: seen.take(np.isin(seen.types, of)) for key, of in definition.species().items()}
    for key, part in (parts or {"types": seen}).items():
        gap = np.median(nearest(part.positions, part.positions, part.box, 2, 2.0)[0][:, 1])
        if gap < CLOSEST_MOLECULES:
            raise InputError(
                f"order_parameter.{key}: the chosen atoms are {gap:.3g} Å apart. Take one atom of "
                f"each molecule, among {list_types(everything)}."
            )
        if key == "hosts" and (others := (~water_oxygens(everything, found)[part.ids]).sum()):
            raise InputError(
                f"order_parameter.hosts: {others} of its atoms are not water's oxygens, which have "
                f"the type {' or '.join(found.oxygens)} and two hydrogens. Where other atoms share "
                "that type, rename them, or leave them out with order_parameter.group."
            )
