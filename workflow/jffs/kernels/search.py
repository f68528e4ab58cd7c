"""The neighbour search: Verlet lists, laid out for 16 atoms at a time.

Atoms are ranked by the bin they lie in, and 16 consecutive ranks make a block. A list holds a run
of rows for each block; lane l of a row names one neighbour of the block's atom l, or that atom
itself once it has no more. One search fills two lists: pairs for forces, and bonds for λ.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.geometry import Floats
from jffs.kernels.cell import TURN, Triangle, inverse, separation, stretch, triangle, widths
from jffs.kernels.jit import inlined, kernel
from jffs.kernels.lanes import LANES, bits, where, zeros
from jffs.kernels.memory import SLOT, append, gather, load, store, transpose

Ints = NDArray[np.int32]
Singles = NDArray[np.float32]

_FARTHEST = 2.0**62  # Beyond this a fractional coordinate times TURN overflows 64 bits.
_ROUNDING = 1e-5  # A relative margin for the error of single-precision distances.
_SLICES = 4  # Bins per list radius along the first axis, where their atoms are contiguous.


class ListState(IntEnum):
    """What `locate` finds. Kernels return the plain value, which Python receives faster."""

    VALID = 0
    """The neighbour lists still hold every pair within the cutoff."""
    STALE = 1
    """They may not, and must be made anew."""
    LEAPT = 2
    """They are stale, and an atom has moved further than a sound step can take it."""
    NOT_FINITE = 3
    """A position or the cell is not a usable number."""


class Atoms(NamedTuple):
    """Where the atoms are, by rank. Lengths are in the search's own unit."""

    order: Ints
    """The caller's index of each rank."""
    own: Ints
    """The offset of each rank's slot."""
    places: Ints
    """A slot for each rank."""
    cell: Floats


class Anchors(NamedTuple):
    """Where the atoms were when the lists were made."""

    places: Ints
    """Shape (3, ranks and one spare block)."""
    cell: Floats
    largest: Singles
    """Scratch: two vectors."""


class NeighbourList(NamedTuple):
    """The rows of all blocks, end to end. An entry is the offset of a neighbour's slot."""

    starts: NDArray[np.int64]
    """Where each block's rows start, and where the last ends."""
    offsets: Ints


class Scratch(NamedTuple):
    """The memory that `search` works in."""

    bin_of: Ints
    bin_ends: Ints
    stretches: NDArray[np.int64]
    """The candidates near one bin, as runs of up to 16 ranks: a run's first rank, and a bit mask
    of its length."""
    found: Ints
    """Shape (2 × LANES, room for every atom): the pairs, then the bonds, of a block's atoms."""
    ends: Ints
    set_bits: Ints


@inlined
def _place(positions: Floats, origin: Floats, cell: Floats, atoms: Atoms) -> bool:
    """Stores each atom's place (see `cell`). Returns False if a coordinate is unusable."""
    xx, yx, yy, zx, zy, zz = inverse(triangle(cell, 1 / TURN))
    x0, y0, z0 = origin[0], origin[1], origin[2]
    order, places = atoms.order, atoms.places
    finite = True
    for rank in range(len(order)):
        atom = np.uint32(order[rank])
        x, y, z = positions[atom, 0] - x0, positions[atom, 1] - y0, positions[atom, 2] - z0
        a, b, c = x * xx + y * yx + z * zx, y * yy + z * zy, z * zz
        if not abs(a) + abs(b) + abs(c) < _FARTHEST:
            finite = False
            break
        places[SLOT * rank] = np.int64(a)
        places[SLOT * rank + 1] = np.int64(b)
        places[SLOT * rank + 2] = np.int64(c)
    return finite


@inlined
def _anchored(places: Ints, rank: int) -> Any:
    row = places.shape[1]
    return load(places, rank), load(places, row + rank), load(places, 2 * row + rank)


@inlined
def _two_longest_moves(atoms: Atoms, anchors: Anchors) -> tuple[float, float]:
    """The two largest distances that atoms have moved since the lists were made."""
    metric = triangle(anchors.cell, 1 / TURN)
    best, next_best = zeros(), zeros()
    for rank in range(0, len(atoms.order), LANES):
        now = gather(atoms.places, atoms.own, rank)
        moved = separation(_anchored(anchors.places, rank), now, metric)[3]
        lesser = where(moved < best, moved, best)
        best = where(moved > best, moved, best)
        next_best = where(lesser > next_best, lesser, next_best)
    store(anchors.largest, 0, best)
    store(anchors.largest, LANES, next_best)
    first = second = 0.0
    for k in range(2 * LANES):
        second = max(second, min(first, anchors.largest[k]))
        first = max(first, anchors.largest[k])
    return math.sqrt(first), math.sqrt(second)


@kernel
def locate(
    positions: Floats,
    origin: Floats,
    cell: Floats,
    unit: float,
    cutoff: float,
    skin: float,
    atoms: Atoms,
    anchors: Anchors,
) -> tuple[int, float]:
    """Takes in new positions. Returns a `ListState`'s value, and the cell's least width."""
    size = 0.0
    for row in range(3):
        for column in range(3):
            atoms.cell[row, column] = cell[row, column] / unit
            size += abs(atoms.cell[row, column])
    now = triangle(atoms.cell, 1.0)
    sound = size < math.inf and min(now[0], now[2], now[5]) > 0
    if not (sound and _place(positions, origin, cell, atoms)):
        return ListState.NOT_FINITE.value, 0.0
    width = min(widths(now))
    if skin < 0:
        return ListState.STALE.value, width
    # A pair within the cutoff now was no farther apart than this in the anchors' cell.
    first, second = _two_longest_moves(atoms, anchors)
    factor = max(1.0, stretch(now, triangle(anchors.cell, 1.0)))
    if cutoff * factor + first + second < (cutoff + skin) * (1 - _ROUNDING):
        return ListState.VALID.value, width
    # When LAMMPS flips the box's tilt, fractional coordinates jump though no atom has moved.
    # The large `factor` tells that from a leap.
    leapt = first > skin + 1 and factor < 1.2
    return (ListState.LEAPT.value if leapt else ListState.STALE.value), width


@inlined
def _grid(cell: Triangle, radius: float, most: int) -> tuple[int, int, int]:
    """The number of bins along each axis: at most `most` in all, however dilute the atoms."""
    a, b, c = widths(cell)
    along = max(1, int(min(_SLICES * a / radius, most)))
    across, up = max(1, int(min(b / radius, most))), max(1, int(min(c / radius, most)))
    while float(along) * across * up > most:
        if along > max(across, up):
            along //= 2
        elif across > up:
            across //= 2
        else:
            up //= 2
    return along, across, up


@inlined
def _rank(atoms: Atoms, anchors: Anchors, scratch: Scratch, grid: tuple[int, int, int]) -> None:
    """Sorts the atoms by bin, and then by the caller's index, so old ranks leave no trace."""
    order, places, ends, bin_of = atoms.order, atoms.places, scratch.bin_ends, scratch.bin_of
    count, bins = len(order), grid[0] * grid[1] * grid[2]
    old_rank = scratch.found[0]
    for k in range(bins + 1):
        ends[k] = 0
    for rank in range(count):
        home = 0
        for axis in range(2, -1, -1):
            fraction = int(np.int64(places[SLOT * rank + axis])) & 0xFFFFFFFF
            home = home * grid[axis] + (fraction * grid[axis] >> 32)
        bin_of[order[rank]] = home
        old_rank[order[rank]] = rank
        ends[home] += 1
    for k in range(bins):
        ends[k + 1] += ends[k]
    # Filled backwards, which leaves each bin's start in place of its end.
    for atom in range(count - 1, -1, -1):
        ends[bin_of[atom]] -= 1
        rank = ends[bin_of[atom]]
        order[rank] = atom
        for axis in range(3):
            anchors.places[axis, rank] = places[SLOT * old_rank[atom] + axis]
    for rank in range(count):
        for axis in range(3):
            places[SLOT * rank + axis] = anchors.places[axis, rank]


@inlined
def _add_stretches(start: int, end: int, stretches: NDArray[np.int64], count: int) -> int:
    for first in range(start, end, LANES):
        stretches[count, 0], stretches[count, 1] = first, (1 << min(end - first, LANES)) - 1
        count += 1
    return count


@inlined
def _stretches_around(home: int, grid: tuple[int, int, int], reach: int, scratch: Scratch) -> int:
    """Notes the ranks in the bins around `home`, each bin once. Returns the rows that it took."""
    along, across, up = grid
    starts, stretches = scratch.bin_ends, scratch.stretches
    column = home // along
    low, span = home - column * along - reach, 2 * reach + 1
    if span >= along:
        low, span = 0, along
    elif low < 0:
        low += along
    c0 = column // across
    b0 = column - c0 * across
    count = 0
    c = c0 - 1 if c0 else up - 1
    for _ in range(min(up, 3)):
        b = b0 - 1 if b0 else across - 1
        for _ in range(min(across, 3)):
            first = (c * across + b) * along
            end, wrapped = first + min(low + span, along), first + max(low + span - along, 0)
            count = _add_stretches(starts[first + low], starts[end], stretches, count)
            count = _add_stretches(starts[first], starts[wrapped], stretches, count)
            b = b + 1 if b + 1 < across else 0
        c = c + 1 if c + 1 < up else 0
    return count


@inlined
def _write_block(
    block: int, scratch: Scratch, first_row: int, own: Ints, neighbours: NeighbourList
) -> bool:
    """Copies the neighbours found for a block into the list. Returns False if they do not fit."""
    found, offsets = scratch.found, neighbours.offsets
    rows = 0
    for lane in range(LANES):
        rows = max(rows, scratch.ends[first_row + lane])
    start = neighbours.starts[block]
    end = start + LANES * rows
    if end + LANES * LANES > len(offsets):  # Rows are written 16 at a time.
        return False
    neighbours.starts[block + 1] = end
    room, itself = found.shape[1], load(own, LANES * block)
    for row in range(0, rows, LANES):
        transpose(found, first_row * room + row, room, offsets, start + LANES * row)
    lengths = load(scratch.ends, first_row)
    for row in range(rows):
        at = start + LANES * row
        store(offsets, at, where(lengths > row, load(offsets, at), itself))
    return True


@kernel
def search(
    atoms: Atoms,
    anchors: Anchors,
    scratch: Scratch,
    pair_radius: float,
    bond_radius: float,
    pairs: NeighbourList,
    bonds: NeighbourList,
) -> bool:
    """Ranks the atoms anew and fills both lists. Returns False if one of them needs more room."""
    for row in range(3):
        for column in range(3):
            anchors.cell[row, column] = atoms.cell[row, column]
    cell, metric = triangle(atoms.cell, 1.0), triangle(atoms.cell, 1 / TURN)
    radius = max(pair_radius, bond_radius)
    grid = _grid(cell, radius, len(scratch.bin_ends) - 1)
    reach = int(radius * grid[0] / widths(cell)[0]) + 1
    _rank(atoms, anchors, scratch, grid)

    places, found, set_bits = anchors.places, scratch.found, scratch.set_bits
    count, room = len(atoms.order), found.shape[1]
    pair_limit, bond_limit = np.float32(pair_radius**2), np.float32(bond_radius**2)
    home, stretches = -1, 0
    for block in range(len(pairs.starts) - 1):
        for lane in range(LANES):
            rank = LANES * block + lane
            pair_end, bond_end = lane * room, (LANES + lane) * room
            if rank < count:
                if scratch.bin_of[atoms.order[rank]] != home:
                    home = scratch.bin_of[atoms.order[rank]]
                    stretches = _stretches_around(home, grid, reach, scratch)
                centre = places[0, rank], places[1, rank], places[2, rank]
                for k in range(stretches):
                    first, wanted = scratch.stretches[k, 0], scratch.stretches[k, 1]
                    squared = separation(centre, _anchored(places, first), metric)[3]
                    wanted &= ~(1 << min(np.uint32(rank - first), np.uint32(LANES)))
                    hits = bits(squared < pair_limit) & wanted
                    pair_end = append(found, pair_end, hits, SLOT * first, set_bits)
                    hits = bits(squared < bond_limit) & wanted
                    bond_end = append(found, bond_end, hits, SLOT * first, set_bits)
            scratch.ends[lane] = pair_end - lane * room
            scratch.ends[LANES + lane] = bond_end - (LANES + lane) * room
        if not _write_block(block, scratch, 0, atoms.own, pairs):
            return False
        if not _write_block(block, scratch, LANES, atoms.own, bonds):
            return False
    return True
