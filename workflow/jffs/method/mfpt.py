"""The mean first-passage time method of Wedekind, Strey and Reguera."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.method import diagnostics
from jffs.method.ancestry import Estimate
from jffs.method.milestones import plain
from jffs.method.placement import starting_milestones
from jffs.method.sampler import Findings, Position, Sampler
from jffs.method.streams import name_of, stream
from jffs.method.tasks import Execute, Task
from jffs.method.unbiased import FirstPassages

Floats = NDArray[np.float64]
LEVELS = 200
RESAMPLES = 400


@dataclass(frozen=True)
class Fit:
    """τ(n) = (τ_J/2)[1 + erf(c (n - n*))], in steps."""

    time: float
    critical_size: float
    steepness: float

    def __call__(self, levels: Floats) -> Floats:
        from scipy.special import erf

        return self.time / 2 * (1 + erf(self.steepness * (levels - self.critical_size)))

    @property
    def zeldovich(self) -> float:
        return self.steepness / math.sqrt(math.pi)


def fit_curve(levels: Floats, times: Floats) -> Fit:
    from scipy.optimize import least_squares

    span, scale = levels[-1] - levels[0], times[-1]
    middle = levels[min(int(np.searchsorted(times, scale / 2)), len(levels) - 1)]

    def fit(x: Floats) -> Fit:
        return Fit(float(x[0] * scale), float(middle + x[1] * span), float(abs(x[2]) / span))

    best = least_squares(lambda x: (fit(x)(levels) - times) / scale, [1, 0, 6], method="lm")
    return fit(best.x)


class MeanFirstPassage(Sampler):
    """Unbiased trajectories from A to B, and the mean time in which they first reach each λ."""

    finished = False

    def run(self, execute: Execute) -> None:
        self.milestones = starting_milestones(self.settings, execute)
        settings, basin, last = self.settings, self.milestones.basin, float(self.milestones.last)
        task = FirstPassages(
            folder="mfpt",
            shards=min(settings.shards, settings.trajectories),
            quota=settings.trajectories,
            seed=settings.seed,
            checkpoint_steps=settings.checkpoint_steps,
            basin=basin,
            last=last,
            entry_steps=settings.entry_steps,
            max_steps=settings.max_trajectory_steps,
        )
        [results] = execute([task])
        records = np.concatenate([result["records"] for result in results])
        ends = np.concatenate([result["ends"] for result in results])
        ends = ends[np.argsort(ends[:, 0])]
        self.steps = int(ends[:, 2].sum())
        self.volume = float(ends[:, 4].sum() / ends[:, 3].sum()) if ends[:, 3].any() else 1.0
        levels = np.linspace(basin, last, LEVELS)
        if np.all(records[:, 2] % 1 == 0):
            levels = np.unique(np.ceil(levels))
        self.levels: Floats = levels
        # For each trajectory and level: whether it got there, and the steps until then or its end.
        self.reached = np.zeros((len(ends), len(levels)), bool)
        self.exposure = np.zeros(self.reached.shape)
        for number, elapsed in enumerate(ends[:, 1]):
            own = records[records[:, 0] == number]
            first = np.searchsorted(own[:, 2], levels)
            self.reached[number] = first < len(own)
            self.exposure[number] = np.append(own[:, 1], elapsed)[first]
        self.finished = True

    @property
    def events(self) -> int:
        return int(self.reached[:, -1].sum())

    def curve(self, rows: NDArray[np.intp] | slice = slice(None)) -> Floats:
        """τ at each level. A censored trajectory adds its time, and no event."""
        events = self.reached[rows].sum(axis=0)
        return np.where(events, self.exposure[rows].sum(axis=0) / np.maximum(events, 1), np.inf)

    def plateau(self) -> Fit | None:
        """The fit, where the curve has levelled off by B."""
        times = self.curve()
        if not self.events or len(times) < 5:
            return None
        fit = fit_curve(self.levels, times)
        saturated = fit(self.levels)[-1] >= 0.98 * fit.time
        flat = np.interp(np.quantile(self.levels, 0.75), self.levels, times) >= 0.85 * times[-1]
        return fit if saturated and flat and fit.critical_size > self.levels[0] else None

    def resamples(self) -> list[Floats]:
        """The curves of bootstrap samples of the trajectories that have an event in B."""
        rng = stream(name_of("mfpt", "bootstrap", self.settings.seed))
        count = len(self.reached)
        curves = [self.curve(rng.integers(count, size=count)) for _ in range(RESAMPLES)]
        return [times for times in curves if np.isfinite(times[-1])]

    def crossed(self) -> int | None:
        return 0 if self.finished else None

    def position(self, waiting: list[Task]) -> Position:
        if isinstance(waiting[0], FirstPassages):
            return Position("unbiased runs", "trajectories")
        return Position("survey", "steps")

    def write_up(self, findings: Findings) -> dict[str, Any]:
        from scipy.special import stdtrit

        scale, timestep = findings.units.per_step(self.volume), findings.units.timestep
        times, fit = self.curve(), self.plateau()
        findings.warnings += diagnostics.of_first_passages(
            len(self.reached), self.events, fit is not None
        )
        curves = self.resamples() if self.events else []
        fits = [fit_curve(self.levels, curve) for curve in curves] if fit else []

        def rate(time: float, resampled: list[float]) -> Estimate:
            if not self.events:
                return Estimate(0.0, 0.0)
            # A bootstrap of one event has no spread, and an exponential wait has about this.
            sigma = float(np.std(np.log(resampled), ddof=1)) if self.events > 1 else 1.0
            return Estimate(scale / time, float(stdtrit(max(self.events - 1, 1), 0.975)) * sigma)

        to_b = rate(float(times[-1]), [curve[-1] for curve in curves])
        sizes = np.quantile([one.critical_size for one in fits], [0.025, 0.975]) if fit else None
        # With no event, the rule of three.
        unresolved = 0.0 if self.events else 3 * scale / float(self.exposure[:, -1].sum())
        summary = {
            **findings.rate(
                rate(fit.time, [one.time for one in fits]) if fit else to_b, unresolved
            ),
            "steps": self.steps,
            "trajectories": len(self.reached),
            "events": self.events,
            "volume": self.volume,
            "plateau": fit is not None,
            "critical_size": fit and fit.critical_size,
            "critical_size_interval": None if sizes is None else sizes.tolist(),
            "zeldovich_factor": fit and fit.zeldovich,
            "from_time_to_b": findings.rate(to_b),
        }
        fitted = (fit(self.levels) * timestep).tolist() if fit else [None] * len(times)
        for level, time, line, count in zip(
            self.levels, times, fitted, self.reached.sum(axis=0).tolist(), strict=True
        ):
            findings.add_row(
                "mfpt", plain(level), float(time * timestep) if count else None, line, count
            )
        return summary
