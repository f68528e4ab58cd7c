"""The largest cluster of the atoms that count: chain exclusion, connection, and the shell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.kernels.bonds import Bonding, entries, partner
from jffs.kernels.jit import inlined, kernel
from jffs.kernels.lists import Atoms, Ints

_WAITING, _SWEPT = 1, 2


class ClusterArrays(NamedTuple):
    """The memory in which clusters are found, indexed by rank (see `search`)."""

    state: NDArray[np.uint8]
    """`_WAITING` for a member that no search has reached, `_SWEPT`, or else 0."""
    members: Ints
    degrees: Ints
    """The number of each member's neighbours that are members."""
    queue: Ints

    @classmethod
    def of(cls, ranks: int) -> "ClusterArrays":
        """The memory for so many ranks, and for "no atom"."""
        return cls(np.zeros(ranks + 1, np.uint8), *np.zeros((3, ranks + 1), np.int32))


@inlined
def _exclude_chains(members: int, others: int, bonding: Bonding, work: ClusterArrays) -> None:
    """Unmarks each member whose only neighbour has fewer than `others` others, round by round."""
    state, degrees, leaving = work.state, work.degrees, work.queue
    for k in range(members):
        degree = 0
        for at in entries(work.members[k], bonding):
            degree += state[partner(at, bonding)] > 0
        degrees[work.members[k]] = degree
    while True:
        # All of a round's removals are decided before any is made.
        count = 0
        for k in range(members):
            rank = work.members[k]
            if state[rank] and degrees[rank] == 1:
                for at in entries(rank, bonding):
                    other = partner(at, bonding)
                    if state[other] and degrees[other] - 1 < others:
                        leaving[count] = rank
                        count += 1
        if count == 0:
            return
        for k in range(count):
            state[leaving[k]] = 0
            for at in entries(leaving[k], bonding):
                degrees[partner(at, bonding)] -= 1


@inlined
def _sweep(members: int, bonding: Bonding, work: ClusterArrays) -> int:
    """Marks a connected part of the first member's cluster as `_SWEPT`, and returns its size.

    Ranks follow space. So where most atoms are members, one of the first few neighbours of nearly
    every one is marked already, and the rest of its bonds need never be read.
    """
    state, size = work.state, 0
    for k in range(members):
        rank = work.members[k]
        if state[rank]:
            joins = size == 0
            for at in entries(rank, bonding):
                if state[partner(at, bonding)] == _SWEPT:
                    joins = True
                    break
            state[rank] += joins
            size += joins
    return size


@inlined
def _search(seed: int, start: int, bonding: Bonding, work: ClusterArrays) -> tuple[int, bool]:
    """Queues from `start` on the waiting members that `seed` connects to, and unmarks them.

    Returns the end of the queue, and whether they touch the swept part.
    """
    state, queue = work.state, work.queue
    queue[start], state[seed] = seed, 0
    done, end, seen = start, start + 1, 0
    while done < end:
        for at in entries(queue[done], bonding):
            other = partner(at, bonding)
            found = int(state[other])
            queue[np.uint64(end)] = other
            end += found & _WAITING
            state[other] = found & _SWEPT
            seen |= found
        done += 1
    return end, seen >= _SWEPT


@inlined
def _with_shell(start: int, end: int, bonding: Bonding, work: ClusterArrays) -> int:
    """The number of atoms in that stretch of the queue or next to it. No state may be set."""
    state, size = work.state, 0
    state[-1] = 1
    for k in range(start, end):
        rank = work.queue[k]
        size += state[rank] == 0
        state[rank] = 1
        for at in entries(rank, bonding):
            size += state[partner(at, bonding)] == 0
            state[partner(at, bonding)] = 1
    state[-1] = 0
    return size


@inlined
def has_lone(counted: NDArray[np.uint8], wanted: int, bonding: Bonding) -> bool:
    """Whether so many of the ranks that count have no neighbour that does."""
    for rank in range(len(counted)):
        if counted[rank] and wanted > 0:
            lone = True
            for at in entries(rank, bonding):
                other = partner(at, bonding)
                lone &= other == len(counted) or not counted[other]
            wanted -= lone
    return wanted <= 0


@inlined
def largest_of(
    counted: NDArray[np.uint8],
    chain_neighbours: int,
    shell: bool,
    atoms: Atoms,
    bonding: Bonding,
    work: ClusterArrays,
) -> tuple[int, int]:
    """λ, given which ranks count, and with a `shell` one member of the largest cluster.

    A tie for the shell goes to the lowest-numbered atom.
    """
    members = 0
    for rank in range(len(counted)):
        work.state[rank] = counted[rank]
    eights = counted.view(np.uint64)
    for eight in range(len(eights)):
        # In a liquid, most runs of eight have no member.
        for rank in range(8 * eight, 8 * eight + 8 if eights[eight] else 0):
            work.members[np.uint64(members)] = rank
            members += int(counted[np.uint64(rank)])
    if chain_neighbours > 0:
        _exclude_chains(members, chain_neighbours, bonding, work)
    crowded = 2 * members > len(atoms.order) and not shell
    swept = _sweep(members, bonding, work) if crowded else 0
    largest = best = best_atom = end = 0
    for k in range(members):
        if work.state[work.members[k]] != _WAITING:
            continue
        start = end
        end, touches = _search(work.members[k], start, bonding, work)
        if touches:
            swept += end - start
        elif end - start >= largest:
            first_atom = len(atoms.order)
            for at in range(start, end if shell else start):
                first_atom = min(first_atom, atoms.order[work.queue[at]])
            if end - start > largest or first_atom < best_atom:
                largest, best, best_atom = end - start, start, first_atom
    if shell:
        return _with_shell(best, best + largest, bonding, work), work.queue[best]
    return max(largest, swept), 0


recount = kernel(largest_of.py_func)
"""`largest_of`, for Python to call once it has changed a verdict."""


@kernel
def mark_cluster(
    counted: NDArray[np.uint8],
    member: int,
    bonding: Bonding,
    work: ClusterArrays,
    depths: NDArray[np.uint8],
) -> None:
    """Gives a depth of 1 to the cluster of this member, with its chains."""
    for rank in range(len(counted)):
        work.state[rank] = counted[rank]
    for k in range(_search(member, 0, bonding, work)[0]):
        depths[work.queue[k]] = 1


@kernel
def mark_around(shells: int, bonding: Bonding, depths: NDArray[np.uint8]) -> None:
    """Gives a depth of 2 to the neighbours of the ranks that have 1, and so on for the `shells`."""
    for depth in range(1, shells + 1):
        for rank in range(len(depths) - 1):
            if depths[rank] == depth:
                for at in entries(rank, bonding):
                    if depths[partner(at, bonding)] == 0:
                        depths[partner(at, bonding)] = depth + 1
