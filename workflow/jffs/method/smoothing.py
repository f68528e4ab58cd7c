"""λ as a running mean.

Where λ flickers, most crossings are noise. Its running mean is an order parameter like any other,
as long as the mean is stored with each configuration: it is then part of the state.
"""

import math
from typing import Any

import numpy as np

from jffs.method.dynamics import Configuration, Dynamics, Leg, RunningMean, Snapshot


class Smoothed:
    """Any `Dynamics`, watched through the running mean of its λ. It implements `Dynamics` too."""

    def __init__(self, inner: Dynamics, time_constant: float) -> None:
        """`time_constant` is in steps."""
        self._inner = inner
        self._mean = RunningMean(-math.expm1(-inner.stride / time_constant))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def launch(
        self, configuration: Configuration, rng: np.random.Generator, mean: float | None = None
    ) -> None:
        """Without a stored `mean`, it starts from the configuration's own λ."""
        self._inner.launch(configuration, rng)
        self._mean.value = float(self._inner.order()) if mean is None else mean

    def run(self, steps: int, lower: float, upper: float) -> Leg:
        return self._inner.run(steps, lower, upper, self._mean)

    def order(self) -> float:
        return self._mean.value

    def snapshot(self) -> Snapshot:
        return {**self._inner.snapshot(), "mean": np.array(self._mean.value)}

    def restore(self, snapshot: Snapshot) -> None:
        self._inner.restore(snapshot)
        self._mean.value = float(snapshot["mean"])


def crossing_of(dynamics: Dynamics) -> Snapshot:
    """What a crossing stores: the present configuration, with its running mean if it has one."""
    stored = {"configuration": dynamics.configuration()}
    if isinstance(dynamics, Smoothed):
        stored["mean"] = np.array(dynamics.order())
    return stored


def launch_from(dynamics: Dynamics, crossing: Snapshot, rng: np.random.Generator) -> None:
    """Start a trial from what `crossing_of` gave."""
    if isinstance(dynamics, Smoothed):
        dynamics.launch(crossing["configuration"], rng, float(crossing["mean"]))
    else:
        dynamics.launch(crossing["configuration"], rng)
