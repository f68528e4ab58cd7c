"""Forces of the truncated Lennard-Jones potential.

Each pair is computed twice, once for each atom, which is faster than writing to both.
"""

from typing import Any, NamedTuple

import numpy as np

from jffs.kernels.cell import TURN, bond_between, is_upright, triangle
from jffs.kernels.jit import inlined
from jffs.kernels.lanes import LANES, fused, to_floats, where
from jffs.kernels.lists import (
    Atoms,
    Ints,
    NeighbourList,
    Singles,
    block_length,
    first_row,
    last_row,
)
from jffs.kernels.memory import prefetch, scatter_add
from jffs.kernels.native import WIDTH, added, gather, gather_slots, least, load, zeros
from jffs.kernels.potentials import LennardJonesPairs
from jffs.kernels.tally import TRACE, Tally, add_full, add_virial, no_virial

_CLOSEST = 1e4  # Of (σ/r)². It keeps the force of an atom on itself, a list's filler, at zero.


class PairTerms(NamedTuple):
    """`LennardJonesPairs` in the kernels' units."""

    table: Singles
    """A slot for each two types: σ², the squared cutoff, ε and the shift."""
    cutoff: float

    @classmethod
    def of(cls, pairs: LennardJonesPairs, sigma: float, epsilon: float) -> "PairTerms":
        cutoffs = pairs.cutoff / sigma * (pairs.epsilon != 0)
        squares = np.where(cutoffs, pairs.sigma / sigma, 1.0) ** 2
        columns = [squares, cutoffs**2, pairs.epsilon / epsilon, pairs.shift / epsilon]
        return cls(np.stack(columns, axis=-1, dtype=np.float32).ravel(), float(cutoffs.max()))


@inlined
def _inverse2(bond: Any, sigma2: float, limit: float) -> Any:
    return where(bond[3] < limit, least(sigma2 / bond[3], _CLOSEST), 0.0)


@inlined
def _pushed(sums: Any, bond: Any, inverse2: Any) -> Any:
    (fx, fy, fz, virial), (x, y, z, squared) = sums, bond
    inverse4 = inverse2 * inverse2
    push = (inverse4 * inverse2 - 0.5) * (inverse4 * inverse4)
    return fx + push * x, fy + push * y, fz + push * z, virial + push * squared


@inlined
def _upright(
    atoms: Atoms, pairs: NeighbourList, terms: PairTerms, cube: bool, tally: Tally
) -> None:
    """The usual case. In a `cube`, a difference of places is a bond as it is. Not `full`."""
    places, offsets, length = atoms.places, pairs.offsets, atoms.cell[0, 0] / TURN
    deep, high = atoms.cell[1, 1] / atoms.cell[0, 0], atoms.cell[2, 2] / atoms.cell[0, 0]
    sigma2, limit = terms.table[0] / length**2, terms.table[1] / length**2
    strength, trace = 48.0 * terms.table[2] / terms.table[0] * length, 0.0
    for rank in range(0, len(atoms.own), WIDTH):
        a, b, c = gather(places, atoms.own, rank)
        sums = older = newer = zeros(), zeros(), zeros(), zeros()
        inverse2, ahead = zeros(), block_length(rank, pairs)
        # Three rows are under way at once, since one's chain of steps would stall the processor.
        for at in range(first_row(rank, pairs), last_row(rank, pairs), LANES):
            sums = _pushed(sums, older, inverse2)
            older, inverse2 = newer, _inverse2(newer, sigma2, limit)
            prefetch(offsets, at + ahead)
            other = gather(places, offsets, at)
            x, y, z = to_floats(a - other[0]), to_floats(b - other[1]), to_floats(c - other[2])
            if not cube:
                y, z = deep * y, high * z
            newer = x, y, z, fused(z, z, fused(x, x, y * y))
        sums = _pushed(sums, older, inverse2)
        fx, fy, fz, virial = _pushed(sums, newer, _inverse2(newer, sigma2, limit))
        scatter_add(tally.forces, atoms.own, rank, strength * fx, strength * fy, strength * fz)
        trace = added(trace, virial)
    tally.totals[TRACE] += trace * strength * length / 2


@inlined
def _in_any_cell(
    atoms: Atoms, pairs: NeighbourList, terms: PairTerms, kinds: Ints | None, tally: Tally
) -> None:
    """Gives all of the totals."""
    places, offsets, table = atoms.places, pairs.offsets, terms.table
    metric, none = triangle(atoms.cell, 1 / TURN), zeros()
    upright = is_upright(metric)
    sigma2, limit, epsilon, shift = (
        none + table[0],
        none + table[1],
        none + table[2],
        none + table[3],
    )
    for rank in range(0, len(atoms.own), WIDTH):
        centre, own = gather(places, atoms.own, rank), load(atoms.own, rank)
        sum_x = sum_y = sum_z = energy = zeros()
        virial, ahead = no_virial(), block_length(rank, pairs)
        for at in range(first_row(rank, pairs), last_row(rank, pairs), LANES):
            prefetch(offsets, at + ahead)
            x, y, z, squared = bond_between(gather(places, offsets, at), centre, metric, upright)
            if kinds is not None:
                sigma2, limit, epsilon, shift = gather_slots(table, kinds, at)
            near = (squared < limit) & (load(offsets, at) != own)
            inverse = where(near, 1.0 / squared, 0.0)
            inverse2 = sigma2 * inverse
            inverse6 = inverse2 * inverse2 * inverse2
            depth = epsilon * inverse6
            energy += depth * (inverse6 - 1.0) - where(near, shift * 0.25, 0.0)
            push = (48.0 * inverse6 - 24.0) * (depth * inverse)
            fx, fy, fz = push * x, push * y, push * z
            sum_x, sum_y, sum_z = sum_x + fx, sum_y + fy, sum_z + fz
            virial = add_virial(virial, x, y, z, fx, fy, fz)
        scatter_add(tally.forces, atoms.own, rank, sum_x, sum_y, sum_z)
        add_full(tally.totals, virial, 1 / 2, 4 / 2 * energy)


@inlined
def add_lennard_jones(
    atoms: Atoms,
    pairs: NeighbourList,
    terms: PairTerms,
    kinds: Ints | None,
    full: bool,
    tally: Tally,
) -> None:
    """`kinds` names the slot of `terms.table` for each entry of `pairs`, if there are several."""
    cell = triangle(atoms.cell, 1.0)
    if kinds is not None or full or not is_upright(cell):
        _in_any_cell(atoms, pairs, terms, kinds, tally)
    elif cell[0] == cell[2] == cell[5]:
        _upright(atoms, pairs, terms, True, tally)
    else:
        _upright(atoms, pairs, terms, False, tally)
