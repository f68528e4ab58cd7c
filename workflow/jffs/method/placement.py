"""Choosing milestones: A and λ₀ from a survey, and each later one from pilot shots."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError
from jffs.method.milestones import FROM_A, Milestones
from jffs.method.settings import MAX_MILESTONES, Settings
from jffs.method.sources import Selection, plan_iterator, pool_iteration, select
from jffs.method.tasks import Execute
from jffs.method.unbiased import Survey
from jffs.storable import FORMAT_VERSION

SURVEY_CROSSINGS = 10


def survey(settings: Settings, execute: Execute) -> NDArray[np.float64]:
    """λ along a short unbiased trajectory."""
    task = Survey(
        folder="survey",
        shards=1,
        quota=settings.survey_steps,
        seed=settings.seed,
        checkpoint_steps=settings.checkpoint_steps,
        last=settings.last,
    )
    [[result]] = execute([task])
    return result["orders"]


def suggest(
    surveys: Sequence[NDArray[np.float64]],
    last: float,
    basin: float | None = None,
    first: float | None = None,
    format_version: int = FORMAT_VERSION,
) -> tuple[float, float]:
    """λ_A and λ₀, where not given, from λ along some trajectories. Their first tenth is dropped.

    A holds the lower half of the survey. λ₀ is its 99th percentile, or lower if the survey
    crossed that fewer than ten times. Format 1 keeps a climb to B in the survey, and every digit.
    """
    if format_version > 1:
        surveys = [_without_climbs(one, last) for one in surveys]
    orders, given = np.concatenate([one[len(one) // 10 :] for one in surveys]), (basin, first)
    levels = np.unique(orders[orders < last])
    if basin is None and len(levels):
        allowed = levels[levels < (last if first is None else first)]
        above = allowed[allowed > np.median(orders)]
        if len(above) or len(allowed) > 1:
            basin = float(above[0] if len(above) else allowed[-1])
    if basin is not None and first is None:
        levels = levels[levels > basin]
        # The highest λ of each excursion from A: a level is crossed once for each above it.
        visits = np.flatnonzero(orders < basin)
        peaks = np.sort(np.maximum.reduceat(orders, visits)) if len(visits) else levels[:0]
        if len(levels) and len(peaks) >= SURVEY_CROSSINGS:
            ceiling = min(peaks[-SURVEY_CROSSINGS], np.quantile(orders, 0.99))
            first = float(levels[max(0, int(np.searchsorted(levels, ceiling, "right")) - 1)])
    if basin is None or first is None:
        raise InputError(
            f"milestones: lambda moved too little in {len(orders)} evaluations before B to "
            "suggest milestones.basin and milestones.first. Raise milestones.survey_steps, or "
            "look at `jffs trace` and give both."
        )
    if format_version > 1 and len(np.unique(orders)) > len(orders) / 2:
        # A continuous λ has no levels to keep to, so give numbers that can be read.
        digits = 1 - math.floor(math.log10(first - basin))
        basin = round(basin, digits) if given[0] is None else basin
        first = round(first, digits) if given[1] is None else first
    return basin, first


def _without_climbs(orders: NDArray[np.float64], last: float) -> NDArray[np.float64]:
    """Leave out each way up to B. A slow one would pass for the basin itself."""
    if not np.any(orders >= last):
        return orders
    excursion = np.cumsum(orders <= np.quantile(orders, 0.1))
    return orders[~np.isin(excursion, excursion[orders >= last])]


def starting_milestones(settings: Settings, execute: Execute) -> Milestones:
    """The milestones known before the basin is sampled."""
    basin, values = settings.basin, list(settings.values)
    if basin is None or not values:
        orders = survey(settings, execute)
        given = basin, values[0] if values else None
        basin, first = suggest([orders], settings.last, *given, settings.format_version)
        values = values or [first]
    return Milestones(float(basin), [float(value) for value in values], settings.last)


def place_next(
    milestones: Milestones, arrivals: Sequence[Selection], settings: Settings, execute: Execute
) -> float:
    """The next milestone for the `arrivals` at the present one, as pilot trials choose it."""
    index, here, last = len(milestones.values) - 1, milestones.values[-1], milestones.last
    if not arrivals or index + 2 >= MAX_MILESTONES:
        return last
    landed = np.concatenate([selection.crossings["order"] for selection in arrivals])
    highest = float(landed.max())
    spacing = here - (milestones.values[-2] if index else milestones.basin)
    ceiling, floor, wanted = highest + 2 * spacing, here, settings.target_probability
    # Rounds with a rising ceiling, so that no pilot runs far beyond the milestone to be.
    for number in itertools.count():
        ceiling = min(ceiling, last)
        task = plan_iterator(
            settings,
            f"pilots/{index}-{number}",
            arrivals,
            (milestones.basin, ceiling),
            settings.pilots,
            math.ceil(settings.shards / 4),
            by_flux=True,
        )
        pilot = pool_iteration(task, execute([task])[0], arrivals, FROM_A, 1.0)
        peaks = np.maximum(pilot.trials["peak"], pilot.starts["order"][pilot.trials["parent"]])
        passed = float(np.mean(peaks >= ceiling))
        # A last milestone a hair short of B would cost an iteration for nothing.
        if np.mean(peaks >= last) >= wanted / 2:
            return last
        arrivals = select([pilot], ceiling, last)
        if passed < wanted or not arrivals:
            break
        floor, wanted = ceiling, wanted / passed
        ceiling = max(float(s.crossings["order"].max()) for s in arrivals) + (ceiling - here)
    return min(last, _choose(peaks, wanted, floor, highest, spacing))


def _choose(
    peaks: NDArray[Any], wanted: float, floor: float, highest: float, spacing: float
) -> float:
    """The level that a share `wanted` of the pilots reached, above `highest` if affordable."""
    peaks = np.sort(peaks)[::-1]
    level = float(peaks[max(1, round(wanted * len(peaks))) - 1])
    if level > highest:
        return level
    beyond = peaks[peaks > highest]
    if len(beyond) >= max(1.0, wanted / 4 * len(peaks)):
        return float(beyond[-1])
    # Too improbable: place it lower, and let histories branch.
    moved = peaks[peaks > floor]
    return max(level, float(moved[-1])) if len(moved) else floor + spacing
