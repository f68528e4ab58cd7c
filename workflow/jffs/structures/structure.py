"""One frame of a structure file, and the checks that hold in every format."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError
from jffs.geometry import Box, Floats

Ints = NDArray[np.int64]
Strings = NDArray[np.str_]

MAX_ATOMS = 2_000_000
MAX_IMAGES = 1e6
"""Further from the box than this many widths, a coordinate comes from a run that blew up."""


@dataclass(frozen=True, eq=False)
class Structure:
    """Atoms in a box. Arrays have an entry for each atom; lengths are Å if the file has a unit."""

    positions: Floats
    box: Box
    ids: Ints
    types: Strings
    names: Strings | None = None
    molecules: Ints | None = None

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, atoms: NDArray) -> "Structure":
        """The atoms that an array of indices, or a mask, picks."""
        return Structure(
            self.positions[atoms],
            self.box,
            self.ids[atoms],
            self.types[atoms],
            None if self.names is None else self.names[atoms],
            None if self.molecules is None else self.molecules[atoms],
        )


def unlabelled(positions: NDArray, box: Box) -> Structure:
    """Atoms numbered from 1, all of type 1."""
    atoms = len(positions)
    return Structure(positions.astype(float), box, np.arange(1, atoms + 1), np.full(atoms, "1"))


def check_count(atoms: int, where: str) -> None:
    if atoms < 1:
        raise InputError(f"{where} has no atoms. Check that it is the right file, and whole.")
    if atoms > MAX_ATOMS:
        raise InputError(
            f"{where} has {atoms} atoms, above the limit of {MAX_ATOMS}. Use a smaller system."
        )


def finish(structure: Structure, where: str) -> Structure:
    """A frame as a format's reader gave it: checked, oriented as in LAMMPS, and sorted by ID."""
    check_count(len(structure), where)
    structure = structure.take(np.argsort(structure.ids, kind="stable"))
    repeated = structure.ids[1:][np.diff(structure.ids) == 0]
    if len(repeated):
        raise InputError(
            f"{where}: atom ID {repeated[0]} is repeated. Give each atom an ID of its own, "
            "or remove the repeated line."
        )
    _refuse_atoms(structure, ~np.isfinite(structure.positions), "is NaN or infinite", where)
    structure = _orient(structure, where)
    far = np.abs(structure.positions - structure.box.origin) > MAX_IMAGES * structure.box.cell.max()
    _refuse_atoms(structure, far, f"lies over {MAX_IMAGES:.0f} box lengths away", where)
    return structure


def _refuse_atoms(structure: Structure, bad: NDArray[np.bool_], fault: str, where: str) -> None:
    if bad.any():
        raise InputError(
            f"{where}: a coordinate of atom {structure.ids[bad.any(axis=1)][0]} {fault}. "
            "The simulation that wrote it may have blown up: use an earlier frame."
        )


def _orient(structure: Structure, where: str) -> Structure:
    """Turn box and atoms together until a is along x and b is in the xy plane."""
    box = structure.box
    cell, origin = box.cell, box.origin
    finite = np.isfinite(cell).all() and np.isfinite(origin).all()
    if not finite or np.linalg.matrix_rank(cell) < 3:
        raise InputError(
            f"{where}: the box {cell.tolist()} has no finite volume. "
            "Give it a positive length along all three axes."
        )
    if not np.triu(cell, 1).any() and (np.diag(cell) > 0).all():
        return structure
    if np.linalg.slogdet(cell).sign < 0:
        # The same cell, spanned from the other end of c, is right-handed.
        cell, origin = cell * [[1], [1], [-1]], origin + cell[2]
    rotation, upper = np.linalg.qr(cell.T)
    rotation = rotation * np.sign(np.diag(upper))
    box = Box(np.tril(cell @ rotation), origin @ rotation, box.periodic)
    return replace(structure, positions=structure.positions @ rotation, box=box)
