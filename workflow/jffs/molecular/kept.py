"""Files that keep what one job has prepared for the others, and one command for the next."""

import contextlib
import functools
import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from jffs.cache import recall, remember
from jffs.errors import InputError
from jffs.molecular.calibration import Calibration

DAMAGE = (FileNotFoundError, zipfile.BadZipFile, KeyError, EOFError, RuntimeError, ValueError)
"""What reading makes of a ZIP archive that is missing or damaged, in its own headers too."""
ROOM = "JFFS_PREPARED_MB"
"""The variable that bounds the cache of preparations. 0 turns it off."""

_PART = "prepared"
_PACKAGES = {"numpy", "scipy", "numba", "llvmlite", "lammps", "openmm"}
_VARIABLES = ("JFFS_LAMMPS", "JFFS_GMX", "LAMMPS_", "GMX", "OPENMM_", "NUMBA_CPU_")


class CachedPreparation:
    """Its place in the user's cache. The `facts`, in JSON, must be all that it depends on.

    The code, the libraries and the processor count too, so that no digit depends on the cache.
    """

    def __init__(self, facts: Callable[[], Any]) -> None:
        room = os.environ.get(ROOM) or "2000"
        if not room.isdecimal():
            raise InputError(f"{ROOM} is {room}. Give a whole number of megabytes, or 0.")
        self._facts, self._room = facts, int(room) * 10**6
        self._name = self._present_name()

    def recall(self) -> bytes | None:
        return recall(self._name, _PART) if self._name else None

    def remember(self, content: bytes) -> None:
        """Unless an input was edited while the preparation ran."""
        if self._name and self._name == self._present_name():
            remember(self._name, content, _PART, self._room)

    def _present_name(self) -> str | None:
        if not self._room:
            return None
        variables = {key: text for key, text in os.environ.items() if key.startswith(_VARIABLES)}
        text = json.dumps([_software(), variables, self._facts()], sort_keys=True)
        return f"{hashlib.sha256(text.encode()).hexdigest()}.bin"


@functools.cache
def _software() -> Any:
    from llvmlite import binding

    code = [file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py"))]
    found = {name: [one.version for one in metadata.distributions(name=name)] for name in _PACKAGES}
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return hashlib.sha256(b"".join(code)).hexdigest(), found, processor


def keep(path: Path, content: bytes) -> None:
    """Several jobs may do this at once, and any of them may be killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def kept_calibration(home: Path | None, make: Callable[[], Calibration]) -> Calibration:
    if home is None:
        return make()
    path = home / "calibration.npz"
    with contextlib.suppress(*DAMAGE, TypeError), np.load(io.BytesIO(path.read_bytes())) as arrays:
        return Calibration(**{k: v if v.ndim else v.item() for k, v in arrays.items()})
    calibration, buffer = make(), io.BytesIO()
    np.savez(buffer, **vars(calibration))
    # A folder that is read-only still exports.
    with contextlib.suppress(OSError):
        keep(path, buffer.getvalue())
    return calibration
