"""Draws threshold.png with `jffs threshold`. Run it from this folder: `python threshold.py`."""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from jffs.config import resolve_config
from jffs.geometry import unpack
from jffs.structures import TrajectoryWriter

SYSTEM = {"model": "lj", "atoms": 500, "temperature": 0.5, "timestep": 0.005}
OPTIONS = ["--kind", "bond-count", "--cutoff", "1.41", "--bonds", "8", "--out", "threshold.png"]

config = {"system": SYSTEM | {"equilibration_steps": 1000}, "milestones": {"last": 100}}
dynamics, rng = resolve_config(config, Path()).engine.dynamics(), np.random.default_rng(1)
starts = {"liquid": dynamics.prepare(rng, math.inf), "fcc": dynamics.start}
with tempfile.TemporaryDirectory() as folder:
    files = [Path(folder, f"{name}.lammpsdump") for name in starts]
    for file, start in zip(files, starts.values(), strict=True):
        dynamics.launch(start, rng)
        dynamics.advance(2000)
        with TrajectoryWriter(file) as writer:
            for _ in range(20):
                dynamics.advance(50)
                writer.write(*unpack(dynamics.frame()), {})
    subprocess.run([sys.executable, "-m", "jffs", "threshold", *files, *OPTIONS], check=True)
