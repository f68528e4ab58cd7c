"""The settings with which the kernels find λ. Importing this file does not import numba."""

from dataclasses import dataclass
from enum import IntEnum


class Q6Formula(IntEnum):
    """How an atom's value follows from its own q₆ and those of its N neighbours."""

    AVERAGED = 0
    """The length of their sum, over N + 1."""
    AVERAGED_AS_PRINTED = 1
    """The length of their sum, over N."""
    CORRELATION = 2
    """The mean cosine between its own and each neighbour's."""


@dataclass(frozen=True)
class ClusterRule:
    """λ is the size of the largest cluster of neighbours whose values reach `threshold`."""

    cutoff: float
    """Atoms closer than this are neighbours, in the unit of the positions."""
    formula: Q6Formula
    threshold: float
    chain_neighbours: int
    """A member with one neighbour stays if that one has this many others. 0 prunes nothing."""
