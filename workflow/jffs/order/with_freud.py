"""What freud computes on a neighbour network: spherical harmonics, their invariants, clusters."""

from typing import Any

import numpy as np

from jffs.geometry import Box, Floats, Ints
from jffs.kernels.rule import FOLDED_WIDTH
from jffs.order.network import Mask, Network


def harmonics(degree: int, positions: Floats, box: Box, network: Network) -> Floats:
    """Steinhardt's q_lm: for each atom, the means of the spherical harmonics Y_lm over its bonds.

    Args:
        degree: l.
        positions: Shape (atoms, 3).
        box: Their box.
        network: Their bonds.

    Returns:
        Shape (atoms, 2 (2l + 1)). Real and imaginary parts alternate, so Re q(i)·q*(j) is the dot
        product of two rows. An atom with no neighbours has zeros.
    """
    import freud

    if len(network.first) == 0:
        return np.zeros((network.atoms, 2 * (2 * degree + 1)))
    steinhardt = _compute(freud.order.Steinhardt(degree), positions, box, network)
    return np.nan_to_num(steinhardt.particle_harmonics.astype(np.complex128).view(np.float64))


def directions(harmonics: Floats) -> Floats:
    """Each row of `harmonics` at unit length. A row of zeros stays so."""
    norms = np.linalg.norm(harmonics, axis=1, keepdims=True)
    return np.divide(harmonics, norms, out=np.zeros_like(harmonics), where=norms > 0)


def bond_correlations(degree: int, positions: Floats, box: Box, network: Network) -> Floats:
    """Re q(i)·q*(j) / (|q(i)| |q(j)|) for each bond of `network`. Arguments as for `harmonics`."""
    rows = directions(harmonics(degree, positions, box, network))
    return np.einsum("ij,ij->i", rows[network.first], rows[network.second])


def rank_clusters(network: Network, members: Mask) -> Ints:
    """Each atom's cluster among the `members`: 1 for the largest, 2 for the next; 0 for none.

    freud sorts them so. Of two of one size, that with the lowest-numbered atom comes first.
    """
    import freud

    cluster, bonds = np.zeros(network.atoms, dtype=np.int64), network.cut_out(members)
    if len(bonds.first) == 0:
        cluster[members] = np.arange(bonds.atoms) + 1
        return cluster
    # Given a neighbour list, freud's clusters depend on neither the box nor the positions.
    system = (freud.box.Box.cube(1), np.zeros((bonds.atoms, 3)))
    with freud.parallel.NumThreads(1):
        listed = _bonds(bonds, np.abs(bonds.vectors).max() or 1.0)
        found = freud.cluster.Cluster().compute(system, neighbors=listed)
    cluster[members] = found.cluster_idx + 1
    return cluster


def _compute(steinhardt: Any, positions: Floats, box: Box, network: Network) -> Any:
    """Run one of freud's `Steinhardt` objects on a network that has at least one bond."""
    import freud

    # freud subtracts positions in single precision, and takes the nearest image. A cell that tiles
    # the box gives the same bonds, with a rounding that does not grow with the box. So the atoms
    # are folded into a small one, where they may overlap, since freud is told their neighbours.
    unit = network.cutoff or np.linalg.norm(network.vectors, axis=1).max() or 1.0
    tiles = box.widths / (FOLDED_WIDTH * unit)
    tiles = np.where(box.periodic, np.maximum(np.floor(tiles), 1), tiles)
    cell = box.cell / (tiles[:, None] * unit)
    folded = (box.fractions(positions) * tiles % 1 - 0.5) @ cell
    with freud.parallel.NumThreads(1):
        system = freud.box.Box.from_matrix(cell.T), folded
        return steinhardt.compute(system, _bonds(network, unit))


def _bonds(network: Network, unit: float) -> Any:
    """freud's `NeighborList`: each bond in both directions, sorted, in this `unit` of length."""
    import freud

    first, second = network.directed()
    order = np.argsort(first * network.atoms + second)
    vectors = (network.vectors / unit).astype(np.float32)
    vectors = np.vstack([vectors, -vectors]).take(order, axis=0)
    return freud.locality.NeighborList.from_arrays(
        network.atoms, network.atoms, first[order], second[order], vectors
    )
