"""An equilibration that can outlast the job that starts it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jffs.geometry import Floats
from jffs.method.dynamics import Bookmark

if TYPE_CHECKING:
    from jffs.engines.lammps.dynamics import LammpsDynamics

ATOM_STEPS = 200_000_000
"""Between saves: half an hour of TIP4P/Ice, and under a minute of the other models."""


def first_attempt(bookmark: Bookmark) -> int:
    return bookmark.saved[0]["attempt"] if bookmark.saved else 0


def settle(
    engine: "LammpsDynamics",
    start: Callable[[], Floats],
    legs: Sequence[int],
    rng: np.random.Generator,
    bookmark: Bookmark,
    attempt: int = 0,
) -> Floats:
    """Run legs of these lengths, each with new momenta, from `start` or from the bookmark."""
    interval = max(1, ATOM_STEPS // len(engine.session.ids))
    first = step = 0
    if bookmark.saved and first_attempt(bookmark) == attempt:
        facts, snapshot = bookmark.saved
        first, step, rng.bit_generator.state = facts["leg"], facts["step"], facts["rng"]
        engine.restore(snapshot)
    else:
        configuration = start()
    for leg in range(first, len(legs)):
        if not step:
            engine.launch(configuration, rng)
        while legs[leg] - step > interval:
            engine.advance(interval)
            step += interval
            snapshot = engine.snapshot()
            place = {"attempt": attempt, "leg": leg, "step": step}
            bookmark.save({**place, "rng": rng.bit_generator.state}, snapshot)
            engine.restore(snapshot)
        engine.advance(legs[leg] - step)
        configuration, step = engine.frame(), 0
    return configuration
