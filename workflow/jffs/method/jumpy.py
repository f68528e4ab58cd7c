"""Jumpy FFS: an iteration for each jump history, milestone by milestone."""

from collections.abc import Sequence

import numpy as np

from jffs.method.allocation import allocate, leading_set, prune
from jffs.method.basin import BasinSimulator
from jffs.method.iterator import FFSIterator
from jffs.method.milestones import FROM_A, Milestones
from jffs.method.placement import place_next, starting_milestones
from jffs.method.settings import Settings
from jffs.method.tasks import Execute
from jffs.method.tree import (
    Basin,
    Iteration,
    LandingSet,
    Selection,
    Source,
    plan_iterator,
    pool_basin,
    pool_iteration,
    select,
)

PROBES = 20
COMMITTED = 0.9


def sample_basin(settings: Settings, milestones: Milestones, execute: Execute) -> Basin:
    task = BasinSimulator(
        folder="basin",
        shards=min(settings.shards, settings.basin_crossings),
        quota=settings.basin_crossings,
        seed=settings.seed,
        checkpoint_steps=settings.checkpoint_steps,
        basin=milestones.basin,
        first=milestones.values[0],
        last=float(milestones.last),
        discarded=settings.equilibration_crossings,
        entry_steps=settings.entry_steps,
        max_wait_steps=settings.max_wait_steps,
    )
    return pool_basin(task, execute([task])[0])


class JumpyFFS:
    """Holds the tree as it grows, so that an unfinished run can be looked at too."""

    milestones: Milestones
    basin: Basin

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.sources: list[Source] = []
        """The basin, then each iteration after the one it descends from."""
        self.landing_sets: list[list[LandingSet]] = []
        """By landing index, once all their iterations are done. The last are those in B."""
        self.pilots: list[Iteration] = []
        self.probe: Iteration | None = None
        self.survey_steps = 0
        self.finished = False

    @property
    def iterations(self) -> list[Iteration]:
        return [source for source in self.sources if isinstance(source, Iteration)]

    @property
    def steps(self) -> int:
        extras = [*self.pilots, *([self.probe] if self.probe else [])]
        return self.survey_steps + sum(source.steps for source in [*self.sources, *extras])

    def arrivals(self, index: int) -> list[Selection]:
        """The first crossings of a milestone, wherever they landed. Their flux is Φ(A→index)."""
        sources = [source for source in self.sources if source.target <= index]
        return select(sources, self.milestones.values[index])

    def run(self, execute: Execute) -> None:
        self.milestones, self.survey_steps = starting_milestones(self.settings, execute)
        self.basin = sample_basin(self.settings, self.milestones, execute)
        self.sources.append(self.basin)
        values, last = self.milestones.values, self.milestones.last
        index = 0
        while values[index] < last:
            if index + 1 == len(values):
                arrivals = select(self.sources, values[index], last)
                value, pilots = place_next(self.milestones, arrivals, self.settings, execute)
                values.append(float(value))
                self.pilots += pilots
            sets = self._land(index, values[index + 1])
            if sets:
                self._iterate(index, prune(sets, self.settings), execute)
            self.landing_sets.append(sets)
            index += 1
        self.landing_sets.append(self._land(index, np.inf))
        self._probe_b(index, execute)
        self.finished = True

    def _land(self, index: int, upper: float) -> list[LandingSet]:
        """Sort the crossings in [λ_index, upper) by jump history."""
        sets = []
        for found in select(self.sources, self.milestones.values[index], upper):
            sets.append(LandingSet(found.source, found.rows, found.source.history.then(index)))
            found.source.landing_sets.append(sets[-1])
        return sets

    def _iterate(self, index: int, sets: list[LandingSet], execute: Execute) -> None:
        settings = self.settings
        bounds = self.milestones.basin, self.milestones.values[index + 1]

        def plan(start: LandingSet, quota: int, shards: int, **options: int) -> FFSIterator:
            folder = f"jffs/{start.history.code()}"
            return plan_iterator(
                settings, folder, [start], bounds, quota, shards, by_flux=False, **options
            )

        def finish(starts: Sequence[LandingSet], tasks: list[FFSIterator]) -> list[Iteration]:
            done = []
            for start, task, results in zip(starts, tasks, execute(tasks), strict=True):
                done.append(pool_iteration(task, results, [start], start.history, start.carried))
                start.iteration = done[-1]
            return done

        leader = leading_set(sets)
        quota, most = settings.crossings_from(index), settings.max_trials_from(index)
        [led] = finish([leader], [plan(leader, quota, settings.shards, max_trials=most)])
        others = [other for other in sets if other is not leader]
        shares = [allocate(other, leader, len(led.trials), settings.shards) for other in others]
        tasks = [plan(other, *share) for other, share in zip(others, shares, strict=True)]
        self.sources += [led, *finish(others, tasks)]

    def _probe_b(self, index: int, execute: Execute) -> None:
        """See whether configurations in B fall back to A, unless those just before it do not."""
        arrivals = self.arrivals(index)
        before = sum(selection.flux for selection in self.arrivals(index - 1))
        if not arrivals or sum(selection.flux for selection in arrivals) >= COMMITTED * before:
            return
        basin, last = self.milestones.basin, self.milestones.last
        # The way back takes about as long as the way up.
        age = np.concatenate([selection.crossings["age"] for selection in arrivals]).mean()
        task = plan_iterator(
            self.settings,
            "probe",
            arrivals,
            (basin, last + (last - basin) / 2),
            PROBES,
            min(self.settings.shards, 4),
            by_flux=True,
            max_steps=max(100, int(3 * age)),
            probing=True,
        )
        self.probe = pool_iteration(task, execute([task])[0], arrivals, FROM_A, 1.0)
