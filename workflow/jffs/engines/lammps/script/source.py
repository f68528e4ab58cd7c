"""From a user's script to a LAMMPS instance that is ready to sample.

The script is rehearsed to find its production run, and then carried out up to that run, once. There
the twin check judges it. What that gives is kept, and every later instance is loaded from it.
The user's cache keeps it for later commands too.
"""

import contextlib
import ctypes
import dataclasses
import hashlib
import math
import os
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from jffs.engines.lammps.crashes import apart
from jffs.engines.lammps.keys import Script
from jffs.engines.lammps.model import Kernel
from jffs.engines.lammps.script.contents import target_of
from jffs.engines.lammps.script.definitions import Definitions
from jffs.engines.lammps.script.fast_forces import kernel_for, refuse_by_commands
from jffs.engines.lammps.script.fast_runs import FastRunFailed
from jffs.engines.lammps.script.pair_styles import Uncovered
from jffs.engines.lammps.script.preparation import Preparation, Unready, cannot_start, silence
from jffs.engines.lammps.script.prepared import Prepared, fingerprint
from jffs.engines.lammps.script.private_folder import private_folder
from jffs.engines.lammps.script.production import ScriptPlan, plan_of
from jffs.engines.lammps.script.steady import make_steady
from jffs.engines.lammps.session import LammpsError, Session
from jffs.engines.lammps.units import STYLES
from jffs.errors import InputError
from jffs.molecular.kept import CachedPreparation, keep
from jffs.molecular.keys import MOST_ATOMS

KEPT = "script.zip"
DENSEST = 2.0
"""Atoms in each Å³. Diamond has 0.18; water in nm, read as Å, has 33."""
_AFTERWARDS = {"rate_per", "normal", "surfaces", "equilibration_steps", "parting_steps"}
"""Keys that play no part in a preparation, and that are often added after a first trace."""

Judge = Callable[["ScriptSource", Prepared, Prepared], Prepared]
Twin = Callable[[Session, Definitions, Path], Judge]
"""Makes the stock run in an instance, and gives what holds ours against it."""


class ScriptSource:
    """Sets a script's system up in any number of instances.

    Args:
        script: The config's `system` section.
        home: A folder that keeps the preparation for other jobs.
        twin: Without it, this is a quick check that skips the steps of the preparation.
    """

    def __init__(self, script: Script, home: Path | None = None, twin: Twin | None = None) -> None:
        self.script, self._twin, self.rehearsed = script, twin, twin is None
        self._kept = home / KEPT if home else None
        self._kernels: dict[str, Kernel | Uncovered] = {}

    @cached_property
    def plan(self) -> ScriptPlan:
        """Raises `InputError` for all that a rehearsal shows to be wrong."""
        plan = plan_of(self.script)
        if not plan.production.error:
            make_steady(plan.production.definitions.copy(), self.script, plan.production.files)
        return plan

    @property
    def is_prepared(self) -> bool:
        return "prepared" in vars(self) or (self._kept is not None and self._kept.exists())

    def rehearsal(self) -> "ScriptSource":
        """The same script, with no atom moved in its preparation."""
        other = ScriptSource(self.script)
        other.plan = self.plan
        return other

    def kernel(self, order: str) -> Kernel | Uncovered:
        """Compiled forces that agree with the script's, or why there are none. See `set_up`."""
        if order not in self._kernels:
            try:
                self._kernels[order] = kernel_for(self.prepared, order)
            except Uncovered as cause:
                self._kernels[order] = cause
                with contextlib.suppress(Uncovered):
                    # The notes have given any cause that the commands alone show.
                    refuse_by_commands(self.prepared.definitions, order)
                    print(f"Note: the forces are LAMMPS's own, as {cause}.", file=sys.stderr)
        return self._kernels[order]

    def set_up(self, session: Session, root: Path, order: str, compiled: bool) -> Definitions:
        """Define the system in a new instance. The arguments are those of `Prepared.load`."""
        if not self.prepared.files:
            return self._carry_out(session, root, self.prepared.fast).definitions
        try:
            self.prepared.load(session, root, order, compiled)
        except LammpsError as error:
            raise cannot_start(self.script, error) from None
        return self.prepared.definitions

    @cached_property
    def prepared(self) -> Prepared:
        if self._kept and (prepared := Prepared.read(self._kept)):
            return prepared
        plan, prepared = self.plan, self._from_cache_or_anew()
        if plan.production.effort.runs and not (prepared.files or self.rehearsed):
            print(
                f"Note: a restart file does not give the forces of {self.script.input} back, so "
                "every job must repeat its preparation.",
                file=sys.stderr,
            )
        if self._kept:
            keep(self._kept, prepared.encode())
        return prepared

    @property
    def variables(self) -> dict[str, str]:
        """Those that an instance for `set_up` must be opened with."""
        return {} if self.prepared.files else self.script.variables

    def loading(self, prepared: Prepared) -> "ScriptSource":
        """The same script, set up from this."""
        other = ScriptSource(self.script, twin=self._twin)
        other.plan, other.prepared = self.plan, prepared
        return other

    def _from_cache_or_anew(self) -> Prepared:
        effort = self.plan.production.effort
        if self.rehearsed or not (effort.runs or effort.minimisations):
            return apart(self._prepare)[0]
        entry = CachedPreparation(self._inputs)
        if prepared := Prepared.read(entry.recall() or b""):
            print(f"Note: an earlier command prepared {self.script.input}.", file=sys.stderr)
            return prepared
        prepared, foreseen = apart(self._prepare)
        if foreseen:
            entry.remember(prepared.encode())
        return prepared

    def _inputs(self) -> Any:
        """A file that would now be found in another's place is among those of the rehearsal."""
        files = []
        for path in self.plan.production.files:
            with contextlib.suppress(OSError), path.open("rb") as file:
                files.append((str(path), hashlib.file_digest(file, "sha256").hexdigest()))
        return self.script.model_dump(mode="json", exclude=_AFTERWARDS), files, _library()

    def _prepare(self) -> tuple[Prepared, bool]:
        """As `_prepare_with`, with the fast forces unless a run fails under them."""
        with contextlib.suppress(FastRunFailed):
            return self._prepare_with(self.script.forces == "compiled")
        return self._prepare_with(False)

    def _prepare_with(self, fast: bool) -> tuple[Prepared, bool]:
        """It has no files if no restart file holds this system. With it comes `is_foreseen`."""
        with (
            contextlib.closing(Session(self.script.variables)) as session,
            private_folder(Path(self.script.input).parent) as scratch,
        ):
            preparation = self._carry_out(session, scratch.root, fast)
            definitions = preparation.definitions
            try:
                saved = Prepared.capture(session, definitions, scratch.root)
                session.seal()
                judge = self._twin and self._twin(session, definitions, scratch.root)
                expected = fingerprint(session, definitions)
            except LammpsError as error:
                raise cannot_start(self.script, error) from None
        ways = (dataclasses.replace(saved, trusts_restart=trust) for trust in (True, False))
        prepared = next(
            (one for one in ways if one.reproduces(expected)), Prepared(definitions, {}, [])
        )
        prepared.fast = fast
        return judge(self, prepared, saved) if judge else prepared, preparation.is_foreseen

    def _carry_out(self, session: Session, root: Path, fast: bool) -> Preparation:
        plan = self.plan
        with private_folder(Path(self.script.input).parent, root) as folder:
            preparation = Preparation(session, folder, plan, self.rehearsed, fast)
            definitions = preparation.carry_out_script()
            self._refuse_unsuitable_atoms(session)
            try:
                silence(session, definitions)
                if not plan.end.effort.runs:
                    _define_later_ones(session, definitions, plan.end.definitions)
                for fix in make_steady(definitions, self.script, plan.production.files):
                    session.command(*fix.commands(1))
                self._set_in_motion(session, definitions)
            except LammpsError as error:
                raise cannot_start(self.script, error) from None
        return preparation

    def _set_in_motion(self, session: Session, definitions: Definitions) -> None:
        """A thermostat that only scales velocities needs some, which a script may not have set."""
        fixes = definitions.fixes.values()
        scaling = [fix for fix in fixes if fix.temperature and not fix.has_friction]
        if session.lmp.numpy.extract_atom("v")[: session.lmp.get_natoms()].any():
            return
        if scaling:
            temperature: float | None = target_of(session, scaling[0])
        else:
            temperature = self.script.temperature if any(fix.is_barostat for fix in fixes) else None
        if temperature:
            for fix in (one for one in fixes if one.integrates):
                session.command(
                    f"velocity {fix.group} create {temperature} 1 dist gaussian loop local"
                )
            for fix in fixes:
                axes = " ".join(one if one == "NULL" else "0" for one in fix.arguments[:3])
                if fix.holds or (fix.style == "setforce" and "region" not in fix.arguments):
                    session.command(
                        f"velocity {fix.group} set {axes if fix.style == 'setforce' else '0 0 0'}"
                    )

    def _refuse_unsuitable_atoms(self, session: Session) -> None:
        source, setting = self.script.source, session.lmp.extract_setting
        if not setting("box_exist") or not setting("nlocal"):
            raise Unready(
                f"{source} creates no atoms. Give a LAMMPS script with `read_data` or "
                "`create_atoms`."
            )
        if setting("nlocal") > MOST_ATOMS:
            raise InputError(f"{source} has more than the limit of {MOST_ATOMS} atoms.")
        style, bounds = session.lmp.extract_global("units"), session.bounds()
        volume = math.prod(high - low for low, high in zip(bounds[:3], bounds[3:], strict=True))
        density = setting("nlocal") / (volume * (STYLES[style].metres * 1e10) ** 3)
        if style != "lj" and setting("dimension") == 3 and density > DENSEST:
            raise InputError(
                f"{source} has {density:.3g} atoms in each Å³, far more than any solid. With "
                f"`units {style}`, lengths must be in {STYLES[style].length}. Rescale it."
            )


def _library() -> tuple[str, int, int]:
    """LAMMPS's file, since a site's own build may change and keep its version."""
    with contextlib.closing(Session()) as session:
        found = (ctypes.c_char_p * 4)()
        ctypes.CDLL(None).dladdr(session.lmp.lib.lammps_version, found)
    facts = Path(path := os.fsdecode(found[0] or b"")).stat()
    return path, facts.st_size, facts.st_mtime_ns


def _define_later_ones(session: Session, definitions: Definitions, end: Definitions) -> None:
    """A script that only sets up may define its λ after its last `run 0`."""
    for table, later in (
        (definitions.computes, end.computes),
        (definitions.variables, end.variables),
    ):
        for name, command in later.items():
            if name not in table:
                with contextlib.suppress(LammpsError):
                    session.command(command.text)
                    definitions.note(command)
