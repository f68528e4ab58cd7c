"""Which atoms are solid-like, from Steinhardt's q₆."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.kernels.cell import TURN, separation, triangle
from jffs.kernels.jit import inlined
from jffs.kernels.lanes import LANES, sqrt, total, where, zeros
from jffs.kernels.memory import SLOT, gather, load, store, store_transposed
from jffs.kernels.rule import Q6Formula
from jffs.kernels.search import Atoms, Ints, NeighbourList, Singles

# The real harmonic of order m is Re or Im of (x + iy)ᵐ, times the m-th derivative of P₆(z), times
# √(2 (6 − m)!/(6 + m)!). The sum over m of y(a) y(b) is then P₆(a·b), which absorbs the 4π/13.
# These factors go with the derivatives once those are scaled to a leading coefficient of 1.
_NORMS = tuple(
    231 / 16 * math.perm(6, m) * math.sqrt((2 if m else 1) / math.perm(6 + m, 2 * m))
    for m in range(7)
)
_TINY = 1e-20


class ClusterArrays(NamedTuple):
    """The memory in which λ is found, indexed by rank (see `search`).

    One extra rank, after the last block, stands for "no atom". Its q₆ is zero and it is never
    solid, so loops over neighbours need no test for an empty entry.
    """

    q6: Singles
    """A row of 16 for each rank: its 13 components, then zeros."""
    bond_counts: Singles
    bonded: Ints
    """For each entry of the list of bonds, where that neighbour's row starts in `q6`. An entry
    beyond the cutoff points to the row of "no atom"."""
    solid: NDArray[np.uint8]
    members: Ints
    """The solid-like ranks."""
    degrees: Ints
    """The number of solid-like neighbours of each member."""
    queue: Ints


@inlined
def _block_q6(
    block: int, atoms: Atoms, bonds: NeighbourList, cutoff: float, formula: int, work: ClusterArrays
) -> None:
    """Stores q₆ of a block's atoms: the mean over bonds, or for a correlation the unit vector."""
    metric = triangle(atoms.cell, 1 / TURN)
    centre = gather(atoms.places, atoms.own, LANES * block)
    nobody = LANES * len(atoms.own)
    count = q0 = a1 = b1 = a2 = b2 = a3 = b3 = a4 = b4 = a5 = b5 = a6 = b6 = zeros()
    for at in range(bonds.starts[block], bonds.starts[block + 1], LANES):
        x, y, z, squared = separation(centre, gather(atoms.places, bonds.offsets, at), metric)
        bonded = (squared < cutoff * cutoff) & (squared > 0.0)
        store(work.bonded, at, where(bonded, load(bonds.offsets, at) * (LANES // SLOT), nobody))
        count += where(bonded, 1.0, 0.0)
        # An entry beyond the cutoff gets the zero vector, which adds nothing to the sums.
        scale = where(bonded, 1.0 / sqrt(squared), 0.0)
        x, y, z = x * scale, y * scale, z * scale
        zz = z * z
        c2, s2 = x * x - y * y, (x + x) * y
        c3, s3 = c2 * x - s2 * y, c2 * y + s2 * x
        c4, s4 = c2 * c2 - s2 * s2, (c2 + c2) * s2
        q0 += ((zz - 15 / 11) * zz + 5 / 11) * zz
        p = ((zz - 10 / 11) * zz + 5 / 33) * z
        a1, b1 = a1 + p * x, b1 + p * y
        p = (zz - 6 / 11) * zz + 1 / 33
        a2, b2 = a2 + p * c2, b2 + p * s2
        p = (zz - 3 / 11) * z
        a3, b3 = a3 + p * c3, b3 + p * s3
        p = zz - 1 / 11
        a4, b4 = a4 + p * c4, b4 + p * s4
        a5, b5 = a5 + z * (c4 * x - s4 * y), b5 + z * (c4 * y + s4 * x)
        a6, b6 = a6 + c3 * c3 - s3 * s3, b6 + (c3 + c3) * s3
    q0 = (q0 - count * (5 / 231)) * _NORMS[0]
    a1, b1, a2, b2 = a1 * _NORMS[1], b1 * _NORMS[1], a2 * _NORMS[2], b2 * _NORMS[2]
    a3, b3, a4, b4 = a3 * _NORMS[3], b3 * _NORMS[3], a4 * _NORMS[4], b4 * _NORMS[4]
    a5, b5, a6, b6 = a5 * _NORMS[5], b5 * _NORMS[5], a6 * _NORMS[6], b6 * _NORMS[6]
    divisor = count
    if formula == Q6Formula.CORRELATION:
        real = a1 * a1 + a2 * a2 + a3 * a3 + a4 * a4 + a5 * a5 + a6 * a6
        imaginary = b1 * b1 + b2 * b2 + b3 * b3 + b4 * b4 + b5 * b5 + b6 * b6
        divisor = sqrt(q0 * q0 + real + imaginary)
    w = where(divisor > _TINY, 1.0 / divisor, 0.0)
    low = (q0 * w, a1 * w, b1 * w, a2 * w, b2 * w, a3 * w, b3 * w)
    high = (a4 * w, b4 * w, a5 * w, b5 * w, a6 * w, b6 * w)
    store_transposed(work.q6, LANES * LANES * block, low + high)
    store(work.bond_counts, LANES * block, count)


@inlined
def _sums_around(rank: int, start: int, end: int, work: ClusterArrays) -> Any:
    """Σ q₆ over the neighbours, for four ranks at once so that the processor overlaps the sums."""
    q6, bonded = work.q6, work.bonded
    first = second = third = fourth = zeros()
    for at in range(start + rank % LANES, end, LANES):
        first += load(q6, bonded[np.uint64(at)])
        second += load(q6, bonded[np.uint64(at + 1)])
        third += load(q6, bonded[np.uint64(at + 2)])
        fourth += load(q6, bonded[np.uint64(at + 3)])
    return first, second, third, fourth


@inlined
def _is_solid(rank: int, around: Any, formula: int, threshold: float, work: ClusterArrays) -> bool:
    own, count = load(work.q6, LANES * rank), work.bond_counts[rank]
    if formula == Q6Formula.CORRELATION:
        return (count > 0) & (total(own * around) >= threshold * count)
    summed = own + around
    least = max(threshold, 0.0) * (count + (formula == Q6Formula.AVERAGED))
    return (count > 0) & (total(summed * summed) >= least * least)


@inlined
def find_solid(
    atoms: Atoms,
    bonds: NeighbourList,
    cutoff: float,
    formula: int,
    threshold: float,
    work: ClusterArrays,
) -> int:
    """Marks the solid-like ranks, lists them in `work.members`, and returns their number."""
    blocks = len(bonds.starts) - 1
    for block in range(blocks):
        _block_q6(block, atoms, bonds, cutoff, formula, work)
    members = 0
    for first in range(0, LANES * blocks, 4):
        block = first // LANES
        sums = _sums_around(first, bonds.starts[block], bonds.starts[block + 1], work)
        for k in range(4):
            solid = _is_solid(first + k, sums[k], formula, threshold, work)
            work.solid[first + k] = solid
            work.members[np.uint64(members)] = first + k
            members += solid
    return members
