"""`kind: chill+`: ice and clathrate hydrate, by their staggered and eclipsed bonds."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jffs.geometry import Box, Floats, Ints
from jffs.kernels.rule import BondTest, ClusterRule
from jffs.keys import AnyCase
from jffs.order.cluster_size import ClusterSize
from jffs.order.kind import Cutoff, Distribution
from jffs.order.network import Mask, Network, find_network
from jffs.order.nucleus import Labels, Legend
from jffs.order.polymorphs import shares
from jffs.order.with_freud import bond_correlations
from jffs.wording import exact

DEGREE = 3
NEIGHBOURS = 4
STAGGERED = -0.8
"""A staggered bond's correlation is below this,"""
ECLIPSED = (-0.35, 0.25)
"""and an eclipsed bond's is between these."""
FEWEST = {"ice": (3, 0), "cubic": (4, 0), "hexagonal": (3, 1), "hydrate": (0, 4)}
"""The fewest staggered and eclipsed bonds of each phase. All four must be one or the other."""

_PHASES = {
    "ice": "cubic or hexagonal ice",
    "cubic": "cubic ice",
    "hexagonal": "hexagonal ice",
    "hydrate": "clathrate hydrate",
}
_BONDS = {
    "ice": "four staggered bonds, or three and an eclipsed one",
    "cubic": "four staggered bonds",
    "hexagonal": "three staggered bonds and an eclipsed one",
    "hydrate": "four eclipsed bonds",
}


class ChillPlus(ClusterSize):
    """The largest cluster of molecules that CHILL+ assigns to a phase. For ice and hydrates.

    A bond's correlation is that of `BondCount`, with l = 3. The bond is staggered below −0.8, and
    eclipsed between −0.35 and 0.25. Of exactly four bonds, cubic ice has four staggered, hexagonal
    ice three staggered and one eclipsed, and hydrate four eclipsed. Interfacial molecules do not
    count. The rule is that of Nguyen and Molinero, J. Phys. Chem. B 119, 9369 (2015), as OVITO
    has it. A molecule's value is its number of staggered bonds, or for hydrate of eclipsed ones.

    Args:
        cutoff: Molecules closer than this are neighbours: 3.5 Å between oxygens.
        phase: `ice`, which is cubic or hexagonal; `cubic`; `hexagonal`; or `hydrate`.
        coordination: Has no effect, since the rule asks for 4 already. No other is accepted.
        shell: Whether the largest cluster's neighbours are added to it.
    """

    kind: Literal["chill+"] = "chill+"
    cutoff: Cutoff = 3.5
    phase: Annotated[Literal["ice", "cubic", "hexagonal", "hydrate"], AnyCase] = Field(
        "ice", description="What counts: `ice` (either kind), `cubic`, `hexagonal` or `hydrate`."
    )

    own_cutoff = True
    for_water = True
    legend = {
        "cubic": Legend("Cubic ice", 1),
        "hexagonal": Legend("Hexagonal ice", 2),
        "hydrate": Legend("Hydrate", 3),
        "other": Legend("Interface or liquid", 0),
    }

    @model_validator(mode="after")
    def _four_neighbours(self) -> Self:
        if self.coordination not in (None, NEIGHBOURS):
            raise ValueError(
                f"`coordination` is {self.coordination}, but CHILL+ counts only molecules with "
                f"{NEIGHBOURS} neighbours. Remove it"
            )
        return self

    def select(self, positions: Floats, box: Box, network: Network) -> tuple[Floats, Mask]:
        staggered, eclipsed = _count_bonds(positions, box, network)
        values = eclipsed if self.phase == "hydrate" else staggered
        return values.astype(float), _is_of(self.phase, staggered, eclipsed, network)

    def kernel_rule(self) -> ClusterRule:
        test = BondTest(DEGREE, (-2, STAGGERED), ECLIPSED, (*FEWEST[self.phase], NEIGHBOURS))
        return self.rule_with(test, coordination=NEIGHBOURS)

    def distributions(self, positions: Floats, box: Box) -> list[Distribution]:
        network = find_network(positions, box, self.cutoff)
        correlations = bond_correlations(DEGREE, positions, box, network)
        title = "A bond's correlation of q₃"
        return [Distribution(None, title, correlations, (STAGGERED, *ECLIPSED))]

    def structure(self, positions: Floats, box: Box, network: Network, members: Mask) -> Labels:
        """`cubic`, `hexagonal` or `hydrate`. A member of the shell may be `other`."""
        counts, names = _count_bonds(positions, box, network), ["cubic", "hexagonal", "hydrate"]
        return np.select([_is_of(name, *counts, network) for name in names], names, "other")[
            members
        ]

    def composition(self, labels: Labels) -> dict[str, float]:
        """`cubic` and `hexagonal`: the shares of the members, where both count."""
        return shares(labels, ("cubic", "hexagonal")) if self.phase == "ice" else {}

    def titles(self, particles: str, length_unit: str) -> dict[str, str]:
        own = {name: f"{name.capitalize()} share" for name in ("cubic", "hexagonal")}
        return own | super().titles(particles, length_unit)

    def meaning(self, particles: str) -> str:
        return f"the size of the largest cluster of {_PHASES[self.phase]} among the {particles}"

    def criteria(self, particles: str, length_unit: str) -> list[str]:
        return [
            f"By the CHILL+ algorithm, {particles} counted if they had exactly four neighbours "
            f"within {exact(self.cutoff)} {length_unit}, with {_BONDS[self.phase]}. A bond was "
            "staggered where the normalised correlation of q₃ was below −0.8, and eclipsed "
            "between −0.35 and 0.25."
        ]


def _count_bonds(positions: Floats, box: Box, network: Network) -> tuple[Ints, Ints]:
    """Each molecule's staggered bonds, and its eclipsed ones."""
    correlations = bond_correlations(DEGREE, positions, box, network)
    eclipsed = (ECLIPSED[0] < correlations) & (correlations < ECLIPSED[1])
    return network.count(correlations < STAGGERED), network.count(eclipsed)


def _is_of(phase: str, staggered: Ints, eclipsed: Ints, network: Network) -> Mask:
    enough = (staggered >= FEWEST[phase][0]) & (eclipsed >= FEWEST[phase][1])
    return enough & (staggered + eclipsed == NEIGHBOURS) & (network.degrees == NEIGHBOURS)
