"""Where the force kernels add what they find. Units are the `Potential`'s σ and ε."""

from typing import Any, NamedTuple

import numpy as np

from jffs.geometry import Floats
from jffs.kernels.jit import inlined
from jffs.kernels.lists import Singles
from jffs.kernels.memory import SLOT, aligned
from jffs.kernels.native import added, zeros

ENERGY, TRACE = 6, 7
"""The totals are the virial in LAMMPS's order (xx, yy, zz, xy, xz, yz), the energy, and a
trace. A kernel that is not asked for the `full` totals may add only its virial's trace, there."""


class Tally(NamedTuple):
    """Whoever takes the forces and the totals must leave zeros."""

    forces: Singles
    """A slot for each rank."""
    totals: Floats

    @classmethod
    def of(cls, ranks: int) -> "Tally":
        return cls(aligned(SLOT * ranks, np.float32), np.zeros(TRACE + 1))


@inlined
def no_virial() -> Any:
    return zeros(), zeros(), zeros(), zeros(), zeros(), zeros()


@inlined
def add_virial(virial: Any, x: Any, y: Any, z: Any, fx: Any, fy: Any, fz: Any) -> Any:
    xx, yy, zz, xy, xz, yz = virial
    return xx + x * fx, yy + y * fy, zz + z * fz, xy + x * fy, xz + x * fz, yz + y * fz


@inlined
def add_full(totals: Floats, virial: Any, share: float, energy: Any) -> None:
    """Adds a group's energy, and its virial times `share`."""
    for k in range(ENERGY):
        totals[k] = added(totals[k], share * virial[k])
    totals[ENERGY] = added(totals[ENERGY], energy)
