"""TIP4P/Ice through jffs and GROMACS, against bare `mdrun` with the same settings, on one core.

python -m benchmarks.gromacs [--steps N] [--rounds N]
"""

import argparse
import contextlib
import math
import os
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jffs.config import resolve_config
from jffs.engines.gromacs import water
from jffs.engines.gromacs.program import find_gmx
from jffs.geometry import Box, unpack

MOLECULES = 4096
TARGET = 1.2


def engine(stride: int = 500, **keys: Any) -> Any:
    system = {"model": "tip4p-ice", "engine": "gromacs", "temperature": 230, **keys}
    config = {"system": system, "order_parameter": {"stride": stride}, "milestones": {"last": 500}}
    return resolve_config(config, Path()).engine


def write_liquid(path: Path) -> None:
    """Eight copies of a briefly melted liquid: the cost of a step does not need an aged one."""
    short = {"melt_steps": 1000, "quench_steps": 1000, "equilibration_steps": 2000}
    with contextlib.closing(engine(atoms=MOLECULES // 8, **short).dynamics()) as small:
        positions, box = unpack(small.prepare(np.random.default_rng(1), math.inf))
    molecules = positions.reshape(-1, 3, 3)
    whole = molecules[:, :1] + box.minimum_image(molecules - molecules[:, :1])
    shifts = np.indices((2, 2, 2)).reshape(3, -1).T @ box.cell
    everything = (shifts[:, None] + whole.reshape(-1, 3)).reshape(-1, 3)
    path.write_text(water.structure(everything, Box(2 * box.cell)))


def cpu_seconds(work: Callable[[], object]) -> float:
    """Of this process and of the children that end meanwhile."""
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    steps, rng = arguments.steps, np.random.default_rng(2)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def gmx(*words: str) -> None:
            environment = {**os.environ, "OMP_NUM_THREADS": "1", "GMX_MAXBACKUP": "-1"}
            command = [find_gmx(), *words]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

        write_liquid(folder / "conf.gro")
        usual, eager = (engine(stride, structure=folder / "conf.gro") for stride in (500, 1))
        bare = {"nsteps": steps, "nstlog": 0, "nstenergy": 0, "gen-vel": "yes", "gen-temp": 230}
        (folder / "grompp.mdp").write_text(water.parameters(usual.system).changed(bare).text)
        (folder / "topol.top").write_text(water.topology(MOLECULES))
        gmx("grompp")
        watched, starting = usual.dynamics(), eager.dynamics()

        def trajectory() -> None:
            watched.launch(watched.start, rng)
            watched.run(steps, -math.inf, math.inf)
            watched.snapshot()

        def start() -> None:
            starting.launch(parent, rng)
            starting.run(10**6, math.inf, math.inf)
            starting.stop()

        starting.launch(starting.start, rng)
        starting.run(1, -math.inf, math.inf)
        parent = starting.configuration()
        starting.stop()
        contenders = {
            "bare": lambda: gmx("mdrun", "-nt", "1", "-pin", "off", "-noconfout"),
            "jffs": trajectory,
            "start": start,
        }
        samples: dict[str, list[float]] = {key: [] for key in contenders}
        for _ in range(arguments.rounds):
            for key, work in contenders.items():
                samples[key].append(cpu_seconds(work))
    bare_step, step = (statistics.median(samples[key]) / steps for key in ("bare", "jffs"))
    ratios = ", ".join(
        f"{a / b:.2f}" for a, b in zip(samples["jffs"], samples["bare"], strict=True)
    )
    began = statistics.median(samples["start"])
    print(f"GROMACS {watched.contents.engine_version}, {MOLECULES} molecules, {steps} steps")
    print(f"bare mdrun: {1e3 * bare_step:.2f} ms a step")
    print(f"jffs, with λ every ps, a start and a save: {1e3 * step:.2f} ms a step")
    print(f"ratio: {step / bare_step:.2f} (by round: {ratios}); the target is {TARGET}")
    print(f"starting a trial: {began:.2f} s, or {began / step:.0f} steps")
    print(f"a nanosecond: {500_000 * step / 3600:.2f} core-hours")


if __name__ == "__main__":
    main()
