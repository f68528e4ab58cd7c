"""For each kind of λ, a small system in which its nucleus grows within 10 000 steps."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from jffs.config import resolve_config
from jffs.geometry import pack, unpack
from jffs.molecular.preparation import Bath

_QUICK = {"melt_steps": 1000, "quench_steps": 400, "equilibration_steps": 400}
LJ = {"model": "lj", "atoms": 256, "temperature": 0.47, "timestep": 0.005, "melt_temperature": 1.5}
MW = {"model": "mw", "atoms": 512, "temperature": 220, "timestep": 10, "melt_temperature": 450}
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
    if seeded and system in (LJ, MW):
        dynamics.launch(_melted_around_a_seed(dynamics, rng), rng)
    else:
        dynamics.launch(dynamics.prepare(rng, math.inf), rng)
    return dynamics


def _melted_around_a_seed(dynamics: Any, rng: np.random.Generator) -> Any:
    """The crystal, melted and cooled while a ball in its middle is held."""
    crystal, box = unpack(dynamics.start)
    seed = np.argsort(np.linalg.norm(crystal - crystal.mean(axis=0), axis=1))
    seed = seed[: len(seed) // (3 if dynamics.system.model == "mw" else 12)]
    system, positions = dynamics.system, crystal
    for temperature in [1.8 * system.melt_temperature] * 200 + [system.temperature] * 50:
        dynamics.launch(pack(positions, box), rng, Bath(temperature, fixed_volume=True))
        dynamics.advance(5)
        positions = unpack(dynamics.frame())[0]
        positions[seed] = crystal[seed]
    return pack(positions, box)
