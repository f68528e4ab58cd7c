"""The user's own LAMMPS script, as a model."""

import contextlib
import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from jffs.engines.lammps.keys import LammpsOrder
from jffs.engines.lammps.model import STEP_FIX, Kernel, Model
from jffs.engines.lammps.script.contents import described, temperature_style
from jffs.engines.lammps.script.definitions import Definitions
from jffs.engines.lammps.script.fixes import Fix
from jffs.engines.lammps.script.preparation import Unready, cannot_start
from jffs.engines.lammps.script.source import ScriptSource
from jffs.engines.lammps.script.steady import refuse_moving_regions
from jffs.engines.lammps.session import LammpsError, Session
from jffs.errors import InputError
from jffs.molecular.momenta import Flags, Pairs
from jffs.molecular.preparation import Bath
from jffs.molecular.watchers import Selection
from jffs.scratch import Scratch
from jffs.wording import listed

LARGEST_SEED = 900_000_000
"""The largest seed that LAMMPS's random number generator takes."""


class ScriptModel(Model):
    """The system of a script's production run."""

    def __init__(self, source: ScriptSource, order: LammpsOrder, compiled: bool) -> None:
        self._source, self._order, self.script = source, order, source.script
        self._compiled = compiled
        self.source = self.script.source
        self.definitions = Definitions()
        """Those of the production run, once `define` has been called."""
        self._renewed: list[Fix] = []

    def define(self, session: Session) -> dict[str, Any]:
        self._scratch = Scratch()
        forces = self._choose_forces() if self._compiled else ""
        self.definitions = self._source.set_up(
            session, self._scratch.path, self._order.reference, bool(self.kernel)
        )
        fixes = list(self.definitions.fixes.values())
        if not fixes:
            raise InputError(
                f"{self.source}: no atom can move, as the production run has no fix. Check "
                "system.production_run and system.skip."
            )
        # LAMMPS crashes on replacing `fix plumed`. So it is removed, with all that must follow it.
        self._removed = list(itertools.dropwhile(lambda fix: fix.style != "plumed", fixes))
        self._renewed = [fix for fix in fixes if fix.is_renewed or fix in self._removed]
        self.carries_forces = carries_forces(self.definitions)
        try:
            self._ready_order(session)
            for fix in (one for one in fixes if one.style.startswith("brownian")):
                # They are only the last step over its length, which may have been another.
                session.command(f"velocity {fix.group} set 0 0 0")
            session.seal()
            self._refuse_undefined_box(session)
            self._refuse_repeated_ids(session)
            own = described(session, self.definitions) | {"forces": forces}
            if self.script.mobile:
                own["mobile"] = _group(session, self.script.mobile, "system.mobile")
            if self.script.momentum_memory is not None and not own["special"]:
                own["bonds"] = _constrained_pairs(session, fixes)
        except LammpsError as error:
            raise cannot_start(self.script, error) from None
        self._refuse_other_target(own)
        if not (self.script.extra_fixes or any(fix.context.files for fix in self._renewed)):
            self._scratch.remove()
        return own

    def restart(self, session: Session, seeds: np.random.SeedSequence, bath: Bath) -> None:
        if self._removed:
            names = [STEP_FIX] * session.lmp.has_id("fix", STEP_FIX)
            names += [fix.name for fix in self._removed[::-1]]
            session.command(*(f"unfix {name}" for name in names))
            # PLUMED stops at its hundredth backup of a file.
            for backup in self._scratch.path.rglob("bck.[0-9]*"):
                backup.unlink()
        renew(session, self._renewed, seeds, self._scratch.path)

    def temperature_style(self) -> str | None:
        return temperature_style(self.definitions)

    def _choose_forces(self) -> str:
        """Returns a sentence on the choice."""
        choice = self._source.kernel(self._order.reference)
        if not isinstance(choice, Kernel):
            return f"The forces were LAMMPS's own, as {choice}."
        self.kernel = choice
        return (
            "The pair forces came from jumpy-ffs's single-precision kernels, whose forces, "
            "energy, virial and trajectory matched those of LAMMPS on this system."
        )

    def _ready_order(self, session: Session) -> None:
        """Check what λ needs, and have its dynamic groups found whenever it is evaluated."""
        order, reference, definitions = self._order, self._order.reference, self.definitions
        if order.group in definitions.dynamic_groups:
            raise InputError(
                f"order_parameter.group: {order.group} is a dynamic group, but a kind of λ or a "
                "function looks at fixed atoms. Give the script's own `compute` or `variable` as λ."
            )
        kind = "compute" if order.compute else "variable"
        key, name = f"order_parameter.{kind}", reference[2:].partition("[")[0]
        for needed in sorted(definitions.referred_to(reference)):
            if needed[0] == "f" and needed[2:] in definitions.outputs:
                raise InputError(
                    f"{key} needs fix {needed[2:]}, which is left out, as it remembers the past. "
                    "For a running mean of λ, set order_parameter.smoothing."
                )
            if cause := definitions.left_out.get(needed):
                raise InputError(f"{key} needs {needed}, which is left out: {cause}.")
        if name and not session.lmp.has_id(kind, name):
            # Only the computes that are needed have been defined.
            names = list(definitions.computes if order.compute else ())
            names += [one for one in session.lmp.available_ids(kind) if not one.startswith("jffs_")]
            known = ", ".join(dict.fromkeys(names)) or "none"
            raise InputError(f"{key}: the script has no {kind} '{name}'. It has: {known}.")
        used = definitions.used_by([reference])
        refuse_moving_regions(used, definitions, "λ")
        for name, group in definitions.dynamic_groups.items():
            every = f"{group.text} every {order.stride}"
            session.command(every if f"g_{name}" in used else f"group {name} static")

    def order_atoms(self, session: Session) -> Selection:
        order = self._order
        if order.group:
            return np.flatnonzero(_group(session, order.group, "order_parameter.group"))
        if not order.types:
            return None
        present = np.unique(session.types).tolist()
        if missing := set(order.types) - set(present):
            raise Unready(
                f"order_parameter.types: the script has no atom of type {min(missing)}. "
                f"It has {', '.join(map(str, present))}."
            )
        return np.flatnonzero(np.isin(session.types, order.types))

    def _refuse_undefined_box(self, session: Session) -> None:
        with contextlib.chdir(self._scratch.path):
            # Nothing else in the library tells the kinds of boundary apart.
            session.command("info system out overwrite jffs.info")
            found = re.search(r"Boundaries =(.*)", Path("jffs.info").read_text(errors="replace"))
        sides = zip("xyz", found[1].split() if found else [], strict=False)
        shrinking = [axis for axis, kinds in sides if {"s", "m"} & set(kinds)]
        across = [self.script.normal] if self.script.rate_per == "area" else []
        if shrinking and self.script.dimensions and (session.planar or shrinking != across):
            hint = " For a rate per area of the surface, set system.rate_per to area, "
            hint += f"system.normal to {shrinking[0]}, and system.surfaces."
            raise InputError(
                f"{self.source}: a shrink-wrapped boundary (s or m) along {listed(shrinking)} "
                f"leaves the volume undefined.{hint * (len(shrinking) == 1 and not session.planar)}"
                " With `rate_per: system`, the rate is per time alone."
            )

    def _refuse_repeated_ids(self, session: Session) -> None:
        repeated = session.ids[1:][np.diff(session.ids) == 0]
        if len(repeated):
            raise InputError(
                f"{self.source}: the atom ID {repeated[0]} is repeated. Give each atom its own."
            )

    def _refuse_other_target(self, own: dict[str, Any]) -> None:
        """Early, where no atom is held that could make the two differ. Else a run measures it."""
        stated, targets = self.script.temperature, {one.target for one in own["thermostats"]}
        if not stated or len(targets) != 1 or math.isclose(stated, min(targets), rel_tol=1e-5):
            return
        if own["wall"] and any(one.counted is not None for one in own["thermostats"]):
            return
        stages = [one for one in self._source.plan.stages if not one.effort.at_least]
        others = [
            f" Run {stage.number}, at line {stage.place.line.number}, reaches {stated:g}: for that "
            f"one, set system.production_run to {stage.number}."
            for stage in stages
            if stage.place and stage.targets and stage.is_at(stated)
        ]
        fix = next(fix for fix in self.definitions.fixes.values() if fix.temperature)
        raise fix.line.error(
            f"this thermostat is at {min(targets):g}, but system.temperature is {stated:g}. To "
            f"sample this run, remove the key.{''.join(others[-1:])}"
        )


def carries_forces(definitions: Definitions) -> bool:
    """As `Model.carries_forces`. The twin check refuses any other such force that matters."""
    styles = [fix.style for fix in definitions.fixes.values()]
    styles += [word for one in definitions.forces.get("pair", [])[:1] for word in one.words[1:]]
    return any(re.match("langevin|viscous|damping|lubricate|gran/hooke$", one) for one in styles)


def renew(session: Session, fixes: list[Fix], seeds: np.random.SeedSequence, root: Path) -> None:
    """Define fixes anew, each with a seed of its own. `root` is their private folder."""
    for fix in fixes:
        seed = np.random.default_rng([*seeds.generate_state(4), *fix.name.encode()])
        folder = root / fix.context.folder
        with contextlib.chdir(folder) if folder.is_dir() else contextlib.nullcontext():
            if fix.style == "move":
                session.command(fix.context.lattice)
            session.command(*fix.commands(int(seed.integers(1, LARGEST_SEED))))


def _group(session: Session, name: str, key: str) -> Flags:
    groups = [group for group in session.lmp.available_ids("group") if group]
    if name not in groups:
        raise InputError(f"{key}: the script has no group '{name}'. It has {', '.join(groups)}.")
    members = session.members(name)
    if not members.any():
        raise Unready(f"{key}: the group '{name}' has no atoms. Check its definition.")
    return members


def _constrained_pairs(session: Session, fixes: list[Fix]) -> Pairs:
    """SHAKE marks the bonds and angles that it holds by making their types negative."""
    queries = {"nbonds": "batom1 batom2 btype", "nangles": "aatom1 aatom3 atype"}
    queries = {kind: query for kind, query in queries.items() if session.lmp.extract_global(kind)}
    if not any(fix.style in ("shake", "rattle") for fix in fixes):
        return np.empty((0, 2), dtype=np.int64)
    for kind, query in queries.items():
        session.command(f"compute jffs_{kind} all property/local {query}")
    session.command("run 0 post no")
    pairs = [np.empty((0, 2))]
    for kind in queries:
        table = session.table(f"jffs_{kind}")
        pairs.append(table[table[:, 2] < 0, :2])
        session.command(f"uncompute jffs_{kind}")
    return np.searchsorted(session.ids, np.vstack(pairs))
