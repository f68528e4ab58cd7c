"""LAMMPS, as a line of the table of engines."""

from typing import Any

from jffs.engine import Engine, Simulation
from jffs.keys import Origin, read_section
from jffs.molecular.keys import SYSTEMS, OrderParameter, resolve
from jffs.plugins import source_files


class LammpsEngine(Engine[Any, Any]):
    name = "lammps"
    models = SYSTEMS

    @classmethod
    def read_order(cls, system: Any, keys: Any, origin: Origin) -> OrderParameter:
        given = read_section(OrderParameter, keys, "order_parameter", origin)
        return OrderParameter.model_construct(**resolve(system, given))

    def dynamics(self) -> Simulation:
        from jffs.engines.lammps.dynamics import LammpsDynamics

        return LammpsDynamics(self.system.model_dump(), self.order.model_dump())

    def check(self, basin: float | None, last: float) -> None:
        from jffs.engines.lammps.checks import check

        check(self.system.model_dump(), self.order.model_dump(), basin, last)

    def input_files(self) -> dict[str, list[str]]:
        from jffs.engines.lammps.model import load_model

        files = load_model(self.system.model_dump()).files()
        if self.order.function:
            files["order_parameter.function"] = source_files(self.order.function)
        return files
