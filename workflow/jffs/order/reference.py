"""The paper's two order parameters, on freud's spherical harmonics. These define λ.

With q(i) the vector of the 13 means of Y₆ₘ over the N_b bonds of atom i,

    q6-correlation   (1/N_b) Σ_j q(i)·q*(j) / (|q(i)| |q(j)|)
    averaged-q6      √(4π/13) |q(i) + Σ_j q(j)| / (N_b + 1), or / N_b as printed

An atom with no neighbours has the value 0 and is liquid-like.
"""

from dataclasses import dataclass

import freud
import numpy as np
from scipy.sparse.csgraph import connected_components

from jffs.geometry import Box, Floats
from jffs.order.definition import OrderDefinition
from jffs.order.network import Ints, Mask, Network, find_network, unwrap


@dataclass(frozen=True, eq=False)
class Classification:
    """What the order parameter makes of one configuration. Arrays have an entry for each atom."""

    values: Floats
    solid: Mask
    """Before chain exclusion."""
    cluster: Ints
    """After chain exclusion: 1 for the largest, 2 for the next, and so on; 0 for none."""
    largest: int
    """λ."""
    network: Network


def classify(positions: Floats, box: Box, definition: OrderDefinition) -> Classification:
    """Each atom's order value and cluster, and λ, for positions of shape (atoms, 3)."""
    network = find_network(positions, box, definition.cutoff)
    values = _order_values(positions, box, network, definition)
    solid = (values >= definition.threshold) & (network.degrees > 0)
    members = solid
    if definition.chain_exclusion:
        members = exclude_chains(network, solid, definition.chain_neighbours)
    cluster = _rank_clusters(network, members)
    return Classification(values, solid, cluster, int(np.sum(cluster == 1)), network)


def spans_box(positions: Floats, box: Box, definition: OrderDefinition) -> bool:
    """Whether the largest cluster connects to its own periodic image."""
    found = classify(positions, box, definition)
    return unwrap(positions, box, found.network, found.cluster == 1)[1]


def exclude_chains(network: Network, solid: Mask, chain_neighbours: int) -> Mask:
    """What is left of `solid` once loose ends are removed, all at once, round after round.

    A loose end has exactly one neighbour, which has fewer than `chain_neighbours` others.
    """
    members = solid.copy()
    while True:
        network = network.among(members)
        degrees = network.degrees
        ends, anchors = network.directed()
        loose = ends[(degrees[ends] == 1) & (degrees[anchors] - 1 < chain_neighbours)]
        if len(loose) == 0:
            return members
        members[loose] = False


def run_steinhardt(
    steinhardt: freud.order.Steinhardt, positions: Floats, box: Box, network: Network
) -> freud.order.Steinhardt:
    """Compute on the network's bonds, of which there must be at least one."""
    # freud works in single precision and is always periodic. So the atoms are wrapped first, the
    # unit is about a bond, and an open axis gets a cell too long for any bond to wrap.
    unit = np.abs(network.vectors).max() or box.widths.min()
    fractions = (positions - box.origin) @ np.linalg.inv(box.cell)
    fractions -= np.where(box.periodic, np.floor(fractions), 0) + 0.5
    stretch = np.where(box.periodic, 1, np.maximum(1, 4 * unit / box.widths))
    cell = freud.box.Box.from_matrix((box.cell * stretch[:, None] / unit).T)
    first, second = network.directed()
    order = np.argsort(first * network.atoms + second)
    vectors = (network.vectors / unit).astype(np.float32)
    vectors = np.vstack([vectors, -vectors]).take(order, axis=0)
    with freud.parallel.NumThreads(1):
        bonds = freud.locality.NeighborList.from_arrays(
            network.atoms, network.atoms, first[order], second[order], vectors
        )
        return steinhardt.compute((cell, fractions @ box.cell / unit), bonds)


def _order_values(
    positions: Floats, box: Box, network: Network, definition: OrderDefinition
) -> Floats:
    if len(network.first) == 0:
        return np.zeros(network.atoms)
    steinhardt = run_steinhardt(freud.order.Steinhardt(6), positions, box, network)
    # As 26 reals, Re(q·q*) is a plain dot product.
    q = np.nan_to_num(steinhardt.particle_harmonics.astype(np.complex128).view(np.float64))
    adjacency, degrees = network.adjacency(), network.degrees
    if definition.kind == "q6-correlation":
        norms = np.linalg.norm(q, axis=1, keepdims=True)
        unit = np.divide(q, norms, out=np.zeros_like(q), where=norms > 0)
        return np.einsum("ij,ij->i", unit, adjacency @ unit) / np.maximum(degrees, 1)
    terms = degrees if definition.normalisation == "as-printed" else degrees + 1
    total = np.linalg.norm(q + adjacency @ q, axis=1)
    return np.sqrt(4 * np.pi / 13) * total / np.maximum(terms, 1)


def _rank_clusters(network: Network, members: Mask) -> Ints:
    """Number the clusters by falling size. Of two alike, the one with the first atom leads."""
    cluster = np.zeros(network.atoms, dtype=np.int64)
    if members.any():
        _, labels = connected_components(network.among(members).adjacency(), directed=False)
        _, start, index, sizes = np.unique(
            labels[members], return_index=True, return_inverse=True, return_counts=True
        )
        cluster[members] = np.argsort(np.lexsort((start, -sizes)))[index] + 1
    return cluster
