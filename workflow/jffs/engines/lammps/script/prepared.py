"""A script's system at its production run, in a form that each job can load within a second."""

import contextlib
import io
import os
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, TypeAdapter

from jffs.engines.lammps.model import STEP_FIX
from jffs.engines.lammps.script.definitions import Definitions
from jffs.engines.lammps.script.syntax import Command, Context, join, quote
from jffs.engines.lammps.session import LammpsError, Session, lammps_errors
from jffs.geometry import Floats
from jffs.molecular.kept import DAMAGE
from jffs.scratch import Scratch

RESTART = "jffs.restart"
_RECORD = "jffs.json"


@dataclass
class Prepared:
    """A LAMMPS restart file, with all that it lacks or that later commands would overwrite."""

    definitions: Definitions
    values: dict[str, str]
    """Of the variables that have no formula."""
    masses: list[float]
    """Of each type. Some pair styles set their own."""
    trusts_restart: bool = True
    """Whether a style that the restart file brings back is left as it comes."""
    kernels_differ: bool = False
    """Whether the fast forces failed the twin check."""
    allows_tables: bool = False
    """Whether its twin check tried the kernels' tables, as no earlier release's did."""
    fast: bool = False
    """Whether its long runs could have the fast forces. One that is repeated must do alike."""
    files: Annotated[dict[str, bytes], Field(exclude=True)] = field(default_factory=dict)
    """The restart file and those that the definitions read, by path in the private folder."""

    @classmethod
    def capture(cls, session: Session, definitions: Definitions, root: Path) -> "Prepared":
        """From an instance that has just carried a script out in the private folder `root`."""
        lmp = session.lmp
        with contextlib.chdir(root):
            session.command(f"write_restart {RESTART}")
        plain = set(lmp.available_ids("variable")) - definitions.variables.keys()
        with lammps_errors():
            values = {name: str(lmp.extract_variable(name)) for name in sorted(plain)}
        # Every `$` is filled in by now, and a formula can only use a number.
        values = {
            name: text for name, text in values.items() if re.fullmatch(r"[-+.\w]+", text, re.ASCII)
        }
        types = lmp.extract_setting("ntypes")
        masses = (
            [] if lmp.extract_setting("rmass_flag") else lmp.extract_atom("mass")[1 : types + 1]
        )
        names = [RESTART, *(name for one in _contexts(definitions) for name in one.files)]
        files = {name: (root / name).read_bytes() for name in names if (root / name).is_file()}
        return cls(definitions, values, list(masses), allows_tables=True, files=files)

    def encode(self) -> bytes:
        """As a ZIP archive, whose checksums show any damage."""
        record = TypeAdapter(Prepared).dump_json(self, indent=1)
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in {_RECORD: record, **self.files}.items():
                archive.writestr(zipfile.ZipInfo(name), content)
        return buffer.getvalue()

    @classmethod
    def read(cls, source: Path | bytes) -> "Prepared | None":
        """None where the file is missing or damaged."""
        try:
            content = source if isinstance(source, bytes) else source.read_bytes()
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                files = {name: archive.read(name) for name in archive.namelist()}
            return replace(TypeAdapter(cls).validate_json(files.pop(_RECORD)), files=files)
        except DAMAGE:
            return None

    def load(self, session: Session, root: Path, order: str = "", compiled: bool = False) -> None:
        """Set the system up in a new instance.

        Args:
            session: The instance.
            root: An empty folder, for the files.
            order: λ, as `LammpsOrder.reference` names it. Only the computes and dynamic groups
                that it or a fix needs are defined.
            compiled: Whether to keep the first place among the fixes for compiled forces.
        """
        for name, content in self.files.items():
            if not Path(os.path.normpath(root / name)).is_relative_to(root):
                continue
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
        definitions = self.definitions
        for command in definitions.preamble:
            _repeat(session, root, command.text, command.context)
        with contextlib.chdir(root):
            session.command(f"read_restart {RESTART}")
        for name, value in self.values.items():
            session.command(f"variable {name} string {quote(value)}")
        for command in [*definitions.variables.values(), *definitions.regions.values()]:
            # One that refers to something deleted since cannot be in use.
            with contextlib.suppress(LammpsError):
                _repeat(session, root, command.text, command.context)
        # `delete_bonds` sets a run up, which drops what the restart file holds for the fixes.
        last = [command for command in definitions.settings if command.words[0] == "delete_bonds"]
        for command in [*self._forces(session), *definitions.settings]:
            if command not in last:
                _repeat(session, root, command.text, command.context)
        session.command(*(f"mass {n} {mass!r}" for n, mass in enumerate(self.masses, 1)))
        if compiled:
            # Fixes such as `setforce` and `rigid` must find the forces there. A fix that is
            # replaced keeps its place.
            session.command(f"fix {STEP_FIX} all external pf/array 1")
            session.command(f"fix_modify {STEP_FIX} virial no energy no")
        for text, context in _fixes_and_computes(definitions, definitions.needed(order)):
            _repeat(session, root, text, context)
        session.command(*(command.text for command in last), definitions.lattice)

    def _forces(self, session: Session) -> list[Command]:
        commands = []
        for kind, all_ in self.definitions.forces.items():
            style = session.lmp.extract_global(f"{kind}_style") or "none"
            # These styles keep their settings in a restart file, but not their coefficients.
            whole = style != "none" and not style.startswith(("hybrid", "table"))
            trusted = whole and self.trusts_restart and kind != "kspace"
            commands += [one for one in all_ if not trusted or one.words[0].endswith("_modify")]
        return commands

    def reproduces(self, expected: Floats) -> bool:
        """Whether loading gives the `fingerprint` of the instance that was captured."""
        definitions = self.definitions
        with (
            contextlib.closing(Session()) as session,
            Scratch() as root,
        ):
            try:
                self.load(session, root)
                with contextlib.chdir(root):
                    found = fingerprint(session, definitions)
            except LammpsError:
                return False
        # Iterated charges differ within their tolerance. A wrong coefficient differs far more.
        iterates = any("qeq" in fix.style for fix in definitions.fixes.values())
        # The forces in a perfect lattice are only rounding, so the energy must give the scale.
        scale = np.abs(expected[np.isfinite(expected)]).max(initial=0.0)
        return expected.shape == found.shape and np.allclose(
            found, expected, 0, (1e-3 if iterates else 1e-8) * scale, equal_nan=True
        )


def fingerprint(session: Session, definitions: Definitions) -> Floats:
    """The energy and the virial per atom, and each force times the atoms' spacing.

    It takes away the fixes that draw random numbers or hold constraints, and so spoils the session.
    """
    lmp = session.lmp
    gone = [
        f
        for f in definitions.fixes.values()
        if f.drives or f.style in ("shake", "rattle") or f.is_random
    ]
    kept = definitions.used_by(
        text for fix in definitions.fixes.values() if fix not in gone for text in fix.mentions
    )
    # The script's `thermo_modify temp` has tied `thermo_press` to one of its computes.
    session.command(*(f"unfix {fix.name}" for fix in gone), "thermo_modify temp thermo_temp")
    for name in set(definitions.dynamic_groups) & set(lmp.available_ids("group")):
        session.command(f"group {name} static")
    for name in reversed(lmp.available_ids("compute")):
        if name in definitions.computes and f"c_{name}" not in kept:
            session.command(f"uncompute {name}")
    session.command(
        "compute jffs_virial all pressure NULL virial",
        "thermo_style custom step pe vol c_jffs_virial",
        "run 0 post no",
    )
    count, dimensions = lmp.extract_setting("nlocal"), lmp.extract_setting("dimension")
    with lammps_errors():
        energy, volume = lmp.extract_compute("thermo_pe", 0, 0), lmp.get_thermo("vol")
        virial = lmp.extract_compute("jffs_virial", 0, 0) * volume / lmp.extract_global("nktv2p")
    rows = np.argsort(lmp.numpy.extract_atom("id")[:count], kind="stable")
    forces = lmp.numpy.extract_atom("f")[rows] * (volume / count) ** (1 / dimensions)
    return np.append(np.array([energy, virial]) / count, forces)


def _fixes_and_computes(
    definitions: Definitions, wanted: set[str]
) -> Iterator[tuple[str, Context]]:
    """In an order in which each finds what it names. The fixes keep their own order."""
    fixes = list(definitions.fixes.values())
    # These come first in any script, since computes and variables read them.
    stores = [fix for fix in fixes if fix.style == "property/atom"]
    yield from ((fix.text, fix.context) for fix in stores)
    for name, group in definitions.dynamic_groups.items():
        if f"g_{name}" in wanted:
            yield group.text, group.context
    owned = {f"{fix.name}_{part}" for fix in fixes for part in ("temp", "press")}
    late: list[tuple[str, Context]] = []
    for name, compute in definitions.computes.items():
        if f"c_{name}" in wanted:
            texts = [compute.text, *definitions.compute_changes.get(name, [])]
            commands = [(text, compute.context) for text in texts]
            uses = definitions.used_by([join(compute.words[3:])])
            if any(use[0] == "f" or use[2:] in owned for use in uses) or owned & {*compute.words}:
                late += commands
            else:
                yield from commands
    yield from ((fix.text, fix.context) for fix in fixes if fix not in stores)
    yield from late
    yield from ((change, fix.context) for fix in fixes for change in fix.changes)


def _repeat(session: Session, root: Path, text: str, context: Context) -> None:
    """Give a command again, in the folder, lattice and box that it was first given in."""
    (root / context.folder).mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.chdir(root / context.folder))
        if text.split()[0] in ("region", "fix", "compute"):
            session.command(context.lattice or "lattice none 1.0")
            if context.box and "EDGE" in text:
                stack.enter_context(session.with_bounds(context.box))
        session.command(text)


def _contexts(definitions: Definitions) -> Iterator[Context]:
    forces = (command for commands in definitions.forces.values() for command in commands)
    for command in [*definitions.preamble, *definitions.settings, *definitions.variables.values()]:
        yield command.context
    yield from (command.context for command in forces)
    yield from (fix.context for fix in definitions.fixes.values())
