"""The one binary format of a run folder: a keyed, checksummed record of JSON and arrays."""

import json
import math
import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from jffs.method.tasks import Arrays, Facts
from jffs.store.files import Damaged

_MAGIC = b"jFFS"
_FRONT = struct.Struct("<4sI")  # magic, and the CRC-32 of all that follows
_HEADER = struct.Struct("<QfIQ")  # key, seconds of work, bytes of JSON, bytes of arrays
_BOTH = _FRONT.size + _HEADER.size


class Record(NamedTuple):
    facts: Facts
    arrays: Arrays
    seconds: float


class Place(NamedTuple):
    key: int
    start: int
    end: int
    seconds: float


def encode(facts: Facts, arrays: Arrays, key: int = 0, seconds: float = 0.0) -> bytes:
    layout = [(name, dtype_to_descr(one.dtype), one.shape) for name, one in arrays.items()]
    text = json.dumps([facts, layout], separators=(",", ":")).encode()
    payload = b"".join(array.tobytes() for array in arrays.values())
    body = _HEADER.pack(key, seconds, len(text), len(payload)) + text + payload
    return _FRONT.pack(_MAGIC, zlib.crc32(body)) + body


def _intact(data: bytes) -> bool:
    if len(data) < _BOTH:
        return False
    return _FRONT.unpack_from(data) == (_MAGIC, zlib.crc32(memoryview(data)[_FRONT.size :]))


def decode(data: bytes, path: Path) -> Record:
    if not _intact(data):
        raise Damaged(path)
    _, seconds, length, _ = _HEADER.unpack_from(data, _FRONT.size)
    offset = _BOTH + length
    facts, layout = json.loads(data[_BOTH:offset])
    arrays = {}
    for name, descr, shape in layout:
        array = np.frombuffer(data, descr_to_dtype(descr), math.prod(shape), offset)
        arrays[name] = array.reshape(shape).copy()
        offset += array.nbytes
    return Record(facts, arrays, seconds)


def read(path: Path) -> Record | None:
    """The record that makes up a file, or None where it is missing or damaged."""
    try:
        return decode(path.read_bytes(), path)
    except (FileNotFoundError, Damaged):
        return None


def read_at(file: BinaryIO, place: Place, path: Path) -> Record:
    data = os.pread(file.fileno(), place.end - place.start, place.start)
    # Where locks fail, a second writer can put another record, with a sound checksum, here.
    if len(data) < _BOTH or _HEADER.unpack_from(data, _FRONT.size)[0] != place.key:
        raise Damaged(path)
    return decode(data, path)


def scan(file: BinaryIO, gaps: Mapping[int, int], *, verify: bool) -> Iterator[Place]:
    """The records of a journal, up to the first that is cut off or, with `verify`, corrupt.

    `gaps` has the start and the end of each stretch of bytes that is known to be damaged.
    """
    size, end = os.fstat(file.fileno()).st_size, 0
    while (start := gaps.get(end, end)) + _BOTH <= size:
        file.seek(start)
        head = file.read(_BOTH)
        if len(head) < _BOTH or not head.startswith(_MAGIC):
            return
        key, seconds, text, payload = _HEADER.unpack_from(head, _FRONT.size)
        end = start + _BOTH + text + payload
        if end > size or (verify and not _intact(head + file.read(text + payload))):
            return
        yield Place(key, start, end, seconds)
