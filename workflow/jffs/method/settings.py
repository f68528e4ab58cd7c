"""The sampling choices of a run, as plain values. The config documents each of them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from jffs.storable import FORMAT_VERSION, from_stored, stored, to_stored

MAX_MILESTONES = 200
"""A jump history's code has a digit for each milestone, and must fit in a file name."""

TRIALS_PER_CROSSING = 500

MANY_SHARDS = 8
"""From this many on, the work is cut so that a stage does not wait for its unluckiest shard."""


@dataclass(frozen=True)
class Settings:
    methods: tuple[str, ...] = stored("methods")
    basin: float | None = stored("basin")
    values: tuple[float, ...] = stored("values")
    """The milestones known in advance. Any that are missing up to `last` get placed."""
    last: float = stored("last")
    target_probability: float = stored("target_probability")
    pilots: int = stored("pilots")
    survey_steps: int = stored("survey_steps")
    seed: int = stored("seed")
    basin_crossings: int = stored("basin_crossings")
    crossings: tuple[int, ...] = stored("crossings")
    shards: int = stored("shards")
    equilibration_crossings: int = stored("equilibration_crossings")
    checkpoint_steps: int = stored("checkpoint_steps")
    entry_steps: int = stored("entry_steps")
    max_wait_steps: int = stored("max_wait_steps")
    max_trial_steps: int = stored("max_trial_steps")
    max_trials: int | None = stored("max_trials")
    pruning: str = stored("pruning")
    pruning_threshold: float = stored("pruning_threshold")
    max_histories: int = stored("max_histories")
    window: float = stored("window")
    trajectories: int = stored("trajectories")
    max_trajectory_steps: int = stored("max_trajectory_steps")
    precision: float | None = stored("precision", default=None)
    budget: int | None = stored("budget", default=None)
    format_version: int = stored("format_version", default=FORMAT_VERSION)
    earlier: tuple["Era", ...] = stored("earlier", default=())
    """The configs that a run in rounds has had before this one."""

    @property
    def in_rounds(self) -> bool:
        """Whether the run chooses its own counts."""
        return bool(self.precision or self.budget)

    @property
    def shares_only_the_basin(self) -> bool:
        """Whether conventional FFS needs neither counts nor milestones from jumpy FFS."""
        return not self.in_rounds and bool(self.values) and self.values[-1] >= self.last

    @property
    def keeps_visits(self) -> bool:
        """Whether trajectories record where they spend their time. Format 1 has no place for it."""
        return self.format_version > 1

    def without_history(self) -> "Settings":
        return replace(self, earlier=())

    def crossings_from(self, index: int) -> int:
        """How many crossings the leading iteration from milestone `index` collects."""
        return self.crossings[min(index, len(self.crossings) - 1)]

    def max_trials_for(self, crossings: int) -> int:
        return self.max_trials or TRIALS_PER_CROSSING * crossings


class Era(NamedTuple):
    """Settings that held until a run had taken so many `stages`; None for the present ones."""

    settings: Settings
    stages: int | None

    def plain(self) -> dict[str, Any]:
        """As JSON holds it."""
        fields = to_stored(self.settings).items()
        listed = {key: list(one) if isinstance(one, tuple) else one for key, one in fields}
        return {"settings": listed, "stages": self.stages}

    @classmethod
    def from_plain(cls, content: dict[str, Any]) -> "Era":
        fields = content["settings"].items()
        tupled = {key: tuple(one) if isinstance(one, list) else one for key, one in fields}
        return cls(from_stored(Settings, tupled), content["stages"])
