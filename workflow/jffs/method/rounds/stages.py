"""One stage of a round: the flux that its trials start with, and how far each shard takes them."""

import math

import numpy as np

from jffs.method.estimators.forecast import Forecast
from jffs.method.milestones import Milestones
from jffs.method.roulette import Roulette
from jffs.method.round import Round
from jffs.method.settings import MANY_SHARDS
from jffs.method.tree import Floats

ALLOWANCE = 0.8
"""Each of many shards pauses after this share of their mean work. The rest goes on later."""
LEAST_TRIALS = 0.3
"""Even past its budget, a round keeps this share of its trials, lest it die out."""


def open_next(
    current: Round, planned: float, forecast: Forecast, milestones: Milestones, steps_left: float
) -> int:
    """Fix the flux that each trial from the next milestone starts with. Returns their number."""
    index, strata = current.opened, forecast.strata
    trials, later = planned * forecast.proportions, forecast.targets > index
    # Costs are only forecast. Near the end of a budget, the later stages make up for that.
    needed = float(trials[later] @ forecast.cost[later])
    affordable = min(max(steps_left / needed, LEAST_TRIALS), 1.0)
    counts = np.ceil(np.maximum(affordable * trials, forecast.fewest))[1:]
    # Unfinished trials will bring more flux.
    numbers, size = strata.numbers(current.tree), len(trials)
    waiting = current.waiting[current.milestones_of(current.waiting) < index]
    coming = np.bincount(numbers[waiting["parent"]], waiting["flux"], size).astype(float)
    for number in np.flatnonzero(strata.milestones < index):
        coming += coming[number] * forecast.transitions[number + 1]
    landed = current.undrawn_at(index)
    flux = coming + np.bincount(numbers[landed], current.tree.crossings["flux"][landed], size)
    own = np.flatnonzero((strata.milestones == index) & (flux > 0))
    roulette = Roulette.from_fluxes(milestones.basin, milestones.values, forecast.fluxes, index)
    current.open(index, {strata.routes[at]: flux[at] / counts[at] for at in own}, roulette)
    return int(counts[own].sum())


def share_out(current: Round, forecast: Forecast, shards: int) -> tuple[Floats, int | None]:
    """The steps that each waiting trial is likely to get now, and those that a shard may take."""
    trials = current.waiting
    costs = forecast.cost[forecast.strata.numbers(current.tree)[trials["parent"]] + 1]
    if shards < MANY_SHARDS:
        return costs, None
    allowance = math.ceil(max(ALLOWANCE * costs.sum() / shards, costs.max()))
    if current.opened == len(current.tree.values) - 1 and len(trials) <= shards:
        # Doubling, so that one very long trial does not take very many stages.
        allowance = max(allowance, int(trials["steps"].max()))
    # A trial that has been long is likely to stay so.
    costs = np.clip(trials["steps"], costs, allowance)
    # Shards go to the oldest trials first, since all later milestones wait for those.
    return costs * (np.cumsum(costs) <= allowance * shards), allowance
