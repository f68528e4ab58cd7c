"""What can be known to be wrong before any simulation."""

import contextlib

import numpy as np

from jffs.engines.lammps.dynamics import LammpsDynamics
from jffs.engines.lammps.model import Settings
from jffs.engines.lammps.nearest import nearest
from jffs.engines.lammps.session import LammpsError
from jffs.engines.lammps.units import STYLES
from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import unpack

MOST_NEIGHBOURS = 100
"""A first shell has 4 to 14."""
SHORTEST_BOND = 0.7e-10
"""In metres. No cutoff below this finds a neighbour."""


def check(system: Settings, order: Settings, basin: float | None, last: float) -> None:
    """Raise `InputError` if this system, λ and milestones cannot give a rate."""
    # The stock forces tell as much as the kernels, and need no compiling.
    stock = {"forces": "lammps"} if "forces" in system else {}
    engine = LammpsDynamics(system | stock, order | {"backend": "freud"})
    with contextlib.closing(engine):
        if engine.definition:
            _check_cluster(engine, engine.definition.cutoff, basin, last)
        if engine.model.given or not engine.definition:
            _check_start(engine, last)


def _check_cluster(engine: LammpsDynamics, cutoff: float, basin: float | None, last: float) -> None:
    positions, box = unpack(engine.start)
    if engine.order_atoms is not None:
        positions = positions[engine.order_atoms]
    if np.isfinite(last) and last > len(positions):
        raise InputError(
            f"milestones: B begins at λ = {last:g}, but λ counts only {len(positions)} molecules. "
            "Lower the last milestone, or use a larger system."
        )
    if basin is not None and basin <= 0:
        raise InputError(
            f"milestones.basin: A is λ < {basin:g}, but a cluster's size is never below 0. "
            "Use a usual value of the liquid, at least 1: `jffs trace` shows them."
        )
    unit = STYLES[engine.unit_style]
    stated = f"order_parameter.cutoff: {cutoff:g} {unit.length}"
    width = box.widths[list(box.periodic)].min(initial=np.inf)
    if 2 * cutoff >= width:
        raise InputError(
            f"{stated} is not below half the box, which is {width:.4g} wide. "
            "Check the units of both, or use a larger system."
        )
    sample = positions[:: max(1, len(positions) // 200)]
    distances = nearest(sample, positions, box, MOST_NEIGHBOURS + 1, cutoff)[0]
    if np.median(distances[:, -1]) < cutoff:
        raise InputError(
            f"{stated} takes in over {MOST_NEIGHBOURS} neighbours of an atom. It should end at "
            "the first minimum of g(r). Check the units of the cutoff and of the structure."
        )
    physical = engine.unit_style != "lj"
    shortest = SHORTEST_BOND / unit.metres if physical else 0.5
    if cutoff < shortest and distances[:, 1].min() > cutoff:
        raise InputError(
            f"{stated} leaves every atom without neighbours: the nearest are "
            f"{np.median(distances[:, 1]):.3g} apart. Give the cutoff in {unit.length}."
        )


def _check_start(engine: LammpsDynamics, last: float) -> None:
    source = engine.model.source
    try:
        engine.launch(engine.start, np.random.default_rng(0))
    except (TrajectoryLost, LammpsError) as error:
        cause = error.__context__ if isinstance(error, TrajectoryLost) else error
        raise InputError(
            f"{source}: LAMMPS cannot start a run: {str(cause).rstrip('.')}. "
            "It must get through `run 0` with this system."
        ) from None
    if not np.isfinite(engine.session.per_atom("f")).all():
        raise InputError(f"{source}: some forces are not finite. Remove overlapping atoms.")
    order = engine.order()
    if engine.model.given and order >= last:
        raise InputError(
            f"{source}: the starting configuration has λ = {order:g}, so it is in B already "
            f"(λ ≥ {last:g}). Start from a liquid, or check which atoms λ looks at."
        )
