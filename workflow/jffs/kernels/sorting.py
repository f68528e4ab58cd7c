"""Sorting every lane of a group's rows at once, with no branch that depends on the data.

Runs of four rows are sorted in registers. They then go through Batcher's merge exchange (Knuth, The
Art of Computer Programming 3, algorithm 5.2.2M), with a merge of two runs for each comparison.
"""

from typing import Any

from jffs.kernels.jit import inlined
from jffs.kernels.lanes import LANES
from jffs.kernels.lists import Ints
from jffs.kernels.memory import store
from jffs.kernels.native import greatest, least, load

RUN = 4


@inlined
def _ordered(a: Any, b: Any) -> Any:
    return least(a, b), greatest(a, b)


@inlined
def _read(keys: Ints, at: int) -> Any:
    a, b = load(keys, at), load(keys, at + LANES)
    return a, b, load(keys, at + 2 * LANES), load(keys, at + 3 * LANES)


@inlined
def _write(keys: Ints, at: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store(keys, at, a)
    store(keys, at + LANES, b)
    store(keys, at + 2 * LANES, c)
    store(keys, at + 3 * LANES, d)


@inlined
def _sort_run(keys: Ints, at: int) -> None:
    a, b, c, d = _read(keys, at)
    (a, b), (c, d) = _ordered(a, b), _ordered(c, d)
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    b, c = _ordered(b, c)
    _write(keys, at, a, b, c, d)


@inlined
def _merge_runs(keys: Ints, low: int, high: int) -> None:
    a, b, c, d = _read(keys, low)
    e, f, g, h = _read(keys, high)
    (a, e), (b, f), (c, g), (d, h) = _ordered(a, e), _ordered(b, f), _ordered(c, g), _ordered(d, h)
    (c, e), (d, f) = _ordered(c, e), _ordered(d, f)
    (b, c), (d, e), (f, g) = _ordered(b, c), _ordered(d, e), _ordered(f, g)
    _write(keys, low, a, b, c, d)
    _write(keys, high, e, f, g, h)


@inlined
def sort_rows(keys: Ints, first: int, runs: int) -> None:
    """Sorts `runs` times `RUN` rows, which are `LANES` apart from `first` on."""
    for run in range(runs):
        _sort_run(keys, first + RUN * LANES * run)
    top = 1
    while 2 * top < runs:
        top *= 2
    p = top
    while p > 0:
        q, r, d = top, 0, p
        while True:
            run = r
            while run + d < runs:
                _merge_runs(keys, first + RUN * LANES * run, first + RUN * LANES * (run + d))
                # The next run whose bit p is as in r.
                run = ((run | p) + 1) & ~p | r
            if q == p:
                break
            q, r, d = q // 2, p, q - p
        p //= 2
