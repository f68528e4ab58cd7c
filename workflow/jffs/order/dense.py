"""`kind: dense`: clusters by distance alone, for droplets and aggregates."""

from typing import Literal

from pydantic import Field

from jffs.geometry import Box, Floats
from jffs.kernels.rule import ClusterRule
from jffs.keys import Count
from jffs.order.cluster_size import ClusterSize
from jffs.order.kind import MOST_NEIGHBOURS, Distribution
from jffs.order.network import Mask, Network, find_network
from jffs.wording import counted


class Dense(ClusterSize):
    """The largest cluster of atoms that have enough neighbours. For droplets and aggregates.

    With `bonds: 0` every atom counts, and these are Stillinger's clusters. No angle enters, so
    the kind suits two dimensions as well as three.

    Args:
        cutoff: Atoms closer than this are neighbours, in the system's unit of length: 1.5 σ for
            a Lennard-Jones vapour.
        bonds: The fewest neighbours of an atom that counts: 0, or 5 for Lennard-Jones droplets.
        coordination: If given, an atom counts only with exactly this many neighbours.
        shell: Whether the largest cluster's neighbours are added to it.
    """

    kind: Literal["dense"] = "dense"
    bonds: Count = Field(
        0, ge=0, le=MOST_NEIGHBOURS, description="The fewest neighbours of an atom that counts."
    )

    dilute = True

    @property
    def fewest_neighbours(self) -> int:
        return self.bonds

    def select(self, positions: Floats, box: Box, network: Network) -> tuple[Floats, Mask]:
        degrees = network.degrees
        return degrees.astype(float), degrees >= self.bonds

    def kernel_rule(self) -> ClusterRule:
        return self.rule_with(None)

    def distributions(self, positions: Floats, box: Box) -> list[Distribution]:
        degrees = find_network(positions, box, self.cutoff).degrees
        return [Distribution("bonds", "Neighbours of an atom", degrees)]

    def meaning(self, particles: str) -> str:
        enough = f" with at least {counted(self.bonds, 'neighbour')}" if self.bonds else ""
        return f"the size of the largest cluster of {particles}{enough}"
