"""For each kind of λ, a small system in which its nucleus grows within 10 000 steps."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from jffs.config import resolve_config
from jffs.geometry import pack, unpack
from jffs.nearest import nearest

_QUICK = {"melt_steps": 1000, "quench_steps": 400, "equilibration_steps": 400}
LJ = {"model": "lj", "atoms": 256, "temperature": 0.45, "timestep": 0.005, "melt_temperature": 1.5}
MW = {"model": "mw", "atoms": 512, "temperature": 225, "timestep": 10, "melt_temperature": 450}
_FIXED = {"model": "lj", "ensemble": "nvt", "timestep": 0.01}
SCENES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "averaged-q6": (LJ, {}),
    "bond-count": (LJ, {"bonds": 8}),
    "q6-correlation": (MW, {}),
    "chill+": (MW, {}),
    "dense": (
        _FIXED | {"atoms": 300, "temperature": 0.7, "density": 0.06},
        {"cutoff": 1.5, "bonds": 5},
    ),
    "cavity": (
        _FIXED | {"atoms": 400, "temperature": 0.7, "density": 0.58},
        {"cutoff": 1.5, "radius": 1.0, "spacing": 0.6},
    ),
}


def launched(kind: str, seeded: bool = True) -> Any:
    """The scene's dynamics. A liquid that is to freeze is `seeded` with a ball of its crystal."""
    system, keys = SCENES[kind]
    sections = {"system": system | _QUICK, "order_parameter": {"kind": kind, **keys}}
    dynamics: Any = resolve_config(
        sections | {"milestones": {"last": 100}}, Path()
    ).engine.dynamics()
    rng = np.random.default_rng(1)
    start = dynamics.prepare(rng, math.inf)
    if seeded and system in (LJ, MW):
        start = _with_seed(dynamics, start, rng)
    dynamics.launch(start, rng)
    return dynamics


def _with_seed(dynamics: Any, start: Any, rng: np.random.Generator) -> Any:
    """A fifth of the crystal, and those of the liquid's atoms that are farthest from it."""
    (liquid, box), (crystal, own_box) = unpack(start), unpack(dynamics.start)
    crystal = own_box.fractions(crystal) @ box.cell + box.origin
    seed = crystal[np.argsort(np.linalg.norm(crystal - crystal.mean(axis=0), axis=1))]
    seed = seed[: len(seed) // 5]
    distances = nearest(liquid, seed, box, 1, box.least_width / 2)[0][:, 0]
    start = pack(np.vstack([seed, liquid[np.argsort(distances)[len(seed) :]]]), box)
    # New momenta carry off the heat of the close contacts.
    for steps in [2] * 20 + [10] * 10:
        dynamics.launch(start, rng)
        dynamics.advance(steps)
        start = dynamics.frame()
    return start
