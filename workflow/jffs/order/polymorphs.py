"""Naming the crystal structure around a nucleus's members: close-packed lattices, and ice cages."""

from math import nan

import numpy as np

from jffs.geometry import Box, Floats
from jffs.order.cages import DenseNetwork, find_cages
from jffs.order.network import Mask, Network
from jffs.order.nucleus import Labels, Legend
from jffs.order.with_freud import averaged_invariants

LATTICES = ("fcc", "hcp", "bcc")
CAGE_LABELS = ("none", "hc", "ddc", "both")
CAGE_REACH = 6
"""Whether a molecule is in a cage depends only on the molecules within this many bonds of it."""

# Cubic stacking has the code 1 and hexagonal 2, for either kind of liquid.
LATTICE_LEGEND = {name: Legend(name, code) for code, name in enumerate(LATTICES, start=1)}
CAGE_LEGEND = {
    "ddc": Legend("In a double-diamond cage", 1),
    "hc": Legend("In a hexagonal cage", 2),
    "both": Legend("In both", 3),
    "none": Legend("In neither", 0),
}
LATTICE_TITLES = {name: f"{name} share of the cluster" for name in LATTICES}
CAGE_NOTE = "DDC is a double-diamond cage (cubic ice), and HC a hexagonal cage."


def lattice_labels(positions: Floats, box: Box, network: Network, members: Mask) -> Labels:
    """By the signs of the averaged invariants: bcc if w̄₆ > 0, else hcp if w̄₄ > 0, else fcc."""
    near = network.around(members, bonds=2)
    invariants = averaged_invariants([4, 6], positions[near], box, network.cut_out(near))
    w4, w6 = invariants[members[near]].T
    return np.select([w6 > 0, w4 > 0], ["bcc", "hcp"], "fcc")


def shares(labels: Labels, names: tuple[str, ...]) -> dict[str, float]:
    """The share of the members that has each name."""
    return {name: float(np.mean(labels == name)) if len(labels) else nan for name in names}


def cage_labels(
    positions: Floats, box: Box, network: Network, members: Mask, cutoff: float
) -> Labels:
    """One of `CAGE_LABELS`, or "unknown" where the network is too dense to be water's.

    A cage counts even if its other molecules are outside the cluster.
    """
    near = network.around(members, bonds=CAGE_REACH)
    try:
        cages = find_cages(positions[near], box, cutoff)
    except DenseNetwork:
        return np.full(members.sum(), "unknown")
    return np.array(CAGE_LABELS)[(cages.in_hc + 2 * cages.in_ddc)[members[near]]]


def cage_counts(labels: Labels) -> dict[str, float]:
    """`in_hc` and `in_ddc`: the numbers of members in at least one cage of that kind."""
    if "unknown" in labels:
        return {"in_hc": nan, "in_ddc": nan}
    return {f"in_{name}": float(np.isin(labels, [name, "both"]).sum()) for name in ("hc", "ddc")}


def cage_titles(particles: str) -> dict[str, str]:
    """The axis titles of `cage_counts`."""
    return {"in_ddc": f"In a DDC ({particles})", "in_hc": f"In an HC ({particles})"}
