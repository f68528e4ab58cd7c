"""A compute or a variable of the user's script, as λ."""

import ctypes
import math

from jffs.engines.lammps.keys import LammpsOrder
from jffs.engines.lammps.session import LammpsError, Session, lammps_errors
from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import Box, Floats
from jffs.molecular.watchers import Watcher


class QuantityWatcher(Watcher):
    """LAMMPS evaluates it for its present state, whatever positions are passed."""

    def __init__(self, session: Session, order: LammpsOrder) -> None:
        super().__init__(session.rows, None)
        kind, name = ("compute", order.compute) if order.compute else ("variable", order.variable)
        self._key, self._lmp = f"order_parameter.{kind}", session.lmp
        known = self._lmp.available_ids(kind)
        assert name
        if name.partition("[")[0] not in known:
            listed = ", ".join(other for other in known if not other.startswith("jffs_")) or "none"
            raise InputError(f"{self._key}: the script has no {kind} '{name}'. It has: {listed}.")
        session.command(f"variable jffs_order equal {order.reference}")

    def value(self, positions: Floats, box: Box) -> float:
        try:
            with lammps_errors():
                self._lmp.clearstep_compute()
                result = self._lmp.extract_variable("jffs_order")
        except LammpsError as error:
            raise InputError(
                f"{self._key}: LAMMPS cannot evaluate it: {error}. It must be one global number; "
                "`compute reduce` makes one from per-atom values."
            ) from None
        if not math.isfinite(result):
            raise TrajectoryLost(f"{self._key} is {result}")
        return result

    def expect(self, step: int) -> None:
        """Book a step at which λ may be wanted. LAMMPS tallies energies only on booked steps."""
        when = self._lmp.c_bigint(step)
        self._lmp.lib.lammps_addstep_compute_all(self._lmp.lmp, ctypes.byref(when))
