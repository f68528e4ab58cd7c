"""The size, shape and crystal structure of the largest solid-like cluster."""

from dataclasses import dataclass
from math import nan

import freud
import numpy as np
from numpy.typing import NDArray

from jffs.analysis.cages import DenseNetwork, find_cages
from jffs.geometry import Box, Floats
from jffs.order.definition import OrderDefinition
from jffs.order.network import Mask, Network, unwrap
from jffs.order.reference import classify, run_steinhardt

LATTICES = ("fcc", "hcp", "bcc")
CAGE_LABELS = ("none", "hc", "ddc", "both")
CAGE_REACH = 6
"""No bond further than this from a molecule decides whether it is in a cage."""


@dataclass(frozen=True, eq=False)
class Nucleus:
    """The members of the largest cluster."""

    positions: Floats
    """In one piece, centred on zero: shape (members, 3)."""
    labels: NDArray[np.str_]
    """One of `LATTICES` for averaged-q6; one of `CAGE_LABELS` for q6-correlation, or "unknown"
    where the network is too dense to be water's."""
    indices: NDArray[np.int64]
    """The members' rows in the configuration."""
    spans_box: bool


def nucleus_positions(positions: Floats, box: Box, definition: OrderDefinition) -> Nucleus:
    """The largest cluster, unwrapped, with the structure around each member."""
    found = classify(positions, box, definition)
    members = found.cluster == 1
    if not members.any():
        return Nucleus(np.empty((0, 3)), np.empty(0, dtype=str), np.flatnonzero(members), False)
    if definition.kind == "averaged-q6":
        labels = _lattice_labels(positions, box, found.network, members)
    else:
        labels = _cage_labels(positions, box, found.network, members, definition.cutoff)
    piece, spans = unwrap(positions, box, found.network, members)
    return Nucleus(piece - piece.mean(axis=0), labels, np.flatnonzero(members), spans)


def describe_nucleus(positions: Floats, box: Box, definition: OrderDefinition) -> dict[str, float]:
    """Numbers that describe the largest cluster. One that is undefined is NaN.

    With g₁ ≥ g₂ ≥ g₃ the eigenvalues of the gyration tensor, and R² their sum:

        size                 λ
        spans_box            1 if it meets its own periodic image, and so has no shape; else 0
        radius_of_gyration   R
        asphericity          (g₁ − (g₂ + g₃)/2) / R²: 0 for a sphere, 1/4 for a disc, 1 for a rod
        anisotropy           3 Σg² / (2 R⁴) − 1/2: likewise
        fcc, hcp, bcc        for averaged-q6, the shares of the members
        in_hc, in_ddc        for q6-correlation, the numbers of members in at least one such cage
    """
    nucleus = nucleus_positions(positions, box, definition)
    labels, size = nucleus.labels, len(nucleus.labels)
    numbers = {"size": float(size), "spans_box": float(nucleus.spans_box), **_shape(nucleus)}
    if definition.kind == "averaged-q6":
        return numbers | {key: float(np.mean(labels == key)) if size else nan for key in LATTICES}
    for cage in ("hc", "ddc"):
        count = float(np.isin(labels, [cage, "both"]).sum())
        numbers[f"in_{cage}"] = nan if "unknown" in labels else count
    return numbers


def _shape(nucleus: Nucleus) -> dict[str, float]:
    radius = asphericity = anisotropy = nan
    piece = nucleus.positions
    if len(piece) == 1:
        radius = asphericity = anisotropy = 0.0
    elif len(piece) and not nucleus.spans_box:
        moments = np.linalg.eigvalsh(piece.T @ piece / len(piece))
        shares = moments / moments.sum()
        radius = float(np.sqrt(moments.sum()))
        asphericity = float(1.5 * shares[-1] - 0.5)
        anisotropy = float(1.5 * shares @ shares - 0.5)
    return {"radius_of_gyration": radius, "asphericity": asphericity, "anisotropy": anisotropy}


def _lattice_labels(positions: Floats, box: Box, network: Network, members: Mask) -> NDArray:
    """By the signs of Lechner and Dellago's averaged invariants: w̄₆ > 0 is bcc, else w̄₄ > 0 hcp."""
    near = _surround(network, members, 2)
    steinhardt = freud.order.Steinhardt([4, 6], average=True, wl=True, wl_normalize=True)
    run_steinhardt(steinhardt, positions[near], box, network.cut_out(near))
    w4, w6 = steinhardt.particle_order[members[near]].T
    return np.select([w6 > 0, w4 > 0], ["bcc", "hcp"], "fcc")


def _cage_labels(
    positions: Floats, box: Box, network: Network, members: Mask, cutoff: float
) -> NDArray:
    """A cage counts even where its other molecules are outside the cluster."""
    near = _surround(network, members, CAGE_REACH)
    try:
        cages = find_cages(positions[near], box, cutoff)
    except DenseNetwork:
        return np.full(members.sum(), "unknown")
    return np.array(CAGE_LABELS)[(cages.in_hc + 2 * cages.in_ddc)[members[near]]]


def _surround(network: Network, members: Mask, bonds: int) -> Mask:
    """The members and all within `bonds` bonds of one: a small nucleus needs little of the box."""
    near = members.copy()
    for _ in range(bonds):
        touching = near[network.first] | near[network.second]
        near[network.first[touching]] = near[network.second[touching]] = True
    return near
