"""Compiled forces in place of a pair style. LAMMPS still integrates."""

import ctypes
from typing import Any

from jffs.engines.lammps.instance import Lammps
from jffs.geometry import Box, Floats
from jffs.kernels.field import ForceField
from jffs.kernels.potentials import Potential
from jffs.kernels.tally import ENERGY
from jffs.order.definition import OrderDefinition
from jffs.order.kind import OrderParameter, Tracker
from jffs.order.kinds import order_parameter

# LAMMPS wraps atoms into the box only when it reneighbours, and then by one image at most.
_WRAP_STEPS = 500


class CompiledForces:
    """Gives LAMMPS its forces through a `fix external`, and λ with them.

    Args:
        lmp: An instance in which the box and the atoms exist.
        potential: What acts between the atoms.
        order: The λ that `apply` can watch, or None if it never will.
        fix_id: The ID of the fix.
        released: Whether to round as the first release did.
    """

    def __init__(
        self,
        lmp: Lammps,
        potential: Potential,
        order: OrderDefinition | OrderParameter | None,
        fix_id: str,
        released: bool = False,
    ) -> None:
        # With no pair style and no skin, LAMMPS keeps neither neighbours nor ghost atoms.
        lmp.command("pair_style none")
        lmp.command("neighbor 0.0 nsq")
        lmp.command(f"neigh_modify every {_WRAP_STEPS} delay 0 check no")
        self._count: int = lmp.extract_setting("nlocal")
        self._order = None if order is None else order_parameter(order)
        rule = None if self._order is None else self._order.kernel_rule()
        self.field = ForceField(potential, self._count, rule, released)
        self._tracker: Tracker | None = None

        # Two C functions are called directly at each step, because LAMMPS's Python wrappers of
        # them take longer than λ does in a small system.
        self._fix = (ctypes.c_void_p(getattr(lmp.lmp, "value", lmp.lmp)), fix_id.encode())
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
        field.compute(positions, box, forces)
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


def _function(lmp: Lammps, name: str, value: Any) -> Any:
    function = lmp.lib[name]
    function.argtypes, function.restype = [ctypes.c_void_p, ctypes.c_char_p, value], None
    return function
