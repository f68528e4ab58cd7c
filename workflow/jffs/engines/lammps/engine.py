"""LAMMPS, as a line of the table of engines."""

from typing import TYPE_CHECKING, Self

from jffs.engines.lammps.keys import (
    LammpsLennardJones,
    LammpsMonatomicWater,
    LammpsOrder,
    LammpsSystem,
    LammpsTip4pIce,
    Script,
)
from jffs.molecular.engine import MolecularEngine
from jffs.wording import Words

if TYPE_CHECKING:
    from jffs.engines.lammps.dynamics import LammpsDynamics


class LammpsEngine(MolecularEngine[LammpsSystem, LammpsOrder]):
    """The built-in liquids and users' scripts, in a LAMMPS library inside this process."""

    name = "lammps"
    program = "LAMMPS"
    models = {
        "lj": LammpsLennardJones,
        "mw": LammpsMonatomicWater,
        "tip4p-ice": LammpsTip4pIce,
        "lammps": Script,
    }
    order_section = LammpsOrder

    def dynamics(self) -> "LammpsDynamics":
        from jffs.engines.lammps.dynamics import LammpsDynamics

        return LammpsDynamics(self.system, self.order, self.format_version)

    def uncompiled(self) -> Self:
        engine = super().uncompiled()
        if not isinstance(self.system, LammpsLennardJones | LammpsMonatomicWater):
            return engine
        stock = self.system.model_copy(update={"forces": "lammps"})
        return type(self)(stock, engine.order, self.format_version)

    def input_files(self) -> dict[str, list[str]]:
        if not isinstance(self.system, Script):
            return super().input_files()
        from jffs.engines.lammps.script import files_read_by

        return {"system.input": files_read_by(self.system), **super().input_files()}

    def disturbance_by_saves(self, checkpoint_steps: int) -> str | None:
        from jffs.engines.lammps.saves import disturbance

        return disturbance(self.system, self.format_version, checkpoint_steps)

    def control_sentences(self, words: Words) -> list[str]:
        if isinstance(system := self.system, Script):
            return []
        constant = words.elapsed(system.thermostat_steps)
        control = f"The Nosé–Hoover thermostat had a time constant of {constant}"
        if system.ensemble == "npt":
            control += f", and the barostat one of {words.elapsed(system.barostat_steps)}"
        return [f"{control}."]
