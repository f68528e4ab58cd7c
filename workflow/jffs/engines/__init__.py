"""The engines that move a system. Each is a module with `build`, `check` and `input_files`."""

import importlib
from types import ModuleType
from typing import Any, Protocol

from jffs.method.dynamics import Dynamics
from jffs.method.units import Units


class Engine(Dynamics, Protocol):
    units: Units

    def describe(self) -> dict[str, Any]:
        """What analysis needs to know of the system, as JSON."""


def _module(config: dict[str, Any]) -> ModuleType:
    name = "python" if config["system"]["model"] == "python" else "lammps"
    return importlib.import_module(f"jffs.engines.{name}")


def build_engine(config: dict[str, Any]) -> Engine:
    """The engine for a resolved config."""
    return _module(config).build(config["system"], config["order_parameter"])


def check_system(config: dict[str, Any]) -> None:
    """Raise `InputError` for all that can be known before a simulation."""
    milestones = config["milestones"]
    last = milestones["values"][-1] if milestones["values"] else milestones["last"]
    _module(config).check(config["system"], config["order_parameter"], milestones["basin"], last)


def input_files(config: dict[str, Any]) -> dict[str, list[str]]:
    """The files that the physics depends on, by config key."""
    return _module(config).input_files(config["system"], config["order_parameter"])
