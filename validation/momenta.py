"""How new momenta change the fate of a first crossing, against the unbroken trajectory's own."""

import argparse
import math
from pathlib import Path

import numpy as np

from jffs.config import resolve_config

# The system, λ_A, λ₀, and the levels at which fates are compared.
CASES = {
    "lj": ({"atoms": 500, "temperature": 0.43, "timestep": 0.005}, 5, 18, (25, 35, 60)),
    "mw": ({"atoms": 512, "temperature": 205, "timestep": 10}, 2, 6, (8, 10, 14)),
}
LIQUIDS = 8
FOREVER = 10**9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=CASES, default="lj")
    parser.add_argument("--crossings", type=int, default=1200)
    parser.add_argument("--memories", type=float, nargs="+", default=[0.0, 0.95])
    arguments = parser.parse_args()
    system, basin, first, levels = CASES[arguments.model]
    unbroken, *others = (
        resolve_config(
            {
                "system": {"model": arguments.model, **system, "momentum_memory": memory},
                "milestones": {"last": levels[-1]},
            },
            Path.cwd(),
        ).engine.dynamics()
        for memory in [0.5, *arguments.memories]  # any memory makes the first store its momenta
    )
    rng = np.random.default_rng(1)
    liquids = [unbroken.prepare(rng, basin) for _ in range(LIQUIDS)]
    unbroken.launch(liquids[0], rng)
    peaks = []
    for _ in range(arguments.crossings):
        landed = unbroken.run(FOREVER, -math.inf, first).orders[-1]
        for engine in others:
            engine.launch(unbroken.configuration(), rng)
        legs = [engine.run(FOREVER, basin, levels[-1]) for engine in (unbroken, *others)]
        peaks.append([max(landed, *leg.orders) for leg in legs])
        if legs[0].orders[-1] >= levels[-1]:
            unbroken.launch(liquids[rng.integers(LIQUIDS)], rng)

    print("| level | unbroken | " + " | ".join(f"memory {m:g}" for m in arguments.memories) + " |")
    print("| --- " * (len(others) + 2) + "|")
    for level in levels:
        reached = (np.array(peaks) >= level).astype(float)
        share = reached.mean(axis=0)
        # Of each ratio to the unbroken trajectory, which started from the same crossings.
        ratios = share / share[0]
        errors = (reached - ratios * reached[:, :1]).std(axis=0) / share[0] / math.sqrt(len(peaks))
        cells = " | ".join(
            f"× {r:.2f} ± {e:.2f}" for r, e in zip(ratios[1:], errors[1:], strict=True)
        )
        print(f"| {level} | {share[0]:.3f} | {cells} |")


if __name__ == "__main__":
    main()
