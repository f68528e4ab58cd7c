"""Following a trajectory so that it can be saved, resumed and replayed bit for bit."""

import math
from collections.abc import Callable, Iterator, Sequence

from jffs.method.dynamics import Dynamics, Leg, Snapshot


def follow(
    dynamics: Dynamics,
    limit: int,
    checkpoint_steps: int,
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    step: int = 0,
    pause: int | None = None,
    saves: Sequence[int] = (),
    save: Callable[[Snapshot], None] | None = None,
) -> Iterator[Leg]:
    """Legs from `step` to `limit`, or until λ leaves [`lower`, `upper`).

    Every `checkpoint_steps` the trajectory goes through a snapshot, saved or not, since that is
    where a resumed one starts. So it does at the steps in `saves`.
    A leg also ends at each multiple of `pause`.
    """
    while step < limit:
        steps = min(limit - step, checkpoint_steps - step % checkpoint_steps)
        steps = min([steps, *(at - step for at in saves if at > step)])
        if pause:
            steps = min(steps, pause - step % pause)
        leg = dynamics.run(steps, lower, upper)
        step += leg.steps
        yield leg
        if len(leg.orders) and not lower <= leg.orders[-1] < upper:
            return
        if step % checkpoint_steps == 0 or step in saves:
            snapshot = dynamics.snapshot()
            if save:
                save(snapshot)
            dynamics.restore(snapshot)


def evaluation_steps(step: int, leg: Leg, stride: int) -> range:
    """The steps at which λ was evaluated in a leg that began at `step`."""
    return range(step - step % stride + stride, step + leg.steps + 1, stride)
