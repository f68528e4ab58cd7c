"""GROMACS's GRO files.

MDAnalysis's reader takes only the first frame, names no faulty line, and turns the cell without
its atoms. Lengths are rounded to single precision as it rounds them, since a run that starts from
a GRO file is reproduced only from the same digits.
"""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from jffs.geometry import Box
from jffs.structures.mdanalysis import LAST_SERIAL, gro_cell
from jffs.structures.source import Lines, fixed_numbers, truncated
from jffs.structures.structure import (
    ANGSTROM_PER_NM,
    NO_BOX,
    Structure,
    check_count,
    is_oriented,
    usable_ids,
)
from jffs.structures.table import check_last_number

CELL_ENTRIES = [[0, 3, 4], [5, 1, 6], [7, 8, 2]]
"""Where the box line has each component of a, b and c."""


def read_gro(lines: Lines) -> Iterator[Structure]:
    while (atoms := _read_count(lines)) is not None:
        yield _read_frame(lines, atoms)
        lines.begin_frame()


def _read_count(lines: Lines) -> int | None:
    """Read a frame's title and count of atoms. None if only blank lines and comments are left."""
    title = next(lines, "")
    for line in lines.filled():
        if _is_comment(title) and not line.strip().isdecimal():
            title = line
            continue
        atoms = lines.count(line)
        check_count(atoms, lines.where)
        return atoms
    if _is_comment(title):
        return None
    raise truncated(
        lines.where,
        f"no atoms follow the title {title[:40]!r} (if that is a comment, begin it with #)",
    )


def _is_comment(line: str) -> bool:
    return line.lstrip()[:1] in ("", "#", ";", "!")


def _read_frame(lines: Lines, atoms: int) -> Structure:
    coordinates, numbers, molecules = array("d"), array("q"), array("q")
    names: list[str] = []
    residue, molecule, width = None, 0, 8
    for row in range(atoms):
        line = lines.next_filled()
        if line is None:
            raise truncated(lines.where, f"it ends before atom {row + 1} of {atoms}")
        if row == 0:
            # The columns are as wide as the first atom's decimal points are apart.
            width = line[25:].find(".") + 1 or 8
        coordinates.extend(fixed_numbers(line, 20, width, lines))
        name, number = line[10:15].strip(), line[15:20].strip()
        if not name:
            raise lines.error("the atom has no name in columns 11 to 15. Restore the columns.")
        names.append(name)
        # Some programs write asterisks or letters once the five digits are used up.
        numbers.append(int(number) if number.isdecimal() else LAST_SERIAL)
        # Residue numbers wrap round, so a molecule is a run of atoms in one residue.
        if line[:10] != residue:
            residue, molecule = line[:10], molecule + 1
        molecules.append(molecule)
        lines.allow_for(1)
    box = _read_box(lines)
    with np.errstate(over="ignore"):
        positions = np.array(coordinates, dtype=np.float32) * np.float32(ANGSTROM_PER_NM)
    wrapped = max(atoms, max(numbers, default=0) + 1) > LAST_SERIAL
    ids = np.arange(1, atoms + 1) if wrapped else usable_ids(np.array(numbers))
    labels = np.array(names, dtype=str)
    return Structure(
        positions.astype(float).reshape(-1, 3), box, ids, labels, labels, np.array(molecules)
    )


def _read_box(lines: Lines) -> Box:
    line = lines.require("the box").partition("#")[0]
    # A negative number can fill its ten columns, and touch the one before.
    words = re.sub(r"(?<=\d)-", " -", line).split()
    edges = lines.numbers(" ".join(words), 3 if len(words) <= 3 else 9, "the box")
    if not lines.ended and not line[-1].isspace():
        check_last_number(words, lines, padded=True)
    if not edges.any():
        return NO_BOX
    cell = np.append(edges, np.zeros(6))[CELL_ENTRIES]
    return Box(gro_cell(cell, lines.where) if is_oriented(cell) else ANGSTROM_PER_NM * cell)
