"""Which atoms are solid-like, from their q_l, and for which of them rounding could decide."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.kernels import lanes, memory
from jffs.kernels.bonds import AHEAD, Bonding, entries, partner
from jffs.kernels.harmonics import Harmonics
from jffs.kernels.jit import inlined
from jffs.kernels.lanes import LANES, bits, total, where
from jffs.kernels.lists import Ints, Singles
from jffs.kernels.memory import prefetch, store
from jffs.kernels.native import WIDTH, greatest, load, row_dots, row_totals, zeros
from jffs.kernels.rule import Q6Formula

Range = tuple[float, float]
Windows = tuple[Range, Range, tuple[int, int, int]]
"""`first`, `second` and `fewest` of a `BondTest`."""


class Verdicts(NamedTuple):
    """What becomes of each rank."""

    counted: NDArray[np.uint8]
    doubtful: Ints
    """The ranks that freud might judge otherwise."""
    rows: Singles
    """Scratch: a row of 16 for each lane."""

    @classmethod
    def of(cls, ranks: int) -> "Verdicts":
        """The memory for so many ranks."""
        rows = memory.aligned(LANES * WIDTH, np.float32)
        return cls(np.zeros(ranks, np.uint8), np.zeros(ranks + 1, np.int32), rows)


@inlined
def _sums_around(rank: int, shift: int, bonding: Bonding, q: Any) -> Any:
    """Σ q over the neighbours, for four ranks at once so that the processor overlaps the sums."""
    bonded = bonding.bonded
    first = second = third = fourth = lanes.zeros()
    for at in entries(rank, bonding):
        for lane in range(4):
            prefetch(q, shift + bonded[np.uint64(at + AHEAD + lane)])
        first += memory.load(q, shift + bonded[np.uint64(at)])
        second += memory.load(q, shift + bonded[np.uint64(at + 1)])
        third += memory.load(q, shift + bonded[np.uint64(at + 2)])
        fourth += memory.load(q, shift + bonded[np.uint64(at + 3)])
    return first, second, third, fourth


@inlined
def _scores(first: int, shift: int, formula: int, bonding: Bonding, q: Any, rows: Singles) -> Any:
    """A group's summed correlations, or squared lengths of the summed q, over one plane."""
    for lane in range(0, WIDTH, 4):
        sums = _sums_around(first + lane, shift, bonding, q)
        for k in range(4):
            own = memory.load(q, shift + LANES * (first + lane + k))
            summed = own + sums[k]
            terms = own * sums[k] if formula == Q6Formula.CORRELATION else summed * summed
            store(rows, LANES * (lane + k), terms)
    return row_totals(rows)


@inlined
def value_blur(rank: int, formula: int, bonding: Bonding, work: Harmonics) -> float:
    """The blur of the summed correlations, or of the length of the summed q."""
    blur = work.blur[rank] * (bonding.counts[rank] if formula == Q6Formula.CORRELATION else 1)
    for at in entries(rank, bonding):
        blur += work.blur[partner(at, bonding)]
    return blur


@inlined
def judge_values(
    formula: int,
    threshold: float,
    neighbours: Range,
    worst: float,
    bonding: Bonding,
    work: Harmonics,
    verdicts: Verdicts,
) -> int:
    """Applies a `ValueTest`, and returns the number of doubts. `worst` is the largest blur."""
    q, doubts = work.q, 0
    for first in range(0, len(verdicts.counted), WIDTH):
        scores = zeros()
        for shift in range(0, q.size, q.shape[1]):
            scores += _scores(first, shift, formula, bonding, q, verdicts.rows)
        counts = load(bonding.counts, first)
        eligible = bits((counts > neighbours[0] - 0.5) & (counts < neighbours[1] + 0.5))
        needed, band = _needed(formula, threshold, counts, worst)
        _note_counted(first, bits(scores > needed) & eligible, verdicts)
        # Those near the threshold are judged again, in double precision.
        gap, band = scores - needed, band + greatest(needed, 0.0 - needed) * 1e-6
        close = ~bits(gap * gap > band * band) & eligible
        if close == 0:
            continue
        store(bonding.row, 0, scores)
        for rank in range(first, first + WIDTH):
            if close >> (rank - first) & 1:
                score, count = bonding.row[rank - first], bonding.counts[rank]
                least = _needed(formula, threshold, count, worst)[0]
                verdicts.counted[rank] = score >= least
                if formula != Q6Formula.CORRELATION:
                    score, least = math.sqrt(score), math.sqrt(least)
                verdicts.doubtful[doubts] = rank
                doubts += abs(score - least) < value_blur(rank, formula, bonding, work)
    return doubts


@inlined
def _needed(formula: int, threshold: float, count: Any, worst: float) -> Any:
    """The least score that counts, and the most that blur can do to it. Also for vectors."""
    band = 2 * worst * count
    if formula == Q6Formula.CORRELATION:
        return threshold * count, band
    least = max(threshold, 0.0) * (count + (1.0 if formula == Q6Formula.AVERAGED else 0.0))
    return least * least, band * (2 * least + band)


@inlined
def _note_counted(first: int, counted: int, verdicts: Verdicts) -> None:
    for lane in range(WIDTH):
        verdicts.counted[np.uint64(first + lane)] = counted >> lane & 1


@inlined
def _enough(first: Any, second: Any, fewest: tuple[int, int, int]) -> Any:
    """For counts, or for vectors of them."""
    each = (first > fewest[0] - 0.5) & (second > fewest[1] - 0.5)
    return each & (first + second > fewest[2] - 0.5)


@inlined
def _bonds_in_doubt(rank: int, windows: Windows, bonding: Bonding, work: Harmonics) -> bool:
    """Whether the verdict changes as each interval widens or narrows by its bond's blur."""
    (low, high), (other_low, other_high), fewest = windows
    sure = other_sure = maybe = other_maybe = 0
    for at in entries(rank, bonding):
        other = np.int64(partner(at, bonding))
        if other == len(work.blur) - 1:
            continue
        cosine, blur = 0.0, work.blur[rank] + work.blur[other]
        for shift in range(0, work.q.size, work.q.shape[1]):
            cosine += total(
                memory.load(work.q, shift + LANES * rank)
                * memory.load(work.q, shift + LANES * other)
            )
        depth = min(cosine - low, high - cosine)
        sure, maybe = sure + (depth > blur), maybe + (depth > -blur)
        depth = min(cosine - other_low, other_high - cosine)
        other_sure, other_maybe = other_sure + (depth > blur), other_maybe + (depth > -blur)
    return _enough(sure, other_sure, fewest) != _enough(maybe, other_maybe, fewest)


@inlined
def judge_bonds(
    windows: Windows,
    neighbours: Range,
    worst: float,
    bonding: Bonding,
    work: Harmonics,
    verdicts: Verdicts,
) -> int:
    """Applies a `BondTest`, and returns the number of doubts. `worst` is the largest blur."""
    (low, high), (other_low, other_high), fewest = windows
    q, nobody, doubts = work.q, LANES * (len(work.blur) - 1), 0
    # (c − low)(high − c) is positive inside an interval, and below this in size near either end.
    band = 2 * worst * (max(high - low, other_high - other_low) + 2 * worst)
    for start in range(0, len(verdicts.counted), WIDTH):
        first, second, close = zeros(), zeros(), 0
        for at in entries(start, bonding):
            for lane in range(WIDTH):
                prefetch(q, bonding.bonded[np.uint64(at + AHEAD + lane)])
            cosine = row_dots(q, 0, LANES * start, bonding.bonded, at)
            if len(q) > 1:
                cosine += row_dots(q, q.shape[1], LANES * start, bonding.bonded, at)
            cosine = where(load(bonding.bonded, at) != nobody, cosine, 1e3)
            inside = (cosine - low) * (high - cosine)
            other_inside = (cosine - other_low) * (other_high - cosine)
            first += where(inside > 0.0, 1.0, 0.0)
            second += where(other_inside > 0.0, 1.0, 0.0)
            close |= bits(inside * inside < band * band)
            close |= bits(other_inside * other_inside < band * band)
        count = load(bonding.counts, start)
        eligible = bits((count > neighbours[0] - 0.5) & (count < neighbours[1] + 0.5))
        _note_counted(start, bits(_enough(first, second, fewest)) & eligible, verdicts)
        close &= eligible
        if close != 0:
            for lane in range(WIDTH):
                if close >> lane & 1 and _bonds_in_doubt(start + lane, windows, bonding, work):
                    verdicts.doubtful[doubts] = start + lane
                    doubts += 1
    return doubts
