"""Forces of tabulated potentials: any pair potential, and the embedded-atom method (EAM).

A function is a cubic on each piece of an even grid, and a piece's coefficients fill a slot. A
group's bonds go through two short loops, since the processor overlaps the rounds of those. The
first finds each bond's piece, and the second evaluates it. Other lanes get a last piece of zeros.
"""

from typing import Any, NamedTuple

import numpy as np

from jffs.geometry import Floats
from jffs.kernels.cell import TURN, bond_between, is_upright, triangle
from jffs.kernels.jit import inlined, kernel
from jffs.kernels.lanes import LANES, as_floats, sqrt, to_floats, to_ints, where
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

# What is kept of each bond: its vector, its length, and how far along its piece it is.
_X, _Y, _Z, _R, _ALONG = range(0, 5 * WIDTH, WIDTH)
_KEPT = 5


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
    """A slot for each rank: its place, and the bits of dF/dρ."""
    slopes: Singles
    """Scratch, as long as the list: dρ/dr over r."""

    @classmethod
    def of(cls, metal: EmbeddedAtoms, sigma: float, epsilon: float) -> "MetalTerms":
        cubics = [metal.pair / (sigma * epsilon), metal.density]
        cubics += [metal.density.swapaxes(0, 1)] * (len(metal.pair) > 1)
        grid = Grid.of(metal.spacing / sigma, metal.cutoff / sigma, metal.pair.shape[2])
        embedding = metal.embedding / epsilon, 1 / metal.density_spacing, metal.densest
        none = aligned(0, "i4"), aligned(0, "f4")
        return cls(grid, _slots(*cubics), *embedding, *none, *none)

    def with_room(self, rows: int, entries: int, types: Ints) -> "MetalTerms":
        """For a list of so many entries, and these types by rank."""
        terms = self._replace(grid=self.grid.with_room(rows), types=types)
        if len(self.slopes) < entries:
            densities, sites = aligned(len(types), "f4"), aligned(SLOT * len(types), "i4")
            return terms._replace(densities=densities, sites=sites, slopes=aligned(entries, "f4"))
        return terms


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
    """Fills the grid's scratch, for pieces of so many slots. Returns the end of its offsets."""
    metric = triangle(atoms.cell, 1 / TURN)
    centre, own = gather(atoms.places, atoms.own, rank), load(atoms.own, rank)
    scale, limit = zeros() + grid.scales[0], zeros() + grid.scales[1]
    ahead, upright, k = block_length(rank, pairs), is_upright(metric), 0
    for at in range(first_row(rank, pairs), last_row(rank, pairs), LANES):
        prefetch(pairs.offsets, at + ahead)
        other = gather(atoms.places, pairs.offsets, at)
        x, y, z, squared = bond_between(other, centre, metric, upright)
        if kinds is not None:
            scale, limit, _ = gather(grid.scales, kinds, at)
        near = (squared < limit) & (load(pairs.offsets, at) != own)
        r = sqrt(where(near, squared, 1.0))
        place = where(near, least(r * scale, grid.pieces - 1), grid.pieces)
        piece = to_ints(place)
        offset = piece * (SLOT * slots)
        if kinds is not None:
            offset += load(kinds, at) * ((grid.pieces + 1) * slots)
        store(grid.offsets, k, offset)
        store(grid.bonds, _KEPT * k + _X, x)
        store(grid.bonds, _KEPT * k + _Y, y)
        store(grid.bonds, _KEPT * k + _Z, z)
        store(grid.bonds, _KEPT * k + _R, r)
        store(grid.bonds, _KEPT * k + _ALONG, place - to_floats(piece))
        k += WIDTH
    return k


@inlined
def _bond(grid: Grid, k: int) -> Any:
    bonds, at = grid.bonds, _KEPT * k
    x, y, z = load(bonds, at + _X), load(bonds, at + _Y), load(bonds, at + _Z)
    return x, y, z, load(bonds, at + _R), load(bonds, at + _ALONG)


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
            force = _value(gather_slots(terms.force, grid.offsets, k), along)
            push = force / r
            fx, fy, fz, trace = fx + push * x, fy + push * y, fz + push * z, trace + force * r
            if full:
                energy += _value(gather_slots(terms.energy, grid.offsets, k), along)
                virial = add_virial(virial, x, y, z, push * x, push * y, push * z)
        scatter_add(tally.forces, atoms.own, rank, fx, fy, fz)
        if full:
            add_full(tally.totals, virial, 1 / 2, 1 / 2 * energy)
        else:
            tally.totals[TRACE] = added(tally.totals[TRACE], 1 / 2 * trace)


@inlined
def _sum_densities(
    atoms: Atoms,
    pairs: NeighbourList,
    terms: MetalTerms,
    kinds: Ints | None,
    full: bool,
    tally: Tally,
) -> None:
    """Also adds the pair term, and keeps the `slopes`."""
    grid, splines, kept = terms.grid, terms.splines, 0
    taken, given, scale = splines[SLOT:], splines[2 * SLOT :], grid.scales[0]
    for rank in range(0, len(atoms.own), WIDTH):
        end = _find_pieces(rank, atoms, pairs, grid, kinds, 2 if kinds is None else 3)
        fx = fy = fz = trace = energy = density = zeros()
        virial = no_virial()
        for k in range(0, end, WIDTH):
            x, y, z, r, along = _bond(grid, k)
            inverse = 1.0 / r
            value, slope = _value_and_slope(gather_slots(taken, grid.offsets, k), along)
            density += value
            store(terms.slopes, kept, slope * inverse)
            kept += WIDTH
            if kinds is not None:
                slope = _value_and_slope(gather_slots(given, grid.offsets, k), along)[1]
                store(terms.slopes, kept, slope * inverse)
                kept += WIDTH
            value, slope = _value_and_slope(gather_slots(splines, grid.offsets, k), along)
            work = value * inverse - slope * scale
            push = work * (inverse * inverse)
            fx, fy, fz, trace = fx + push * x, fy + push * y, fz + push * z, trace + work
            if full:
                energy += value * inverse
                virial = add_virial(virial, x, y, z, push * x, push * y, push * z)
        store(terms.densities, rank, density)
        scatter_add(tally.forces, atoms.own, rank, fx, fy, fz)
        if full:
            add_full(tally.totals, virial, 1 / 2, 1 / 2 * energy)
        else:
            tally.totals[TRACE] = added(tally.totals[TRACE], 1 / 2 * trace)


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


@inlined
def _add_embedding_forces(
    atoms: Atoms,
    pairs: NeighbourList,
    terms: MetalTerms,
    kinds: Ints | None,
    full: bool,
    tally: Tally,
) -> None:
    metric, kept = triangle(atoms.cell, 1 / TURN), 0
    upright = is_upright(metric)
    for rank in range(0, len(atoms.own), WIDTH):
        centre, ahead = gather_slots(terms.sites, atoms.own, rank), block_length(rank, pairs)
        fx = fy = fz = trace = zeros()
        virial = no_virial()
        for at in range(first_row(rank, pairs), last_row(rank, pairs), LANES):
            prefetch(pairs.offsets, at + ahead)
            other = gather_slots(terms.sites, pairs.offsets, at)
            x, y, z, squared = bond_between(other, centre, metric, upright)
            if kinds is None:
                push = (as_floats(centre[3]) + as_floats(other[3])) * load(terms.slopes, kept)
            else:
                push = as_floats(centre[3]) * load(terms.slopes, kept)
                kept += WIDTH
                push += as_floats(other[3]) * load(terms.slopes, kept)
            kept += WIDTH
            fx, fy, fz, trace = fx + push * x, fy + push * y, fz + push * z, trace + push * squared
            if full:
                virial = add_virial(virial, x, y, z, push * x, push * y, push * z)
        scatter_add(tally.forces, atoms.own, rank, fx, fy, fz)
        if full:
            add_full(tally.totals, virial, 1 / 2, zeros())
        else:
            tally.totals[TRACE] = added(tally.totals[TRACE], 1 / 2 * trace)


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
    """As `add_forces`."""
    extend_rows(pairs, anchors, terms.grid.cutoff)
    _sum_densities(atoms, pairs, terms, kinds, full, tally)
    tally.totals[ENERGY] += _embed(atoms, terms)
    _add_embedding_forces(atoms, pairs, terms, kinds, full, tally)
