"""The cost of a step with λ, beside LAMMPS and GROMACS, on one core. Prints Markdown tables."""

import argparse
import functools
import math
import multiprocessing
import os
import platform
import re
import resource
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.argon import BareGromacs
from benchmarks.systems import KINDS, PAPER, System, seeded, tiled
from benchmarks.timing import Runner, cpu_seconds, medians, side_by_side, timer
from jffs.geometry import Box, Floats, unpack
from jffs.kernels.native import FEATURES, WIDTH
from jffs.kernels.verlet import Substep
from jffs.molecular.dynamics import MolecularDynamics

Column = dict[str, str]
_TURN = 0.3  # Seconds. A turn must span several neighbour searches.
_LAMMPS, _GROMACS = "Bare LAMMPS, no λ", "Bare GROMACS, no λ"
_FIRST_TRIALS, _ALL_TRIALS = 10, 100
_EARLIER = 300, 1300
_SEEDS = 100, 400
_TENFOLD = (5, 2, 1)

liquid_of = functools.cache(System.liquid)


def launched(engine: MolecularDynamics, liquid: Floats) -> Runner:
    engine.launch(liquid, np.random.default_rng(0))
    return lambda steps: engine.run(steps, -math.inf, math.inf)


def compare(system: System, rounds: int) -> Column:
    """Milliseconds per step (and the ratios to bare LAMMPS and to bare GROMACS)"""
    from benchmarks.stock import SKINS, Stock

    liquid = liquid_of(system)

    def fastest(options: Iterable[tuple[str, float]]) -> tuple[str, float]:
        runners = {option: Stock(system, liquid, *option).run for option in options}
        times = side_by_side(runners, rounds // 2 + 1, _TURN)
        return min(times, key=times.__getitem__)

    skins = SKINS[system.model]
    suffix, _ = fastest((suffix, skins[2]) for suffix in Stock.suffixes(system))
    stock = functools.partial(Stock, system, liquid, *fastest((suffix, skin) for skin in skins))
    bare = stock()
    with tempfile.TemporaryDirectory() as name:
        runners = {
            _LAMMPS: bare.run,
            "LAMMPS and a freud script": stock().run_with_freud,
            "LAMMPS and `compute orientorder/atom`": stock().with_orientorder().run,
            "jffs with `system.forces: lammps`": launched(system.engine(forces="lammps"), liquid),
            "jffs, as a user's script": launched(
                system.script(liquid, Path(name)).dynamics(), liquid
            ),
            "jffs": launched(system.engine(), liquid),
            "jffs, λ every 10 steps": launched(system.engine({"stride": 10}), liquid),
        }
        timers = {row: timer(runner, _TURN) for row, runner in runners.items()}
        if gromacs := _fastest_gromacs(system, liquid, Path(name)):
            timers[_GROMACS] = gromacs.step_seconds
        times = medians(timers, rounds)
    units = [times[row] for row in (_LAMMPS, _GROMACS) if row in times]
    column = {_GROMACS: ""}
    for row, cost in times.items():
        column[row] = f"{1e3 * cost:.3g} ({', '.join(f'{cost / unit:.3g}' for unit in units)})"
    settings = bare.label + (f"; GROMACS {gromacs.label}" if gromacs else "")
    return column | {"Fastest stock settings": settings}


def _fastest_gromacs(system: System, liquid: Floats, folder: Path) -> BareGromacs | None:
    """Of `$JFFS_GMX` and `gmx`, if there is either. GROMACS has no mW."""
    programs = {shutil.which(name) for name in (os.environ.get("JFFS_GMX", "gmx"), "gmx")}
    builds = [
        BareGromacs(gmx, system, liquid, Path(tempfile.mkdtemp(dir=folder)))
        for gmx in programs
        if gmx and system.model == "lj"
    ]
    times = medians({build: build.step_seconds for build in builds}, 2)
    return min(times, key=times.__getitem__, default=None)


def kinds(system: System, rounds: int) -> Column:
    """Milliseconds per step with each kind of λ (and the ratio to the paper's)"""
    orders = {f"`{kind}`": {"kind": kind, **keys[system.model]} for kind, keys in KINDS.items()}
    runners = {
        name: launched(system.engine(order), liquid_of(system))
        for name, order in {"The paper's": {}, **orders}.items()
    }
    times = side_by_side(runners, rounds, _TURN)
    unit = times["The paper's"]
    return {name: f"{1e3 * cost:.3g} ({cost / unit:.2f})" for name, cost in times.items()}


def profile(system: System, rounds: int) -> Column:
    """Where a step's time goes"""
    engine, spent = system.engine(), Counter[str]()
    run = launched(engine, liquid_of(system))
    integrator = engine.integrator
    run(10)
    searches = integrator.neighbours.searches

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            start = time.process_time()
            result = function(*arguments)
            spent[name] += time.process_time() - start  # type: ignore[assignment]
            return result

        return wrapper

    integrator.largest = timed("λ", integrator.largest)
    integrator._renew_list = timed("Neighbour searches", integrator._renew_list)
    turns, length = 20 * rounds, 10
    for _ in range(turns):
        timed("all", run)(length)
        # The forces are part of one compiled loop, so they are timed by computing them again.
        timed("Forces", integrator._advance)(Substep.MOVED.value, 0)
    total = spent.pop("all")
    shares = {"Forces": length * spent.pop("Forces") / total}
    shares |= {name: part / total for name, part in spent.items()}
    shares["Integration, and Python"] = 1 - sum(shares.values())
    between = turns * length / max(1, integrator.neighbours.searches - searches)
    column = {name: f"{share:.0%}" for name, share in shares.items()}
    return column | {"Steps between neighbour searches": f"{between:.0f}"}


def trials(system: System, rounds: int) -> Column:
    """The fixed costs of a trial, in steps"""
    liquid, engine, rng = liquid_of(system), system.engine(), np.random.default_rng(0)

    def start(times: int) -> None:
        for _ in range(times):
            engine.launch(liquid, rng)

    def confirm(positions: Floats, box: Box, times: int) -> None:
        for _ in range(times):
            positions += 1e-6  # An answer is remembered.
            engine.watcher.confirm(positions, box)
            engine.watcher.spans_box(positions, box)

    runners = {"step": launched(system.engine(), liquid), "Starting": start}
    sizes = []
    for atoms in _SEEDS:
        frame = unpack(seeded(liquid, engine.start, atoms))
        sizes.append(f"{engine.watcher.of(*frame):g}")
        runners[f"freud's check, around a seed of {atoms}"] = functools.partial(confirm, *frame)
    times = side_by_side(runners, rounds, _TURN)
    step = times.pop("step")
    column = {name: f"{cost / step:.0f}" for name, cost in times.items()}
    return column | {"λ of those seeds": ", ".join(sizes)}


def preparation(system: System, rounds: int) -> Column:
    """A script's preparation"""
    with tempfile.TemporaryDirectory() as name:

        def seconds(forces: str, steps: int) -> float:
            start = cpu_seconds()
            system.script(liquid_of(system), Path(name), steps, forces=forces).open().close()
            return cpu_seconds() - start

        system.script(liquid_of(system), Path(name)).open().close()  # It compiles the kernels.
        column = {}
        for forces in ("lammps", "compiled"):
            short, long = (seconds(forces, steps) for steps in _EARLIER)
            step = (long - short) / (_EARLIER[1] - _EARLIER[0])
            column[f"A step with `forces: {forces}`, in ms"] = f"{1e3 * step:.2f}"
        again = seconds("compiled", _EARLIER[1])
    return column | {"Starting anew, and from the cache, in s": f"{long:.1f}, {again:.1f}"}


def scaling(system: System, rounds: int) -> Column:
    """At ten times the atoms"""
    liquid, tenfold = liquid_of(system), System(system.model, 10 * system.atoms, system.timestep)
    large = tiled(liquid, _TENFOLD)
    runners = {1: launched(system.engine(), liquid), 10: launched(tenfold.engine(), large)}
    times = side_by_side(runners, rounds, 3 * _TURN)
    peak = _in_new_process(tenfold, large, 2)
    return {
        "A step takes this many times as long": f"{times[10] / times[1]:.1f}",
        "Peak memory, in MB": peak["After 2 trials"],
    }


def memory(system: System, rounds: int) -> Column:
    """Peak memory of a new process, in MB"""
    return _in_new_process(system, liquid_of(system), _ALL_TRIALS)


def _in_new_process(system: System, liquid: Floats, trials: int) -> Column:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_memory_of_trials, system, liquid, trials).result()


def _memory_of_trials(system: System, liquid: Floats, trials: int) -> Column:
    engine, column = system.engine(), {}
    for trial in range(1, trials + 1):
        engine.launch(liquid, np.random.default_rng(trial))
        engine.run(50, -math.inf, math.inf)
        engine.order()
        if trial in (_FIRST_TRIALS, trials):
            column[f"After {trial} trials"] = f"{_peak_bytes() / 1e6:.0f}"
    return column


def _peak_bytes() -> int:
    # On Linux, getrusage would give the parent's peak.
    peak = _system_fact("/proc/self/status", "VmHWM")
    return 1024 * int(peak.split()[0]) if peak else resource.getrusage(0).ru_maxrss


def _system_fact(file: str, key: str) -> str | None:
    text = Path(file).read_text() if Path(file).exists() else ""
    found = re.search(rf"^{key}\s*:\s*(.*)", text, re.MULTILINE)
    return found[1] if found else None


def _system(text: str) -> System:
    model, atoms, timestep = text.split(":")
    if model not in ("lj", "mw"):
        raise ValueError(model)
    return System(model, int(atoms), float(timestep))


def main() -> None:
    every = compare, kinds, profile, trials, preparation, scaling, memory
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.step", description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument(
        "--systems", nargs="+", type=_system, default=PAPER, metavar="MODEL:ATOMS:TIMESTEP"
    )
    parser.add_argument("--rounds", type=int, default=15, help="turns of each contender")
    arguments = parser.parse_args()

    processor = _system_fact("/proc/cpuinfo", "model name") or platform.processor()
    sets = [name for name in ("avx512f", "avx2", "neon") if f"+{name}" in FEATURES]
    print(f"{processor}: {sets[0] if sets else 'no wide vectors'}, {WIDTH} lanes to a vector")
    for name in arguments.tables:
        columns = [tables[name](system, arguments.rounds) for system in arguments.systems]
        print(f"\n{tables[name].__doc__}\n")
        print("| |", " | ".join(map(str, arguments.systems)), "|")
        print("| --- " * (len(columns) + 1) + "|")
        for row in columns[0]:
            print(f"| {row} |", " | ".join(column[row] for column in columns), "|", flush=True)


if __name__ == "__main__":
    main()
