"""A finished calculation as a summary and tables, in the user's units."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from jffs.method import diagnostics
from jffs.method.ancestry import Ancestry, Estimate, effective_ancestors
from jffs.method.calculation import Calculation
from jffs.method.conventional import ConventionalFFS
from jffs.method.jumpy import JumpyFFS
from jffs.method.mfpt import MeanFirstPassage, fit_curve
from jffs.method.milestones import plain
from jffs.method.pathways import dropped_flux, pathways, unresolved_flux
from jffs.method.tree import Iteration
from jffs.method.units import Units

FORMAT_VERSION = 1
"""Of the run folder and the results in it."""

COLUMNS = {
    "pathways": "history flux sigma share crossings",
    "iterations": "code history configurations trials crossings milestone flux probability "
    "regular_probability survival cut_short steps",
    "milestones": "index lambda flux probability flux_low flux_high probability_low "
    "probability_high transition_probability transition_low transition_high immediate_flux",
    "cffs": "index lambda flux probability flux_low flux_high transition_probability "
    "configurations trials crossings",
    "mfpt": "lambda time fit reached",
}


class Results:
    """`summary` is what summary.json holds; `tables` has the rows of each CSV file."""

    def __init__(self, calculation: Calculation, units: Units) -> None:
        self._units = units
        self._warnings: list[str] = []
        self.summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "warnings": self._warnings,
        }
        self.tables: dict[str, list[dict[str, Any]]] = {
            name: [] for name in ("pathways", "iterations", "milestones")
        }
        if sampled := calculation.jffs or calculation.cffs:
            self._warnings += diagnostics.of_basin(sampled.basin, sampled.milestones.values[0])
        if calculation.jffs:
            self._jumpy(calculation.jffs)
        if calculation.cffs:
            self._conventional(calculation.cffs, alone=not calculation.jffs)
        if calculation.mfpt:
            self._first_passages(calculation.mfpt)
        self._ratios()

    def _add(self, table: str, *values: Any) -> None:
        row = dict(zip(COLUMNS[table].split(), values, strict=True))
        self.tables.setdefault(table, []).append(row)

    def _rate(self, rate: Estimate, unresolved: float = 0.0) -> dict[str, Any]:
        found = {"rate": rate.value, "unit": self._units.rate}
        bounded = {"rate_upper_bound": rate.value + unresolved} if unresolved else {}
        if not rate.value:
            return {**found, "log10_rate": None, "log10_interval": None, **bounded}
        middle, spread = math.log10(rate.value), rate.spread / math.log(10)
        interval = [middle - spread, math.log10(rate.value + unresolved) + spread]
        return {**found, "log10_rate": middle, "log10_interval": interval, **bounded}

    def _jumpy(self, run: JumpyFFS) -> None:
        basin, values = run.basin, run.milestones.values
        scale, ancestry = self._units.per_step(basin.volume), Ancestry(run)
        rate, found = ancestry.of_flux(len(values) - 1), pathways(run)
        self._warnings += diagnostics.of_jumpy(run, ancestry)
        self.summary["jffs"] = {
            **self._rate(rate.scaled(scale), unresolved_flux(run.iterations) * scale),
            "sigma_bound": sum(pathway.sigma for pathway in found) * scale,
            "iterations": len(run.iterations),
            "trials": sum(len(iteration.trials) for iteration in run.iterations),
            "steps": run.steps,
            "basin": plain(run.milestones.basin),
            "milestones": [plain(value) for value in values],
            "basin_flux": float(ancestry.flux[0]) * scale,
            "basin_crossings": len(basin.crossings),
            "basin_time": basin.counted * self._units.timestep,
            "volume": basin.volume,
            "effective_ancestors": effective_ancestors(run),
            "dropped_flux": dropped_flux(run)[0] * scale,
            "trials_cut_short": sum(iteration.cut_short for iteration in run.iterations),
            "tracker_disagreements": sum(source.disagreements for source in run.sources),
        }
        for one in found:
            fluxes = one.flux * scale, one.sigma * scale, one.flux / rate.value
            self._add("pathways", str(one.history), *fluxes, one.crossings)
        for index, sets in enumerate(run.landing_sets):
            for landing_set in sets:
                if landing_set.iteration:
                    self._iteration(landing_set.iteration, landing_set.survival, values, scale)
            flux = ancestry.of_flux(index).scaled(scale)
            total = ancestry.of_probability(index, 0)
            step = ancestry.of_probability(index, max(index - 1, 0))
            immediate_flux = sum(one.flux for one in sets if one.source is basin) * scale
            self._add(
                "milestones",
                *(index, plain(values[index]), flux.value, total.value, *flux.interval),
                *(*_probable(total), step.value, *_probable(step), immediate_flux),
            )

    def _iteration(
        self, iteration: Iteration, survival: float, values: list[float], scale: float
    ) -> None:
        history, orders = iteration.history, iteration.crossings["order"]
        beyond = [*values, math.inf][iteration.target + 1]
        each = iteration.weight / iteration.flux
        self._add(
            "iterations",
            *(history.code(len(values) - 1), str(history), len(iteration.starts)),
            *(len(iteration.trials), len(orders), history[-1], iteration.flux * scale),
            *(each * len(orders), each * int(np.count_nonzero(orders < beyond))),
            *(survival, iteration.cut_short, iteration.steps),
        )

    def _conventional(self, run: ConventionalFFS, alone: bool) -> None:
        scale = self._units.per_step(run.basin.volume)
        fluxes = [flux.scaled(scale) for flux in run.fluxes()]
        self._warnings += diagnostics.of_conventional(run)
        self.summary["cffs"] = {
            **self._rate(fluxes[-1], unresolved_flux(run.iterations) * scale),
            "trials": sum(len(iteration.trials) for iteration in run.iterations),
            "steps": run.steps,
        }
        counts: list[tuple[int | None, ...]] = [(None, None, len(run.basin.crossings))]
        counts += [(len(i.starts), len(i.trials), len(i.crossings)) for i in run.iterations]
        for index, flux in enumerate(fluxes):
            total = flux.value and flux.value / fluxes[0].value
            step = flux.value and flux.value / fluxes[max(index - 1, 0)].value
            row = index, plain(run.milestones.values[index]), flux.value, total, *flux.interval
            self._add("cffs", *row, step, *(counts[index] if index < len(counts) else (0, 0, 0)))
            if alone:
                self._add("milestones", *row, None, None, step, None, None, None)

    def _first_passages(self, run: MeanFirstPassage) -> None:
        from scipy.special import stdtrit

        scale, timestep = self._units.per_step(run.volume), self._units.timestep
        times, fit = run.curve(), run.plateau()
        self._warnings += diagnostics.of_first_passages(run, fit is not None)
        curves = run.resamples() if run.events else []
        fits = [fit_curve(run.levels, curve) for curve in curves] if fit else []

        def rate(time: float, resampled: list[float]) -> Estimate:
            if not run.events:
                return Estimate(0.0, 0.0)
            # A bootstrap of one event has no spread, and an exponential wait has about this.
            sigma = float(np.std(np.log(resampled), ddof=1)) if run.events > 1 else 1.0
            return Estimate(scale / time, float(stdtrit(max(run.events - 1, 1), 0.975)) * sigma)

        to_b = rate(float(times[-1]), [curve[-1] for curve in curves])
        sizes = np.quantile([one.critical_size for one in fits], [0.025, 0.975]) if fit else None
        # With no event, the rule of three.
        unresolved = 0.0 if run.events else 3 * scale / float(run.exposure[:, -1].sum())
        self.summary["mfpt"] = {
            **self._rate(rate(fit.time, [one.time for one in fits]) if fit else to_b, unresolved),
            "steps": run.steps,
            "trajectories": len(run.reached),
            "events": run.events,
            "volume": run.volume,
            "plateau": fit is not None,
            "critical_size": fit and fit.critical_size,
            "critical_size_interval": None if sizes is None else sizes.tolist(),
            "zeldovich_factor": fit and fit.zeldovich,
            "from_time_to_b": self._rate(to_b),
        }
        fitted = (fit(run.levels) * timestep).tolist() if fit else [None] * len(times)
        for level, time, line, count in zip(
            run.levels, times, fitted, run.reached.sum(axis=0).tolist(), strict=True
        ):
            self._add("mfpt", plain(level), float(time * timestep) if count else None, line, count)

    def _ratios(self) -> None:
        """Each later method over each earlier one, with intervals added as if independent."""
        names = [name for name in ("jffs", "cffs", "mfpt") if name in self.summary]
        for below, above in combinations(names, 2):
            top, bottom = self.summary[above], self.summary[below]
            ratio: dict[str, Any] = {"ratio": None, "log10_ratio": None, "log10_interval": None}
            if top["rate"] and bottom["rate"]:
                middle = top["log10_rate"] - bottom["log10_rate"]
                up, down = (
                    np.subtract(o["log10_interval"], o["log10_rate"]) for o in (top, bottom)
                )
                interval = [
                    middle - math.hypot(up[0], down[1]),
                    middle + math.hypot(up[1], down[0]),
                ]
                ratio = {"ratio": 10**middle, "log10_ratio": middle, "log10_interval": interval}
            self.summary.setdefault("ratios", {})[f"{above}/{below}"] = ratio


def _probable(probability: Estimate) -> tuple[float, float]:
    low, high = probability.interval
    # Roulette can put an estimate a little above 1; the interval still holds it.
    return low, min(high, max(1.0, probability.value))
