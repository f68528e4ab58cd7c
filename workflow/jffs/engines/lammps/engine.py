"""LAMMPS, as a line of the table of engines."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from jffs.engines.lammps.keys import (
    LammpsLennardJones,
    LammpsMonatomicWater,
    LammpsOrder,
    LammpsSystem,
    LammpsTip4pIce,
    Script,
)
from jffs.molecular.checks import check_choices, check_system, require_rate_per
from jffs.molecular.description import MolecularDescription
from jffs.molecular.dynamics import MolecularDynamics
from jffs.molecular.engine import MolecularEngine, T
from jffs.wording import Words

if TYPE_CHECKING:
    from jffs.engines.lammps.script.source import ScriptSource


class LammpsEngine(MolecularEngine[LammpsSystem, LammpsOrder]):
    """The built-in liquids and users' scripts, in LAMMPS's library: here, or in ranks.

    With `forces: compiled`, LAMMPS only checks `lj` and `mw`, and `jffs.engines.native` moves them.
    """

    name = "lammps"
    program = "LAMMPS"
    models = {
        "lj": LammpsLennardJones,
        "mw": LammpsMonatomicWater,
        "tip4p-ice": LammpsTip4pIce,
        "lammps": Script,
    }
    order_section = LammpsOrder

    @property
    def _source(self) -> "ScriptSource | None":
        """For a user's script. It remembers the rehearsal and the preparation."""
        if isinstance(self.system, Script) and "source" not in self.found:
            from jffs.engines.lammps.script.source import ScriptSource
            from jffs.engines.lammps.twin import twin_check

            self.found["source"] = ScriptSource(self.system, self.home, twin_check)
        return self.found.get("source")

    @property
    def threads(self) -> int:
        return self.system.cores

    @property
    def fewest_cores(self) -> int:
        return self.system.cores

    def open(self) -> MolecularDynamics:
        if liquid := self._native_liquid():
            from jffs.engines.native.dynamics import NativeDynamics

            return NativeDynamics(liquid, self.order)
        from jffs.engines.lammps.dynamics import LammpsDynamics

        return LammpsDynamics(self.system, self.order, self._source)

    def stock_system(self) -> LammpsSystem:
        """On one core, since the checks may run on a login node."""
        own = {} if isinstance(self.system, LammpsTip4pIce) else {"forces": "lammps"}
        return self.system.on_one_core().model_copy(update=own)

    def check_early(self, basin: float | None, last: float) -> None:
        if self.system.is_parallel:
            from jffs.engines.lammps.ranks import check_build

            check_build(self.system)
        super().check_early(basin, last)

    def check(self, basin: float | None, last: float, for_rate: bool = True) -> None:
        if self.system.is_parallel:
            from jffs.engines.lammps.ranks import Ranks, check_build
            from jffs.engines.lammps.twin import check_parallel_twin

            check_build(self.system)
            # Before a preparation that may take hours.
            Ranks(self.system).close()
            if source := self._source:
                self.check_first(basin, last, for_rate)
                if source.prepared.files:
                    self.apart(lambda: check_parallel_twin(source))
        super().check(basin, last, for_rate)

    def apart(self, work: Callable[[], T]) -> T:
        if not self._source:
            return work()
        from jffs.engines.lammps.crashes import apart

        # Here, so that they outlast the child.
        _ = self._source.plan, self._source.prepared
        return apart(work)

    def check_first(self, basin: float | None, last: float, for_rate: bool) -> None:
        """For a script, with no atom moved: all that does not depend on its earlier runs."""
        if not (source := self._source):
            return super().check_first(basin, last, for_rate)
        from jffs.engines.lammps.crashes import apart
        from jffs.engines.lammps.dynamics import LammpsDynamics
        from jffs.engines.lammps.script.preparation import Unready

        stock, production = self.uncompiled(), source.plan.production
        moved = bool(production.effort.runs or production.effort.minimisations)

        def check() -> None:
            dynamics = LammpsDynamics(stock.system, stock.order, source.rehearsal())
            if not moved:
                return check_system(dynamics, basin, last, for_rate, not self.under_way)
            if not self.under_way:
                check_choices(dynamics)
            if for_rate:
                require_rate_per(dynamics, prepared=False)

        if not (source.is_prepared or production.error):
            with contextlib.suppress(*[Unready] * moved):
                apart(check)

    def notes(self) -> list[str]:
        if self._source is None:
            return []
        from jffs.engines.lammps.script.notes import notes

        return notes(self._source.script, self.order, self._source.plan)

    def input_files(self) -> dict[str, list[str]]:
        if self._source is None:
            return super().input_files()
        files = [str(path) for path in self._source.plan.production.files]
        return {"system.input": files, **super().input_files()}

    def disturbance_by_saves(self, checkpoint_steps: int) -> str | None:
        if self._source is None:
            return None
        from jffs.engines.lammps.script.saves import disturbance, losses_at

        return disturbance(losses_at(self._source.plan.production), checkpoint_steps)

    def software(self, described: MolecularDescription) -> str:
        return (
            "jumpy-ffs's own integrator" if self._native_liquid() else super().software(described)
        )

    def control_sentences(self, words: Words) -> list[str]:
        if isinstance(system := self.system, Script):
            return []
        constant = words.elapsed(system.thermostat_steps)
        control = f"The Nosé–Hoover thermostat had a time constant of {constant}"
        if system.ensemble == "npt":
            control += f", and the barostat one of {words.elapsed(system.barostat_steps)}"
        return [f"{control}."]

    def _native_liquid(self) -> LammpsLennardJones | LammpsMonatomicWater | None:
        """The system, if jffs moves it without LAMMPS."""
        system = self.system
        if isinstance(system, LammpsLennardJones | LammpsMonatomicWater):
            return system if system.forces == "compiled" else None
        return None
