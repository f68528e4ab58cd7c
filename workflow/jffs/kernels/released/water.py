"""Forces of mW water, at a cost linear in the number of bonds.

In units of σ and ε, with z = 1/(r − a), a pair has the energy A (B/r⁴ − 1) exp z. With
g = exp γz and u a bond's direction, let S₀ = Σ g, S₁ = Σ g u and S₂ = Σ g u uᵀ over an atom's
bonds. The sum over its angles is then

    λ Σ_{j<k} g_j g_k (cos θ + ⅓)² = (λ/2) [S₂:S₂ + ⅔ |S₁|² + S₀²/9 − (16/9) Σ g²].
"""

import math
from typing import Any

import numpy as np

from jffs.geometry import Floats
from jffs.kernels.cell import TURN, separation, triangle
from jffs.kernels.jit import inlined, kernel
from jffs.kernels.lanes import LANES, as_floats, sqrt, to_floats, to_ints, where, zeros
from jffs.kernels.lists import Atoms, NeighbourList, Singles
from jffs.kernels.memory import SLOT, gather, load, scatter_add, store
from jffs.kernels.released.tally import add_block, add_virial, no_virial

SIGMA = 2.3925  # Å
EPSILON = 6.189  # kcal/mol
CUTOFF, LAMBDA, A, B = 1.8, 23.15, 7.049556277, 0.6022245584
GAMMA = 6 / 5  # So one exponential, exp(z/5), serves both terms.

# Past z = −25 a bond's force is under 10⁻⁷ ε/σ, and its terms would become slow subnormals.
REACH = CUTOFF - 1 / 25
SAVED = 8  # Vectors kept for each row of bonds, from the first pass for the second.
# Taylor's series of 2ˣ about −½, which is exact to single precision on (−1, 0].
_SERIES = tuple(math.log(2) ** n / math.factorial(n) / math.sqrt(2) for n in range(8))


@inlined
def _two_to(power: Any) -> Any:
    whole = to_ints(power)
    x = power - to_floats(whole) + 0.5
    xx = x * x
    low = (_SERIES[0] + _SERIES[1] * x) + (_SERIES[2] + _SERIES[3] * x) * xx
    high = (_SERIES[4] + _SERIES[5] * x) + (_SERIES[6] + _SERIES[7] * x) * xx
    return (low + high * (xx * xx)) * as_floats((whole + 127) << 23)


@inlined
def _measure_bonds(block: int, atoms: Atoms, pairs: NeighbourList, saved: Singles) -> None:
    """Saves each bond's direction, its length and its inverse, and z (0 for no bond)."""
    metric = triangle(atoms.cell, 1 / TURN)
    centre, own = gather(atoms.places, atoms.own, LANES * block), load(atoms.own, LANES * block)
    row = 0
    for at in range(pairs.starts[block], pairs.starts[block + 1], LANES):
        x, y, z, squared = separation(centre, gather(atoms.places, pairs.offsets, at), metric)
        near = (squared < REACH * REACH) & (load(pairs.offsets, at) != own)
        r = sqrt(squared)
        both = where(near, 1.0 / (r * (r - CUTOFF)), 0.0)
        inverse = both * (r - CUTOFF)
        store(saved, row, x * inverse)
        store(saved, row + LANES, y * inverse)
        store(saved, row + 2 * LANES, z * inverse)
        store(saved, row + 3 * LANES, r)
        store(saved, row + 4 * LANES, inverse)
        store(saved, row + 5 * LANES, both * r)
        row += SAVED * LANES


@inlined
def _moments(end: int, saved: Singles) -> Any:
    """S₀, S₁, S₂ and the atoms' energies. Saves each bond's g and half its pair term's slope."""
    s0 = sx = sy = sz = xx = yy = xy = xz = yz = squares = pair = zeros()
    for row in range(0, end, SAVED * LANES):
        x, y, z = load(saved, row), load(saved, row + LANES), load(saved, row + 2 * LANES)
        inverse, pole = load(saved, row + 4 * LANES), load(saved, row + 5 * LANES)
        root = _two_to(pole * (1 / 5 / math.log(2)))
        root2 = root * root
        decay = where(pole != 0.0, root2 * root2 * root, 0.0)
        g = decay * root
        inverse2 = inverse * inverse
        core = (A * B / 2) * inverse2 * inverse2
        half_pair = (core - A / 2) * decay
        store(saved, row + 6 * LANES, g)
        store(saved, row + 7 * LANES, -4.0 * core * inverse * decay - half_pair * pole * pole)
        gx, gy = g * x, g * y
        s0, sx, sy, sz = s0 + g, sx + gx, sy + gy, sz + g * z
        xx, yy, xy, xz, yz = xx + gx * x, yy + gy * y, xy + gx * y, xz + gx * z, yz + gy * z
        squares, pair = squares + g * g, pair + half_pair
    zz = s0 - xx - yy
    angles = xx * xx + yy * yy + zz * zz + 2.0 * (xy * xy + xz * xz + yz * yz)
    angles += 2 / 3 * (sx * sx + sy * sy + sz * sz) + 1 / 9 * s0 * s0 - 16 / 9 * squares
    return s0, (sx, sy, sz), (xx, yy, zz, xy, xz, yz), pair + LAMBDA / 2 * angles


@kernel
def water_forces(
    atoms: Atoms,
    pairs: NeighbourList,
    saved: Singles,
    slots: Singles,
    forces: Floats,
    totals: Floats,
) -> None:
    """`slots` gathers the forces by rank. It must hold zeros, and is left so."""
    for k in range(len(totals)):
        totals[k] = 0.0
    for block in range(len(pairs.starts) - 1):
        start, end = pairs.starts[block], pairs.starts[block + 1]
        _measure_bonds(block, atoms, pairs, saved)
        s0, (sx, sy, sz), (xx, yy, zz, xy, xz, yz), energy = _moments(SAVED * (end - start), saved)
        s0, sx, sy, sz = s0 * (1 / 9), sx * (1 / 3), sy * (1 / 3), sz * (1 / 3)
        sum_x = sum_y = sum_z = zeros()
        virial = no_virial()
        for at in range(start, end, LANES):
            row = SAVED * (at - start)
            x, y, z = load(saved, row), load(saved, row + LANES), load(saved, row + 2 * LANES)
            r, inverse = load(saved, row + 3 * LANES), load(saved, row + 4 * LANES)
            pole, g = load(saved, row + 5 * LANES), load(saved, row + 6 * LANES)
            # w = S₂u + S₁/3. The energy's gradient is 2λg w by u, and λ `by_g` by g.
            wx = sx + xx * x + xy * y + xz * z
            wy = sy + xy * x + yy * y + yz * z
            wz = sz + xz * x + yz * y + zz * z
            along = wx * x + wy * y + wz * z
            by_g = along + (s0 + sx * x + sy * y + sz * z - 16 / 9 * g)
            turn = -2 * LAMBDA * g * inverse
            push = LAMBDA * GAMMA * g * pole * pole * by_g - load(saved, row + 7 * LANES)
            push -= turn * along
            fx, fy, fz = push * x + turn * wx, push * y + turn * wy, push * z + turn * wz
            scatter_add(slots, pairs.offsets, at, fx, fy, fz)
            sum_x, sum_y, sum_z = sum_x - fx, sum_y - fy, sum_z - fz
            virial = add_virial(virial, r * x, r * y, r * z, fx, fy, fz)
        scatter_add(slots, atoms.own, LANES * block, sum_x, sum_y, sum_z)
        add_block(totals, virial, EPSILON, energy, EPSILON)
    for rank in range(len(atoms.order)):
        atom = np.uint32(atoms.order[rank])
        for axis in range(3):
            forces[atom, axis] = EPSILON / SIGMA * slots[SLOT * rank + axis]
    for at in range(0, len(slots), LANES):
        store(slots, at, zeros())
