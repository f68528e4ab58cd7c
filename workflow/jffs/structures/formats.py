"""Recognise a file's format by its content, and hand the file to that format's reader."""

import re
from collections.abc import Generator
from contextlib import closing
from enum import StrEnum
from pathlib import Path

from jffs.errors import InputError
from jffs.structures.dcd import read_dcd
from jffs.structures.gro import read_gro
from jffs.structures.hoomd import read_gsd
from jffs.structures.lammps_data import read_data
from jffs.structures.lammps_dump import read_dump
from jffs.structures.pdb import read_pdb
from jffs.structures.source import COUNT, RESAVE, Lines, open_bytes
from jffs.structures.structure import Structure
from jffs.structures.xdr import read_xdr
from jffs.structures.xyz import read_xyz
from jffs.text import detect_encoding


class Format(StrEnum):
    DATA = "LAMMPS data"
    DUMP = "LAMMPS text dump"
    GRO = "GRO"
    PDB = "PDB"
    XYZ = "XYZ"
    GSD = "GSD"
    DCD = "DCD"
    XTC = "XTC"
    TRR = "TRR"


WITHOUT_TYPES = (Format.DCD, Format.XTC, Format.TRR)
WITH_IDS = (Format.DATA, Format.DUMP)
"""The formats in which an atom is known by its ID, and not by the place of its line."""

HEAD = 1 << 20
MAGIC = {
    Format.GSD: rb"(\xdf\x65){4}",
    Format.DCD: rb"(T\0{3}|\0{3}T|T\0{7}|\0{7}T)CORD",
    Format.XTC: rb"\0\0\x07[\xcb\xe7]",
    Format.TRR: rb"\0\0\x07\xc9",
}
COMMENTS = r"(?:[ \t]*+(?:#.*+)?\n)*+"
# In this order, since a title or a comment can look like the start of another format.
SIGNATURES = {
    Format.DUMP: rf"\A{COMMENTS}[ \t]*ITEM:",
    Format.DATA: r"^[^#\n]{1,200}[ \t](xlo[ \t]++xhi|avec|atom[ \t]++types)[ \t]*+(#.*)?$",
    Format.PDB: r"^(CRYST1 |ATOM  [ \d]{4}\d|HETATM[ \d]{4}\d)",
    Format.GRO: rf"\A(?:{COMMENTS})?.*\n{COUNT}\n(?=[ \d-]{{4}}\d.{{15}}[ \d-]{{2,12}}\.)",
    Format.XYZ: rf"\A{COMMENTS}{COUNT}\n",
}
SUFFIXES = {
    ".gro": Format.GRO,
    ".pdb": Format.PDB,
    ".xyz": Format.XYZ,
    ".extxyz": Format.XYZ,
    ".data": Format.DATA,
}
TEXT_READERS = {
    Format.DATA: read_data,
    Format.DUMP: read_dump,
    Format.GRO: read_gro,
    Format.PDB: read_pdb,
    Format.XYZ: read_xyz,
}

BY_ASE = "Convert it with ASE: `ase convert FILE out.extxyz`"
BY_DCD = "Convert it to DCD, for example with MDAnalysis"
# Formats that are not read: how each begins, its name, and the way to one that is.
OTHERS = [
    (rb"LammpS RestartT", "a LAMMPS restart file", "Convert it: `lmp -restart2data FILE out.data`"),
    (rb".{8}DUMP(ATOM|CUSTOM)", "a binary LAMMPS dump", "Convert it with LAMMPS's `binary2txt`"),
    (rb"---\s+creator: LAMMPS", "a LAMMPS YAML dump", "Write it with `dump custom`"),
    (rb".{8}VERSION ", "a GROMACS TPR file", "Convert it: `gmx editconf -f FILE -o out.gro`"),
    (rb"\0\x02\x9f\x29", "a GROMACS checkpoint", "Convert it to GRO with `gmx trjconv`"),
    (rb"PSF|%VERSION", "a topology with no positions", "Give it as the topology of a trajectory"),
    (rb"CDF[\x01\x02\x05]|\x89HDF", "a NetCDF or HDF5 file", BY_DCD),
    (rb"- of Ulm", "an ASE trajectory", BY_ASE),
    (rb"Number of particles *=", "an AtomEye CFG file", BY_ASE),
    (rb"PK\x03\x04|.{257}ustar|7z\xbc\xaf|\x28\xb5\x2f\xfd", "an archive", "Unpack it"),
    (
        rb"[^\n]*+\n\s*+[-\d.]++[ \t\r]*+\n(\s*+[-+\d.eE]++){9}\s",
        "a VASP POSCAR or XDATCAR file",
        BY_ASE,
    ),
    (rb".*\n_cell[_.]length_a", "a CIF file", BY_ASE),
    (
        rb"(.*\n)?(atom_style|pair_style|read_data)[ \t]",
        "a LAMMPS script",
        "Give the data file that it reads, or a dump that it writes",
    ),
]


def recognise(path: Path) -> Format | None:
    """The file's format, if it is one that can be read."""
    head = _head(path)
    for kind, magic in MAGIC.items():
        if re.match(magic, head):
            return kind
    text = re.sub(r"\r\n?", "\n", head.decode(detect_encoding(head), errors="replace"))
    if not text.strip() and len(head) < HEAD:
        raise InputError(f"{path} is empty. {RESAVE}")
    if "\0" in text[:1000] and _other_format(head):
        return None  # An archive can hold text that would match a signature.
    # A damaged file is best described by the reader that its name asks for.
    named = next((SUFFIXES[end] for end in map(str.lower, path.suffixes) if end in SUFFIXES), None)
    for kind, signature in SIGNATURES.items():
        if re.search(signature, text, re.MULTILINE | re.IGNORECASE):
            # With a blank title, a GRO file begins as an XYZ file does. Only XYZ has a Lattice.
            damaged_gro = (kind, named) == (
                Format.XYZ,
                Format.GRO,
            ) and "lattice" not in text.lower()
            return named if damaged_gro else kind
    return None if _other_format(head) else named


def unreadable(path: Path) -> InputError:
    """The error for a file that `recognise` does not know."""
    if other := _other_format(_head(path)):
        return InputError(f"{path} is {other[0]}, which cannot be read as a structure. {other[1]}.")
    return InputError(
        f"{path} is not in a format that can be read. Use {', '.join(Format)}. "
        "ASE converts many others: `ase convert FILE out.extxyz`."
    )


def read_as(path: Path, kind: Format) -> Generator[Structure, None, None]:
    """The file's frames, unchecked, in its own order and orientation."""
    name = str(path)
    with open_bytes(path) as stream:
        if kind in TEXT_READERS:
            with closing(Lines(stream, name)) as lines:
                yield from TEXT_READERS[kind](lines)
        elif kind == Format.GSD:
            yield from read_gsd(path, stream)
        elif kind == Format.DCD:
            yield from read_dcd(stream, name)
        else:
            yield from read_xdr(stream, name, kind)


def _head(path: Path) -> bytes:
    with open_bytes(path) as stream:
        return stream.read(HEAD)


def _other_format(head: bytes) -> tuple[str, str] | None:
    for start, name, remedy in OTHERS:
        if re.match(start, head, re.DOTALL):
            return name, remedy
    return None
