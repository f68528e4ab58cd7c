"""Extended XYZ. MDAnalysis ignores its second line, which holds the box and names the columns."""

import re
from collections.abc import Iterator

import numpy as np

from jffs.geometry import Box
from jffs.structures.source import Lines, Table, no_box, truncated
from jffs.structures.structure import Structure, check_count

PAIR = re.compile(r"""\b(\w+)\s*=\s*("[^"]*"|'[^']*'|\{[^{}]*\}|\[\[[^=]*?\]\]|\[[^][]*\]|\S+)""")
PROPERTIES = re.compile(r"([^:]+:[sril]:[1-9]\d{0,5}(:|$))+")
FLAGS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}


def read_xyz(lines: Lines) -> Iterator[Structure]:
    for line in lines.filled():
        atoms = lines.count(line)
        check_count(atoms, lines.where)
        comment = lines.require("the frame's box", skip_blank=False)
        if not lines.ended:
            raise truncated(lines.where, "it ends before the frame's atoms")
        keys = {key: _unquote(value) for key, value in PAIR.findall(comment.lower())}
        box = _read_box(keys, lines)
        columns, width = _read_columns(keys.get("properties"), lines)
        table = Table(lines)
        if "properties" not in keys:
            # Columns after the coordinates need no name.
            table.add(lines.require("the frame's atoms"))
            width = max(width, len(table.rows[0]))
        table.fill(atoms, width)
        names = table.labels(columns["species"]) if "species" in columns else None
        types = table.labels(columns["type"]) if "type" in columns else names
        ids = table.integers(columns["id"], "atom ID") if "id" in columns else np.arange(atoms) + 1
        positions = table.vectors(range(columns["pos"], columns["pos"] + 3))
        yield Structure(positions, box, ids, np.full(atoms, "1") if types is None else types, names)


def _unquote(value: str) -> str:
    if value.startswith("["):
        value = value.replace(",", " ")
    return re.sub(r"""["'{}\[\]]""", " ", value).strip()


def _read_box(keys: dict[str, str], lines: Lines) -> Box:
    if "lattice" not in keys:
        raise no_box(lines.where, 'Put Lattice="ax ay az bx by bz cx cy cz" on this line.')
    flags = keys.get("pbc", "t t t").split()
    if len(flags) != 3 or not set(flags) <= FLAGS.keys():
        raise lines.error('pbc is not three flags. Write it as in pbc="T T F".')
    x, y, z = (FLAGS[flag] for flag in flags)
    cell = lines.numbers(keys["lattice"], 9, "Lattice").reshape(3, 3)
    return Box(cell, lines.numbers(keys.get("origin", "0 0 0"), 3, "Origin"), (x, y, z))


def _read_columns(properties: str | None, lines: Lines) -> tuple[dict[str, int], int]:
    """The first column of each property, and the number of columns."""
    properties = properties or "species:s:1:pos:r:3"
    if not PROPERTIES.fullmatch(properties) or ":pos:r:3:" not in f":{properties}:":
        raise lines.error(
            "Properties is malformed or has no positions. "
            "Write it as in Properties=species:S:1:pos:R:3."
        )
    fields = properties.rstrip(":").split(":")
    starts = np.cumsum([0, *map(int, fields[2::3])]).tolist()
    return dict(zip(fields[::3], starts[:-1], strict=True)), starts[-1]
