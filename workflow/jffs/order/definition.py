"""The settings that define λ, the size of the largest solid-like cluster."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["averaged-q6", "q6-correlation"]
Normalisation = Literal["lechner-dellago", "as-printed"]


@dataclass(frozen=True)
class OrderDefinition:
    """Neighbours lie within `cutoff`; an atom whose value reaches `threshold` is solid-like."""

    kind: Kind
    cutoff: float
    threshold: float
    normalisation: Normalisation = "lechner-dellago"
    chain_exclusion: bool = False
    chain_neighbours: int = 3
    """A member with one neighbour stays if that neighbour has at least this many others."""


LENNARD_JONES = OrderDefinition("averaged-q6", cutoff=1.41, threshold=0.3)
WATER = OrderDefinition("q6-correlation", cutoff=3.2, threshold=0.5, chain_exclusion=True)
BY_MODEL = {"lj": LENNARD_JONES, "mw": WATER, "tip4p-ice": WATER}
