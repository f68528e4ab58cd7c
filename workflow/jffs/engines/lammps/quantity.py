"""A compute or a variable of the user's script, as λ."""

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
        self._key = "order_parameter.compute" if order.compute else "order_parameter.variable"
        self._lmp = session.lmp
        session.command(f"variable jffs_order equal {order.reference}")

    def watch(self, positions: Floats, box: Box) -> float:
        return self.value(positions, box)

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
