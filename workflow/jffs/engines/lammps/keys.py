"""The config's keys for the models that LAMMPS runs."""

import itertools
import re
import shlex
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from jffs.keys import AnyCase, Count, File, Number, Section
from jffs.molecular.keys import OneOrMore, Text, UsersSystem
from jffs.molecular.lj import LennardJones
from jffs.molecular.mw import MonatomicWater
from jffs.molecular.order_keys import MolecularOrder
from jffs.molecular.tip4p_ice import Tip4pIce
from jffs.wording import exact, listed


def _identifier(value: str) -> str:
    if not re.fullmatch(r"\w+(\[\d+\]){0,2}", value, re.ASCII):
        raise ValueError(f"'{value}' is not a LAMMPS name: use letters, digits and underscores")
    return value


Name = Annotated[Text, AfterValidator(_identifier)]
Types = Annotated[list[Annotated[Count, Field(ge=1)]], Field(min_length=1), OneOrMore]
Forces = Annotated[
    Literal["compiled", "lammps"],
    AnyCase,
    Field(
        description="`compiled` for jffs's own fast kernel, or `lammps` for the stock pair style."
    ),
]


_SWITCHES = {"-kokkos": "-k", "-suffix": "-sf", "-package": "-pk"}
_PACKAGES = {"omp": "OPENMP", "opt": "OPT", "intel": "INTEL", "gpu": "GPU", "kk": "KOKKOS"}


def _words(value: Any) -> Any:
    """Options may be written as on a command line. YAML reads a bare `on` as true."""
    if isinstance(value, list | tuple):
        return [("on" if one else "off") if isinstance(one, bool) else one for one in value]
    return shlex.split(value) if isinstance(value, str) else value


def _accelerating(words: list[str]) -> list[str]:
    """No other option is let through, since a resumed run may change these."""
    for place, word in enumerate(words):
        is_switch = not place or re.match("-[a-z]", word)
        if is_switch and _SWITCHES.get(word, word) not in _SWITCHES.values():
            raise ValueError(f"'{word}' is not one of the accelerators' options, -k, -sf and -pk")
        if not re.fullmatch(r"[-+\w./,:]+", word, re.ASCII):
            raise ValueError(f"'{word}' is not one plain word")
    return [_SWITCHES.get(word, word) for word in words]


class Parallel(Section):
    """How LAMMPS spreads one trajectory over a node. None of it is physics."""

    ranks: Count = Field(1, ge=1, le=4096, description="MPI ranks for each trajectory.")
    threads: Count = Field(1, ge=1, le=1024, description="OpenMP threads of each rank.")
    lammps_options: Annotated[
        list[Text], BeforeValidator(_words), AfterValidator(_accelerating)
    ] = Field([], max_length=100, description="LAMMPS's options `-k`, `-sf` and `-pk`.")

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    @property
    def is_parallel(self) -> bool:
        """Whether LAMMPS runs in processes of its own, and always with its own forces."""
        return self.cores > 1 or bool(self.lammps_options)

    @property
    def suffix(self) -> str | None:
        """That of the accelerated styles. Threads alone are the OPENMP package's."""
        return dict(itertools.pairwise(self.options())).get("-sf")

    def options(self) -> list[str]:
        threaded = self.threads > 1 and "-sf" not in self.lammps_options
        return [*self.lammps_options, *["-sf", "omp"] * threaded]

    def packages(self) -> dict[str, str]:
        """The package that the suffix needs, by the key that asks for it."""
        key = "lammps_options" if "-sf" in self.lammps_options else "threads"
        return {key: _PACKAGES[self.suffix]} if self.suffix in _PACKAGES else {}

    def on_one_core(self) -> Self:
        return self.model_copy(update={"ranks": 1, "threads": 1, "lammps_options": []})


class _NativeLiquid(Parallel):
    """One that jffs moves itself, on one core."""

    forces: Forces = "compiled"

    @model_validator(mode="after")
    def _parallel_forces(self) -> Self:
        if self.is_parallel:
            vars(self)["forces"] = "lammps"
        return self


class LammpsLennardJones(_NativeLiquid, LennardJones):
    """The Lennard-Jones liquid, in reduced units."""


class LammpsMonatomicWater(_NativeLiquid, MonatomicWater):
    """The mW model of water."""


class LammpsTip4pIce(Parallel, Tip4pIce):
    """The TIP4P/Ice model of water."""

    pppm_accuracy: Number = Field(
        1e-5, ge=1e-8, le=1e-2, description="The relative error in forces that PPPM aims for."
    )

    def electrostatics(self) -> str:
        return f"PPPM at a relative accuracy of {self.pppm_accuracy:g}"


class Script(Parallel, UsersSystem):
    """The user's own LAMMPS script, in its own units."""

    model: Annotated[Literal["lammps"], AnyCase] = Field(description="`lammps`.")
    input: File = Field(description="The script as you run it, `run` commands and all.")
    production_run: Count | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description="Which `run` defines the dynamics, from 1. By default, the last. All that "
        "comes before it is carried out once, as preparation.",
    )
    skip: Annotated[list[Text], OneOrMore] = Field(
        [], max_length=100, description="The IDs of fixes and computes to leave out."
    )
    variables: dict[Name, Text] = Field(
        {}, max_length=1000, description="Values for the script's variables, as `lmp -var` gives."
    )
    forces: Annotated[Literal["compiled", "lammps"], AnyCase] = Field(
        "compiled",
        description="`compiled` for jffs's fast kernels in place of `sw`, EAM or a pairwise style, "
        "where they match LAMMPS. `lammps` always keeps the script's pair style.",
    )
    mobile: Name | None = Field(
        None, description="The LAMMPS group whose velocities are nudged. By default, all that move."
    )
    extra_fixes: Annotated[list[Text], OneOrMore] = Field(
        [],
        max_length=100,
        description="Fix styles that the twin check cannot judge, such as `plumed`, and that you "
        "vouch depend on neither time nor history.",
    )

    @property
    def compiles(self) -> bool:
        """Whether jffs's kernels are to stand in for the pair style, where they can."""
        return self.forces == "compiled" and not self.is_parallel

    @property
    def source(self) -> str:
        return f"system.input: {self.input}"

    def headline(self, atoms: int) -> str:
        where = f" at T = {exact(self.temperature)}" if self.temperature else ""
        return f"{atoms:,} atoms ({Path(self.input).name}){where}"


LammpsSystem = LammpsLennardJones | LammpsMonatomicWater | LammpsTip4pIce | Script


class LammpsOrder(MolecularOrder):
    """How λ is watched, in every molecular model. Give a `kind` with its keys, or your own λ.
    A built-in model brings the paper's `kind` and `cutoff`. A script must give both, unless
    the kind is `chill+`.
    """

    own_keys = (*MolecularOrder.own_keys, "compute", "variable")
    keys_of_model = {"lammps": ("compute", "variable", "types", "group")}

    compute: Name | None = Field(
        None, description="Your own λ: a global compute of the script, as `ID` or `ID[2]`."
    )
    variable: Name | None = Field(
        None, description="Your own λ: an equal-style variable of the script."
    )
    types: Types | None = Field(
        None, description="For `model: lammps`: the atom types that λ looks at. By default, all."
    )
    group: Name | None = Field(
        None, description="For `model: lammps`: the group that λ looks at, in place of `types`."
    )

    @property
    def reference(self) -> str:
        """How LAMMPS names the compute or variable that is λ. Empty for any other λ."""
        return (
            f"c_{self.compute}" if self.compute else f"v_{self.variable}" if self.variable else ""
        )

    def among(self) -> str:
        if self.types:
            return f"of type {listed(list(map(str, self.types)))}"
        return f"in the group {self.group}" if self.group else ""
