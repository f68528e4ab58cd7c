"""What an engine gives the rest of jffs. The engines themselves are in `jffs.engines`."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar, cast

import numpy as np
from pydantic import Field

from jffs.keys import AnyCase, Count, Number, Origin, Section, read_section
from jffs.method.dynamics import Configuration, Dynamics
from jffs.method.results import Results
from jffs.method.sample import Sample
from jffs.method.smoothing import Smoothed
from jffs.method.units import Units
from jffs.wording import Words


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class System(Section):
    """The config's `system` section. Each model has a subclass with its own keys."""

    model: Annotated[str, AnyCase] = Field(description="The model's name.")


class OrderSection(Section):
    """The config's `order_parameter` section, with every default filled in."""

    stride: Count = Field(1, ge=1, le=10**7, description="Steps between evaluations.")
    smoothing: Number = Field(
        0.0,
        ge=0,
        le=1e9,
        description="λ is a running mean with this time constant, in steps. 0 is none.",
    )

    @classmethod
    def read(cls, system: Any, keys: Mapping[str, Any], origin: Origin) -> Self:
        """Check the config's keys, and fill in the defaults of this `System`."""
        return read_section(cls, keys, "order_parameter", origin)


@dataclass(frozen=True, kw_only=True)
class Description:
    """What is known of a system only once it is built. A run folder keeps it as system.json."""

    model: str
    units: Units
    temperature: float | None = None
    """That of the dynamics, in the config's unit, where the engine knows it."""
    driven: str | None = None
    """What keeps the system from equilibrium, such as "fix deform". None where nothing does."""
    versions: Mapping[str, str | None] | None = None
    """Of the packages that simulate it. Under conda they are not those that started the run."""
    warnings: tuple[str, ...] = ()
    """The engine's reasons to doubt a rate. They reach the summary."""
    sees_spanning: bool = True
    """Whether `spans_box` can tell. It cannot where nothing names the nucleus's members."""
    repeats: bool = True
    """Whether a seed gives the same trajectory again. The rate is as valid where it does not, but
    no path can be replayed."""

    def plain(self) -> dict[str, Any]:
        """The content of system.json. Its keys are part of the run folder's format."""
        content: dict[str, Any] = {
            "model": self.model,
            "units": asdict(self.units),
            "versions": self.versions,
        }
        content |= {"warnings": list(self.warnings), "sees_spanning": self.sees_spanning}
        content |= {} if self.repeats else {"repeats": False}
        optional = {"temperature": self.temperature, "driven": self.driven}
        return content | {key: value for key, value in optional.items() if value}

    def results(self, samples: Mapping[str, Sample], warnings: Iterable[str] = ()) -> Results:
        """Of this system's samples, with its own warnings and these."""
        warned = [*self.warnings, *warnings]
        results = Results(samples, self.units, self.driven, warned, self.sees_spanning)
        results.summary |= {"temperature": self.temperature, "driven": self.driven}
        return results

    @staticmethod
    def shared_fields(plain: Mapping[str, Any]) -> dict[str, Any]:
        """This class's own fields, from the content of system.json."""
        units = Units(**plain["units"])
        optional = {key: plain.get(key) for key in ("temperature", "driven", "versions")}
        optional["warnings"] = tuple(plain.get("warnings", ()))
        optional |= {key: plain.get(key, True) for key in ("sees_spanning", "repeats")}
        return {"model": plain["model"], "units": units, **optional}


class Simulation(Dynamics, Protocol):
    """`Dynamics` that also know their units and their system."""

    units: Units

    def describe(self) -> Description:
        """What the analysis and the report need to know of the system."""


class PathFrame(NamedTuple):
    """One frame of a reactive path."""

    step: int
    order: float
    configuration: Configuration


S = TypeVar("S", bound=System)
W = TypeVar("W", bound=OrderSection)
D = TypeVar("D", bound=Description)


@dataclass(frozen=True)
class Engine(ABC, Generic[S, W, D]):
    """One system and its order parameter, in one program. Making an instance starts nothing.

    Every job imports its engine's class, some in environments with no simulation program.
    So import whatever is slow or optional inside `dynamics`.
    """

    name: ClassVar[str]
    """As `system.engine` gives it. Under conda, its jobs run in `envs/NAME.yaml` if that exists."""
    models: ClassVar[Mapping[str, type[System]]]
    """The `system` section of each model that the engine offers."""
    order_section: ClassVar[type[OrderSection]] = OrderSection
    """The keys of `order_parameter`, apart from those of a kind of λ."""

    system: S
    order: W
    home: Path | None = field(default=None, compare=False)
    """In a run folder: the folder that keeps what `prepares_once` speaks of."""
    under_way: bool = field(default=False, compare=False)
    """Whether an earlier release began the run, which keeps the choices that it was allowed."""

    @abstractmethod
    def dynamics(self) -> Simulation:
        """Start the program, ready for trajectories."""

    @property
    def threads(self) -> int:
        """The cores that one trajectory keeps busy."""
        return 1

    @property
    def fewest_cores(self) -> int:
        """Those that it cannot do without. MPI ranks that share a core spend it waiting."""
        return 1

    def watched(self) -> Simulation:
        """The `dynamics`, with λ as the config defines it: smoothed, if it asks for that."""
        dynamics, smoothing = self.dynamics(), self.order.smoothing
        return cast(Simulation, Smoothed(dynamics, smoothing)) if smoothing else dynamics

    @abstractmethod
    def check(self, basin: float | None, last: float, for_rate: bool = True) -> None:
        """Raise `InputError` for all that can be known to be wrong before a simulation.

        Args:
            basin: A is λ < `basin`. None where the run is to choose it.
            last: B is λ ≥ `last`. It may be infinite.
            for_rate: False for a look at λ alone, which may start anywhere and is per nothing.
        """

    def disturbance_by_saves(self, checkpoint_steps: int) -> str | None:
        """How saves this far apart would change the ensemble, which is refused. Else None."""
        return None

    @property
    def prepares_once(self) -> bool:
        """Whether the first `check` or `dynamics` may simulate at length. `home` keeps that."""
        return False

    def check_early(self, basin: float | None, last: float) -> None:
        """As much of `check` as needs no long preparation."""
        self.check(basin, last)

    def notes(self) -> list[str]:
        """Lines that tell the user what was taken from their files. Nothing is simulated."""
        return []

    def doubt_of_start(self, dynamics: Simulation, last: float) -> str | None:
        """Why the start of these `watched` dynamics seems to have nucleated already, if it does."""
        return None

    @abstractmethod
    def input_files(self) -> dict[str, list[str]]:
        """Every file that the physics depends on, by config key."""

    @property
    @abstractmethod
    def runs_users_python(self) -> bool:
        """Whether trajectories call the user's own Python code, which may import anything."""

    @abstractmethod
    def read_description(self, plain: Mapping[str, Any]) -> D:
        """The inverse of `dynamics().describe().plain()`."""

    def write_path(self, frames: Iterable[PathFrame], stem: Path, described: D) -> Path:
        """Write a reactive path to files that add suffixes to `stem`, and return the main one."""
        kept, path = list(frames), stem.with_suffix(".npz")
        states = [frame.configuration for frame in kept]
        arrays: dict[str, Any] = {
            "step": np.array([frame.step for frame in kept]),
            "lambda": np.array([frame.order for frame in kept]),
        }
        if len({state.shape for state in states}) == 1:
            arrays["states"] = np.array(states)
        else:
            arrays |= {f"state_{index}": state for index, state in enumerate(states)}
        np.savez_compressed(path, **arrays)
        return path

    # The words of the report

    @abstractmethod
    def words(self, described: D) -> Words:
        """The units and nouns of this system."""

    @abstractmethod
    def headline(self, described: D) -> str:
        """The system in a few words."""

    @abstractmethod
    def sentences(self, described: D) -> list[str]:
        """The dynamics and λ, for the methods paragraph."""

    def trial_sentences(self) -> list[str]:
        """How a trial departs from its parent, for the methods paragraph."""
        return []
