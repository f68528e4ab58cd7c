"""A potential's kernels, with the neighbour list and the memory that they work in."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.geometry import Floats
from jffs.kernels.jit import inlined, kernel, typed
from jffs.kernels.lanes import LANES
from jffs.kernels.lennard_jones import PairTerms, add_lennard_jones
from jffs.kernels.lists import Anchors, Atoms, Ints, NeighbourList, extend_rows
from jffs.kernels.memory import SLOT, aligned
from jffs.kernels.neighbours import Neighbours
from jffs.kernels.potentials import EmbeddedAtoms, Potential
from jffs.kernels.stillinger_weber import AngleTerms, add_stillinger_weber
from jffs.kernels.tables import MetalTerms, TableTerms, add_embedded_atoms, add_pair_tables
from jffs.kernels.tally import TRACE, Tally

PAIR_SKIN, ANGLE_SKIN = 0.5, 0.6
"""In σ, with a Lennard-Jones potential or tables, and without. The cost is flat around these."""


class ForceArrays(NamedTuple):
    """What every force kernel works on."""

    atoms: Atoms
    anchors: Anchors
    pairs: NeighbourList
    angle_ends: NDArray[np.int64]
    """In place of `pairs.ends`, for the Stillinger-Weber potential's own cutoff."""
    tally: Tally


@inlined
def add_forces(
    arrays: ForceArrays,
    pair_terms: PairTerms | None,
    angle_terms: AngleTerms | None,
    kinds: Ints | None,
    full: bool,
) -> None:
    """Adds to the tally. numba compiles nothing for an argument of None."""
    atoms, anchors, pairs, angle_ends, tally = arrays
    if pair_terms is not None:
        extend_rows(pairs, anchors, pair_terms.cutoff)
        add_lennard_jones(atoms, pairs, pair_terms, kinds, full, tally)
    if angle_terms is not None:
        bonds = NeighbourList(pairs.starts, pairs.offsets, pairs.keys, angle_ends)
        extend_rows(bonds, anchors, angle_terms.cutoff)
        add_stillinger_weber(atoms, bonds, angle_terms, kinds, full, tally)


_add_formulas = kernel(add_forces.py_func)


@kernel
def _take(
    order: Ints, tally: Tally, sigma: float, epsilon: float, forces: Floats, totals: Floats
) -> None:
    unit = epsilon / sigma
    for rank in range(len(order)):
        atom = np.uint32(order[rank])
        for axis in range(3):
            forces[atom, axis] = unit * tally.forces[np.uint64(SLOT * rank + axis)]
    for at in range(len(tally.forces)):
        tally.forces[at] = 0.0
    tally.totals[0] += tally.totals[TRACE]
    tally.totals[TRACE] = 0.0
    for k in range(len(totals)):
        totals[k], tally.totals[k] = epsilon * tally.totals[k], 0.0


@kernel
def _name_kinds(pairs: NeighbourList, types: Ints, count: int, kinds: Ints) -> None:
    """For each entry of the list, the offset of the slot for its two ranks' `types`."""
    for block in range(len(pairs.starts) - 1):
        for at in range(pairs.starts[block], pairs.starts[block + 1]):
            own = types[np.uint64(LANES * block + (at & (LANES - 1)))]
            other = types[np.uint32(pairs.offsets[np.uint64(at)]) // np.uint32(SLOT)]
            kinds[np.uint64(at)] = SLOT * (count * own + other)


class Forces:
    """Keeps the arguments of `add_forces` in step with the neighbour list.

    Args:
        potential: What acts between the atoms.
        count: The number of atoms.
        bond: λ's cutoff, in the unit of the positions, or 0.
    """

    def __init__(self, potential: Potential, count: int, bond: float) -> None:
        self.sigma, self.epsilon = units = potential.sigma, potential.epsilon
        pairs, angles = potential.lennard_jones, potential.stillinger_weber
        self._pair_terms = PairTerms.of(pairs, *units) if pairs else None
        self._angle_terms = AngleTerms.of(angles, *units) if angles else None
        self._tables: MetalTerms | TableTerms | None = None
        self._add = _add_formulas
        self._typed: Callable[..., None] | None = None
        if isinstance(tables := potential.tables, EmbeddedAtoms):
            self._tables, self._add = MetalTerms.of(tables, *units), add_embedded_atoms
        elif tables:
            self._tables, self._add = TableTerms.of(tables, *units), add_pair_tables
        ranged = self._pair_terms, self._angle_terms, self._tables.grid if self._tables else None
        cutoff = max(terms.cutoff for terms in ranged if terms)
        # A longer bond would change when the list is made, and so how the forces round.
        self.lists_bonds = 0 < bond / self.sigma <= cutoff
        skin = PAIR_SKIN if pairs or tables else ANGLE_SKIN
        self.neighbours = Neighbours(count, self.sigma, cutoff, skin)
        self.tally = Tally.of(self.neighbours.ranks)
        self._types, self._type_count = potential.types, potential.type_count
        self._kinds = None if self._types is None else aligned(0, np.int32)
        self._searches = -1
        self._arguments: tuple[Any, ...] = ()

    def compute(self, forces: Floats, totals: Floats, full: bool) -> None:
        """Fills the forces, and the virial and energy, in the caller's order and units."""
        arguments: tuple[Any, ...] = *self.arguments(), full
        if self._tables:
            arguments = *arguments[0][:3], self._tables, self._kinds, full, self.tally
        self._typed = self._typed or typed(self._add, *arguments)
        self._typed(*arguments)
        _take(self.neighbours.atoms.order, self.tally, self.sigma, self.epsilon, forces, totals)

    def arguments(self) -> tuple[Any, ...]:
        """The first four of `add_forces`."""
        neighbours = self.neighbours
        if self._searches == neighbours.searches:
            return self._arguments
        pairs = neighbours.pairs
        rows = int((pairs.starts[1:] - pairs.starts[:-1]).max()) // LANES
        types = np.zeros(neighbours.ranks, np.int32)
        if self._angle_terms:
            self._angle_terms = self._angle_terms.with_room(rows)
        if self._types is not None and self._kinds is not None:
            if len(self._kinds) < len(pairs.offsets):
                self._kinds = aligned(len(pairs.offsets), np.int32)
            types[: neighbours.count] = self._types[neighbours.atoms.order]
            _name_kinds(pairs, types, self._type_count, self._kinds)
        if self._tables:
            self._tables = self._tables.with_room(rows, len(pairs.offsets), types)
        arrays = ForceArrays(
            neighbours.atoms, neighbours.anchors, pairs, pairs.ends.copy(), self.tally
        )
        self._searches = neighbours.searches
        self._arguments = arrays, self._pair_terms, self._angle_terms, self._kinds
        return self._arguments
