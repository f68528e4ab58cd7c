"""The loop of a run to a precision or a budget."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jffs.method import diagnostics
from jffs.method.ancestry import Influences
from jffs.method.forecast import Forecast
from jffs.method.jumpy import JumpyFFS
from jffs.method.rounds.allotment import Standing, assess, next_round_steps
from jffs.method.rounds.pool import Pool
from jffs.method.rounds.roulette import Roulette
from jffs.method.rounds.round import Round
from jffs.method.rounds.rounding import round_off
from jffs.method.rounds.scout import Scout
from jffs.method.rounds.stretch import Trajectories
from jffs.method.sampler import Position, Sampler
from jffs.method.settings import MANY_SHARDS, Era, Settings
from jffs.method.tasks import Execute, Task
from jffs.method.tree import Floats, Tree

FEWEST_CROSSINGS = 6
"""A round fires enough trials at each milestone to expect this many."""
ALLOWANCE = 0.8
"""Each of many shards pauses after this share of their mean work. The rest goes on later."""
MOST_DEAD_ROUNDS = 3
LEAST_THRIFT = 0.3
"""Even past its budget, a round keeps this share of its trials, lest it die out."""
MOST_UNFINISHED = 0.5
"""The next milestone opens once less than this share of a milestone's trials is unfinished."""


@dataclass
class Plan:
    """A round that counts, and the steps planned for it, which are also its weight."""

    round: Round
    steps: float
    opened: int = 0
    """How many of its milestones have been opened."""
    trials: dict[int, int] = field(default_factory=dict)

    @property
    def unfinished(self) -> bool:
        return len(self.round.shots) > 0 or self.opened < len(self.round.milestones.values) - 1


class Rounds(JumpyFFS):
    """Scouts once, then adds rounds until the precision is met or the budget is spent."""

    def __init__(self, settings: Settings, finished: Callable[[str], Sampler]) -> None:
        super().__init__(settings, finished)
        self._trajectories = Trajectories(settings.shards)
        self._scout = Scout(self._trajectories)
        self._plans: list[Plan] = []
        self._standing: Standing | None = None
        self._probed: float | None = None
        self._goal = settings
        self._stages = 0
        self._planned = 0.0
        self._rounds_before = 0
        """How many rounds earlier configs began."""

    def sample(self, execute: Execute) -> None:
        # What an earlier config decided stands, so each one is followed for as long as it held.
        for era in (*self.settings.earlier, Era(self.settings, None)):
            self._adopt(era.settings)
            while (era.stages is None or self._stages < era.stages) and self._advance(execute):
                self._stages += 1
        if self._scout.refusal:
            raise self._scout.refusal
        if not self.milestones.complete:
            self.milestones.values.append(self.milestones.last)
        self.basin = self._pool.basin

    def era(self) -> Era:
        return Era(self.settings.without_history(), self._stages)

    def _adopt(self, settings: Settings) -> None:
        if settings.last != self._goal.last:
            self._standing = None
        self._goal = settings
        self._scout.adopt(settings)
        for plan in self._plans:
            if closed := plan.round.retry_long_trials(settings.max_trial_steps):
                plan.opened = min(plan.opened, closed)
        self._rounds_before = len(self._plans)

    @property
    def _steps_left(self) -> float:
        return (self._goal.budget or math.inf) - self.steps

    def _advance(self, execute: Execute) -> bool:
        """Do the next thing, and say whether there was one."""
        scout = self._scout
        if not scout.arrived:
            if scout.stuck or scout.refusal or (scout.round and self._steps_left <= 0):
                return False
            try:
                scout.advance(self._stages, self._steps_left, execute)
            finally:
                if hasattr(scout, "milestones"):
                    self.milestones = scout.milestones
            return True
        standing = self._standing = self._standing or self._assess()
        for plan in self._plans:
            if plan.unfinished:
                self._fire(plan, standing.forecast, execute)
                if not any(plan.unfinished for plan in self._plans):
                    self._standing = None
                return True
        if self._dies_out(standing):
            return False
        if steps := round_off(next_round_steps(standing, self._goal, self.steps)):
            self._begin_round(steps, standing.forecast, execute)
            return True
        if self._probed != self.milestones.last:
            self.probe_b(self._pooled().tree, self._goal, execute)
            self._probed = self.milestones.last
            return True
        return False

    def _dies_out(self, standing: Standing) -> bool:
        """Whether ever larger rounds have all failed to reach B, so that more would be in vain."""
        return not standing.scatter and len(self._plans) >= self._rounds_before + MOST_DEAD_ROUNDS

    def _assess(self) -> Standing:
        assert self._scout.round
        done = [plan for plan in self._plans if not plan.unfinished]
        pool = self._pool_of(done) if done else None
        return assess(self._scout.round, pool, sum(plan.steps for plan in done))

    def _pool_of(self, plans: list[Plan]) -> Pool:
        rounds, weights = [plan.round for plan in plans], [plan.steps for plan in plans]
        return Pool(rounds, weights, self._trajectories)

    def _pooled(self) -> Pool:
        """The finished rounds. The scout stands in for them until one has reached B."""
        assert self._scout.round
        done = [plan for plan in self._plans if not plan.unfinished]
        if not any(plan.round.tree.in_b.any() for plan in done):
            done = [Plan(self._scout.round, 1.0)]
        return self._pool_of(done)

    def _begin_round(self, steps: float, forecast: Forecast, execute: Execute) -> None:
        goal, milestones = self._goal, self.milestones
        self._planned = steps
        crossings = max(steps * forecast.proportions[0], 2 * FEWEST_CROSSINGS)
        results = self._trajectories.extend(
            goal,
            milestones.basin,
            milestones.values[0],
            round_off(crossings * forecast.cost[0]),
            execute,
        )
        number = len(self._plans) + 1
        self._plans.append(Plan(Round(number, goal.seed, milestones, results, goal.shards), steps))

    def _fire(self, plan: Plan, forecast: Forecast, execute: Execute) -> None:
        """Open the next milestone if its crossings are mostly in, and fire what waits."""
        current, last = plan.round, len(self.milestones.values) - 1
        current.draw()
        waiting = np.count_nonzero(current.tickets["milestone"] == plan.opened - 1)
        if plan.opened < last and waiting <= MOST_UNFINISHED * plan.trials.get(plan.opened - 1, 0):
            self._open(plan, forecast)
            current.draw()
        if not len(current.shots):
            return
        allowance = None
        if self._goal.shards >= MANY_SHARDS:
            costs = forecast.cost[current.tickets["milestone"] + 1]
            mean = costs.sum() / self._goal.shards
            allowance = math.ceil(round_off(max(ALLOWANCE * mean, costs.max())))
            if plan.opened == last:
                # Doubling, so that one very long trial does not take very many stages.
                allowance = max(allowance, int(current.shots["steps"].max()))
        volley = current.volley(f"jffs/{current.number}-{self._stages}", self._goal, allowance)
        current.absorb(volley, execute([volley])[0])
        current.draw()

    def _open(self, plan: Plan, forecast: Forecast) -> None:
        """Fix the flux that each trial from the next milestone starts with."""
        current, index = plan.round, plan.opened
        trials = plan.steps * forecast.proportions
        planned = float(trials[index + 1 :] @ forecast.cost[index + 1 :])
        # Costs are only forecast. Near the end of a budget, the later stages make up for that.
        thrift = min(max(self._steps_left / planned, LEAST_THRIFT), 1.0)
        probability = min(forecast.transitions[index + 1].sum(), 1.0)
        # Where nearly all jump over a milestone, the few that land there deserve few trials.
        landing = forecast.landed[index] / forecast.fluxes[index]
        fewest = FEWEST_CROSSINGS * landing / probability
        count = plan.trials[index] = math.ceil(round_off(max(thrift * trials[index + 1], fewest)))

        # Unfinished trials will bring more flux.
        tickets, onward = current.tickets[current.tickets["milestone"] < index], np.zeros(index + 1)
        onward[index] = 1.0
        for earlier in range(index - 1, -1, -1):
            onward[earlier] = forecast.transitions[earlier + 1, : index + 1] @ onward
        flux = current.crossings["flux"][current.waiting_at(index)].sum()
        flux += tickets["flux"] @ onward[tickets["milestone"]]
        if flux:
            milestones = self.milestones
            roulette = Roulette.from_fluxes(milestones.basin, milestones.values, forecast.fluxes)
            current.open(index, float(flux) / count, roulette)
        plan.opened += 1

    @cached_property
    def _pool(self) -> Pool:
        return self._pooled()

    @property
    def tree(self) -> Tree:
        return self._pool.tree

    @property
    def time_shares(self) -> Floats:
        return self._pool.time_shares

    @property
    def has_basin(self) -> bool:
        return self._scout.round is not None

    def influences(self) -> Influences:
        reached = len(self.milestones.values) if hasattr(self, "basin") else self._scout.crossed
        self.basin = self._pool.basin
        found = self._pool.influences(range(max(reached, 1)))
        standing = self._standing
        least = standing.scatter.variance if standing and standing.scatter else 0.0
        return found._replace(least_variance=least)

    def flux_reaching(self, index: int, levels: Floats) -> Floats:
        return self._pool.flux_reaching(index, levels)

    def stage_variances(self) -> Floats:
        if not self._standing:
            return np.zeros(len(self.milestones.values))
        return self._standing.forecast.variances(self._pool.trees, self._pool.shares)

    def crossed(self) -> int | None:
        return self._scout.crossed or None

    def crossings_for_comparison(self, index: int) -> int:
        """As many as this run had there, but no more than its precision would need."""
        found = int(np.count_nonzero(self.tree.arrivals(index + 1)))
        scatter = self._standing.scatter if self._standing else None
        enough = len(self.milestones.values) / scatter.variance if scatter else 0.0
        return max(10, min(found, math.ceil(round_off(enough))))

    def position(self, waiting: list[Task]) -> Position:
        folder, scout, standing = waiting[0].folder, self._scout, self._standing
        counts = "steps" if folder == "basin" else "trials"
        if folder == "probe":
            return Position("checking B", counts)
        if not scout.arrived or not standing:
            return Position(scout.label(), counts, ahead=None)
        values, forecast = self.milestones.values, standing.forecast
        label, steps, stage = f"round {len(self._plans) + 1}, basin", self._planned, 0
        if plan := next((plan for plan in self._plans if plan.unfinished), None):
            steps, stage = plan.steps, plan.opened
            label = f"round {plan.round.number}, milestone {stage} of {len(values) - 1}"
            label += f" (λ = {values[stage]:g})"
        parts = steps * forecast.proportions * forecast.cost
        now, later = float(parts[stage]), float(parts[stage + 1 :].sum())
        needed = standing.steps_to(self._goal.precision) if self._goal.precision else math.inf
        later = max(later, min(later + needed - steps, self._steps_left - now))
        note = f"±{standing.half_width:.2f} decades so far, " if standing.scatter else ""
        note += f"about {later + now:.2g} steps to go"
        return Position(label, counts, note=note, later_share=later / max(self.steps, 1))

    def own_summary(self, scale: float) -> dict[str, Any]:
        standing, precision = self._standing, self.settings.precision
        needed = standing.steps_to(precision) if standing and precision else None
        return {
            "tracker_disagreements": sum(one.disagreements for one in self._pool.rounds),
            "rounds": len(self._plans),
            "steps_to_precision": None if needed is None else round(round_off(needed)),
        }

    def own_warnings(self, fluxes: Floats) -> Iterator[str]:
        scout, standing, settings = self._scout, self._standing, self.settings
        values, more = self.milestones.values, "and run again in the same folder."
        if not scout.arrived:
            if not scout.crossed:
                if self._steps_left < self.steps:
                    yield f"The budget left the basin too few steps. Raise sampling.budget, {more}"
                return
            step = f"lambda = {values[scout.index]:g} to {values[scout.index + 1]:g}"
            cause = (
                f"the budget ended while scouting, at lambda = {values[scout.index]:g}. Raise "
                "sampling.budget"
            )
            if scout.stuck:
                cause = (
                    f"the flux stopped at milestone {scout.index}, where none of "
                    f"{scout.failed_trials} trials went from {step}. The farthest reached "
                    f"{scout.peak:g}. Add a milestone between the two or raise sampling.max_trials"
                )
            yield f"Nothing reached B: {cause}, {more}"
            return
        assert standing
        if self._dies_out(standing):
            yield (
                f"None of {len(self._plans)} rounds reached B, so this rate is the scout's: a "
                "rough guide that may be biased. Trials may be cut short, or the basin may have "
                "changed. Look at `jffs trace`, and at sampling.max_trial_steps."
            )
            return
        if not standing.scatter:
            yield (
                "The budget left no room for a round that reached B, so this rate is the scout's: "
                f"a rough guide that may be biased. Raise sampling.budget, {more}"
            )
        if settings.precision and standing.half_width > settings.precision:
            total = self.steps + standing.steps_to(settings.precision)
            yield (
                f"The budget of {settings.budget:.3g} steps ended before the precision was met. "
                f"±{settings.precision:g} decades would take about {total:.2g} steps in all. Raise "
                f"sampling.budget, {more}"
            )
        yield from diagnostics.of_probabilities(values, fluxes)
        remedy = f"Lower sampling.precision or raise sampling.budget, {more}"
        yield from diagnostics.of_ancestors(self.effective_ancestors, self.basin, remedy)
