"""What the built-in liquids share: their ensemble, and how they are built, melted and quenched."""

import itertools
import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from jffs.engines.lammps.model import Model, Settings
from jffs.engines.lammps.momenta import Freedom
from jffs.engines.lammps.nearest import nearest
from jffs.engines.lammps.session import Session
from jffs.engines.lammps.settling import first_attempt, settle
from jffs.errors import InputError, RunError
from jffs.geometry import Box, Floats, pack, unpack
from jffs.method.dynamics import Bookmark
from jffs.molecular.keys import MOST_ATOMS
from jffs.order.definition import BY_MODEL

if TYPE_CHECKING:
    from jffs.engines.lammps.dynamics import LammpsDynamics
    from jffs.structures import Structure

FCC = np.array([[0, 0, 0], [0, 2, 2], [2, 0, 2], [2, 2, 0]]) / 4
INTEGRATOR = "jffs_integrator"
TRIES = 5
LEGS = 8
"""Each stage of a preparation starts over this many times with new momenta. That carries off the
heat of a poor start, and damps the ringing of the box."""


class Liquid(Model):
    """A pure liquid in a periodic box, under a Nosé-Hoover thermostat and barostat."""

    basis: Floats
    """The sites of the starting crystal's cubic cell, as fractions."""
    density: float
    """Molecules per volume of the supercooled liquid, roughly."""
    spacing: float
    """The usual distance from a molecule to the nearest other."""
    length_unit: str
    pressure_factor = 1.0
    """From the config's unit of pressure to LAMMPS's."""
    atoms_per_molecule = 1

    def __init__(self, system: Settings) -> None:
        super().__init__(system)
        self.ensemble = "NpT" if system["ensemble"] == "npt" else "NVT"
        self.source = f"system.structure: {system['structure']}" if self.given else "system.atoms"
        self._barostat = system["ensemble"] == "npt"

    @property
    @abstractmethod
    def cutoff(self) -> float:
        """The range of the forces."""

    @abstractmethod
    def create(self, session: Session, positions: Floats, box: Box) -> Freedom:
        """Create the box, this many atoms, and the forces on them."""

    @abstractmethod
    def atoms_of(self, structure: "Structure") -> Floats:
        """The positions to simulate, molecule by molecule."""

    def molecules_at(self, sites: Floats, rng: np.random.Generator) -> Floats:
        """The positions of the atoms, with a molecule on each site."""
        return sites

    @property
    def given(self) -> bool:
        return self.system["structure"] is not None

    def files(self) -> dict[str, list[str]]:
        return {"system.structure": [self.system["structure"]]} if self.given else {}

    def define(self, session: Session) -> Freedom:
        # A built crystal only holds the place of the liquids that `prepare` makes.
        positions, box = self._read() if self.given else self._crystal(np.random.default_rng(0))
        # A built liquid needs room to shrink as it cools and freezes.
        fewest = math.ceil(1.2 * self.density * (2 * self.cutoff) ** 3)
        if 2 * self.cutoff >= box.widths.min() or (self.system["atoms"] or fewest) < fewest:
            raise InputError(
                f"{self.source}: the box is {box.widths.min():.3g} {self.length_unit} wide, but "
                f"the forces reach {self.cutoff:.3g}, which must stay below half of that. "
                f"Use at least {fewest} molecules in a cube."
            )
        freedom = self.create(session, positions, box)
        session.seal()
        session.place(positions, box)
        session.command(f"timestep {self.system['timestep']!r}")
        return freedom

    def restart(self, session: Session, seeds: np.random.SeedSequence) -> None:
        timestep, temperature = self.system["timestep"], self.temperature
        control = f"temp {temperature} {temperature} {self.system['thermostat_steps'] * timestep}"
        if self._barostat:
            pressure = self.system["pressure"] * self.pressure_factor
            control += f" iso {pressure} {pressure} {self.system['barostat_steps'] * timestep}"
        if session.lmp.has_id("fix", INTEGRATOR):
            session.command(f"unfix {INTEGRATOR}")
        session.command(f"fix {INTEGRATOR} all {'npt' if self._barostat else 'nvt'} {control}")

    def prepare(
        self, engine: "LammpsDynamics", rng: np.random.Generator, basin: float, bookmark: Bookmark
    ) -> Floats:
        if self.given:
            return super().prepare(engine, rng, basin, bookmark)
        steps = self.system["equilibration_steps"]
        legs = [steps // LEGS] * (LEGS // 2)
        legs.append(steps - sum(legs))
        for attempt in range(first_attempt(bookmark), TRIES):
            liquid = settle(
                engine, lambda: self._quenched_melt(engine, rng), legs, rng, bookmark, attempt
            )
            if self._is_crystal(liquid, share=0.25):
                outcome = "it crystallised. Raise system.temperature, or shorten "
                outcome += "system.equilibration_steps"
                continue
            # A healthy liquid spends much of its time just outside A.
            if engine.order() >= basin:
                engine.run(max(steps, 5000, 100 * engine.stride), basin, math.inf)
            if engine.order() < basin:
                return engine.frame()
            outcome = f"λ did not fall below {basin:g}; it ended at {engine.order():g}. Raise "
            outcome += "milestones.basin to a usual value of the liquid: `jffs trace` shows them"
        raise RunError(f"No liquid in A after {TRIES} quenches. In the last, {outcome}.")

    def _quenched_melt(self, engine: "LammpsDynamics", rng: np.random.Generator) -> Floats:
        """At constant volume, because at the target pressure a hot melt can boil."""
        cold, barostat = self.temperature, self._barostat
        hot = max(cold, self.system["melt_temperature"])
        melt = pack(*self._crystal(rng))
        try:
            self.temperature, self._barostat = hot, False
            for _ in range(LEGS):
                melt = _leg(engine, melt, rng, 25)
            for _ in range(TRIES):
                melt = _leg(engine, melt, rng, self.system["melt_steps"])
                if not self._is_crystal(melt, share=0.02):
                    break
                # A small, perfect crystal can be superheated for a long time.
                hot, self.temperature = self.temperature, 1.15 * self.temperature
            else:
                raise RunError(
                    f"The crystal did not melt, even at a temperature of {hot:.3g}. "
                    "Raise system.melt_temperature or system.melt_steps."
                )
            for temperature in np.linspace(self.temperature, cold, LEGS + 1)[1:].tolist():
                self.temperature = temperature
                melt = _leg(engine, melt, rng, self.system["quench_steps"] // LEGS)
        finally:
            self.temperature, self._barostat = cold, barostat
        return melt

    def _is_crystal(self, configuration: Floats, share: float) -> bool:
        """By the paper's λ, whichever the run uses. Any liquid has clusters of a few."""
        from jffs.order.reference import classify

        positions, box = unpack(configuration)
        centres = positions[:: self.atoms_per_molecule]
        largest = classify(centres, box, BY_MODEL[self.system["model"]]).largest
        return largest > max(10, share * len(centres))

    def _crystal(self, rng: np.random.Generator) -> tuple[Floats, Box]:
        """A cube at the liquid's density: the smallest lattice that fits, less random sites."""
        count = self.system["atoms"]
        side = math.floor((count / len(self.basis)) ** (1 / 3))
        shapes = itertools.combinations_with_replacement((side, side + 1), 3)
        cells = next(shape for shape in shapes if math.prod(shape) * len(self.basis) >= count)
        corners = np.indices(cells).reshape(3, -1).T
        sites = (corners[:, None] + self.basis).reshape(-1, 3) / cells
        kept = np.sort(rng.choice(len(sites), count, replace=False))
        length = (count / self.density) ** (1 / 3)
        return self.molecules_at(sites[kept] * length, rng), Box(length * np.eye(3))

    def _read(self) -> tuple[Floats, Box]:
        from jffs.structures import read_structure

        structure = read_structure(self.system["structure"])
        if len(structure.positions) > MOST_ATOMS:
            raise InputError(f"{self.source} has more than the limit of {MOST_ATOMS} atoms.")
        if not all(structure.box.periodic):
            raise InputError(
                f"{self.source}: the box is not periodic on all sides, as the built-in models "
                "need. For walls or surfaces, use `model: lammps`."
            )
        positions = self.atoms_of(structure)
        self._refuse_wrong_scale(positions[:: self.atoms_per_molecule], structure.box)
        return positions, structure.box

    def _refuse_wrong_scale(self, centres: Floats, box: Box) -> None:
        distances = nearest(centres, centres, box, 2, reach=2 * self.spacing)[0][:, 1]
        usual = float(np.median(distances))
        if not 0.7 * self.spacing < usual < 1.5 * self.spacing:
            hint = " They look like nm." if self.spacing > 2 and usual < 0.2 * self.spacing else ""
            raise InputError(
                f"{self.source}: nearest neighbours are {usual:.3g} apart, where a liquid of "
                f"{self.system['model']} has {self.spacing} {self.length_unit}. "
                f"Lengths must be in {self.length_unit}.{hint} Rescale the positions and the box."
            )
        if distances.min() < 0.5 * self.spacing:
            raise InputError(
                f"{self.source}: molecule {distances.argmin() + 1} overlaps another, "
                f"{distances.min():.3g} {self.length_unit} away. Check the box, or remove one."
            )


class MonatomicLiquid(Liquid):
    """One kind of atom, with compiled forces or a stock pair style."""

    unwrapped = False
    unit_style: str
    mass: float

    def __init__(self, system: Settings) -> None:
        super().__init__(system)
        if system["forces"] == "compiled":
            self.kernel = (system["model"], self.cutoff)

    @abstractmethod
    def stock_forces(self, session: Session) -> None:
        """Define the pair style and its neighbour list."""

    def create(self, session: Session, positions: Floats, box: Box) -> Freedom:
        # `define` puts in the real box and positions.
        shape = "prism 0 1 0 1 0 1 0 0 0" if np.tril(box.cell, -1).any() else "block 0 1 0 1 0 1"
        session.command(
            f"units {self.unit_style}",
            "atom_style atomic",
            "atom_modify sort 0 0",
            f"region cell {shape} units box",
            "create_box 1 cell",
            f"create_atoms 1 random {len(positions)} 1 NULL",
            f"mass 1 {self.mass}",
        )
        if not self.kernel:
            self.stock_forces(session)
        return Freedom(np.ones(positions.shape, dtype=bool))

    def atoms_of(self, structure: "Structure") -> Floats:
        types = np.asarray(structure.types, dtype=str)
        present, wanted = sorted(set(types.tolist())), self.system["types"]
        if wanted is None and len(present) > 1:
            raise InputError(
                f"{self.source} has atom types {', '.join(present)}, but {self.system['model']} "
                "has one. Name those to keep in system.types, or use `model: lammps`."
            )
        if missing := set(wanted or []) - set(present):
            raise InputError(
                f"system.types: {self.system['structure']} has no type {min(missing)}. "
                f"It has {', '.join(present)}."
            )
        return structure.positions[np.isin(types, wanted or present)]


def _leg(engine: "LammpsDynamics", start: Floats, rng: np.random.Generator, steps: int) -> Floats:
    engine.launch(start, rng)
    engine.advance(steps)
    return engine.frame()
