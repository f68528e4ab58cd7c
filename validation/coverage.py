"""The bias, coverage and cost of many runs of one config, as a row of a table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from validation.tables import print_header, print_row

LEAST_COVERAGE, WIDEST, BIAS = 0.91, 1.5, 0.04


def print_coverage_header() -> None:
    print_header(
        "case", "runs", "mean/true rate", "covers", "width/needed", "thousand steps × variance"
    )


def coverage_row(
    name: str,
    runs: Sequence[dict[str, Any]],
    rate: float,
    own_error: float = 0.0,
    least_coverage: float = LEAST_COVERAGE,
    widest: float = WIDEST,
) -> list[str]:
    """Print a row for these `jffs` summaries, and return what is wrong with them.

    A run with no rate does not cover. The variance in the last column is each run's own estimate.
    `own_error` is the relative standard error of the true `rate`.
    """
    found = [run for run in runs if run["rate"]]
    ratios = np.array([run["rate"] for run in found]) / rate
    low, high = np.transpose([run["log10_interval"] for run in found]) - math.log10(rate)
    covers = np.count_nonzero((low <= 0) & (high >= 0)) / len(runs)
    width = np.mean(high - low) / 2 / 1.96 / np.std(np.log10(ratios), ddof=1)
    error = math.hypot(stats.sem(ratios), own_error)
    costs = np.array([run["steps"] * run["variance"] for run in found]) / 1000
    cells = f"{ratios.mean():.2f} ± {error:.2f}", f"{covers:.1%}", f"{width:.2f}"
    print_row(name, len(runs), *cells, f"{costs.mean():.0f} ± {stats.sem(costs):.0f}")
    faults = {
        "the mean is biased": abs(ratios.mean() - 1) > max(BIAS, 3 * error),
        "too few intervals cover": covers < least_coverage,
        "the intervals are too wide": width > widest,
    }
    return [f"{name}: {fault}." for fault, is_so in faults.items() if is_so]
