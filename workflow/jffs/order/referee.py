"""Confirming a crossing by the definition of λ, at a cost that follows the nucleus and not the box.

The tracker says where its largest cluster is. The definition then judges that cluster and all its
neighbours, which proves that the cluster exists and has that size. If it differs on any of those
atoms, it judges the whole box.
"""

from typing import Protocol

import numpy as np

from jffs.geometry import Box, Floats
from jffs.kernels.rule import ClusterRule
from jffs.order.cluster_size import ClusterSize
from jffs.order.kind import Classification, OrderParameter
from jffs.order.network import unwrap

_SHELLS = 3  # The cluster's neighbours, and the two shells on which their verdicts depend.


class Referee(Protocol):
    """What is asked at a crossing. Any `OrderParameter` is one, which looks at the whole box."""

    def value(self, positions: Floats, box: Box) -> float: ...

    def spans_box(self, positions: Floats, box: Box) -> bool: ...


def referee_of(kind: OrderParameter, count: int) -> Referee:
    """For `count` atoms."""
    if isinstance(kind, ClusterSize) and isinstance(rule := kind.kernel_rule(), ClusterRule):
        return LocalReferee(kind, rule, count)
    return kind


class LocalReferee:
    def __init__(self, kind: ClusterSize, rule: ClusterRule, count: int) -> None:
        from jffs.order.tracking import CompiledTracker

        self._kind, self.tracker = kind, CompiledTracker(rule, count)
        self._last: tuple[object, Floats, Classification] | None = None

    def value(self, positions: Floats, box: Box) -> float:
        return self._judged(positions, box)[1].largest

    def spans_box(self, positions: Floats, box: Box) -> bool:
        part, found = self._judged(positions, box)
        return unwrap(part, box, found.network, found.cluster == 1)[1]

    def _judged(self, positions: Floats, box: Box) -> tuple[Floats, Classification]:
        """Remembered, since both questions are asked of each crossing."""
        key = positions.tobytes(), box.cell.tobytes(), box.periodic
        if self._last is None or self._last[0] != key:
            found = self._near_nucleus(positions, box)
            self._last = key, *(found or (positions.copy(), self._kind.classify(positions, box)))
        return self._last[1:]

    def _near_nucleus(self, positions: Floats, box: Box) -> tuple[Floats, Classification] | None:
        """The positions of a cut-out and what the kind makes of it, if that is as was tracked."""
        from jffs.kernels.clusters import ClusterFinder

        kind, finder = self._kind, self.tracker.finder
        assert isinstance(finder, ClusterFinder)
        self.tracker.reset()
        if not (tracked := self.tracker.value(positions, box)):
            return None
        atoms, depths = finder.around_largest(_SHELLS)
        part = positions[atoms]
        network = kind.network(part, box)
        values, counted = kind.judge(part, box, network)
        # Farther out, atoms lack neighbours.
        found = kind.join(network, values, counted & (depths <= 2))
        agrees = found.largest == tracked and np.array_equal(found.solid, depths == 1)
        return (part, found) if agrees else None
