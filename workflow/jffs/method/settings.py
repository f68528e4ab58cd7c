"""The sampling choices of a run, as plain values. The config documents each of them."""

from dataclasses import dataclass
from typing import Any

MAX_MILESTONES = 200
"""A jump history's code has a digit for each milestone, and must fit in a file name."""

TRIALS_PER_CROSSING = 500


@dataclass(frozen=True)
class Settings:
    methods: tuple[str, ...]
    basin: float | None
    values: tuple[float, ...]
    """The milestones known in advance. Any that are missing up to `last` get placed."""
    last: float
    target_probability: float
    pilots: int
    survey_steps: int
    seed: int
    basin_crossings: int
    crossings: tuple[int, ...]
    shards: int
    equilibration_crossings: int
    checkpoint_steps: int
    entry_steps: int
    max_wait_steps: int
    max_trial_steps: int
    max_trials: int | None
    pruning: str
    pruning_threshold: float
    max_histories: int
    window: float
    trajectories: int
    max_trajectory_steps: int

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Settings":
        """From a resolved config."""
        milestones, sampling = config["milestones"], dict(config["sampling"])
        first = [] if milestones["first"] is None else [milestones["first"]]
        crossings = sampling.pop("crossings")
        return cls(
            methods=tuple(config["methods"]),
            basin=milestones["basin"],
            values=tuple(milestones["values"] or first),
            last=milestones["values"][-1] if milestones["values"] else milestones["last"],
            target_probability=milestones["target_probability"],
            pilots=milestones["pilots"],
            survey_steps=milestones["survey_steps"],
            crossings=tuple(crossings) if isinstance(crossings, list) else (crossings,),
            window=config["cffs"]["window"],
            trajectories=config["mfpt"]["trajectories"],
            max_trajectory_steps=config["mfpt"]["max_steps"],
            **sampling,
        )

    def crossings_from(self, index: int) -> int:
        """How many crossings the leading iteration from milestone `index` collects."""
        return self.crossings[min(index, len(self.crossings) - 1)]

    def max_trials_from(self, index: int) -> int:
        return self.max_trials or TRIALS_PER_CROSSING * self.crossings_from(index)
