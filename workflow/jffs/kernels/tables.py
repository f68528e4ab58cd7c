"""Forces of tabulated potentials: any pair potential, and the embedded-atom method (EAM).

A function is a cubic on each piece of an even grid, and a piece's coefficients fill a slot. A
group's bonds go through three short loops, since the processor overlaps the rounds of those. They
measure each bond, find its piece, and evaluate that. A lane with no bond gets a piece of zeros.
"""

from typing import Any, NamedTuple

import numpy as np

from jffs.geometry import Floats
from jffs.kernels.cell import TURN, bond_between, is_upright, triangle
from jffs.kernels.jit import inlined, kernel
from jffs.kernels.lanes import LANES, as_floats, bits, sqrt, to_floats, to_ints, where
from jffs.kernels.lists import (
    Anchors,
    Atoms,
    Ints,
    NeighbourList,
    Singles,
    block_length,
    extend_rows,
    first_row,
    last_row,
)
from jffs.kernels.memory import SLOT, aligned, prefetch, scatter_add, store
from jffs.kernels.native import WIDTH, added, gather, gather_slots, least, load, zeros
from jffs.kernels.potentials import EmbeddedAtoms, PairTables
from jffs.kernels.tally import ENERGY, TRACE, Tally, add_full, add_virial, no_virial

_FAR = 1e6  # The squared length that stands for no bond.
# What is kept of each bond: its vector, its length or first the square, and its place in its piece.
_X, _Y, _Z, _R, _ALONG = range(0, 5 * WIDTH, WIDTH)
_KEPT = 5
_AHEAD = 512  # How far on to ask for `slopes`, which in a large box outgrow the cache.


class Grid(NamedTuple):
    """How a bond finds its piece, and the scratch that holds a group's bonds."""

    scales: Singles
    """A slot for each two types: pieces per length, and the squared cutoff."""
    pieces: int
    """For each two types, without the piece of zeros."""
    cutoff: float
    bonds: Singles
    offsets: Ints
    """Of each bond's piece."""

    @classmethod
    def of(cls, spacing: Floats | float, cutoff: Floats, pieces: int) -> "Grid":
        columns = np.broadcast_arrays(1 / spacing, cutoff**2, 0, 0)
        scales = np.stack(columns, axis=-1, dtype=np.float32).ravel()
        return cls(scales, pieces, float(cutoff.max()), aligned(0, "f4"), aligned(0, "i4"))

    def with_room(self, rows: int) -> "Grid":
        """With enough scratch for an atom of so many neighbours."""
        if WIDTH * rows <= len(self.offsets):
            return self
        room = 2 * WIDTH * rows
        return self._replace(bonds=aligned(_KEPT * room, "f4"), offsets=aligned(room, "i4"))


def _slots(*cubics: Floats) -> Singles:
    """Each piece of these side by side, and a piece of zeros after those of each two types."""
    joined = np.pad(np.concatenate(cubics, axis=-1), [(0, 0), (0, 0), (0, 1), (0, 0)])
    slots = aligned(joined.size, np.float32)
    slots[:] = joined.ravel()
    return slots


class TableTerms(NamedTuple):
    """`PairTables` in the kernels' units."""

    grid: Grid
    force: Singles
    energy: Singles

    @classmethod
    def of(cls, tables: PairTables, sigma: float, epsilon: float) -> "TableTerms":
        grid = Grid.of(tables.spacing / sigma, tables.cutoff / sigma, tables.force.shape[2])
        return cls(grid, _slots(tables.force * sigma / epsilon), _slots(tables.energy / epsilon))

    def with_room(self, rows: int, entries: int, types: Ints) -> "TableTerms":
        return self._replace(grid=self.grid.with_room(rows))


class MetalTerms(NamedTuple):
    """`EmbeddedAtoms` in the kernels' units."""

    grid: Grid
    splines: Singles
    """For each piece, slots for rφ, the density that an atom takes, and in an alloy gives."""
    embedding: Floats
    per_density: float
    """The embedding's pieces in a unit of density."""
    densest: float
    types: Ints
    """By rank."""
    densities: Singles
    sites: Ints
    """A slot for each rank: its place, and the bits of the factor on its slopes, from −dF/dρ."""
    ends: Ints
    """For each group, as `_find_pieces` returns it."""
    slopes: Singles
    """Row after row: −dφ/dr, and the slope of each density along a piece, all over r."""

    @classmethod
    def of(cls, metal: EmbeddedAtoms, sigma: float, epsilon: float) -> "MetalTerms":
        cubics = [metal.pair / (sigma * epsilon), metal.density]
        cubics += [metal.density.swapaxes(0, 1)] * (len(metal.pair) > 1)
        grid = Grid.of(metal.spacing / sigma, metal.cutoff / sigma, metal.pair.shape[2])
        embedding = metal.embedding / epsilon, 1 / metal.density_spacing, metal.densest
        ints, singles = aligned(0, "i4"), aligned(0, "f4")
        return cls(grid, _slots(*cubics), *embedding, ints, singles, ints, ints, singles)

    def with_room(self, rows: int, entries: int, types: Ints) -> "MetalTerms":
        """For a list of so many entries, and these types by rank."""
        terms = self._replace(grid=self.grid.with_room(rows), types=types)
        if 3 * entries <= len(self.slopes):
            return terms
        return terms._replace(
            densities=aligned(len(types), "f4"),
            sites=aligned(SLOT * len(types), "i4"),
            ends=aligned(len(types) // WIDTH, "i4"),
            slopes=aligned(3 * entries, "f4"),
        )


@inlined
def _value(cubic: Any, x: Any) -> Any:
    return ((cubic[3] * x + cubic[2]) * x + cubic[1]) * x + cubic[0]


@inlined
def _value_and_slope(cubic: Any, x: Any) -> Any:
    first = cubic[3] * x + cubic[2]
    second = first * x + cubic[1]
    return second * x + cubic[0], (cubic[3] * x + first) * x + second


@inlined
def _find_pieces(
    rank: int, atoms: Atoms, pairs: NeighbourList, grid: Grid, kinds: Ints | None, slots: int
) -> int:
    """Fills the grid's scratch, for pieces of so many slots. Returns where its bonds end.

    Only a pair potential, whose piece is one slot, needs the bonds' vectors.
    """
    metric, bonds, first = triangle(atoms.cell, 1 / TURN), grid.bonds, first_row(rank, pairs)
    centre, own = gather(atoms.places, atoms.own, rank), load(atoms.own, rank)
    scale, limit = zeros() + grid.scales[0], zeros() + grid.scales[1]
    ahead, upright, k, end = block_length(rank, pairs), is_upright(metric), 0, 0
    for at in range(first, last_row(rank, pairs), LANES):
        prefetch(pairs.offsets, at + ahead)
        other = gather(atoms.places, pairs.offsets, at)
        x, y, z, squared = bond_between(other, centre, metric, upright)
        if slots == 1:
            store(bonds, _KEPT * k + _X, x)
            store(bonds, _KEPT * k + _Y, y)
            store(bonds, _KEPT * k + _Z, z)
            if kinds is not None:
                limit = gather(grid.scales, kinds, at)[1]
        near = (squared < limit) & (load(pairs.offsets, at) != own)
        store(bonds, _KEPT * k + _R, where(near, squared, _FAR))
        k += WIDTH
        end = k if bits(near) != 0 else end
    for k in range(0, end, WIDTH):
        at, squared = first + LANES // WIDTH * k, load(bonds, _KEPT * k + _R)
        if kinds is not None and slots == 1:
            scale = gather(grid.scales, kinds, at)[0]
        r = sqrt(squared)
        place = where(squared < _FAR, least(r * scale, grid.pieces - 1), grid.pieces)
        piece = to_ints(place)
        offset = piece * (SLOT * slots)
        if kinds is not None:
            offset += load(kinds, at) * ((grid.pieces + 1) * slots)
        store(grid.offsets, k, offset)
        store(bonds, _KEPT * k + _R, r)
        store(bonds, _KEPT * k + _ALONG, place - to_floats(piece))
    return end


@inlined
def _bond(grid: Grid, k: int) -> Any:
    bonds, at = grid.bonds, _KEPT * k
    x, y, z = load(bonds, at + _X), load(bonds, at + _Y), load(bonds, at + _Z)
    return x, y, z, load(bonds, at + _R), load(bonds, at + _ALONG)


@inlined
def _add_group(tally: Tally, atoms: Atoms, rank: int, sums: Any, virial: Any, full: bool) -> None:
    """Each pair counts twice, once for each atom."""
    fx, fy, fz, trace = sums
    scatter_add(tally.forces, atoms.own, rank, fx, fy, fz)
    if full:
        add_full(tally.totals, virial, 1 / 2, zeros())
    else:
        tally.totals[TRACE] = added(tally.totals[TRACE], 1 / 2 * trace)


@kernel
def add_pair_tables(
    atoms: Atoms,
    anchors: Anchors,
    pairs: NeighbourList,
    terms: TableTerms,
    kinds: Ints | None,
    full: bool,
    tally: Tally,
) -> None:
    """As `add_forces`."""
    grid = terms.grid
    extend_rows(pairs, anchors, grid.cutoff)
    for rank in range(0, len(atoms.own), WIDTH):
        end = _find_pieces(rank, atoms, pairs, grid, kinds, 1)
        fx = fy = fz = trace = energy = zeros()
        virial = no_virial()
        for k in range(0, end, WIDTH):
            x, y, z, r, along = _bond(grid, k)
            inverse = 1.0 / r
            force = _value(gather_slots(terms.force, grid.offsets, k), along)
            push = force * inverse
            store(grid.bonds, _KEPT * k + _R, push)
            fx, fy, fz, trace = fx + push * x, fy + push * y, fz + push * z, trace + force * r
        for k in range(0, end if full else 0, WIDTH):
            x, y, z, push, along = _bond(grid, k)
            energy += _value(gather_slots(terms.energy, grid.offsets, k), along)
            virial = add_virial(virial, x, y, z, push * x, push * y, push * z)
        tally.totals[ENERGY] = added(tally.totals[ENERGY], 1 / 2 * energy)
        _add_group(tally, atoms, rank, (fx, fy, fz, trace), virial, full)


@inlined
def _sum_densities(
    atoms: Atoms, pairs: NeighbourList, terms: MetalTerms, kinds: Ints | None
) -> float:
    """Fills the `densities`, `ends` and `slopes`, and returns the pairs' energy."""
    grid, splines, slots = terms.grid, terms.splines, 2 if kinds is None else 3
    taken, given, scale, kept, total = splines[SLOT:], splines[2 * SLOT :], grid.scales[0], 0, 0.0
    for rank in range(0, len(atoms.own), WIDTH):
        terms.ends[rank // WIDTH] = end = _find_pieces(rank, atoms, pairs, grid, kinds, slots)
        energy = density = zeros()
        for k in range(0, end, WIDTH):
            r, along = _bond(grid, k)[3:]
            inverse = 1.0 / r
            value, slope = _value_and_slope(gather_slots(splines, grid.offsets, k), along)
            share, rise = _value_and_slope(gather_slots(taken, grid.offsets, k), along)
            if kinds is not None:
                other = _value_and_slope(gather_slots(given, grid.offsets, k), along)[1]
                store(terms.slopes, kept + 2 * WIDTH, other * inverse)
            phi = value * inverse
            density, energy = density + share, energy + phi
            store(terms.slopes, kept, (phi - slope * scale) * (inverse * inverse))
            store(terms.slopes, kept + WIDTH, rise * inverse)
            kept += slots * WIDTH
            prefetch(terms.slopes, kept + _AHEAD)
        store(terms.densities, rank, density)
        total = added(total, energy)
    return total / 2


@inlined
def _embed(atoms: Atoms, terms: MetalTerms) -> float:
    """Fills the `sites`, and returns the embedding energy."""
    table, last, energy = terms.embedding, terms.embedding.shape[1] - 1, 0.0
    for at in range(len(terms.sites)):
        terms.sites[at] = atoms.places[at]
    for rank in range(len(atoms.order)):
        density, kind = terms.densities[rank], np.uint32(terms.types[rank])
        place = min(density * terms.per_density, last)
        piece = np.uint32(place if place > 0 else 0.0)
        cubic = (
            table[kind, piece, 0],
            table[kind, piece, 1],
            table[kind, piece, 2],
            table[kind, piece, 3],
        )
        value, slope = _value_and_slope(cubic, place - piece)
        slope *= terms.per_density
        energy += value + slope * max(density - terms.densest, 0.0)
        terms.sites[SLOT * rank + 3] = np.float32(-slope * terms.grid.scales[0]).view(np.int32)
    return energy


@kernel
def add_embedded_atoms(
    atoms: Atoms,
    anchors: Anchors,
    pairs: NeighbourList,
    terms: MetalTerms,
    kinds: Ints | None,
    full: bool,
    tally: Tally,
) -> None:
    """As `add_forces`. The first pass over the list leaves the second no table to look in."""
    extend_rows(pairs, anchors, terms.grid.cutoff)
    tally.totals[ENERGY] += _sum_densities(atoms, pairs, terms, kinds) + _embed(atoms, terms)
    metric, slopes, kept = triangle(atoms.cell, 1 / TURN), terms.slopes, 0
    upright = is_upright(metric)
    for rank in range(0, len(atoms.own), WIDTH):
        centre, ahead = gather_slots(terms.sites, atoms.own, rank), block_length(rank, pairs)
        fx = fy = fz = trace = zeros()
        virial, own, first = no_virial(), as_floats(centre[3]), first_row(rank, pairs)
        for at in range(first, first + LANES // WIDTH * terms.ends[rank // WIDTH], LANES):
            prefetch(pairs.offsets, at + ahead)
            prefetch(slopes, kept + _AHEAD)
            other = gather_slots(terms.sites, pairs.offsets, at)
            x, y, z, squared = bond_between(other, centre, metric, upright)
            push, rise = load(slopes, kept), load(slopes, kept + WIDTH)
            if kinds is None:
                push += (own + as_floats(other[3])) * rise
            else:
                push += own * rise
                push += as_floats(other[3]) * load(slopes, kept + 2 * WIDTH)
            kept += WIDTH * (2 if kinds is None else 3)
            fx, fy, fz, trace = fx + push * x, fy + push * y, fz + push * z, trace + push * squared
            if full:
                virial = add_virial(virial, x, y, z, push * x, push * y, push * z)
        _add_group(tally, atoms, rank, (fx, fy, fz, trace), virial, full)
