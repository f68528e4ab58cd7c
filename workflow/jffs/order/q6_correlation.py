"""`kind: q6-correlation`, the paper's λ for water."""

from math import nan
from typing import Literal

import numpy as np

from jffs.geometry import Box, Floats
from jffs.kernels.rule import Q6Formula
from jffs.order.cages import DenseNetwork, find_cages
from jffs.order.definition import WATER
from jffs.order.kind import Cutoff
from jffs.order.network import Mask, Network
from jffs.order.nucleus import Labels
from jffs.order.q6 import ChainExclusion, Q6Cluster, Threshold

CAGE_LABELS = ("none", "hc", "ddc", "both")
CAGE_REACH = 6
"""Whether a molecule is in a cage depends only on the molecules within this many bonds of it."""


class Q6Correlation(Q6Cluster):
    """The largest cluster of molecules whose q₆ is aligned with their neighbours'. For ice.

    Let q(i) hold the 13 means of the spherical harmonics Y₆ₘ over the bonds from molecule i to
    its N neighbours j. The molecule's value is

        (1/N) Σ_j Re q(i)·q*(j) / (|q(i)| |q(j)|).

    It is 1 in perfect cubic ice. The equation and the defaults are those of Haji-Akbari,
    J. Chem. Phys. 149, 072303 (2018), for mW and TIP4P/Ice.

    Args:
        cutoff: Molecules closer than this are neighbours, in the system's unit of length:
            3.2 Å between oxygens.
        threshold: The least value of a solid-like molecule, a pure number: 0.5.
        normalisation: Has no effect on this kind. Stored configs hold it, so it is accepted.
        chain_exclusion: Whether chains are pruned from the clusters: on.
        chain_neighbours: With chain exclusion, a member with one neighbour stays if that
            neighbour has at least this many others: 3.
    """

    kind: Literal["q6-correlation"] = "q6-correlation"
    cutoff: Cutoff = WATER.cutoff
    threshold: Threshold = WATER.threshold
    chain_exclusion: ChainExclusion = WATER.chain_exclusion

    def atom_values(self, q6: Floats, network: Network) -> Floats:
        norms = np.linalg.norm(q6, axis=1, keepdims=True)
        directions = np.divide(q6, norms, out=np.zeros_like(q6), where=norms > 0)
        sums = np.einsum("ij,ij->i", directions, network.adjacency() @ directions)
        return sums / np.maximum(network.degrees, 1)

    def kernel_formula(self) -> Q6Formula:
        return Q6Formula.CORRELATION

    def value_in_words(self) -> str:
        return "mean correlation of q₆ with those of their neighbours"

    def structure(self, positions: Floats, box: Box, network: Network, members: Mask) -> Labels:
        """One of `CAGE_LABELS`, or "unknown" where the network is too dense to be water's.

        A cage counts even if its other molecules are outside the cluster.
        """
        near = network.around(members, bonds=CAGE_REACH)
        try:
            cages = find_cages(positions[near], box, self.cutoff)
        except DenseNetwork:
            return np.full(members.sum(), "unknown")
        return np.array(CAGE_LABELS)[(cages.in_hc + 2 * cages.in_ddc)[members[near]]]

    def composition(self, labels: Labels) -> dict[str, float]:
        """`in_hc` and `in_ddc`: the numbers of members in at least one cage of that kind."""
        if "unknown" in labels:
            return {"in_hc": nan, "in_ddc": nan}
        return {
            f"in_{name}": float(np.isin(labels, [name, "both"]).sum()) for name in ("hc", "ddc")
        }
