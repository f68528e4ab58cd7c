"""The sections of the config that do not depend on the engine."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    field_serializer,
    model_validator,
)

from jffs.keys import AnyCase, Count, Number, Section
from jffs.method.samplers import SAMPLERS
from jffs.method.settings import MAX_MILESTONES, TRIALS_PER_CROSSING

METHODS = tuple(SAMPLERS)
COUNTS = ("basin_crossings", "crossings")
MOST_CROSSINGS = 10_000_000
Steps = Annotated[Count, Field(ge=1, le=10**15)]
MethodName = Literal[METHODS]  # type: ignore[valid-type]
Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class MilestonesSection(Section):
    """All are optional. The run finds A and B, and places the milestones that are not given."""

    basin: Number | None = Field(
        None, description="A is λ < `basin`. By default, the median of a short unbiased survey."
    )
    values: list[Number] | None = Field(
        None,
        min_length=2,
        max_length=MAX_MILESTONES,
        description="λ₀ … λ_N, rising. The last stands for `last`.",
    )
    first: Number | None = Field(
        None, description="λ₀, where milestones are placed. By default, taken from the survey."
    )
    last: Number | None = Field(
        None, description="B is λ ≥ `last`, or farther out if that is not committed."
    )
    partial: bool = Field(
        False, description="Give only the flux to `last`, which is a rate only if it is committed."
    )
    patience: Number = Field(
        20.0,
        ge=4,
        le=10**9,
        description="Trials that neither go on nor fall back get this many times the scouting.",
    )
    target_probability: Number | None = Field(
        None,
        ge=0.01,
        le=0.9,
        description="The probability of reaching a placed milestone: 0.3 with a precision or a "
        "budget, and 0.2 with fixed counts.",
    )
    pilots: Count = Field(
        60,
        ge=10,
        le=100_000,
        description="Scouting seeks a sixth as many crossings of each milestone.",
    )
    survey_steps: Count | None = Field(
        None,
        ge=100,
        le=10**9,
        description="The length of the survey: 50000 steps, or 500 evaluations if that is more.",
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.values and (self.first is not None or self.last is not None):
            raise ValueError("give either `values`, or `first` and `last`, not both")
        if self.partial and math.isinf(self.final):
            raise ValueError("`partial` asks for the flux to `last`, so give `last` or `values`")
        named = [("basin", self.basin), ("first", self.first), ("last", self.last)]
        named += [(f"values[{index}]", value) for index, value in enumerate(self.values or [])]
        given = [(name, value) for name, value in named if value is not None]
        for (before, low), (after, high) in pairwise(given):
            if high <= low:
                raise ValueError(
                    f"out of order: milestones.{after} = {high:g} is not above "
                    f"milestones.{before} = {low:g}. They must be strictly increasing"
                )
        return self

    @property
    def final(self) -> float:
        """λ_N, whichever key gives it. It is infinite where the run is to find B."""
        final = self.values[-1] if self.values else self.last
        return math.inf if final is None else final


class Sampling(Section):
    """How much to sample, and how. Give `precision`, `budget` or both, or else fixed counts."""

    precision: Number | None = Field(
        None, gt=0, le=10, description="Go on until the 95% interval is ± this many decades."
    )
    budget: Count | None = Field(
        None,
        gt=0,
        le=10**18,
        description="The steps of all methods, which take at most a tenth more.",
    )

    seed: Count = Field(1, ge=0, le=10**20, description="Names every random stream of the run.")
    basin_crossings: Count = Field(
        2000, ge=2, le=MOST_CROSSINGS, description="With fixed counts: crossings of λ₀ to collect."
    )
    crossings: Annotated[list[Annotated[Count, Field(ge=2, le=MOST_CROSSINGS)]], Listed] = Field(
        [1000],
        min_length=1,
        max_length=MAX_MILESTONES,
        description="With fixed counts: crossings to collect at each later milestone, as one "
        "number or one for each of λ₁ … λ_N. With placed milestones, a list's last entry goes "
        "for the rest.",
    )
    shards: Count = Field(
        4,
        ge=1,
        le=10_000,
        description="Jobs that share the basin, each large iteration and the MFPT trajectories.",
    )
    equilibration_crossings: Count | None = Field(
        None,
        ge=0,
        le=MOST_CROSSINGS,
        description="Crossings that each basin shard discards before it counts: 3 with a "
        "precision or a budget, and 10 with fixed counts.",
    )
    pruning: Annotated[Literal["roulette", "cut", "none"], AnyCase] = Field(
        "roulette",
        description="With fixed counts, what becomes of faint landing sets: `roulette` "
        "(unbiased), the paper's `cut` (drops them), or `none`.",
    )
    pruning_threshold: Number = Field(
        0.01,
        ge=0,
        lt=1,
        description="A set is faint below this share of the flux that lands at its milestone.",
    )
    max_histories: Count = Field(
        16, ge=2, le=10_000, description="The most iterations that roulette leaves at a milestone."
    )
    max_trials: Count | None = Field(
        None,
        ge=2,
        le=10**10,
        description="Trials after which an iteration stops short of its crossings: "
        f"{TRIALS_PER_CROSSING} for each crossing.",
    )
    max_trial_steps: Steps = Field(
        100_000_000, description="Steps after which a trial is cut short."
    )
    max_wait_steps: Steps = Field(
        10_000_000, description="Steps without a crossing after which a basin shard gives up."
    )
    entry_steps: Steps = Field(
        200_000, description="Steps within which a start outside A must enter it."
    )
    checkpoint_steps: Steps = Field(
        20_000, description="Steps between saves of a running trajectory: the most a kill costs."
    )

    _listed: bool = False

    @property
    def lists_crossings(self) -> bool:
        """Whether `crossings` was given as a list, and not as one number for all milestones."""
        return self._listed

    @model_validator(mode="wrap")
    @classmethod
    def _note_a_list(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        section = handler(data)
        if isinstance(data, dict):
            section._listed = isinstance(data.get("crossings"), list | tuple)
        if section.in_rounds and (given := section.model_fields_set & set(COUNTS)):
            goal = "precision" if section.precision else "budget"
            raise ValueError(
                f"`{goal}` lets the run choose its own counts, so it cannot go with "
                f"`{'` or `'.join(sorted(given))}`. Remove one or the other"
            )
        if section.equilibration_crossings is None:
            # A clock that starts at a fixed time needs fewer than one that starts at a crossing.
            section.equilibration_crossings = 3 if section.in_rounds else 10
        return section

    @property
    def in_rounds(self) -> bool:
        """Whether the run chooses its own counts."""
        return self.precision is not None or self.budget is not None

    @field_serializer("crossings")
    def _as_given(self, crossings: list[int]) -> int | list[int]:
        return list(crossings) if self._listed else crossings[0]


class Conventional(Section):
    """Conventional FFS."""

    window: Number = Field(
        1.0, gt=0, description="Trials start from λ < λ_k + `window`: λ_k alone for a cluster size."
    )


class FirstPassage(Section):
    """The mean first-passage time method."""

    trajectories: Count = Field(75, ge=2, le=1_000_000, description="Unbiased runs from A to B.")
    max_steps: Steps = Field(
        100_000_000, description="Steps after which a trajectory ends, and counts as censored."
    )


Word = Annotated[str, Field(pattern=r"^[\w.,:@+-]+$"), BeforeValidator(str)]


class Cluster(Section):
    """What each simulation job asks of a cluster. These can change at any time."""

    partition: Word | None = Field(None, description="The Slurm partition: the site's default.")
    account: Word | None = Field(None, description="The Slurm account: the site's default.")
    minutes: Count | None = Field(
        None,
        ge=1,
        le=10**6,
        description="The time limit: the profile's, or 240. A job that hits it is resumed.",
    )
    memory_mb: Count | None = Field(
        None,
        ge=100,
        le=10**8,
        description="Memory for each core, in megabytes: the profile's, or 1000.",
    )
    cores: Count = Field(
        1, ge=1, le=4096, description="The cores that one Slurm job asks for and fills with shards."
    )
    gpus: Count = Field(
        0, ge=0, le=64, description="The GPUs that each such job asks for. Its shards share them."
    )


class Sections(Section):
    """The top level of a config. The engine checks `system` and `order_parameter`."""

    system: dict[str, Any]
    order_parameter: dict[str, Any] | None = None
    milestones: Annotated[MilestonesSection, BeforeValidator(lambda value: value or {})] = Field(
        default_factory=lambda: MilestonesSection.model_validate({})
    )
    sampling: Sampling = Field(default_factory=lambda: Sampling.model_validate({}))
    methods: Annotated[list[Annotated[MethodName, AnyCase]], Listed] = Field(
        ["jffs"], min_length=1, description="Any of `jffs`, `cffs` and `mfpt`."
    )
    cffs: Conventional = Field(default_factory=Conventional.model_construct)
    mfpt: FirstPassage = Field(default_factory=FirstPassage.model_construct)
    cluster: Cluster = Field(default_factory=Cluster.model_construct)
