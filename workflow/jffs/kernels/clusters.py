"""λ as the size of the largest cluster, equal to its definition even on a threshold.

The kernel notes each atom whose verdict rounding could decide. On the few steps where that could
change λ, the rule's reference judges those atoms.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.geometry import Box, Floats
from jffs.kernels.bonds import Bonding, Exact, find_bonds
from jffs.kernels.cell import triangle
from jffs.kernels.components import (
    ClusterArrays,
    has_lone,
    largest_of,
    mark_around,
    mark_cluster,
    recount,
)
from jffs.kernels.harmonics import Harmonics, find_harmonics, folded_extent, recurrence_of
from jffs.kernels.jit import kernel, typed
from jffs.kernels.lists import Anchors, Atoms, Ints, NeighbourList, Singles, extend_rows
from jffs.kernels.neighbours import Neighbours
from jffs.kernels.rule import BondTest, ClusterRule, Q6Formula, ValueTest
from jffs.kernels.steinhardt import Range, Verdicts, Windows, judge_bonds, judge_values

_TIED = -1  # In place of a number of doubts: a bond is in doubt.
_MANY_DOUBTS = 50  # Past so many, it is cheaper to ask for λ itself.


@kernel
def largest_cluster(
    atoms: Atoms,
    anchors: Anchors,
    bonds: NeighbourList,
    positions: Floats,
    cell: Floats,
    true_cell: Floats,
    bonding: Bonding,
    verdicts: Verdicts,
    work: ClusterArrays,
    harmonics: Harmonics | None,
    recurrence: Singles | None,
    value_test: tuple[int, float] | None,
    bond_test: Windows | None,
    settings: tuple[float, float, bool, Range, int, bool],
) -> tuple[int, int]:
    """λ, and the number of doubtful ranks if they could change it.

    `positions` and `cell` are those that the search was given, and `true_cell` is the system's.
    numba compiles nothing for an argument of None.
    """
    cutoff, exact_cutoff, unit, neighbours, chain_neighbours, shell = settings
    exact, doubts = Exact(positions, cell, exact_cutoff), 0
    extend_rows(bonds, anchors, cutoff)
    if harmonics is None:
        find_bonds(atoms, bonds, cutoff, exact, bonding)
        for rank in range(len(atoms.order)):
            count = bonding.counts[rank]
            verdicts.counted[rank] = (count >= neighbours[0]) & (count <= neighbours[1])
    else:
        size = folded_extent(triangle(true_cell, atoms.cell[0, 0] / cell[0, 0]), cutoff)
        worst = find_harmonics(
            atoms, bonds, cutoff, exact, size, unit, recurrence, bonding, harmonics
        )
        if value_test is not None:
            doubts = judge_values(
                value_test[0], value_test[1], neighbours, worst, bonding, harmonics, verdicts
            )
        if bond_test is not None:
            doubts = judge_bonds(bond_test, neighbours, worst, bonding, harmonics, verdicts)
    # A few doubts are tried in every way. More are tried with none counted, and then with all.
    few, steady, largest = doubts <= 2, True, 0
    for case in range(0, 1 << min(doubts, 2), 1 if few else 3):
        for k in range(doubts):
            verdicts.counted[verdicts.doubtful[k]] = case >> (k & 1) & 1
        found = largest_of(verdicts.counted, chain_neighbours, shell, atoms, bonding, work)[0]
        steady, largest = steady and (case == 0 or found == largest), found
    # More members cannot lower λ, so those two bound it. That fails for a shell, which may pass to
    # another cluster, and where a partner could turn each lone atom into a chain.
    if steady and not few:
        steady = not shell and (largest > 1 or has_lone(verdicts.counted, doubts + 1, bonding))
    return largest, _TIED if bonding.tied[0] else 0 if steady else doubts


class ClusterFinder:
    """λ from the bonds of `neighbours`, which must reach the rule's cutoff."""

    def __init__(self, rule: ClusterRule, neighbours: Neighbours) -> None:
        self._rule, self._neighbours = rule, neighbours
        self.fallbacks = 0
        """The number of steps on which the reference was asked."""
        test, ranks = rule.test, neighbours.ranks
        self._bonding = Bonding.of(ranks, 0)
        self._verdicts = Verdicts.of(ranks)
        self._work = ClusterArrays.of(ranks)
        self._harmonics = Harmonics.of(ranks, test.degree) if test else None
        self._recurrence = recurrence_of(test.degree) if test else None
        # Plain numbers, because numba is slow to find the type of an enum at each call.
        self._value_test = self._bond_test = None
        unit, fewest = True, rule.fewest_neighbours
        if isinstance(test, BondTest):
            first, second = (tuple(map(float, ends)) for ends in (test.first, test.second))
            self._bond_test = (first, second, test.fewest)
        elif isinstance(test, ValueTest):
            self._value_test = (test.formula.value, float(test.threshold))
            unit, fewest = test.formula == Q6Formula.CORRELATION, max(fewest, 1)
        self._cutoffs = (rule.cutoff / neighbours.unit, float(rule.cutoff))
        self._joining = (int(rule.chain_neighbours), bool(rule.shell))
        allowed = (float(max(fewest, rule.coordination or 0)), float(rule.coordination or ranks))
        self._settings = (*self._cutoffs, unit, allowed, *self._joining)
        self._kernel: Callable[..., tuple[int, int]] | None = None

    def largest(self, positions: Callable[[], Floats], box: Box) -> float:
        """λ of this configuration, which the neighbours' last update must have been for.

        `positions` gives its positions, which few steps need.
        """
        neighbours = self._neighbours
        if len(self._bonding.bonded) < len(neighbours.bonds.offsets):
            self._bonding = Bonding.of(neighbours.ranks, len(neighbours.bonds.offsets))
        arguments = (
            neighbours.atoms,
            neighbours.anchors,
            neighbours.bonds,
            neighbours.positions,
            neighbours.cell,
            np.ascontiguousarray(box.cell, float),
            self._bonding,
            self._verdicts,
            self._work,
            self._harmonics,
            self._recurrence,
            self._value_test,
            self._bond_test,
            self._settings,
        )
        self._kernel = self._kernel or typed(largest_cluster, *arguments)
        largest, doubts = self._kernel(*arguments)
        if not doubts:
            return largest
        self.fallbacks += 1
        if doubts == _TIED or doubts > _MANY_DOUBTS:
            return self._rule.reference.value(positions(), box)
        ranks, counted = self._verdicts.doubtful[:doubts], self._verdicts.counted
        counted[ranks] = self._ask_reference(ranks, positions(), box)
        return recount(counted, *self._joining, neighbours.atoms, self._bonding, self._work)[0]

    def around_largest(self, shells: int) -> tuple[Ints, NDArray[np.uint8]]:
        """The atoms near the cluster that `largest` found, with their depths.

        A member has a depth of 1, as have its chains, a neighbour of those has 2, and so on.
        """
        neighbours, counted = self._neighbours, self._verdicts.counted
        lists = (self._bonding, self._work)
        member = recount(counted, self._joining[0], True, neighbours.atoms, *lists)[1]
        depths = np.zeros(neighbours.ranks + 1, np.uint8)
        mark_cluster(counted, member, *lists, depths)
        return self._cut_out(depths, shells)

    def _cut_out(self, depths: NDArray[np.uint8], shells: int) -> tuple[Ints, NDArray[np.uint8]]:
        mark_around(shells, self._bonding, depths)
        ranks, order = np.flatnonzero(depths[:-1]), self._neighbours.atoms.order
        # In the atoms' own order, so that freud sums each one's bonds as it would for the whole.
        ranks = ranks[np.argsort(order[ranks])]
        return order[ranks], depths[ranks]

    def _ask_reference(self, ranks: Any, positions: Floats, box: Box) -> Any:
        """The reference's verdicts on these ranks, from the atoms within two bonds of them."""
        depths = np.zeros(self._neighbours.ranks + 1, np.uint8)
        depths[ranks] = 1
        part = self._cut_out(depths, 2)[0]
        verdicts = self._rule.reference.counts(positions[part], box)
        return verdicts[np.searchsorted(part, self._neighbours.atoms.order[ranks])]
