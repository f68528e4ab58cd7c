"""The scouting round: a thin pass that places the milestones, finds B and measures the costs.

It goes by what it sees, and fires again where too few trials cross. That would bias a rate, so it
is never taken for one. Its time in the basin also lets the trajectories settle.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jffs.errors import InputError
from jffs.method.basin_task import BasinSimulator
from jffs.method.commitment import Verdict, well_past
from jffs.method.detours import turns_from
from jffs.method.estimators.diagnostics import AGAIN, no_crossing
from jffs.method.estimators.forecast import LAUNCH_STEPS
from jffs.method.iterations import Unfinished
from jffs.method.iterator_task import FFSIterator
from jffs.method.milestones import Milestones
from jffs.method.roulette import Roulette
from jffs.method.round import Round
from jffs.method.scouting.attempts import Showing, Tries
from jffs.method.scouting.placement import lower_milestone, next_milestone
from jffs.method.scouting.search import Search
from jffs.method.scouting.start import FEWEST_CROSSINGS, SURVEYS, WIDER, Start
from jffs.method.segments import Segments
from jffs.method.settings import MAX_MILESTONES, Settings
from jffs.method.streams import name_of
from jffs.method.tasks import Arrays, IsStored, Spending, Task
from jffs.method.trial import Table, are_stored
from jffs.method.visits import bin_width

CROWDED = 0.25
"""A gap that has to be cut to less than this share of the widest one marks a dead end."""
DOWNHILL = 0.7
"""With no B to head for, it checks each milestone that is reached with this probability."""
HIGHEST_BARRIER = 100.0
"""And it gives up after a fall of ln Φ by this much."""
LINGERERS = 10
"""At first a trial may take the steps of all the scouting so far, over this."""
ROUTE_RETRIES = 2
"""A milestone is tried this often again for the sake of one route."""
FORK = 5
"""While it knows one route, it seeks this many times the crossings, to see a rare one branch."""
MOST_ROUTES = 32


@dataclass(eq=False)
class Scout(Spending):
    """It fires from each milestone in turn. `milestones.last` is the B that it heads for."""

    settings: Settings
    start: Start = field(default_factory=Start)
    milestones: Milestones | None = None
    round: Round | None = None
    index: int = 0
    """The milestone that it fires from next."""
    attempt: Round | None = None
    """The round with those trials. It is kept if enough of them cross."""
    width: int = 1
    may_start_again: bool = True
    is_lost: bool = False
    """Whether some of the configurations that it would go on from are gone for good."""
    tries: Tries = field(default_factory=Tries)
    probability: float = 0.0
    cost: float = math.inf
    """Of a trial from the milestone before: on its worst route, and in steps."""
    search: Search = field(default_factory=Search)
    cause: str = ""
    """Why it has given up."""
    basin_steps: int = 0
    effort: int = 0
    """Its own steps in the basin, and those with the attempts that its present round has kept."""
    checks: int = 0
    """Its steps in the checks of B."""

    @property
    def at_b(self) -> bool:
        return self.crossed > 0 and self._known.values[self.index] >= self._known.last

    @property
    def arrived(self) -> bool:
        """Whether B is fixed."""
        return self.at_b and (self.settings.partial or self.search.verdict is not None)

    @property
    def crossed(self) -> int:
        """How many milestones have stored crossings."""
        return self.index + 1 if self.round and len(self.round.tree.blocks) else 0

    @property
    def longest_trial(self) -> int:
        """After this many steps, a trial of the run is taken to be trapped."""
        patience = self.settings.patience / 4 * max(self.steps, self.settings.survey_steps)
        return int(min(self.settings.max_trial_steps, patience))

    @property
    def _known(self) -> Milestones:
        assert self.milestones
        return self.milestones

    def label(self) -> str:
        """What it is doing, for the display of progress."""
        if self.round is None:
            return "scouting, basin" if self.milestones else "survey"
        if self.attempt is None:
            return f"checking B (λ = {self._known.values[self.index]:g})"
        target = self.index + 1
        return f"scouting, milestone {target} (λ = {self._known.values[target]:g})"

    def adopt(self, settings: Settings) -> None:
        """Take up a config. The milestones that have been crossed stay."""
        # Other work may rest on these milestones, so they must stay crossed when B is moved.
        self.may_start_again &= not self.at_b
        moved = (settings.last, settings.partial) != (self.settings.last, self.settings.partial)
        self.settings, self.cause, self.start.surveys_left = settings, "", SURVEYS
        self.attempt, self.tries = None, Tries()
        if not (self.round and self.crossed and self._fits(settings)):
            self.round, self.milestones, self.start.stretch = None, None, Segments()
            return
        known, reached = self._known, self._known.values[self.index]
        if moved:
            here = settings.last <= reached or (self.at_b and math.isinf(settings.last))
            known.last = reached if here else float(settings.last)
            self.search = Search(self.search.shots)
        known.values[self.crossed :] = [float(one) for one in settings.values if one > reached]
        self.round.tree = self.round.tree.over(known.values)

    def _fits(self, settings: Settings) -> bool:
        """Milestones may change until work that counts rests on them."""
        crossed = self._known.values[: self.crossed]
        same = all(one == other for one, other in zip(settings.values, crossed, strict=False))
        highest = crossed[-1 if settings.partial else 0]
        return settings.basin in (None, self._known.basin) and same and highest <= settings.last

    def drop_lost(self, is_stored: IsStored, has_rounds: bool) -> bool:
        """Where rounds rest on its milestones, it keeps them, and its measure of the costs."""
        lost = self.start.trajectories.drop_lost(is_stored) | self.search.shots.drop_lost(is_stored)
        if self.is_lost or not self.round:
            return lost
        if not has_rounds:
            if (self.attempt or self.round).is_stored(is_stored):
                return lost
            self.round = self.attempt = None
            return True
        tree = self.round.tree
        parents = tree.crossings[tree.crossings["draw"] < 0]
        self.is_lost = not are_stored(parents, tree.folders, is_stored).all()
        if self.is_lost or (self.attempt and not self.attempt.is_stored(is_stored)):
            self.attempt = None
            return True
        return lost

    def knows_a(self) -> bool:
        """Whether A and λ₀ are known. If not, `next_tasks` gives a survey."""
        self.milestones = self.milestones or self.start.milestones(self.settings)
        return self.milestones is not None

    def next_tasks(self, steps_left: float = math.inf) -> Sequence[Task]:
        """None once it has arrived, or can go no farther."""
        while not (self.arrived or self.cause):
            if not self.knows_a():
                return [self.start.survey_task(self.settings, steps_left)]
            if self.round is None:
                basin = self.settings, self._known, self._wanted * FORK**self.start.routed
                if not self.start.has_enough(*basin):
                    return [self.start.basin_task(*basin, steps_left)]
                self._begin_round()
            elif (
                self.attempt and (shown := Showing(self.round, self.attempt, self.index)).has_ended
            ):
                self._take_in(self.attempt, shown)
            elif steps_left <= 0:
                self._give_up("the budget ended while scouting", "Raise sampling.budget")
            elif self.attempt:
                return [self._trials_of(self.attempt, steps_left)]
            elif self.is_lost:
                self._go_on_without_configurations()
            elif self._may_be_b():
                try:
                    self.search.check(
                        self.settings, self._known, self.round, self.index, self.effort, steps_left
                    )
                except Unfinished as unfinished:
                    return unfinished.tasks
                # Work that counts will rest on these milestones, so they must stay crossed.
                self.may_start_again &= not self.arrived
            else:
                self._draw(self.round)
        return []

    def absorb(self, tasks: Sequence[Task], results: Sequence[Sequence[Arrays]]) -> None:
        [task], [shards] = tasks, results
        steps = self.charge(tasks, results, self.settings.shards)
        if isinstance(task, BasinSimulator):
            self.basin_steps += steps
            self.start.absorb(task, task.joined(shards))
        elif isinstance(task, FFSIterator) and self.attempt:
            self.attempt.absorb(task.joined(shards), [task.folder])
        else:
            self.checks += steps
            self.search.shots.absorb(tasks, results)

    def move_on(self, level: float) -> None:
        """B has proved not to be committed after all."""
        assert self.round
        self.search.move_on(self._known, self.round, self.index, level)

    def _begin_round(self) -> None:
        name, start = name_of("scout", self.settings.seed), self.start
        self.round = Round.begin(name, self._known.values, start.stretch, start.trajectories.folder)
        self.index, self.probability, self.search.judged, self.search.verdict = 0, 0.0, -1, None
        self.effort = self.basin_steps
        if not len(start.stretch.crossings):
            self.cause = no_crossing(self._known.values[0], start.stretch.clock("steps"))
            if start.last_stretch:
                self.cause = f"The budget ended in the basin. Raise sampling.budget, {AGAIN}"
        start.stretch = Segments()

    def _give_up(self, cause: str, remedy: str) -> None:
        here = self._known.values[self.index]
        goal = "a committed B" if self.search.doubt else "B"
        said = [f"Nothing reached {goal}: at lambda = {here:g}, {cause}."]
        if self.tries.settled is not None:
            said.append(
                f"Beyond that, lambda settles near {self.tries.settled:.3g}. If that is the "
                "product, set milestones.last below it, or leave it out."
            )
        said += [self.search.doubt, f"{remedy}, {AGAIN}"]
        if self.search.doubt and math.isfinite(self.settings.last):
            said.append("For the flux to `last` alone, set milestones.partial: true.")
        self.cause, self.attempt = " ".join(filter(None, said)), None

    def _go_on_without_configurations(self) -> None:
        here = self._known.values[self.index]
        if not self.at_b:
            raise InputError(
                "milestones.last: this folder has lost the configurations that the scouting would "
                f"go on from. Set it to {here:g}, or use a new folder."
            )
        # The shots that measure the commitment will check this.
        level = well_past(here, self._known.basin)
        self.search.verdict = Verdict(True, level, self.tries.limit or self.steps)

    def _may_be_b(self) -> bool:
        likely = self.probability >= DOWNHILL or self.tries.settled is not None
        return self.at_b or (likely and self.search.is_open_at(self._known, self.index))

    @property
    def _wanted(self) -> float:
        """The crossings that it seeks at each milestone."""
        return self.width * self.settings.pilots / 6

    @property
    def _places(self) -> bool:
        """Whether the next milestone is its own to move."""
        last = len(self._known.values) - 1
        return len(self.settings.values) <= self.index + 1 == last < MAX_MILESTONES - 2

    @property
    def _most_trials(self) -> int:
        return self.width * self.settings.max_trials_for(self.settings.pilots // 6)

    def _draw(self, before: Round) -> None:
        """Make an attempt from the present milestone, and place the next one if need be."""
        settings, index, known = self.settings, self.index, self._known
        fluxes, target = before.tree.fluxes()[: index + 1], settings.target_probability
        too_high = math.log(fluxes[0] / fluxes[-1]) > HIGHEST_BARRIER
        if math.isinf(known.last) and (too_high or index + 3 >= MAX_MILESTONES):
            cause = f"the flux had fallen by a factor of {fluxes[0] / fluxes[-1]:.1g}"
            return self._give_up(cause, "If the product lies beyond, give milestones.last")
        if len(known.values) == index + 1:
            probability = self.probability or target
            known.values.append(next_milestone(known, before.tree, probability, target))
        before.tree = before.tree.over(known.values)
        routes = before.tree.by_route(before.undrawn_at(index))
        if len(routes) > MOST_ROUTES:
            raise InputError(f"There are over {MOST_ROUTES} routes. Give fewer, broader labels.")
        if not routes:
            self.index, self.probability = index + 1, 1.0
            return None
        # Where trials are cheap, a stage may as well cost a small part of what the basin did.
        basin_steps = self.start.survey.clock("steps") + before.stretch.clock("steps")
        affordable = min(basin_steps, 2 * settings.survey_steps) / 12 / (self.cost + LAUNCH_STEPS)
        wanted = self._wanted * (FORK if len(routes) == 1 and any(routes) else 1)
        trials = max(wanted / max(self.probability, target), affordable)
        trials = min(math.ceil(max(trials, WIDER * self.tries.trials)), self._most_trials)
        self.attempt = before.attempt(self.stages)
        self.attempt.open(
            index,
            {route: before.tree.flux(parents) / trials for route, parents in routes.items()},
            Roulette.from_fluxes(known.basin, known.values, fluxes, index),
        )
        return self.attempt.draw(known)

    def _trials_of(self, attempt: Round, steps_left: float) -> FFSIterator:
        self.tries.limit = (
            self.tries.limit or max(self.effort, self.settings.survey_steps) // LINGERERS
        )
        shards = min(self.settings.shards, len(attempt.waiting))
        allowance = min(max(LINGERERS / shards, 1) * self.tries.limit, steps_left / shards)
        return FFSIterator.of(
            self.settings,
            f"pilots/{self.index}-{self.stages}",
            attempt.waiting,
            attempt.tree.folders,
            max_steps=min(self.tries.limit, self.settings.max_trial_steps),
            allowance=math.ceil(allowance),
            roulettes=[attempt.roulettes[self.index]],
            turns=turns_from([attempt.tree], [self.index]),
            values=attempt.tree.values,
            bin_width=bin_width(self._known.basin, self._known.values[0]),
        )

    def _take_in(self, attempt: Round, shown: Showing) -> None:
        """Keep an attempt that has ended, or decide how to make the next one easier."""
        self.attempt, fired, worst = None, shown.fired, shown.worst
        if len(shown.lingerers):
            return self._wait_longer(shown.lingerers)
        at_most = len(worst) >= self._most_trials - 1
        enough = shown.crossings >= FEWEST_CROSSINGS or (shown.crossings and at_most)
        if enough and not (shown.starves_a_route and self.tries.failures < ROUTE_RETRIES):
            self.round, self.index, self.cost = attempt, self.index + 1, fired["steps"].mean()
            self.probability, self.tries = shown.probability, Tries()
            self.effort += int(fired["steps"].sum())
            return None
        self.tries.failures, self.tries.trials = self.tries.failures + 1, len(worst)
        values, stuck = self._known.values, False
        if self._lower(worst["peak"], self.settings.target_probability):
            # Twice the trials next time, since the new milestone is easier too.
            self.tries.trials //= 2
            # Parents that all ride one spike of λ would draw ever closer milestones to its tip.
            dead_end = not enough and values[-1] - values[-2] < CROWDED * np.diff(values).max()
        else:
            # Its few parents may all have been hopeless.
            stuck = at_most and not enough
            # The next attempt would be as much wider as a new start, and here it would cost more.
            dead_end = stuck or (not enough and self._places and fired["steps"].sum() > self.effort)
        if dead_end and self.may_start_again:
            self._start_again()
        elif stuck:
            cause = (
                f"the flux stopped: none of {len(fired)} trials got to "
                f"{values[self.index + 1]:g}, and the farthest reached {fired['peak'].max():g}"
            )
            remedy = "Add a milestone between the two, or raise milestones.pilots for more parents"
            self._give_up(cause, f"{remedy} or sampling.max_trials for more trials")
        return None

    def _wait_longer(self, lingerers: Table) -> None:
        """They may be in the product, short of a B that is out of reach, or in an intermediate."""
        settings, self.tries.settled = self.settings, float(np.median(lingerers["order"]))
        self.cost = self.tries.limit
        if math.isinf(self._known.last):
            here = self._known.values[self.index]
            if self._may_be_b() or (
                self.tries.settled > here and self._lower(lingerers["order"], 0.5)
            ):
                return
        scouting = max(self.effort, self.checks, settings.survey_steps)
        if self.tries.limit >= settings.max_trial_steps:
            self._give_up("trials were cut short", "Raise sampling.max_trial_steps")
        elif WIDER * self.tries.limit * LINGERERS > settings.patience * scouting:
            cause = f"trials neither went on nor fell back in {self.tries.limit} steps"
            self._give_up(cause, "If it is an intermediate, raise milestones.patience")
        self.tries.limit *= WIDER

    def _lower(self, reached: Table, share: float) -> bool:
        """Move the next milestone to where this share of the trials got, if it is ours to move."""
        assert self.round
        values = self._known.values
        lower = lower_milestone(values[-2], values[-1], reached, share, self.round.tree)
        if not self._places or lower == values[-1]:
            return False
        values[-1] = lower
        self.round.tree = self.round.tree.over(values)
        return True

    def _start_again(self) -> None:
        """From the basin, wider, and without the milestones that hopeless parents suggested."""
        self.may_start_again, self.width, self.cost, self.round = False, WIDER, math.inf, None
        self._known.last, self.tries = float(self.settings.last), Tries()
        del self._known.values[max(1, len(self.settings.values)) :]
