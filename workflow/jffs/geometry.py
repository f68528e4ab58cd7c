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


def pack(
    positions: Floats, box: Box, motion: Floats | None = None, baths: Floats | None = None
) -> Floats:
    """A configuration, shape (atoms + 5, 3): cell, origin, periodic flags, then positions by ID.

    A whole state has more. Beside each position stands the atom's `motion`: its velocity, then any
    spin and the like. The `baths`' variables fill rows at the end, and their number the first row.
    """
    packed = np.vstack([box.cell, box.origin, np.array(box.periodic, dtype=float), positions])
    if motion is None:
        return packed
    packed = np.hstack([packed, np.vstack([np.zeros((5, motion.shape[1])), motion])])
    if baths is None:
        return packed
    packed[0, 3], width = len(baths), packed.shape[1]
    return np.vstack([packed, np.pad(baths, (0, -len(baths) % width)).reshape(-1, width)])


def _end_of_atoms(configuration: Floats) -> int:
    rows, width = configuration.shape
    return rows + -int(configuration[0, 3]) // width if width > 3 else rows


def unpack_state(configuration: Floats) -> dict[str, Floats]:
    """Those of "velocities", "spins" and "baths" that `pack` stored."""
    end, whole = _end_of_atoms(configuration), configuration.shape[1] > 3
    parts = {"velocities": configuration[5:end, 3:6], "spins": configuration[5:end, 6:]}
    parts["baths"] = configuration[end:].ravel()[: int(configuration[0, 3]) if whole else 0]
    return {name: np.ascontiguousarray(part) for name, part in parts.items() if part.size}


def unpack(configuration: Floats) -> tuple[Floats, Box]:
    """The positions and the box that `pack` stored."""
    configuration = np.ascontiguousarray(configuration[: _end_of_atoms(configuration), :3])
    x, y, z = (bool(flag) for flag in configuration[4])
    return configuration[5:], Box(configuration[:3], configuration[3], (x, y, z))
