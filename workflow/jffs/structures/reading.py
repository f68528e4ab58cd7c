"""Recognise a file by its content, and read its frames."""

import lzma
import re
import shutil
import tempfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from io import BufferedReader
from pathlib import Path
from typing import IO

import numpy as np

from jffs.errors import InputError
from jffs.structures.lammps_data import read_data
from jffs.structures.lammps_dump import read_dump
from jffs.structures.source import RESAVE, Lines, open_bytes
from jffs.structures.structure import Structure, finish
from jffs.structures.xyz import read_xyz
from jffs.text import detect_encoding

HEAD = 1 << 20
MAGIC = {
    "GSD": re.compile(rb"(\xdf\x65){4}"),
    "DCD": re.compile(rb"(.{4}|.{8})CORD", re.DOTALL),
    "XTC": re.compile(rb"\0\0\x07[\xcb\xe7]"),
    "TRR": re.compile(rb"\0\0\x07\xc9"),
}
# In this order, since a title or a comment can look like the start of another format.
SIGNATURES = {
    "dump": r"\A\s*ITEM:",
    "data": r"^[^#\n]{1,200}[ \t](xlo[ \t]+xhi|avec|atom[ \t]+types)[ \t]*(#.*)?$",
    "PDB": r"^(CRYST1 |ATOM  [ \d]{4}\d|HETATM[ \d]{4}\d)",
    "GRO": r"\A.*\n[ \t]*\d+[ \t]*\n(?=[ \d-]{4}\d.{15}[ \d-]{4}\.)",
    "XYZ": r"\A\s*\d+[ \t]*\n",
}
SUFFIXES = {".gro": "GRO", ".pdb": "PDB", ".xyz": "XYZ", ".extxyz": "XYZ", ".data": "data"}
FORMATS = "LAMMPS data or text dump, GRO, PDB, extended XYZ, GSD, DCD, XTC or TRR"
WITHOUT_TYPES = ("DCD", "XTC", "TRR")


def read_structure(path: str | Path, topology: str | Path | None = None) -> Structure:
    """The first frame of a file. See `read_frames`."""
    with closing(read_frames(path, topology)) as frames:
        return next(frames)


def read_frames(
    path: str | Path, topology: str | Path | None = None
) -> Generator[Structure, None, None]:
    """Each frame of a structure or trajectory, sorted by ID, holding one at a time.

    `topology` is a file that gives the same atoms their IDs, types and names. DCD, XTC and TRR
    need one. A bad frame raises `InputError` when its turn comes.
    """
    path = Path(path)
    kind = _recognise(path)
    if kind is None:
        raise InputError(f"{path} is not in a format that can be read. Use {FORMATS}.")
    if kind in WITHOUT_TYPES and topology is None:
        raise InputError(
            f"{path}: {kind} does not say which atom is which. Give a topology too: "
            "a LAMMPS data, GRO, PDB or PSF file with the same atoms."
        )
    labels = None if topology is None else _read_labels(Path(topology))
    index = -1
    for index, frame in enumerate(_read(path, kind)):
        where = str(path) if kind == "data" else f"{path}, frame {index}"
        if labels is not None:
            frame = _relabel(frame, labels, kind, f"{where} and its topology {topology}")
        yield finish(frame, where)
    if index < 0:
        raise InputError(f"{path} has no atoms. Check that it is the right file, and whole.")


def _read_labels(path: Path) -> Structure:
    """A topology's atoms, in the order in which its program writes a trajectory."""
    kind = _recognise(path)
    if kind in WITHOUT_TYPES:
        raise InputError(f"{path}: {kind} is no topology. Give a LAMMPS data, GRO or PDB file.")
    if kind is None:
        from jffs.structures.mdanalysis import read_topology

        return read_topology(path, str(path))
    with closing(_read(path, kind)) as frames:
        labels = next(frames, None)
    if labels is None:
        raise InputError(f"{path} has no atoms. Check that it is the right file, and whole.")
    checked = finish(labels, str(path))
    return checked if kind in ("data", "dump") else labels


def _relabel(frame: Structure, labels: Structure, kind: str, both: str) -> Structure:
    if len(frame) != len(labels):
        raise InputError(
            f"{both} have {len(frame)} and {len(labels)} atoms. Give a topology of the same atoms."
        )
    if kind in ("data", "dump"):
        frame, labels = frame.take(np.argsort(frame.ids)), labels.take(np.argsort(labels.ids))
        if (frame.ids != labels.ids).any():
            raise InputError(f"{both} have different atom IDs. Give a topology of the same atoms.")
    return replace(labels, positions=frame.positions, box=frame.box)


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a pipe. Give the path of a file.")
    try:
        with open_bytes(path) as stream:
            yield stream
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from error
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the file is truncated or damaged ({error}). {RESAVE}") from error


def _recognise(path: Path) -> str | None:
    with _opened(path) as stream:
        head = stream.read(HEAD)
    for kind, magic in MAGIC.items():
        if magic.match(head):
            return kind
    text = re.sub(r"\r\n?", "\n", head.decode(detect_encoding(head), errors="replace"))
    if not text.strip():
        raise InputError(f"{path} is empty. {RESAVE}")
    for kind, signature in SIGNATURES.items():
        if re.search(signature, text, re.MULTILINE | re.IGNORECASE):
            return kind
    # A damaged file is best described by the reader that its name asks for.
    return next((SUFFIXES[end] for end in map(str.lower, path.suffixes) if end in SUFFIXES), None)


def _read(path: Path, kind: str) -> Generator[Structure, None, None]:
    """Frames in the file's own order and orientation. Slow imports wait until they are needed."""
    name = str(path)
    with _opened(path) as stream:
        if kind in MAGIC:
            with _unpacked(path, stream) as plain:
                yield from _read_binary(plain, name, kind)
        else:
            with closing(Lines(stream, name)) as lines:
                yield from _read_text(lines, kind)


def _read_text(lines: Lines, kind: str) -> Iterator[Structure]:
    if kind in ("GRO", "PDB"):
        from jffs.structures.mdanalysis import read_gro, read_pdb

        return read_gro(lines) if kind == "GRO" else read_pdb(lines)
    return {"data": read_data, "dump": read_dump, "XYZ": read_xyz}[kind](lines)


def _read_binary(path: Path, name: str, kind: str) -> Iterator[Structure]:
    if kind == "GSD":
        from jffs.structures.hoomd import read_gsd

        return read_gsd(path, name)
    from jffs.structures.mdanalysis import read_dcd, read_xdr

    return read_dcd(path, name) if kind == "DCD" else read_xdr(path, name, kind)


@contextmanager
def _unpacked(path: Path, stream: IO[bytes]) -> Iterator[Path]:
    """A path to the plain content: the binary readers take no stream."""
    if isinstance(stream, BufferedReader):
        yield path
        return
    with tempfile.NamedTemporaryFile(prefix="jffs-") as plain:
        shutil.copyfileobj(stream, plain)
        plain.flush()
        yield Path(plain.name)
