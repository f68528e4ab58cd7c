"""TIP4P/Ice in LAMMPS, which places each molecule's fourth, charged site itself."""

import numpy as np

from jffs.engines.lammps.keys import LammpsOrder, LammpsTip4pIce
from jffs.engines.lammps.liquids import LiquidModel
from jffs.engines.lammps.session import Session
from jffs.geometry import Box, Floats
from jffs.molecular.momenta import Freedom
from jffs.molecular.tip4p_ice import (
    EPSILON,
    HOH,
    HYDROGEN_CHARGE,
    HYDROGEN_MASS,
    OH,
    OM,
    OXYGEN_MASS,
    SIGMA,
    oxygens_among,
    rigid_freedom,
)
from jffs.molecular.watchers import Selection


class Tip4pIceModel(LiquidModel):
    """SHAKE keeps the molecules rigid, and PPPM sums the electrostatics."""

    def __init__(self, water: LammpsTip4pIce) -> None:
        super().__init__(water)
        self._water = water

    def create(self, session: Session, positions: Floats, box: Box) -> Freedom:
        water, molecules = self._water, len(positions) // 3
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
            f"pair_style {session.fastest('lj/cut/tip4p/long')} 1 2 1 1 {OM} {water.cutoff!r}",
            "pair_coeff * * 0.0 1.0",
            f"pair_coeff 1 1 {EPSILON} {SIGMA}",
            f"pair_modify tail {'yes' if water.tail_correction else 'no'}",
            f"bond_coeff 1 {OH}",
            f"angle_coeff 1 {HOH}",
            f"kspace_style pppm/tip4p {water.pppm_accuracy!r}",
            "neighbor 1.5 bin",
            "neigh_modify every 1 delay 0 check yes",
            "fix jffs_shake all shake 1e-8 100 0 b 1 a 1",
        )
        return rigid_freedom(len(positions))

    def order_atoms(self, session: Session, order: LammpsOrder) -> Selection:
        return oxygens_among(session.count)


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
