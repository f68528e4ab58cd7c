"""Jumpy FFS: what its samplers share, from the check of B to the tables of results."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jffs.method import diagnostics
from jffs.method.ancestry import Ancestry, Estimate, Influences, effective_number
from jffs.method.free_energy import NoProfile, Profile, profile
from jffs.method.iterator import CUT_SHORT
from jffs.method.iterator_shard import PARENT, FFSIterator
from jffs.method.milestones import plain
from jffs.method.pathways import pathways
from jffs.method.sampler import Findings, Sampler
from jffs.method.settings import Settings
from jffs.method.sources import Basin
from jffs.method.tasks import Arrays, Execute, Task
from jffs.method.tree import Floats, LandingSet, Tree
from jffs.method.visits import bin_width

PROBES = 20
COMMITTED = 0.9
"""Where more than this share goes from the last milestone but one to B, B needs no check."""


class JumpyFFS(Sampler):
    """Follows each jump history from the basin to B. Fluxes are per step, for the whole system."""

    basin: Basin
    """Set once `run` has ended, or `fluxes_so_far` has found any."""
    probes: Any = None
    """The trials that checked whether B is committed, if any were needed."""
    steps = 0
    """Every step after the preparation, whether it counts toward the rate or not."""
    serial_steps = 0
    """The steps of the slowest shard, summed over the stages that wait for each other."""

    def run(self, execute: Execute) -> None:
        def counting(tasks: Sequence[Task]) -> list[list[Arrays]]:
            results = execute(tasks)
            pairs = zip(tasks, results, strict=True)
            steps = [task.steps_in(result) for task, shards in pairs for result in shards]
            self.steps += sum(steps)
            self.serial_steps += max(steps, default=0)
            return results

        self.sample(counting)

    @abstractmethod
    def sample(self, execute: Execute) -> None:
        """The body of `run`."""

    @property
    @abstractmethod
    def tree(self) -> Tree:
        """The crossings and trials that count toward the rate."""

    @property
    @abstractmethod
    def has_basin(self) -> bool:
        """Whether an unfinished run has got far enough to have `influences`."""

    @abstractmethod
    def stage_variances(self) -> Floats:
        """What the basin, and then each milestone's trials, add to the variance of ln(rate)."""

    @abstractmethod
    def influences(self) -> Influences:
        """What `Ancestry` needs for the intervals."""

    @abstractmethod
    def flux_reaching(self, index: int, levels: Floats) -> Floats:
        """Φ(A→λ) at `levels` of λ that lie between milestone `index` and the next."""

    @abstractmethod
    def own_warnings(self, fluxes: Floats) -> Iterator[str]:
        """Doubts that only this sampler can have, or whose remedy is its own."""

    def crossings_for_comparison(self, index: int) -> int:
        """How many crossings conventional FFS collects from milestone `index`."""
        return self.settings.crossings_from(index)

    def trials_toward(self, index: int) -> tuple[int, int, float]:
        """What keeps a probability's interval open. Format 1 keeps its digits, so it has none."""
        return self.tree.trials_toward(index) if self.settings.format_version > 1 else (0, 0, 0.0)

    def own_summary(self, scale: float) -> dict[str, Any]:
        """Keys of the summary that only this sampler has. `scale` turns a flux into a rate."""
        return {}

    @property
    def time_shares(self) -> Floats:
        """Each block's share of the basin's time, as the fluxes weigh it."""
        return self.basin.time_shares

    @property
    def effective_ancestors(self) -> float:
        """How many basin crossings the rate effectively rests on."""
        return effective_number(self.tree.ancestral_fluxes(self.tree.in_b))

    def probe_b(self, tree: Tree, settings: Settings, execute: Execute) -> None:
        """See whether configurations in B fall back to A, unless those just before it do not."""
        arrivals, self.probes = tree.crossings[tree.in_b], None
        before = tree.flux(tree.arrivals(len(tree.values) - 2))
        if not len(arrivals) or tree.flux(tree.in_b) >= COMMITTED * before:
            return
        folders, source = np.unique(arrivals["folder"], return_inverse=True)
        parents = np.zeros(len(arrivals), PARENT)
        parents["id"], parents["shard"] = arrivals["id"], arrivals["shard"]
        parents["source"] = source
        parents["weight"] = arrivals["flux"] / arrivals["flux"].max()
        basin, last = self.milestones.basin, self.milestones.last
        task = FFSIterator(
            folder="probe",
            shards=min(settings.shards, 4),
            quota=PROBES,
            seed=settings.seed,
            checkpoint_steps=settings.checkpoint_steps,
            parents=parents,
            sources=[tree.folders[folder] for folder in folders],
            lower=float(basin),
            upper=float(last + (last - basin) / 2),
            # The way back takes about as long as the way up.
            max_steps=max(100, int(3 * arrivals["age"].mean())),
            probing=True,
        )
        self.probes = np.concatenate([result["trials"] for result in execute([task])[0]])

    def write_up(self, findings: Findings) -> dict[str, Any]:
        tree, basin, values = self.tree, self.basin, self.milestones.values
        scale, ancestry = findings.units.per_step(basin.volume), Ancestry(self)
        rate, found = ancestry.of_flux(len(values) - 1), pathways(tree)
        fired = [one for one in tree.landing_sets if len(one.trials)]

        findings.warnings += diagnostics.of_basin(basin, values[0])
        findings.warnings += self.own_warnings(ancestry.flux)
        findings.warnings += diagnostics.of_jumpy(tree, self.probes)
        for one in found:
            fluxes = one.flux * scale, one.sigma * scale, one.flux / rate.value
            findings.add_row("pathways", str(one.history), *fluxes, one.crossings)
        for landing_set in fired:
            findings.add_row("iterations", *self._iteration_row(landing_set, scale))
        doubts = [_doubt(*self.trials_toward(index)) for index in range(len(values))]
        for index in range(len(values)):
            findings.add_row("milestones", *self._milestone_row(index, ancestry, doubts, scale))
        for row in self._effort_rows():
            findings.add_row("effort", *row)
        return {
            **findings.rate(rate.scaled(scale), tree.unresolved_flux * scale),
            "sigma_bound": sum(pathway.sigma for pathway in found) * scale,
            "iterations": len(fired),
            "trials": len(tree.trials),
            "steps": self.steps,
            "serial_steps": self.serial_steps,
            "basin": plain(self.milestones.basin),
            "milestones": [plain(value) for value in values],
            "basin_flux": float(ancestry.flux[0]) * scale,
            "basin_crossings": len(basin.crossings),
            "basin_time": basin.counted * findings.units.timestep,
            "volume": basin.volume,
            "effective_ancestors": self.effective_ancestors,
            "dropped_flux": 0.0,
            "trials_cut_short": tree.count(CUT_SHORT),
            "spanning_share": diagnostics.spanning_share(tree),
            **self._write_up_barrier(findings),
            **self.own_summary(scale),
        }

    def _profile(self, driven: str | None) -> Profile:
        if driven:
            raise NoProfile(f"The system is driven, by {driven}, and has no free energy.")
        if not self.settings.keeps_visits:
            raise NoProfile(
                "This run was begun by a release that did not record where its trajectories spent "
                "their time. A run in a new folder does."
            )
        width = bin_width(self.milestones.basin, self.milestones.values[0])
        return profile(self.tree, self.time_shares, width)

    def _write_up_barrier(self, findings: Findings) -> dict[str, Any]:
        findings.tables["free_energy"] = []
        try:
            found = self._profile(findings.driven)
        except NoProfile as reason:
            nothing = dict.fromkeys(("barrier", "barrier_interval", "barrier_lambda"))
            return {**nothing, "no_barrier": str(reason)}
        columns = (one.tolist() for one in (found.levels, found.free_energy, found.spread))
        rows = [
            (plain(level), energy, energy - spread, energy + spread)
            for level, energy, spread in zip(*columns, strict=True)
        ]
        for row in rows:
            findings.add_row("free_energy", *row)
        level, barrier, *interval = rows[found.top]
        return {"barrier": barrier, "barrier_interval": interval, "barrier_lambda": level}

    def _effort_rows(self) -> list[tuple[Any, ...]]:
        """Where the steps went, and where the variance comes from."""
        tree, variances = self.tree, self.stage_variances()
        shares = (
            (variances / variances.sum()).tolist() if variances.any() else [None] * len(variances)
        )
        fired_from = tree.landing[tree.trials["parent"]]
        rows: list[tuple[Any, ...]] = [
            ("basin", plain(tree.values[0]), len(tree.blocks), self.basin.steps, shares[0])
        ]
        for index, target in enumerate(tree.values[1:]):
            steps = tree.trials["steps"][fired_from == index]
            rows.append(("trials", plain(target), len(steps), int(steps.sum()), shares[index + 1]))
        rest = self.steps - sum(row[3] for row in rows)
        return [*rows, ("survey, pilots and check of B", None, None, rest, None)]

    def _iteration_row(self, landing_set: LandingSet, scale: float) -> tuple[Any, ...]:
        tree, history, trials = self.tree, landing_set.history, landing_set.trials
        return (
            *(history.code(len(tree.values) - 1), str(history)),
            *(len(landing_set.crossings), len(trials), len(landing_set.children)),
            *(history[-1], landing_set.carried * scale),
            *(tree.probability(landing_set), tree.probability(landing_set, regular=True)),
            tree.survival.get(history, min(1.0, landing_set.flux / landing_set.carried)),
            *(tree.count(CUT_SHORT, trials), int(tree.trials["steps"][trials].sum())),
        )

    def _milestone_row(
        self, index: int, ancestry: Ancestry, doubts: list[float], scale: float
    ) -> tuple[Any, ...]:
        tree, flux = self.tree, ancestry.of_flux(index).scaled(scale)
        total = ancestry.of_probability(index, 0)
        step = ancestry.of_probability(index, max(index - 1, 0))
        immediate = (tree.crossings["parent"] < 0) & (tree.landing == index)
        return (
            *(index, plain(tree.values[index]), flux.value, total.value, *flux.interval),
            *_as_probability(total, max(doubts[: index + 1])),
            *(step.value, *_as_probability(step, doubts[index])),
            math.fsum(tree.crossings["flux"][immediate]) * scale,
        )


def _doubt(trials: int, crossed: int, share: float) -> float:
    """How much of a flux its trials leave in doubt, even if all cross and show no scatter."""
    return share * (1 - 0.025 ** (1 / trials)) if crossed else 0.0


def _as_probability(estimate: Estimate, doubt: float) -> tuple[float, float]:
    """The interval, from at least the share `doubt` below the estimate, and ending at 1.

    Roulette can put the estimate itself a little above 1.
    """
    low, high = estimate.interval
    return min(low, estimate.value * (1 - doubt)), min(high, max(1.0, estimate.value))
