"""The settings with which the kernels find λ. Importing this file does not import numba."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from jffs.geometry import Box, Floats

FOLDED_WIDTH = 2.5
"""In cutoffs: freud sees the atoms folded into a cell at least so wide, which tiles the box."""


class Q6Formula(IntEnum):
    """How an atom's value follows from its own q_l and those of its N neighbours."""

    AVERAGED = 0
    """The length of their sum, over N + 1."""
    AVERAGED_AS_PRINTED = 1
    """The length of their sum, over N."""
    CORRELATION = 2
    """The mean cosine between its own and each neighbour's."""


class ValueTest(NamedTuple):
    """An atom counts if it has a neighbour, and its value reaches `threshold`."""

    degree: int
    formula: Q6Formula
    threshold: float


class BondTest(NamedTuple):
    """An atom counts if enough of its bonds have a correlation in each of two open intervals."""

    degree: int
    first: tuple[float, float]
    second: tuple[float, float]
    """It must not overlap the first."""
    fewest: tuple[int, int, int]
    """In the first, in the second, and in the two together."""


class Reference(Protocol):
    """λ as it is defined, for the steps on which rounding could decide it."""

    def value(self, positions: Floats, box: Box) -> float:
        """λ of a whole configuration."""


class ClusterReference(Reference, Protocol):
    """A reference that can also judge a few atoms, at far less cost."""

    def counts(self, positions: Floats, box: Box) -> NDArray[np.bool_]:
        """Which atoms of a part count, rounded as for the whole.

        The answer holds for an atom if the part has all those within two bonds of it.
        """


@dataclass(frozen=True)
class ClusterRule:
    """λ is the size of the largest cluster of neighbours that count."""

    reference: ClusterReference
    cutoff: float
    """Atoms closer than this are neighbours, in the unit of the positions."""
    test: ValueTest | BondTest | None
    """None where only the number of neighbours matters."""
    fewest_neighbours: int = 0
    coordination: int | None = None
    """If given, an atom needs exactly this many neighbours."""
    chain_neighbours: int = 0
    """A member with one neighbour stays if that one has this many others. 0 prunes nothing."""
    shell: bool = False
    """Whether the largest cluster's neighbours are added to it."""


class Grid(NamedTuple):
    """A box divided into equal cells. Cell (i, j, k) has the number (k n₁ + j) n₀ + i."""

    shape: tuple[int, int, int]
    """n₀, n₁ and n₂, along a, b and c."""
    steps: Floats
    """The edges of one cell, as rows."""
    corner: Floats
    """The centre of cell 0."""
    periodic: tuple[bool, bool, bool]
    axis: int
    above: float
    below: float
    """A cell can be empty only if its centre's coordinate along `axis` is between these two."""

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1] * self.shape[2]

    @property
    def cell_volume(self) -> float:
        return self.steps.item(0) * self.steps.item(4) * self.steps.item(8)

    def centres(self) -> Floats:
        """Shape (cells, 3), summed in the order of the kernel so that both round alike."""
        k, j, i = np.indices(self.shape[::-1]).reshape(3, -1, 1)
        return self.corner + k * self.steps[2] + j * self.steps[1] + i * self.steps[0]


class VoidReference(Reference, Protocol):
    """A reference that also lays the grid."""

    def grid(self, positions: Floats, box: Box) -> Grid:
        """The cells of this box."""


@dataclass(frozen=True)
class VoidRule:
    """λ is the volume of the largest connected set of cells with no liquid-like atom near."""

    cutoff: float
    """Atoms closer than this are neighbours, in the unit of the positions."""
    fewest_neighbours: int
    """Of a liquid-like atom."""
    radius: float
    """A cell is empty if no liquid-like atom is closer than this to its centre."""
    reference: VoidReference


Rule = ClusterRule | VoidRule
