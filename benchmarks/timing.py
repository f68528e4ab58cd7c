"""Timing that survives a busy machine: CPU time, contenders in turn, and medians."""

import resource
import statistics
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

Key = TypeVar("Key")
Runner = Callable[[int], object]
"""Does its work that many times."""
Timer = Callable[[], float]
"""Takes a turn, and gives the seconds for doing the work once."""

_FEWEST = 3


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds(runner: Runner, times: int) -> float:
    """For doing the work once."""
    start = time.process_time()
    runner(times)
    return (time.process_time() - start) / times


def timer(runner: Runner, turn: float) -> Timer:
    """Takes turns of about `turn` seconds."""
    runner(_FEWEST)
    length = max(_FEWEST, round(turn / seconds(runner, _FEWEST)))
    return lambda: seconds(runner, length)


def medians(timers: Mapping[Key, Timer], rounds: int) -> dict[Key, float]:
    """The median seconds for each, over `rounds` turns."""
    samples = [{key: take() for key, take in timers.items()} for _ in range(rounds)]
    return {key: statistics.median(sample[key] for sample in samples) for key in timers}


def side_by_side(runners: Mapping[Key, Runner], rounds: int, turn: float) -> dict[Key, float]:
    """The median seconds for each, over `rounds` turns of about `turn` seconds."""
    return medians({key: timer(runner, turn) for key, runner in runners.items()}, rounds)
