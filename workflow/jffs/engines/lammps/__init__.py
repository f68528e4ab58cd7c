"""Molecular dynamics in LAMMPS. Each function takes what `config.molecular.resolve` gives."""

from jffs.engines.lammps.checks import check
from jffs.engines.lammps.engine import LammpsDynamics
from jffs.engines.lammps.model import Settings, load_model
from jffs.plugins import source_files

__all__ = ["LammpsDynamics", "build", "check", "input_files"]


def build(system: Settings, order: Settings) -> LammpsDynamics:
    return LammpsDynamics(system, order)


def input_files(system: Settings, order: Settings) -> dict[str, list[str]]:
    """Every file that the physics depends on, by config key. Only a script needs LAMMPS for it."""
    files = load_model(system).files()
    if order["function"]:
        files["order_parameter.function"] = source_files(order["function"])
    return files
