"""LAMMPS data files.

MDAnalysis's reader must be told the atom style, drops the origin, rounds to single precision and
takes a truncated file for a smaller system, so the Atoms table is read here.
"""

import re
from collections.abc import Iterator

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Box, Floats
from jffs.structures.source import Lines, Table, no_box, truncated
from jffs.structures.structure import Structure, check_count

# The columns of each style, before the three optional image flags.
STYLES = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "molecular": "id mol type x y z",
    "bond": "id mol type x y z",
    "angle": "id mol type x y z",
    "full": "id mol type q x y z",
    "sphere": "id type diameter density x y z",
}
BOUNDS = ("xlo xhi", "ylo yhi", "zlo zhi")
VECTORS = ("avec", "bvec", "cvec")
HEADERS = {
    **dict.fromkeys(("atoms", "bonds", "atom types"), 1),
    **dict.fromkeys(BOUNDS, 2),
    **dict.fromkeys((*VECTORS, "abc origin", "xy xz yz"), 3),
}
SAY_STYLE = f"Name the style after the keyword, as in 'Atoms # full' ({', '.join(STYLES)})."
SECTION = re.compile(r"[A-Za-z]")


def read_data(lines: Lines) -> Iterator[Structure]:
    header: dict[str, Floats] = {}
    labels: dict[str, str] = {}
    table, section, hint = Table(lines), "", ""
    for line in lines.filled():
        text, _, comment = line.partition("#")
        words = text.lower().split()
        if not words:
            continue
        if not section and _read_header(words, header, lines):
            continue
        if SECTION.match(words[0]) and header and len(words) <= 3:
            section = " ".join(words)
            if section == "atoms":
                hint = "".join(comment.lower().split()[:1]).partition("/")[0]
        elif section == "atoms":
            table.add(text)
            if len(table.rows) > _count(header, lines.name):
                raise lines.error(
                    "the Atoms section has more lines than the header's count of atoms. "
                    "Correct the count, or remove a repeated line."
                )
        elif section == "atom type labels" and len(words) == 2:
            labels[words[0]] = text.split()[1]
    atoms = _count(header, lines.name)
    if len(table.rows) < atoms:
        raise truncated(lines.name, f"it lists {len(table.rows)} of its {atoms} atoms")
    yield _structure(table, header, labels, hint)


def _count(header: dict[str, Floats], name: str) -> int:
    if "atoms" not in header:
        raise InputError(
            f"{name}: the header does not count the atoms. Add a line such as '4096 atoms' "
            "below the first line, which is a title."
        )
    return int(header["atoms"][0])


def _read_header(words: list[str], header: dict[str, Floats], lines: Lines) -> bool:
    """Store the line if it is one of `HEADERS`."""
    for key, count in HEADERS.items():
        size = len(key.split())
        # A title may end in "atoms" too.
        title = lines.number == 1 or SECTION.match(words[0])
        if words[-size:] == key.split() and len(words) > size and not title:
            values = lines.numbers(" ".join(words[:-size]), count, f"'{key}'")
            if key in header and (header[key] != values).any():
                raise lines.error(f"'{key}' is given twice. Remove one of the two lines.")
            if key == "atoms":
                check_count(lines.count(words[0]), lines.name)
            header[key] = values
            return True
    return False


def _structure(
    table: Table, header: dict[str, Floats], labels: dict[str, str], hint: str
) -> Structure:
    numbers = {label: number for number, label in labels.items()}
    kinds = header.get("atom types", [np.inf])[0]

    def holds_types(column: int) -> bool:
        words = {numbers.get(word, word) for word in table.words(column)}
        return all(word.isdecimal() and 1 <= float(word) <= kinds for word in words)

    name, width = table.lines.name, len(table.rows[0])
    table.check_width(width)
    if hint in STYLES:
        style = hint
    elif width in (6, 9):
        style = "molecular" if holds_types(2) else "charge"
        bonded = header.get("bonds", [0])[0] > 0
        if holds_types(1) and holds_types(2) and not bonded and table.words(1) != table.words(2):
            raise InputError(f"{name}: the atom style could be charge or molecular. {SAY_STYLE}")
    else:
        style = "atomic" if width in (5, 8) else "full"
    columns = STYLES[style].split()
    if hint in ("hybrid", "dipole", "ellipsoid", "template", "spin", "dpd", "electron"):
        raise InputError(f"{name}: the atom style {hint} cannot be read. Write a dump instead.")
    if width not in (len(columns), len(columns) + 3):
        fit = f"the style {hint}" if hint in STYLES else "any known style"
        raise InputError(f"{table.where(0)}: {width} columns do not fit {fit}. {SAY_STYLE}")
    if not holds_types(columns.index("type")):
        raise InputError(
            f"{name}: column {columns.index('type') + 1} of Atoms should hold the type in the "
            f"style {style}, but is not always among the header's atom types. {SAY_STYLE}"
        )
    if width > len(columns):
        # Were these not whole, the style would be another, and x y z further right.
        for column in range(len(columns), width):
            table.integers(column, "image flag")
    types = [str(int(numbers.get(word, word))) for word in table.words(columns.index("type"))]
    return Structure(
        positions=table.vectors([columns.index(axis) for axis in "xyz"]),
        box=_box(header, name),
        ids=table.integers(0, "atom ID"),
        types=np.array(types),
        names=np.array([labels.get(kind, kind) for kind in types]) if labels else None,
        molecules=table.integers(1, "molecule ID") if "mol" in columns else None,
    )


def _box(header: dict[str, Floats], name: str) -> Box:
    if all(key in header for key in VECTORS):
        cell = np.array([header[key] for key in VECTORS])
        return Box(cell, header.get("abc origin", np.zeros(3)))
    for key in BOUNDS:
        if key not in header:
            raise no_box(name, f"Add the line that ends in '{key}' to the header.")
    low, high = np.array([header[key] for key in BOUNDS]).T
    return Box(tilted_cell(high - low, header.get("xy xz yz", np.zeros(3)), name), low)


def tilted_cell(lengths: Floats, tilts: Floats, where: str) -> Floats:
    """The cell with LAMMPS's lx ly lz and xy xz yz."""
    if not (lengths > 0).all():
        raise InputError(
            f"{where}: the box has the lengths {lengths.tolist()}. "
            "Put each upper bound above the lower one."
        )
    cell = np.diag(lengths)
    cell[[1, 2, 2], [0, 0, 1]] = tilts
    return cell
