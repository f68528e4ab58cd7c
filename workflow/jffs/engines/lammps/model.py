"""What the engine asks of a molecular model."""

import importlib
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.momenta import Freedom
from jffs.engines.lammps.session import Session
from jffs.engines.lammps.settling import settle
from jffs.geometry import Floats
from jffs.method.dynamics import Bookmark

if TYPE_CHECKING:
    from jffs.engines.lammps.dynamics import LammpsDynamics

Settings = dict[str, Any]
"""A section of the config, as `config.molecular.resolve` gives it."""


class Model(ABC):
    """A system in LAMMPS. Its module in `jffs.models` names the class as `MODEL`."""

    ensemble: str
    source: str
    """The config key, and the file if any, to name in a message about this system."""
    unwrapped = True
    """Whether configurations keep track of periodic images, as molecules and tethers need."""
    kernel: tuple[Literal["lj", "mw"], float] | None = None
    """The compiled forces and their cutoff, where they stand in for a pair style."""

    def __init__(self, system: Settings) -> None:
        self.system = system
        self.temperature: float = system["temperature"]

    @abstractmethod
    def define(self, session: Session) -> Freedom:
        """Create the box, the atoms, the forces and the fixes, and seal the session."""

    @abstractmethod
    def restart(self, session: Session, seeds: np.random.SeedSequence) -> None:
        """Define anew each fix that would otherwise remember the trajectory before."""

    @abstractmethod
    def files(self) -> dict[str, list[str]]:
        """Every file that the physics depends on, by config key."""

    @property
    def given(self) -> bool:
        """Whether the starting configuration is the user's."""
        return True

    def order_atoms(self, session: Session, order: Settings) -> NDArray[np.intp] | None:
        """The atoms that λ looks at, or None for all."""
        return None

    def prepare(
        self, engine: "LammpsDynamics", rng: np.random.Generator, basin: float, bookmark: Bookmark
    ) -> Floats:
        """A starting configuration."""
        if not self.system["equilibration_steps"]:
            return engine.start.copy()
        return settle(
            engine, lambda: engine.start, [self.system["equilibration_steps"]], rng, bookmark
        )


def load_model(system: Settings) -> Model:
    name = "script" if system["model"] == "lammps" else system["model"].replace("-", "_")
    return importlib.import_module(f"jffs.models.{name}").MODEL(system)
