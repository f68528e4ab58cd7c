"""One LAMMPS instance, seen as arrays in the order of the atoms' IDs."""

import contextlib
import ctypes
import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.baths import Baths
from jffs.engines.lammps.instance import announce, open_lammps
from jffs.errors import RunError
from jffs.geometry import Box, Floats
from jffs.molecular.watchers import AtomLabels
from jffs.scratch import Scratch

_TILTS = {"xy": (1, 0), "xz": (2, 0), "yz": (2, 1)}


class LammpsError(RunError):
    """LAMMPS refused a command or broke off a run."""


@contextlib.contextmanager
def lammps_errors() -> Iterator[None]:
    """Turn the bare exceptions of LAMMPS's Python module into `LammpsError`."""
    try:
        yield
    except Exception as error:
        if isinstance(error, UnicodeDecodeError):
            # LAMMPS cuts letters in half when it quotes a command that is not ASCII.
            text = error.object.decode(errors="replace")
        elif type(error).__name__ in ("Exception", "MPIAbortException"):
            text = str(getattr(error, "message", error))
        else:
            raise
        text = re.split(r"\n(?:Last input line|Last command|--> parsed line)", text)[0]
        text = re.sub(r"^ERROR( on proc \d+)?: |\s*\(\S+\.(cpp|h):\d+\)", "", text)
        text = re.sub(r"\s*For more information see (\S+)", r" (\1)", text)
        raise LammpsError(" ".join(text.split())) from None


def doubles(address: int, *shape: int) -> Floats:
    """A view of memory that LAMMPS owns."""
    memory = (ctypes.c_double * int(np.prod(shape))).from_address(address)
    return np.frombuffer(memoryview(memory)).reshape(shape)


class Session:
    """A model defines its system with `command`; after `seal`, the state can be read and set."""

    def __init__(self, variables: Mapping[str, str] = {}) -> None:
        self.lmp = open_lammps(variables)

    @functools.cached_property
    def baths(self) -> Baths:
        return Baths(self.lmp)

    def command(self, *lines: str) -> None:
        with lammps_errors():
            for line in lines:
                announce(line)
                self.lmp.command(line)

    def command_with_file(self, line: str, name: str, content: str) -> None:
        """Issue a command that reads the file `name`, which exists for that moment only."""
        with Scratch() as folder, contextlib.chdir(folder):
            Path(name).write_text(content)
            self.command(line)

    def fastest(self, pair_style: str) -> str:
        """The optimised variant of a pair style, where this build has one."""
        return (
            f"{pair_style}/opt" if self.lmp.has_style("pair", f"{pair_style}/opt") else pair_style
        )

    def seal(self) -> None:
        """Fix the order of the atoms in memory, on which the rounding of every sum depends."""
        self.command("atom_modify sort 0 0", "timer off")
        ids = self.per_atom("id")
        self.rows = np.argsort(ids, kind="stable")
        """Where in LAMMPS's arrays each atom is, by ID."""
        self.ids, self.count = ids[self.rows], len(ids)
        self.types = self.per_atom("type")[self.rows]

        self._low, self._high = self._global("boxlo", 3), self._global("boxhi", 3)
        self._triclinic = bool(self.lmp.extract_setting("triclinic"))
        tilts = _TILTS.items() if self._triclinic else ()
        self._tilts = [(index, self._global(name, 1)) for name, index in tilts]
        x, y, z = (bool(flag) for flag in self.lmp.extract_box()[5])
        self.planar: bool = self.lmp.extract_setting("dimension") == 2
        # LAMMPS calls a plane's thin third axis periodic, but no atom has an image along it.
        self._box = Box(np.zeros((3, 3)), self._low, (x, y, z and not self.planar))
        self._lengths = self._box.cell.reshape(-1)[::4]
        bits = self.lmp.extract_setting("IMGBITS")
        self._image_shifts = bits * np.arange(3)
        self._image_zero = 1 << (bits - 1)

    def bounds(self) -> list[float]:
        """The box's three lower bounds and its three upper ones. Empty while there is no box."""
        if not self.lmp.extract_setting("box_exist"):
            return []
        return [*self._global("boxlo", 3).tolist(), *self._global("boxhi", 3).tolist()]

    @contextlib.contextmanager
    def with_bounds(self, bounds: Sequence[float]) -> Iterator[None]:
        """For a definition in which `EDGE` is to mean an earlier box. No atom moves."""
        present = self.bounds()
        self.set_bounds(bounds)
        try:
            yield
        finally:
            self.set_bounds(present)

    def set_bounds(self, bounds: Sequence[float]) -> None:
        self._global("boxlo", 3)[:], self._global("boxhi", 3)[:] = bounds[:3], bounds[3:]

    def book(self, step: int) -> None:
        """Have energies tallied on this step, so that a compute can then read them."""
        self.lmp.lib.lammps_addstep_compute_all(self.lmp.lmp, ctypes.byref(self.lmp.c_bigint(step)))

    def skip_steps(self, steps: int) -> None:
        """Move the step's number on. Unlike `reset_timestep`, no fix can refuse this."""
        self.lmp.c_bigint.from_address(self._address("ntimestep")).value += steps

    def per_atom(self, name: str) -> NDArray[Any]:
        """A view in LAMMPS's own order. The next command may move it."""
        return self.atoms("extract_atom", name)

    def atoms(self, extract: str, *arguments: Any) -> NDArray[Any]:
        """As `per_atom`, for whatever a method of `lammps.numpy` gives for each atom."""
        with lammps_errors():
            values = getattr(self.lmp.numpy, extract)(*arguments)
        return values[: self.lmp.extract_setting("nlocal")]

    def write(self, name: str, values: NDArray[Any]) -> None:
        """Overwrite one of LAMMPS's arrays, from rows in the order of IDs."""
        array = self.per_atom(name)
        array[self.rows] = values.reshape(array.shape)

    def table(self, compute: str) -> Floats:
        """A local compute's array."""
        with lammps_errors():
            return self.lmp.numpy.extract_compute(compute, 2, 2)

    def live_box(self) -> Box:
        """The present box, without allocating: the next call overwrites it."""
        np.subtract(self._high, self._low, self._lengths)
        for index, tilt in self._tilts:
            self._box.cell[index] = tilt[0]
        return self._box

    def box(self) -> Box:
        box = self.live_box()
        return Box(box.cell.copy(), box.origin.copy(), box.periodic)

    def positions(self, unwrapped: bool) -> Floats:
        positions = self.per_atom("x")[self.rows]
        if not unwrapped:
            return self.live_box().wrap(positions)[0]
        fields = self.per_atom("image").reshape(-1, 1)[self.rows] >> self._image_shifts
        images = fields % (2 * self._image_zero) - self._image_zero
        return positions + images @ self.live_box().cell

    def velocities(self) -> Floats:
        return self.per_atom("v")[self.rows]

    def masses(self) -> Floats:
        if self.lmp.extract_setting("rmass_flag"):
            return self.per_atom("rmass")[self.rows]
        return self.type_masses()[self.types]

    def type_masses(self) -> Floats:
        return np.array(self.lmp.extract_atom("mass")[: self.lmp.extract_setting("ntypes") + 1])

    def labels(self) -> AtomLabels:
        molecular = self.lmp.extract_setting("molecule_flag")
        molecules = self.per_atom("molecule")[self.rows] if molecular else None
        return AtomLabels.of(self.ids, self.types, molecules)

    def members(self, group: str) -> NDArray[np.bool_]:
        """Which atoms are in a LAMMPS group."""
        self.command(f"variable jffs_members atom gmask({group})")
        return self.atoms("extract_variable", "jffs_members", "all", 1)[self.rows] != 0

    def define_group(self, name: str, members: NDArray[np.bool_]) -> None:
        ids = self.ids[members]
        runs = np.split(ids, np.flatnonzero(np.diff(ids) != 1) + 1)
        self.command(f"group {name} id {' '.join(f'{run[0]}:{run[-1]}' for run in runs)}")

    def place(self, positions: Floats, box: Box, velocities: Floats | None = None) -> None:
        """Overwrite the box, and the atoms' positions, image flags and velocities."""
        self._change_box(box)
        inside, images = box.wrap(positions)
        fields = (images + self._image_zero) % (2 * self._image_zero)
        self.write("x", inside)
        self.write("image", (fields << self._image_shifts).sum(axis=1))
        self.write("v", np.zeros_like(inside) if velocities is None else velocities)

    def _change_box(self, box: Box) -> None:
        low, high = box.origin.tolist(), (box.origin + np.diag(box.cell)).tolist()
        changes = [f"{axis} final {low[i]!r} {high[i]!r}" for i, axis in enumerate("xyz")]
        if self._triclinic:
            changes += [f"{name} final {float(box.cell[at])!r}" for name, at in _TILTS.items()]
        if self.planar:
            changes = [change for change in changes if "z" not in change.split()[0]]
        self.command(f"change_box all {' '.join(changes)} units box")

    def close(self) -> None:
        self.lmp.close()

    def _global(self, name: str, length: int) -> Floats:
        return doubles(self._address(name), length)

    def _address(self, name: str) -> int:
        # The module's own `extract_global` returns copies.
        extract = self.lmp.lib["lammps_extract_global"]
        extract.argtypes, extract.restype = [ctypes.c_void_p, ctypes.c_char_p], ctypes.c_void_p
        return extract(self.lmp.lmp, name.encode())
