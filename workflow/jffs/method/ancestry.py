"""95% intervals from ancestry.

Blocks of basin crossings are nearly independent, and so is all that descends from them. A block's
influence is the first-order change in the logarithm of an estimate that it causes: its share of
the result, less its share of the time and of the trials that the result is divided by. The
variance of the logarithm is the sum of the squared influences.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jffs.method.tree import Basin, LandingSet

if TYPE_CHECKING:
    from jffs.method.jumpy import JumpyFFS

Floats = NDArray[np.float64]
WIDEST = 0.95


@dataclass(frozen=True)
class Estimate:
    value: float
    spread: float
    """Half the 95% interval of the natural logarithm."""

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.spread)

    @property
    def interval(self) -> tuple[float, float]:
        return self.value * math.exp(-self.spread), self.value * math.exp(self.spread)


def effective_number(parts: Floats) -> float:
    """(Σf)²/Σf²: how many equal parts would be as even."""
    total = parts.sum()
    return float(1 / np.sum((parts / total) ** 2)) if total else 0.0


def estimate(value: float, influence: Floats, shares: Floats, extra: float = 0.0) -> Estimate:
    """The interval from each block's `influence`, widened where few have `shares` in the value."""
    from scipy.special import stdtrit

    if not value:
        return Estimate(0.0, 0.0)
    blocks = len(influence)
    # A burst that outlasts a block shows as a likeness between neighbouring blocks.
    squares = float(influence @ influence) + max(0.0, float(influence[1:] @ influence[:-1]))
    variance = blocks / (blocks - 1) * squares + extra if blocks > 1 else 1.0
    # As ancestors die out the sum saturates at 1, while the true variance goes on growing.
    variance = -math.log1p(-min(variance, WIDEST))
    freedom = max(2.0, min(blocks - 1, 2 * effective_number(shares) - 1))
    return Estimate(value, float(stdtrit(freedom, 0.975)) * math.sqrt(variance))


def block_shares(basin: Basin, ancestors: NDArray[Any]) -> Floats:
    """Each block's share of `ancestors`."""
    counts = np.bincount(basin.blocks[ancestors], minlength=basin.blocks[-1] + 1)
    return counts / max(1, len(ancestors))


def time_shares(basin: Basin) -> Floats:
    return np.bincount(basin.blocks, basin.waits) / max(1, basin.counted)


class Ancestry:
    """Φ(A→i) for each milestone that a run has reached, and the blocks that it descends from."""

    def __init__(self, run: "JumpyFFS") -> None:
        basin = self._basin = run.basin
        values = np.array(run.milestones.values[: len(run.landing_sets) + 1])
        self.flux = np.zeros(len(values))
        if not len(basin.crossings):
            self._parts = self._influence = np.zeros((len(values), 0))
            self._roulette = np.zeros(len(values))
            return
        times = time_shares(basin)
        self._parts = np.zeros((len(values), len(times)))
        self._influence = np.zeros_like(self._parts)
        # For each source, the flux at each milestone that descends from it, by block.
        self._through: dict[Any, Floats] = {}
        for source in reversed(run.sources):
            reached = source.crossings["order"] >= values[:, None]
            reached[: source.target] = False
            milestone, row = np.nonzero(reached)
            through = np.zeros_like(self._parts)
            block = basin.blocks[source.crossings["ancestor"][row]]
            np.add.at(through, (milestone, block), source.weight)
            for child in source.landing_sets:
                if child.iteration in self._through:
                    through += self._through[child.iteration]
            self._through[source] = through
        self._parts = self._through[basin]
        self.flux = self._parts.sum(axis=1)
        self._influence = self._parts - np.outer(self.flux, times)
        for iteration in run.iterations:
            ancestors = iteration.starts["ancestor"]
            luck = block_shares(basin, ancestors[iteration.trials["parent"]])
            luck -= block_shares(basin, ancestors)
            self._influence -= np.outer(self._through[iteration].sum(axis=1), luck)
        self._roulette = np.zeros(len(values))
        for sets in run.landing_sets:
            self._add_roulette([faint for faint in sets if 0 < faint.survival < 1])

    def _add_roulette(self, faint: list[LandingSet]) -> None:
        """Roulette keeps the faint sets' total flux, and only moves it between blocks."""
        kept = [landing_set for landing_set in faint if landing_set.iteration]
        if not kept:
            return

        def shares(sets: list[LandingSet], fluxes: list[float]) -> Floats:
            parts = [block_shares(self._basin, one.crossings["ancestor"]) for one in sets]
            return np.average(parts, axis=0, weights=fluxes)

        through = np.sum([self._through[one.iteration].sum(axis=1) for one in kept], axis=0)
        luck = shares(kept, [one.carried for one in kept])
        luck -= shares(faint, [one.flux for one in faint])
        self._influence -= np.outer(through, luck)
        # The number of survivors is still one of two neighbouring integers.
        remainder = sum(one.survival for one in faint) % 1
        self._roulette += remainder * (1 - remainder) * (through / len(kept)) ** 2

    def of_flux(self, index: int) -> Estimate:
        return self.of_probability(index, None)

    def of_probability(self, index: int, given: int | None) -> Estimate:
        """Φ(A→index)/Φ(A→given)."""
        value = float(self.flux[index])
        if not value:
            return Estimate(0.0, 0.0)
        influence = self._influence[index] / value
        extra = float(self._roulette[index] / value / value)
        if given is not None:
            base = float(self.flux[given])
            influence = influence - self._influence[given] / base
            extra = max(0.0, extra - float(self._roulette[given] / base / base))
            value /= base
        return estimate(value, influence, self._parts[index], extra)


def effective_ancestors(run: "JumpyFFS") -> float:
    """How many basin crossings the rate effectively rests on."""
    parts = np.zeros(len(run.basin.crossings))
    for landing_set in run.landing_sets[-1]:
        np.add.at(parts, landing_set.crossings["ancestor"], landing_set.source.weight)
    return effective_number(parts)
