"""The rate of `unbiased_lj`'s liquid through GROMACS, against the built-in model and brute force.

    python -m validation.gromacs_lj [--scale X] [--unbiased] [--reference DIR]

The liquid is argon: the same potential, cut at 2.5 σ with no tail correction, in GROMACS's units.
`--reference` is the folder of `validation.unbiased_lj`, which is run, or resumed, there.
"""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from jffs.config import resolve_config
from jffs.geometry import unpack
from jffs.jobs.driver import run_workflow
from validation import unbiased_lj

SIGMA, EPSILON, MASS = 0.34, 1.0, 39.948
"""In nm, kJ/mol and u."""
TAU = SIGMA * math.sqrt(MASS / EPSILON)
KELVIN = EPSILON / 0.00831446261815324
BAR = 16.6053907 * EPSILON / SIGMA**3
TO_REDUCED = math.log10((SIGMA * 1e-9) ** 3 * TAU * 1e-12)


def argon(folder: Path, liquid: dict[str, Any], **settings: Any) -> dict[str, Any]:
    """Write a built-in `lj` system as GROMACS files. Returns the config's first two sections."""
    built_in = resolve_config({"system": liquid, "milestones": {"last": 100}}, Path())
    state, definition = built_in.system, built_in.order_parameter.definition
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "conf.gro").exists():
        positions, box = unpack(built_in.engine.dynamics().prepare(np.random.default_rng(1), 5))
        rows = [
            f"{number:5}AR      AR{number:5}" + "".join(f"{SIGMA * x:10.5f}" for x in position)
            for number, position in enumerate(positions - box.origin, 1)
        ]
        edges = " ".join(f"{SIGMA * edge:.5f}" for edge in np.diag(box.cell))
        (folder / "conf.gro").write_text("\n".join(["argon", str(len(rows)), *rows, edges, ""]))
    (folder / "topol.top").write_text(
        f"[ defaults ]\n1 2\n[ atomtypes ]\nAR {MASS} 0 A {SIGMA} {EPSILON}\n"
        "[ moleculetype ]\nAR 0\n[ atoms ]\n1 AR 1 AR AR 1 0\n"
        f"[ system ]\nargon\n[ molecules ]\nAR {state.atoms}\n"
    )
    step = state.timestep * TAU
    mdp = {
        "dt": step,
        "rvdw": state.cutoff * SIGMA,
        "rcoulomb": state.cutoff * SIGMA,
        # A fixed, ample buffer. GROMACS's own tolerance is set for far warmer, stiffer liquids.
        "verlet-buffer-tolerance": -1,
        "rlist": (state.cutoff + 0.25) * SIGMA,
        "nstlist": 10,
        "tcoupl": "v-rescale",
        "tc-grps": "System",
        "ref-t": state.temperature * KELVIN,
        "tau-t": 100 * step,
        "nsttcouple": 5,
        "pcoupl": "c-rescale",
        "ref-p": state.pressure * BAR,
        "tau-p": 200 * step,
        "nstpcouple": 5,
        "compressibility": 0.06 / BAR,
        **settings,
    }
    (folder / "md.mdp").write_text("".join(f"{key} = {value}\n" for key, value in mdp.items()))
    files = {"structure": "conf.gro", "topology": "topol.top", "parameters": "md.mdp"}
    system = {key: str((folder / name).absolute()) for key, name in files.items()}
    order = definition.model_dump() | {"cutoff": 10 * SIGMA * definition.cutoff, "stride": 10}
    return {
        "system": {"model": "gromacs", **system, "temperature": mdp["ref-t"]},
        "order_parameter": order,
    }


def rates_in(results: Path, shift: float = 0.0) -> dict[str, tuple[float, float]]:
    """log₁₀ of one over the mean time to B, with half its 95% interval, by method."""
    summary = json.loads((results / "summary.json").read_text())
    found = {"jFFS": summary["jffs"]}
    if "mfpt" in summary:
        found["unbiased"] = summary["mfpt"]["from_time_to_b"]
    return {
        name: (rate["log10_rate"] + shift, rate["log10_interval"][1] - rate["log10_rate"])
        for name, rate in found.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/gromacs-lj"))
    parser.add_argument("--reference", type=Path)
    parser.add_argument("--scale", type=float, default=0.2, help="of `unbiased_lj`'s counts")
    parser.add_argument("--unbiased", action="store_true", help="brute force in GROMACS too")
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    usual, scale = unbiased_lj.CONFIG, arguments.scale
    config = usual | argon(arguments.out / "input", usual["system"])
    # Every trajectory starts from one liquid, and takes 20 τ to forget it.
    config["system"]["equilibration_steps"] = 4000
    config["sampling"] = {
        "basin_crossings": round(scale * usual["sampling"]["basin_crossings"]),
        "crossings": [round(scale * count) for count in usual["sampling"]["crossings"]],
        "equilibration_crossings": 3,
        "shards": 2,
    }
    config["methods"] = ["jffs", "mfpt"] if arguments.unbiased else ["jffs"]
    config["mfpt"] = {"trajectories": round(scale * usual["mfpt"]["trajectories"])}
    folder = run_workflow(resolve_config(config, Path()), arguments.out / "run", arguments.cores)
    rates = {f"GROMACS, {k}": v for k, v in rates_in(folder.results, TO_REDUCED).items()}
    if arguments.reference:
        folder = run_workflow(resolve_config(usual, Path()), arguments.reference, arguments.cores)
        rates |= {f"built-in, {k}": v for k, v in rates_in(folder.results).items()}
    ours, half = rates["GROMACS, jFFS"]
    for name, (rate, own_half) in rates.items():
        print(f"{name}: log10 rate {rate:.2f} ± {own_half:.2f}, in 1/(σ³ τ)")
    if len(rates) == 1:
        print("Compare that with the table of `unbiased_lj` in docs/validation.md.")
        return
    agree = all(abs(ours - rate) <= math.hypot(half, other) for rate, other in rates.values())
    sys.exit(0 if agree and half <= 0.3 else "They disagree, or are too rough to tell.")


if __name__ == "__main__":
    main()
