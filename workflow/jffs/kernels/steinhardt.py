"""Which atoms are solid-like, from their q_l, and for which of them rounding could decide."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.kernels.bonds import Bonding, entries, partner
from jffs.kernels.harmonics import Harmonics
from jffs.kernels.jit import inlined
from jffs.kernels.lanes import LANES, bits, total, where, zeros
from jffs.kernels.memory import load, row_dots
from jffs.kernels.rule import Q6Formula
from jffs.kernels.search import Ints, NeighbourList

Range = tuple[float, float]
Windows = tuple[Range, Range, tuple[int, int, int]]
"""`first`, `second` and `fewest` of a `BondTest`."""


class Verdicts(NamedTuple):
    """What becomes of each rank."""

    counted: NDArray[np.uint8]
    doubtful: Ints
    """The ranks that freud might judge otherwise."""


@inlined
def _sums_around(rank: int, bonds: NeighbourList, shift: int, bonding: Bonding, q: Any) -> Any:
    """Σ q over the neighbours, for four ranks at once so that the processor overlaps the sums."""
    bonded = bonding.bonded
    first = second = third = fourth = zeros()
    for at in entries(rank, bonds):
        first += load(q, shift + bonded[np.uint64(at)])
        second += load(q, shift + bonded[np.uint64(at + 1)])
        third += load(q, shift + bonded[np.uint64(at + 2)])
        fourth += load(q, shift + bonded[np.uint64(at + 3)])
    return first, second, third, fourth


@inlined
def _score(own: Any, around: Any, formula: int) -> float:
    """The summed correlations, or the squared length of the summed q."""
    if formula == Q6Formula.CORRELATION:
        return total(own * around)
    summed = own + around
    return total(summed * summed)


@inlined
def _scores(rank: int, shift: int, formula: int, bonds: Any, bonding: Bonding, q: Any) -> Any:
    """`_score` of four ranks, over the plane that starts at `shift`."""
    sums, at = _sums_around(rank, bonds, shift, bonding, q), shift + LANES * rank
    return (
        _score(load(q, at), sums[0], formula),
        _score(load(q, at + LANES), sums[1], formula),
        _score(load(q, at + 2 * LANES), sums[2], formula),
        _score(load(q, at + 3 * LANES), sums[3], formula),
    )


@inlined
def value_blur(
    rank: int, formula: int, bonds: NeighbourList, bonding: Bonding, work: Harmonics
) -> float:
    """The blur of the summed correlations, or of the length of the summed q."""
    blur = work.blur[rank] * (bonding.counts[rank] if formula == Q6Formula.CORRELATION else 1)
    for at in entries(rank, bonds):
        blur += work.blur[partner(at, bonding)]
    return blur


@inlined
def judge_values(
    formula: int,
    threshold: float,
    neighbours: Range,
    worst: float,
    bonds: NeighbourList,
    bonding: Bonding,
    work: Harmonics,
    verdicts: Verdicts,
) -> int:
    """Applies a `ValueTest`, and returns the number of doubts. `worst` is the largest blur."""
    q, doubts = work.q, 0
    for first in range(0, LANES * (len(bonds.starts) - 1), 4):
        scores = _scores(first, 0, formula, bonds, bonding, q)
        if len(q) > 1:
            more = _scores(first, q.shape[1], formula, bonds, bonding, q)
            a, b, c, d = scores
            scores = (a + more[0], b + more[1], c + more[2], d + more[3])
        for k in range(4):
            rank, score = first + k, scores[k]
            count = bonding.counts[rank]
            band = 2 * worst * count
            if formula == Q6Formula.CORRELATION:
                least = needed = threshold * count
            else:
                least = max(threshold, 0.0) * (count + (formula == Q6Formula.AVERAGED))
                needed, band = least * least, band * (2 * least + band)
            eligible = (count >= neighbours[0]) & (count <= neighbours[1])
            verdicts.counted[rank] = eligible & (score >= needed)
            if abs(score - needed) < band and eligible:
                value = score if formula == Q6Formula.CORRELATION else math.sqrt(score)
                verdicts.doubtful[doubts] = rank
                doubts += abs(value - least) < value_blur(rank, formula, bonds, bonding, work)
    return doubts


@inlined
def _enough(first: Any, second: Any, fewest: tuple[int, int, int]) -> Any:
    """For counts, or for vectors of them."""
    each = (first > fewest[0] - 0.5) & (second > fewest[1] - 0.5)
    return each & (first + second > fewest[2] - 0.5)


@inlined
def _bonds_in_doubt(
    rank: int, windows: Windows, bonds: NeighbourList, bonding: Bonding, work: Harmonics
) -> bool:
    """Whether the verdict changes as each interval widens or narrows by its bond's blur."""
    (low, high), (other_low, other_high), fewest = windows
    sure = other_sure = maybe = other_maybe = 0
    for at in entries(rank, bonds):
        other = np.int64(partner(at, bonding))
        if other == len(work.blur) - 1:
            continue
        cosine, blur = 0.0, work.blur[rank] + work.blur[other]
        for shift in range(0, work.q.size, work.q.shape[1]):
            cosine += total(
                load(work.q, shift + LANES * rank) * load(work.q, shift + LANES * other)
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
    bonds: NeighbourList,
    bonding: Bonding,
    work: Harmonics,
    verdicts: Verdicts,
) -> int:
    """Applies a `BondTest`, and returns the number of doubts. `worst` is the largest blur."""
    (low, high), (other_low, other_high), fewest = windows
    q, nobody, doubts = work.q, LANES * (len(work.blur) - 1), 0
    # (c − low)(high − c) is positive inside an interval, and below this in size near either end.
    band = 2 * worst * (max(high - low, other_high - other_low) + 2 * worst)
    for block in range(len(bonds.starts) - 1):
        start = LANES * block
        first, second, close = zeros(), zeros(), 0
        for at in range(bonds.starts[block], bonds.starts[block + 1], LANES):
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
        counted = bits(_enough(first, second, fewest)) & eligible
        for lane in range(LANES):
            verdicts.counted[start + lane] = counted >> lane & 1
        close &= eligible
        if close != 0:
            for lane in range(LANES):
                if close >> lane & 1 and _bonds_in_doubt(
                    start + lane, windows, bonds, bonding, work
                ):
                    verdicts.doubtful[doubts] = start + lane
                    doubts += 1
    return doubts
