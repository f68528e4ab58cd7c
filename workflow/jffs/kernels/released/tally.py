"""The sums over all atoms that come with the forces."""

from typing import Any

from jffs.geometry import Floats
from jffs.kernels.jit import inlined
from jffs.kernels.lanes import total, zeros

ENERGY = 6
"""The totals are the virial in LAMMPS's order (xx, yy, zz, xy, xz, yz), then the energy."""


@inlined
def no_virial() -> Any:
    return zeros(), zeros(), zeros(), zeros(), zeros(), zeros()


@inlined
def add_virial(virial: Any, x: Any, y: Any, z: Any, fx: Any, fy: Any, fz: Any) -> Any:
    xx, yy, zz, xy, xz, yz = virial
    return xx + x * fx, yy + y * fy, zz + z * fz, xy + x * fy, xz + x * fz, yz + y * fz


@inlined
def add_block(totals: Floats, virial: Any, virial_unit: float, energy: Any, unit: float) -> None:
    """Adds a block's sums in double precision, so that rounding does not grow with the system."""
    for k in range(ENERGY):
        totals[k] += virial_unit * total(virial[k])
    totals[ENERGY] += unit * total(energy)
