"""What every sampler offers: it runs, says where it stands, and writes up what it found."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from jffs.method.ancestry import Estimate
from jffs.method.milestones import Milestones
from jffs.method.settings import Settings
from jffs.method.tasks import Execute, Task
from jffs.method.units import Units

COLUMNS = {
    "pathways": "history flux sigma share crossings",
    "iterations": "code history configurations trials crossings milestone flux probability "
    "regular_probability survival cut_short steps",
    "milestones": "index lambda flux probability flux_low flux_high probability_low "
    "probability_high transition_probability transition_low transition_high immediate_flux",
    "cffs": "index lambda flux probability flux_low flux_high transition_probability "
    "configurations trials crossings",
    "effort": "stage lambda trials steps variance_share",
    "free_energy": "lambda free_energy low high",
    "mfpt": "lambda time fit reached",
}
"""Of each table in results/."""


class Findings:
    """Where samplers write their warnings and the rows of their tables."""

    def __init__(self, units: Units, driven: str | None) -> None:
        self.units, self.driven = units, driven
        self.warnings: list[str] = []
        self.tables: dict[str, list[dict[str, Any]]] = {
            name: [] for name in ("pathways", "iterations", "milestones")
        }

    def add_row(self, table: str, *values: Any) -> None:
        row = dict(zip(COLUMNS[table].split(), values, strict=True))
        self.tables.setdefault(table, []).append(row)

    def rate(self, rate: Estimate, unresolved: float = 0.0) -> dict[str, Any]:
        """The keys that every method's summary starts with.

        `unresolved` is flux whose fate is unknown. It raises the top of the interval only.
        """
        found = {"rate": rate.value, "unit": self.units.rate}
        bounded = {"rate_upper_bound": rate.value + unresolved} if unresolved else {}
        if not rate.value:
            return {**found, "log10_rate": None, "log10_interval": None, **bounded}
        middle, spread = math.log10(rate.value), rate.spread / math.log(10)
        interval = [middle - spread, math.log10(rate.value + unresolved) + spread]
        return {**found, "log10_rate": middle, "log10_interval": interval, **bounded}


@dataclass(frozen=True)
class Position:
    """Where a sampler stands while it waits for some tasks, for the display of progress."""

    label: str
    counts: str
    """What the tasks' quota counts."""
    ahead: float | None = 0.0
    """Roughly how many stages like this one follow. None where nothing is known of the rest."""
    milestones_left: float | None = None
    """Roughly how many milestones' worth of work this stage and all later ones are."""
    milestones_after: float | None = None
    """The same without this stage, given where this stage is no guide to the later ones."""
    later_share: float | None = None
    """The steps of all later stages over the steps so far, where the sampler forecasts them."""
    note: str = ""


class Sampler(ABC):
    """One method of a run. When `execute` raises for want of results, it keeps what it has."""

    milestones: Milestones

    def __init__(self, settings: Settings, finished: Callable[[str], "Sampler"]) -> None:
        """`finished` runs another method of the same calculation to its end, and returns it."""
        self.settings, self._finished = settings, finished

    @abstractmethod
    def run(self, execute: Execute) -> None:
        """Hand out tasks until the method is done."""

    @abstractmethod
    def position(self, waiting: list[Task]) -> Position:
        """Describe the tasks at which `run` was interrupted."""

    @abstractmethod
    def write_up(self, findings: Findings) -> dict[str, Any]:
        """Add this method's rows and warnings to `findings`, and return its part of the summary."""

    def crossed(self) -> int | None:
        """How many milestones have stored crossings. None where no work depends even on A."""
        return None
