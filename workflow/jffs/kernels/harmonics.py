"""Steinhardt's q_l of each atom, and how far rounding can have moved it.

The real harmonic of order m is Re or Im of (x + iy)ᵐ, times the m-th derivative of P_l(z), times
√(2 (l − m)!/(l + m)!). The sum over m of y(a) y(b) is then P_l(a·b), which absorbs 4π/(2l + 1).

freud defines λ, and its rounding is far coarser than the kernel's. It subtracts positions in single
precision, so a bond's end is off by a part in 10⁷ of the cell that it is given. It takes the polar
angle θ from an arc cosine, which divides that error by sin θ. An atom's *blur* bounds what these do
to its q_l. `python -m validation.kinds rounding` measures the errors against it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.kernels.bonds import Bonding, Exact, bond_group, extent, limits
from jffs.kernels.cell import TURN, Triangle, triangle, widths
from jffs.kernels.jit import inlined
from jffs.kernels.lanes import LANES, fused, sqrt, where
from jffs.kernels.lists import Atoms, NeighbourList, Singles
from jffs.kernels.memory import aligned, store, store_transposed
from jffs.kernels.native import WIDTH, greatest, load, transpose, zeros
from jffs.kernels.rule import FOLDED_WIDTH

_TINY = 1e-20
_POSITION_ERROR = 2.4e-7  # Of a bond's end, over the length of that cell.
_COSINE_ERROR = 2e-7  # Of its own division.
_OWN_ERROR = 5e-7  # Of the arithmetic, in radians.


def _norm(degree: int, order: int) -> float:
    """The factor that goes with a derivative of P_l, scaled to a leading coefficient of 1."""
    leading = math.comb(2 * degree, degree) / 2**degree * math.perm(degree, order)
    return leading * math.sqrt((2 if order else 1) / math.perm(degree + order, 2 * order))


_NORMS = tuple(_norm(6, m) for m in range(7))


def recurrence_of(degree: int) -> NDArray[np.float32] | None:
    """For each order m, the β_k of p_(k+1) = z p_k − β_k p_(k−1), and lastly its `_norm`.

    None for l = 6, which is written out.
    """
    if degree == 6:
        return None
    m, k = np.indices((degree + 1, degree + 1))
    table = k * (k + 2 * m) / (4 * (k + m) ** 2 - 1)
    table[:, degree] = [_norm(degree, order) for order in range(degree + 1)]
    return table.astype(np.float32)


class Harmonics(NamedTuple):
    """Indexed by rank. The q_l of "no atom" is zero."""

    q: Singles
    """Shape (planes, 16 × ranks). A rank's 2l + 1 components fill a row of 16 in each plane."""
    blur: Singles
    sums: Singles
    """Scratch: a vector for each component, and one more."""

    @classmethod
    def of(cls, ranks: int, degree: int) -> "Harmonics":
        """The memory for so many ranks."""
        planes = 2 * degree // LANES + 1
        q = aligned(planes * LANES * (ranks + 1), np.float32).reshape(planes, -1)
        sums = aligned((planes * LANES + 1) * WIDTH, np.float32)
        return cls(q, aligned(ranks + 1, np.float32), sums)


@inlined
def _add_six(sums: Any, x: Any, y: Any, z: Any) -> Any:
    """Adds the harmonics of l = 6, short of their norms. A zero vector adds nothing."""
    q0, a1, b1, a2, b2, a3, b3, a4, b4, a5, b5, a6, b6 = sums
    zz = z * z
    c2, s2 = x * x - y * y, (x + x) * y
    c3, s3 = c2 * x - s2 * y, fused(c2, y, s2 * x)  # So that every processor rounds alike.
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
    return q0, a1, b1, a2, b2, a3, b3, a4, b4, a5, b5, a6, b6


@inlined
def _store_six(sums: Any, count: Any, unit: bool, rank: int, q: Singles) -> Any:
    """Stores a group's means, or its `unit` vectors. Returns one over what they were divided by."""
    q0, a1, b1, a2, b2, a3, b3, a4, b4, a5, b5, a6, b6 = sums
    q0 = (q0 - count * (5 / 231)) * _NORMS[0]
    a1, b1, a2, b2 = a1 * _NORMS[1], b1 * _NORMS[1], a2 * _NORMS[2], b2 * _NORMS[2]
    a3, b3, a4, b4 = a3 * _NORMS[3], b3 * _NORMS[3], a4 * _NORMS[4], b4 * _NORMS[4]
    a5, b5, a6, b6 = a5 * _NORMS[5], b5 * _NORMS[5], a6 * _NORMS[6], b6 * _NORMS[6]
    divisor = count
    if unit:
        real = fused(a1, a1, a2 * a2) + a3 * a3 + a4 * a4 + a5 * a5 + a6 * a6
        imaginary = fused(b1, b1, b2 * b2) + b3 * b3 + b4 * b4 + b5 * b5 + b6 * b6
        divisor = sqrt(q0 * q0 + real + imaginary)
    w = where(divisor > _TINY, 1.0 / divisor, 0.0)
    low = (q0 * w, a1 * w, b1 * w, a2 * w, b2 * w, a3 * w, b3 * w)
    high = (a4 * w, b4 * w, a5 * w, b5 * w, a6 * w, b6 * w)
    store_transposed(q, LANES * rank, low + high)
    return w


@inlined
def _add_any(sums: Singles, weight: Any, x: Any, y: Any, z: Any, recurrence: Singles) -> None:
    """As `_add_six`, for any degree. Order m has the vectors 2m and 2m + 1; vector 0 is unused."""
    degree = len(recurrence) - 1
    real, imaginary = weight, zeros()
    for m in range(degree + 1):
        p, before = weight * recurrence[m, degree], zeros()
        for k in range(degree - m):
            p, before = z * p - before * recurrence[m, k], p
        at = 2 * WIDTH * m
        store(sums, at, load(sums, at) + p * imaginary)
        store(sums, at + WIDTH, load(sums, at + WIDTH) + p * real)
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x


@inlined
def _store_any(sums: Singles, count: Any, unit: bool, rank: int, q: Singles, degree: int) -> Any:
    """As `_store_six`. It leaves `sums` at zero."""
    end = WIDTH * (2 * degree + 2)
    squared = zeros()
    for at in range(WIDTH, end, WIDTH):
        squared += load(sums, at) * load(sums, at)
    divisor = sqrt(squared) if unit else count
    w = where(divisor > _TINY, 1.0 / divisor, 0.0)
    for at in range(WIDTH, end, WIDTH):
        store(sums, at, load(sums, at) * w)
    for plane in range(len(q)):
        start = WIDTH + plane * LANES * WIDTH
        transpose(sums, start, WIDTH, q, plane * q.shape[1] + LANES * rank)
    for at in range(WIDTH, end, WIDTH):
        store(sums, at, zeros())
    return w


@inlined
def folded_extent(cell: Triangle, cutoff: float) -> float:
    """A bound on the `extent` of the cell that freud is given, whichever axes are periodic."""
    (xx, yx, yy, zx, zy, zz), width = cell, FOLDED_WIDTH * cutoff
    a, b, c = widths(cell)
    a, b, c = _fewest_tiles(a / width), _fewest_tiles(b / width), _fewest_tiles(c / width)
    return extent((xx / a, yx / b, yy / b, zx / c, zy / c, zz / c))


@inlined
def _fewest_tiles(room: float) -> float:
    return min(room, max(room - 1, 1.0))


@inlined
def find_harmonics(
    atoms: Atoms,
    bonds: NeighbourList,
    cutoff: float,
    exact: Exact,
    size: float,
    unit: bool,
    recurrence: Singles | None,
    bonding: Bonding,
    work: Harmonics,
) -> float:
    """Fills `bonding` and `work`, and returns the largest blur. It is 0 if nothing is `exact`.

    q_l is the mean over the bonds, or with `unit` its direction. `size` is the `folded_extent`.
    It and `cutoff` are in the search's unit.
    """
    metric, ends = triangle(atoms.cell, 1 / TURN), limits(cutoff, atoms)
    degree = 6 if recurrence is None else len(recurrence) - 1
    # The length of the harmonics' derivative by an angle.
    slope = math.sqrt(degree * (degree + 1) / 2) if exact.cutoff else 0.0
    shift = _POSITION_ERROR * size + 2 * extent(metric)
    bonding.tied[0] = 0
    vectors = bonding.vectors
    worst = o = zeros()
    for rank in range(0, len(atoms.own), WIDTH):
        end = bond_group(rank, metric, ends, True, atoms, bonds, exact, bonding)
        count, steepest, inverses = load(bonding.counts, rank), zeros(), zeros()
        six = (o, o, o, o, o, o, o, o, o, o, o, o, o)
        for k in range(0, end, 4 * WIDTH):
            x, y = load(vectors, k), load(vectors, k + WIDTH)
            z, squared = load(vectors, k + 2 * WIDTH), load(vectors, k + 3 * WIDTH)
            scale = where(squared > 0.0, 1.0 / sqrt(squared), 0.0)
            x, y, z = x * scale, y * scale, z * scale
            if recurrence is None:
                six = _add_six(six, x, y, z)
            else:
                _add_any(work.sums, where(squared > 0.0, 1.0, 0.0), x, y, z, recurrence)
            inverses += scale * scale
            steepest = greatest(z * z, steepest)
        if recurrence is None:
            w = _store_six(six, count, unit, rank, work.q)
        else:
            w = _store_any(work.sums, count, unit, rank, work.q, degree)
        slip = shift * sqrt(inverses / count) + _COSINE_ERROR
        # At the pole itself, an error of `slip` in the cosine is one of √(2 slip) in the angle.
        sine2 = 1.0 - steepest - 2.0 * slip
        polar = slip / sqrt(where(sine2 > 0.5 * slip, sine2, 0.5 * slip))
        blur = slope * (shift * sqrt(inverses) + polar + _OWN_ERROR)
        # Harmonics that cancel to nothing have no direction to be sure of.
        blur = where(count > 0.0, blur * where(w > 0.0, w, 1e10), 0.0)
        store(work.blur, rank, blur)
        worst = greatest(blur, worst)
    store(bonding.row, 0, worst)
    largest = 0.0
    for lane in range(WIDTH):
        largest = max(largest, bonding.row[lane])
    return largest
