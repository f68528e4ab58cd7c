"""GRO, PDB, DCD, XTC, TRR and topologies, through MDAnalysis.

Its readers pass over some truncated files in silence, so each frame's extent is checked here.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Box
from jffs.structures.source import (
    RESAVE,
    Lines,
    check_last_number,
    no_box,
    parse_number,
    truncated,
)
from jffs.structures.structure import Structure, check_count, unlabelled

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import MDAnalysis
    from MDAnalysis.coordinates.DCD import DCDReader
    from MDAnalysis.lib.formats.libmdaxdr import TRRFile, XTCFile
    from MDAnalysis.lib.mdamath import triclinic_vectors

ANGSTROM_PER_NM = 10.0
LAST_SERIAL = 99_999
"""GRO and PDB have five digits for an atom's number."""


@contextmanager
def guarded(where: str, kind: str) -> Iterator[None]:
    """Silence MDAnalysis's warnings, and turn its many kinds of failure into one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{where}: the file is truncated, damaged or not {kind} ({cause}). {RESAVE}"
        ) from error


def read_gro(lines: Lines) -> Iterator[Structure]:
    for title in lines:
        count = next(lines.filled(), None)
        if count is None and not title.strip():
            return
        atoms = lines.count(count or lines.require("the number of atoms"))
        check_count(atoms, lines.where)
        rows: list[str] = []
        while len(rows) < atoms:
            line = lines.require(f"atom {len(rows) + 1} of {atoms}", skip_blank=False)
            if not rows:
                # The columns are as wide as the first atom's decimal points are apart.
                width = line[25:].find(".") + 1 or 8
            _check_coordinates(line, 20, width, lines)
            rows.append(line)
        edges = lines.require("the box").split()
        lines.numbers(" ".join(edges), 3 if len(edges) <= 3 else 9, "the box")
        if not lines.ended:
            check_last_number(edges, lines.where)
        text = ["", str(atoms), *rows, " ".join(edges)]
        yield _parse(text, "GRO", lines.where, "Put its three lengths, in nm, on this line.")


def read_pdb(lines: Lines) -> Iterator[Structure]:
    cell: list[str] = []
    rows: list[str] = []
    in_model, closed, atoms = False, True, 0

    def frame() -> Structure:
        nonlocal atoms
        if atoms and len(rows) != atoms:
            raise truncated(lines.where, f"a model has {len(rows)} atoms, and the first {atoms}")
        atoms = len(rows)
        return _parse([*cell, *rows, "END"], "PDB", lines.name, "Add a CRYST1 record.")

    for line in lines:
        record = line[:6].strip().upper()
        if record in ("END", "ENDMDL", "MODEL") and rows:
            yield frame()
            rows = []
        if record == "CRYST1":
            _check_coordinates(line, 6, 9, lines)
            _check_coordinates(line, 33, 7, lines)
            cell = ["CRYST1" + line[6:]]
        elif record.startswith("ATOM") or record == "HETATM":
            _check_coordinates(line, 30, 8, lines)
            rows.append(line[:6].upper() + line[6:])
            check_count(len(rows), lines.name)
            closed = False
        elif record in ("END", "ENDMDL", "MODEL", "TER", "CONECT", "MASTER"):
            closed = True
            in_model = record == "MODEL" or (in_model and not record.startswith("END"))
    if in_model or not closed:
        raise InputError(
            f"{lines.where}: the file seems truncated: no END or ENDMDL follows its last atom. "
            f"{RESAVE} If it is whole, add a last line that reads END."
        )
    if rows:
        yield frame()


class _DCDReader(DCDReader):
    """MDAnalysis's reader prints a traceback when it is collected after failing to open."""

    def close(self) -> None:
        if hasattr(self, "_file"):
            super().close()


def read_dcd(path: Path, name: str) -> Iterator[Structure]:
    with guarded(name, "a DCD file"):
        reader = _DCDReader(str(path))
    with reader:
        check_count(reader.n_atoms, name)
        for index in range(reader.n_frames):
            where = f"{name}, frame {index}"
            with guarded(where, "a DCD file"):
                step = reader[index]
                box = _box(step.dimensions, where, "Write the DCD file with its unit cell.")
            yield unlabelled(step.positions, box)
        # MDAnalysis counts the frames by the file's size, rounding down.
        dcd = reader._file
        if (path.stat().st_size - dcd._header_size - dcd._firstframesize) % dcd._framesize:
            raise truncated(name, f"it ends within frame {reader.n_frames}")


def read_xdr(path: Path, name: str, kind: str) -> Iterator[Structure]:
    """XTC or TRR. MDAnalysis's `XTCReader` would leave a file of offsets beside the user's."""
    with guarded(name, f"an {kind} file"):
        stream = (XTCFile if kind == "XTC" else TRRFile)(str(path))
    with stream:
        check_count(stream.n_atoms, name)
        index = 0
        while stream._bytes_tell() < path.stat().st_size:
            where = f"{name}, frame {index}"
            with guarded(where, f"an {kind} file"):
                step = next(stream, None)
            if step is None:
                raise truncated(name, f"it ends within frame {index}")
            index += 1
            if kind == "TRR" and not step.hasx:
                continue
            if not step.box.any():
                raise no_box(where, "Write the trajectory with its unit cell.")
            box = Box(ANGSTROM_PER_NM * step.box.astype(float))
            yield unlabelled(ANGSTROM_PER_NM * step.x.astype(float), box)


def read_topology(path: Path, name: str) -> Structure:
    """The atoms of a file with no coordinates, such as PSF or TPR, all at the origin."""
    with guarded(name, "a topology that MDAnalysis knows by its suffix"):
        atoms = MDAnalysis.Universe(str(path), to_guess=()).atoms
        return _label(unlabelled(np.zeros((len(atoms), 3)), Box(np.eye(3))), atoms)


def _check_coordinates(line: str, start: int, width: int, lines: Lines) -> None:
    """Three numbers in fixed columns. MDAnalysis names no line, and reads half a number as one."""
    if len(line) < start + 3 * width:
        if not lines.ended:
            raise truncated(lines.where, "it ends within a line")
        raise lines.error(
            f"expected three numbers in columns {start + 1} to {start + 3 * width}, and found "
            f"{line[:80]!r}. Restore the format's fixed columns, or the lines of a truncated frame."
        )
    for column in range(start, start + 3 * width, width):
        parse_number(line[column : column + width].strip(), lines.where)


def _parse(text: list[str], kind: str, where: str, box_remedy: str) -> Structure:
    # One byte to a character keeps the fixed columns in place.
    stream = io.StringIO("\n".join(text).encode("ascii", "replace").decode() + "\n")
    with guarded(where, f"a {kind} file"):
        universe = MDAnalysis.Universe(stream, format=kind, to_guess=())
        box = _box(universe.dimensions, where, box_remedy)
        return _label(unlabelled(universe.atoms.positions, box), universe.atoms)


def _label(structure: Structure, atoms: Any) -> Structure:
    names = np.array(atoms.names, dtype=str) if hasattr(atoms, "names") else None
    types = np.array(atoms.types, dtype=str) if hasattr(atoms, "types") else structure.types
    if names is not None:
        types = np.where(types == "", names, types) if hasattr(atoms, "types") else names
    ids = structure.ids
    if hasattr(atoms, "ids") and max(len(atoms), atoms.ids.max() + 1) <= LAST_SERIAL:
        ids = atoms.ids.astype(np.int64)
    # Residue numbers wrap round too, so a molecule is a run of atoms in one residue.
    molecules = np.cumsum(np.diff(atoms.resindices, prepend=-1) != 0)
    return replace(structure, ids=ids, types=types, names=names, molecules=molecules)


def _box(dimensions: Any, where: str, remedy: str) -> Box:
    if dimensions is None:
        raise no_box(where, remedy)
    return Box(triclinic_vectors(dimensions, dtype=np.float64))
