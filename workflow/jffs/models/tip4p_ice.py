"""TIP4P/Ice (Abascal, Sanz, García Fernández and Vega, 2005): rigid water with four sites.

Atoms are stored as O, H, H for each molecule. LAMMPS places the fourth, charged site itself.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.liquid import Liquid
from jffs.engines.lammps.model import Settings
from jffs.engines.lammps.momenta import Freedom
from jffs.engines.lammps.nearest import nearest
from jffs.engines.lammps.session import Session
from jffs.engines.lammps.units import ATMOSPHERES_PER_BAR
from jffs.errors import InputError
from jffs.geometry import Box, Floats

if TYPE_CHECKING:
    from jffs.structures import Structure

EPSILON = 0.21084  # kcal/mol
SIGMA = 3.1668  # Å
HYDROGEN_CHARGE = 0.5897  # e
OM = 0.1577  # Å
OH = 0.9572  # Å
HOH = 104.52  # degrees
OXYGEN_MASS, HYDROGEN_MASS = 15.9994, 1.008


class Tip4pIce(Liquid):
    # Randomly turned molecules on a simple cubic lattice melt at once; ice would superheat.
    basis = np.zeros((1, 3))
    density = 0.0325
    spacing = 2.7
    length_unit = "Å"
    pressure_factor = ATMOSPHERES_PER_BAR
    atoms_per_molecule = 3

    @property
    def cutoff(self) -> float:
        return self.system["cutoff"]

    def create(self, session: Session, positions: Floats, box: Box) -> Freedom:
        molecules = len(positions) // 3
        session.command(
            "units real",
            "atom_style full",
            "atom_modify sort 0 0",
            "bond_style zero",
            "angle_style zero",
        )
        session.command_with_file("read_data water.data", "water.data", _topology(molecules, box))
        session.command(
            f"mass 1 {OXYGEN_MASS}",
            f"mass 2 {HYDROGEN_MASS}",
            f"pair_style {session.fastest('lj/cut/tip4p/long')} 1 2 1 1 {OM} {self.cutoff!r}",
            "pair_coeff * * 0.0 1.0",
            f"pair_coeff 1 1 {EPSILON} {SIGMA}",
            f"pair_modify tail {'yes' if self.system['tail_correction'] else 'no'}",
            f"bond_coeff 1 {OH}",
            f"angle_coeff 1 {HOH}",
            f"kspace_style pppm/tip4p {self.system['pppm_accuracy']!r}",
            "neighbor 1.5 bin",
            "neigh_modify every 1 delay 0 check yes",
            "fix jffs_shake all shake 1e-8 100 0 b 1 a 1",
        )
        sides = 3 * np.arange(molecules)[:, None, None] + np.array([[0, 1], [0, 2], [1, 2]])
        return Freedom(np.ones(positions.shape, dtype=bool), bonds=sides.reshape(-1, 2))

    def order_atoms(self, session: Session, order: Settings) -> NDArray[np.intp]:
        return np.arange(0, session.count, 3)

    def molecules_at(self, sites: Floats, rng: np.random.Generator) -> Floats:
        return _rigid(sites, *rng.standard_normal((2, *sites.shape)))

    def atoms_of(self, structure: "Structure") -> Floats:
        """Whole molecules of this model's shape, from any three- or four-site water."""
        oxygens, hydrogens = self._elements(structure)
        box = structure.box
        self._refuse_wrong_scale(oxygens, box)
        distances, partners = nearest(oxygens, hydrogens, box, 2, reach=2 * OH)
        stray = (np.abs(distances - OH) > 0.3).any(axis=1)
        if stray.any():
            raise InputError(
                f"{self.source}: oxygen {stray.argmax() + 1} does not have two hydrogens about "
                f"{OH} Å away. Check the box, and that the file holds pure water."
            )
        bonds = hydrogens[partners] - oxygens[:, None]
        bonds -= np.round(bonds @ np.linalg.inv(box.cell)) @ box.cell
        return _rigid(oxygens, bonds[:, 0], bonds[:, 1])

    def _elements(self, structure: "Structure") -> tuple[Floats, Floats]:
        """Types may be mere numbers, so the elements are told apart by count and distance."""
        for labels in (structure.types, structure.names):
            if labels is None:
                continue
            kinds = np.array([name if name.isdigit() else name[:1].upper() for name in labels])
            groups = [structure.positions[kinds == kind] for kind in np.unique(kinds)]
            *singles, hydrogens = sorted(groups, key=len)
            if len(singles) in (1, 2) and all(2 * len(one) == len(hydrogens) for one in singles):
                # A charged site, if there is one, is nearer to the hydrogens than the oxygen is.
                gaps = [nearest(one, hydrogens, structure.box, 1, 2 * OH)[0] for one in singles]
                return singles[int(np.argmax([np.median(gap) for gap in gaps]))], hydrogens
        raise InputError(
            f"{self.source} is not pure water: it needs one type of oxygen, twice as many "
            "hydrogens, and at most one more site for each molecule. For mixtures, use "
            "`model: lammps`."
        )


def _rigid(oxygens: Floats, first: Floats, second: Floats) -> Floats:
    """Molecules with the plane and the bisector of two bond vectors each."""

    def unit(vectors: Floats) -> Floats:
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    half = math.radians(HOH / 2)
    along = OH * math.cos(half) * unit(unit(first) + unit(second))
    across = OH * math.sin(half) * unit(unit(first) - unit(second))
    atoms = [oxygens, oxygens + along + across, oxygens + along - across]
    return np.stack(atoms, axis=1).reshape(-1, 3)


def _topology(molecules: int, box: Box) -> str:
    """A data file with types, charges and bonds. The box and the positions are put in later."""
    lines = ["TIP4P/Ice", "", f"{3 * molecules} atoms", f"{2 * molecules} bonds"]
    lines += [f"{molecules} angles", "2 atom types", "1 bond types", "1 angle types"]
    lines += [f"0 1 {axis}lo {axis}hi" for axis in "xyz"]
    if np.tril(box.cell, -1).any():
        lines.append("0 0 0 xy xz yz")
    sites = [f"1 {-2 * HYDROGEN_CHARGE}", f"2 {HYDROGEN_CHARGE}", f"2 {HYDROGEN_CHARGE}"]
    lines += ["", "Atoms # full", ""]
    lines += [f"{i + 1} {i // 3 + 1} {sites[i % 3]} 0.5 0.5 0.5" for i in range(3 * molecules)]
    lines += ["", "Bonds", ""]
    lines += [
        f"{2 * m + h} 1 {3 * m + 1} {3 * m + 1 + h}" for m in range(molecules) for h in (1, 2)
    ]
    lines += ["", "Angles", ""]
    lines += [f"{m + 1} 1 {3 * m + 2} {3 * m + 1} {3 * m + 3}" for m in range(molecules)]
    return "\n".join(lines) + "\n"


MODEL = Tip4pIce
