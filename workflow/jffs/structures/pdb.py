"""PDB files. MDAnalysis parses each model, once its records are known to be whole."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jffs.geometry import Box
from jffs.structures.mdanalysis import parse_pdb
from jffs.structures.source import RESAVE, Lines, fixed_numbers, truncated
from jffs.structures.structure import NO_BOX, Structure, check_count

RECORD_WIDTH = 80
SCALE_TOLERANCE = 0.005
"""SCALE records keep six decimals, which give a cell of 1000 Å to about a part in 1000."""


def read_pdb(lines: Lines) -> Iterator[Structure]:
    cell: list[str] = []
    rows: dict[int, str] = {}  # The model's atoms, by the number of their line.
    scale = np.zeros((3, 3))
    in_model, closed, atoms = False, True, 0

    def frame() -> Structure:
        nonlocal atoms
        if atoms and len(rows) != atoms:
            raise truncated(lines.where, f"a model has {len(rows)} atoms, and the first {atoms}")
        atoms = len(rows)
        # PDB states no count. The numbers are checked only now, so too many are refused sooner.
        for number, row in rows.items():
            fixed_numbers(row, 30, 8, lines, number)
        model = parse_pdb(
            [*cell, *(row[:6].upper() + row[6:] for row in rows.values())], lines.name
        )
        return replace(model, box=_turned(model.box, scale))

    for line in lines:
        record = line[:6].strip().upper()
        if record[:4] == "ATOM" or record == "HETATM":
            rows[lines.number] = line[:RECORD_WIDTH]
            check_count(len(rows), lines.name)
            lines.allow_for(1)
            closed = False
        elif record == "CRYST1":
            padded = line.ljust(RECORD_WIDTH) if lines.ended else line
            fixed_numbers(padded, 6, 9, lines)
            fixed_numbers(padded, 33, 7, lines)
            cell = ["CRYST1" + line[6:RECORD_WIDTH]]
        elif record in ("SCALE1", "SCALE2", "SCALE3"):
            scale[int(record[-1]) - 1] = _scale_row(line)
        elif record in ("TER", "CONECT", "MASTER"):
            closed = True
        elif record in ("END", "ENDMDL", "MODEL"):
            if rows:
                yield frame()
                rows = {}
                lines.begin_frame()
            in_model, closed = record == "MODEL", True
    if in_model or not closed:
        raise lines.error(
            "the file seems truncated: no END or ENDMDL follows its last atom. "
            f"{RESAVE} If it is whole, add a last line that reads END."
        )
    if rows:
        yield frame()


def _scale_row(line: str) -> list[float]:
    """Zeros for a record that cannot be read, so that the box is as CRYST1 gives it."""
    try:
        return [float(line[start : start + 10]) for start in (10, 20, 30)]
    except ValueError:
        return [0, 0, 0]


def _turned(box: Box, scale: np.ndarray) -> Box:
    """CRYST1's cell, in the orientation that the SCALE records give it if they describe it."""
    if box is NO_BOX or not np.isfinite([scale, box.cell]).all():
        return box
    # SCALE takes positions to fractions, so this is a rotation if both describe one cell.
    left, stretches, right = np.linalg.svd(scale.T @ box.cell)
    rotation = (left @ right).T
    unturned = np.allclose(rotation, np.eye(3), atol=SCALE_TOLERANCE)
    if unturned or not np.allclose(stretches, 1, atol=SCALE_TOLERANCE):
        return box
    return Box(box.cell @ rotation)
