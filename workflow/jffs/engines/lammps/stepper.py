"""The per-step path: LAMMPS runs, and calls back for compiled forces and for λ."""

import ctypes
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from jffs.engines.lammps.model import Model, Settings
from jffs.engines.lammps.session import LammpsError, Session, doubles
from jffs.engines.lammps.watchers import Atoms, definition_of, make_watcher
from jffs.errors import TrajectoryLost
from jffs.geometry import Floats
from jffs.order.definition import BY_MODEL

FIX = "jffs_step"
LONGEST_RUN = 2**31 - 1
"""LAMMPS counts the steps of one run in 32 bits."""


class Stepper:
    """Runs LAMMPS until λ leaves an interval, on that very step."""

    def __init__(self, session: Session, model: Model, order: Settings, atoms: Atoms) -> None:
        self._session, self._lmp, self._count = session, session.lmp, session.count
        self._stride: int = order["stride"]
        self._extent = _extent(model.system)
        # Without a kernel the fix has no forces to add, and is told to all but never add them.
        session.command(
            f"fix {FIX} all external pf/callback 1 {1 if model.kernel else LONGEST_RUN}"
        )
        if not model.kernel:
            # A barostat that is set up first would read this fix's uninitialised virial.
            session.command(f"fix_modify {FIX} virial no energy no")
        self._connect()

        definition = definition_of(order)
        self._kernel = None
        if model.kernel:
            from jffs.engines.lammps.compiled import CompiledForces

            name, cutoff = model.kernel
            self._kernel = CompiledForces(
                self._lmp, name, definition or BY_MODEL[name], cutoff, FIX
            )
        self._tracked = bool(model.kernel and definition and order["backend"] == "tracker")
        self.watcher = make_watcher(session, order, atoms, self._tracked)
        if not (order["compute"] or order["variable"]):
            # Thermodynamic output would want energies on the steps at which runs resume.
            session.command("thermo_style custom step")

        self.step = 0
        self.orders: list[float] = []
        self.extent = 0.0
        """The volume or area, summed over the evaluations in `orders`."""
        self._due, self._lower, self._upper = -1, -math.inf, math.inf
        self._stopped = False
        self._failure: BaseException | None = None
        self._x_address = self._f_address = 0
        self._x = self._f = np.empty((0, 3))

    def set_up(self, step: int) -> None:
        """Build neighbour lists and forces from scratch, for the state that was just placed."""
        self.watcher.reset()
        if self._kernel:
            self._kernel.reset()
        self.step, self._due, self._x_address = step, -1, 0
        self._session.command(f"reset_timestep {step}")
        self._run("run 0 post no")

    def run(self, steps: int, bounds: tuple[float, float] | None) -> bool:
        """Advance, and say whether λ left `bounds`. With none, λ is not evaluated."""
        self._due = -1
        if bounds:
            self._lower, self._upper = bounds
            self._due = (self.step // self._stride + 1) * self._stride
            self.watcher.expect(self._due)
        end = self.step + steps
        while self.step < end:
            length = min(end - self.step, LONGEST_RUN)
            self.watcher.expect(self.step + length)
            # Without a new set-up, the run goes on exactly where the last one ended.
            if self._run(f"run {length} pre no post no"):
                return True
        return False

    def _on_step(self, _caller: int, step: int, count: int, _ids: int, x: Any, f: Any) -> None:
        self.step = step
        if count != self._count:
            raise TrajectoryLost(f"{self._count - count} of {self._count} atoms were lost")
        if x[0] != self._x_address or f[0] != self._f_address:
            self._x_address, self._f_address = x[0], f[0]
            self._x, self._f = doubles(x[0], count, 3), doubles(f[0], count, 3)
            self._f[:] = 0.0
        due = step == self._due
        if self._kernel is not None:
            box = self._session.live_box()
            order: float = self._kernel.apply(self._x, box, self._f, due and self._tracked)
        elif due:
            box = self._session.live_box()
        if not due:
            return
        if not self._tracked:
            order = self.watcher.watch(step, self._x, box)
        self._due = step + self._stride
        self.orders.append(order)
        self.extent += self._extent(box.cell)
        if not self._lower <= order < self._upper:
            self._stop()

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

    def _connect(self) -> None:
        # The module's own wrapper builds three arrays on every step.
        rows = ctypes.POINTER(ctypes.c_void_p)
        address, step = ctypes.c_void_p, self._lmp.c_bigint
        signature = ctypes.CFUNCTYPE(None, address, step, ctypes.c_int, address, rows, rows)
        self._callback = signature(self._on_step)
        connect = self._lmp.lib["lammps_set_fix_external_callback"]
        connect.argtypes, connect.restype = [address, ctypes.c_char_p, signature, address], None
        # The last argument is only handed back, but LAMMPS ignores the call if it is null.
        connect(self._lmp.lmp, FIX.encode(), self._callback, self._lmp.lmp)


def _extent(system: Settings) -> Callable[[Floats], float]:
    """What the rate is per, as a function of the cell: its volume, or the area of a face."""
    if system.get("rate_per") != "area":
        return lambda cell: cell.item(0) * cell.item(4) * cell.item(8)
    first, second = (axis for axis in range(3) if "xyz"[axis] != system["normal"])

    def area(cell: Floats) -> float:
        a, b = cell[first], cell[second]
        return system["surfaces"] * math.sqrt(a.dot(a) * b.dot(b) - a.dot(b) ** 2)

    return area
