"""The user's structure with its calculator, and what the two say of the system."""

import contextlib
from pathlib import Path
from typing import Any

import ase
import ase.io
import numpy as np
from ase import units
from ase.constraints import FixAtoms, FixBondLengths, FixCom, FixLinearTriatomic, Hookean

from jffs.engines.ase.keys import AseSystem
from jffs.errors import InputError
from jffs.geometry import Box, Floats
from jffs.molecular.contents import Contents, Thermostat
from jffs.molecular.keys import MOST_ATOMS
from jffs.molecular.momenta import Flags
from jffs.molecular.units import REAL
from jffs.molecular.users_code import NamedAtomsOrder, beside, box_around, build
from jffs.plugins import explain
from jffs.scratch import Scratch
from jffs.text import read_text


def read_atoms(keys: AseSystem) -> ase.Atoms:
    """With no calculator yet."""
    path = Path(keys.structure)
    try:
        atoms = _read(path)
    except Exception as error:
        # ASE takes no byte order mark, and no UTF-16.
        try:
            with Scratch() as folder:
                (folder / path.name).write_text(read_text(path).rstrip() + "\n", "utf-8")
                atoms = _read(folder / path.name)
        except Exception:
            cause = f"{type(error).__name__}: {error}".rstrip(".: ")
            raise InputError(f"{keys.source}: ASE cannot read it. {cause}.") from None
    faults = {
        f"it needs from 1 to {MOST_ATOMS} atoms": not 0 < len(atoms) <= MOST_ATOMS,
        "a position or the cell is not finite": not np.isfinite(
            atoms.positions.sum() + atoms.cell.array.sum()
        ),
        "an atom has no mass": not (atoms.get_masses() > 0).all(),
        "it names no elements, so ASE would take type 1 for hydrogen. Write it as extended XYZ, "
        "with their symbols": np.array_equal(atoms.arrays.get("type"), atoms.numbers),
        "a periodic side has no cell vector": (atoms.pbc & ~atoms.cell.mask()).any(),
        "system.pressure needs three periodic sides and no constraints, as ASE's barostat does. "
        "Remove that key for a fixed box": keys.pressure is not None
        and (atoms.constraints or not atoms.pbc.all()),
    }
    for fault in filter(faults.get, faults):
        raise InputError(f"{keys.source}: {fault}.")
    # Bonds take their lengths from the first positions that they see.
    atoms.set_positions(atoms.get_positions())
    return atoms


def _read(path: Path) -> Any:
    return ase.io.read(path, -1, do_not_split_by_at_sign=True)


def attach_calculator(atoms: ase.Atoms, keys: AseSystem, folder: Path) -> None:
    """Try it once. One that works through files gets `folder`, since jobs run side by side."""
    calculator, name = build("calculator", keys.calculator), f"system.calculator: {keys.calculator}"
    if isinstance(calculator, type | ase.Atoms) or not hasattr(calculator, "get_forces"):
        raise InputError(f"{name} returned {calculator!r:.60}. It must return an ASE calculator.")
    if hasattr(calculator, "directory"):
        with contextlib.suppress(AttributeError):
            calculator.directory = folder
    with beside(keys.calculator):
        try:
            atoms.calc = calculator
            found = [atoms.get_forces(), *([] if keys.pressure is None else [atoms.get_stress()])]
        except Exception as error:
            asked = "forces" + " and stress" * (keys.pressure is not None)
            raise explain(error, f"{name}, asked for the {asked} of the structure,") from error
    if not all(np.isfinite(one).all() for one in found):
        raise InputError(f"{name} gives forces that are not finite. Look for overlapping atoms.")


def orientation(atoms: ase.Atoms, keys: AseSystem) -> tuple[Box, Floats]:
    """The cell as a `Box` has it, and the rotation R such that our vectors are ASE's times R.

    The calculator and the constraints keep the file's own axes.
    """
    if not atoms.cell.mask().any():
        return box_around(atoms.positions, keys), np.eye(3)
    cell, missing = atoms.cell.complete().array, ~atoms.cell.mask()
    cell[missing] *= 3 * np.ptp(atoms.positions @ cell[missing].T, axis=0)[:, None] + 30
    origin = ((atoms.positions @ np.linalg.inv(cell)).mean(axis=0) - 0.5) * missing @ cell
    if np.linalg.det(cell) < 0:
        origin, cell[2] = origin + cell[2], -cell[2]
    rotation = np.eye(3)
    if np.triu(cell, 1).any() or (np.diag(cell) < 0).any():
        rotation, triangle = np.linalg.qr(cell.T)
        rotation *= np.sign(np.diag(triangle))
    x, y, z = atoms.pbc.tolist()
    return Box(np.tril(cell @ rotation), origin @ rotation, (x, y, z)), rotation


def keeps_momentum(atoms: ase.Atoms) -> Flags:
    """The axes along which neither a constraint nor the calculator acts on the whole."""
    start, masses = atoms.get_positions(), atoms.get_masses()[:, None]
    atoms.set_momenta(masses * np.ones(3))
    free = np.isclose(atoms.get_velocities(), 1).all(axis=0)
    # In a perfect crystal, all forces vanish.
    atoms.set_positions(start + np.random.default_rng(0).normal(0, 0.02, start.shape))
    forces = atoms.get_forces(md=True)
    atoms.set_positions(start, apply_constraint=False)
    return free & (np.abs(forces.sum(axis=0)) <= 1e-3 * np.linalg.norm(forces)) & (len(atoms) > 1)


def contents_of(
    atoms: ase.Atoms, keys: AseSystem, order: NamedAtomsOrder, start: Floats
) -> Contents:
    held, bonds, walls = np.zeros(len(atoms), bool), [], []
    for one in atoms.constraints:
        tether = isinstance(one, Hookean) and one.todict()["kwargs"]
        if isinstance(one, FixAtoms) or (tether and np.size(tether["a2"]) == 3):
            held[one.get_indices()] = True
        if isinstance(one, FixBondLengths):
            bonds += one.pairs.tolist()
        elif not (
            isinstance(one, FixCom | FixLinearTriatomic) or (tether and np.size(tether["a2"]) == 1)
        ):
            walls.append(f"the constraint {type(one).__name__}")
    walls += [
        f"a side along {'xyz'[axis]} that is not periodic" for axis in (~atoms.pbc).nonzero()[0]
    ]
    elements = np.array(atoms.get_chemical_symbols())
    names = atoms.arrays.get("atomtypes", elements)
    spins_freely = keys.thermostat == "nose-hoover" and atoms.pbc.sum() < 2 and not held.any()
    free_cluster = "A Nosé-Hoover chain on a cluster or a wire", "`thermostat: langevin`"
    return Contents(
        start=start,
        ids=np.arange(1, len(atoms) + 1),
        types=order.labels(names, elements),
        masses=atoms.get_masses(),
        charges=atoms.arrays.get("initial_charges"),
        bonds=np.array(bonds, np.int64).reshape(-1, 2),
        held=held,
        wall=next(iter(walls), None),
        order_atoms=order.atoms(names, elements, bool(bonds)),
        unit_system=REAL,
        boltzmann=units.kB * units.fs**2,
        timestep=keys.timestep,
        ensemble="NVT" if keys.pressure is None else "NpT",
        engine="ase",
        engine_version=ase.__version__,
        forces=f"The forces on {atoms.get_chemical_formula()} came from the calculator "
        f"{type(atoms.calc).__name__} of {Path(keys.calculator).name}.",
        thermostats=(Thermostat(keys.temperature),),
        approximate=(free_cluster,) * bool(spins_freely),
        special=next((f"the constraint {type(one).__name__}" for one in atoms.constraints), None),
    )
