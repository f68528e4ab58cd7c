"""Periodic boxes, and the array in which a molecular configuration is stored."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Box:
    """A cell as LAMMPS orients it: rows a = (lx, 0, 0), b = (xy, ly, 0), c = (xz, yz, lz)."""

    cell: Floats
    origin: Floats = field(default_factory=lambda: np.zeros(3))
    periodic: tuple[bool, bool, bool] = (True, True, True)

    @property
    def volume(self) -> float:
        return float(np.prod(np.diag(self.cell)))

    @property
    def widths(self) -> Floats:
        """The distances between opposite faces."""
        return 1.0 / np.linalg.norm(np.linalg.inv(self.cell), axis=0)


def pack(positions: Floats, box: Box, velocities: Floats | None = None) -> Floats:
    """A configuration, shape (atoms + 5, 3): cell, origin, periodic flags, then positions by ID.

    Any `velocities` stand beside the positions, in three more columns.
    """
    packed = np.vstack([box.cell, box.origin, np.array(box.periodic, dtype=float), positions])
    if velocities is None:
        return packed
    return np.hstack([packed, np.vstack([np.zeros((5, 3)), velocities])])


def stored_velocities(configuration: Floats) -> Floats | None:
    return configuration[5:, 3:] if configuration.shape[1] > 3 else None


def unpack(configuration: Floats) -> tuple[Floats, Box]:
    """The positions and the box that `pack` stored."""
    configuration = np.ascontiguousarray(configuration[:, :3])
    x, y, z = (bool(flag) for flag in configuration[4])
    return configuration[5:], Box(configuration[:3], configuration[3], (x, y, z))
