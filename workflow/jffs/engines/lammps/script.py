"""The user's own LAMMPS script."""

import contextlib
import math
import re
import tempfile
from pathlib import Path

import numpy as np

from jffs.engines.lammps.fixes import Fix
from jffs.engines.lammps.keys import LammpsOrder, Script
from jffs.engines.lammps.model import Model
from jffs.engines.lammps.reader import ScriptReader
from jffs.engines.lammps.session import LammpsError, Session, lammps_errors
from jffs.engines.lammps.units import STYLES
from jffs.errors import InputError
from jffs.molecular.keys import MOST_ATOMS
from jffs.molecular.momenta import Flags, Freedom, Pairs
from jffs.molecular.preparation import Bath
from jffs.molecular.watchers import Selection

LARGEST_SEED = 900_000_000
"""The largest seed that LAMMPS's random number generator takes."""
DENSEST = 2.0
"""Atoms in each Å³. Diamond has 0.18; water in nm, read as Å, has 33."""


def files_read_by(script: Script) -> list[str]:
    """The script and its inputs. Variables and branches choose those, so it is carried out."""
    with contextlib.closing(Session()) as session:
        reader = ScriptReader(session, minimise=False)
        reader.read(Path(script.input), script.variables)
    return [str(path) for path in reader.files]


def fixes_in(script: Script) -> tuple[list[Fix], float]:
    """The fixes that act in a trajectory, and the time step."""
    with contextlib.closing(Session()) as session:
        reader = ScriptReader(session, minimise=False)
        reader.read(Path(script.input), script.variables)
        return list(reader.fixes.values()), session.lmp.extract_global("dt")


class ScriptModel(Model):
    """Carries the script out, and refuses one whose trajectories jffs could not start afresh."""

    def __init__(self, script: Script) -> None:
        self.script, self.source, self.temperature = script, script.source, script.temperature
        self._path = Path(script.input)
        self._renewed: list[Fix] = []

    def define(self, session: Session) -> Freedom:
        reader = ScriptReader(session)
        reader.read(self._path, self.script.variables)
        self._refuse_unsuitable_atoms(session)
        fixes = list(reader.fixes.values())
        for fix in fixes:
            if not fix.known and fix.style not in self.script.extra_fixes:
                raise fix.line.error(
                    f"jffs does not know how to start fix {fix.style} afresh for each trial. "
                    "Remove it. If it depends on neither time nor random numbers, and keeps the "
                    f"atoms and their types, list {fix.style} in system.extra_fixes."
                )
            fix.refuse_unsteady(reader.formulas)
            fix.refuse_unsupported_options()
        self._renewed = [fix for fix in fixes if fix.remembers or not fix.known]
        try:
            session.seal()
            self._refuse_repeated_ids(session)
            self._refuse_wrong_scale(session)
            _dry_run(session, self.temperature)
            self._check_thermostats(session, fixes)
            return self._freedom(session, fixes)
        except LammpsError as error:
            raise InputError(
                f"{self.source}: LAMMPS cannot start a run: {str(error).rstrip('.')}. "
                "The script must get through `run 0`."
            ) from None

    def restart(self, session: Session, seeds: np.random.SeedSequence, bath: Bath) -> None:
        numbers = np.random.default_rng(seeds).integers(1, LARGEST_SEED, len(self._renewed))
        for fix, seed in zip(self._renewed, numbers.tolist(), strict=True):
            # A fix that jffs does not know may name a file, relative to the script.
            with contextlib.nullcontext() if fix.known else contextlib.chdir(self._path.parent):
                session.command(*fix.commands(seed))

    def order_atoms(self, session: Session, order: LammpsOrder) -> Selection:
        if order.group:
            return np.flatnonzero(_group(session, order.group, "order_parameter.group"))
        if not order.types:
            return None
        present = np.unique(session.types).tolist()
        if missing := set(order.types) - set(present):
            raise InputError(
                f"order_parameter.types: the script has no atom of type {min(missing)}. "
                f"It has {', '.join(map(str, present))}."
            )
        return np.flatnonzero(np.isin(session.types, order.types))

    def _refuse_unsuitable_atoms(self, session: Session) -> None:
        setting = session.lmp.extract_setting
        if not setting("box_exist") or not setting("nlocal"):
            raise InputError(
                f"{self.source} creates no atoms. Give a LAMMPS script with `read_data` or "
                "`create_atoms`."
            )
        if setting("nlocal") > MOST_ATOMS:
            raise InputError(f"{self.source} has more than the limit of {MOST_ATOMS} atoms.")
        if setting("dimension") != 3:
            raise InputError(f"{self.source}: only three-dimensional systems are supported.")
        if setting("torque_flag") > 0 or setting("sp_flag") > 0:
            raise InputError(
                f"{self.source}: its particles turn, but a stored configuration holds only "
                "positions. Use point particles: atom style atomic, charge, molecular or full."
            )
        with tempfile.TemporaryDirectory(prefix="jffs-") as folder, contextlib.chdir(folder):
            # Nothing else in the library tells the kinds of boundary apart.
            session.command("info system out overwrite info")
            shrinks = re.search(r"Boundaries =[^\n]*[sm]", Path("info").read_text(errors="replace"))
        if shrinks:
            raise InputError(
                f"{self.source}: a shrink-wrapped boundary (s or m) leaves the box undefined. "
                "Use `p`, or `f` with a wall, and leave room for the surface."
            )

    def _refuse_repeated_ids(self, session: Session) -> None:
        repeated = session.ids[1:][np.diff(session.ids) == 0]
        if len(repeated):
            raise InputError(
                f"{self.source}: the atom ID {repeated[0]} is repeated. Give each atom its own."
            )

    def _refuse_wrong_scale(self, session: Session) -> None:
        style = session.lmp.extract_global("units")
        density = session.count / (session.box().volume * (STYLES[style].metres * 1e10) ** 3)
        if style != "lj" and density > DENSEST:
            raise InputError(
                f"{self.source} has {density:.3g} atoms in each Å³, far more than any solid. With "
                f"`units {style}`, lengths must be in {STYLES[style].length}. Rescale it."
            )

    def _check_thermostats(self, session: Session, fixes: list[Fix]) -> None:
        thermostats = [fix for fix in fixes if fix.temperature]
        for fix in thermostats:
            with lammps_errors():
                target = session.lmp.eval(fix.temperature)
            if not math.isclose(target, self.temperature, rel_tol=1e-5):
                raise fix.line.error(
                    f"this thermostat is at {target:g}, but system.temperature is "
                    f"{self.temperature:g}. Make them equal."
                )
        barostat = any(fix.is_barostat for fix in fixes)
        self.ensemble = [["NVE", "NVT"], ["NpH", "NpT"]][barostat][bool(thermostats)]

    def _freedom(self, session: Session, fixes: list[Fix]) -> Freedom:
        integrated = np.zeros(session.count, dtype=bool)
        for fix in fixes:
            if fix.integrates:
                integrated |= session.members(fix.group)
        moved = integrated
        if self.script.mobile:
            named = _group(session, self.script.mobile, "system.mobile")
            # A fix that jffs does not know may be the one that moves them.
            moved = named & moved if all(fix.known for fix in fixes) else named
        freedom = Freedom(
            np.repeat(moved[:, None], 3, axis=1), keeps_drift=any(fix.has_friction for fix in fixes)
        )
        held = np.zeros_like(freedom.free)
        for fix in fixes:
            if fix.style not in ("setforce", "aveforce"):
                continue
            members = session.members(fix.group)
            for axis, force in enumerate(fix.arguments[:3]):
                if force == "NULL":
                    continue
                held[members, axis] = True
                if fix.style == "aveforce":
                    freedom.pistons.append((members, axis))
                    freedom.free[members & moved, axis] = True
                else:
                    freedom.free[members, axis] = False
        if not freedom.free.any():
            raise InputError(
                f"{self.source}: no atom can move. Add a fix that integrates, such as "
                f"`fix 1 all nvt temp {self.temperature:g} {self.temperature:g} $(100*dt)`, and "
                "check `fix setforce` and system.mobile."
            )
        if all(fix.known for fix in fixes):
            held[~integrated] = True
        _refuse_miscounted(session, fixes, held)
        if any(fix.style in ("shake", "rattle") for fix in fixes):
            freedom.bonds = _constrained_pairs(session, self.temperature)
        return freedom


def _dry_run(session: Session, temperature: float) -> None:
    """Set up a run without moving the atoms.

    That readies computes, and makes LAMMPS forget the thermostat's state from a restart file.
    """
    positions, box = session.positions(unwrapped=True), session.box()
    # `fix nph` refuses atoms at rest.
    session.command(f"velocity all create {temperature} 1 loop local", "run 0 post no")
    if session.lmp.extract_setting("nlocal") != session.count:
        raise LammpsError("some atoms lie outside the box")
    session.place(positions, box)


def _group(session: Session, name: str, key: str) -> Flags:
    groups = [group for group in session.lmp.available_ids("group") if group]
    if name not in groups:
        raise InputError(f"{key}: the script has no group '{name}'. It has {', '.join(groups)}.")
    members = session.members(name)
    if not members.any():
        raise InputError(f"{key}: the group '{name}' has no atoms. Check its definition.")
    return members


def _refuse_miscounted(session: Session, fixes: list[Fix], held: Flags) -> None:
    """A thermostat that averages over atoms at rest keeps the others too hot."""
    for fix in fixes:
        if not fix.temperature or fix.has_friction or fix.style.startswith("rigid"):
            continue
        if any(re.search(r"\s(temp|extra/dof)\s", change) for change in fix.changes):
            continue
        # LAMMPS's `fix npt` measures the temperature of all atoms, whatever its group.
        counted = held[session.members("all" if fix.style == "npt" else fix.group)]
        if counted.any():
            raise fix.line.error(
                f"this thermostat counts {counted.any(axis=1).sum()} atoms that are held still, so "
                "the others would be hotter than it says. Add `compute moving GROUP temp` and "
                f"`fix_modify {fix.name} temp moving`, with the GROUP of the atoms that move."
            )


def _constrained_pairs(session: Session, temperature: float) -> Pairs:
    """SHAKE marks the bonds and angles that it holds by making their types negative."""
    queries = {"nbonds": "batom1 batom2 btype", "nangles": "aatom1 aatom3 atype"}
    queries = {kind: query for kind, query in queries.items() if session.lmp.extract_global(kind)}
    for kind, query in queries.items():
        session.command(f"compute jffs_{kind} all property/local {query}")
    _dry_run(session, temperature)
    pairs = [np.empty((0, 2))]
    for kind in queries:
        with lammps_errors():
            table = session.lmp.numpy.extract_compute(f"jffs_{kind}", 2, 2)
        pairs.append(table[table[:, 2] < 0, :2])
        session.command(f"uncompute jffs_{kind}")
    return np.searchsorted(session.ids, np.vstack(pairs))
