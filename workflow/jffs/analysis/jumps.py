"""How far λ jumps, and how much a jump matters afterwards."""

import numpy as np

from jffs.analysis.averages import proportion_interval
from jffs.analysis.pedigree import Rows
from jffs.method.iterator import CROSSED
from jffs.method.jumpy import JumpyFFS
from jffs.method.milestones import plain
from jffs.method.tree import Basin

JUMP_COLUMNS = ["size", "count", "probability", "at_least"]
HISTORY_COLUMNS = [
    *("milestone", "lambda", "history", "regular", "mean_lambda", "configurations", "trials"),
    *("probability", "low", "high", "regular_probability"),
]
LANDING_COLUMNS = ["milestone", "lambda", "history", "configurations", "flux", "share", "fate"]


def jump_sizes(basin: Basin) -> Rows:
    """The distribution of |Δλ| from one evaluation to the next, along the basin trajectories."""
    total = left = sum(basin.jumps.values())
    rows = []
    for size, count in basin.jumps.items():
        cells = plain(size), count, count / total, left / total
        rows.append(dict(zip(JUMP_COLUMNS, cells, strict=True)))
        left -= count
    return rows


def history_dependence(run: JumpyFFS) -> Rows:
    """For each jump history, the probability of crossing the next milestone before A."""
    values, rows = [*run.milestones.values, np.inf], []
    for iteration in sorted(run.iterations, key=lambda one: (one.target, one.history)):
        history, starts, trials = iteration.history, iteration.starts, iteration.trials
        crossed, each = trials["outcome"] == CROSSED, iteration.weight / iteration.flux
        probability = each * int(crossed.sum())
        blocks = run.basin.blocks[starts["ancestor"][trials["parent"]]]
        low, high = proportion_interval(crossed, blocks)
        landed_next = np.count_nonzero(iteration.crossings["order"] < values[iteration.target + 1])
        cells = (
            *(history[-1], plain(values[history[-1]]), str(history), history.regular),
            *(float(starts["order"].mean()), len(starts), len(trials)),
            *(probability, min(low, probability), max(high, probability), each * landed_next),
        )
        rows.append(dict(zip(HISTORY_COLUMNS, cells, strict=True)))
    return rows


def landing_sets(run: JumpyFFS, scale: float) -> Rows:
    """The tree of jump histories. `share` is of all the flux that crossed the milestone."""
    values, rows = run.milestones.values, []
    for index, sets in enumerate(run.landing_sets):
        total = sum(selection.flux for selection in run.arrivals(index))
        for one in sorted(sets, key=lambda one: one.history):
            fate = "pruned"
            if one.iteration:
                fate = "continued" if len(one.iteration.crossings) else "died out"
            cells = (
                *(index, plain(values[index]), str(one.history), len(one.rows)),
                *(one.flux * scale, one.flux / total, "in B" if index == len(values) - 1 else fate),
            )
            rows.append(dict(zip(LANDING_COLUMNS, cells, strict=True)))
    return rows
