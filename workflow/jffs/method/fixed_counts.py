"""Jumpy FFS as the paper runs it: an iteration for each jump history, to counts that are given."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from jffs.method import diagnostics
from jffs.method.allocation import allocate, leading_set, prune
from jffs.method.ancestry import Ancestry, Influences, block_shares
from jffs.method.forecast import forecast
from jffs.method.iterator import Outcome
from jffs.method.iterator_shard import FFSIterator
from jffs.method.jumpy import JumpyFFS
from jffs.method.placement import place_next, starting_milestones
from jffs.method.quota import fire_to_quota
from jffs.method.sampler import Position, Sampler
from jffs.method.settings import Settings
from jffs.method.sources import (
    Iteration,
    Source,
    Spawn,
    plan_iterator,
    pool_iteration,
    position_before_trials,
    position_of_trials,
    sample_basin,
    select,
    tree_of,
    width_of_bins,
)
from jffs.method.tasks import Arrays, Execute, Task
from jffs.method.tree import Floats, Tree


class FixedCounts(JumpyFFS):
    """Goes through the milestones once. At each, every landing set spawns an iteration."""

    def __init__(self, settings: Settings, finished: Callable[[str], Sampler]) -> None:
        super().__init__(settings, finished)
        self.sources: list[Source] = []
        """The basin, then each iteration after the one it descends from."""
        self.spawns: list[list[Spawn]] = []
        """By landing index, once all their iterations are done. The last are those in B."""

    def sample(self, execute: Execute) -> None:
        self.milestones = starting_milestones(self.settings, execute)
        self.basin = sample_basin(self.settings, self.milestones, execute)
        self.sources.append(self.basin)
        values, last = self.milestones.values, self.milestones.last
        index = 0
        while values[index] < last:
            if index + 1 == len(values):
                arrivals = select(self.sources, values[index], last)
                values.append(float(place_next(self.milestones, arrivals, self.settings, execute)))
            sets = self._land(index, values[index + 1])
            if sets:
                self._iterate(index, prune(sets, self.settings), execute)
            self.spawns.append(sets)
            index += 1
        self.spawns.append(self._land(index, np.inf))
        self.probe_b(self.tree, self.settings, execute)

    def _land(self, index: int, upper: float) -> list[Spawn]:
        """Sort the crossings in [λ_index, upper) by jump history."""
        sets = []
        for found in select(self.sources, self.milestones.values[index], upper):
            sets.append(Spawn(found.source, found.rows, found.source.history.then(index)))
            found.source.spawns.append(sets[-1])
        return sets

    def _iterate(self, index: int, sets: list[Spawn], execute: Execute) -> None:
        """The leading set runs to its quota of crossings. Its trials then size the others'."""
        settings = self.settings
        bounds = self.milestones.basin, self.milestones.values[index + 1]

        def plan(start: Spawn, quota: int, shards: int, **options: Any) -> FFSIterator:
            folder = f"jffs/{start.history.code()}"
            options["bin_width"] = width_of_bins(settings, self.milestones)
            return plan_iterator(settings, folder, [start], bounds, quota, shards, **options)

        def finish(start: Spawn, task: FFSIterator, results: list[Arrays]) -> Iteration:
            start.iteration = pool_iteration(task, results, [start], start.history, start.carried)
            return start.iteration

        leader = leading_set(sets)
        quota = settings.crossings_from(index)
        task = plan(leader, quota, settings.shards, max_trials=settings.max_trials_for(quota))
        led = finish(leader, task, fire_to_quota(task, settings, execute))
        others = [other for other in sets if other is not leader]
        shares = [allocate(other, leader, len(led.trials), settings.shards) for other in others]
        tasks = [plan(other, *share) for other, share in zip(others, shares, strict=True)]
        self.sources += [led, *map(finish, others, tasks, execute(tasks))]

    @property
    def iterations(self) -> list[Iteration]:
        return [source for source in self.sources if isinstance(source, Iteration)]

    @cached_property
    def tree(self) -> Tree:
        return tree_of(self.milestones.values, self.basin, self.iterations)

    @property
    def has_basin(self) -> bool:
        return bool(self.sources)

    def stage_variances(self) -> Floats:
        if not self.tree.in_b.any():
            return np.zeros(len(self.tree.values))
        expected = forecast([self.tree], self.basin.counted, self.basin.dispersion)
        return expected.variances([self.tree], [1.0])

    def crossed(self) -> int | None:
        return max((one.target + 1 for one in self.sources if len(one.crossings)), default=None)

    def position(self, waiting: list[Task]) -> Position:
        task = waiting[0]
        if not isinstance(task, FFSIterator):
            return position_before_trials(self.settings, task)
        if task.probing:
            return Position("checking B", "trials")
        placed = self.settings.values[-1:] != (self.settings.last,)
        index = len(self.spawns)
        return position_of_trials(self.settings, waiting, index, self._expected(), placed)

    def _expected(self) -> int:
        """The number of milestones after the first, if those to be placed widen as is usual."""
        values, last = [self.milestones.basin, *self.milestones.values], self.milestones.last
        gaps = (last - values[-1]) / (values[-1] - values[-2])
        return len(values) - 2 + math.ceil(math.log1p(gaps * 0.25) / math.log(1.25))

    def influences(self) -> Influences:
        basin, values = self.basin, np.array(self.milestones.values[: len(self.spawns) + 1])
        if not len(basin.crossings):
            nothing = np.zeros((len(values), 0))
            return Influences(nothing, nothing, np.zeros(len(values)))
        # For each source, the flux at each milestone that descends from it, by block.
        through: dict[Source | None, Floats] = {}
        for source in reversed(self.sources):
            reached = source.crossings["order"] >= values[:, None]
            reached[: source.target] = False
            milestone, row = np.nonzero(reached)
            own = through[source] = np.zeros((len(values), basin.blocks[-1] + 1))
            block = basin.blocks[source.crossings["ancestor"][row]]
            np.add.at(own, (milestone, block), source.weight)
            for spawn in source.spawns:
                if spawn.iteration in through:
                    own += through[spawn.iteration]

        def shares(ancestors: Any) -> Floats:
            return block_shares(basin.blocks, ancestors)

        def mean_shares(sets: list[Spawn], fluxes: list[float]) -> Floats:
            return np.average([shares(one.crossings["ancestor"]) for one in sets], 0, fluxes)

        influence = through[basin] - np.outer(through[basin].sum(axis=1), basin.time_shares)
        # A block's luck in the draw of parents, or in roulette, is another block's loss.
        for iteration in self.iterations:
            ancestors = iteration.starts["ancestor"]
            luck = shares(ancestors[iteration.trials["parent"]]) - shares(ancestors)
            influence -= np.outer(through[iteration].sum(axis=1), luck)
        extra = np.zeros(len(values))
        for sets in self.spawns:
            faint = [one for one in sets if 0 < one.survival < 1]
            if kept := [one for one in faint if one.iteration]:
                onward = np.sum([through[one.iteration].sum(axis=1) for one in kept], axis=0)
                luck = mean_shares(kept, [one.carried for one in kept])
                luck -= mean_shares(faint, [one.flux for one in faint])
                influence -= np.outer(onward, luck)
                # The number of survivors is still one of two neighbouring integers.
                remainder = sum(one.survival for one in faint) % 1
                extra += remainder * (1 - remainder) * (onward / len(kept)) ** 2
        return Influences(through[basin], influence, extra)

    @cached_property
    def _fluxes(self) -> Floats:
        return Ancestry(self).flux

    def flux_reaching(self, index: int, levels: Floats) -> Floats:
        turned_back = np.zeros(len(levels))
        for iteration in self.iterations:
            failed = iteration.trials[iteration.trials["outcome"] != Outcome.CROSSED]
            if iteration.target == index + 1 and len(failed):
                starts = iteration.starts["order"][failed["parent"]]
                peaks = np.sort(np.maximum(failed["peak"], starts))
                lost = iteration.flux - iteration.weight * len(iteration.crossings)
                turned_back += lost * (1 - np.searchsorted(peaks, levels) / len(failed))
        return self._fluxes[index + 1] + turned_back

    def dropped_flux(self) -> tuple[float, float]:
        """The flux that the paper's cut dropped, and the share of the rate that it may have had.

        The share takes the dropped sets to be as likely to reach B as those that were kept.
        """
        total, kept_share = 0.0, 1.0
        for index, sets in enumerate(self.spawns):
            if dropped := sum(one.flux for one in sets if one.survival == 0):
                total += dropped
                kept_share *= 1 - dropped / self.tree.flux(self.tree.arrivals(index))
        return total, 1 - kept_share

    def own_summary(self, scale: float) -> dict[str, Any]:
        return {
            "dropped_flux": self.dropped_flux()[0] * scale,
            "tracker_disagreements": sum(source.disagreements for source in self.sources),
        }

    def own_warnings(self, fluxes: Floats) -> Iterator[str]:
        yield from diagnostics.of_iterations(self.milestones.values, fluxes, self.iterations)
        if fluxes[-1]:
            remedy = (
                "Raise sampling.basin_crossings and the early sampling.crossings, or raise the "
                "first milestone."
            )
            yield from diagnostics.of_ancestors(self.effective_ancestors, self.basin, remedy)
        if (share := self.dropped_flux()[1]) > 0.05:
            yield (
                f"The cut dropped faint pathways that may carry {share:.0%} of the rate. Use "
                "sampling.pruning: roulette, or lower sampling.pruning_threshold."
            )
