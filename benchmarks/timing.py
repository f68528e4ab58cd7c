"""Timing that survives a busy machine: CPU time, contenders in turn, and medians."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

Key = TypeVar("Key")
Runner = Callable[[int], object]
"""Does its work that many times."""

_FEWEST = 3


def seconds(runner: Runner, times: int) -> float:
    """For doing the work once."""
    start = time.process_time()
    runner(times)
    return (time.process_time() - start) / times


def side_by_side(runners: Mapping[Key, Runner], rounds: int, turn: float) -> dict[Key, float]:
    """The median seconds for each, over `rounds` turns of about `turn` seconds."""
    lengths = {}
    for key, runner in runners.items():
        runner(1)
        lengths[key] = max(_FEWEST, round(turn / seconds(runner, _FEWEST)))
    samples: dict[Key, list[float]] = {key: [] for key in runners}
    for _ in range(rounds):
        for key, runner in runners.items():
            samples[key].append(seconds(runner, lengths[key]))
    return {key: statistics.median(times) for key, times in samples.items()}
