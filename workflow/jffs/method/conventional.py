"""Conventional FFS, which starts only from configurations at a milestone, of any history."""

import numpy as np

from jffs.method.ancestry import Estimate, block_shares, estimate, time_shares
from jffs.method.milestones import JumpHistory, Milestones
from jffs.method.settings import Settings
from jffs.method.tasks import Execute
from jffs.method.tree import Basin, Iteration, plan_iterator, pool_iteration, select


class ConventionalFFS:
    def __init__(self, settings: Settings, milestones: Milestones, basin: Basin) -> None:
        self.settings, self.milestones, self.basin = settings, milestones, basin
        self.iterations: list[Iteration] = []
        self.finished = False

    @property
    def steps(self) -> int:
        return self.basin.steps + sum(iteration.steps for iteration in self.iterations)

    def run(self, execute: Execute) -> None:
        settings, values = self.settings, self.milestones.values
        flux = self.basin.weight * len(self.basin.crossings)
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
                settings.crossings_from(index),
                settings.shards,
                max_trials=settings.max_trials_from(index),
            )
            history = JumpHistory(range(-1, index + 1))
            iteration = pool_iteration(task, execute([task])[0], starts, history, flux)
            self.iterations.append(iteration)
            flux = iteration.weight * len(iteration.crossings)
        self.finished = True

    def fluxes(self) -> list[Estimate]:
        """Φ(A→0) times the product of the probabilities, at every milestone."""
        basin, estimates = self.basin, []
        influence = -time_shares(basin)
        for source in [basin, *self.iterations]:
            if not len(source.crossings):
                break
            shares = block_shares(basin, source.crossings["ancestor"])
            influence = influence + shares
            if isinstance(source, Iteration):
                fired = source.starts["ancestor"][source.trials["parent"]]
                influence -= block_shares(basin, fired)
            estimates.append(estimate(source.weight * len(source.crossings), influence, shares))
        missing = len(self.milestones.values) - len(estimates)
        return estimates + [estimate(0.0, np.zeros(0), np.zeros(0))] * missing
