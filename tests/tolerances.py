"""Tolerances from the statistics. A correct result fails one of these once in some 10^4 tries."""

import numpy as np
from scipy import stats

RISK = 1e-4


def assert_mean(samples, expected):
    assert stats.ttest_1samp(samples, expected).pvalue > RISK, (np.mean(samples), expected)


def assert_rate(found, expected, own_error=0.0):
    """`own_error` is the standard error of the expected rate's natural logarithm."""
    low, high = np.array(found["log10_interval"]) * np.log(10)
    sigma = np.hypot((high - low) / 2 / 1.96, own_error)
    assert sigma < 0.25, "too rough to tell anything"
    assert abs(np.log(found["rate"] / expected)) < stats.norm.isf(RISK / 2) * sigma
