"""HOOMD-blue's GSD files, through `gsd`. MDAnalysis takes their tilt factors for cosines.

`gsd.hoomd` fills every array of a frame before its size can be checked, so the few that are
needed are read one by one.
"""

import shutil
import struct
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from io import BufferedReader
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError
from jffs.geometry import Box
from jffs.structures.source import RESAVE, damaged, read_exactly
from jffs.structures.structure import Structure, check_count, tilted_cell, unlabelled
from jffs.structures.table import MAX_WORD

MAX_UNPACKED = 100_000_000
INDEX_PLACE = struct.Struct("<8xQ")


def read_gsd(path: Path, stream: IO[bytes]) -> Iterator[Structure]:
    if isinstance(stream, BufferedReader):
        yield from _read_plain(path, str(path))
        return
    # GSD is read out of order, so a compressed file is measured and then unpacked.
    (index,) = INDEX_PLACE.unpack(read_exactly(stream, INDEX_PLACE.size, str(path)))
    if index == 0:
        raise damaged(str(path), "its GSD header has no index")
    if index > MAX_UNPACKED or (stream.seek(MAX_UNPACKED) == MAX_UNPACKED and stream.read(1)):
        raise InputError(
            f"{path} unpacks to more than the limit of {MAX_UNPACKED} bytes for a compressed GSD "
            "file. Unpack it first."
        )
    stream.seek(0)
    with tempfile.NamedTemporaryFile(prefix="jffs-") as plain:
        shutil.copyfileobj(stream, plain)
        plain.flush()
        yield from _read_plain(Path(plain.name), str(path))


def _read_plain(path: Path, name: str) -> Iterator[Structure]:
    import gsd.fl

    try:
        with gsd.fl.open(str(path), "r") as file:
            if file.schema != "hoomd":
                raise InputError(f"{name} is not in HOOMD-blue's schema. Write it with gsd.hoomd.")
            for index in range(file.nframes):
                yield _frame(file, index, f"{name}, frame {index}")
    except InputError:
        raise
    except (RuntimeError, OSError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{name}: the GSD file is truncated or damaged. {RESAVE}") from error


def _frame(file: Any, index: int, where: str) -> Structure:
    def chunk(name: str, default: NDArray, same_size: bool = False) -> NDArray:
        """What a frame leaves out is as in the first frame, or else the schema's default."""
        if file.chunk_exists(index, name):
            return file.read_chunk(index, name)
        first = file.read_chunk(0, name) if file.chunk_exists(0, name) else default
        return default if same_size and len(first) != len(default) else first

    atoms = int(chunk("particles/N", np.zeros(1))[0])
    check_count(atoms, where)
    positions = chunk("particles/position", np.zeros((atoms, 3)), same_size=True)
    kinds = chunk("particles/typeid", np.zeros(atoms, dtype=int), same_size=True)
    letters = chunk("particles/types", np.array([[ord("A")]], dtype=np.int8))
    names = [row.tobytes().rstrip(b"\0").decode() for row in letters]
    if max(map(len, names), default=0) > MAX_WORD:
        raise InputError(f"{where}: a type is above the limit of {MAX_WORD} characters.")
    box = chunk("configuration/box", np.array([1, 1, 1, 0, 0, 0]))
    lengths, factors = box.astype(float).reshape(2, 3)
    cell = tilted_cell(lengths, factors * lengths[[1, 2, 2]], where)
    structure = unlabelled(positions.reshape(atoms, 3), Box(cell, -cell.sum(axis=0) / 2))
    return replace(structure, types=np.array(names, dtype=str)[kinds.reshape(atoms)])
