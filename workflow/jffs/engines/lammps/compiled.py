"""Compiled forces in place of a pair style. LAMMPS still integrates."""

import ctypes
from typing import Any

from jffs.engines.lammps.instance import Lammps
from jffs.geometry import Box, Floats
from jffs.kernels.field import ForceField, Model
from jffs.kernels.tally import ENERGY
from jffs.order.definition import OrderDefinition
from jffs.order.tracker import Tracker

# LAMMPS wraps atoms into the box only when it reneighbours, and then by one image at most.
_WRAP_STEPS = 500


class CompiledForces:
    """Feeds the `fix external` named `fix_id`, once the box and the atoms exist."""

    def __init__(
        self, lmp: Lammps, model: Model, definition: OrderDefinition, cutoff: float, fix_id: str
    ) -> None:
        # With no pair style and no skin, LAMMPS keeps neither neighbours nor ghost atoms.
        lmp.command("pair_style none")
        lmp.command("neighbor 0.0 nsq")
        lmp.command(f"neigh_modify every {_WRAP_STEPS} delay 0 check no")
        self._count: int = lmp.extract_setting("nlocal")
        self._definition = definition
        self.field = ForceField(model, self._count, cutoff, definition)
        self._tracker: Tracker | None = None

        # The Python module's wrappers of these two cost more than a small system's λ.
        self._fix = (ctypes.c_void_p(getattr(lmp.lmp, "value", lmp.lmp)), fix_id.encode())
        self._virial = ctypes.c_void_p(self.field.totals.ctypes.data)
        self._set_virial = _function(lmp, "lammps_fix_external_set_virial_global", ctypes.c_void_p)
        self._set_energy = _function(lmp, "lammps_fix_external_set_energy_global", ctypes.c_double)

    def reset(self) -> None:
        """Call after placing atoms anew. What follows does not depend on what went before."""
        self.field.reset()

    def apply(self, positions: Floats, box: Box, forces: Floats, watch: bool) -> int:
        """Fills `forces`, and gives the fix the virial and the energy. λ if `watch`, else -1."""
        field, (lmp, fix) = self.field, self._fix
        field.compute(positions, box, forces)
        self._set_virial(lmp, fix, self._virial)
        self._set_energy(lmp, fix, field.totals.item(ENERGY))
        if not watch:
            return -1
        largest = field.largest()
        if largest is not None:
            return largest
        self._tracker = self._tracker or Tracker(self._definition, self._count)
        return self._tracker.largest(positions, box)


def _function(lmp: Lammps, name: str, value: Any) -> Any:
    function = lmp.lib[name]
    function.argtypes, function.restype = [ctypes.c_void_p, ctypes.c_char_p, value], None
    return function
