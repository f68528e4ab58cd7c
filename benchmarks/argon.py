"""The Lennard-Jones liquid in bare GROMACS, with default intervals and buffer, and no output."""

import math
import os
import re
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.systems import System
from benchmarks.timing import cpu_seconds
from jffs.geometry import Floats, unpack

SIGMA, EPSILON, MASS = 0.34, 1.0, 39.948
"""In nm, kJ/mol and u."""
TAU = SIGMA * math.sqrt(MASS / EPSILON)
KELVIN = EPSILON / 0.00831446261815324
BAR = 16.6053907 * EPSILON / SIGMA**3
_STEPS = 1000


class BareGromacs:
    """The same atoms, cutoff, time step, temperature and pressure, as argon, in `folder`."""

    def __init__(self, gmx: str, system: System, liquid: Floats, folder: Path) -> None:
        self._gmx, self._folder = gmx, folder
        state, (positions, box) = system.config().system, unpack(liquid)
        rows = [
            f"{number % 10**5:5}AR      AR{number % 10**5:5}" + "".join(f"{x:10.5f}" for x in at)
            for number, at in enumerate(SIGMA * (positions - box.origin), 1)
        ]
        edges = " ".join(f"{edge:.5f}" for edge in SIGMA * np.diag(box.cell))
        (folder / "conf.gro").write_text("\n".join(["argon", str(len(rows)), *rows, edges, ""]))
        (folder / "topol.top").write_text(
            f"[ defaults ]\n1 2\n[ atomtypes ]\nAR {MASS} 0 A {SIGMA} {EPSILON}\n"
            "[ moleculetype ]\nAR 0\n[ atoms ]\n1 AR 1 AR AR 1 0\n"
            f"[ system ]\nargon\n[ molecules ]\nAR {len(rows)}\n"
        )
        step, temperature = state.timestep * TAU, state.temperature * KELVIN
        parameters = {
            "dt": step,
            "nsteps": _STEPS,
            "rvdw": state.cutoff * SIGMA,
            "rcoulomb": state.cutoff * SIGMA,
            "tcoupl": "v-rescale",
            "tc-grps": "System",
            "ref-t": temperature,
            "tau-t": state.thermostat_steps * step,
            "pcoupl": "c-rescale",
            "ref-p": state.pressure * BAR,
            "tau-p": state.barostat_steps * step,
            "compressibility": 0.06 / BAR,
            "gen-vel": "yes",
            "gen-temp": temperature,
            "nstlog": 0,
            "nstenergy": 0,
        }
        text = "".join(f"{key} = {value}\n" for key, value in parameters.items())
        (folder / "grompp.mdp").write_text(text)
        self._call("grompp", "-maxwarn", "2")
        self._setting_up = min(self._seconds(0) for _ in range(3))
        log = (folder / "md.log").read_text()
        version, simd = (
            re.findall(rf"{name}:\s+(\S+)", log)[0]
            for name in ("GROMACS version", "SIMD instructions")
        )
        self.label = f"{version}, {simd}"

    def step_seconds(self) -> float:
        """CPU time for a step, from one short run less the time to set it up."""
        return (self._seconds(_STEPS) - self._setting_up) / _STEPS

    def _seconds(self, steps: int) -> float:
        start = cpu_seconds()
        self._call("mdrun", "-nt", "1", "-noconfout", "-nsteps", str(steps))
        return cpu_seconds() - start

    def _call(self, *arguments: str) -> None:
        environment = os.environ | {"GMX_MAXBACKUP": "-1", "OMP_NUM_THREADS": "1"}
        command = [self._gmx, *arguments]
        done = subprocess.run(command, cwd=self._folder, env=environment, capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr.decode(errors="replace")[-2000:])
