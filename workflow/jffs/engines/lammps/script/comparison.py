"""Holding compiled forces against LAMMPS's: on a script's system, and on probes of its tables."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jffs.engines.lammps.model import Kernel
from jffs.engines.lammps.session import Session, lammps_errors
from jffs.geometry import Box, Floats, Ints
from jffs.kernels.potentials import Potential

FORCE_TOLERANCE = 1e-4
"""Relative to a usual force. Single precision is good to a tenth of it."""
SUM_TOLERANCE = 1e-5
"""Of the energy and the virial, relative to the sum over atoms of a usual force times σ."""

_SHAKE = 0.03  # In σ. In a perfect lattice every force is zero, and would prove nothing.
_DIMERS, _CLUSTERS = 4096, 125
_JITTER = 0.15  # Of a cluster's spacing, along each axis.
_ROUNDING = 4 * 2.0**-24  # Of a distance, after its few operations in single precision.


class Stock(NamedTuple):
    """A configuration, and what LAMMPS makes of it."""

    positions: Floats
    box: Box
    forces: Floats
    totals: Floats
    """The virial and the energy."""
    usual: Floats | float
    """The force against which an error counts, for all atoms or for each."""
    probed: Potential | None = None
    """With a probe's own atoms, which have no tail correction."""
    where: str = "on this system"


def measured(session: Session) -> Stock:
    """The session must have the compute `jffs_virial`."""
    session.command("run 0 post no")
    lmp = session.lmp
    with lammps_errors():
        virial = np.array(lmp.extract_compute("jffs_virial", 0, 1)[:6])
        virial *= lmp.get_thermo("vol") / lmp.extract_global("nktv2p")
        totals = np.append(virial, lmp.extract_compute("thermo_pe", 0, 0))
    forces = session.per_atom("f")[session.rows]
    usual = np.sqrt(3 * np.mean(forces**2))
    return Stock(session.positions(False), session.box(), forces, totals, usual)


def shaken(session: Session, sigma: float) -> Stock:
    box = session.box()
    moves = np.random.default_rng(0).normal(0, _SHAKE * sigma, (session.count, 3))
    session.place(session.positions(False) + moves * box.periodic, box)
    return measured(session)


def probes(
    session: Session,
    potential: Potential,
    present: Ints,
    merged: Ints,
    reach: float,
    barrier: float,
) -> Iterator[Stock]:
    """Dimers at all distances, and clusters at all densities, in place of the session's atoms.

    Args:
        session: An instance with no tail correction.
        potential: One that has tables.
        present: LAMMPS's types that have atoms.
        merged: The index of each in the tables.
        reach: LAMMPS's longest cutoff.
        barrier: Atoms come as close as where a pair has this energy.
    """
    rng, axes = np.random.default_rng(0), 2 if session.planar else 3
    closest = np.empty((len(present),) * 2)
    for i, j in np.ndindex(closest.shape):
        assert potential.tables
        r, energies = potential.tables.energies(merged.item(i), merged.item(j))
        beyond = np.flatnonzero(~(abs(energies) < barrier))
        closest[i, j] = max(r[min(beyond.max(initial=0) + 2, len(r) - 1)], reach / 100)

    def apart(groups: Floats, kinds: Ints, where: str) -> Stock:
        """The groups, each out of the others' reach."""
        count, size = kinds.shape
        side, pitch = int(np.ceil(count ** (1 / axes))), np.ptp(groups) + 1.1 * reach
        sites = np.indices([side] * axes).reshape(axes, -1).T[:count, None] * pitch
        session.command(
            "delete_atoms group all",
            "change_box all boundary p p p",
            "neigh_modify one 2000 page 100000 binsize 0",
            f"create_atoms 1 random {kinds.size} 1 NULL",
        )
        session.seal()
        session.per_atom("type")[session.rows] = present[kinds.ravel()]
        positions = np.pad((sites + groups).reshape(-1, axes), [(0, 0), (0, 3 - axes)])
        both = []
        for scale in (1 + _ROUNDING, 1):
            session.place(scale * positions, Box(scale * side * pitch * np.eye(3)))
            both.append(measured(session))
        strained, stock = both
        usual = np.sqrt(3 * np.mean(stock.forces.reshape(count, -1) ** 2, axis=1)).repeat(size)
        usual += potential.epsilon / potential.sigma
        # In a noisy table, LAMMPS's own force changes much as a distance is rounded.
        usual += np.linalg.norm(strained.forces - stock.forces, axis=1) / FORCE_TOLERANCE
        types = None if potential.types is None else merged[kinds.ravel()]
        # So great a unit keeps a crushed cluster from counting as blown up, and changes no digit.
        scales = potential.sigma, 2**32 * potential.epsilon
        probed = dataclasses.replace(potential, types=types, scales=scales)
        return stock._replace(usual=usual, probed=probed, where=where)

    kinds = rng.integers(len(present), size=(_DIMERS, 2))
    lengths = rng.uniform(closest[tuple(kinds.T)], 1.02 * reach)
    bonds = rng.normal(size=(_DIMERS, axes))
    bonds *= (lengths / np.linalg.norm(bonds, axis=1))[:, None]
    yield apart(np.stack([bonds, -bonds], axis=1) / 2, kinds, "for some distance")

    cube = np.array(list(itertools.product(range(3), repeat=axes)))
    shapes = cube + rng.uniform(-_JITTER, _JITTER, (_CLUSTERS, *cube.shape))
    spacings = np.geomspace(closest.max() / (1 - 2 * _JITTER), reach, _CLUSTERS)
    kinds = rng.integers(len(present), size=shapes.shape[:2])
    yield apart(shapes * spacings[:, None, None], kinds, "for some density")


def difference(kernel: Kernel, stock: Stock) -> str:
    """The first of forces, virial and energy in which the kernel differs from LAMMPS, or ""."""
    from jffs.engines.lammps.compiled import add_tail
    from jffs.kernels.field import ForceField

    potential, count = stock.probed or kernel.potential, len(stock.positions)
    field, found = ForceField(potential, count, None, kernel.full), np.empty_like(stock.forces)
    field.compute(stock.positions, stock.box, found)
    if not stock.probed:
        add_tail(field.totals, kernel, stock.box)
    sizes, errors = (np.linalg.norm(x, axis=1) for x in (stock.forces, found - stock.forces))
    excess = errors - FORCE_TOLERANCE * (stock.usual + sizes)
    # A force may jump at its cutoff, and rounding puts a few pairs on the other side.
    astray = np.count_nonzero(excess > 0)
    if not (astray <= 4 + count / 500 and excess.max() <= 2 * potential.jump):
        return "forces"
    limit = SUM_TOLERANCE * count * np.mean(stock.usual) * potential.sigma
    limit += astray * potential.jump * potential.cutoff
    gaps = field.totals - stock.totals
    if not (np.abs(gaps[:6]).max() if kernel.full else abs(gaps[:3].sum()) / 3) <= limit:
        return "virial"
    return "" if not kernel.full or abs(gaps[6]) <= limit else "energy"
