"""Compiled forces in place of a pair style. LAMMPS still integrates."""

import ctypes
from typing import Any

import numpy as np

from jffs.engines.lammps.instance import Lammps
from jffs.engines.lammps.model import STEP_FIX, Kernel
from jffs.engines.lammps.session import Session
from jffs.geometry import Box, Floats
from jffs.kernels.field import ForceField
from jffs.kernels.tally import ENERGY
from jffs.order.kind import OrderParameter, Tracker


class CompiledForces:
    """Gives LAMMPS its forces through the `fix external` that `STEP_FIX` names, and λ with them.

    Args:
        session: A sealed instance.
        kernel: What to compute.
        order: The λ that `apply` can watch, or None if it never will.
        keeps_style: Whether the pair style stays, idle, for `pair_modify compute yes` to wake.
    """

    def __init__(
        self,
        session: Session,
        kernel: Kernel,
        order: OrderParameter | None,
        keeps_style: bool = False,
    ) -> None:
        lmp, self._kernel, self._count = session.lmp, kernel, session.count
        session.command(
            *["pair_modify compute no"] if keeps_style else _in_place_of_pair_style(kernel)
        )
        # λ is defined with the atoms in the order of their IDs, which decides its ties.
        in_order = np.array_equal(session.rows, np.arange(self._count))
        self._rows = None if in_order else session.rows
        self._ids = np.argsort(session.rows)
        self._positions, self._forces = np.empty((2, self._count, 3))
        self._order, rule = order, order.kernel_rule() if order else None
        self.field = ForceField(kernel.potential, self._count, rule, kernel.full)
        self._tracker: Tracker | None = None

        # Two C functions are called directly at each step, because LAMMPS's Python wrappers of
        # them take longer than λ does in a small system.
        self._fix = (ctypes.c_void_p(getattr(lmp.lmp, "value", lmp.lmp)), STEP_FIX.encode())
        self._virial = ctypes.c_void_p(self.field.totals.ctypes.data)
        self._set_virial = _function(lmp, "lammps_fix_external_set_virial_global", ctypes.c_void_p)
        self._set_energy = _function(lmp, "lammps_fix_external_set_energy_global", ctypes.c_double)

    def reset(self) -> None:
        """Call after placing atoms anew. What follows does not depend on what went before."""
        self.field.reset()
        if self._tracker is not None:
            self._tracker.reset()

    def apply(self, positions: Floats, box: Box, forces: Floats, watch: bool) -> float:
        """Fill `forces`, and give the fix the virial and energy. Return λ if `watch`, else -1."""
        field, (lmp, fix) = self.field, self._fix
        if self._rows is None:
            field.compute(positions, box, forces)
        else:
            positions = np.take(positions, self._rows, axis=0, out=self._positions, mode="clip")
            field.compute(positions, box, self._forces)
            np.take(self._forces, self._ids, axis=0, out=forces, mode="clip")
        add_tail(field.totals, self._kernel, box)
        self._set_virial(lmp, fix, self._virial)
        self._set_energy(lmp, fix, field.totals.item(ENERGY))
        if not watch:
            return -1
        largest = field.largest()
        if largest is not None:
            return largest
        # The forces' neighbour lists cannot give this λ, so it needs a tracker of its own.
        if self._tracker is None:
            assert self._order is not None, "there is no λ to watch"
            self._tracker = self._order.tracker(self._count)
        return self._tracker.value(positions, box)


def add_tail(totals: Floats, kernel: Kernel, box: Box) -> None:
    energy, virial = kernel.tail
    if energy:
        totals[:3] += virial / box.volume
        totals[ENERGY] += energy / box.volume


def _in_place_of_pair_style(kernel: Kernel) -> list[str]:
    if kernel.reaches is not None:
        pairs = zip(*np.triu_indices(len(kernel.reaches)), strict=True)
        cutoffs = [f"pair_coeff {i + 1} {j + 1} {float(kernel.reaches[i, j])!r}" for i, j in pairs]
        return [f"pair_style zero {float(kernel.reaches.max())!r}", *cutoffs]
    # With no pair style, LAMMPS keeps neither neighbours nor ghost atoms. It still wraps the
    # atoms into the box as often, which regions and walls rely on.
    return ["pair_style none"]


def _function(lmp: Lammps, name: str, value: Any) -> Any:
    function = lmp.lib[name]
    function.argtypes, function.restype = [ctypes.c_void_p, ctypes.c_char_p, value], None
    return function
