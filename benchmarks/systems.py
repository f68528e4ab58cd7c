"""The liquids that are measured, at the paper's state points."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jffs.config import resolve_config
from jffs.engines.lammps.dynamics import LammpsDynamics
from jffs.geometry import Box, Floats, pack, unpack

# A hot, short melt: the cost of a step does not need a well aged liquid.
_STATES: dict[str, dict[str, Any]] = {
    "lj": {"temperature": 0.44, "melt_temperature": 1.5},
    "mw": {"temperature": 210.0, "melt_temperature": 450.0},
}
_PREPARATION = {"melt_steps": 2000, "quench_steps": 2000, "equilibration_steps": 4000}


@dataclass(frozen=True)
class System:
    model: str
    atoms: int
    timestep: float

    def __str__(self) -> str:
        return f"{self.model} {self.atoms}, Δt {self.timestep:g}"

    def engine(self, order: dict[str, Any] | None = None, **settings: Any) -> LammpsDynamics:
        """The product's engine, with λ at every step: the paper's, or that of the keys `order`."""
        keys = {"model": self.model, "atoms": self.atoms, "timestep": self.timestep}
        system = keys | _STATES[self.model] | _PREPARATION | settings
        sections = {"system": system, "order_parameter": order, "milestones": {"last": self.atoms}}
        config = resolve_config(sections, Path())
        return config.engine.dynamics()

    def liquid(self, seed: int = 1, **settings: Any) -> Floats:
        return self.engine(**settings).prepare(np.random.default_rng(seed), basin=self.atoms / 10)


PAPER = (System("lj", 6912, 0.0025), System("mw", 4096, 2.0))

KINDS: dict[str, dict[str, dict[str, Any]]] = {
    "bond-count": {"lj": {"bonds": 8}, "mw": {"bonds": 3}},
    "chill+": {"lj": {"cutoff": 1.41}, "mw": {}},
    "dense": {"lj": {"cutoff": 1.5, "bonds": 5}, "mw": {"bonds": 4}},
    "cavity": {"lj": {}, "mw": {}},
}
"""The keys with which each other kind of λ is timed, for each liquid."""


def tiled(configuration: Floats, copies: int) -> Floats:
    """`copies` times as long each way, with the atoms in no order, as after long diffusion."""
    positions, box = unpack(configuration)
    shifts = np.indices((copies,) * 3).reshape(3, -1).T @ box.cell
    everything = (shifts[:, None] + positions).reshape(-1, 3)
    return pack(
        np.random.default_rng(0).permutation(everything), Box(copies * box.cell, box.origin)
    )
