"""Named random streams, so that no number depends on which job draws it or when."""

import hashlib
import heapq
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15


def name_of(*parts: str | float) -> int:
    """A 64-bit name. Equal numbers give the same name whatever their type."""
    text = "\0".join(
        part if isinstance(part, str) else str(int(part) if part % 1 == 0 else float(part))
        for part in parts
    )
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def stream(name: int) -> np.random.Generator:
    # Not default_rng, whose algorithm NumPy is free to change under a stored run.
    return np.random.Generator(np.random.PCG64(name))


def mix(bits: Any) -> Any:
    """The SplitMix64 scrambler, for a Python int or an array of uint64."""
    bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & _MASK
    return bits ^ (bits >> 31)


def identify(name: int, *arrays: NDArray[Any]) -> int:
    """A name that depends on content too.

    A shard redone on another kind of processor ends in other configurations. With these as
    names, the saved trials of the old ones cannot be mistaken for theirs.
    """
    checksum = 0
    for array in arrays:
        checksum = zlib.crc32(array.tobytes(), checksum)
    return mix(name ^ checksum)


def draw_trials(
    ids: NDArray[np.uint64], weights: NDArray[np.float64], salt: int
) -> Iterator[tuple[int, int]]:
    """An endless sequence of (parent's row, trial's name), parents drawn in proportion to weight.

    Each parent fires trials as a Poisson process of its own, and the processes are merged. The
    draws are independent, as with a plain random choice. But a parent fires the same trials in a
    larger landing set as in a smaller one, so a run with more crossings reuses them.
    """
    seeds = mix(ids ^ np.uint64(salt))
    names = mix(seeds)
    times = -np.log((names + 0.5) / 2.0**64) / weights
    clocks = list(zip(times.tolist(), range(len(ids)), seeds.tolist(), names.tolist(), strict=True))
    heapq.heapify(clocks)
    rates = weights.tolist()
    while True:
        time, row, seed, name = clocks[0]
        yield row, name
        seed = (seed + _GOLDEN) & _MASK
        name = mix(seed)
        time -= math.log((name + 0.5) / 2.0**64) / rates[row]
        heapq.heapreplace(clocks, (time, row, seed, name))
