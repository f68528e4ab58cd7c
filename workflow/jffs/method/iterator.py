"""The FFS iterator: Algorithm 2 of the paper.

Trials start from a set of configurations, and run until they cross the next milestone or return
to A. `fixed_counts` sorts the crossings by landing index, and calls the iterator on each new
landing set. A run in `rounds` draws its trials in advance, and needs only `propagate`.
`iterator_shard` keeps the trials in a journal, so that they outlast a job.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from jffs.errors import TrajectoryLost
from jffs.method.dynamics import Dynamics, Leg, Snapshot
from jffs.method.trajectory import follow
from jffs.method.visits import Visits


class Outcome(IntEnum):
    """How a trial ended. The numbers are stored in journals."""

    RETURNED = 0
    """It fell back into A, or to where roulette ended it."""
    CROSSED = 1
    TOO_LONG = 2
    """It was cut short by the limit on steps."""
    LOST = 3
    """It was cut short because the dynamics broke down."""
    PAUSED = 4
    """Its shard ran out of time. It goes on later, and never ends as this."""


CUT_SHORT = (Outcome.TOO_LONG, Outcome.LOST)


@dataclass
class Flight:
    """A trial so far."""

    steps: int
    order: float
    """λ at the last evaluation."""
    peak: float
    """The highest λ at any evaluation."""
    disagreements: int = 0
    visits: Visits | None = field(default=None, kw_only=True)

    def visit(self, orders: Sequence[float]) -> None:
        """Count a leg's evaluations, apart from one that ends the trial."""
        if self.visits:
            self.visits.add(orders)

    def note(self, leg: Leg) -> None:
        self.steps += leg.steps
        self.disagreements += leg.disagreements
        if len(leg.orders):
            self.order = float(leg.orders[-1])
            self.peak = max(self.peak, float(max(leg.orders)))


class Ending(NamedTuple):
    """A finished trial. A crossing has the `identity` of its stored configuration."""

    outcome: Outcome
    flight: Flight
    identity: int = 0
    spans: bool = False


def iterate(
    draws: Iterable[tuple[int, int]],
    shoot: Callable[[int, int], Ending],
    trials: int,
    crossings: int | None = None,
) -> Iterator[tuple[int, int, Ending]]:
    """Algorithm 2's loop. Yields each trial's parent, name and ending.

    Args:
        draws: A randomly picked parent for each trial, with the name of the trial's random stream.
        shoot: Launches a trial from a parent, and `propagate`s it.
        trials: N_t, the most trials to fire.
        crossings: Where given, the loop ends early once it has this many.
    """
    found = 0
    for _, (parent, name) in zip(range(trials), draws, strict=False):
        ending = shoot(parent, name)
        yield parent, name, ending
        # A trial that was cut short counts as found. If it did not, too low a limit on steps
        # would use up every trial.
        if ending.outcome != Outcome.RETURNED:
            found += 1
        if found == crossings:
            return


def propagate(
    dynamics: Dynamics,
    flight: Flight,
    bounds: tuple[float, float],
    max_steps: int,
    checkpoint_steps: int,
    save: Callable[[Snapshot], None],
) -> Outcome:
    """Run a launched trial until λ falls below the first of `bounds`, or reaches the second.

    `flight` is kept up to date, so that `save` can store it beside each snapshot.
    """
    lower, upper = bounds
    legs = follow(dynamics, max_steps, checkpoint_steps, lower, upper, step=flight.steps, save=save)
    try:
        for leg in legs:
            ended = len(leg.orders) and not lower <= leg.orders[-1] < upper
            flight.visit(leg.orders[:-1] if ended else leg.orders)
            flight.note(leg)
    except TrajectoryLost:
        return Outcome.LOST
    if flight.order >= upper:
        return Outcome.CROSSED
    return Outcome.RETURNED if flight.order < lower else Outcome.TOO_LONG
