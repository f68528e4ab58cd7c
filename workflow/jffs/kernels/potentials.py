"""The potentials that the kernels compute, in the caller's units. This does not import numba."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jffs.geometry import Floats, Ints


@dataclass(frozen=True)
class LennardJonesPairs:
    """4ε [(σ/r)¹² − (σ/r)⁶] − `shift` within `cutoff`. Each array has shape (types, types)."""

    epsilon: Floats
    sigma: Floats
    cutoff: Floats
    shift: Floats

    @classmethod
    def reduced(cls, cutoff: float) -> Self:
        """One type with ε = σ = 1, and no shift."""
        return cls(*np.array([1.0, 1.0, cutoff, 0.0]).reshape(-1, 1, 1))


@dataclass(frozen=True)
class StillingerWeber:
    """Stillinger and Weber's potential (Phys. Rev. B 31, 5262), with p = 4 and q = 0.

    With z = σ/(r − aσ), a pair within aσ has the energy Aε [B (σ/r)⁴ − 1] exp z. Two bonds of one
    atom add λε (cos θ − cos θ₀)² exp γz exp γz′. A pair's arrays have shape (types, types), and
    a = 0 leaves it out. An angle's have shape (types, types, types), with the central atom first.
    """

    epsilon: Floats
    sigma: Floats
    a: Floats
    gamma: Floats
    A: Floats
    B: Floats
    strength: Floats
    """λε of an angle."""
    cosine: Floats
    """cos θ₀ of an angle."""

    @classmethod
    def of_one_type(cls, parameters: dict[str, float]) -> Self:
        """From the columns of a `pair_style sw` file, by name."""
        pair = [parameters[name] for name in ("epsilon", "sigma", "a", "gamma", "A", "B")]
        angle = [parameters["lambda"] * parameters["epsilon"], parameters["cos_theta0"]]
        return cls(*np.reshape(pair, (-1, 1, 1)), *np.reshape(angle, (-1, 1, 1, 1)))


@dataclass(frozen=True)
class Potential:
    """The sum of one or both of the two."""

    lennard_jones: LennardJonesPairs | None = None
    stillinger_weber: StillingerWeber | None = None
    types: Ints | None = None
    """Each atom's index into the arrays, or None if there is one type."""

    @property
    def sigma(self) -> float:
        """The kernels' unit of length: the least σ of a pair that interacts."""
        return min(float(term.sigma[term.epsilon > 0].min()) for term in self._terms)

    @property
    def epsilon(self) -> float:
        """The kernels' unit of energy: the greatest ε."""
        return max(float(term.epsilon.max()) for term in self._terms)

    @property
    def type_count(self) -> int:
        return len(self._terms[0].epsilon)

    def doubled(self) -> Self:
        """For two copies of the atoms, one after the other."""
        return self if self.types is None else replace(self, types=np.tile(self.types, 2))

    @property
    def _terms(self) -> list[LennardJonesPairs | StillingerWeber]:
        return [term for term in (self.lennard_jones, self.stillinger_weber) if term]
