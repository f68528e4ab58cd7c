"""What a topology gives a trajectory's frames: IDs, types, walls, and a box if they have none."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Box, Floats
from jffs.nearest import nearest
from jffs.structures.formats import WITH_IDS, WITHOUT_TYPES, Format, read_as, recognise
from jffs.structures.headers import check_header
from jffs.structures.mdanalysis import parse_topology
from jffs.structures.selection import distinct_places
from jffs.structures.source import warn
from jffs.structures.structure import (
    ANGSTROM_PER_NM,
    NO_BOX,
    Structure,
    finish,
    is_oriented,
    no_atoms,
    oriented,
    sort_by_id,
)

TENFOLD = (7, 14)
"""No condensed phase grows this much along each axis, so such a ratio of boxes is one of units."""


class Topology:
    """A topology file, ready to complete the frames of one trajectory."""

    def __init__(self, path: Path, trajectory: Path, kind: Format) -> None:
        self._atoms = _read_atoms(path)
        self._kind = kind
        self._path, self._trajectory = path, trajectory
        self._box, self._rotation = NO_BOX, np.eye(3)
        if self._atoms.box is not NO_BOX:
            self._box, self._rotation = oriented(self._atoms.box, str(path))
        # The first frame decides these for all.
        self._first = True
        self._scale, self._lend_box, self._turn = 1.0, False, False

    def complete(self, frame: Structure, where: str) -> Structure:
        """The frame, as a format's reader gave it, with what only the topology knows."""
        frame = self._label(frame, where)
        if self._box is NO_BOX or self._kind == Format.DUMP:
            return frame
        first, self._first = self._first, False
        if first:
            self._scale, self._lend_box = self._find_scale(frame), frame.box is NO_BOX
        if first and self._lend_box:
            warn(
                f"{self._trajectory} has no box, so every frame gets that of {self._path}. "
                "That is right only at constant volume."
            )
        frame = replace(frame, positions=frame.positions * self._scale, box=self._box_of(frame))
        if first:
            self._turn = self._needs_turning(frame, where)
        return replace(frame, positions=frame.positions @ self._rotation) if self._turn else frame

    def _label(self, frame: Structure, where: str) -> Structure:
        """The topology's atoms, at the frame's positions and in its box."""
        atoms, both = self._atoms, f"{where} and its topology {self._path}"
        fits = len(frame) == len(atoms)
        if self._kind in WITH_IDS or _is_shuffled(frame, atoms):
            frame = sort_by_id(frame, where)
            order = np.argsort(atoms.ids)
            places = np.searchsorted(atoms.ids, frame.ids, sorter=order).clip(max=len(atoms) - 1)
            atoms = atoms.take(order[places])
            same_ids = (atoms.ids == frame.ids).all()
            if fits and not same_ids:
                raise InputError(f"{both} have different atom IDs. Give one of the same atoms.")
            # A dump of a group, or with a threshold, holds only some of the atoms. Their types
            # then show that the topology is not of another, larger system.
            fits = fits or (same_ids and (atoms.types == frame.types).all())
        if not fits:
            raise InputError(
                f"{both} have {len(frame)} and {len(self._atoms)} atoms. "
                "Give a topology of the same atoms."
            )
        return replace(atoms, positions=frame.positions, box=frame.box)

    def _find_scale(self, frame: Structure) -> float:
        """The factor that brings the frame's lengths to the topology's unit."""
        if frame.box is NO_BOX or not np.isfinite(frame.box.cell).all():
            return 1.0
        ratio = np.cbrt(abs(np.linalg.det(frame.box.cell)) / self._box.volume)
        sizes = f"{self._trajectory}: the box is {ratio:.3g} times as wide as that of {self._path}"
        if self._kind == Format.XTC and TENFOLD[0] < ratio < TENFOLD[1]:
            warn(
                f"{sizes} if its lengths are nm, so they are taken in the topology's unit, "
                "as LAMMPS writes them in `units lj`."
            )
            return 1 / ANGSTROM_PER_NM
        if ratio > TENFOLD[0] or 0 < ratio < 1 / TENFOLD[0]:
            warn(f"{sizes}. Check their units of length.")
        return 1.0

    def _box_of(self, frame: Structure) -> Box:
        if frame.box is NO_BOX:
            return self._box if self._lend_box else NO_BOX
        own, given = frame.box, self._box
        x, y, z = (a and b for a, b in zip(own.periodic, given.periodic, strict=True))
        lacks_origin = self._kind in WITHOUT_TYPES and is_oriented(own.cell)
        return Box(own.cell * self._scale, given.origin if lacks_origin else own.origin, (x, y, z))

    def _needs_turning(self, frame: Structure, where: str) -> bool:
        """Whether the atoms lie as in a topology whose cell is turned, though the frame's is not.

        LAMMPS turns the atoms with the cell when it writes a trajectory, and other programs do
        not. In the wrong orientation, atoms overlap the images of others.
        """
        if np.allclose(self._rotation, np.eye(3)) or not is_oriented(frame.box.cell):
            return False
        frame = finish(frame, where)
        turned = _mean_spacing(frame, frame.positions @ self._rotation)
        return turned > _mean_spacing(frame, frame.positions)


def _is_shuffled(frame: Structure, topology: Structure) -> bool:
    """Whether the frame numbers its atoms as the topology does, but lists them out of order."""
    in_order = (np.diff(frame.ids) > 0).all()
    return not in_order and np.array_equal(np.sort(frame.ids), np.sort(topology.ids))


def _mean_spacing(frame: Structure, positions: Floats) -> float:
    """The mean distance to the nearest neighbour, were the frame's atoms at `positions`."""
    if len(frame) < 2:
        return 0.0
    places = positions[distinct_places(positions, frame.box)]
    reach = np.cbrt(frame.box.volume / len(frame))
    distances = nearest(places, places, frame.box, 2, reach)[0][:, 1]
    return float(np.minimum(distances, reach).sum() / len(frame))


def _read_atoms(path: Path) -> Structure:
    """A topology's atoms, in the order in which its program writes a trajectory."""
    kind = recognise(path)
    if kind in WITHOUT_TYPES:
        raise InputError(f"{path}: {kind} is no topology. Give a LAMMPS data, GRO or PDB file.")
    if kind is None:
        check_header(path)
        return parse_topology(path)
    with closing(read_as(path, kind)) as frames:
        atoms = next(frames, None)
    if not atoms:
        raise no_atoms(str(path))
    return sort_by_id(atoms, str(path)) if kind in WITH_IDS else atoms
