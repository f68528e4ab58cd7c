"""Trajectories of atoms, whichever program moves them."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import Box, Floats, pack, unpack, unpack_state
from jffs.method.dynamics import Bookmark, Leg, RunningMean, Snapshot
from jffs.molecular import momenta
from jffs.molecular.calibration import Calibration, Thermometer
from jffs.molecular.contents import Contents
from jffs.molecular.description import MolecularDescription
from jffs.molecular.fluid import Fluid
from jffs.molecular.keys import MolecularSystem, UsersSystem
from jffs.molecular.momenta import Flags
from jffs.molecular.monitor import OrderMonitor
from jffs.molecular.order_keys import MolecularOrder
from jffs.molecular.plumed import Particles
from jffs.molecular.preparation import Bath, prepare
from jffs.molecular.surface import Surface, doubts_of_area
from jffs.molecular.watchers import AtomLabels, Watcher, make_router, make_watcher
from jffs.order.species import narrowed

START_ADVICE = "A rate needs a start in the parent phase, such as a melt."
OVERHEATED = 100.0
"""Kinetic energy this many times its usual value means that the integration has blown up."""


class MolecularDynamics(ABC):
    """Implements `Dynamics` on the four things that only the program can do.

    Those are `frame`, `velocities`, `place` and `move`.

    Args:
        system: The config's `system` section.
        order: Its `order_parameter` section.
        contents: The system that the program holds.
        watcher: Only for an engine with its own way to λ, or its own order of the atoms.
    """

    restores_exactly = False
    """A restore builds neighbour lists anew, which changes the rounding, and draws new seeds."""
    repeats = True
    """As `Description.repeats`. Without it, `place` need only give noise that no trajectory had."""
    order_cost = 0.6
    """An evaluation of λ, in steps, roughly. `jffs suggest` sets the stride by it."""

    def __init__(
        self,
        system: MolecularSystem,
        order: MolecularOrder,
        contents: Contents,
        watcher: Watcher | None = None,
    ) -> None:
        self.definition, self.stride = order.definition, order.stride
        if self.definition:
            self.definition, atoms = narrowed(self.definition, contents.types, contents.order_atoms)
            contents = replace(contents, order_atoms=atoms)
        self.system, self.contents, self.start = system, contents, contents.start
        self.units = contents.unit_system.rate_units(contents.timestep, system.dimensions)
        rows = np.arange(len(contents.ids))
        labels = AtomLabels.of(contents.ids, contents.types, contents.molecules)
        self.watcher = watcher or make_watcher(order, rows, contents.order_atoms, labels)
        masses = np.where(contents.massless, 0.0, contents.masses)
        self._particles = Particles(
            self.start, contents.ids, masses, contents.charges, contents.unit_system
        )
        self.watcher.attach(self._particles)
        self._routes = make_router(order.routes, self.definition, contents.order_atoms, labels)
        self._function = order.function
        self.calibration: Calibration | None = None
        """Of the user's own files. Until it is set, a launch leaves velocities alone."""
        self._memory = None if contents.special else system.momentum_memory
        self.step = 0
        """The number of the present step, counted from the launch."""
        self.restoring: Snapshot = {}
        """For `place`: the snapshot that is restored, or at a launch what its parent `carried`."""
        self._seed = np.zeros(4, dtype=np.uint32)
        self._order: float | None = None
        self._broken, self._hottest = False, math.inf

    # What is the program's own

    @abstractmethod
    def frame(self) -> Floats:
        """The present positions and box, as `pack` stores them."""

    @abstractmethod
    def velocities(self) -> Floats:
        """A copy of the present velocities, shape (atoms, 3)."""

    @abstractmethod
    def place(
        self,
        positions: Floats,
        box: Box,
        velocities: Floats,
        seeds: np.random.SeedSequence,
        bath: Bath,
    ) -> None:
        """Begin a trajectory at `self.step`. Nothing that ran before may affect it."""

    @abstractmethod
    def move(self, steps: int, monitor: OrderMonitor | None) -> bool:
        """Advance `steps` steps, or fewer if the monitor says to stop. Return whether it did.

        Count `self.step` up. On reaching `monitor.due`, call `monitor.look`, and stay on that step
        if it returns True. How a trajectory is divided into calls must not change it.

        Raises:
            TrajectoryLost: If the dynamics break down.
        """

    def carried(self) -> Snapshot:
        """The rest of the present state, which `place` gets back in `restoring`.

        That is the "baths", one row of numbers, and "spins", a row for each atom.
        """
        return {}

    def thermometer(self, atoms: Flags, axes: int) -> Thermometer | None:
        """Reads the kinetic temperature of some atoms. None where velocities do not show it."""
        contents = self.contents
        freedoms = axes * atoms.sum() - atoms[contents.bonds].all(axis=1).sum()
        weights = contents.masses * atoms / (freedoms * contents.boltzmann)
        return lambda: float(weights @ np.square(self.velocities()).sum(axis=1))

    def present_heat(self) -> float:
        """Twice the kinetic energy, for a program that knows it without its `velocities`."""
        return self._heat(self.velocities())

    def observe(self, times: int, every: int, look: Callable[[], None]) -> None:
        """Run without looking at λ, and call `look` so many times, `every` steps apart."""
        for _ in range(times):
            self.advance(every)
            look()

    def recover(self) -> None:  # noqa: B027
        """Get ready for `place` again, after an error or `close`."""

    def close(self) -> None:
        """Free what the program holds, such as memory or a process."""
        self._broken = True

    def check_start(self) -> None:
        """Launch from `start`, and raise `InputError` if the program cannot."""
        try:
            self.launch(self.start, np.random.default_rng(0))
        except TrajectoryLost as error:
            raise InputError(f"{self.system.source}: a run cannot start. {error}") from None

    def doubts(self) -> list[str]:
        """The reasons to doubt a rate that only this program knows of."""
        return []

    # What all programs share

    @property
    def temperature(self) -> float:
        """The measured one, for the user's own files."""
        found = self.calibration.temperature if self.calibration else self.system.temperature
        return found or next((one.target for one in self.contents.thermostats), math.nan)

    @cached_property
    def fluid(self) -> Fluid:
        contents = self.contents
        loose = np.ones(len(contents.ids), bool) if contents.held is None else ~contents.held
        loose &= self.calibration.thermal if self.calibration else True
        return Fluid(self.start, loose, contents.order_atoms, self.definition)

    @property
    def shared_start(self) -> Floats | None:
        """`start`, where `prepare` does no more than lead each trajectory away from it."""
        return self.start if self.system.given and not self.system.equilibration_steps else None

    def phase_of_start(self) -> str | None:
        """Why the user's start does not look like the parent phase, if it does not."""
        if not self.system.given:
            return None
        if self.definition:
            found = self.fluid.nucleated(self.start)
        else:
            found = "solid: its atoms are in a crystal" if self.fluid.is_solid(self.start) else None
        return found and f"is already {found}"

    def describe(self) -> MolecularDescription:
        contents, warnings = self.contents, self.doubts() + self.watcher.doubts()
        members = self.watcher.names_members(*unpack(self.start))
        surface = Surface.of(self.system, self.start, self.fluid, contents.massless)
        function = self._function if members else None
        warnings += doubts_of_area(self.system, self.start, members, surface)
        if phase := self.phase_of_start():
            warnings.append(f"The start {phase}. {START_ADVICE}")
        if self.system.given and not self.system.parting_steps:
            warnings.append(
                "With `system.parting_steps: 0`, all shards may share one structure. The interval "
                "then leaves out how the rate differs from one structure to another."
            )
        warnings += [
            f"{what} samples a wrong ensemble, so the rate is only approximate."
            for what, _ in contents.approximate
        ]
        return MolecularDescription(
            model=self.system.model,
            warnings=tuple(warnings),
            sees_spanning=members,
            function=function,
            molecules=contents.molecules.tolist()
            if function and contents.molecules is not None
            else None,
            surface=surface,
            units=self.units,
            ids=contents.ids.tolist(),
            types=contents.types.tolist(),
            order_atoms=None if contents.order_atoms is None else contents.order_atoms.tolist(),
            definition=self.definition,
            length_unit=contents.unit_system.length,
            ensemble=contents.ensemble,
            temperature=self.temperature,
            driven=contents.driven or (self.calibration and self.calibration.driven) or None,
            engine=contents.engine,
            engine_version=contents.engine_version,
            forces=contents.forces,
            repeats=self.repeats,
        )

    def prepare(
        self, rng: np.random.Generator, basin: float, bookmark: Bookmark | None = None
    ) -> Floats:
        return prepare(self, self.system, rng, basin, bookmark or Bookmark())

    def launch(
        self, configuration: Floats, rng: np.random.Generator, bath: Bath | None = None
    ) -> None:
        """As `Dynamics.launch`. Only a preparation gives a `bath`, to melt and quench."""
        bath, state = bath or Bath(self.temperature), unpack_state(configuration)
        velocities = self._launched(configuration, state.pop("velocities", None), bath, rng)
        seed = rng.integers(2**32, size=4, dtype=np.uint32)
        self.restoring = state if self._memory is None else {}
        self._begin(configuration, velocities, 0, seed, bath)

    def _launched(
        self, configuration: Floats, arrived: Floats | None, bath: Bath, rng: np.random.Generator
    ) -> Floats:
        """The velocities of a new trajectory. A configuration with none gets thermal ones."""
        contents, seen, memory = self.contents, self.calibration, self._memory
        untouched = not seen or (memory is None and not seen.needs_nudge)
        if isinstance(self.system, UsersSystem) and arrived is not None and untouched:
            return arrived
        if seen and memory is None:
            steady, draw = seen.snapshots.mean(axis=0), momenta.from_snapshots(seen.snapshots, rng)
            if arrived is None:
                return steady + draw
            nudged = momenta.mixed(arrived, steady, draw, momenta.NUDGE)
            if contents.mobile is not None:
                kept = ~contents.mobile
                nudged[kept] = steady[kept] = arrived[kept]
            if contents.thermostats:
                return nudged
            # Nothing else would undo a change, which for a few atoms is not small.
            return momenta.at_energy_of(arrived, nudged, steady, contents.masses)
        rigid = *unpack(configuration), contents.masses, contents.bonds
        spread = np.sqrt(contents.boltzmann * bath.temperature / contents.masses)
        draw = rng.standard_normal((len(spread), 3)) * spread[:, None]
        draw *= seen.snapshots.any(axis=0) if seen else 1
        draw = momenta.without_stretch(draw, *rigid)
        draw -= momenta.drift(draw, contents.masses)
        if arrived is None:
            return draw
        if memory is not None:
            # The velocities that SHAKE leaves still stretch the bonds a little.
            arrived = momenta.without_stretch(arrived, *rigid)
        share = momenta.NUDGE if memory is None else math.sqrt(1 - memory**2)
        return momenta.mixed(arrived, momenta.drift(arrived, contents.masses), draw, share)

    def run(self, steps: int, lower: float, upper: float, mean: RunningMean | None = None) -> Leg:
        first = self.step
        monitor = OrderMonitor(
            self.watcher, self.system.extent, self.stride, first, lower, upper, mean
        )
        with self._moving():
            while self.move(first + steps - self.step, monitor):
                if monitor.confirms_stop(self._reference_order):
                    break
        return monitor.leg(self.step - first)

    def advance(self, steps: int) -> None:
        """Run without looking at λ."""
        with self._moving():
            self.move(steps, None)

    def order(self) -> float:
        if self._order is None:
            self._order = self.watcher.of(*unpack(self.frame()))
        return self._order

    def configuration(self) -> Floats:
        if self._memory is not None:
            return pack(*unpack(self.frame()), self.velocities() if self._memory else None)
        rest = self.carried()
        motion = np.hstack([self.velocities(), *([rest["spins"]] if "spins" in rest else [])])
        return pack(*unpack(self.frame()), motion, rest.get("baths"))

    def spans_box(self) -> bool:
        return self.watcher.spans_box(*unpack(self.frame()))

    @cached_property
    def _described(self) -> MolecularDescription:
        return self.describe()

    def touches_surface(self) -> bool | None:
        """Whether the present nucleus does. None without a surface, or a nucleus."""
        if not getattr(self.system, "rate_per", None):
            return None
        found = self._described.locate(*unpack(self.frame())).get("touches")
        return bool(found) if found in (0, 1) else None

    def route(self, configuration: Floats | None = None) -> str:
        """The label of the present configuration, or of another. Empty if no routes are watched."""
        if self._routes is None:
            return ""
        positions, box = unpack(self.frame() if configuration is None else configuration)
        if (chosen := self.contents.order_atoms) is not None:
            positions = positions[chosen]
        return self._routes(positions, box)

    def snapshot(self) -> Snapshot:
        return {
            "configuration": self.frame(),
            "velocities": self.velocities(),
            "step": np.array(self.step),
            "seed": self._seed.copy(),
            **self.carried(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        step, seed = int(snapshot["step"]), np.array(snapshot["seed"])
        self.restoring, bath = snapshot, Bath(self.temperature)
        self._begin(snapshot["configuration"], snapshot["velocities"], step, seed, bath)

    def _begin(
        self, configuration: Floats, velocities: Floats, step: int, seed: Any, bath: Bath
    ) -> None:
        if self._broken:
            self.recover()
            self.watcher.attach(self._particles)
        self.step, self._seed, self._broken = step, seed, False
        self._hottest = OVERHEATED * self._usual_heat(bath)
        seeds = np.random.SeedSequence([*seed.tolist(), step])
        with self._moving():
            self.watcher.reset()
            self.place(*unpack(configuration), velocities, seeds, bath)

    def _reference_order(self) -> float:
        self._refuse_blow_up()
        return self.watcher.confirm(*unpack(self.frame()))

    @contextlib.contextmanager
    def _moving(self) -> Iterator[None]:
        """Any error in here, Ctrl-C too, leaves the trajectory broken until the next launch."""
        if self._broken:
            raise TrajectoryLost("The trajectory broke down earlier. Launch a new one.")
        self._order, self._broken = None, True
        try:
            yield
            self._refuse_blow_up()
        except TrajectoryLost as error:
            raise TrajectoryLost(
                f"The dynamics broke down at step {self.step}: {str(error).rstrip('.')}. "
                "Look for too long a time step, overlapping atoms, or an open side with no wall."
            ) from None
        self._broken = False

    def _refuse_blow_up(self) -> None:
        """In a periodic box, a blow-up loses no atom."""
        if not self.present_heat() < self._hottest:
            raise TrajectoryLost(f"the temperature rose over {OVERHEATED:.0f}-fold")

    def _heat(self, velocities: Floats) -> float:
        """Twice the kinetic energy."""
        with np.errstate(all="ignore"):
            return np.einsum("i,ij,ij->", self.contents.masses, velocities, velocities)

    def _usual_heat(self, bath: Bath) -> float:
        thermal = 3 * len(self.contents.ids) * self.contents.boltzmann * bath.temperature
        if not isinstance(self.system, UsersSystem):
            return thermal
        # Under a thermostat that rings, every snapshot may be cold.
        seen = self.calibration
        return max(thermal, *map(self._heat, seen.snapshots)) if seen else math.inf
