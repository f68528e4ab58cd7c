"""Trajectories in LAMMPS, as the method wants them."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from jffs.engines.lammps.model import Settings, load_model
from jffs.engines.lammps.momenta import draw_velocities, without_stretch
from jffs.engines.lammps.session import Session
from jffs.engines.lammps.stepper import Stepper
from jffs.engines.lammps.units import STYLES, rate_units
from jffs.engines.lammps.watchers import definition_of
from jffs.errors import TrajectoryLost
from jffs.geometry import Floats, pack, stored_velocities, unpack
from jffs.method.dynamics import Bookmark, Leg, Snapshot

OVERHEATED = 100.0
"""Kinetic energy this many times its thermal value means that the integration has blown up."""


class LammpsDynamics:
    """One LAMMPS instance that serves trajectory after trajectory. It implements `Dynamics`."""

    restores_exactly = False
    """A restore starts the thermostat's and the barostat's own variables from rest."""

    def __init__(self, system: Settings, order: Settings) -> None:
        self.model = load_model(system)
        self.definition = definition_of(order)
        self.stride: int = order["stride"]
        self._settings = order
        self._memory: float = system["momentum_memory"]
        self._open()

        lmp = self.session.lmp
        self.unit_style: str = lmp.extract_global("units")
        dimensions = 2 if system.get("rate_per") == "area" else 3
        self.units = rate_units(self.unit_style, lmp.extract_global("dt"), dimensions)
        self._boltzmann = lmp.extract_global("boltz") / lmp.extract_global("mvv2e")
        self._masses = self.session.masses()
        self._seed = np.zeros(4, dtype=np.uint32)
        self._order: float | None = None
        self.start = self.frame()
        """The configuration that the model was defined with."""

    def _open(self) -> None:
        self.session = Session()
        self.freedom = self.model.define(self.session)
        self.order_atoms = self.model.order_atoms(self.session, self._settings)
        self._stepper = Stepper(self.session, self.model, self._settings, self.order_atoms)
        self._broken = False

    def describe(self) -> dict[str, Any]:
        """What a reader of this engine's configurations needs to know."""
        return {
            "model": self.model.system["model"],
            "atoms": self.session.count,
            "ids": self.session.ids.tolist(),
            "types": self.session.types.tolist(),
            "order_atoms": None if self.order_atoms is None else self.order_atoms.tolist(),
            "definition": asdict(self.definition) if self.definition else None,
            "length_unit": STYLES[self.unit_style].length,
            "ensemble": self.model.ensemble,
            "lammps_version": self.session.lmp.version(),
        }

    def prepare(
        self, rng: np.random.Generator, basin: float, bookmark: Bookmark | None = None
    ) -> Floats:
        return self.model.prepare(self, rng, basin, bookmark or Bookmark())

    def launch(self, configuration: Floats, rng: np.random.Generator) -> None:
        thermal_energy = self._boltzmann * self.model.temperature
        positions, box = unpack(configuration)
        velocities = draw_velocities(
            rng, thermal_energy, self._masses, self.freedom, positions, box
        )
        if (arrived := stored_velocities(configuration)) is not None:
            arrived = without_stretch(arrived, self._masses, self.freedom, positions, box)
            # Momenta at a first crossing still lead away from A, so a whole new draw lowers the
            # rate. This mixture leaves the Maxwell-Boltzmann distribution as it is.
            velocities = self._memory * arrived + math.sqrt(1 - self._memory**2) * velocities
        self._begin(configuration, velocities, 0, rng.integers(2**32, size=4, dtype=np.uint32))

    def run(self, steps: int, lower: float, upper: float) -> Leg:
        stepper = self._stepper
        first, disagreements = stepper.step, 0
        orders: list[float] = []
        stepper.orders, stepper.extent = orders, 0.0
        with self._moving():
            while stepper.run(first + steps - stepper.step, (lower, upper)):
                self._order = None
                if orders[-1] < upper or self.definition is None:
                    break
                self._refuse_blow_up()
                confirmed = self.order()
                disagreements += confirmed != orders[-1]
                orders[-1] = confirmed
                if not lower <= confirmed < upper:
                    break
            else:
                self._order = None
        return Leg(stepper.step - first, orders, stepper.extent, disagreements)

    def advance(self, steps: int) -> None:
        """Run without looking at λ."""
        with self._moving():
            self._stepper.run(steps, None)

    def order(self) -> float:
        if self._order is None:
            self._order = self._stepper.watcher.of(*unpack(self.frame()))
        return self._order

    def frame(self) -> Floats:
        """The positions and the box. A launch from these alone draws all of its momenta."""
        return pack(self.session.positions(self.model.unwrapped), self.session.live_box())

    def configuration(self) -> Floats:
        velocities = self.session.velocities() if self._memory else None
        return pack(*unpack(self.frame()), velocities)

    def spans_box(self) -> bool:
        return self._stepper.watcher.spans_box(*unpack(self.frame()))

    def snapshot(self) -> Snapshot:
        return {
            "configuration": self.frame(),
            "velocities": self.session.velocities(),
            "step": np.array(self._stepper.step),
            "seed": self._seed.copy(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        step, seed = int(snapshot["step"]), np.array(snapshot["seed"])
        self._begin(snapshot["configuration"], snapshot["velocities"], step, seed)

    def close(self) -> None:
        """Free LAMMPS's memory now, and not at the next garbage collection."""
        self._broken = True
        self.session.close()

    def _begin(self, configuration: Floats, velocities: Floats, step: int, seed: Any) -> None:
        if self._broken:
            # Lost atoms cannot be put back, and an error leaves LAMMPS in the middle of a step.
            self.session.close()
            self._open()
        self._seed = seed
        with self._moving():
            self.session.place(*unpack(configuration), velocities)
            self.model.restart(self.session, np.random.SeedSequence([*seed.tolist(), step]))
            self._stepper.set_up(step)

    @contextlib.contextmanager
    def _moving(self) -> Iterator[None]:
        if self._broken:
            raise TrajectoryLost("The trajectory broke down earlier. Launch a new one.")
        self._order, self._broken = None, True
        try:
            yield
            self._refuse_blow_up()
        except TrajectoryLost as error:
            raise TrajectoryLost(
                f"The dynamics broke down at step {self._stepper.step}: {str(error).rstrip('.')}. "
                "Look for too long a time step, overlapping atoms, or an open side with no wall."
            ) from None
        self._broken = False

    def _refuse_blow_up(self) -> None:
        """In a periodic box, atoms can fly at any speed without being lost."""
        velocities = self.session.velocities()
        with np.errstate(all="ignore"):
            twice_kinetic = np.einsum("i,ij,ij->", self._masses, velocities, velocities)
        thermal = velocities.size * self._boltzmann * self.model.temperature
        if not twice_kinetic < OVERHEATED * thermal:
            raise TrajectoryLost(f"the temperature rose over {OVERHEATED:.0f}-fold")
