"""The per-step path: LAMMPS runs, and calls back for compiled forces and for λ."""

import ctypes
import sys
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from jffs.engines.lammps.keys import LammpsOrder
from jffs.engines.lammps.model import STEP_FIX, Model
from jffs.engines.lammps.quantity import QuantityWatcher
from jffs.engines.lammps.session import LammpsError, Session, doubles
from jffs.errors import TrajectoryLost
from jffs.molecular.monitor import OrderMonitor
from jffs.molecular.watchers import Selection, make_watcher

LONGEST_RUN = 2**31 - 1
"""LAMMPS counts the steps of one run in 32 bits."""


class StepFix(ABC):
    """The fix through which LAMMPS calls back at each step."""

    def __init__(self, session: Session) -> None:
        self._session, self._lmp = session, session.lmp
        self._stopped = False
        self._failure: BaseException | None = None

    @abstractmethod
    def _on_step(self, _caller: int, step: int, count: int, _ids: int, x: Any, f: Any) -> None:
        """`x` and `f` point to the rows of the positions, and of the forces to add."""

    def _stop(self) -> None:
        self._stopped = True
        self._lmp.force_timeout()

    def _run(self, command: str) -> bool:
        # ctypes hands what a callback raises to this hook, and carries on. A `try` would not do:
        # Ctrl-C is raised on entry to the callback, before its first line.
        usual_hook = sys.unraisablehook

        def hook(event: Any) -> None:
            if "ctypes callback" not in (event.err_msg or ""):
                return usual_hook(event)
            self._failure = self._failure or event.exc_value
            self._stop()

        self._stopped, self._failure = False, None
        sys.unraisablehook = hook
        try:
            self._session.command(command)
        except LammpsError as error:
            raise self._failure or TrajectoryLost(str(error)) from None
        finally:
            sys.unraisablehook = usual_hook
        if self._failure:
            raise self._failure
        if self._stopped:
            self._session.command("timer timeout off")
        return self._stopped

    def _connect(self, adds_forces: bool) -> None:
        # The fix calls back at every step. With no forces to add, its interval for adding them is
        # the longest that LAMMPS takes.
        every = 1 if adds_forces else LONGEST_RUN
        self._session.command(f"fix {STEP_FIX} all external pf/callback 1 {every}")
        if not adds_forces:
            # A barostat that is set up first would read this fix's uninitialised virial.
            self._session.command(f"fix_modify {STEP_FIX} virial no energy no")
        # The module's own wrapper builds three arrays on every step.
        rows = ctypes.POINTER(ctypes.c_void_p)
        address, step = ctypes.c_void_p, self._lmp.c_bigint
        signature = ctypes.CFUNCTYPE(None, address, step, ctypes.c_int, address, rows, rows)
        self._callback = signature(self._on_step)
        connect = self._lmp.lib["lammps_set_fix_external_callback"]
        connect.argtypes, connect.restype = [address, ctypes.c_char_p, signature, address], None
        # The last argument is only handed back, but LAMMPS ignores the call if it is null.
        connect(self._lmp.lmp, STEP_FIX.encode(), self._callback, self._lmp.lmp)


class Stepper(StepFix):
    """Runs LAMMPS with a callback at each step, which can end the run on that very step."""

    def __init__(
        self, session: Session, model: Model, order: LammpsOrder, atoms: Selection
    ) -> None:
        super().__init__(session)
        self._count, self._stride = session.count, order.stride
        self._connect(bool(model.kernel))

        tracked = order.definition and not order.definition.species() and order.backend == "tracker"
        self._with_forces = bool(model.kernel and tracked and atoms is None)
        self._kernel = None
        if model.kernel:
            from jffs.engines.lammps.compiled import CompiledForces

            watched = order.definition if self._with_forces else None
            self._kernel = CompiledForces(session, model.kernel, watched)
        self._quantity = None
        if order.compute or order.variable:
            self._quantity = QuantityWatcher(session, order)
        else:
            # Thermodynamic output would want energies on the steps at which runs resume.
            session.command("thermo_style custom step")
        self.watcher = self._quantity or make_watcher(
            order, session.rows, atoms, session.labels(), self._with_forces
        )

        self.step = self._offset = 0
        self._monitor: OrderMonitor | None = None
        self._x_address = self._f_address = 0
        self._x = self._f = np.empty((0, 3))

    def go_to(self, step: int, number: int) -> None:
        """Let the trajectory's `step` be LAMMPS's step `number`.

        It is the last before that which keeps dynamic groups in time with λ.
        """
        self.step, self._offset = step, max(0, number - step) // self._stride * self._stride
        self._session.command(f"reset_timestep {step + self._offset}")

    def set_up(self) -> None:
        """Build neighbour lists and forces from scratch, for the state that was just placed."""
        if self._kernel:
            self._kernel.reset()
        elif not self._lmp.has_id("fix", STEP_FIX):
            self._connect(False)
        self._monitor, self._x_address = None, 0
        self._run("run 0 post no")

    def run(self, steps: int, monitor: OrderMonitor | None) -> bool:
        """As `MolecularDynamics.move`."""
        self._monitor = monitor
        if monitor and self._quantity:
            self._session.book(self._offset + monitor.due)
        end = self.step + steps
        while self.step < end:
            length = min(end - self.step, LONGEST_RUN)
            if self._quantity:
                self._session.book(self._offset + self.step + length)
            # Without a new set-up, the run goes on exactly where the last one ended.
            if self._run(f"run {length} pre no post no"):
                return True
        return False

    def _on_step(self, _caller: int, step: int, count: int, _ids: int, x: Any, f: Any) -> None:
        self.step = step = step - self._offset
        if count != self._count:
            raise TrajectoryLost(f"{self._count - count} of {self._count} atoms were lost")
        if x[0] != self._x_address or f[0] != self._f_address:
            self._x_address, self._f_address = x[0], f[0]
            self._x, self._f = doubles(x[0], count, 3), doubles(f[0], count, 3)
            self._f[:] = 0.0
        monitor = self._monitor
        if monitor is None or step != monitor.due:
            if self._kernel is not None:
                self._kernel.apply(self._x, self._session.live_box(), self._f, False)
            return
        box = self._session.live_box()
        if self._kernel is not None:
            order = self._kernel.apply(self._x, box, self._f, self._with_forces)
        stop = monitor.record(order, box) if self._with_forces else monitor.look(self._x, box)
        if self._quantity is not None:
            self._session.book(self._offset + monitor.due)
        if stop:
            self._stop()


class ParallelStepper(Stepper):
    """Ranks cannot call back into this process, so each run ends where λ is due."""

    def run(self, steps: int, monitor: OrderMonitor | None) -> bool:
        session, end = self._session, self.step + steps
        while self.step < end:
            length = min(min(end, monitor.due if monitor else end) - self.step, LONGEST_RUN)
            if self._quantity:
                session.book(self._offset + self.step + length)
            self._run(f"run {length} pre no post no")
            self.step += length
            if monitor and self.step == monitor.due:
                positions = self._x if self._quantity else session.per_atom("x")
                if monitor.look(positions, session.live_box()):
                    return True
        return False

    def _connect(self, adds_forces: bool) -> None:
        pass
