"""Rounding for the numbers that go into a task.

A folder is replayed on whatever machine opens it, and the last bit of a logarithm differs between
processors. It must not reach a task, whose content is its name.
"""

import math

import numpy as np

from jffs.method.tree import Floats


def portable(values: Floats) -> Floats:
    """To single precision."""
    return values.astype(np.float32).astype(float)


def round_off(value: float) -> float:
    """To four figures."""
    return float(f"{value:.4g}") if math.isfinite(value) else value
