"""Compiled forces for the long runs of a script's preparation.

Such a run stays in the script's own instance, with all its fixes. The pair style is idle for that
run alone, so whatever the script does or measures next finds LAMMPS as it left it.
"""

import functools
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jffs.engines.lammps.model import STEP_FIX, Kernel
from jffs.engines.lammps.script.definitions import Definitions
from jffs.engines.lammps.script.fast_forces import kernel_for, refuse_by_commands
from jffs.engines.lammps.script.pair_styles import Uncovered
from jffs.engines.lammps.script.prepared import Prepared
from jffs.engines.lammps.session import LammpsError, Session, doubles, lammps_errors
from jffs.engines.lammps.stepper import LONGEST_RUN, StepFix
from jffs.errors import TrajectoryLost
from jffs.geometry import Floats

if TYPE_CHECKING:
    from jffs.engines.lammps.compiled import CompiledForces

LONG_RUN = 1_000_000
"""Atoms times steps. A shorter run would not repay the matching."""
_TOLERANCE = 1e-3  # Of the energy and the virial: far above rounding, and below any tail.
_PLAIN = re.compile(
    r"momentum|recenter|deform|move|(add|ave|set|plane|line)force|enforce2d|spring(/self)?"
    r"|viscous|gravity|property/atom"
)
"""With integrators, baths and walls: the fixes that neither use the pair style nor change atoms."""
_NEEDS_NO_LIST = re.compile(r"temp.*|pressure|(pe|ke|stress)(/atom)?|msd|com|reduce")


class FastRunFailed(Exception):
    """The script may be sound with LAMMPS's own forces, as from a start with overlapping atoms."""


def may_be_fast(definitions: Definitions, watched: str = "") -> bool:
    """Whether the commands allow it. `watched` names what the script measures during the run."""
    try:
        refuse_by_commands(definitions, watched)
    except Uncovered:
        return False
    fixes = definitions.fixes.values()
    plain = all(fix.drives or fix.is_wall or _PLAIN.fullmatch(fix.style) for fix in fixes)
    return plain and not definitions.unfit and "halt" not in definitions.outputs.values()


def _needs_fresh_lists(definitions: Definitions) -> bool:
    """LAMMPS's own would take most of the time. It wraps the atoms with them, as regions need."""
    styles = [compute.words[3] for compute in definitions.computes.values()]
    regions = any(name.startswith("r_") for name in definitions.needed())
    return regions or not all(map(_NEEDS_NO_LIST.fullmatch, styles))


class FastRuns(StepFix):
    """Runs with compiled forces. `root` is the private folder that the script runs in."""

    def __init__(self, session: Session, root: Path) -> None:
        super().__init__(session)
        self._root = root
        self._forces: CompiledForces | None = None
        self._view = functools.lru_cache(2)(doubles)
        self.sorting = "sort 1000 0.0"
        """What the script's `atom_modify` says, or LAMMPS's default."""

    def keep_place(self) -> None:
        """Call before each `fix`. Those such as `setforce` must come after the forces."""
        if self._lmp.extract_setting("box_exist") and not self._lmp.has_id("fix", STEP_FIX):
            self._connect(False)

    def leave(self) -> None:
        """Call at the end, and before `replicate`, which refuses a fix that keeps an array."""
        if self._lmp.has_id("fix", STEP_FIX):
            self._session.command(f"unfix {STEP_FIX}")

    def run(self, steps: int, span: str, definitions: Definitions, watched: str) -> bool:
        """Returns False, with no step taken, unless the kernels match. `span` sets the ramps."""
        session, pause = self._session, f"run 0 {span} post no"
        self.keep_place()
        if not (may_be_fast(definitions, watched) and self._is_first(definitions)):
            return False
        try:
            kernel = kernel_for(Prepared.capture(session, definitions, self._root), watched)
        except (Uncovered, LammpsError):
            return False
        try:
            session.seal()
            # That match was with a restart file's copy, which may lack what `fix adapt` left.
            stock = self._totals(pause)
            self._take_over(kernel._replace(full=True))
            scale = np.abs(stock) + session.count * kernel.potential.epsilon
            if matches := bool((np.abs(self._totals(pause) - stock) < _TOLERANCE * scale).all()):
                self._take_over(kernel)
                if kernel.reaches is None and not _needs_fresh_lists(definitions):
                    session.command("neigh_modify every 100 delay 0 check no")
                self._run(f"run {steps} {span} post no")
            self._forces = None
            self._connect(False)
            session.command(
                "pair_modify compute yes",
                f"atom_modify {self.sorting}",
                "neigh_modify every 1 delay 0 check yes",
                *(one.text for one in definitions.settings if one.words[0] == "neigh_modify"),
                pause,
            )
        except (TrajectoryLost, LammpsError) as error:
            raise FastRunFailed from error
        return matches

    def _is_first(self, definitions: Definitions) -> bool:
        """Among the fixes whose place matters."""
        names, fixes = self._lmp.available_ids("fix"), definitions.fixes
        ahead = [fixes[name].style for name in names[: names.index(STEP_FIX)] if name in fixes]
        return set(ahead) <= {"nve", "nvt", "property/atom"}

    def _take_over(self, kernel: Kernel) -> None:
        from jffs.engines.lammps.compiled import CompiledForces

        self._connect(True)
        # LAMMPS adds the tail of an idle pair style too.
        self._forces = CompiledForces(self._session, kernel._replace(tail=(0, 0)), None, True)

    def _totals(self, pause: str) -> Floats:
        """The potential energy and the virial."""
        session, lmp = self._session, self._lmp
        session.command("compute jffs_pe all pe", "compute jffs_press all pressure NULL virial")
        self._run(pause)
        with lammps_errors():
            energy, pressure = (lmp.extract_compute(one, 0, 0) for one in ("jffs_pe", "jffs_press"))
            virial = pressure * lmp.get_thermo("vol") / lmp.extract_global("nktv2p")
        session.command("uncompute jffs_pe", "uncompute jffs_press")
        return np.array([energy, virial])

    def _on_step(self, _caller: int, step: int, count: int, _ids: int, x: Any, f: Any) -> None:
        if self._forces:
            if count != self._session.count:
                raise TrajectoryLost("Atoms were lost.")
            positions, forces = self._view(x[0], count, 3), self._view(f[0], count, 3)
            self._forces.apply(positions, self._session.live_box(), forces, False)
        elif count and step % LONGEST_RUN == 0:
            doubles(f[0], count, 3)[:] = 0.0
