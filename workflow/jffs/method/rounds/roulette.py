"""Russian roulette for trials that fall back.

A trial far below its milestone seldom comes back, and following it all the way to A is most of
what a failure costs. So it goes on only with a probability S that falls with the lowest λ it has
visited, and a crossing's flux is divided by S. The mean flux is unchanged.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jffs.method.rounds.rounding import portable
from jffs.method.tree import Floats

GRACE = 1.0
"""A trial may fall this far, in ln Φ, before roulette begins."""
POWER = 0.45
"""S goes as this power of the odds of climbing back. ½ is best where λ alone decides the odds."""
LEAST_SURVIVAL = 0.05
"""Bounds a survivor's weight, since a flickering λ can fall far while its nucleus stays."""


@dataclass(frozen=True)
class Roulette:
    """`heights` is −ln Φ(A→λ) at each of the `levels` of λ. The first level is λ_A."""

    levels: Floats
    heights: Floats

    @classmethod
    def from_fluxes(cls, basin: float, values: ArrayLike, fluxes: Floats) -> "Roulette":
        """From the fluxes through as many of the milestones `values` as have one."""
        levels = np.array([basin, *np.asarray(values)[: len(fluxes)]])
        # Each rise is kept above zero, so that a height belongs to one level.
        rises = np.maximum(-np.diff(np.log(fluxes)), 1e-3)
        slope = rises[0] / (levels[2] - levels[1]) if len(rises) else 0.0
        below = max(slope * (levels[1] - levels[0]), 1e-3)
        return cls(levels, portable(np.cumsum([0.0, below, *rises])))

    def survival(self, milestone: float) -> Callable[[ArrayLike], Floats]:
        """S for trials that started from the λ `milestone`, as a function of their lowest λ."""
        # ln S is linear between these levels, and constant beyond them.
        ends = self.ending_level(milestone, [LEAST_SURVIVAL * (1 + 1e-12), 1.0])
        knots = np.union1d(self.levels[(self.levels > ends[0]) & (self.levels < ends[1])], ends)
        fall = self._height(milestone) - self._height(knots)
        logarithms = np.clip(-POWER * (fall - GRACE), math.log(LEAST_SURVIVAL), 0.0)
        return lambda lowest: np.exp(np.interp(lowest, knots, logarithms))  # type: ignore[arg-type]

    def ending_level(self, milestone: float, luck: ArrayLike) -> Floats:
        """The λ below which S is less than `luck`, a uniform random number: a trial ends there."""
        fall = GRACE - np.log(np.maximum(luck, LEAST_SURVIVAL)) / POWER
        level = np.interp(self._height(milestone) - fall, self.heights, self.levels)
        return np.where(np.less_equal(luck, LEAST_SURVIVAL), self.levels[0], level)

    def _height(self, order: ArrayLike) -> Floats:
        return np.interp(order, self.levels, self.heights)  # type: ignore[arg-type]
