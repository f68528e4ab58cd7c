"""The neighbour network of a configuration, in double precision, in any box.

freud's own search works in single precision and slows as the box tilts, so SciPy's k-d tree finds
the bonds and freud is handed their vectors.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError
from jffs.geometry import Box, Floats, Ints
from jffs.nearest import with_images

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Network:
    """Each bond once, from atom `first` to the nearest image of atom `second`."""

    atoms: int
    first: Ints
    second: Ints
    vectors: Floats
    """Shape (bonds, 3), in the unit of the positions."""
    cutoff: float | None = None
    """No bond is longer. It sets the lengths that freud is given, and so how it rounds."""

    @property
    def degrees(self) -> Ints:
        """N_b, the number of neighbours of each atom."""
        return np.bincount(self.directed()[0], minlength=self.atoms)

    def count(self, chosen: Mask) -> Ints:
        """For each atom, how many of its bonds are `chosen`, which has an entry for each bond."""
        return np.bincount(self.directed()[0][np.tile(chosen, 2)], minlength=self.atoms)

    def directed(self) -> tuple[Ints, Ints]:
        """The start and the end of each bond, and then of each bond reversed."""
        return np.concatenate([self.first, self.second]), np.concatenate([self.second, self.first])

    def among(self, members: Mask) -> "Network":
        """The bonds that join two `members`. Atoms keep their indices."""
        keep = members[self.first] & members[self.second]
        return Network(self.atoms, self.first[keep], self.second[keep], self.vectors[keep])

    def cut_out(self, members: Mask) -> "Network":
        """The network of `members` alone, numbered from zero."""
        bonds, index = self.among(members), np.cumsum(members) - 1
        return Network(int(members.sum()), index[bonds.first], index[bonds.second], bonds.vectors)

    def around(self, members: Mask, bonds: int) -> Mask:
        """The `members`, and every atom that a path of at most `bonds` bonds joins to one."""
        near = members.copy()
        for _ in range(bonds):
            touching = near[self.first] | near[self.second]
            near[self.first[touching]] = near[self.second[touching]] = True
        return near

    def adjacency(self) -> Any:
        """The symmetric matrix with a one for each bond, as SciPy's `csr_array`."""
        from scipy.sparse import csr_array

        rows, columns = self.directed()
        return csr_array((np.ones(len(rows)), (rows, columns)), shape=(self.atoms, self.atoms))


def open_if_flat(positions: Floats, box: Box, cutoff: float) -> Box:
    """The box, with no images along z if the system is two-dimensional.

    Programs keep such a system in a thin periodic box, with all atoms at one height.
    """
    thin = box.periodic[2] and box.cell.item(8) < 2 * cutoff
    if thin and len(positions) > 1 and (positions[:, 2] == positions[0, 2]).all():
        return Box(box.cell, box.origin, (*box.periodic[:2], False))
    return box


def check_cutoff(box: Box, cutoff: float) -> None:
    """Refuse a cutoff that is no length, or is too long for the box."""
    if not (np.isfinite(cutoff) and cutoff > 0):
        raise InputError(f"The cutoff is {cutoff}. Give a positive length.")
    box.require_room_for(cutoff, f"The cutoff, {cutoff:g},")


def find_network(positions: Floats, box: Box, cutoff: float) -> Network:
    """All pairs closer than `cutoff`. The positions may lie any number of images outside."""
    from scipy.spatial import KDTree

    box = open_if_flat(positions, box, cutoff)
    check_cutoff(box, cutoff)
    if not np.isfinite(positions).all():
        raise InputError("A coordinate is not a finite number. Check the configuration.")
    fractions = box.fractions(positions)
    fractions -= np.floor(fractions) * box.periodic
    fractions, owner = with_images(fractions, box, cutoff)
    points = fractions @ box.cell
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    first, image = tree.query_pairs(cutoff, output_type="ndarray").T
    # The tree finds a bond through a face several times, among atoms and images. Keep the copy
    # that starts at the lower-numbered atom itself.
    keep = first < owner[image]
    first, image = first[keep], image[keep]
    vectors = points.take(image, axis=0) - points.take(first, axis=0)
    keep = np.einsum("ij,ij->i", vectors, vectors) < cutoff**2
    return Network(len(positions), first[keep], owner[image[keep]], vectors[keep], cutoff)


def unwrap(positions: Floats, box: Box, network: Network, members: Mask) -> tuple[Floats, bool]:
    """The connected `members` as one piece, and whether the piece meets its own periodic image."""
    from scipy.sparse.csgraph import breadth_first_order

    if not members.any():
        return np.empty((0, 3)), False
    bonds = network.among(members)
    root = int(np.argmax(members))
    _, parent = breadth_first_order(bonds.adjacency(), root)
    parent = np.where(parent < 0, np.arange(len(parent)), parent)
    offsets = box.minimum_image(positions - positions[parent])
    # Sum the offsets along the tree, from each atom to the root. Each round skips a generation.
    while (parent != parent[parent]).any():
        offsets = offsets + offsets[parent]
        parent = parent[parent]
    # A bond whose ends are now a whole box apart closes a loop through the boundary.
    gaps = offsets[bonds.second] - offsets[bonds.first] - bonds.vectors
    spans = bool((np.abs(gaps @ np.linalg.inv(box.cell)) > 0.5).any())
    return positions[root] + offsets[members], spans
