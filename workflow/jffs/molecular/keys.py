"""The `system` and `order_parameter` sections of the models that run in LAMMPS."""

import re
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StringConstraints,
    ValidationInfo,
    model_validator,
)

from jffs.engine import System
from jffs.errors import InputError
from jffs.keys import AnyCase, Count, File, Number, Section, resolve_code
from jffs.order.definition import BY_MODEL, LENNARD_JONES, WATER, Normalisation

MOST_ATOMS = 2_000_000
MOST_STEPS = 1_000_000_000


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _function(value: str, info: ValidationInfo) -> str:
    return resolve_code(value, info, "a file and a name, as in 'order.py:largest'")


def _identifier(value: str) -> str:
    if not re.fullmatch(r"\w+(\[\d+\]){0,2}", value, re.ASCII):
        raise ValueError(f"'{value}' is not a LAMMPS name: use letters, digits and underscores")
    return value


Text = Annotated[str, StringConstraints(max_length=4096), BeforeValidator(_text)]
Name = Annotated[Text, AfterValidator(_identifier)]
Steps = Annotated[Count, Field(ge=0, le=MOST_STEPS)]
Types = Annotated[
    list[Annotated[Count, Field(ge=1)]], Field(min_length=1), BeforeValidator(_listed)
]
Forces = Annotated[Literal["compiled", "lammps"], AnyCase]

_FORCES = "`compiled` for jffs's own fast kernel, or `lammps` for the stock pair style."
_MELT = "Steps at `melt_temperature`, repeated a few times, hotter, until the crystal melts."
_QUENCH = "Steps over which the melt is cooled to `temperature`."
_EQUILIBRATION = (
    "Steps at `temperature` before sampling starts, for each basin shard and each MFPT "
    "trajectory. By default {}, or none for a `structure`."
)

Memory = Annotated[
    Number,
    Field(
        ge=0,
        lt=1,
        description="The correlation of a trial's momenta with those its parent arrived with. "
        "0 draws them wholly anew, as the paper does, which lowers the rate.",
    ),
]
MEMORY = 0.95


class BuiltIn(System):
    """What the built-in liquids share."""

    model: Annotated[str, AnyCase]
    atoms: Count | None = Field(
        None,
        ge=16,
        le=MOST_ATOMS,
        description="The number of atoms (of molecules, for water) to build, melt and quench.",
    )
    structure: File | None = Field(
        None, description="In place of `atoms`: a file with a liquid, which is used as it is."
    )
    ensemble: Annotated[Literal["npt", "nvt"], AnyCase] = Field(
        "npt", description="`npt`, or `nvt` to keep the box of the `structure`."
    )
    thermostat_steps: Count = Field(
        100, ge=2, le=10**7, description="The Nosé-Hoover time constant, in time steps."
    )
    barostat_steps: Count = Field(
        1000, ge=10, le=10**7, description="The barostat's time constant, in time steps."
    )
    momentum_memory: Memory = MEMORY

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.atoms is None and self.structure is None:
            raise ValueError("give `atoms` to build a liquid, or `structure` to read one")
        if self.atoms is not None and self.structure is not None:
            raise ValueError("give either `atoms` or `structure`, not both")
        if self.ensemble == "nvt" and self.structure is None:
            raise ValueError("`ensemble: nvt` takes its density from a file: give `structure`")
        if vars(self)["equilibration_steps"] is None:
            usual = 0 if self.structure else _EQUILIBRATION_STEPS[self.model]
            vars(self)["equilibration_steps"] = usual
        return self


class Monatomic(BuiltIn):
    """What the models with one kind of atom share."""

    types: Annotated[list[Text] | None, BeforeValidator(_listed)] = Field(
        None, min_length=1, description="The atom types to keep from a `structure` with several."
    )
    forces: Forces = Field("compiled", description=_FORCES)


class LennardJones(Monatomic):
    """The Lennard-Jones liquid, in reduced units."""

    model: Annotated[Literal["lj"], AnyCase] = Field(description="`lj`.")
    temperature: Number = Field(gt=0, le=20, description="In ε/k.")
    pressure: Number = Field(0.0, ge=-10, le=1000, description="In ε/σ³.")
    timestep: Number = Field(0.0025, gt=0, le=0.05, description="In τ.")
    cutoff: Number = Field(
        2.5, ge=1.1, le=10, description="Where the force ends, in σ. There is no tail correction."
    )
    melt_temperature: Number = Field(1.0, gt=0, le=20, description="In ε/k.")
    melt_steps: Steps = Field(2000, ge=1, description=_MELT)
    quench_steps: Steps = Field(2000, description=_QUENCH)
    equilibration_steps: Steps | None = Field(None, description=_EQUILIBRATION.format(8000))


class MonatomicWater(Monatomic):
    """The mW model of water."""

    model: Annotated[Literal["mw"], AnyCase] = Field(description="`mw`.")
    temperature: Number = Field(ge=50, le=2000, description="In K.")
    pressure: Number = Field(1.0, ge=-1e4, le=1e6, description="In bar.")
    timestep: Number = Field(2.0, ge=0.05, le=20, description="In fs.")
    melt_temperature: Number = Field(350.0, ge=50, le=2000, description="In K.")
    melt_steps: Steps = Field(5000, ge=1, description=_MELT)
    quench_steps: Steps = Field(5000, description=_QUENCH)
    equilibration_steps: Steps | None = Field(None, description=_EQUILIBRATION.format(50000))


class Tip4pIce(BuiltIn):
    """The TIP4P/Ice model of water."""

    model: Annotated[Literal["tip4p-ice"], AnyCase] = Field(description="`tip4p-ice`.")
    temperature: Number = Field(ge=50, le=2000, description="In K.")
    pressure: Number = Field(1.0, ge=-1e4, le=1e6, description="In bar.")
    timestep: Number = Field(2.0, ge=0.05, le=5, description="In fs.")
    cutoff: Number = Field(
        8.5, ge=5, le=30, description="Of dispersion and of real-space electrostatics, in Å."
    )
    tail_correction: bool = Field(
        False, description="Whether dispersion beyond the cutoff adds to energy and pressure."
    )
    pppm_accuracy: Number = Field(
        1e-5, ge=1e-8, le=1e-2, description="The relative error in forces that PPPM aims for."
    )
    melt_temperature: Number = Field(400.0, ge=50, le=2000, description="In K.")
    melt_steps: Steps = Field(5000, ge=1, description=_MELT)
    quench_steps: Steps = Field(10000, description=_QUENCH)
    equilibration_steps: Steps | None = Field(None, description=_EQUILIBRATION.format(500000))


class Script(System):
    """The user's own LAMMPS script, in its own units."""

    model: Annotated[Literal["lammps"], AnyCase] = Field(description="`lammps`.")
    input: File = Field(
        description="A script that sets up atoms, forces, time step and fixes, and runs nothing."
    )
    temperature: Number = Field(
        gt=0, le=1e6, description="Of each trial's new momenta. It must be the thermostat's."
    )
    variables: dict[Name, Text] = Field(
        {}, max_length=1000, description="Values for the script's variables, as `lmp -var` gives."
    )
    mobile: Name | None = Field(
        None,
        description="The LAMMPS group that gets new momenta. By default, every atom that a fix "
        "integrates and `fix setforce` does not hold.",
    )
    momentum_memory: Memory = MEMORY
    rate_per: Annotated[Literal["volume", "area"], AnyCase] = Field(
        "volume", description="Whether the rate is per `volume` of the box or per `area`."
    )
    normal: Annotated[Literal["x", "y", "z"], AnyCase] = Field(
        "z", description="For a rate per area: the axis normal to the surface."
    )
    surfaces: Count = Field(
        1, ge=1, le=1000, description="For a rate per area: how many surfaces the liquid touches."
    )
    equilibration_steps: Steps = Field(
        0, description="Steps before sampling starts, for each basin shard and MFPT trajectory."
    )
    extra_fixes: Annotated[list[Text], BeforeValidator(_listed)] = Field(
        [],
        max_length=100,
        description="Fix styles to accept although jffs does not know them. Each is defined anew, "
        "as written, for every trial. It must not depend on time or on random numbers.",
    )


class OrderParameter(Section):
    """λ. A built-in model brings the paper's settings."""

    kind: Annotated[Literal["averaged-q6", "q6-correlation"], AnyCase] | None = Field(
        None,
        description="What makes an atom solid-like: `averaged-q6` (as for `lj`) or "
        "`q6-correlation` (as for water). λ is the size of the largest cluster of such atoms.",
    )
    cutoff: Number | None = Field(
        None, gt=0, description="The distance within which atoms are neighbours: 1.41 σ or 3.2 Å."
    )
    threshold: Number | None = Field(
        None, gt=-1, le=1, description="The least value of a solid-like atom: 0.3 or 0.5, by kind."
    )
    normalisation: Annotated[Normalisation, AnyCase] | None = Field(
        None,
        description="For `averaged-q6`: `lechner-dellago` (the default) divides the sum over an "
        "atom and its N neighbours by N + 1; `as-printed` divides it by N.",
    )
    chain_exclusion: bool | None = Field(
        None, description="Whether to prune chains from clusters. On for `q6-correlation`."
    )
    chain_neighbours: Count | None = Field(
        None,
        ge=0,
        le=100,
        description="A member with one neighbour stays if that one has this many others: 3.",
    )
    types: Types | None = Field(
        None, description="For `model: lammps`: the atom types that λ looks at. By default, all."
    )
    group: Name | None = Field(
        None, description="For `model: lammps`: the group that λ looks at, in place of `types`."
    )
    function: Annotated[Text, AfterValidator(_function)] | None = Field(
        None, description="Your own λ: `file.py:name`, a Python function of positions and box."
    )
    compute: Name | None = Field(
        None, description="Your own λ: a global compute of the script, as `ID` or `ID[2]`."
    )
    variable: Name | None = Field(
        None, description="Your own λ: an equal-style variable of the script."
    )
    stride: Count | None = Field(
        None, ge=1, le=10**7, description="Steps between evaluations: 1, or 1 ps for `tip4p-ice`."
    )
    backend: Annotated[Literal["tracker", "freud"], AnyCase] = Field(
        "tracker",
        description="What watches λ between crossings: the compiled `tracker`, or `freud`, which "
        "is far slower. freud confirms every crossing either way.",
    )


SYSTEMS: dict[str, type[System]] = {
    "lj": LennardJones,
    "mw": MonatomicWater,
    "tip4p-ice": Tip4pIce,
    "lammps": Script,
}

_EQUILIBRATION_STEPS = {"lj": 8000, "mw": 50_000, "tip4p-ice": 500_000}
_OWN = ("function", "compute", "variable")
_BY_KIND = {definition.kind: definition for definition in (LENNARD_JONES, WATER)}


def resolve(system: Section, order: OrderParameter) -> dict[str, Any]:
    """The `order_parameter` section as plain data, with the model's defaults filled in."""
    settings = system.model_dump(mode="json")
    model = settings["model"]

    given = order.model_dump(mode="json", exclude_none=True)
    _refuse_conflicts(model, given)
    picosecond = max(1, round(1000 / settings["timestep"])) if model == "tip4p-ice" else 1
    defaults = {} if any(key in given for key in _OWN) else _definition(model, given)
    return {**order.model_dump(mode="json"), **defaults, "stride": picosecond, **given}


def _definition(model: str, given: dict[str, Any]) -> dict[str, Any]:
    """The paper's settings for this kind of λ. The cutoff belongs to the liquid."""
    if model in BY_MODEL:
        usual = BY_MODEL[model]
        return {**asdict(_BY_KIND[given.get("kind", usual.kind)]), "cutoff": usual.cutoff}
    if "kind" not in given:
        raise InputError(
            "order_parameter: a LAMMPS script brings no λ. Give `kind` (averaged-q6 or "
            "q6-correlation) with `cutoff`, or your own `function`, `compute` or `variable`."
        )
    if "cutoff" not in given:
        raise InputError(
            "order_parameter.cutoff is missing. Give the first minimum of g(r), in the script's "
            "unit of length."
        )
    return asdict(_BY_KIND[given["kind"]])


def _refuse_conflicts(model: str, given: dict[str, Any]) -> None:
    for key in ("types", "group", "compute", "variable"):
        if key in given and model != "lammps":
            raise InputError(
                f"order_parameter.{key} applies to `model: lammps`, not to {model}. Remove it."
            )
    clashes = [("types", "group")]
    clashes += [(own, key) for own in _OWN for key in (*_OWN, *asdict(WATER)) if key != own]
    clashes += [(own, key) for own in ("compute", "variable") for key in ("types", "group")]
    for first, second in clashes:
        if first in given and second in given:
            raise InputError(
                f"order_parameter: `{first}` and `{second}` do not go together. Remove one."
            )
