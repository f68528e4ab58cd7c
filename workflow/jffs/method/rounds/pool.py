"""Rounds joined into one estimate.

The rate is a weighted mean of the rounds' rates. A round's weight is fixed before it starts, so
that a lucky round does not count for more.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jffs.method.ancestry import Influences
from jffs.method.milestones import FROM_A
from jffs.method.rounds.round import Round
from jffs.method.rounds.stretch import Trajectories, clock
from jffs.method.sources import CROSSING, Basin
from jffs.method.tree import Floats, Numbers, Tree


class Pool:
    """The basin's crossings are numbered by shard, and within a shard by time."""

    def __init__(
        self, rounds: Sequence[Round], weights: Sequence[float], trajectories: Trajectories
    ) -> None:
        self.rounds, self.shares = list(rounds), [weight / sum(weights) for weight in weights]
        self.trees = [one.tree for one in rounds]
        self._segments = list(trajectories.segments)
        stretches = [
            (shard % one.shards, share / max(one.time, 1), result)
            for one, share in zip(self.rounds, self.shares, strict=True)
            for shard, result in enumerate(one.basin)
        ]
        self._results = [result for _, _, result in stretches]
        counts = [len(result["crossings"]) for result in self._results]
        shards = np.repeat([shard for shard, _, _ in stretches], counts)
        self._order = np.argsort(shards, kind="stable")
        self._shards, count = shards[self._order], len(shards)
        self.blocks = (
            np.arange(count) * min(count, math.ceil(1.5 * math.sqrt(count))) // max(count, 1)
        )

        # Lay all stretches end to end, and time each crossing in steps and in weighted time.
        times, elapsed = [np.zeros((0, 2))], np.zeros(2)
        for _, weight, result in sorted(stretches, key=lambda stretch: stretch[0]):
            start, end = result["ends"]["counted"]
            times.append(elapsed + np.outer(result["crossings"]["counted"] - start, [1, weight]))
            elapsed = elapsed + (end - start) * np.array([1, weight])
        waits = np.diff(np.concatenate(times), axis=0, prepend=np.zeros((1, 2)))
        waits[-1:] += elapsed - waits.sum(axis=0)
        self._waits = waits[:, 0]
        self.time_shares: Floats = np.bincount(self.blocks, waits[:, 1]).astype(float)

    @cached_property
    def _ancestors(self) -> list[Numbers]:
        """For each round, the pooled number of each of its basin crossings."""
        ends = np.cumsum([one.basin_crossings for one in self.rounds])
        return np.split(np.argsort(self._order), ends[:-1])

    @cached_property
    def basin(self) -> Basin:
        records = np.concatenate([result["crossings"] for result in self._results])[self._order]
        crossings = np.zeros(len(records), CROSSING)
        for column in ("id", "order", "spans"):
            crossings[column] = records[column]
        crossings["shard"], crossings["ancestor"] = self._shards, np.arange(len(records))
        crossings["trial"] = crossings["parent"] = -1
        jumps = Counter[float]()
        for result in self._results:
            jumps.update({size: int(count) for size, count in result["jumps"].tolist()})
        counted, evaluations = (clock(self._results, name) for name in ("counted", "evaluations"))
        return Basin(
            folder="basin",
            history=FROM_A,
            crossings=crossings,
            weight=1 / max(counted, 1),
            steps=clock(self._results, "steps"),
            disagreements=clock(self._results, "disagreements"),
            records=records,
            waits=self._waits,
            blocks=self.blocks,
            counted=counted,
            volume=clock(self._results, "volume") / evaluations if evaluations else 1.0,
            stalled=0,
            jumps=dict(sorted(jumps.items())),
            segments=self._segments,
        )

    @cached_property
    def tree(self) -> Tree:
        """All rounds' crossings and trials, with each round's fluxes scaled by its share."""
        numbers, nodes, branches = [], [], []
        folders: list[str] = []
        crossings, trials = len(self.blocks), 0
        for tree, share, ancestors in zip(self.trees, self.shares, self._ancestors, strict=True):
            later = len(tree.crossings) - len(ancestors)
            number = np.concatenate([ancestors, crossings + np.arange(later)])
            own, fired = tree.crossings.copy(), tree.trials.copy()
            children = own[len(ancestors) :]
            children["parent"] = number[children["parent"]]
            children["trial"] += trials
            own["ancestor"] = ancestors[own["ancestor"]]
            own["folder"] += len(folders)
            fired["parent"] = number[fired["parent"]]
            for column in (own["flux"], fired["flux"], fired["end_flux"]):
                column *= share
            numbers.append(number)
            nodes.append(own)
            branches.append(fired)
            folders += tree.folders
            crossings, trials = crossings + later, trials + len(fired)
        ordered = np.concatenate(nodes)[np.argsort(np.concatenate(numbers))]
        return Tree(
            *(self.trees[0].values, ordered, np.concatenate(branches), folders, self.blocks),
            basin_visits=[table for tree in self.trees for table in tree.basin_visits],
            trial_visits=[table for tree in self.trees for table in tree.trial_visits],
        )

    def influences(self, milestones: Sequence[int]) -> Influences:
        """On the fluxes through these milestones."""
        parts, luck = np.zeros((2, len(milestones), len(self.time_shares)))
        for tree, share, ancestors in zip(self.trees, self.shares, self._ancestors, strict=True):
            if len(ancestors):
                own = _descent(tree, self.blocks[ancestors], parts.shape[1], milestones)
                parts, luck = parts + share * own[0], luck + share * own[1]
        influence = parts - np.outer(parts.sum(axis=1), self.time_shares) - luck
        return Influences(parts, influence, np.zeros(len(milestones)))

    def flux_reaching(self, index: int, levels: Floats) -> Floats:
        fluxes = [one.flux_reaching(index, levels) for one in self.rounds]
        return np.average(fluxes, axis=0, weights=self.shares)


def _descent(
    tree: Tree, blocks: Numbers, count: int, milestones: Sequence[int]
) -> tuple[Floats, Floats]:
    """For each milestone and block: the flux that descends from it, and how much is luck."""
    crossings = tree.crossings
    excess = tree.luck_of_draws(blocks[crossings["ancestor"]], count)
    onward = np.transpose([crossings["flux"] * tree.arrivals(index) for index in milestones])
    luck = np.zeros((len(milestones), count))
    for index in range(len(tree.values) - 2, -1, -1):
        children = np.flatnonzero(crossings["target"] == index + 1)
        np.add.at(onward, crossings["parent"][children], onward[children])
        luck += np.outer(onward[children].sum(axis=0), excess[index])
    parts = np.zeros((count, len(milestones)))
    np.add.at(parts, blocks, onward[: len(blocks)])
    return parts.T, luck
