"""The table of engines."""

from typing import Any

from jffs.engine import Engine
from jffs.engines.gromacs.engine import GromacsEngine
from jffs.engines.lammps.engine import LammpsEngine
from jffs.engines.python import PythonEngine

ENGINES: dict[str, type[Engine[Any, Any, Any]]] = {
    "lammps": LammpsEngine,
    "python": PythonEngine,
    "gromacs": GromacsEngine,
}
"""Where several offer a model, the first is its default. Add a new engine after the others."""


def models() -> list[str]:
    """Every value that `system.model` can have."""
    return list(dict.fromkeys(model for engine in ENGINES.values() for model in engine.models))


def engines_of(model: str) -> list[str]:
    """The names of the engines that offer a model, its default first."""
    return [name for name, engine in ENGINES.items() if model in engine.models]
