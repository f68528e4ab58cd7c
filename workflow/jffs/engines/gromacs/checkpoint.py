"""`mdrun`'s checkpoint, which alone holds the thermostat's and the barostat's variables.

A saved trajectory is named by its bytes, and later seeds follow from that name. So whatever a
checkpoint says of where and when it was written must go. The layout is that of `do_cpt_header` and
`do_cpt_files` in GROMACS's checkpoint.cpp. Every field that is changed here keeps its meaning.
"""

import struct
from collections.abc import Iterable

from jffs.errors import RunError

FIRST_WORD, LAST_WORD = struct.pack(">i", 171817), struct.pack(">i", 171819)
_INTEGER = struct.Struct(">i")
_FILE_FACTS = 8 + 4 + 16 * 4
"""The bytes after an output file's name: its length, and its checksum's extent and digits."""


def _string(text: bytes) -> bytes:
    return _INTEGER.pack(len(text)) + text + bytes(-len(text) % 4)


def _past_strings(data: bytes, place: int, count: int) -> int:
    for _ in range(count):
        [length] = _INTEGER.unpack_from(data, place)
        place += 4 + length + -length % 4
    return place


def anonymous(data: bytes, step: int, outputs: Iterable[str]) -> bytes:
    """The checkpoint of `step`, as part 1 of its run: no date, host or checksums of `outputs`."""
    if not (data.startswith(FIRST_WORD) and data.endswith(LAST_WORD)):
        raise RunError("mdrun's checkpoint is in a format that jffs does not know.")
    # The version; three unused strings, the program and the date; the format and the precision.
    version = _past_strings(data, 4, 1)
    formats = _past_strings(data, version, 5)
    # The host; five counts and the integrator; the number of the part; the step.
    counts = _past_strings(data, formats + 8, 1)
    head = data[:version] + 5 * _string(b"") + data[formats : formats + 8] + _string(b"")
    head += data[counts : counts + 24] + _INTEGER.pack(1)
    body = bytearray(data[counts + 28 :])
    if (found := int.from_bytes(body[:8], "big")) != step:
        raise OSError(f"mdrun was stopped on step {found}, before step {step}.")
    for entry in (_string(name.encode()) for name in outputs):
        if (place := body.rfind(entry)) >= 0:
            place += len(entry)
            body[place : place + _FILE_FACTS] = bytes(_FILE_FACTS)
    # With md-vv, GROMACS 2022 writes this counter from memory that it never set.
    if (place := body.rfind(entry := _string(b"ddpCountCgGl") + b"\0\0\0i")) >= 0:
        place += len(entry)
        body[place : place + 4] = bytes(4)
    return head + bytes(body)
