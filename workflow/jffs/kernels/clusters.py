"""λ: the largest cluster of solid-like atoms, after chain exclusion."""

import numpy as np

from jffs.kernels.jit import inlined, kernel
from jffs.kernels.lanes import LANES
from jffs.kernels.memory import aligned
from jffs.kernels.neighbours import Neighbours
from jffs.kernels.search import Atoms, NeighbourList
from jffs.kernels.steinhardt import (
    AVERAGED,
    AVERAGED_AS_PRINTED,
    CORRELATION,
    Workspace,
    find_solid,
)
from jffs.order.definition import OrderDefinition


@inlined
def _entries(rank: int, bonds: NeighbourList) -> range:
    block = np.uint64(rank // LANES)
    return range(bonds.starts[block] + rank % LANES, bonds.starts[block + np.uint64(1)], LANES)


@inlined
def _partner(at: int, work: Workspace) -> np.uint32:
    return np.uint32(work.bonded[np.uint64(at)]) // np.uint32(LANES)


@inlined
def _exclude_chains(members: int, bonds: NeighbourList, others: int, work: Workspace) -> None:
    solid, degrees, leaving = work.solid, work.degrees, work.queue
    for k in range(members):
        degree = 0
        for at in _entries(work.members[k], bonds):
            degree += solid[_partner(at, work)] > 0
        degrees[work.members[k]] = degree
    while True:
        # All of a round's removals are decided before any is made.
        count = 0
        for k in range(members):
            rank = work.members[k]
            if solid[rank] and degrees[rank] == 1:
                for at in _entries(rank, bonds):
                    partner = _partner(at, work)
                    if solid[partner] and degrees[partner] - 1 < others:
                        leaving[count] = rank
                        count += 1
        if count == 0:
            return
        for k in range(count):
            solid[leaving[k]] = 0
            for at in _entries(leaving[k], bonds):
                degrees[_partner(at, work)] -= 1


@inlined
def _largest_component(members: int, bonds: NeighbourList, work: Workspace) -> int:
    """A breadth-first search, which unmarks the atoms that it reaches."""
    solid, queue = work.solid, work.queue
    largest = 0
    for k in range(members):
        seed = work.members[k]
        queue[0] = seed
        done, size = 0, np.int64(solid[seed])
        solid[seed] = 0
        while done < size:
            for at in _entries(queue[done], bonds):
                partner = _partner(at, work)
                queue[np.uint64(size)] = partner
                size += np.int64(solid[partner])
                solid[partner] = 0
            done += 1
        largest = max(largest, int(size))
    return largest


@kernel
def largest_cluster(
    atoms: Atoms,
    bonds: NeighbourList,
    work: Workspace,
    cutoff: float,
    kind: int,
    threshold: float,
    chain_neighbours: int,
) -> int:
    members = find_solid(atoms, bonds, cutoff, kind, threshold, work)
    if chain_neighbours > 0:
        _exclude_chains(members, bonds, chain_neighbours, work)
    return _largest_component(members, bonds, work)


class ClusterFinder:
    """λ from the bonds of `neighbours`, whose bond cutoff must be the definition's."""

    def __init__(self, definition: OrderDefinition, neighbours: Neighbours) -> None:
        if definition.kind == "q6-correlation":
            kind = CORRELATION
        else:
            kind = AVERAGED_AS_PRINTED if definition.normalisation == "as-printed" else AVERAGED
        self._settings = (
            definition.cutoff / neighbours.unit,
            kind,
            float(definition.threshold),
            int(definition.chain_neighbours) if definition.chain_exclusion else 0,
        )
        self._neighbours = neighbours
        ranks = neighbours.ranks + 1
        self._work = Workspace(
            q6=aligned(LANES * ranks, np.float32),
            bond_counts=aligned(ranks, np.float32),
            bonded=aligned(0, np.int32),
            solid=np.zeros(ranks, np.uint8),
            members=np.zeros(ranks, np.int32),
            degrees=np.zeros(ranks, np.int32),
            queue=np.zeros(ranks, np.int32),
        )

    def largest(self) -> int:
        """λ at the positions of the neighbours' last update."""
        bonds = self._neighbours.bonds
        if len(self._work.bonded) < len(bonds.offsets):
            self._work = self._work._replace(bonded=aligned(len(bonds.offsets), np.int32))
        return largest_cluster(self._neighbours.atoms, bonds, self._work, *self._settings)
