"""Noticing a starting configuration that has nucleated already."""

import numpy as np

from jffs.geometry import Box, Floats, unpack
from jffs.molecular.dynamics import MolecularDynamics
from jffs.nearest import nearest
from jffs.order.kinds import order_parameter

ADVICE = "A rate needs a start in the parent phase, such as a melt."


def doubt_of_start(dynamics: MolecularDynamics, last: float) -> str | None:
    """Why the user's starting configuration does not look like the parent phase, if it does not."""
    contents, definition = dynamics.contents, dynamics.definition
    if not dynamics.system.given:
        return None
    dynamics.launch(contents.start, np.random.default_rng(0))
    order = dynamics.order()
    positions, box = unpack(contents.start)
    watched = np.arange(len(positions)) if contents.order_atoms is None else contents.order_atoms
    found = []
    if definition and (members := definition.classify(positions[watched], box).cluster == 1).any():
        if 2 * members.sum() > len(watched):
            phase = "condensed" if definition.kind == "dense" else "solid"
            found.append(f"is already {phase}: one cluster holds {members.sum()} of {len(watched)}")
    elif not definition:
        moving = positions[watched[contents.freedom.free[watched].any(axis=1)]]
        if (share := _crystalline_share(moving, box)) > 0.5:
            found.append(f"is already solid: {share:.0%} of the atoms that move are in a crystal")
    if order >= last:
        found.append(f"has λ = {order:g}, so it is in B already (λ ≥ {last:g})")
    return f"the start {'. It '.join(found)}. {ADVICE}" if found else None


def _crystalline_share(positions: Floats, box: Box) -> float:
    """By the averaged q₆ over about 12 neighbours, which is about 0.15 in a liquid."""
    # In a plane, any arrangement has a high q₆.
    if len(positions) < 50 or not np.ptp(positions, axis=0).all():
        return 0.0
    sample = positions[:: max(1, len(positions) // 200)]
    reach = min(box.least_width / 2, float(box.widths.max()))
    cutoff = min(
        1.02 * float(np.median(nearest(sample, positions, box, 13, reach)[0][:, -1])), reach
    )
    order = order_parameter({"kind": "averaged-q6", "cutoff": cutoff, "threshold": 0.3})
    return float(order.classify(positions, box).solid.mean())
