"""The flux of each jump pathway, with the paper's error bound."""

import math
from dataclasses import dataclass

from jffs.method.jumpy import JumpyFFS
from jffs.method.milestones import JumpHistory
from jffs.method.tree import Iteration, Source


@dataclass(frozen=True)
class Pathway:
    history: JumpHistory
    flux: float
    sigma: float
    crossings: int


def pathways(run: JumpyFFS) -> list[Pathway]:
    """Every history that reaches B, strongest first.

    The relative variance is Allen's: (1 - p)/(p N_t) for each iteration, and Poisson's for the
    immediate flux.
    """
    variance: dict[Source, float] = {run.basin: 0.0}
    found = []
    for index, sets in enumerate(run.landing_sets):
        for landing_set in sets:
            source, count = landing_set.source, len(landing_set.rows)
            total = variance[source] + 1 / count
            if isinstance(source, Iteration):
                total -= 1 / len(source.trials)
            if landing_set.iteration:
                variance[landing_set.iteration] = total
            elif index == len(run.milestones.values) - 1:
                flux = landing_set.flux
                found.append(Pathway(landing_set.history, flux, flux * math.sqrt(total), count))
    return sorted(found, key=lambda pathway: -pathway.flux)


def unresolved_flux(iterations: list[Iteration]) -> float:
    """The flux of trials that were cut short. At most all of it reaches B."""
    return sum(iteration.weight * iteration.cut_short for iteration in iterations)


def dropped_flux(run: JumpyFFS) -> tuple[float, float]:
    """The flux that the paper's cut dropped, and the share of the rate that it may have carried.

    The share takes the dropped sets to be as likely to reach B as those that were kept.
    """
    total, kept_share = 0.0, 1.0
    for index, sets in enumerate(run.landing_sets):
        dropped = sum(landing_set.flux for landing_set in sets if landing_set.survival == 0)
        if dropped:
            total += dropped
            kept_share *= 1 - dropped / sum(selection.flux for selection in run.arrivals(index))
    return total, 1 - kept_share
