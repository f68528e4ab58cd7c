"""The potentials that the kernels compute, in the caller's units. This does not import numba."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jffs.geometry import Floats, Ints

LEAST_Z = -21.0
"""Past it a bond's force is about 10⁻⁶ of a usual one, which is single precision's error."""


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

    def shifted(self) -> Self:
        """With an energy of 0 at the cutoff."""
        return replace(self, shift=4 * self.epsilon * self._ratio * (self._ratio - 1))

    @property
    def jump(self) -> Floats:
        """The size of the force at the cutoff."""
        return _over(24 * self.epsilon * self._ratio * abs(2 * self._ratio - 1), self.cutoff)

    @property
    def _ratio(self) -> Floats:
        return _over(self.sigma, self.cutoff) ** 6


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
    tolerance: Floats
    """A pair ends where both its exponentials are below this, as in LAMMPS."""
    strength: Floats
    """λε of an angle."""
    cosine: Floats
    """cos θ₀ of an angle."""

    @classmethod
    def of_one_type(cls, parameters: dict[str, float]) -> Self:
        """From the columns of a `pair_style sw` file, by name."""
        pair = [
            parameters[name] for name in ("epsilon", "sigma", "a", "gamma", "A", "B", "tolerance")
        ]
        angle = [parameters["lambda"] * parameters["epsilon"], parameters["cos_theta0"]]
        return cls(*np.reshape(pair, (-1, 1, 1)), *np.reshape(angle, (-1, 1, 1, 1)))

    @property
    def cutoff(self) -> Floats:
        """Where LAMMPS ends a pair."""
        with np.errstate(divide="ignore"):
            return self._distance(np.log(self.tolerance))

    @property
    def reach(self) -> Floats:
        """Where the kernels end it."""
        return np.minimum(self.cutoff, self._distance(LEAST_Z))

    @property
    def jump(self) -> Floats:
        """A bound on the size of the force at the cutoff."""
        slope = _over(self.sigma, (self.a * self.sigma - self.cutoff) ** 2)
        return (abs(self.A) * self.epsilon + self.strength.max()) * self.tolerance * slope

    def _distance(self, z: Floats | float) -> Floats:
        return self.sigma * np.maximum(self.a + np.minimum(self.gamma, 1) / z, 0)


@dataclass(frozen=True)
class PairTables:
    """Any pair potential, as cubics on an even grid from r = 0.

    Cubics have the shape (types, types, pieces, 4): the coefficients of 1, x, x² and x³, where x
    goes from 0 to 1 along a piece. The last piece holds from its start on, with x = 0. A piece at
    distances where the potential is not known is NaN.
    """

    cutoff: Floats
    spacing: Floats
    """Like the cutoff, for each two types."""
    force: Floats
    energy: Floats

    @property
    def jump(self) -> Floats:
        """The size of the force at the cutoff."""
        return abs(self.force[:, :, -1, 0])

    def energies(self, first: int, second: int) -> tuple[Floats, Floats]:
        """The distance at each knot but the first, and the pair's energy there."""
        energies = self.energy[first, second, 1:, 0]
        return self.spacing[first, second] * (1 + np.arange(len(energies))), energies


@dataclass(frozen=True)
class EmbeddedAtoms:
    """Σ F(ρ) + Σ φ(r), where ρ is a sum over neighbours. Its cubics are as in `PairTables`."""

    cutoff: Floats
    spacing: float
    pair: Floats
    """The cubics of rφ."""
    density: Floats
    """Those of what the first type's ρ gets from the second."""
    density_spacing: float
    embedding: Floats
    """Those of F, with one axis of types. The first piece also holds below 0."""
    densest: float
    """Past it F goes on in a straight line."""

    @property
    def jump(self) -> Floats:
        """About the size of the force at the cutoff."""
        cutoff = self.cutoff.max()
        piece = min(int(cutoff / self.spacing), self.pair.shape[2] - 1)
        pair, density = (abs(x[:, :, piece]) @ [0, 1, 2, 3] for x in (self.pair, self.density))
        pull = 2 * np.median(abs(self.embedding[..., 1])) / self.density_spacing
        return (pair / cutoff + pull * density) / self.spacing

    def energies(self, first: int, second: int) -> tuple[Floats, Floats]:
        """As `PairTables.energies`, of φ."""
        r = self.spacing * np.arange(1, self.pair.shape[2], dtype=float)
        return r, self.pair[first, second, 1:, 0] / r


@dataclass(frozen=True)
class Potential:
    """The sum of one or both of the first two, or else tables."""

    lennard_jones: LennardJonesPairs | None = None
    stillinger_weber: StillingerWeber | None = None
    types: Ints | None = None
    """Each atom's index into the arrays, or None if there is one type."""
    tables: PairTables | EmbeddedAtoms | None = None
    scales: tuple[float, float] | None = None
    """What stands for σ and ε in tables: about an atom's size, and the work to move it that far."""

    @property
    def sigma(self) -> float:
        """The kernels' unit of length: the least σ of a pair that interacts."""
        if self.scales:
            return self.scales[0]
        return min(float(term.sigma[term.epsilon > 0].min()) for term in self._formulas)

    @property
    def epsilon(self) -> float:
        """The kernels' unit of energy: the greatest ε."""
        if self.scales:
            return self.scales[1]
        return max(float(term.epsilon.max()) for term in self._formulas)

    @property
    def cutoff(self) -> float:
        return max(float(term.cutoff.max()) for term in self._terms)

    @property
    def jump(self) -> float:
        """The most by which a force changes as a pair crosses its cutoff."""
        return max(float(term.jump.max()) for term in self._terms)

    @property
    def type_count(self) -> int:
        return len(self._terms[0].cutoff)

    def doubled(self) -> Self:
        """For two copies of the atoms, one after the other."""
        return self if self.types is None else replace(self, types=np.tile(self.types, 2))

    @property
    def _formulas(self) -> list[LennardJonesPairs | StillingerWeber]:
        return [term for term in (self.lennard_jones, self.stillinger_weber) if term]

    @property
    def _terms(self) -> Sequence[LennardJonesPairs | StillingerWeber | PairTables | EmbeddedAtoms]:
        return [self.tables] if self.tables else self._formulas


def _over(top: Floats, bottom: Floats) -> Floats:
    """The quotient, or 0 for a pair that is left out."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)
