"""λ: the largest cluster of solid-like atoms, after chain exclusion."""

import numpy as np

from jffs.kernels.jit import inlined, kernel
from jffs.kernels.lanes import LANES
from jffs.kernels.memory import aligned
from jffs.kernels.neighbours import Neighbours
from jffs.kernels.rule import ClusterRule
from jffs.kernels.search import Atoms, NeighbourList
from jffs.kernels.steinhardt import ClusterArrays, find_solid


@inlined
def _entries(rank: int, bonds: NeighbourList) -> range:
    """The places in the list of bonds that hold the neighbours of `rank`."""
    block = np.uint64(rank // LANES)
    return range(bonds.starts[block] + rank % LANES, bonds.starts[block + np.uint64(1)], LANES)


@inlined
def _partner(at: int, work: ClusterArrays) -> np.uint32:
    """The rank of the neighbour at that place, or that of "no atom" if it is too far."""
    return np.uint32(work.bonded[np.uint64(at)]) // np.uint32(LANES)


@inlined
def _exclude_chains(members: int, bonds: NeighbourList, others: int, work: ClusterArrays) -> None:
    """Unmarks each member whose only neighbour has fewer than `others` others, round by round."""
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
def _largest_component(members: int, bonds: NeighbourList, work: ClusterArrays) -> int:
    """The size of the largest cluster, by breadth-first searches that unmark what they reach."""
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
    work: ClusterArrays,
    cutoff: float,
    formula: int,
    threshold: float,
    chain_neighbours: int,
) -> int:
    """λ. The last four arguments are those of a `ClusterRule`, in the search's unit of length."""
    members = find_solid(atoms, bonds, cutoff, formula, threshold, work)
    if chain_neighbours > 0:
        _exclude_chains(members, bonds, chain_neighbours, work)
    return _largest_component(members, bonds, work)


class ClusterFinder:
    """λ from the bonds of `neighbours`, whose bond cutoff must be the rule's."""

    def __init__(self, rule: ClusterRule, neighbours: Neighbours) -> None:
        # Plain numbers, because numba is slow to find the type of an enum at each call.
        self._settings = (
            rule.cutoff / neighbours.unit,
            rule.formula.value,
            float(rule.threshold),
            int(rule.chain_neighbours),
        )
        self._neighbours = neighbours
        ranks = neighbours.ranks + 1
        self._work = ClusterArrays(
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
