"""The paper's settings of λ for each liquid, as plain records."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["averaged-q6", "q6-correlation"]
Normalisation = Literal["lechner-dellago", "as-printed"]


@dataclass(frozen=True)
class OrderDefinition:
    """The keys of one of the paper's two kinds of λ.

    `jffs.order.kinds.order_parameter` turns it into an object that computes λ.

    Args:
        kind: How an atom's value is found. `AveragedQ6` and `Q6Correlation` give the equations.
        cutoff: Atoms closer than this are neighbours, in the unit of the positions.
        threshold: An atom whose value is at least this is solid-like.
        normalisation: For `averaged-q6`, whether the sum over an atom and its N neighbours is
            divided by N + 1 (`lechner-dellago`) or by N (`as-printed`).
        chain_exclusion: Whether chains of atoms are pruned from the clusters.
        chain_neighbours: In that pruning, a member with one neighbour stays if that neighbour
            has at least this many others.
    """

    kind: Kind
    cutoff: float
    threshold: float
    normalisation: Normalisation = "lechner-dellago"
    chain_exclusion: bool = False
    chain_neighbours: int = 3


LENNARD_JONES = OrderDefinition("averaged-q6", cutoff=1.41, threshold=0.3)
WATER = OrderDefinition("q6-correlation", cutoff=3.2, threshold=0.5, chain_exclusion=True)
BY_MODEL = {"lj": LENNARD_JONES, "mw": WATER, "tip4p-ice": WATER}
