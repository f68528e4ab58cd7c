"""Which pair styles the compiled kernels cover, and reading `sw` and `lj/cut` as a potential."""

import contextlib
import dataclasses
import itertools
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jffs.engines.lammps.script.syntax import Command, split
from jffs.engines.lammps.session import Session
from jffs.geometry import Floats, Ints
from jffs.kernels.potentials import LennardJonesPairs, Potential, StillingerWeber
from jffs.molecular.mw import PARAMETERS

FORMULAS = ("sw", "lj/cut")
METALS = ("eam", "eam/alloy", "eam/fs")
_PAIRWISE = re.compile(
    r"beck|born(/gauss)?|buck(/mdf)?|colloid|cosine/squared|gauss(/cut)?|harmonic/cut|lennard/mdf"
    r"|lj/(class2(/soft)?|cubic|cut(/soft)?|expand|gromacs|mdf|pirani|relres|sdk|sf|spica)"
    r"|lj/smooth(/linear)?|lj96/cut|mie/cut|momb|morse(/smooth/linear|/soft)?|nm/cut(/split)?"
    r"|pedone|soft|table|ufm|wf/cut|yukawa|zbl"
)
"""The styles whose force depends on nothing but two atoms' types and their distance."""
_NO_STYLE = re.compile(r"[-+.\d].*|hybrid(/overlay|/scaled)?|zero|lookup|linear|spline|bitmap")
_KCAL_PER_EV = 23.060549
"""With which LAMMPS converts a potential file whose first line names other units."""

PotentialFile = tuple[list[str], float]
"""Its lines, and its unit of energy in the script's."""


class Uncovered(Exception):
    """The kernels cannot stand in for LAMMPS. The message is a clause that says why."""


class PairStyle(NamedTuple):
    """A pair style, as far as the kernels need it."""

    potential: Potential
    """It has no shift, and the atoms are in the order of their IDs."""
    reaches: Floats
    """How far LAMMPS looks for each two of its types."""


def family_of(words: list[str]) -> str:
    """How the kernels take a `pair_style` command: as "formulas", "tables" or one of `METALS`."""
    names = [name for name in _names(words) if not _NO_STYLE.fullmatch(name)]
    if _names(words)[0] in METALS:
        return names[0]
    try:
        _styles_of(words)
    except Uncovered:
        if names and all(map(_PAIRWISE.fullmatch, names)):
            return "tables"
        raise
    return "formulas"


def _names(words: list[str]) -> list[str]:
    return [re.sub(r"/(omp|opt)$", "", word) for word in words[1:]]


def _styles_of(words: list[str]) -> dict[str, list[str]]:
    """The arguments of each of the `FORMULAS` in a `pair_style` command, which has no other."""
    names = _names(words)
    hybrid = names[0] in ("hybrid", "hybrid/overlay")
    styles: dict[str, list[str]] = {}
    for word in names[hybrid:]:
        if word in FORMULAS and word not in styles and (hybrid or not styles):
            styles[word] = []
        elif "lj/cut" in list(styles)[-1:] and re.match(r"[\d.+]", word):
            styles["lj/cut"].append(word)
        else:
            raise Uncovered(f"the kernels do not cover `{' '.join(words)}`")
    return styles


def read_formulas(session: Session, commands: list[Command], root: Path) -> PairStyle:
    """The pair style of a sealed instance that has set a run up.

    Args:
        session: The instance.
        commands: The script's `pair_style` command, and each `pair_coeff` and `pair_modify`.
        root: The folder that holds the files that those read.
    """
    name = session.lmp.extract_global("pair_style")
    count = session.lmp.extract_setting("ntypes")
    coefficients = [one for one in commands if one.words[0] == "pair_coeff"]
    if name.startswith("hybrid"):
        cutoffs, in_sw, sw = _hybrid(commands, coefficients, count)
    elif "sw" in _styles_of(["pair_style", name]):
        cutoffs, in_sw = np.zeros((count, count)), np.ones((count, count), bool)
        sw = coefficients[-1], coefficients[-1].words[3:]
    else:
        cutoffs, in_sw, sw = _written_cutoffs(session, root), np.zeros((count, count), bool), None
    pairs = _lennard_jones(session, cutoffs) if cutoffs.any() else None
    angles = _stillinger_weber(session, root, *sw, in_sw) if sw else None
    reaches = np.maximum(cutoffs, in_sw * (angles.cutoff.max() if angles else 0))
    return PairStyle(_merged(pairs, angles, session.types - 1), reaches)


def _written_cutoffs(session: Session, root: Path) -> Floats:
    """LAMMPS tells them only in a file, to six digits. A restart file may have brought them."""
    with contextlib.chdir(root):
        session.command("write_coeff jffs.coefficients")
    cutoffs = np.zeros((session.lmp.extract_setting("ntypes"),) * 2)
    for words in map(split, (root / "jffs.coefficients").read_text().splitlines()):
        if words[:1] == ["pair_coeff"]:
            i, j = int(words[1]) - 1, int(words[2]) - 1
            cutoffs[i, j] = cutoffs[j, i] = float(words[5])
    return cutoffs


def _hybrid(
    commands: list[Command], coefficients: list[Command], count: int
) -> tuple[Floats, Any, tuple[Command, list[str]] | None]:
    """Each two types' `lj/cut` cutoff or 0, whether they are in `sw`, and the line for that."""
    styles, overlay = _styles_of(commands[0].words), "overlay" in commands[0].words[1]
    cutoffs, sw = np.zeros((count, count)), None
    in_sw, given = np.zeros((2, count, count), bool)
    for command in coefficients:
        _, first, second, style, *values = command.words
        chosen = np.triu(np.outer(types_of(first, count), types_of(second, count)))
        if first.isdigit() and second.isdigit():
            chosen = np.outer(types_of(first, count), types_of(second, count))
        if style.startswith("sw"):
            if sw:
                raise Uncovered("the script gives `sw` its coefficients twice")
            sw, mapped = (command, values), np.array(values[1:]) != "NULL"
            chosen = np.outer(mapped, mapped)
        chosen = chosen | chosen.T
        given |= chosen
        if style == "none" or not overlay:
            cutoffs[chosen], in_sw[chosen] = 0.0, False
        if style.startswith("sw"):
            in_sw |= chosen
        elif style != "none":
            cutoffs[chosen] = float((values[2:] or styles["lj/cut"])[0])
    for i, j in np.argwhere(~given):
        if cutoffs[i, i] != cutoffs[j, j] or in_sw[i, i] or in_sw[j, j]:
            raise Uncovered(f"LAMMPS mixes the cutoff of types {i + 1} and {j + 1}")
        cutoffs[i, j] = cutoffs[i, i]
    return cutoffs, in_sw, sw


def types_of(word: str, count: int) -> Any:
    """Which types a word such as `2`, `*` or `2*4` names."""
    if not (found := re.fullmatch(r"(\d*)(\*?)(\d*)", word)):
        raise Uncovered("a `pair_coeff` names types by their labels")
    low, high = int(found[1] or 1), int(found[3] or count) if found[2] else int(found[1])
    return np.isin(np.arange(1, count + 1), range(low, high + 1))


def _lennard_jones(session: Session, cutoffs: Floats) -> LennardJonesPairs:
    def table(name: str) -> Floats:
        # LAMMPS has mixed them by now, in the upper triangle.
        rows = [row[1:] for row in session.lmp.extract_pair(name)[1:]]
        upper = np.triu(np.where(cutoffs > 0, rows, 0.0))
        return upper + np.triu(upper, 1).T

    epsilon, sigma = table("epsilon"), table("sigma")
    if (epsilon < 0).any():
        raise Uncovered("a Lennard-Jones ε is negative")
    acts = (epsilon > 0) & (sigma > 0)
    return LennardJonesPairs(epsilon * acts, sigma * acts, cutoffs * acts, np.zeros_like(cutoffs))


def _stillinger_weber(
    session: Session, root: Path, command: Command, words: list[str], in_sw: Any
) -> StillingerWeber:
    name, *elements = words
    entries = _entries(*potential_file(session, root, command, name))
    values = np.zeros((len(elements),) * 3 + (len(PARAMETERS),))
    for i, j, k in itertools.product(range(len(elements)), repeat=3):
        if in_sw[i, j] and in_sw[i, k]:
            values[i, j, k] = entries[elements[i], elements[j], elements[k]]
    angle = dict(zip(PARAMETERS, np.moveaxis(values, -1, 0), strict=True))
    pair = {key: np.einsum("ijj->ij", column) for key, column in angle.items()}
    strength = angle["lambda"] * angle["epsilon"]
    cosine, bends = np.where(strength, angle["cos_theta0"], 0), strength.any(axis=2)
    pulls = pair["A"] * pair["epsilon"] != 0
    if (pulls & ((pair["p"] != 4) | (pair["q"] != 0))).any():
        raise Uncovered(f"{name} has exponents other than p = 4 and q = 0")
    if (bends & ((pair["gamma"] < 0.25) | (pair["gamma"] > 4))).any():
        raise Uncovered(f"{name} has a γ outside 0.25 to 4")
    lengths = [pair[key] * (pulls | pulls.T) for key in ("epsilon", "sigma", "a", "A", "B")]
    if not all(np.allclose(x, x.swapaxes(-1, -2), 1e-7, 0) for x in (strength, cosine, *lengths)):
        raise Uncovered(f"with {name}, LAMMPS's forces depend on the order of the atoms")
    acts = pulls | bends
    # Where only the pair acts, γ still decides how far a tolerance shortens the cutoff.
    gamma = np.where(bends | (pair["tolerance"] > 0), pair["gamma"], 1.0)
    pair |= {"gamma": gamma, "tolerance": np.minimum(pair["tolerance"], 0.01)}
    kept = (pair[key] * acts for key in ("epsilon", "sigma", "a", "gamma", "A", "B", "tolerance"))
    return StillingerWeber(*kept, strength=strength, cosine=cosine)  # type: ignore[misc]


def potential_file(session: Session, root: Path, command: Command, name: str) -> PotentialFile:
    """The file that a `pair_coeff` command names."""
    try:
        text = (root / command.context.folder / name).read_bytes().decode(errors="replace")
    except OSError:
        raise Uncovered(f"jffs cannot find {Path(name).name}") from None
    lines, units = text.split("\n"), session.lmp.extract_global("units")
    tagged = re.search(r"UNITS:\s+(\w+)", lines[0])
    factor = {("metal", "real"): _KCAL_PER_EV, ("real", "metal"): 1 / _KCAL_PER_EV}
    return lines, factor.get((tagged[1], units), 1) if tagged else 1


def _entries(lines: list[str], unit: float) -> dict[tuple[str, ...], Floats]:
    """The numbers of each three elements, in the order of `PARAMETERS`."""
    scales = [unit] + [1] * (len(PARAMETERS) - 1)
    entries, words, size = {}, [], 3 + len(PARAMETERS)
    for line in lines:
        words += line.partition("#")[0].split()
        if len(words) >= size:
            # LAMMPS reads only the entries that it needs, and drops the rest of their last line.
            with contextlib.suppress(ValueError):
                entries[tuple(words[:3])] = np.array(words[3:size], dtype=float) * scales
            words = []
    return entries


def _merged(
    pairs: LennardJonesPairs | None, angles: StillingerWeber | None, types: Ints
) -> Potential:
    """With one type for all that act alike, since the kernels are fastest with one."""

    def among(term: Any, kept: Any) -> Any:
        if term is None:
            return None
        arrays = {name: x[np.ix_(*[kept] * x.ndim)] for name, x in vars(term).items()}
        return dataclasses.replace(term, **arrays) if arrays["epsilon"].any() else None

    present, types = np.unique(types, return_inverse=True)
    terms = [among(term, present) for term in (pairs, angles)]
    arrays = [x for term in terms if term for x in vars(term).values()]
    if not arrays:
        raise Uncovered("no two atoms interact")
    shape = len(present), -1
    traits = np.hstack([np.moveaxis(x, k, 0).reshape(shape) for x in arrays for k in range(x.ndim)])
    _, kept, merged = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    several = merged.ravel()[types] if len(kept) > 1 else None
    return Potential(among(terms[0], kept), among(terms[1], kept), several)


def tail_of(potential: Potential, count: int) -> tuple[float, float]:
    """What `pair_modify tail yes` adds to the energy and to each of xx, yy and zz, times V."""
    if (pairs := potential.lennard_jones) is None:
        return 0.0, 0.0
    numbers = np.array([count]) if potential.types is None else np.bincount(potential.types)
    cutoff = np.where(pairs.cutoff > 0, pairs.cutoff, 1.0)
    ratio = (pairs.sigma / cutoff) ** 6
    each = 8 * math.pi / 9 * np.outer(numbers, numbers) * pairs.epsilon * ratio * cutoff**3
    return float((each * (ratio - 3)).sum()), float((2 * each * (2 * ratio - 3)).sum())
