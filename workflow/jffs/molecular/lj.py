"""The Lennard-Jones liquid, in reduced units, truncated with no tail correction."""

from typing import Annotated, Literal

from pydantic import Field

from jffs.kernels.potentials import LennardJonesPairs, Potential
from jffs.keys import AnyCase, Number
from jffs.molecular.keys import Steps
from jffs.molecular.liquid import EQUILIBRATION, FCC, MELT, QUENCH, MonatomicLiquid
from jffs.order.definition import LENNARD_JONES
from jffs.wording import exact


class LennardJones(MonatomicLiquid):
    """The Lennard-Jones liquid, in reduced units."""

    usual_order = LENNARD_JONES
    noun = "Lennard-Jones atoms"
    basis = FCC
    usual_density = 0.9
    spacing = 1.05
    mass = 1.0
    length_unit = "σ"
    state_point = ("T* = {}", "p* = {}")

    model: Annotated[Literal["lj"], AnyCase] = Field(description="`lj`.")
    temperature: Number = Field(gt=0, le=20, description="In ε/k.")
    pressure: Number = Field(0.0, ge=-10, le=1000, description="In ε/σ³.")
    density: Number | None = Field(
        None,
        ge=1e-5,
        le=1.2,
        description="With `atoms`: the atoms per σ³ to build, for a vapour or a stretched liquid. "
        "`ensemble: nvt` keeps it. By default 0.9.",
    )
    timestep: Number = Field(0.0025, gt=0, le=0.05, description="In τ.")
    cutoff: Number = Field(
        2.5, ge=1.1, le=10, description="Where the force ends, in σ. There is no tail correction."
    )
    melt_temperature: Number = Field(1.0, gt=0, le=20, description="In ε/k.")
    melt_steps: Steps = Field(2000, ge=1, description=MELT)
    quench_steps: Steps = Field(2000, description=QUENCH)
    equilibration_steps: Steps = Field(8000, description=EQUILIBRATION)

    @property
    def reach(self) -> float:
        return self.cutoff

    @property
    def given_density(self) -> float | None:
        return self.density

    def potential(self) -> Potential:
        return Potential(lennard_jones=LennardJonesPairs.reduced(self.cutoff))

    def sentences(self) -> list[str]:
        return [f"Interactions were cut off at {exact(self.cutoff)} σ, with no tail correction."]
