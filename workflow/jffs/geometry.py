"""Periodic boxes, and the array in which a molecular configuration is stored."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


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

    @property
    def least_width(self) -> float:
        """The smallest of `widths` along a periodic axis; infinite if there is no such axis."""
        return float(self.widths[list(self.periodic)].min(initial=np.inf))

    def fractions(self, positions: Floats) -> Floats:
        """Positions, shape (atoms, 3), in units of a, b and c: from 0 to 1 inside the box."""
        return (positions - self.origin) @ np.linalg.inv(self.cell)

    def wrap(self, positions: Floats) -> tuple[Floats, Ints]:
        """The positions moved into the box along its periodic axes, and the images they were in."""
        images = np.floor(self.fractions(positions)) * self.periodic
        return positions - images @ self.cell, images.astype(np.int64)

    def minimum_image(self, vectors: Floats) -> Floats:
        """The shortest periodic image of each vector, where that is under half `least_width`."""
        return vectors - (np.rint(vectors @ np.linalg.inv(self.cell)) * self.periodic) @ self.cell

    def require_room_for(self, cutoff: float, what: str) -> None:
        """Refuse a cutoff at which an atom could neighbour two images of another.

        Args:
            cutoff: A length, in the unit of the cell.
            what: The subject of the error's sentence, such as "order_parameter.cutoff: 9.0".

        Raises:
            InputError: If the cutoff is above half of `least_width`.
        """
        if not cutoff <= self.least_width / 2:
            raise InputError(
                f"{what} is above half the box, which is {self.least_width:.4g} wide. "
                "Use a larger box or a smaller cutoff, and check that both are in the same unit."
            )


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
