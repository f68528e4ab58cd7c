"""An instance that is spread over ranks, seen as one `Session`.

The dynamics and λ stay in the job's process. Every call goes to all ranks, and their atoms are
gathered in the order of their IDs.
"""

import functools
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.instance import announce
from jffs.engines.lammps.keys import Parallel
from jffs.engines.lammps.ranks import Ranks
from jffs.engines.lammps.session import Session
from jffs.errors import TrajectoryLost
from jffs.geometry import Box, Floats


class _Remote:
    """Stands in for an attribute of `Rank`. A method's answer is the first rank's."""

    def __init__(self, ranks: Ranks, name: str) -> None:
        self._ranks, self._name = ranks, name

    def __getattr__(self, method: str) -> Any:
        return lambda *arguments: self._ranks.ask(f"{self._name}.{method}", *arguments)[0]


class ParallelSession(Session):
    def __init__(self, keys: Parallel) -> None:
        self._keys, self._ranks = keys, Ranks(keys)
        self.lmp = _Remote(self._ranks, "lmp")
        self.count = 0

    @functools.cached_property
    def baths(self) -> Any:
        return _Remote(self._ranks, "baths")

    def command(self, *lines: str) -> None:
        for line in lines:
            announce(line)
            # A script was read for one thread.
            line = re.sub(r"^package omp 1\b", f"package omp {self._keys.threads}", line)
            self._ranks.ask("command", line, folder=os.getcwd())

    def fastest(self, pair_style: str) -> str:
        """A suffix applies only to the plain style."""
        return pair_style if self._keys.suffix else super().fastest(pair_style)

    def seal(self) -> None:
        super().seal()
        # Atoms change ranks, so their order is lost anyway, and neighbours stay near in memory.
        self.command("atom_modify sort 1000 0")

    def atoms(self, extract: str, *arguments: Any) -> NDArray[Any]:
        parts = filter(None, self._ranks.ask("own", extract, *arguments))
        ids, values = map(np.concatenate, zip(*parts, strict=True))
        if len(ids) < self.count:
            raise TrajectoryLost(f"{self.count - len(ids)} of {self.count} atoms were lost")
        if not self.count:
            return values[np.argsort(ids, kind="stable")]
        ordered = np.empty_like(values)
        ordered[self._places(ids)] = values
        return ordered

    def _places(self, ids: NDArray[Any]) -> NDArray[Any]:
        first, last = self.ids[[0, -1]]
        return ids - first if last - first == self.count - 1 else np.searchsorted(self.ids, ids)

    def write(self, name: str, values: NDArray[Any]) -> None:
        self._ranks.ask("take", name, self.ids, values)

    def table(self, compute: str) -> Floats:
        return np.vstack([one for one in self._ranks.ask("table", compute) if one is not None])

    def place(self, positions: Floats, box: Box, velocities: Floats | None = None) -> None:
        super().place(positions, box, velocities)
        # This also sends each atom to the rank whose part of the box it is now in.
        self._change_box(box)

    def type_masses(self) -> Floats:
        return self._ranks.ask("type_masses")[0]

    def bounds(self) -> list[float]:
        return self._ranks.ask("bounds")[0]

    def set_bounds(self, bounds: Sequence[float]) -> None:
        self._ranks.ask("set_bounds", bounds)

    def book(self, step: int) -> None:
        self._ranks.ask("book", step)

    def live_box(self) -> Box:
        self._low[:], self._high[:], xy, yz, xz, *_ = self.lmp.extract_box()
        for (_, tilt), value in zip(self._tilts, (xy, xz, yz), strict=False):
            tilt[0] = value
        return super().live_box()

    def close(self) -> None:
        self._ranks.close()

    def _global(self, name: str, length: int) -> Floats:
        """A copy, which `live_box` renews."""
        return np.array(self.lmp.extract_global(name), ndmin=1)
