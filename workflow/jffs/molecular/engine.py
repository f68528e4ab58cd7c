"""The base of every molecular dynamics engine in the table of engines."""

import contextlib
import dataclasses
import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np

from jffs.engine import Engine, PathFrame, Simulation
from jffs.geometry import unpack
from jffs.molecular.calibration import Calibration, calibrate
from jffs.molecular.checks import check_system, doubt_of_start
from jffs.molecular.description import MolecularDescription
from jffs.molecular.dynamics import MolecularDynamics
from jffs.molecular.kept import kept_calibration
from jffs.molecular.keys import MolecularSystem, UsersSystem
from jffs.molecular.momenta import NUDGE
from jffs.molecular.order_keys import MolecularOrder
from jffs.molecular.units import rate_symbol, symbol
from jffs.wording import Words, every, exact, raised

S = TypeVar("S", bound=MolecularSystem)
W = TypeVar("W", bound=MolecularOrder)
T = TypeVar("T")
Start = Callable[[], MolecularDynamics]


@dataclasses.dataclass(frozen=True)
class MolecularEngine(Engine[S, W, MolecularDescription]):
    """A subclass gives `name`, `program`, `models` and `open`. The rest has defaults."""

    program: ClassVar[str]
    """The program's name in a sentence."""
    order_section: ClassVar[type[MolecularOrder]] = MolecularOrder

    found: dict[str, Any] = dataclasses.field(
        default_factory=dict, init=False, compare=False, repr=False
    )
    """What was dear to find, and holds for its `uncompiled` form too."""

    @abstractmethod
    def open(self) -> MolecularDynamics:
        """Start the program."""

    def dynamics(self) -> MolecularDynamics:
        calibration, dynamics = self._calibration(), self.open()
        dynamics.calibration = calibration
        return dynamics

    def apart(self, work: Callable[[], T]) -> T:
        """Do first-time work with the program, in a way that turns its crash into an error."""
        return work()

    @property
    def prepares_once(self) -> bool:
        return isinstance(self.system, UsersSystem)

    def check(self, basin: float | None, last: float, for_rate: bool = True) -> None:
        if self.prepares_once and "calibration" not in self.found:
            self.check_first(basin, last, for_rate)
            self._calibration()
        self._check(self.uncompiled().dynamics, basin, last, for_rate)

    def check_early(self, basin: float | None, last: float) -> None:
        self.check_first(basin, last, True)

    def check_first(self, basin: float | None, last: float, for_rate: bool) -> None:
        """What can be known before the user's dynamics have been run."""
        self._check(self.uncompiled().open, basin, last, for_rate)

    def _check(self, start: Start, basin: float | None, last: float, for_rate: bool) -> None:
        new = not self.under_way
        self.inspect(start, lambda dynamics: check_system(dynamics, basin, last, for_rate, new))

    def inspect(self, start: Start, look: Callable[[MolecularDynamics], T]) -> T:
        """What `look` finds in dynamics that serve nothing else."""

        def work() -> T:
            with contextlib.closing(start()) as dynamics:
                return look(dynamics)

        return self.apart(work)

    def calibrate(self, dynamics: MolecularDynamics) -> Calibration:
        """An engine may add checks that are needed only once for a run."""
        return calibrate(dynamics)

    def _calibration(self) -> Calibration | None:
        """Made once for a run, so that every job nudges alike."""
        if isinstance(self.system, UsersSystem) and "calibration" not in self.found:
            made = functools.partial(self.inspect, self._like(self.system).open, self.calibrate)
            self.found["calibration"] = kept_calibration(self.home, made)
        return self.found.get("calibration")

    def doubt_of_start(self, dynamics: Simulation, last: float) -> str | None:
        return doubt_of_start(cast(MolecularDynamics, dynamics), last)

    def uncompiled(self) -> Self:
        """The same physics with nothing to compile, so that a check answers within seconds."""
        return self._like(self.stock_system())

    def _like(self, system: S) -> Self:
        order = self.order.model_copy(update={"backend": "freud"})
        engine = type(self)(system, order, self.home, self.under_way)
        vars(engine)["found"] = self.found
        return engine

    def stock_system(self) -> S:
        """The system with the program's own forces, for an engine that has others."""
        return self.system

    def input_files(self) -> dict[str, list[str]]:
        return self.system.files() | self.order.files()

    @property
    def runs_users_python(self) -> bool:
        return bool(self.order.functions())

    def read_description(self, plain: Mapping[str, Any]) -> MolecularDescription:
        return MolecularDescription.read(plain, self.name, self.order.function)

    def write_path(
        self, frames: Iterable[PathFrame], stem: Path, described: MolecularDescription
    ) -> Path:
        """As a LAMMPS dump. Where λ names members, it has the columns `nucleus` and `structure`."""
        from jffs.structures import TrajectoryWriter

        with TrajectoryWriter(stem.with_suffix(".lammpsdump")) as writer:
            for step, _, configuration in frames:
                positions, box = unpack(configuration)
                columns = {}
                if described.finder:
                    nucleus = described.nucleus_in(positions, box)
                    for name in ("nucleus", "structure"):
                        columns[name] = np.zeros(len(positions), int)
                    columns["nucleus"][nucleus.indices] = 1
                    for label, entry in described.finder.legend.items():
                        columns["structure"][nucleus.indices[nucleus.labels == label]] = entry.code
                writer.write(
                    positions, box, columns, ids=described.ids, types=described.types, step=step
                )
        return writer.path

    def words(self, described: MolecularDescription) -> Words:
        units, length = described.units, symbol(described.length_unit)
        # Only the engine knows that a system is two-dimensional.
        dimensions = 2 if units.volume.endswith("^2") else 3
        words = Words(
            timestep=units.timestep,
            time=symbol(units.time),
            volume=units.volume and length + raised(dimensions),
            rate=rate_symbol(units.rate),
            extent="area" if dimensions == 2 else "volume",
            length=length,
            particles=self.system.particles,
        )
        if (definition := described.definition) is None:
            return words
        unit, label = (say(words.particles, length) for say in (definition.unit, definition.label))
        return dataclasses.replace(words, order=label, size_unit=f" {unit}" if unit else "")

    def headline(self, described: MolecularDescription) -> str:
        measured = {"temperature": described.temperature or self.system.temperature}
        return self.system.model_copy(update=measured).headline(described.atoms)

    def sentences(self, described: MolecularDescription) -> list[str]:
        words, often = self.words(described), every(self.order.stride)
        if definition := described.definition:
            order = definition.sentences(words.particles, words.length, often, self.order.among())
        else:
            source = self.order.own_source()
            order = [f"The order parameter λ, given by {source}, was evaluated {often}."]
        return [
            f"We simulated {self.headline(described)} in the {described.ensemble} ensemble, using "
            f"{self.software(described)} with a time step of "
            f"{words.elapsed(1)}.",
            *self.system.sentences(),
            *filter(None, [described.forces]),
            *self.control_sentences(words),
            *[f"The system was driven out of equilibrium by {described.driven}."]
            * bool(described.driven),
            *order,
        ]

    def software(self, described: MolecularDescription) -> str:
        """What moved the atoms, for the methods paragraph."""
        return f"{self.program} (version {described.engine_version})"

    def control_sentences(self, words: Words) -> list[str]:
        """The thermostat and the barostat, for the methods paragraph, where the engine knows."""
        return []

    def trial_sentences(self) -> list[str]:
        if (memory := self.system.momentum_memory) is None:
            how = f"a {NUDGE:.0%} nudge"
            if isinstance(self.system, UsersSystem):
                how = f"new random numbers or, where that was slow, {how}"
            return [
                "Each trial continued its parent's whole state, baths included. Siblings parted "
                f"through {how} of the thermal velocities."
            ]
        if not memory:
            return ["Each trial started with new Maxwell–Boltzmann momenta."]
        return [
            f"Each trial started with {exact(memory)} times its parent's momenta, plus "
            f"{(1 - memory**2) ** 0.5:.2g} times a new Maxwell–Boltzmann draw."
        ]
