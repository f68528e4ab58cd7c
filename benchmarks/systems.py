"""The liquids that are measured, at the paper's state points."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jffs.config import resolve_config
from jffs.geometry import Box, Floats, pack, unpack
from jffs.molecular.mw import PARAMETERS
from jffs.order.definition import BY_MODEL

# A hot, short melt: the cost of a step does not need a well aged liquid.
_STATES: dict[str, dict[str, Any]] = {
    "lj": {"temperature": 0.44, "melt_temperature": 1.5},
    "mw": {"temperature": 210.0, "melt_temperature": 450.0},
}
_SCRIPTS = {
    "lj": ("lj", "pair_style lj/cut 2.5\npair_coeff 1 1 1 1\nneigh_modify delay 0"),
    "mw": ("real", "pair_style sw\npair_coeff * * mW.sw W\nneighbor 1 bin\nneigh_modify delay 0"),
}
_PREPARATION = {"melt_steps": 2000, "quench_steps": 2000, "equilibration_steps": 4000}


@dataclass(frozen=True)
class System:
    model: str
    atoms: int
    timestep: float

    def __str__(self) -> str:
        return f"{self.model} {self.atoms}, Δt {self.timestep:g}"

    def config(self, order: dict[str, Any] | None = None, **settings: Any) -> Any:
        """With λ at every step: the paper's, or that of the keys `order`."""
        keys = {"model": self.model, "atoms": self.atoms, "timestep": self.timestep}
        system = keys | _STATES[self.model] | _PREPARATION | settings
        sections = {"system": system, "order_parameter": order, "milestones": {"last": self.atoms}}
        return resolve_config(sections, Path())

    def engine(self, order: dict[str, Any] | None = None, **settings: Any) -> Any:
        """The product's dynamics, for that `config`."""
        return self.config(order, **settings).engine.dynamics()

    def script(self, liquid: Floats, folder: Path, earlier: int = 0, **settings: Any) -> Any:
        """The same system and λ, from a script in `folder` that prepares for `earlier` steps."""
        state, (positions, box) = self.config().system, unpack(liquid)
        sides = [
            f"0 {length} {x}lo {x}hi" for x, length in zip("xyz", np.diag(box.cell), strict=True)
        ]
        atoms = [f"{n} 1 {x} {y} {z}" for n, (x, y, z) in enumerate(positions - box.origin, 1)]
        data = ["liquid", f"{len(atoms)} atoms", "1 atom types", *sides, "", "Atoms", "", *atoms]
        (folder / "liquid.data").write_text("\n".join([*data, ""]))
        (folder / "mW.sw").write_text(" ".join(["W W W", *map(repr, PARAMETERS.values()), "\n"]))
        units, forces = _SCRIPTS[self.model]
        heat, step = f"{state.temperature} " * 2, self.timestep
        (folder / "in.liquid").write_text(
            f"units {units}\nread_data liquid.data\nmass 1 {state.mass}\n{forces}\n"
            f"timestep {step}\nfix 1 all npt temp {heat}{100 * step} "
            f"iso {state.pressure} {state.pressure} {1000 * step}\n"
            + f"velocity all create {state.temperature} 1\nrun {earlier}\n" * bool(earlier)
            + "run 100000\n"
        )
        system = {"model": "lammps", "input": "in.liquid", "temperature": state.temperature}
        order = asdict(BY_MODEL[self.model])
        if order["kind"] != "averaged-q6":
            del order["normalisation"]
        sections = {"order_parameter": order, "milestones": {"last": self.atoms}}
        return resolve_config({"system": system | settings, **sections}, folder).engine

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


def seeded(liquid: Floats, crystal: Floats, atoms: int) -> Floats:
    """The liquid with a ball of so many atoms of the crystal in its middle, for λ alone."""
    balls = []
    for positions, _ in (unpack(liquid), unpack(crystal)):
        offsets = positions - positions.mean(axis=0)
        balls.append(offsets[np.argsort(np.linalg.norm(offsets, axis=1))])
    balls[0][:atoms] = balls[1][:atoms]
    return pack(balls[0], unpack(liquid)[1])


def tiled(configuration: Floats, copies: tuple[int, int, int]) -> Floats:
    """So many `copies` along each axis, with the atoms in no order, as after long diffusion."""
    positions, box = unpack(configuration)
    shifts = np.indices(copies).reshape(3, -1).T @ box.cell
    everything = (shifts[:, None] + positions).reshape(-1, 3)
    return pack(
        np.random.default_rng(0).permutation(everything),
        Box(np.diag(copies) @ box.cell, box.origin),
    )
