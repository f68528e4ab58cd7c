"""Lennard-Jones and mW trajectories wholly in compiled code, with the equations of LAMMPS's."""

import numpy as np

from jffs.engines.native.integrator import Ensemble, Integrator
from jffs.geometry import Box, Floats, pack
from jffs.method.dynamics import Snapshot
from jffs.molecular.contents import Contents
from jffs.molecular.dynamics import MolecularDynamics
from jffs.molecular.liquid import MonatomicLiquid
from jffs.molecular.monitor import OrderMonitor
from jffs.molecular.order_keys import MolecularOrder
from jffs.molecular.preparation import Bath
from jffs.molecular.units import ATMOSPHERES_PER_BAR, REAL, REDUCED

# The units, and in their unit of energy: k, a mass times a squared velocity, and the config's
# unit of pressure times a volume. They are LAMMPS's values, so `forces: lammps` is the same system.
_UNITS = {
    "lj": (REDUCED, 1.0, 1.0, 1.0),
    "mw": (REAL, 0.0019872067, 48.88821291**2, ATMOSPHERES_PER_BAR / 68568.415),
}


class NativeDynamics(MolecularDynamics):
    """Stays in compiled code from one evaluation of λ to the next."""

    def __init__(self, liquid: MonatomicLiquid, order: MolecularOrder) -> None:
        self._liquid = liquid
        units, self._boltzmann, inertia, self._work = _UNITS[liquid.model]
        self.inertia = inertia
        """A mass times a squared velocity, in the unit of energy."""
        positions, box = liquid.start()
        count = len(positions)
        tracked = order.definition and order.backend == "tracker"
        rule = order.definition.kernel_rule() if order.definition and tracked else None
        self.integrator = Integrator(
            liquid.potential(), count, liquid.mass * inertia, liquid.timestep, rule
        )
        contents = Contents(
            start=pack(box.wrap(positions)[0], box),
            ids=np.arange(1, count + 1),
            types=np.ones(count, dtype=int),
            masses=np.full(count, liquid.mass),
            unit_system=units,
            boltzmann=self._boltzmann / inertia,
            timestep=liquid.timestep,
            ensemble="NpT" if liquid.ensemble == "npt" else "NVT",
            engine="lammps",
            engine_version=None,
        )
        super().__init__(liquid, order, contents)

    def frame(self) -> Floats:
        return pack(self.integrator.positions(), self.integrator.box)

    def velocities(self) -> Floats:
        return self.integrator.velocities()

    def present_heat(self) -> float:
        return self.integrator.twice_kinetic() / self.inertia

    def ensemble(self, bath: Bath) -> Ensemble:
        liquid = self._liquid
        barostat = liquid.ensemble == "npt" and not bath.fixed_volume
        return Ensemble(
            thermal_energy=self._boltzmann * bath.temperature,
            thermostat_steps=liquid.thermostat_steps,
            pressure=self._work * liquid.pressure,
            barostat_steps=liquid.barostat_steps if barostat else 0,
        )

    def place(
        self,
        positions: Floats,
        box: Box,
        velocities: Floats,
        seeds: np.random.SeedSequence,
        bath: Bath,
    ) -> None:
        baths = self.restoring.get("baths")
        self.integrator.place(positions, box, velocities, self.ensemble(bath), baths)

    def carried(self) -> Snapshot:
        return {"baths": self.integrator.baths()}

    def move(self, steps: int, monitor: OrderMonitor | None) -> bool:
        integrator, end = self.integrator, self.step + steps
        while monitor and monitor.due <= end:
            self._advance_to(monitor.due)
            order = integrator.largest()
            if order is None:
                stop = monitor.look(integrator.positions(), integrator.box)
            else:
                stop = monitor.record(order, integrator.box)
            if stop:
                return True
        self._advance_to(end)
        return False

    def _advance_to(self, step: int) -> None:
        placed_at = self.step - self.integrator.steps
        try:
            self.integrator.advance(step - self.step)
        finally:
            self.step = placed_at + self.integrator.steps
