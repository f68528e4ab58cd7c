import numpy as np
import pytest
from scipy import integrate, stats

import jffs
from tests.tolerances import assert_rate

BARRIER, TIMESTEP, B = 6.0, 0.002, 0.8


def discrete_rate(timestep):
    """One over the mean time to B of the time-stepped process, from its kernel on a fine grid."""
    edges = np.linspace(-2.0, B, 1401)
    x = (edges[1:] + edges[:-1]) / 2
    mean = x - 4 * BARRIER * x * (x * x - 1) * timestep
    below = stats.norm.cdf(edges, mean[:, None], np.sqrt(2 * timestep))
    below[:, 0] = 0
    steps = np.linalg.solve(np.eye(len(x)) - np.diff(below), np.ones(len(x)))
    return 1 / (np.interp(-1, x, steps) * timestep)


def test_the_reference_tends_to_the_exact_first_passage_integral():
    x = np.linspace(-2, B, 20_001)
    boltzmann = np.exp(-BARRIER * (x * x - 1) ** 2)
    inner = integrate.cumulative_trapezoid(boltzmann, x, initial=0)
    time = integrate.trapezoid((inner / boltzmann)[x >= -1], x[x >= -1])
    # Euler's error is of the order of U'' times the step, which is 2.4% here.
    assert discrete_rate(0.0005) == pytest.approx(1 / time, rel=0.024)


@pytest.mark.parametrize(
    "milestones", [{"last": B}, {"basin": -0.9, "values": [-0.6, -0.5, -0.3, 0.0, B]}]
)
def test_the_rate_is_the_exact_one(milestones):
    system = {
        "model": "python",
        "class": "jffs.models.double_well:DoubleWell",
        "parameters": {"barrier": BARRIER, "timestep": TIMESTEP},
    }
    sampling = {"basin_crossings": 1000, "crossings": 500}
    summary = jffs.compute_rate({"system": system, "milestones": milestones, "sampling": sampling})
    assert_rate(summary["jffs"], discrete_rate(TIMESTEP))
