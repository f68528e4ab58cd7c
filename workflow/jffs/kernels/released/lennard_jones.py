"""Forces of the truncated Lennard-Jones potential, in reduced units."""

import numpy as np

from jffs.geometry import Floats
from jffs.kernels.cell import TURN, separation, triangle
from jffs.kernels.jit import kernel
from jffs.kernels.lanes import LANES, where, zeros
from jffs.kernels.lists import Atoms, NeighbourList, Singles
from jffs.kernels.memory import gather, load, store
from jffs.kernels.released.tally import add_block, add_virial, no_virial


@kernel
def lennard_jones_forces(
    atoms: Atoms,
    pairs: NeighbourList,
    cutoff: float,
    scratch: Singles,
    forces: Floats,
    totals: Floats,
) -> None:
    """Computes each pair twice, once for each atom, which is faster than writing to both."""
    metric = triangle(atoms.cell, 1 / TURN)
    places, offsets, order = atoms.places, pairs.offsets, atoms.order
    for k in range(len(totals)):
        totals[k] = 0.0
    for block in range(len(pairs.starts) - 1):
        first = LANES * block
        centre, own = gather(places, atoms.own, first), load(atoms.own, first)
        sum_x = sum_y = sum_z = energy = zeros()
        virial = no_virial()
        for at in range(pairs.starts[block], pairs.starts[block + 1], LANES):
            x, y, z, squared = separation(gather(places, offsets, at), centre, metric)
            near = (squared < cutoff * cutoff) & (load(offsets, at) != own)
            inverse2 = where(near, 1.0 / squared, 0.0)
            inverse6 = inverse2 * inverse2 * inverse2
            energy += inverse6 * (inverse6 - 1.0)
            push = (inverse6 - 0.5) * (inverse6 * inverse2)
            fx, fy, fz = push * x, push * y, push * z
            sum_x, sum_y, sum_z = sum_x + fx, sum_y + fy, sum_z + fz
            virial = add_virial(virial, x, y, z, fx, fy, fz)
        add_block(totals, virial, 48 / 2, energy, 4 / 2)
        store(scratch, 0, sum_x)
        store(scratch, LANES, sum_y)
        store(scratch, 2 * LANES, sum_z)
        for lane in range(min(LANES, len(order) - first)):
            atom = np.uint32(order[first + lane])
            for axis in range(3):
                forces[atom, axis] = 48.0 * scratch[LANES * axis + lane]
