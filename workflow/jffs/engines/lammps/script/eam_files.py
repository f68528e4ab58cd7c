"""The files of `eam`, `eam/alloy` and `eam/fs`, as the splines that LAMMPS makes of them.

With its knots, and its rules past their ends, a rough file needs no fit and has no range to leave.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jffs.engines.lammps.script.pair_styles import (
    PotentialFile,
    Uncovered,
    potential_file,
    types_of,
)
from jffs.engines.lammps.script.syntax import Command
from jffs.engines.lammps.session import Session
from jffs.geometry import Floats, Ints
from jffs.kernels.potentials import EmbeddedAtoms

_HARTREE_BOHR = 27.2 * 0.529
"""In eV Å, to the digits that LAMMPS takes."""


class _Grids(NamedTuple):
    densities: int
    density_spacing: float
    distances: int
    spacing: float
    cutoff: float


class _Lines:
    """As in LAMMPS, each item starts on a new line, and the rest of its last line is dropped."""

    def __init__(self, lines: list[str]) -> None:
        self._lines = iter(lines)

    def words(self, count: int) -> list[str]:
        words: list[str] = []
        for line in self._lines:
            words += line.partition("#")[0].split()
            if len(words) >= count:
                return words
        raise ValueError("the file ends early")

    def numbers(self, count: int) -> Floats:
        return np.array(self.words(count)[:count], dtype=float)

    def grids(self) -> _Grids:
        densities, density_spacing, distances, spacing, cutoff = self.numbers(5).tolist()
        return _Grids(int(densities), density_spacing, int(distances), spacing, cutoff)


def read_metal(
    session: Session, commands: list[Command], root: Path, style: str
) -> tuple[EmbeddedAtoms, Ints]:
    """The potential, and the element of each of LAMMPS's types that has atoms."""
    coefficients = [one for one in commands if one.words[0] == "pair_coeff"]
    count, present = session.lmp.extract_setting("ntypes"), np.unique(session.types) - 1
    try:
        if style != "eam":
            name, *elements = coefficients[-1].words[3:]
            kept, merged = np.unique(np.array(elements)[present], return_inverse=True)
            file = potential_file(session, root, coefficients[-1], name)
            return _setfl(file, kept.tolist(), style == "eam/fs"), merged
        by_type: dict[int, PotentialFile] = {}
        for command in coefficients:
            _, first, second, name = command.words
            chosen = np.flatnonzero(types_of(first, count) & types_of(second, count))
            by_type |= dict.fromkeys(chosen.tolist(), potential_file(session, root, command, name))
        files = [by_type[kind] for kind in range(count)]
        kept, merged = np.unique([files.index(files[k]) for k in present], return_inverse=True)
        return _funcfl(files, kept.tolist()), merged
    except (ValueError, LookupError) as error:
        raise Uncovered(f"jffs cannot read the potential's file ({error})") from None


def _setfl(file: PotentialFile, elements: list[str], fs: bool) -> EmbeddedAtoms:
    """These elements of a file for `eam/alloy`, or `eam/fs`."""
    lines, unit = _Lines(file[0][3:]), file[1]
    names, grids = lines.words(1)[1:], lines.grids()
    count = len(names)
    embedding = np.empty((count, grids.densities))
    pair, density = np.empty((2, count, count, grids.distances))
    for source in range(count):
        lines.words(2)
        embedding[source] = lines.numbers(grids.densities)
        density[:, source] = [lines.numbers(grids.distances) for _ in range(count if fs else 1)]
    for i, j in zip(*np.tril_indices(count), strict=True):
        pair[i, j] = pair[j, i] = lines.numbers(grids.distances)
    kept = [names.index(element) for element in elements]
    both = np.ix_(kept, kept)
    return _splined(grids, unit * pair[both], density[both], unit * embedding[kept], 1)


def _funcfl(files: list[PotentialFile], kept: list[int]) -> EmbeddedAtoms:
    """The `kept` ones of the files for `eam`. All of them decide the grids."""
    read: list[Any] = []
    for text, unit in files:
        lines = _Lines(text[1:])
        lines.words(2)
        own = lines.grids()
        embedding, charge = unit * lines.numbers(own.densities), lines.numbers(own.distances)
        read.append((own, embedding, unit**0.5 * charge, lines.numbers(own.distances)))
    counts, density_spacings, lengths, spacings, cutoffs = np.transpose([one[0] for one in read])
    grids = _Grids(
        round(max((counts - 1) * density_spacings) / max(density_spacings)),
        max(density_spacings),
        round(max((lengths - 1) * spacings) / max(spacings)),
        max(spacings),
        max(cutoffs),
    )
    rho = np.arange(grids.densities) * grids.density_spacing
    r, read = np.arange(grids.distances) * grids.spacing, [read[k] for k in kept]
    embedding = np.array([_resampled(one[1], rho / one[0].density_spacing) for one in read])
    charge, density = (
        np.array([_resampled(one[k], r / one[0].spacing) for one in read]) for k in (2, 3)
    )
    pair = _HARTREE_BOHR * charge[:, None] * charge
    return _splined(grids, pair, np.broadcast_to(density, pair.shape), embedding, 0)


def _resampled(values: Floats, places: Floats) -> Floats:
    """By the cubic through the four nearest values. Past the last it is constant."""
    first = np.clip(places.astype(int) - 1, 0, len(values) - 4)
    weights = np.vander(np.minimum(places - first, 3), 4) @ np.linalg.inv(np.vander(range(4)))
    return (weights * values[first[:, None] + range(4)]).sum(axis=1)


def _splined(
    grids: _Grids, pair: Floats, density: Floats, embedding: Floats, short: int
) -> EmbeddedAtoms:
    """F's straight line starts `short` steps before the number of its knots."""
    return EmbeddedAtoms(
        cutoff=np.full(pair.shape[:2], grids.cutoff),
        spacing=grids.spacing,
        pair=_cubics(pair),
        density=_cubics(density),
        density_spacing=grids.density_spacing,
        embedding=_cubics(embedding),
        densest=(grids.densities - short) * grids.density_spacing,
    )


def _cubics(values: Floats) -> Floats:
    """Hermite's, along the last axis. A knot's slope is from five points, or near an end fewer."""
    slopes = np.gradient(values, axis=-1)
    slopes[..., 2:-2] = (4 * slopes[..., 2:-2] - (values[..., 4:] - values[..., :-4]) / 4) / 3
    rise = np.diff(values, append=values[..., -1:] + slopes[..., -1:])
    after = np.concatenate([slopes[..., 1:], slopes[..., -1:]], axis=-1)
    return np.stack([values, slopes, 3 * rise - 2 * slopes - after, slopes + after - 2 * rise], -1)
