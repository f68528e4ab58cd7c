"""Which entries of the neighbour list are bonds at this step.

Single precision decides, except within a hair of the cutoff. There the caller's own positions
decide, in double precision, as they do for the definition of λ.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.geometry import Floats
from jffs.kernels.cell import (
    TURN,
    Triangle,
    inverse,
    separation,
    triangle,
)
from jffs.kernels.jit import inlined
from jffs.kernels.lanes import LANES, bits, where
from jffs.kernels.lists import (
    Atoms,
    Ints,
    NeighbourList,
    Singles,
    block_length,
    first_row,
    last_row,
)
from jffs.kernels.memory import SLOT, aligned, prefetch, store
from jffs.kernels.native import WIDTH, gather, greatest, load, zeros

_HAIR = 2e-5  # Relative, in a squared length: some fifty times single precision's error.
_TIE = 1e-12  # Likewise for double precision.
AHEAD = 128
"""How many entries of `bonded` ahead a loop asks for the memory that it will need."""


class Exact(NamedTuple):
    """The caller's own numbers."""

    positions: Floats
    """Empty if the places themselves are the positions."""
    cell: Floats
    cutoff: float


class Bonding(NamedTuple):
    """The bonds of this step. A rank after the last block stands for "no atom"."""

    bonded: Ints
    """Each group's rows of `WIDTH`, end to end: `LANES` times a neighbour's rank. An entry beyond
    the cutoff names "no atom", so loops over neighbours need no test for an empty entry."""
    starts: NDArray[np.int64]
    """Where each group's rows start, and where the last ends. A group's last row has a bond."""
    counts: Singles
    """The number of neighbours of each rank."""
    row: Singles
    """Scratch: one vector."""
    vectors: Singles
    """Scratch: x, y, z and the squared length, or 0 for no bond, of each row of one group."""
    tied: Ints
    """One flag: a distance equals the cutoff even in double precision."""

    @classmethod
    def of(cls, ranks: int, entries: int) -> "Bonding":
        """The memory for so many ranks, and for a list with so many entries."""
        counts, row = aligned(ranks + 1, np.float32), aligned(LANES, np.float32)
        # Room for an atom bonded to all others. Only the part that is used takes memory.
        vectors, starts = aligned(4 * WIDTH * ranks, np.float32), np.zeros(ranks // WIDTH + 1, int)
        bonded = aligned(entries + AHEAD, np.int32)
        return cls(bonded, starts, counts, row, vectors, np.zeros(1, np.int32))


@inlined
def entries(rank: int, bonding: Bonding) -> range:
    """The places in `bonded` that hold the neighbours of `rank`."""
    group = np.uint64(rank) // np.uint64(WIDTH)
    first = bonding.starts[group] + (rank & (WIDTH - 1))
    return range(first, bonding.starts[group + np.uint64(1)], WIDTH)


@inlined
def partner(at: int, bonding: Bonding) -> np.uint32:
    """The rank of the neighbour at that place, or that of "no atom" if it is too far."""
    return np.uint32(bonding.bonded[np.uint64(at)]) // np.uint32(LANES)


@inlined
def extent(cell: Triangle) -> float:
    """The greatest length of the cell along x, y or z."""
    xx, yx, yy, zx, zy, zz = cell
    return max(xx + abs(yx) + abs(zx), yy + abs(zy), zz)


@inlined
def limits(cutoff: float, atoms: Atoms) -> tuple[float, float, float]:
    """The squared cutoff, between the ends of the range in which single precision is in doubt."""
    hair = _HAIR + 16 * extent(triangle(atoms.cell, 1 / TURN)) / cutoff
    squared = cutoff * cutoff
    return squared * (1 - hair), squared, squared * (1 + hair)


@inlined
def _exact_bond(rank: int, other: int, atoms: Atoms, exact: Exact) -> tuple[float, float, float]:
    if len(exact.positions) == 0:
        places, (xx, yx, yy, zx, zy, zz) = atoms.places, triangle(exact.cell, 1 / TURN)
        a = float(np.int32(places[SLOT * other] - places[SLOT * rank]))
        b = float(np.int32(places[SLOT * other + 1] - places[SLOT * rank + 1]))
        c = float(np.int32(places[SLOT * other + 2] - places[SLOT * rank + 2]))
        return a * xx + b * yx + c * zx, b * yy + c * zy, c * zz
    positions, i, j = exact.positions, atoms.order[rank], atoms.order[other]
    x = positions[j, 0] - positions[i, 0]
    y = positions[j, 1] - positions[i, 1]
    z = positions[j, 2] - positions[i, 2]
    cell = triangle(exact.cell, 1.0)
    xx, yx, yy, zx, zy, zz = inverse(cell)
    a, b, c = np.rint(x * xx + y * yx + z * zx), np.rint(y * yy + z * zy), np.rint(z * zz)
    x -= a * cell[0] + b * cell[1] + c * cell[3]
    return x, y - b * cell[2] - c * cell[4], z - c * cell[5]


@inlined
def _within_cutoff(
    squared: Any,
    limits: tuple[float, float, float],
    rank: int,
    at: int,
    atoms: Atoms,
    bonds: NeighbourList,
    exact: Exact,
    bonding: Bonding,
) -> Any:
    """The mask of the row at `at` whose `squared` lengths are below the cutoff."""
    close = bits((squared > limits[0]) & (squared < limits[2]))
    if close != 0:
        store(bonding.row, 0, squared)
        for lane in range(WIDTH):
            if close >> lane & 1:
                other = bonds.offsets[at + lane] // SLOT
                x, y, z = _exact_bond(rank + lane, other, atoms, exact)
                ratio = (x * x + y * y + z * z) / (exact.cutoff * exact.cutoff)
                bonding.row[lane] = 0.0 if ratio < 1 else np.inf
                bonding.tied[0] |= abs(ratio - 1) < _TIE
        return load(bonding.row, 0) < limits[1]
    return squared < limits[1]


@inlined
def _bond_rows(
    rank: int,
    metric: Triangle,
    limits: tuple[float, float, float],
    directed: bool,
    careful: bool,
    atoms: Atoms,
    bonds: NeighbourList,
    exact: Exact,
    bonding: Bonding,
) -> int:
    """`bond_group`. Unless it is `careful`, it returns −1 if a length is in doubt."""
    centre, own = gather(atoms.places, atoms.own, rank), load(atoms.own, rank)
    first, nobody, vectors = first_row(rank, bonds), LANES * len(atoms.own), bonding.vectors
    count, longest, k, end, ahead = zeros(), zeros(), 0, 0, block_length(rank, bonds)
    written = start = bonding.starts[rank // WIDTH]
    for at in range(first, last_row(rank, bonds), LANES):
        x, y, z, squared = separation(centre, gather(atoms.places, bonds.offsets, at), metric)
        prefetch(bonds.offsets, at + ahead)
        others = load(bonds.offsets, at)
        if careful:
            bonded = _within_cutoff(squared, limits, rank, at, atoms, bonds, exact, bonding)
        else:
            bonded = squared < limits[2]
        bonded &= squared > 0.0 if directed else others != own
        store(bonding.bonded, written, where(bonded, others * (LANES // SLOT), nobody))
        count, squared = count + where(bonded, 1.0, 0.0), where(bonded, squared, 0.0)
        longest = greatest(squared, longest)
        store(vectors, k, x)
        store(vectors, k + WIDTH, y)
        store(vectors, k + 2 * WIDTH, z)
        store(vectors, k + 3 * WIDTH, squared)
        k, written = k + 4 * WIDTH, written + WIDTH
        end = k if bits(bonded) != 0 else end
    store(bonding.counts, rank, count)
    bonding.starts[rank // WIDTH + 1] = start + end // 4
    return end if careful or bits(longest > limits[0]) == 0 else -1


@inlined
def bond_group(
    rank: int,
    metric: Triangle,
    limits: tuple[float, float, float],
    directed: bool,
    atoms: Atoms,
    bonds: NeighbourList,
    exact: Exact,
    bonding: Bonding,
) -> int:
    """Fills `bonding` for the group that begins at `rank`. Returns the end of its `vectors`.

    With `directed`, two atoms on one spot are not bonded, as they have no direction.
    """
    end = _bond_rows(rank, metric, limits, directed, False, atoms, bonds, exact, bonding)
    if end < 0:
        end = _bond_rows(rank, metric, limits, directed, True, atoms, bonds, exact, bonding)
    return end


@inlined
def find_bonds(
    atoms: Atoms, bonds: NeighbourList, cutoff: float, exact: Exact, bonding: Bonding
) -> None:
    """Fills `bonding`, for a λ that needs no harmonics."""
    metric, ends = triangle(atoms.cell, 1 / TURN), limits(cutoff, atoms)
    bonding.tied[0] = 0
    for rank in range(0, len(atoms.own), WIDTH):
        bond_group(rank, metric, ends, False, atoms, bonds, exact, bonding)
