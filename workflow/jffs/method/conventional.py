"""Conventional FFS, which starts only from configurations at a milestone, of any history."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jffs.method import diagnostics
from jffs.method.ancestry import Estimate, Floats, block_shares, estimate
from jffs.method.iterator_shard import FFSIterator
from jffs.method.jumpy import JumpyFFS
from jffs.method.milestones import JumpHistory, plain
from jffs.method.placement import starting_milestones
from jffs.method.quota import fire_to_quota
from jffs.method.sampler import Findings, Position, Sampler
from jffs.method.settings import Settings
from jffs.method.sources import (
    Basin,
    Iteration,
    plan_iterator,
    pool_iteration,
    position_before_trials,
    position_of_trials,
    sample_basin,
    select,
)
from jffs.method.tasks import Execute, Task


class ConventionalFFS(Sampler):
    """Shares its basin and its milestones with jumpy FFS, so that the two can be compared."""

    basin: Basin

    def __init__(self, settings: Settings, finished: Callable[[str], Sampler]) -> None:
        super().__init__(settings, finished)
        self.iterations: list[Iteration] = []

    def run(self, execute: Execute) -> None:
        settings = self.settings
        crossings_from = settings.crossings_from
        if settings.shares_only_the_basin:
            self.milestones = starting_milestones(settings, execute)
            self.basin = sample_basin(settings, self.milestones, execute)
        else:
            jumpy = self._finished("jffs")
            assert isinstance(jumpy, JumpyFFS)
            self.milestones, self.basin = jumpy.milestones, jumpy.basin
            crossings_from = jumpy.crossings_for_comparison
        values, flux = self.milestones.values, self.basin.weight * len(self.basin.crossings)
        for index, (here, target) in enumerate(zip(values, values[1:], strict=False)):
            starts = select(
                [self.basin, *self.iterations], here, min(here + settings.window, target)
            )
            if not starts or not flux:
                break
            task = plan_iterator(
                settings,
                f"cffs/{index}",
                starts,
                (self.milestones.basin, target),
                crossings_from(index),
                settings.shards,
                max_trials=settings.max_trials_for(crossings_from(index)),
            )
            history = JumpHistory(range(-1, index + 1))
            results = fire_to_quota(task, settings, execute)
            iteration = pool_iteration(task, results, starts, history, flux)
            self.iterations.append(iteration)
            flux = iteration.weight * len(iteration.crossings)

    def influences(self) -> Iterator[tuple[float, Floats, Floats]]:
        """At each milestone reached: the flux, each block's influence on its logarithm, its share.

        The flux is Φ(A→0) times the product of the probabilities.
        """
        basin = self.basin
        influence = -basin.time_shares
        for source in [basin, *self.iterations]:
            if not len(source.crossings):
                break
            shares = block_shares(basin.blocks, source.crossings["ancestor"])
            influence = influence + shares
            if isinstance(source, Iteration):
                fired = source.starts["ancestor"][source.trials["parent"]]
                influence -= block_shares(basin.blocks, fired)
            yield source.weight * len(source.crossings), influence, shares

    def fluxes(self) -> list[Estimate]:
        estimates = [estimate(*one) for one in self.influences()]
        missing = len(self.milestones.values) - len(estimates)
        return estimates + [estimate(0.0, np.zeros(0), np.zeros(0))] * missing

    def crossed(self) -> int | None:
        sources = [self.basin, *self.iterations] if hasattr(self, "basin") else []
        return max((one.target + 1 for one in sources if len(one.crossings)), default=None)

    def position(self, waiting: list[Task]) -> Position:
        if not isinstance(waiting[0], FFSIterator):
            return position_before_trials(self.settings, waiting[0])
        total = len(self.milestones.values) - 1
        return position_of_trials(self.settings, waiting, len(self.iterations), total)

    def write_up(self, findings: Findings) -> dict[str, Any]:
        basin, values, iterations = self.basin, self.milestones.values, self.iterations
        scale, alone = findings.units.per_step(basin.volume), "jffs" not in self.settings.methods
        fluxes = [flux.scaled(scale) for flux in self.fluxes()]
        if alone:
            findings.warnings += diagnostics.of_basin(basin, values[0])
        findings.warnings += diagnostics.of_conventional(
            values, basin, iterations, self.settings.window
        )
        counts: list[tuple[int | None, ...]] = [(None, None, len(basin.crossings))]
        counts += [(len(one.starts), len(one.trials), len(one.crossings)) for one in iterations]
        counts += [(0, 0, 0)] * (len(values) - len(counts))
        for index, flux in enumerate(fluxes):
            total = flux.value and flux.value / fluxes[0].value
            step = flux.value and flux.value / fluxes[max(index - 1, 0)].value
            row = index, plain(values[index]), flux.value, total, *flux.interval
            findings.add_row("cffs", *row, step, *counts[index])
            if alone:
                findings.add_row("milestones", *row, None, None, step, None, None, None)
        unresolved = sum(iteration.weight * iteration.cut_short for iteration in iterations)
        return {
            **findings.rate(fluxes[-1], unresolved * scale),
            "trials": sum(len(iteration.trials) for iteration in iterations),
            "steps": basin.steps + sum(iteration.steps for iteration in iterations),
        }
