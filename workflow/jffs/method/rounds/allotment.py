"""How good the estimate is so far, and how many steps the next round should get."""

import math
from dataclasses import dataclass

from jffs.method.clock import time_shares
from jffs.method.estimators.ancestry import Scatter, influences, scatter
from jffs.method.estimators.forecast import Forecast, forecast
from jffs.method.pool import Pool
from jffs.method.round import Round
from jffs.method.sample import dispersion
from jffs.method.settings import Settings

MARGIN = 1.1
"""A last round aims this far past the precision, since one more round would cost more."""
FIRST_SHARE = 0.35
"""Of the steps that seem to be needed, for the first round. It has only the scout to go by."""
LEAST_FIRST = 2.0
"""And at least this many times the scouting. A thinner round may miss what carries the rate."""
MOST_GROWTH = 10.0
"""A round takes at most this many times the steps before it, on whose measurements it rests."""
LEAST_GROWTH = 0.15
"""And at least this many times. A round that is too thin dies out before B."""
BUDGET_SLACK = 0.1
"""A budget counts as spent once less than this share of it is left."""
COARSEST = 0.5
"""In decades. A rougher run would rest on so few ancestors that its interval does not hold."""
FEWEST_ANCESTORS = 100
"""The first round seeks this many basin crossings. Some are worth far more than most, and a
liquid's run that has seen only a few dozen reads its variance far too low."""
MOST_BASIN = 0.5
"""The share of the first round that they may take, where the best proportions give them less."""
SHORTFALL = 1.5
"""What runs were measured to take, over what `steps_to` says. They stop only past the precision."""


@dataclass(frozen=True)
class Standing:
    """What the finished rounds say."""

    forecast: Forecast
    scatter: Scatter | None
    """Of the rate. None until a round that counts has reached B."""
    counted_steps: float
    """The steps that were planned for the rounds that count."""

    @property
    def half_width(self) -> float:
        """Of the rate's 95% interval, in decades."""
        return self.scatter.spread / math.log(10) if self.scatter else math.inf

    def basin_steps(self, planned: float) -> float:
        """For a round of this size."""
        cost, fewest = self.forecast.cost[0], self.forecast.fewest[0]
        if not self.counted_steps:
            fewest = max(fewest, min(FEWEST_ANCESTORS, MOST_BASIN * planned / cost))
        return float(max(planned * self.forecast.proportions[0], fewest) * cost)

    @property
    def least_steps(self) -> float:
        """Of the thinnest round."""
        return self.basin_steps(0.0) + float(self.forecast.fewest[1:] @ self.forecast.cost[1:])

    @property
    def steps_for_ancestors(self) -> float:
        """Of a first round that just gives `FEWEST_ANCESTORS`, and 0 for a later one."""
        cost = self.forecast.cost[0]
        share = max(MOST_BASIN, self.forecast.proportions[0] * cost)
        return 0.0 if self.counted_steps else float(FEWEST_ANCESTORS * cost / share)

    def likely_steps(self, precision: float) -> float:
        """What this precision is likely to take in fact, with its margins and its floors."""
        steps = SHORTFALL * self.steps_to(min(precision, COARSEST))
        planned, ahead = self.steps_for_ancestors, self.forecast
        # The basin's extra steps come on top of the trials' share of the plan.
        trials = planned * float(ahead.proportions[1:] @ ahead.cost[1:])
        return max(steps, self.least_steps, self.basin_steps(planned) + trials) if steps else 0.0

    def steps_to(self, precision: float) -> float:
        """The further steps in which this precision, in decades, would just be met."""
        from scipy.optimize import brentq

        if self.half_width <= precision:
            return 0.0
        now = self.scatter or Scatter(1.0, 2.0)

        def excess(growth: float) -> float:
            later = Scatter(now.variance / growth, now.freedom * growth)
            return later.spread - min(precision * math.log(10), 0.999 * now.spread)

        growth = brentq(excess, 1.0, 1e12, rtol=1e-12)
        # Steps × variance is the mean of two guesses: the forecast at the best proportions, and
        # what the rounds so far have achieved. Without such rounds, there is only the first.
        each = self.forecast.steps_times_variance
        if not self.scatter:
            return max(each * growth, self.counted_steps)
        return (each + now.variance * self.counted_steps) / 2 * (growth - 1) / now.variance


def assess(scouted: Round, pool: Pool | None, counted_steps: float) -> Standing:
    """From the scouting round, and from the `pool` of later rounds if there are any."""
    rounds = [scouted, *(pool.rounds if pool else [])]
    trees, time = [one.tree for one in rounds], sum(one.time for one in rounds)
    if not pool or not any(tree.in_b.any() for tree in pool.trees):
        return Standing(forecast(trees, time), None, counted_steps)

    times = time_shares(pool.tree)
    found = influences(pool.tree, times, [len(trees[0].values) - 1])
    measured = scatter(found.influence[0] / found.parts.sum(), found.parts[0])
    crossings, bursts = len(pool.basin.crossings), dispersion(pool.tree.blocks, times)
    explained = forecast(trees, time, bursts).variances(pool.trees, pool.shares).sum()
    # The measured variance, less its standard error, may still exceed the sum of the stages'. That
    # excess comes from the ancestors, so the basin is charged with it.
    surely = measured.variance * (1 - math.sqrt(2 / measured.freedom))
    expected = forecast(trees, time, bursts, crossings * max(0.0, surely - explained))
    # Few ancestors measure a variance roughly, and a run must not stop because they read it low.
    floored = Scatter(max(measured.variance, float(explained)), measured.freedom)
    return Standing(expected, floored, counted_steps)


def next_round_steps(
    standing: Standing, settings: Settings, spent: int, left: float, scouting: int, extra: float
) -> float:
    """The steps to plan for the next round, or 0 where the run is done.

    Args:
        standing: What the rounds so far say.
        settings: Those of the run.
        spent: Its steps so far, without the checks of B.
        left: What is left of its budget.
        scouting: Those of the scout's pass to B.
        extra: What the commitment adds to the variance.
    """
    needed = math.inf
    if settings.precision:
        own = standing.scatter.variance if standing.scatter else 1.0
        precision = settings.precision * math.sqrt(own / (own + max(extra, 0.02 * own)))
        needed = MARGIN * standing.steps_to(min(precision, COARSEST))
    if left < max(BUDGET_SLACK * settings.own_budget, standing.least_steps):
        return 0.0
    if not needed:
        return 0.0
    if not standing.counted_steps:
        needed = max(FIRST_SHARE * needed, LEAST_FIRST * scouting)
        # The scout knows the costs only roughly, and a round that does not fit counts for nothing.
        left = left / 2 if left > 3 * standing.least_steps else left
    steps = min(max(needed, LEAST_GROWTH * spent, standing.least_steps), left)
    if steps > MOST_GROWTH * spent:
        # Leave enough for a fair round after this one.
        steps = min(MOST_GROWTH * spent, steps / 2)
    return max(steps, min(standing.steps_for_ancestors, left))
