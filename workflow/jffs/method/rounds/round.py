"""One round: a pass from the basin to B in which every crossing carries a flux of its own.

All the crossings that land at a milestone share one iteration, whatever their jump history. Each
is given trials in proportion to its flux, and each trial starts with the same flux. That leaves
the mean flux of every history unchanged, so a faint one needs no iteration of its own.
"""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.method.iterator import Outcome
from jffs.method.milestones import Milestones
from jffs.method.rounds.roulette import Roulette
from jffs.method.rounds.rounding import portable
from jffs.method.rounds.stretch import clock
from jffs.method.rounds.volley import SHOT, Volley
from jffs.method.settings import Settings
from jffs.method.streams import mix, name_of, stream
from jffs.method.tasks import Arrays
from jffs.method.tree import BRANCH, NODE, Floats, Numbers, Tree
from jffs.method.visits import bin_width, joined_basin_visits

TICKET = np.dtype([("parent", "i8"), ("milestone", "i4"), ("flux", "f8")])
"""What the round remembers of a shot while it waits."""
REACH = np.dtype([("milestone", "i4"), ("start", "f8"), ("end", "f8"), ("flux", "f8")])
"""This much flux from a milestone first reached the levels above `start`, up to `end`."""


class Round:
    """Fluxes are per step of the round's own basin time."""

    def __init__(
        self, number: int, seed: int, milestones: Milestones, basin: Sequence[Arrays], shards: int
    ) -> None:
        """`basin` has the results of one or more stretches, `shards` of them for each."""
        self.number, self.milestones, self.basin = number, milestones, list(basin)
        self._seed, self.shards = seed, shards
        self.time: int = clock(basin, "counted")
        records = np.concatenate([result["crossings"] for result in basin])
        self.basin_crossings = len(records)
        self.crossings = np.zeros(len(records), NODE)
        for column in ("id", "order", "spans"):
            self.crossings[column] = records[column]
        counts = [len(result["crossings"]) for result in basin]
        self.crossings["shard"] = np.repeat(np.arange(len(basin)) % shards, counts)
        self.crossings["flux"] = 1 / max(self.time, 1)
        self.crossings["trial"] = self.crossings["parent"] = -1
        self.crossings["ancestor"] = np.arange(len(records))
        self.folders = ["basin"]
        self._basin_visits = joined_basin_visits(basin, records["id"])
        self._trial_visits: list[NDArray[Any]] = []
        self.trials = np.zeros(0, BRANCH)
        self.reach = np.zeros(0, REACH)
        self.drawn = np.zeros(len(records), bool)
        """Whether each crossing has had its chance of trials."""
        self.trial_flux: dict[int, float] = {}
        """The flux that a trial starts with, at each milestone that has been opened."""
        self._closed: dict[int, float] = {}
        """The same, for milestones that have been closed again."""
        self.roulettes: dict[int, Roulette] = {}
        self.shots, self.tickets = np.zeros(0, SHOT), np.zeros(0, TICKET)
        """The trials that have been drawn and have not ended."""
        self.disagreements: int = clock(basin, "disagreements")
        self._too_long: list[tuple[int, NDArray[Any], NDArray[Any]]] = []
        self._draws = 0

    @property
    def tree(self) -> Tree:
        blocks = np.zeros(self.basin_crossings, np.intp)
        values = list(self.milestones.values)
        return Tree(
            *(values, self.crossings, self.trials, self.folders, blocks),
            basin_visits=self._basin_visits,
            trial_visits=self._trial_visits,
        )

    def attempt(self, number: int) -> "Round":
        """A copy with other random numbers. What is done to it leaves this round as it is."""
        other = copy.copy(self)
        other.drawn, other.folders = self.drawn.copy(), list(self.folders)
        other._too_long, other._seed = list(self._too_long), name_of(self._seed, number)
        return other

    def waiting_at(self, index: int) -> Numbers:
        """The crossings that have landed at a milestone and have not been drawn from."""
        lower, upper = self.milestones.values[index : index + 2]
        orders = self.crossings["order"]
        return np.flatnonzero(~self.drawn & (orders >= lower) & (orders < upper))

    def open(self, index: int, trial_flux: float, roulette: Roulette) -> None:
        """From now on, `draw` gives trials to the crossings that land at this milestone."""
        # Where it opens again, a little more flux needs no finer trials than it had before.
        self.trial_flux = {**self.trial_flux, index: max(trial_flux, self._closed.get(index, 0))}
        self.roulettes = {index: roulette, **self.roulettes}

    def draw(self) -> None:
        """Give trials to every crossing that waits at an open milestone."""
        for index in self.trial_flux:
            if len(parents := self.waiting_at(index)):
                self._draw_from(parents, index)

    def _draw_from(self, parents: Numbers, index: int) -> None:
        """Evenly spaced marks fall on the parents' fluxes, laid end to end by ancestor.

        Each parent, and each family, gets within one of the trials that its flux is worth.
        """
        self.drawn[parents] = True
        self._draws += 1
        name = name_of("round", self._seed, self.number, self._draws)
        rng, flux = stream(name), self.trial_flux[index]
        parents = parents[np.argsort(self.crossings["ancestor"][parents], kind="stable")]
        edges = np.floor(np.cumsum(self.crossings["flux"][parents] / flux) + rng.random())
        parents = np.repeat(parents, np.diff(edges, prepend=0).astype(int))

        starts, roulette = self.crossings[parents], self.roulettes[index]
        here, upper = self.milestones.values[index : index + 2]
        shots, tickets = np.zeros(len(parents), SHOT), np.zeros(len(parents), TICKET)
        serial = np.arange(len(parents), dtype=np.uint64) + np.uint64(name >> 1)
        shots["name"] = mix(starts["id"] ^ mix(serial))
        shots["source"], shots["shard"] = starts["folder"], starts["shard"]
        shots["id"], shots["upper"] = starts["id"], upper
        shots["order"] = shots["peak"] = starts["order"]
        ends, basin = roulette.ending_level(here, rng.random(len(parents))), self.milestones.basin
        # λ_A itself must not be rounded: a λ that takes few values is often exactly that.
        shots["lower"] = np.where(ends > basin, np.clip(portable(ends), basin, here), basin)
        shots["lowest"], shots["milestone"] = here, index
        tickets["parent"], tickets["milestone"], tickets["flux"] = parents, index, flux
        self._queue(shots, tickets)

    def _queue(self, shots: NDArray[Any], tickets: NDArray[Any]) -> None:
        self.shots = np.concatenate([self.shots, shots])
        self.tickets = np.concatenate([self.tickets, tickets])

    def retry_long_trials(self, max_steps: int) -> int | None:
        """Queue again the trials that a lower limit on steps cut short.

        They may bring far more flux than the later milestones were opened for, so those are
        closed. Returns the first of them, or None where no trial was queued.
        """
        retried = [one for one in self._too_long if one[0] < max_steps]
        for _, shots, tickets in retried:
            self._queue(shots, tickets)
            again = np.isin(self.trials["name"], shots["name"])
            place = np.cumsum(~again) - 1
            ended = self.crossings["trial"] >= 0
            self.crossings["trial"][ended] = place[self.crossings["trial"][ended]]
            self.trials = self.trials[~again]
        self._too_long = [one for one in self._too_long if one[0] >= max_steps]
        if not retried:
            return None
        first = 1 + min(int(tickets["milestone"].min()) for _, _, tickets in retried)
        for index in [index for index in self.trial_flux if index >= first]:
            self._closed[index] = self.trial_flux.pop(index)
        return first

    def volley(self, folder: str, settings: Settings, allowance: int | None = None) -> Volley:
        """The task that fires the waiting shots."""
        roulettes = [
            [index, self.milestones.values[index], one.levels.tolist(), one.heights.tolist()]
            for index, one in self.roulettes.items()
            if index in self.tickets["milestone"]
        ]
        return Volley(
            folder=folder,
            shards=min(settings.shards, len(self.shots)),
            quota=len(self.shots),
            seed=settings.seed,
            checkpoint_steps=settings.checkpoint_steps,
            shots=self.shots.copy(),
            sources=list(self.folders),
            max_steps=settings.max_trial_steps,
            allowance=allowance,
            roulettes=roulettes,
            bin_width=bin_width(self.milestones.basin, self.milestones.values[0]),
        )

    def absorb(self, volley: Volley, results: Sequence[Arrays]) -> None:
        """Take in the endings of the waiting shots. The unfinished ones go on waiting."""
        self.folders.append(volley.folder)
        dealt = [np.arange(shard, len(self.shots), volley.shards) for shard in range(volley.shards)]
        rows = np.concatenate(
            [own[: len(result["landings"])] for own, result in zip(dealt, results, strict=True)]
        )
        landings = np.concatenate([result["landings"] for result in results])[np.argsort(rows)]
        rows = np.sort(rows)
        outcomes, paused = landings["outcome"], landings["outcome"] == Outcome.PAUSED
        if len(long := rows[outcomes == Outcome.TOO_LONG]):
            self._too_long.append((volley.max_steps, self.shots[long], self.tickets[long]))
        self._note_reach(dealt, results)
        self._trial_visits = [*self._trial_visits, *(result["visits"] for result in results)]
        self._add_trials(rows[~paused], landings[~paused], volley.shards)

        for column in ("id", "steps", "order", "peak", "disagreements", "lowest"):
            self.shots[column][rows[paused]] = landings[column][paused]
        self.shots["source"][rows[paused]] = len(self.folders) - 1
        self.shots["shard"][rows[paused]] = rows[paused] % volley.shards
        # Paused trials go first next time, so that a long one is never left to wait.
        left = np.concatenate([rows[paused], np.delete(np.arange(len(self.shots)), rows)])
        self.shots, self.tickets = self.shots[left], self.tickets[left]

    def _flux_after(self, tickets: NDArray[Any], lowest: Floats) -> Floats:
        """The flux of trials that have survived roulette down to `lowest`."""
        flux = tickets["flux"].copy()
        for index in np.unique(tickets["milestone"]).tolist():
            own = tickets["milestone"] == index
            here = self.milestones.values[index]
            flux[own] /= self.roulettes[index].survival(here)(lowest[own])
        return flux

    def _note_reach(self, dealt: list[Numbers], results: Sequence[Arrays]) -> None:
        pairs = zip(dealt, results, strict=True)
        rows = np.concatenate([own[result["advances"]["shot"]] for own, result in pairs])
        advances = np.concatenate([result["advances"] for result in results])
        tickets, reach = self.tickets[rows], np.zeros(len(advances), REACH)
        reach["milestone"], reach["flux"] = (
            tickets["milestone"],
            self._flux_after(tickets, advances["lowest"]),
        )
        reach["start"], reach["end"] = advances["start"], advances["end"]
        self.reach = np.concatenate([self.reach, reach])

    def _add_trials(self, rows: Numbers, landings: NDArray[Any], shards: int) -> None:
        tickets, trials = self.tickets[rows], np.zeros(len(rows), BRANCH)
        trials["name"], trials["parent"] = self.shots["name"][rows], tickets["parent"]
        trials["outcome"], trials["steps"] = landings["outcome"], landings["steps"]
        trials["flux"] = tickets["flux"]
        trials["end_flux"] = self._flux_after(tickets, landings["lowest"])
        self.disagreements += int(landings["disagreements"].sum())

        crossed = np.flatnonzero(landings["outcome"] == Outcome.CROSSED)
        parents, crossings = tickets["parent"][crossed], np.zeros(len(crossed), NODE)
        for column in ("id", "order", "spans"):
            crossings[column] = landings[column][crossed]
        crossings["folder"], crossings["shard"] = len(self.folders) - 1, rows[crossed] % shards
        crossings["target"] = tickets["milestone"][crossed] + 1
        crossings["flux"] = trials["end_flux"][crossed]
        crossings["trial"], crossings["parent"] = len(self.trials) + crossed, parents
        crossings["ancestor"] = self.crossings["ancestor"][parents]
        crossings["age"] = self.crossings["age"][parents] + landings["steps"][crossed]
        self.trials = np.concatenate([self.trials, trials])
        self.crossings = np.concatenate([self.crossings, crossings])
        self.drawn = np.concatenate([self.drawn, np.zeros(len(crossed), bool)])

    def flux_reaching(self, index: int, levels: Floats) -> Floats:
        """Φ(A→λ) at `levels` above milestone `index`, up to the next."""
        tree, reach = self.tree, self.reach[self.reach["milestone"] == index]
        landed = self.crossings[tree.arrivals(index)]
        return (
            _flux_above(landed["order"], landed["flux"], levels)
            + _flux_above(reach["end"], reach["flux"], levels)
            - _flux_above(reach["start"], reach["flux"], levels)
        )


def _flux_above(orders: Floats, fluxes: Floats, levels: Floats) -> Floats:
    """For each level, the sum of the fluxes whose order is at or above it."""
    order = np.argsort(orders)
    tails = np.append(np.cumsum(fluxes[order][::-1])[::-1], 0.0)
    return tails[np.searchsorted(orders[order], levels)]
