"""What a scale will cost: measured costs of a step and of a trial, times the work it asks for."""

import math
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

import click
import yaml

from jffs.config import Config
from jffs.console import print_table
from jffs.method.rounds.allotment import FEWEST_ANCESTORS
from jffs.molecular.liquid import Liquid
from jffs.paper.published import published, published_rates

PER_CUBIC_ANGSTROM_AND_FEMTOSECOND = 1e-45


@cache
def measured() -> dict[str, Any]:
    return yaml.safe_load(Path(__file__).with_name("costs.yaml").read_text(encoding="utf-8"))


def _published_wait(system: Liquid, atoms: int) -> float | None:
    """The mean time to nucleate in this box, at the published rate."""
    model, temperature = system.model, system.temperature
    if model not in published()["rates"] or temperature not in published_rates(model):
        return None
    rate = 10 ** published_rates(model)[temperature]["jffs"][0]
    rate *= 1 if model == "lj" else PER_CUBIC_ANGSTROM_AND_FEMTOSECOND
    return measured()["models"][model]["density"] / (rate * atoms)


def core_hours(config: Config) -> dict[str, float] | None:
    """By method, the first with the basin. None where the paper gives no rate to go by."""
    system, settings = config.system, config.settings
    costs = measured()["models"].get(system.model)
    if costs is None or not isinstance(system, Liquid) or not system.atoms:
        return None
    wait = _published_wait(system, system.atoms)
    if wait and not settings.partial:
        probability = min(1.0, costs["basin_time"] / wait)
    elif system.model == "tip4p-ice":
        probability = 10 ** published()["partial_run"]["probabilities"]["jffs"][0]
    else:
        return None
    count = len(settings.values) - 1
    if count < 1:
        count = max(1, math.ceil(math.log(probability, settings.target_probability)))
    # As if all milestones were equally hard to reach.
    counts = [settings.basin_crossings, *map(settings.crossings_from, range(count))]
    if settings.precision:
        # Each stage adds about 2/crossings to the variance of ln(rate).
        counts = [round(2 * count * (2 / (settings.precision * math.log(10))) ** 2)] * (count + 1)
        counts[0] = max(counts[0], FEWEST_ANCESTORS)
    trials = sum(counts[1:]) / probability ** (1 / count)
    start = (system.melt_steps + system.quench_steps + system.equilibration_steps) * system.timestep
    crossings = counts[0] + settings.shards * settings.equilibration_crossings
    basin = settings.shards * start + crossings * costs["basin_time"]

    times = {}
    for method in settings.methods:
        if method == "mfpt":
            limit = settings.max_trajectory_steps * system.timestep
            times[method] = settings.trajectories * (start + min(wait or limit, limit))
        else:
            times[method], basin = basin + trials * costs["trial_time"], 0.0
    hours = costs["microseconds"] * system.atoms / system.timestep / 3.6e9
    return {method: time * hours for method, time in times.items()}


def print_estimates(scale: str, configs: dict[str, Config], done: Collection[str]) -> None:
    methods, rows, left = ("jffs", "cffs", "mfpt"), [], []
    for name, config in configs.items():
        parts = {} if scale == "quick" else core_hours(config) or {}
        total = measured()["quick"][name] / 3600 if scale == "quick" else sum(parts.values())
        cells = [_rounded(parts[method]) if method in parts else "" for method in methods]
        rows.append(
            [name, *cells, _rounded(total) if total else "unknown", "done" * (name in done)]
        )
        left += [] if name in done else [total]
    print_table(["point", *methods, "core-hours", ""], rows)
    hours = _rounded(sum(left)) if all(left) else "unknown"
    click.echo(f"Estimated core-hours for the points that are not done: {hours}")
    click.echo(measured()["notes"]["quick" if scale == "quick" else "estimated"], err=True)


def _rounded(hours: float) -> str:
    return f"{float(f'{hours:.2g}'):,.12g}"
