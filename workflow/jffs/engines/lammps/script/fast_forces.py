"""Whether compiled forces stand in for a script's pair style, and the check that they may."""

import contextlib
import dataclasses
import itertools
import math
import re
from pathlib import Path

import numpy as np

from jffs.engines.lammps.model import Kernel
from jffs.engines.lammps.script.comparison import (
    FORCE_TOLERANCE,
    Stock,
    difference,
    measured,
    probes,
    shaken,
)
from jffs.engines.lammps.script.definitions import Definitions
from jffs.engines.lammps.script.eam_files import read_metal
from jffs.engines.lammps.script.pair_styles import Uncovered, family_of, read_formulas, tail_of
from jffs.engines.lammps.script.pair_tables import read_pair_tables
from jffs.engines.lammps.script.prepared import Prepared
from jffs.engines.lammps.script.syntax import Command
from jffs.engines.lammps.session import LammpsError, Session, lammps_errors
from jffs.errors import TrajectoryLost
from jffs.kernels.potentials import EmbeddedAtoms, PairTables, Potential
from jffs.scratch import Scratch

Found = tuple[Kernel, list[Stock]]
"""A kernel, and LAMMPS's results that it must match."""

_WORK = 10
"""In kT, a usual force times σ. A dense liquid has about twice that."""
_BARRIER = 100
"""In ε, and so 1000 kT or more. Tables must match out from where a pair has this energy."""
_PLAIN_COMPUTES = re.compile(
    r"temp(/com|/partial|/region|/profile|/ramp)?|ke(/atom)?|com|gyration|reduce(/region|/chunk)?"
    r"|(property|displace|chunk|global|chunk/spread)/atom|(property|com|gyration)/chunk|slice"
)
_NEIGHBOURLY_COMPUTES = re.compile(
    r"(orientorder|hexorder|coord|cluster|aggregate|centro|cna|cnp|ackland|ptm|entropy)/atom"
)
_NEEDS_PAIR_STYLE = re.compile(
    r"\b(pe|etotal|enthalpy|econserve|e(vdwl|pair|tail)|press|p[xyz]{2}|(c_)?thermo_p\w+"
    r"|f[xyz]|fcm|fmax|fnorm|torque|[fF]_\w+)\b"
)
_PLAIN_CHANGES = {"shift", "tail", "mix", "table", "tabinner"}


def refuse_by_commands(definitions: Definitions, order: str) -> None:
    """Raise `Uncovered` for what a script's commands alone show. `order` names λ's quantity."""
    for command in definitions.forces.get("pair", []):
        name, *words = command.words
        if name in ("pair_style", "kim"):
            family_of(command.words)
        elif name == "pair_modify" and not _PLAIN_CHANGES.issuperset(words[::2]):
            raise Uncovered(f"the script has `{command.text}`")
    for command in definitions.settings:
        if {"exclude", "include"} & set(command.words):
            raise Uncovered(f"the script has `{command.text}`")
    for fix in definitions.fixes.values():
        if re.fullmatch("plumed|colvars|external|python/.*|adapt.*", fix.style):
            raise Uncovered(f"{fix.named} may need the pair style")
    if found := _NEEDS_PAIR_STYLE.search(order):
        raise Uncovered(f"λ is {found[0]}")
    watched = definitions.used_by([order])
    for reference in sorted(definitions.needed(order)):
        kind, name = reference[0], reference[2:]
        if kind == "v" and name in definitions.variables:
            if found := _NEEDS_PAIR_STYLE.search(definitions.formulas[name]):
                raise Uncovered(f"variable {name} reads `{found[0]}`")
        elif kind == "c" and name in definitions.computes:
            style, *words = definitions.computes[name].words[3:]
            drives = style == "pressure" and len(words) == 1 and reference not in watched
            known = _PLAIN_COMPUTES.fullmatch(style) or _NEIGHBOURLY_COMPUTES.fullmatch(style)
            if not (drives or known) or _NEEDS_PAIR_STYLE.search(" ".join(words)):
                raise Uncovered(f"compute {name} ({style}) may need the pair style")


def kernel_for(prepared: Prepared, order: str) -> Kernel:
    """Compiled forces that agree with LAMMPS's on this system. Raises `Uncovered` if none do."""
    definitions = prepared.definitions
    refuse_by_commands(definitions, order)
    if not prepared.files:
        raise Uncovered("a restart file cannot hold this system")
    if prepared.kernels_differ:
        raise Uncovered("with the kernels, a trajectory departed from that of LAMMPS")
    bare = dataclasses.replace(definitions, fixes={}, computes={}, dynamic_groups={})
    with (
        contextlib.closing(Session()) as session,
        Scratch() as root,
    ):
        try:
            dataclasses.replace(prepared, definitions=bare).load(session, root)
            family = _family(session, definitions.forces.get("pair", []))
            if family != "formulas" and not prepared.allows_tables:
                raise Uncovered("this run began with them")
            session.seal()
            session.command(
                "compute jffs_virial all pressure NULL virial",
                "thermo_style custom step pe vol etail c_jffs_virial",
                "run 0 post no",
            )
            if family == "formulas":
                kernel, stock = _from_formulas(session, definitions.forces.get("pair", []), root)
            else:
                kernel, stock = _from_tables(session, definitions, root, family)
            neighbourly, full = _needs(definitions, order)
            if neighbourly and kernel.reaches is None:
                raise Uncovered("a compute or fix takes its neighbours from unequal cutoffs")
            kernel = kernel._replace(reaches=kernel.reaches if neighbourly else None, full=full)
            for one, totals in itertools.product(stock, {True, full}):
                if what := difference(kernel._replace(full=totals), one):
                    raise Uncovered(f"the kernels' {what} differed from LAMMPS's {one.where}")
            return kernel
        except (LammpsError, TrajectoryLost) as error:
            raise Uncovered(f"they could not be compared ({str(error).rstrip('.')})") from None


def _family(session: Session, commands: list[Command]) -> str:
    """As `family_of`, where there are no other forces. A restart file may bring the style."""
    setting = session.lmp.extract_global
    name = setting("pair_style") or "none"
    given = [one.words for one in commands if one.words[0] == "pair_style"]
    family = family_of(given[-1] if given and "hybrid" in name else ["pair_style", name])
    if any(setting(kind) for kind in ("nbonds", "nangles", "ndihedrals", "nimpropers")):
        raise Uncovered("the system has bonds")
    if setting("kspace_style") not in (None, "none"):
        raise Uncovered("the system has long-range forces")
    return family


def _refuse_narrow_box(session: Session, cutoff: float) -> None:
    if session.live_box().least_width < 2.1 * cutoff:
        raise Uncovered("the box is hardly two cutoffs wide")


def _refuse_no_gain(potential: Potential, session: Session) -> None:
    _refuse_narrow_box(session, potential.cutoff)
    pairs, types = potential.lennard_jones or potential.tables, potential.types
    if pairs and types is not None and not potential.stillinger_weber:
        shares = np.bincount(types) / len(types)
        # The kernels look as far as the longest cutoff around every atom.
        if shares @ pairs.cutoff**3 @ shares < potential.cutoff**3 / 4:
            raise Uncovered("with such unequal cutoffs they are as fast")


def _needs(definitions: Definitions, order: str) -> tuple[bool, bool]:
    """Whether LAMMPS needs neighbours of its own, and a `Kernel`'s `full`."""
    used = definitions.needed(order)
    styles = [one.words[3] for name, one in definitions.computes.items() if f"c_{name}" in used]
    fixes = definitions.fixes.values()
    neighbourly = any(map(_NEIGHBOURLY_COMPUTES.fullmatch, styles))
    neighbourly |= any(fix.style.endswith("/small") for fix in fixes)
    axes = {"aniso", "tri", "couple", "x", "y", "z", "xy", "xz", "yz"}
    uneven = any(fix.is_barostat and axes & set(fix.arguments) for fix in fixes)
    return neighbourly, uneven or "pressure" in styles


def _from_formulas(session: Session, commands: list[Command], root: Path) -> Found:
    potential, reaches = read_formulas(session, commands, root)
    _refuse_no_gain(potential, session)
    tail = tail_of(potential, session.count) if session.lmp.get_thermo("etail") else (0, 0)
    kernel, stock = Kernel(potential, tail, reaches), shaken(session, potential.sigma)
    if potential.lennard_jones and difference(kernel, stock) == "energy":
        shifted = dataclasses.replace(potential, lennard_jones=potential.lennard_jones.shifted())
        kernel = kernel._replace(potential=shifted)
    return kernel, [stock]


def _from_tables(session: Session, definitions: Definitions, root: Path, family: str) -> Found:
    """It spoils the session."""
    lmp, reach, heat = session.lmp, _longest_cutoff(session, root), _heat(session, definitions)
    _refuse_narrow_box(session, reach)
    dimensions = 2 if session.planar else 3
    spacing = (np.diag(session.box().cell)[:dimensions].prod() / session.count) ** (1 / dimensions)
    sigma = float(min(spacing, reach / 2.5))
    stock = shaken(session, sigma)
    session.command("pair_modify tail no")
    tail = (stock.totals - measured(session).totals) * lmp.get_thermo("vol")
    work = _WORK * heat
    epsilon = max(work, float(stock.usual) * sigma, abs(stock.totals[-1]) / session.count)
    if not 0 < epsilon < math.inf:
        raise Uncovered("nothing gives a scale of energy")
    tables: PairTables | EmbeddedAtoms
    if family == "tables":
        floors = np.array([work, work / sigma])
        tables, merged = read_pair_tables(
            session, root, reach, floors, FORCE_TOLERANCE / 2, _BARRIER * epsilon
        )
    else:
        tables, merged = read_metal(session, definitions.forces.get("pair", []), root, family)
    present, types = np.unique(session.types, return_inverse=True)
    several = merged[types] if merged.any() else None
    potential = Potential(types=several, tables=tables, scales=(sigma, epsilon))
    _refuse_no_gain(potential, session)
    # LAMMPS tells no other cutoff, and a table may end in zeros.
    alike = np.allclose(tables.cutoff, tables.cutoff.max(), 1e-6, 0)
    reaches = np.full((lmp.extract_setting("ntypes"),) * 2, reach) if alike else None
    kernel = Kernel(potential, (tail.item(-1), tail.item(0)) if tail[-1] else (0, 0), reaches)
    stock = stock._replace(usual=max(stock.usual, work / sigma))
    return kernel, [stock, *probes(session, potential, present, merged, reach, _BARRIER * epsilon)]


def _longest_cutoff(session: Session, root: Path) -> float:
    """Nothing else in the library tells it."""
    session.command("neighbor 0 bin", "comm_modify mode single cutoff 0", "run 0 post no")
    with contextlib.chdir(root):
        session.command("info communication out overwrite jffs.info")
    text = (root / "jffs.info").read_text(errors="replace")
    return float(text.partition("Communication cutoff =")[2].split()[0])


def _heat(session: Session, definitions: Definitions) -> float:
    """kT: that of the hottest thermostat, or else of the velocities."""
    setting = session.lmp.extract_global
    with lammps_errors():
        targets = [
            session.lmp.eval(f.temperature) for f in definitions.fixes.values() if f.temperature
        ]
    if targets:
        return setting("boltz") * max(targets)
    return setting("mvv2e") * np.mean(session.masses()[:, None] * session.velocities() ** 2)
