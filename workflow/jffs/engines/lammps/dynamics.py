"""Trajectories in LAMMPS."""

import numpy as np

from jffs.engines.lammps.keys import LammpsOrder, LammpsSystem, Script
from jffs.engines.lammps.liquids import LiquidModel
from jffs.engines.lammps.model import Model
from jffs.engines.lammps.parallel import ParallelSession
from jffs.engines.lammps.script.model import ScriptModel
from jffs.engines.lammps.script.notes import doubts
from jffs.engines.lammps.script.preparation import cannot_start
from jffs.engines.lammps.script.source import ScriptSource
from jffs.engines.lammps.session import LammpsError, Session, lammps_errors
from jffs.engines.lammps.state import Carried
from jffs.engines.lammps.stepper import ParallelStepper, Stepper
from jffs.engines.lammps.units import STYLES
from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import Box, Floats, pack, unpack
from jffs.method.dynamics import Snapshot
from jffs.molecular.calibration import Thermometer
from jffs.molecular.contents import Contents
from jffs.molecular.dynamics import MolecularDynamics
from jffs.molecular.momenta import Flags
from jffs.molecular.monitor import OrderMonitor
from jffs.molecular.preparation import Bath


class LammpsDynamics(MolecularDynamics):
    """One LAMMPS instance that serves trajectory after trajectory."""

    def __init__(
        self, system: LammpsSystem, order: LammpsOrder, source: ScriptSource | None = None
    ) -> None:
        if isinstance(system, Script):
            assert source
            self.model: Model = ScriptModel(source, order, system.compiles)
        else:
            self.model = LiquidModel(system)
        self._order_section, self._source, self._keys = order, source, system
        # Each rank's atoms are in an order that their past decides, and sums round by it.
        self.repeats = not system.is_parallel
        contents = self._open()
        if not self.model.kernel:
            self.order_cost = 0.15
        if self.session.planar and system.dimensions:
            system = system.model_copy(update={"rate_per": "area", "normal": "z", "surfaces": 1})
        super().__init__(system, order, contents, self._stepper.watcher)

    def _open(self) -> Contents:
        session = self.session = self._new_session()
        own = self.model.define(session)
        order_atoms = self.model.order_atoms(session)
        stepper = ParallelStepper if self._keys.is_parallel else Stepper
        self._stepper: Stepper = stepper(session, self.model, self._order_section, order_atoms)
        self._carried = Carried(session, self.model.carries_forces)
        start = self.frame()
        self._spins: Floats | None = None
        if self._source:
            start = self._whole_start(start)
        setting, charged = session.lmp.extract_global, session.lmp.extract_setting("q_flag")
        return Contents(
            start=start,
            ids=session.ids,
            types=session.types,
            molecules=session.labels().molecules,
            masses=session.masses(),
            charges=session.per_atom("q")[session.rows] if charged else None,
            order_atoms=order_atoms,
            unit_system=STYLES[setting("units")],
            boltzmann=setting("boltz") / setting("mvv2e"),
            timestep=setting("dt"),
            engine="lammps",
            engine_version=session.lmp.version(),
            **own,
        )

    def _new_session(self) -> Session:
        source = self._source
        if not self._keys.is_parallel:
            return Session(source.variables if source else {})
        if source and not source.prepared.files:
            raise InputError(
                f"{source.script.source}: a restart file does not hold this system, so it runs "
                "only on one core. Remove system.ranks, threads and lammps_options."
            )
        return ParallelSession(self._keys)

    def _whole_start(self, frame: Floats) -> Floats:
        """The script's own state. Setting a run up readies its fixes and finds its forces."""
        velocities, baths = self.velocities(), self._carried.baths()
        try:
            self._stepper.set_up()
        except TrajectoryLost as error:
            assert self._source
            raise cannot_start(self._source.script, error) from None
        self._spins = self.carried().get("spins")
        motion = velocities if self._spins is None else np.hstack([velocities, self._spins])
        return pack(*unpack(frame), motion, baths)

    def doubts(self) -> list[str]:
        source = self._source
        return doubts(source.script, self._order_section, source.plan) if source else []

    def frame(self) -> Floats:
        return pack(self.session.positions(self.model.unwrapped), self.session.live_box())

    def velocities(self) -> Floats:
        return self.session.velocities()

    def place(
        self,
        positions: Floats,
        box: Box,
        velocities: Floats,
        seeds: np.random.SeedSequence,
        bath: Bath,
    ) -> None:
        self.session.place(positions, box, velocities)
        self._stepper.go_to(self.step, self._carried.hand_on(self.restoring, self._spins))
        self.model.restart(self.session, seeds, bath)
        self._stepper.set_up()
        self._carried.hand_on_forces(self.restoring)

    def carried(self) -> Snapshot:
        return self._carried.read()

    def thermometer(self, atoms: Flags, axes: int) -> Thermometer | None:
        """LAMMPS knows which freedoms its fixes take away."""
        if not (style := self.model.temperature_style()):
            return None
        saved, session = self.snapshot(), self.session
        session.define_group("jffs_thermal", atoms)
        session.command(
            f"compute jffs_heat jffs_thermal {style}", "compute_modify jffs_heat extra/dof 0"
        )
        self.restore(saved)
        share = session.lmp.extract_setting("dimension") / axes if style == "temp" else 1

        def read() -> float:
            with lammps_errors():
                return share * session.lmp.extract_compute("jffs_heat", 0, 0)

        return read

    def move(self, steps: int, monitor: OrderMonitor | None) -> bool:
        try:
            return self._stepper.run(steps, monitor)
        finally:
            self.step = self._stepper.step

    def recover(self) -> None:
        # Lost atoms cannot be put back, and an error leaves LAMMPS in the middle of a step.
        self.session.close()
        self._open()
        self.watcher = self._stepper.watcher

    def close(self) -> None:
        super().close()
        self.session.close()

    def check_start(self) -> None:
        source = self.system.source
        try:
            self.launch(self.start, np.random.default_rng(0))
        except (TrajectoryLost, LammpsError) as error:
            cause = error.__context__ if isinstance(error, TrajectoryLost) else error
            raise InputError(
                f"{source}: LAMMPS cannot start a run: {str(cause).rstrip('.')}. "
                "It must get through `run 0` with this system."
            ) from None
        if not np.isfinite(self.session.per_atom("f")).all():
            raise InputError(f"{source}: some forces are not finite. Remove overlapping atoms.")
