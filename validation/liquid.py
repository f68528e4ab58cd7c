"""Runs to a precision against unbiased dynamics, for 864 Lennard-Jones atoms at T = 0.43.

It compares the rates, with and without smoothing, and the free-energy profile. The same command
resumes.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import jffs
from jffs.analysis.run import Run
from jffs.config import Config, resolve_config
from jffs.jobs.driver import run_workflow
from jffs.method.streams import name_of, stream
from jffs.method.trajectory import follow
from jffs.method.visits import bin_width

SYSTEM = {"model": "lj", "atoms": 864, "temperature": 0.43, "pressure": 0.0, "timestep": 0.005}
LAST = 200
STRIDE = 10
"""Of the unbiased trajectories. It halves their cost, and leaves the histogram as it is."""


def config_for(smoothing: int, stride: int = 1) -> Config:
    raw = {"system": SYSTEM, "order_parameter": {"smoothing": smoothing, "stride": stride}}
    raw["milestones"] = {"last": LAST}
    raw["sampling"] = {"precision": 0.25, "shards": 2}
    return resolve_config(raw, Path.cwd())


def trajectory(path: Path) -> tuple[np.ndarray, float]:
    """λ from a new liquid to B, and the volume summed over its evaluations."""
    if not path.exists():
        dynamics, rng = (
            config_for(0, STRIDE).engine.watched(),
            stream(name_of("unbiased", path.stem)),
        )
        dynamics.launch(dynamics.prepare(rng, 10), rng)
        legs = list(follow(dynamics, 10**9, 20_000, upper=LAST))
        orders = np.concatenate([leg.orders for leg in legs]).astype(np.int16)
        np.savez_compressed(path, orders=orders, volume=sum(leg.volume for leg in legs))
    stored = np.load(path)
    return stored["orders"], float(stored["volume"])


def histograms(orders: np.ndarray, basin: float, width: int) -> np.ndarray:
    """Of all evaluations, and of those after which the trajectory was in A again."""
    last_in_a = np.flatnonzero(orders < basin).max(initial=-1)
    parts = orders[:-1], orders[: last_in_a + 1]
    return np.array([np.bincount(part // width, minlength=LAST) for part in parts])


def compare_profiles(run: Run, traces: list[np.ndarray]) -> None:
    basin, first = run.summary["jffs"]["basin"], run.summary["jffs"]["milestones"][0]
    width = max(1, int(bin_width(basin, first)))
    counts = np.array([histograms(orders, basin, width) for orders in traces])
    ours = run.free_energy.set_index((run.free_energy["lambda"] // width).astype(int))
    zero = ours["free_energy"].idxmin()

    def profiles(chosen: np.ndarray) -> np.ndarray:
        """−ln of the plain histogram, and the same with the committor's term."""
        every, returning = counts[chosen].sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            both = np.array([-np.log(every), np.log(returning) - 2 * np.log(every)])
        return both - both[:, [zero]]

    rng, count = np.random.default_rng(0), len(traces)
    plain, corrected = profiles(np.arange(count))
    resampled = np.array([profiles(rng.integers(count, size=count))[1] for _ in range(400)])
    # Where a resample lacks a level, the unbiased runs hardly reach it.
    levels = [n for n in ours.index if n != zero and np.isfinite(resampled[:, n]).all()]
    errors = dict(zip(levels, 1.96 * resampled[:, levels].std(axis=0), strict=True))
    halves = ours["high"] - ours["free_energy"]
    print("\n| λ | jFFS | unbiased | unbiased, without the committor's term |")
    for n in levels[:: max(1, len(levels) // 10)]:
        found = f"{ours['free_energy'][n]:.2f} ± {halves[n]:.2f}"
        unbiased = f"{corrected[n]:.2f} ± {errors[n]:.2f} | {plain[n]:.2f}"
        print(f"| {ours['lambda'][n]:g} | {found} | {unbiased} |")
    apart = [
        abs(ours["free_energy"][n] - corrected[n]) / math.hypot(halves[n], errors[n])
        for n in levels
    ]
    print(
        f"Up to λ = {ours['lambda'][levels[-1]]:g}, they agree within their joint 95% interval at "
        f"{np.mean(np.less(apart, 1)):.0%} of the levels. At worst, {max(apart):.2f} of it."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/liquid"))
    parser.add_argument("--trajectories", type=int, default=60)
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    runs = {}
    for smoothing in (20, 0):
        out = arguments.out / f"smoothing-{smoothing}"
        run_workflow(config_for(smoothing), out, arguments.cores)
        runs[smoothing] = jffs.open_run(out)
    paths = [arguments.out / f"{number}.npz" for number in range(arguments.trajectories)]
    with ProcessPoolExecutor(arguments.cores) as pool:
        traces, volumes = zip(*pool.map(trajectory, paths), strict=True)

    print("| | log₁₀ rate | steps | effective ancestors |")
    half = 1.96 * np.std(volumes, ddof=1) / np.mean(volumes) / math.sqrt(len(paths)) / math.log(10)
    rate = -math.log10(np.mean(volumes) * STRIDE * SYSTEM["timestep"])
    steps = STRIDE * sum(map(len, traces))
    print(f"| {len(paths)} unbiased | {rate:.2f} ± {half:.2f} | {steps:.3g} | |")
    for smoothing, run in runs.items():
        found = run.summary["jffs"]
        half = found["log10_interval"][1] - found["log10_rate"]
        print(
            f"| smoothing {smoothing} | {found['log10_rate']:.2f} ± {half:.2f} "
            f"| {found['steps']:.3g} | {found['effective_ancestors']:.0f} |"
        )
    compare_profiles(runs[0], list(traces))


if __name__ == "__main__":
    main()
