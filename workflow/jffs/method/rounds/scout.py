"""The scouting round: a thin pass to B that places the milestones and measures their costs.

It goes by what it sees, and fires again where too few trials cross. That would bias a rate, so the
later rounds leave it out. Its time in the basin also lets the trajectories settle.
"""

import math

import numpy as np

from jffs.errors import InputError
from jffs.method.forecast import LAUNCH_STEPS
from jffs.method.milestones import Milestones
from jffs.method.placement import suggest
from jffs.method.rounds.roulette import Roulette
from jffs.method.rounds.round import Round
from jffs.method.rounds.rounding import round_off
from jffs.method.rounds.stretch import Trajectories, clock
from jffs.method.settings import MAX_MILESTONES, Settings
from jffs.method.tasks import Arrays, Execute
from jffs.method.tree import Floats

SURVEYS = 3
"""Where λ moves too little to suggest A and λ₀, the survey is doubled, to this many in all."""
MOST_SURVEY_PARTS = 20
"""However many shards share the survey, each runs at least this fraction of it."""
FEWEST_CROSSINGS = 4
WIDER = 4
"""After a failure, the next attempt is this many times as large."""
WIDEST_STEP = 1.6
"""The most by which the gap between milestones grows. Past the barrier nearly all trials succeed,
and each further milestone is a chance to follow fewer of them."""
CROWDED = 0.25
"""A gap that has to be cut to less than this share of the widest one marks a dead end."""


class Scout:
    """Each call of `advance` hands out one task."""

    milestones: Milestones

    def __init__(self, trajectories: Trajectories) -> None:
        self._trajectories = trajectories
        self._surveys: list[Arrays] = []
        self._stretches: list[Arrays] = []
        self._width = 1
        self._may_start_again, self._at_dead_end = True, False
        self.round: Round | None = None
        self.index = 0
        """The milestone that it fires from next."""
        self.stuck = False
        """Whether it has given up."""
        self.refusal: InputError | None = None
        """Why the survey gave no milestones. It is raised unless a later config mends it."""
        self._surveys_left = SURVEYS
        self.failed_trials = 0
        """Of the last volley from this milestone, where too few crossed."""
        self.peak = -math.inf
        """The highest λ of that volley."""
        self._cost = math.inf

    @property
    def arrived(self) -> bool:
        return self.round is not None and self.milestones.values[self.index] >= self.milestones.last

    @property
    def crossed(self) -> int:
        """How many milestones have stored crossings."""
        return self.index + 1 if self.round and self.round.basin_crossings else 0

    def label(self) -> str:
        """What it is doing, for the display of progress."""
        if self.round is None:
            return "scouting, basin" if hasattr(self, "milestones") else "survey"
        target = self.index + 1
        return f"scouting, milestone {target} (λ = {self.milestones.values[target]:g})"

    def adopt(self, settings: Settings) -> None:
        """Take up a config. The milestones that have been crossed stay."""
        if self.arrived:
            # Rounds may rest on these milestones, so they must stay crossed when B is moved.
            self._may_start_again = False
        self._settings, self.stuck, self.failed_trials = settings, False, 0
        self.refusal, self._surveys_left = None, SURVEYS
        if not self.crossed:
            self.round, self._stretches = None, []
            self._start_milestones()
            return
        self.milestones.last = float(settings.last)
        given = settings.values if settings.values[-1:] == (settings.last,) else ()
        self.milestones.values[self.crossed :] = map(float, given[self.crossed :])

    def _start_milestones(self) -> None:
        settings = self._settings
        basin, values = settings.basin, list(settings.values)
        vars(self).pop("milestones", None)
        if basin is None or not values:
            if not self._surveys:
                return
            shards = settings.shards
            try:
                orders = [
                    np.concatenate([result["orders"] for result in self._surveys[shard::shards]])
                    for shard in range(shards)
                ]
                basin, first = suggest(orders, settings.last, basin, values[0] if values else None)
            except InputError as error:
                if not self._surveys_left:
                    advice = " A larger sampling.budget may be needed too." * bool(settings.budget)
                    self.refusal = InputError(f"{error}{advice}")
                return
            values = values or [first]
        self.milestones = Milestones(float(basin), list(map(float, values)), float(settings.last))

    def advance(self, number: int, steps_left: float, execute: Execute) -> None:
        """`number` tells this task from all others of the run."""
        settings = self._settings
        if self._at_dead_end:
            self._start_again()
        if not hasattr(self, "milestones"):
            steps = settings.survey_steps * max(1, settings.shards / MOST_SURVEY_PARTS)
            steps = min(max(steps, clock(self._surveys, "steps")), steps_left / 4)
            self._surveys_left -= 1
            self._surveys += self._trajectories.extend(
                settings, None, settings.last, steps, execute
            )
            self._start_milestones()
        elif self.round is None:
            self._sample_basin(steps_left, execute)
        else:
            self._fire(self.round, number, execute)

    def _start_again(self) -> None:
        """From the basin, wider, and without the milestones that hopeless parents suggested."""
        self._may_start_again = self._at_dead_end = False
        self._width, self._cost = WIDER, math.inf
        self.round, self._stretches, self.failed_trials = None, [], 0
        del self.milestones.values[max(1, len(self._settings.values)) :]

    @property
    def _crossings_wanted(self) -> float:
        return self._width * self._settings.pilots / 6

    def _sample_basin(self, steps_left: float, execute: Execute) -> None:
        settings, milestones = self._settings, self.milestones
        # The survey was run on the same trajectories, so it counts toward their settling.
        settling = settings.shards * settings.equilibration_crossings - self._surveyed_crossings()
        wanted = max(self._crossings_wanted, settling)
        spent, found = clock(self._stretches, "steps"), self._found()
        if found >= FEWEST_CROSSINGS:
            steps = 1.2 * spent * (wanted - found) / found
        elif spent:
            steps = min(WIDER, wanted / max(found, 1)) * spent
        elif surveyed := self._surveyed_crossings():
            steps = 1.2 * wanted * clock(self._surveys, "steps") / surveyed
        else:
            steps = 0.0
        least = min(settings.survey_steps / 10, steps_left / 2)
        steps = round_off(max(min(steps, steps_left / 2), least))
        self._stretches += self._trajectories.extend(
            settings, milestones.basin, milestones.values[0], steps, execute
        )
        patience = settings.max_wait_steps * max(1, self._found())
        gives_up = clock(self._stretches, "steps") >= patience or steps >= steps_left / 2
        if self._found() >= 0.6 * wanted or gives_up:
            self.round = Round(0, settings.seed, milestones, self._stretches, settings.shards)
            self.index, self.stuck = 0, not self._found()

    def _found(self) -> int:
        return sum(len(result["crossings"]) for result in self._stretches)

    def _surveyed_crossings(self) -> int:
        orders = np.concatenate([[], *(result["orders"] for result in self._surveys)])
        visits = np.flatnonzero(orders < self.milestones.basin)
        peaks = np.maximum.reduceat(orders, visits) if len(visits) else orders[:0]
        return int(np.count_nonzero(peaks >= self.milestones.values[0]))

    def fluxes(self) -> Floats:
        """Φ(A→i) up to the milestone that it has reached."""
        assert self.round
        tree = self.round.tree
        return np.array([tree.flux(tree.arrivals(index)) for index in range(self.index + 1)])

    def _fire(self, before: Round, number: int, execute: Execute) -> None:
        settings, index, values = self._settings, self.index, self.milestones.values
        fluxes = self.fluxes()
        probability = fluxes[-1] / fluxes[-2] if index else 0.0
        if len(values) == index + 1:
            values.append(self._next_milestone(before, probability))
        if not len(parents := before.waiting_at(index)):
            self.index += 1
            return

        # Where trials are cheap, a stage may as well cost a small part of what the basin did.
        basin_steps = min(
            clock([*self._surveys, *before.basin], "steps"), 2 * settings.survey_steps
        )
        affordable = basin_steps / 12 / (self._cost + LAUNCH_STEPS)
        trials = self._crossings_wanted / max(probability, settings.target_probability)
        most = self._width * settings.max_trials_for(settings.pilots // 6)
        trials = min(
            math.ceil(round_off(max(trials, affordable, WIDER * self.failed_trials))), most
        )
        attempt = before.attempt(number)
        roulette = Roulette.from_fluxes(self.milestones.basin, values, fluxes)
        attempt.open(index, before.crossings["flux"][parents].sum() / trials, roulette)
        attempt.draw()
        volley = attempt.volley(f"pilots/{index}-{number}", settings)
        [results] = execute([volley])
        attempt.absorb(volley, results)

        crossings = np.count_nonzero(attempt.tree.arrivals(index + 1))
        if crossings >= FEWEST_CROSSINGS or (crossings and trials == most):
            self.round, self.index, self.failed_trials = attempt, index + 1, 0
            self._cost = float(attempt.trials["steps"][len(before.trials) :].mean())
            return
        self.peak = max(float(result["landings"]["peak"].max()) for result in results)
        if self._lower_next_milestone(attempt):
            # Twice the trials next time, since the new milestone is easier too.
            self.failed_trials = trials // 2
            # Parents that all ride one spike of λ would draw ever closer milestones to its tip.
            gaps = np.diff(values)
            self._at_dead_end = self._may_start_again and gaps[-1] < CROWDED * gaps.max()
        elif trials < most:
            self.failed_trials = trials
        elif self._may_start_again:
            # Its few parents may all have been hopeless.
            self._at_dead_end = True
        else:
            self.stuck, self.failed_trials = True, trials

    def _next_milestone(self, before: Round, probability: float) -> float:
        """Scale the last gap so that the next probability is near the target."""
        values, last, index = self.milestones.values, self.milestones.last, self.index
        gap = 0.3 * (values[0] - self.milestones.basin)
        if index:
            ratio = math.log(self._settings.target_probability) / math.log(min(probability, 0.99))
            # Damped, since the probability is rough. The 1.1 is because barriers flatten.
            gap = (values[-1] - values[-2]) * min(max(1.1 * ratio**0.7, 0.6), WIDEST_STEP)
        landed = before.crossings["order"][before.tree.arrivals(index)]
        gap = max(gap, 1.5 * (float(np.median(landed)) - values[-1]))
        if values[-1] + 1.3 * gap >= last or len(values) + 1 >= MAX_MILESTONES:
            return last
        return min(_tidy(values[-1], gap, before), last)

    def _lower_next_milestone(self, attempt: Round) -> bool:
        """Move it to where the target share of the failed volley got, if it is ours to move."""
        settings, values = self._settings, self.milestones.values
        ours = settings.values[-1:] != (settings.last,) and len(values) == self.index + 2
        if not ours:
            return False
        here, there = values[-2:]
        levels = np.linspace(here, there, 51)[1:]
        reached = attempt.flux_reaching(self.index, levels) / self.fluxes()[-1]
        easy = levels[reached >= settings.target_probability]
        lower = _tidy(here, (easy[-1] if len(easy) else levels[4]) - here, attempt)
        if lower >= there or lower > self.peak or len(values) + 1 >= MAX_MILESTONES:
            return False
        values[-1] = lower
        return True


def _tidy(here: float, gap: float, scouted: Round) -> float:
    """`here` + `gap`, as a whole number where λ is one, and otherwise with few digits."""
    if np.all(scouted.crossings["order"] % 1 == 0):
        return float(math.ceil(here) + max(1, round(gap)))
    return round(float(here + gap), 1 - math.floor(math.log10(gap)))
