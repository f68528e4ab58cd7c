"""What the kinds share whose λ is the number of atoms in the largest cluster."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from jffs.errors import InputError
from jffs.geometry import Box, Floats
from jffs.kernels.rule import BondTest, ClusterRule, ValueTest
from jffs.keys import Count
from jffs.order.kind import MOST_NEIGHBOURS, Classification, OrderParameter
from jffs.order.network import Mask, Network, find_network, unwrap
from jffs.order.nucleus import Labels, Nucleus
from jffs.order.with_freud import rank_clusters


class ClusterSize(OrderParameter):
    """λ is the size of the largest cluster. Two neighbours that both count share a cluster.

    A kind must define `select`, which says which atoms count, and `meaning`.
    """

    coordination: Count | None = Field(
        None,
        ge=1,
        le=MOST_NEIGHBOURS,
        description="If given, an atom counts only if it has exactly this many neighbours.",
    )
    shell: bool = Field(False, description="Whether λ includes the largest cluster's neighbours.")

    quantity = "Largest cluster"

    @model_validator(mode="after")
    def _can_count(self) -> Self:
        if self.coordination is not None and self.coordination < self.fewest_neighbours:
            raise ValueError(
                f"`coordination` is {self.coordination}, so no atom can have the "
                f"{self.fewest_neighbours} `bonds` that it needs to count. Change one of the two"
            )
        return self

    @property
    def fewest_neighbours(self) -> int:
        """No atom with fewer can count."""
        return 0

    @abstractmethod
    def select(self, positions: Floats, box: Box, network: Network) -> tuple[Floats, Mask]:
        """Each atom's value, and whether it counts. `network` joins the atoms within `cutoff`."""

    def network(self, positions: Floats, box: Box) -> Network:
        """The bonds that join a cluster. By default, all those within `cutoff`."""
        return find_network(positions, box, self.cutoff)

    def prune(self, network: Network, counted: Mask) -> Mask:
        """Those of the `counted` atoms that form the clusters. By default, all of them."""
        return counted

    def structure(self, positions: Floats, box: Box, network: Network, members: Mask) -> Labels:
        """A name for the structure around each of the `members`, such as "fcc"."""
        return np.full(members.sum(), "unknown")

    def composition(self, labels: Labels) -> dict[str, float]:
        """Named numbers that sum up a nucleus's `structure`, for `describe`."""
        return {}

    def classify(self, positions: Floats, box: Box) -> Classification:
        """λ, with each atom's value and cluster. The `shell` is marked as part of the largest."""
        network = self.network(positions, box)
        return self.join(network, *self.judge(positions, box, network))

    def judge(self, positions: Floats, box: Box, network: Network) -> tuple[Floats, Mask]:
        """`select`, with the keys that all cluster kinds have."""
        values, counted = self.select(positions, box, network)
        if self.coordination is not None:
            counted = counted & (network.degrees == self.coordination)
        return values, counted

    def join(self, network: Network, values: Floats, counted: Mask) -> Classification:
        """The clusters of the atoms that are `counted`."""
        cluster = rank_clusters(network, self.prune(network, counted))
        if self.shell:
            cluster[network.around(cluster == 1, bonds=1)] = 1
        return Classification(values, counted, cluster, int(np.sum(cluster == 1)), network)

    def value(self, positions: Floats, box: Box) -> float:
        return self.classify(positions, box).largest

    def counts(self, positions: Floats, box: Box) -> Mask:
        """As `ClusterReference.counts`: the kernels ask this about an atom on a threshold."""
        return self.judge(positions, box, find_network(positions, box, self.cutoff))[1]

    def rule_with(self, test: ValueTest | BondTest | None, **changes: Any) -> ClusterRule:
        """A `kernel_rule` with this test, and with the keys that all cluster kinds have."""
        rule = ClusterRule(
            self,
            self.cutoff,
            test,
            self.fewest_neighbours,
            self.coordination,
            shell=self.shell,
        )
        return replace(rule, **changes)

    def spans_box(self, positions: Floats, box: Box) -> bool:
        found = self.classify(positions, box)
        return unwrap(positions, box, found.network, found.cluster == 1)[1]

    def check(self, positions: Floats, box: Box, basin: float | None, last: float) -> None:
        if np.isfinite(last) and last > (most := self.eligible(len(positions)).sum()):
            raise InputError(
                f"milestones: B begins at λ = {last:g}, but λ counts only {most} "
                f"{self.unit('molecules')}. Lower the last milestone, or use a larger system."
            )
        if basin is not None and basin <= 0:
            raise InputError(
                f"milestones.basin: A is λ < {basin:g}, but a cluster's size is never below 0. "
                "Use a usual value of the liquid, at least 1: `jffs trace` shows them."
            )

    def nucleus(self, positions: Floats, box: Box) -> Nucleus:
        """The largest cluster in one piece, with the structure around each member."""
        found = self.classify(positions, box)
        members = found.cluster == 1
        if not members.any():
            return Nucleus.empty()
        labels = self.structure(positions, box, found.network, members)
        piece, spans = unwrap(positions, box, found.network, members)
        return Nucleus(piece - piece.mean(axis=0), labels, np.flatnonzero(members), spans)

    def describe(self, positions: Floats, box: Box) -> dict[str, float]:
        """`size`, `spans_box`, the numbers of `Nucleus.shape`, and those of `composition`."""
        nucleus = self.nucleus(positions, box)
        return {
            "size": float(len(nucleus.indices)),
            "spans_box": float(nucleus.spans_box),
            **nucleus.shape(),
            **self.composition(nucleus.labels),
        }

    def refinements(self, particles: str) -> list[str]:
        sentences = []
        if self.coordination is not None:
            sentences.append(
                f"Only {particles} with a coordination number of {self.coordination} counted."
            )
        if self.shell:
            sentences.append("The neighbours of the largest cluster were then added to it.")
        return sentences

    def unit(self, particles: str, length_unit: str = "") -> str:
        return particles
