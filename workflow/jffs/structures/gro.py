"""GROMACS's GRO files.

MDAnalysis's reader takes only the first frame, names no faulty line, and turns the cell without
its atoms. Lengths are rounded to single precision as it rounds them, since a run that starts from
a GRO file is reproduced only from the same digits.
"""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Box
from jffs.structures.mdanalysis import LAST_SERIAL, gro_cell
from jffs.structures.source import COUNT, Lines, fixed_numbers, truncated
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
FIVE_DECIMALS = r"-?\d++\.\d{5}"
"""A number on the box line, as GROMACS writes it."""


def read_gro(lines: Lines) -> Iterator[Structure]:
    first = True
    while (atoms := _read_count(lines, first)) is not None:
        yield _read_frame(lines, atoms)
        lines.begin_frame()
        first = False


def _read_count(lines: Lines, first: bool) -> int | None:
    """Read a frame's title and count of atoms. None if no frame is left."""
    # A title may be blank or look like a comment, so it is known only by the count that follows.
    title, line = next(lines, ""), lines.next_filled()
    while line is not None and _is_comment(title) and not re.fullmatch(COUNT, line):
        title, line = line, lines.next_filled()
    if line is None and _is_comment(title):
        return None
    try:
        if line is None:
            raise truncated(lines.where, f"no atoms follow the title {title[:40]!r}")
        atoms = lines.count(line)
    except InputError as error:
        if first:
            raise
        lines.skip_closing_remarks([title] if line is None else [title, line], error)
        return None
    check_count(atoms, lines.where)
    return atoms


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
            width = _column_width(line)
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


def _column_width(line: str) -> int:
    """As GROMACS finds it: the distance between the first atom's decimal points."""
    points = re.search(r"\.[^.]+(?=\.)", line[20:])
    return len(points[0]) if points else 8


def _read_box(lines: Lines) -> Box:
    line = re.split("[#;!]", lines.require("the box"))[0]
    # A negative or a large number can fill its ten columns, and touch the one before.
    words = re.sub(r"(?<=\d)-", " -", line).split()
    if re.fullmatch(rf"(\s*+{FIVE_DECIMALS})++\s*", line):
        words = re.findall(FIVE_DECIMALS, line)
    edges = lines.numbers(" ".join(words), 3 if len(words) <= 3 else 9, "the box")
    if not lines.ended and line[-1:].strip():
        check_last_number(words, lines, padded=True)
    if not edges.any():
        return NO_BOX
    cell = np.append(edges, np.zeros(6))[CELL_ENTRIES]
    return Box(gro_cell(cell, lines.where) if is_oriented(cell) else ANGSTROM_PER_NM * cell)
