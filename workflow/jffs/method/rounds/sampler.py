"""The decisions of a run to a precision or a budget."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jffs.method.basin_task import BasinSimulator
from jffs.method.commitment import Candidate
from jffs.method.detours import turns_from
from jffs.method.estimators import diagnostics
from jffs.method.estimators.ancestry import chance_variance
from jffs.method.estimators.diagnostics import AGAIN
from jffs.method.estimators.forecast import Forecast
from jffs.method.iterations import FinishedTrials, Iterations
from jffs.method.iterator_task import FFSIterator, Fired
from jffs.method.pool import Pool
from jffs.method.round import Round
from jffs.method.rounds.allotment import Standing, assess, next_round_steps
from jffs.method.rounds.histories import by_history
from jffs.method.rounds.stages import open_next, share_out
from jffs.method.sample import Basin, JumpySample
from jffs.method.sampler import SHOTS_SHARE, JumpyFFS, Position
from jffs.method.scouting.trajectories import Trajectories
from jffs.method.settings import Settings
from jffs.method.settling import MOST_SETTLINGS, SIGNIFICANCE, SUSPICION, is_ageing, trials_drift
from jffs.method.streams import name_of
from jffs.method.tasks import Arrays, IsStored, Spending, Task
from jffs.method.tree import Tree
from jffs.method.visits import bin_width

EXCESS = 0.06
"""A round that has begun may pass the budget by this share of it. It then waits for a larger."""
MOST_DEAD_ROUNDS = 3
MOST_UNFINISHED = 0.5
"""The next milestone opens once less than this share of a milestone's trials is unfinished."""


@dataclass(eq=False)
class Rounds(JumpyFFS, Spending):
    """Scouts once, then adds rounds until the precision is met or the budget is spent.

    Its `Spending` is without the scout's.
    """

    rounds: list[Round] = field(default_factory=list)
    """Those that count."""
    planned: list[float] = field(default_factory=list)
    """The steps that were planned for each, which are also its weight."""
    next_planned: float = 0.0
    """The same for a round whose basin is being sampled. 0 while the basin only settles."""
    earlier_rounds: int = 0
    """How many of them earlier configs began."""
    standing: Standing | None = None
    """What the rounds said when they were last all finished."""
    set_aside: Round | None = None
    """The last round that was too young to count."""
    opened_in: int = -1
    opened_for: int = 0
    """The stage in which a milestone was last opened, and the trials that it was to get."""
    shots: FinishedTrials = field(default_factory=FinishedTrials)
    scouts: bool = False
    """Whether the tasks that it waits for are the scout's."""

    @property
    def trajectories(self) -> Trajectories:
        return self.scout.start.trajectories

    def adopt(self, settings: Settings, lead: JumpyFFS) -> None:
        """What earlier configs decided stands."""
        self.scout.adopt(settings)
        self.standing = self.standing if self.scout.at_b else None
        self.settings, self.milestones, self.done = settings, self.scout.milestones, False
        self.commitment, self.cause, self.settlings = None, "", 0
        for one in self.rounds:
            one.resume_long_trials(self.scout.longest_trial)
        self.earlier_rounds = len(self.rounds)

    @property
    def spent(self) -> int:
        return self.steps + self.scout.steps

    @property
    def _cost(self) -> int:
        """Its steps without the scout's checks of B."""
        return self.spent - self.scout.checks

    @property
    def _steps_left(self) -> float:
        return self.settings.own_budget - self.spent

    @property
    def _most_steps_left(self) -> float:
        return self._steps_left + EXCESS * self.settings.own_budget

    def _decide(self) -> Sequence[Task]:
        tasks = self.scout.next_tasks(self._steps_left)
        self.milestones, self.scouts = self.scout.milestones, bool(tasks)
        for one in self.rounds:
            one.tree = one.tree.over(self.final_milestones().values)
        if not self.scout.at_b:
            self.standing = None
        if tasks or not self.scout.arrived:
            return tasks
        if "jffs" not in self.settings.methods:
            self._measure_alone(Iterations(self.settings, self.shots))
            return []
        if self.rounds and not self.rounds[-1].opened and self._is_ageing():
            return self._settle()
        while (number := self._unfinished) is not None and self._most_steps_left > 0:
            self.standing = self.standing or self.assess()
            if tasks := self._trials_of(number, self.standing.forecast):
                return tasks
            if self._unfinished is None:
                self.standing = None
        self.standing = self.standing or self.assess()
        return self._after_a_round(self.standing)

    @property
    def _can_settle(self) -> bool:
        steps = self.trajectories.so_far.clock("steps")
        return self.settlings < MOST_SETTLINGS and 2 * steps <= self._steps_left

    def _is_ageing(self) -> bool:
        counted = sum(len(one.tree.blocks) for one in self.rounds)
        if len(self.rounds) == 1 and self._can_settle:
            return is_ageing(self.trajectories.record, counted, SUSPICION, not self.set_aside)
        return is_ageing(self.trajectories.record, counted, SIGNIFICANCE)

    def _trials_drift(self) -> bool:
        """One round spans too few ages to tell, so it is compared with the pass before it."""
        earlier, rounds = self.set_aside or self.scout.round, self._finished()[0]
        is_first = len(rounds) == 1
        rounds = [earlier, *rounds] if earlier and is_first else rounds
        passes = [(one.tree, one.stretch.crossings) for one in rounds]
        significance = SUSPICION if is_first and self._can_settle else SIGNIFICANCE
        return bool(passes) and trials_drift(passes, significance)

    def _settle(self) -> Sequence[Task]:
        """Set the rounds aside, and run the basin for as long again as it has run."""
        if not self._can_settle:
            self.cause = diagnostics.AGEING
            return []
        self.set_aside = self.rounds[-1]
        self.rounds, self.planned, self.standing, self.next_planned = [], [], None, 0.0
        self.settlings, self.earlier_rounds = self.settlings + 1, 0
        return [self._basin_task(self.trajectories.so_far.clock("steps"))]

    def _after_a_round(self, standing: Standing) -> Sequence[Task]:
        """Add a round, or measure the commitment."""
        pool, scout = self._pooled(), self.scout
        in_vain = diagnostics.unresolved(pool.tree, "jffs", pool.tree.fluxes()) and self.rounds
        if in_vain or self._dies_out(standing):
            return []
        if self._trials_drift():
            self.commitment = None
            return self._settle()
        share = self.commitment.variance if self.commitment else 0.0
        steps = next_round_steps(
            standing, self.settings, self._cost, self._steps_left, scout.effort, share
        )
        room = self._steps_left - standing.least_steps
        if scout.search.look_on(self.settings, self._cost + steps, room):
            self.commitment = None
            return self._decide()
        if steps:
            self.next_planned, self.commitment = steps, None
            return [self._basin_task(standing.basin_steps(steps))]
        if self.commitment or not (standing.scatter and scout.search.verdict):
            return []
        iterations = Iterations(self.settings, self.shots)
        candidate = Candidate(pool.tree, self.final_milestones().basin, iterations)
        steps = SHOTS_SHARE * self.settings.own_budget
        found = candidate.measure(scout.search.verdict, standing.scatter.variance, steps)
        self.commitment = None if found.is_low else found
        if found.is_low:
            scout.move_on(scout.search.verdict.level)
        return self._decide()

    def _basin_task(self, steps: float) -> BasinSimulator:
        known = self.final_milestones()
        levels = known.basin, known.values[0], known.last
        return self.trajectories.task(self.settings, levels, steps)

    def absorb(self, tasks: Sequence[Task], results: Sequence[Sequence[Arrays]]) -> None:
        if self.scouts:
            return self.scout.absorb(tasks, results)
        self.charge(tasks, results, self.settings.shards)
        if isinstance(task := tasks[0], BasinSimulator):
            self.trajectories.add(stretch := task.joined(results[0]), task.basin, task.first)
            if self.next_planned:
                name = name_of(self.settings.seed, self.stages)
                self.rounds.append(Round.begin(name, self.final_milestones().values, stretch))
                self.planned.append(self.next_planned)
        elif task.folder.startswith("probe"):
            self.shots.absorb(tasks, results)
        elif (number := self._unfinished) is not None:
            pairs = zip(tasks, results, strict=True)
            parts = [one.joined(shards) for one, shards in pairs if isinstance(one, FFSIterator)]
            fired = Fired(*map(np.concatenate, zip(*parts, strict=True)))
            self.rounds[number].absorb(fired, [one.folder for one in tasks])
            self.rounds[number].draw(self.final_milestones())
            if self._unfinished is None:
                self.standing = None
        return None

    def drop_lost(self, is_stored: IsStored) -> bool:
        """Rounds are independent, and a loss knows nothing of their luck, so the rest stand."""
        kept = [at for at, one in enumerate(self.rounds) if one.is_stored(is_stored)]
        if fewer := len(kept) < len(self.rounds):
            self.rounds, self.standing = [self.rounds[at] for at in kept], None
            self.planned = [self.planned[at] for at in kept]
        lost = self.scout.drop_lost(is_stored, bool(kept))
        if lost and not self.scout.round:
            self.rounds, self.planned = [], []
        return lost or fewer

    @property
    def _unfinished(self) -> int | None:
        """The first round that has work left."""
        return next((number for number, one in enumerate(self.rounds) if one.unfinished), None)

    def _dies_out(self, standing: Standing) -> bool:
        """Whether ever larger rounds have all failed to reach B, so that more would be in vain."""
        return not standing.scatter and len(self.rounds) >= self.earlier_rounds + MOST_DEAD_ROUNDS

    def _finished(self) -> tuple[list[Round], list[float]]:
        done = [number for number, one in enumerate(self.rounds) if not one.unfinished]
        return [self.rounds[number] for number in done], [self.planned[number] for number in done]

    def assess(self) -> Standing:
        assert self.scout.round
        rounds, planned = self._finished()
        pool = Pool(rounds, planned, self.trajectories.so_far.segments) if rounds else None
        return assess(self.scout.round, pool, sum(planned))

    def _pooled(self) -> Pool:
        """The finished rounds. The scout stands in for them until one has reached B."""
        rounds, planned = self._finished()
        if not any(one.tree.in_b.any() for one in rounds):
            return Pool.of_scout(self.scout, self.final_milestones().values)
        return Pool(rounds, planned, self.trajectories.so_far.segments)

    def _trials_of(self, number: int, forecast: Forecast) -> list[Task]:
        """Open a round's next milestone if its crossings are mostly in, and list what waits."""
        current, settings, milestones = self.rounds[number], self.settings, self.final_milestones()
        last = len(milestones.values) - 1
        waiting = np.count_nonzero(current.milestones_of(current.waiting) == current.opened - 1)
        # A stage that a change of config makes it ask for again must be the same stage.
        repeated = self.opened_in == self.stages and waiting
        if current.opened < last and waiting <= MOST_UNFINISHED * self.opened_for and not repeated:
            planned, self.opened_in = self.planned[number], self.stages
            self.opened_for = open_next(current, planned, forecast, milestones, self._steps_left)
        current.draw(milestones)
        if not len(trials := current.waiting):
            return []
        starts = current.milestones_of(trials)
        costs, allowance = share_out(current, forecast, settings.shards)
        groups = by_history(current.tree, trials["parent"], costs, settings.shards)
        trees = [one.tree for one in (self.scout.round, *self.rounds) if one]
        turns = turns_from(trees, np.unique(starts).tolist())
        if settings.budget:
            most = math.ceil(self._most_steps_left / sum(shards for *_, shards in groups))
            allowance = min(allowance or most, most)
        return [
            FFSIterator.of(
                settings,
                f"jffs/{number + 1}-{self.stages}/{history}",
                trials[rows],
                current.tree.folders,
                shards=shards,
                max_steps=self.scout.longest_trial,
                allowance=allowance,
                roulettes=[current.roulettes[one] for one in np.unique(starts[rows]).tolist()],
                turns=turns,
                values=milestones.values,
                bin_width=bin_width(milestones.basin, milestones.values[0]),
            )
            for history, rows, shards in groups
        ]

    @property
    def crossed(self) -> int | None:
        """Those of a search beyond `last` are the scout's alone, until a round rests on them."""
        asked = np.searchsorted(getattr(self.milestones, "values", []), self.settings.last, "right")
        rest_on = [one.opened + 1 for one in self.rounds]
        return min(self.scout.crossed, max([int(asked), *rest_on])) or None

    @property
    def measured(self) -> int:
        return self.scout.crossed

    def basin(self) -> Basin:
        return self._pooled().basin

    def crossings_for_comparison(self) -> Sequence[int]:
        """As many as this run had at each, but no more than its precision would need."""
        tree, scatter = self._pooled().tree, self.standing and self.standing.scatter
        enough = math.ceil(len(tree.values) / scatter.variance) if scatter else 0
        found = (np.count_nonzero(tree.arrivals(index)) for index in range(1, len(tree.values)))
        return [max(10, min(int(count), enough)) for count in found]

    def position(self, waiting: Sequence[Task]) -> Position:
        folder, standing, precision = waiting[0].folder, self.standing, self.settings.precision
        counts = "steps" if folder == "basin" else "trials"
        if self.scouts:
            return Position(self.scout.label(), counts, ahead=None)
        if folder.startswith("probe"):
            return Position("measuring the commitment", counts)
        if not standing:
            return Position("settling", counts, ahead=None)
        values, forecast = self.final_milestones().values, standing.forecast
        label, steps, stage = f"round {len(self.rounds) + 1}, basin", self.next_planned, 0
        if (number := self._unfinished) is not None:
            steps, stage = self.planned[number], self.rounds[number].opened
            label = f"round {number + 1}, milestone {stage} of {len(values) - 1}"
            label += f" (λ = {values[stage]:g})"
        parts = np.bincount(forecast.targets, steps * forecast.proportions * forecast.cost)
        parts[0] = standing.basin_steps(steps)
        now, later = float(parts[stage]), float(parts[stage + 1 :].sum())
        needed = self._steps_to(standing, precision) if precision else math.inf
        later = max(later, min(later + needed - steps, self._steps_left - now))
        note = f"±{standing.half_width:.2f} decades so far, " if standing.scatter else ""
        note += f"about {later + now:.2g} steps to go"
        return Position(label, counts, note=note, later_share=later / max(self.spent, 1))

    def raw_sample(self) -> JumpySample:
        pool, precision = self._pooled(), self.settings.precision
        tree, standing = pool.tree, self.standing if self.scout.at_b else None
        variances, needed = np.zeros(len(tree.values)), None
        if standing:
            variances = standing.forecast.variances(pool.trees, pool.shares)
            needed = round(self._steps_to(standing, precision)) if precision else None
        scatter = standing.scatter if standing else None
        is_rough = self.scout.arrived and not (scatter or self.cause)
        return JumpySample(
            milestones=self.final_milestones(),
            basin=pool.basin,
            tree=tree,
            time_shares=pool.time_shares,
            reach=pool.reach,
            steps=self.spent,
            serial_steps=self.serial_steps + self.scout.serial_steps,
            stage_variances=variances,
            least_variance=scatter.variance if scatter else chance_variance(tree),
            warnings=list(self._warnings(tree, standing)) if standing and scatter else [],
            no_rate=self._only_scouted(needed) if is_rough else "",
            is_rough=is_rough,
            summary={"rounds": len(self.rounds), "steps_to_precision": needed},
        )

    def _steps_to(self, standing: Standing, precision: float) -> float:
        """Those that it is likely to take still, with no budget."""
        steps, unbounded = standing.likely_steps(precision), replace(self.settings, budget=None)
        return steps and steps + self.scout.search.further_look(unbounded, self._cost + steps)

    def _only_scouted(self, needed: int | None) -> str:
        for one in self._finished()[0]:
            if cut := " ".join(diagnostics.of_cut_short(one.tree, "jffs")):
                return cut
        if self.standing and self._dies_out(self.standing):
            return (
                f"None of {len(self.rounds)} rounds reached B, though the scout did. The basin may "
                "have changed: look at `jffs trace`."
            )
        return (
            "The budget left no room for a round that reached B, and the scouting alone gives only "
            f"a rough guess. {self._cost_of_precision(needed)}Raise sampling.budget, {AGAIN}"
        )

    def _cost_of_precision(self, needed: float | None) -> str:
        if not (needed and (precision := self.settings.precision)):
            return ""
        steps = (self.spent + needed) * len(self.settings.samplers)
        return f"±{precision:g} decades would take about {steps:.2g} steps in all. "

    def _warnings(self, tree: Tree, standing: Standing) -> Iterator[str]:
        settings = self.settings
        if settings.budget and settings.precision and standing.half_width > settings.precision:
            cost = self._cost_of_precision(self._steps_to(standing, settings.precision))
            yield (
                f"The budget of {settings.budget:.3g} steps ended before the precision was met. "
                f"{cost}Raise sampling.budget, {AGAIN}"
            )
        yield from diagnostics.of_probabilities(tree)
        remedy = f"Lower sampling.precision or raise sampling.budget, {AGAIN}"
        yield from diagnostics.of_ancestors(tree, remedy)
