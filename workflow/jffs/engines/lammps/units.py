"""LAMMPS's unit styles, and the units in which rates are quoted."""

from typing import NamedTuple

from jffs.method.units import Units

ATMOSPHERES_PER_BAR = 1 / 1.01325


class UnitStyle(NamedTuple):
    length: str
    metres: float
    time: str
    seconds: float


STYLES = {
    "lj": UnitStyle("sigma", 1.0, "tau", 1.0),
    "real": UnitStyle("angstrom", 1e-10, "fs", 1e-15),
    "metal": UnitStyle("angstrom", 1e-10, "ps", 1e-12),
    "si": UnitStyle("m", 1.0, "s", 1.0),
    "cgs": UnitStyle("cm", 1e-2, "s", 1.0),
    "electron": UnitStyle("bohr", 5.29177210903e-11, "fs", 1e-15),
    "micro": UnitStyle("um", 1e-6, "us", 1e-6),
    "nano": UnitStyle("nm", 1e-9, "ns", 1e-9),
}


def rate_units(style: str, timestep: float, dimensions: int) -> Units:
    """For a rate per volume (three dimensions) or per area (two): reduced, or else SI."""
    unit = STYLES[style]
    return Units(
        timestep=timestep,
        rate_factor=1 / (unit.metres**dimensions * unit.seconds),
        rate=f"1/(sigma^{dimensions} tau)" if style == "lj" else f"1/(m^{dimensions} s)",
        time=unit.time,
        volume=f"{unit.length}^{dimensions}",
    )
