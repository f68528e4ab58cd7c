"""DCD trajectories, which are a series of Fortran records.

MDAnalysis's reader needs the file unpacked, passes over a truncated frame, fails on the header
that LAMMPS's `write_dump` gives, and turns CHARMM's cell without its atoms.
"""

from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from jffs.geometry import Box, Floats
from jffs.structures.mdanalysis import cell_from_angles
from jffs.structures.source import damaged, read_exactly
from jffs.structures.structure import NO_BOX, Structure, check_count, unlabelled

# Places among the header's twenty integers.
FIXED_ATOMS, HAS_CELL, HAS_FOURTH_AXIS, VERSION = 8, 10, 11, 19
BORROWED_VERSION = 24
"""The CHARMM version that LAMMPS, NAMD, OpenMM and others claim, though they write angles."""
FIRST_MATRIX_VERSION = 22
LEAST_ANGLE = 30
"""In degrees. No cell has all three angles below this, so such numbers are a matrix's entries."""
MAX_TITLE_LINES, TITLE_WIDTH = 10_000, 80


class _Records:
    """Blocks of bytes, each with its size before and after it, in either byte order."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        head = read_exactly(stream, 8, name)
        stream.seek(0)
        self.stream, self.where = stream, name
        self._order = "<" if head[0] else ">"
        self._marker = np.dtype(self._order + ("i4" if head[4:] == b"CORD" else "i8"))

    def next_size(self) -> int | None:
        """The size of the record that begins here, or None at the end of the file."""
        first = self.stream.read(1)
        if not first:
            return None
        rest = read_exactly(self.stream, self._marker.itemsize - 1, self.where)
        return int(np.frombuffer(first + rest, self._marker)[0])

    def rest(self, size: int | None, kind: str, count: int) -> NDArray:
        """The `count` numbers of the record that `next_size` began."""
        dtype = np.dtype(self._order + kind)
        expected = count * dtype.itemsize
        if size not in (None, expected):
            raise damaged(self.where, f"a DCD record has {size} bytes, where {expected} belong")
        data = read_exactly(self.stream, expected + self._marker.itemsize, self.where)
        if np.frombuffer(data, self._marker, offset=expected)[0] != expected:
            raise damaged(self.where, "a DCD record does not end with its size")
        return np.frombuffer(data, dtype, count)

    def read(self, kind: str, count: int) -> NDArray:
        return self.rest(self.next_size(), kind, count)

    def skip_title(self) -> None:
        """Go by the title's count of lines, since older MDAnalysis misstates the record's size."""
        size = self.next_size()
        lines = int(np.frombuffer(read_exactly(self.stream, 4, self.where), self._order + "i4")[0])
        if not 0 <= lines <= MAX_TITLE_LINES:
            raise damaged(self.where, f"its title has {lines} lines, of at most {MAX_TITLE_LINES}")
        read_exactly(self.stream, TITLE_WIDTH * lines, self.where)
        if self.next_size() != size:
            raise damaged(self.where, "the DCD title does not end with its size")


def read_dcd(stream: IO[bytes], name: str) -> Iterator[Structure]:
    records = _Records(stream, name)
    header = records.read("i4", 21)[1:].tolist()
    records.skip_title()
    atoms = int(records.read("i4", 1)[0])
    check_count(atoms, name)
    if not 0 <= header[FIXED_ATOMS] < atoms:
        raise damaged(name, f"it counts {atoms} atoms, and {header[FIXED_ATOMS]} fixed ones")
    free = np.arange(atoms)
    if header[FIXED_ATOMS]:
        free = records.read("i4", atoms - header[FIXED_ATOMS]) - 1
        if free.min() < 0 or free.max() >= atoms:
            raise damaged(name, "its list of free atoms names some that it does not have")
    # X-PLOR's files have no version, and use the places of the two flags for the time step.
    version = header[VERSION]
    positions, listed, index = np.zeros((atoms, 3)), np.arange(atoms), 0
    while True:
        records.where = where = f"{name}, frame {index}"
        size = records.next_size()
        if size is None:
            return
        box = NO_BOX
        if version and header[HAS_CELL]:
            box = _box(records.rest(size, "f8", 6).astype(float), version, where)
            size = records.next_size()
        with np.errstate(invalid="ignore"):
            positions[listed, 0] = records.rest(size, "f4", len(listed))
            positions[listed, 1] = records.read("f4", len(listed))
            positions[listed, 2] = records.read("f4", len(listed))
        if version and header[HAS_FOURTH_AXIS] == 1:
            records.read("f4", len(listed))
        yield unlabelled(positions, box)
        # Only the first frame has the fixed atoms.
        listed, index = free, index + 1


def _box(six: Floats, version: int, where: str) -> Box:
    """The cell from a γ b β α c, with angles or their cosines, or from CHARMM's matrix.

    That matrix is symmetric, its rows are the cell's vectors, and the file has its lower triangle.
    """
    lengths, others = six[[0, 2, 5]], six[[4, 3, 1]]
    matrix = six[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
    if not lengths.any():
        return NO_BOX
    if not np.isfinite(six).all():
        return Box(matrix)  # `finish` refuses it.
    if not others.any() or (others == 90).all():
        return Box(np.diag(lengths))
    angles = np.degrees(np.arccos(others)) if (np.abs(others) <= 1).all() else others
    by_charmm = version >= FIRST_MATRIX_VERSION and version != BORROWED_VERSION
    if (by_charmm or (angles < LEAST_ANGLE).all()) and (np.linalg.eigvalsh(matrix) > 0).all():
        return Box(matrix)
    cell = cell_from_angles(np.append(lengths, angles), where)
    return Box(cell if (np.diag(cell) > 0).all() else matrix)
