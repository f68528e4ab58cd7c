"""What an engine gives the rest of jffs. The engines themselves are in `jffs.engines`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, Protocol, TypeVar

from jffs.keys import AnyCase, Count, Origin, Section
from jffs.method.dynamics import Dynamics
from jffs.method.units import Units


class System(Section):
    """The config's `system` section. Each model has a subclass with its own keys."""

    model: Annotated[str, AnyCase]


class OrderSection(Section):
    """The config's `order_parameter` section, with every default filled in."""

    stride: Count


class Simulation(Dynamics, Protocol):
    """`Dynamics` that also know their units and their system."""

    units: Units

    def describe(self) -> dict[str, Any]:
        """What analysis needs to know of the system, as JSON."""


S = TypeVar("S", bound=System)
W = TypeVar("W", bound=OrderSection)


@dataclass(frozen=True)
class Engine(ABC, Generic[S, W]):
    """One system and its order parameter, in one program. Making an instance starts nothing."""

    name: ClassVar[str]
    """As `system.engine` gives it."""
    models: ClassVar[Mapping[str, type[System]]]
    """The `system` section of each model that the engine offers."""

    system: S
    order: W
    format_version: int
    """Of the run folder. Where arithmetic has changed, this chooses the one a run began with."""

    @classmethod
    @abstractmethod
    def read_order(cls, system: S, keys: Any, origin: Origin) -> W:
        """Check the config's `order_parameter` section, and fill in the model's defaults."""

    @abstractmethod
    def dynamics(self) -> Simulation:
        """Start the program, ready for trajectories."""

    @abstractmethod
    def check(self, basin: float | None, last: float) -> None:
        """Raise `InputError` for all that can be known to be wrong before a simulation.

        Args:
            basin: A is λ < `basin`. None where the run is to choose it.
            last: B is λ ≥ `last`. It may be infinite.
        """

    @abstractmethod
    def input_files(self) -> dict[str, list[str]]:
        """Every file that the physics depends on, by config key."""
