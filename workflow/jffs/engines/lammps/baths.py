"""Carrying the Nosé-Hoover thermostat's and barostat's own variables across a save.

LAMMPS hands them on only through a restart file, and reads one only into an empty instance. So this
calls the two C++ methods that write and read the fixes' part of such a file. It is all that jffs
uses of LAMMPS beyond its C library.
"""

import contextlib
import ctypes
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.instance import SITE_VARIABLE, Lammps
from jffs.errors import InputError

NOSE_HOOVER = re.compile(r"(rigid/|tg)?(nvt|npt|nph)(/.*)?|bocs")
"""The styles of the fixes whose state is kept."""

_WRITE = "_ZN9LAMMPS_NS6Modify13write_restartEP8_IO_FILE"
_READ = "_ZN9LAMMPS_NS6Modify12read_restartEP8_IO_FILE"
_CLASSES = "_ZTVN9LAMMPS_NS6ModifyE", "_ZTVN9LAMMPS_NS12ModifyKokkosE"
_MODIFY = 10
"""The place of `modify`, which holds the fixes, among the pointers that begin `class LAMMPS`."""
_COUNT = struct.Struct("i")


class Baths:
    """The state of one instance's Nosé-Hoover fixes."""

    def __init__(self, lmp: Lammps) -> None:
        pointer = ctypes.c_void_p
        try:
            self._write, self._read = _method(lmp, _WRITE), _method(lmp, _READ)
            classes = _CLASSES[: 1 + lmp.has_package("KOKKOS")]
            tables = [ctypes.addressof(pointer.in_dll(lmp.lib, name)) for name in classes]
        except (AttributeError, ValueError) as error:
            raise _unsuitable(str(error)) from None
        self._modify = ctypes.cast(lmp.lmp, ctypes.POINTER(pointer))[_MODIFY]
        # An object begins with the address of the third entry in its class's table.
        entry = pointer.from_address(self._modify).value or 0
        if entry - 2 * ctypes.sizeof(pointer) not in tables:
            raise _unsuitable("its classes are laid out in an unknown way")

    def state(self) -> NDArray[np.uint8]:
        """The present state, in the layout of a restart file."""
        text, size = ctypes.c_void_p(), ctypes.c_size_t()
        with _file("open_memstream", ctypes.byref(text), ctypes.byref(size)) as file:
            self._write(self._modify, file)
        # Only the first rank writes.
        written = ctypes.string_at(text, size.value) or _COUNT.pack(0)
        ctypes.CDLL(None).free(text)
        kept = [entry for style, entry in _entries(written) if NOSE_HOOVER.fullmatch(style)]
        # The second count is of fixes with a state for each atom.
        return np.frombuffer(_COUNT.pack(len(kept)) + b"".join(kept) + _COUNT.pack(0), np.uint8)

    def hand_on(self, state: NDArray[np.uint8]) -> None:
        """Fixes that are defined before the next `run` go on from this state, each by its ID."""
        data = state.tobytes()
        with _file("fmemopen", data, ctypes.c_size_t(len(data)), b"rb") as file:
            self._read(self._modify, file)


def _method(lmp: Lammps, symbol: str) -> Any:
    try:
        method = lmp.lib[symbol]
    except AttributeError:
        method = lmp.lib[symbol.replace("8_IO_FILE", "7__sFILE")]  # As macOS names a FILE.
    method.argtypes, method.restype = [ctypes.c_void_p, ctypes.c_void_p], None
    return method


def _unsuitable(cause: str) -> InputError:
    return InputError(
        f"This build of LAMMPS does not let jffs save the thermostat's state: {cause}. Use the one "
        f"from `pip install 'lammps[mpi]'`, and unset {SITE_VARIABLE}."
    )


@contextlib.contextmanager
def _file(opener: str, *arguments: Any) -> Iterator[ctypes.c_void_p]:
    """A C `FILE` in memory."""
    library = ctypes.CDLL(None)
    function = library[opener]
    function.restype = ctypes.c_void_p
    file = ctypes.c_void_p(function(*arguments))
    if not file:
        raise MemoryError
    try:
        yield file
    finally:
        library.fclose(file)


def _entries(written: bytes) -> Iterator[tuple[str, bytes]]:
    """Each fix's style and entry. An entry is its ID, style and state, each after its length."""
    end = _COUNT.size
    for _ in range(_COUNT.unpack_from(written)[0]):
        start, fields = end, []
        for _ in range(3):
            first = end + _COUNT.size
            end = first + _COUNT.unpack_from(written, end)[0]
            fields.append(written[first:end])
        yield fields[1].rstrip(b"\0").decode(), written[start:end]
