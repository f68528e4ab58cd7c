"""Forces of the Stillinger-Weber potential, at a cost linear in the number of bonds.

With g = exp γz and u a bond's direction, let S₀ = Σ g, S₁ = Σ g u and S₂ = Σ g u uᵀ over an atom's
bonds. With c = cos θ₀, the sum over the angles that one bond makes with the others is then

    Σ g′ (cos θ − c)² = u·S₂u − 2c u·S₁ + c² S₀ − (1 − c)² g.

With several types, the sums are taken once for each type of that one bond, with its λε and c.
A group's bonds go through several short loops, since the processor overlaps the rounds of those.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jffs.kernels import memory
from jffs.kernels.cell import TURN, Triangle, bond_between, is_upright, triangle
from jffs.kernels.jit import inlined
from jffs.kernels.lanes import LANES, PART, as_floats, as_ints, bits, part, sqrt, where
from jffs.kernels.lists import (
    Atoms,
    Ints,
    NeighbourList,
    Singles,
    block_length,
    first_row,
    last_row,
)
from jffs.kernels.memory import aligned, prefetch, scatter_add, store
from jffs.kernels.native import WIDTH, added, gather, gather_slots, load, load_part, zeros
from jffs.kernels.potentials import StillingerWeber
from jffs.kernels.tally import TRACE, Tally, add_full, add_virial, no_virial

USUAL_GAMMA = 6 / 5
"""With this γ, one exponential, exp(z/5), serves both terms."""

_FAR = 1e6  # The squared length that stands for no bond.
# The polynomial nearest to 2ˣ on [−½, ½], relatively. It is exact to single precision.
_SERIES = (1.00000007, 0.693146967, 0.240221197, 0.0555071328, 0.0096755415, 0.0013276472)
_ROUNDER = 1.5 * 2**23  # Adding it leaves the nearest integer in a number's lowest bits.
_LOG2_E = 1 / math.log(2)

# What is kept of each bond. Its vector becomes its direction, and its squared length its length.
# With Python's own integers, numba would compile `_get` and `_put` anew for each.
_X, _Y, _Z, _R, _G, _TURN, _SLOPE, _PULL, _ENERGY, _FX, _FY, _FZ = np.arange(12)


class AngleTerms(NamedTuple):
    """`StillingerWeber` in the kernels' units."""

    ranges: Singles
    """A slot for each two types: the squared reach, aσ, σ and γ."""
    depths: Singles
    """Likewise ABεσ⁴/2 and Aε/2."""
    angles: Singles
    """For each type of a bond, a slot for each two types, of the centre and of another bond: 2λε
    times each of 1, −c and c², and 1 if the two bonds are of one type."""
    cutoff: float
    saved: Singles
    """Scratch: a row for each thing that is kept of a group's bonds."""

    @classmethod
    def of(cls, model: StillingerWeber, sigma: float, epsilon: float) -> "AngleTerms":
        def slots(*columns: Any) -> Singles:
            return np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)

        size, depth = model.sigma / sigma, model.A * model.epsilon / epsilon / 2
        reach = model.reach / sigma
        strength, cosine = model.strength.swapaxes(0, 1) * 2 / epsilon, model.cosine.swapaxes(0, 1)
        alike = np.eye(len(size))[:, None]
        angles = slots(strength, -cosine * strength, cosine**2 * strength, alike)
        return cls(
            ranges=slots(reach**2, model.a * size, size, model.gamma).ravel(),
            depths=slots(depth * model.B * size**4, depth, 0, 0).ravel(),
            angles=angles.reshape(len(size), -1),
            cutoff=float(reach.max()),
            saved=aligned(0, np.float32).reshape(_FZ + 1, 0),
        )

    def with_room(self, rows: int) -> "AngleTerms":
        """With enough scratch for an atom of so many neighbours."""
        if WIDTH * rows + LANES <= self.saved.shape[1]:
            return self
        room = LANES * (2 * rows + 1)  # An odd number of cache lines, so rows do not evict rows.
        return self._replace(saved=aligned(len(self.saved) * room, np.float32).reshape(-1, room))


@inlined
def _get(saved: Singles, what: int, k: int) -> Any:
    return load(saved, what * saved.shape[1] + k)


@inlined
def _put(saved: Singles, what: int, k: int, vector: Any) -> None:
    store(saved, what * saved.shape[1] + k, vector)


@inlined
def _slot(table: Singles) -> Any:
    return table[0], table[1], table[2], table[3]


@inlined
def _two_to(power: Any) -> Any:
    rounded = power + _ROUNDER
    x = power - (rounded - _ROUNDER)
    high = (_SERIES[5] * x + _SERIES[4]) * x + _SERIES[3]
    series = ((high * x + _SERIES[2]) * x + _SERIES[1]) * x + _SERIES[0]
    return as_floats(as_ints(series) + (as_ints(rounded) << 23))


@inlined
def _measure_bonds(
    rank: int,
    atoms: Atoms,
    metric: Triangle,
    pairs: NeighbourList,
    terms: AngleTerms,
    kinds: Ints | None,
) -> int:
    """Saves each bond's vector and squared length. Returns the end of the last row with a bond."""
    centre, own = gather(atoms.places, atoms.own, rank), load(atoms.own, rank)
    saved, limit, k, end = terms.saved, terms.ranges[0], 0, 0
    ahead, upright = block_length(rank, pairs), is_upright(metric)
    for at in range(first_row(rank, pairs), last_row(rank, pairs), LANES):
        prefetch(pairs.offsets, at + ahead)
        other = gather(atoms.places, pairs.offsets, at)
        x, y, z, squared = bond_between(centre, other, metric, upright)
        near = load(pairs.offsets, at) != own
        if kinds is None:
            near &= squared < limit
        else:
            near &= squared < gather_slots(terms.ranges, kinds, at)[0]
        _put(saved, _X, k, x)
        _put(saved, _Y, k, y)
        _put(saved, _Z, k, z)
        _put(saved, _R, k, where(near, squared, _FAR))
        k += WIDTH
        end = k if bits(near) != 0 else end
    return end


@inlined
def _weigh(
    saved: Singles, k: int, bond: Any, ranges: Any, depths: Any, usual: bool, full: bool
) -> None:
    """Saves all that depends on a bond's length alone, for vectors of any width.

    That is g, g/r, −½ dg/dr, and half of the pair's energy and of its force. All are 0 for no bond.
    """
    x, y, z, squared = bond
    _, cutoff, sigma, gamma = ranges
    r = sqrt(squared)
    both = 1.0 / (r * (r - cutoff))
    inverse, pole = both * (r - cutoff), both * r
    if usual:
        root = where(squared < _FAR, _two_to(pole * (sigma * np.float32(_LOG2_E / 5))), 0.0)
        root2 = root * root
        decay = root2 * root2 * root
        g = decay * root
    else:
        power = pole * (sigma * np.float32(_LOG2_E))
        decay = where(squared < _FAR, _two_to(power), 0.0)
        g = where(squared < _FAR, _two_to(power * gamma), 0.0)
    inverse2, pole2 = inverse * inverse, pole * pole
    inverse4 = inverse2 * inverse2
    _put(saved, _X, k, x * inverse)
    _put(saved, _Y, k, y * inverse)
    _put(saved, _Z, k, z * inverse)
    _put(saved, _R, k, r)
    _put(saved, _G, k, g)
    _put(saved, _TURN, k, g * inverse)
    _put(saved, _SLOPE, k, g * (pole2 * (sigma * gamma * np.float32(0.5))))
    core = inverse4 * (inverse * (np.float32(4) * depths[0]))
    depth = inverse4 * (depths[0] * sigma) - depths[1] * sigma
    _put(saved, _PULL, k, decay * (core + depth * pole2))
    if full:
        _put(saved, _ENERGY, k, decay * (inverse4 * depths[0] - depths[1]))


@inlined
def _weigh_alike(end: int, terms: AngleTerms, usual: bool, full: bool) -> None:
    """`_weigh` for one type, `LANES` bonds at a time: their long chains of steps then overlap."""
    saved, room = terms.saved, terms.saved.shape[1]
    ranges, depths = _slot(terms.ranges), _slot(terms.depths)
    _put(saved, _R, end, zeros() + _FAR)
    for k in range(0, end, LANES):
        x, y = memory.load(saved, _X * room + k), memory.load(saved, _Y * room + k)
        z, squared = memory.load(saved, _Z * room + k), memory.load(saved, _R * room + k)
        _weigh(saved, k, (x, y, z, squared), ranges, depths, usual, full)


@inlined
def _weigh_by_kind(first: int, end: int, terms: AngleTerms, kinds: Ints) -> None:
    saved = terms.saved
    for k in range(0, end, WIDTH):
        at = first + LANES // WIDTH * k
        ranges, depths = gather_slots(terms.ranges, kinds, at), gather(terms.depths, kinds, at)
        bond = _get(saved, _X, k), _get(saved, _Y, k), _get(saved, _Z, k), _get(saved, _R, k)
        _weigh(saved, k, bond, ranges, depths, False, True)


@inlined
def _moments(first: int, end: int, saved: Singles, angles: Singles, kinds: Ints | None) -> Any:
    """2λε times each of c² S₀, −c S₁ and S₂."""
    s0 = sx = sy = sz = xx = yy = zz = xy = xz = yz = zeros()
    for k in range(0, end, WIDTH):
        x, y, z = _get(saved, _X, k), _get(saved, _Y, k), _get(saved, _Z, k)
        g2 = g1 = g0 = _get(saved, _G, k)
        if kinds is not None:
            by2, by1, by0 = gather(angles, kinds, first + LANES // WIDTH * k)
            g2, g1, g0 = g2 * by2, g1 * by1, g0 * by0
            zz += g2 * z * z
        gx, gy = g2 * x, g2 * y
        s0, sx, sy, sz = s0 + g0, sx + g1 * x, sy + g1 * y, sz + g1 * z
        xx, yy, xy, xz, yz = xx + gx * x, yy + gy * y, xy + gx * y, xz + gx * z, yz + gy * z
    if kinds is None:
        a, b, zz = angles[0], angles[1], s0 - xx - yy
        second = a * xx, a * yy, a * zz, a * xy, a * xz, a * yz
        return angles[2] * s0, (b * sx, b * sy, b * sz), second
    return s0, (sx, sy, sz), (xx, yy, zz, xy, xz, yz)


@inlined
def _push(
    first: int, end: int, saved: Singles, angles: Singles, kinds: Ints | None, full: bool
) -> Any:
    """Saves the force on the far end of each bond of one type. Returns the virial's trace."""
    s0, (sx, sy, sz), (xx, yy, zz, xy, xz, yz) = _moments(first, end, saved, angles, kinds)
    itself, trace = zeros() + (angles[0] + 2 * angles[1] + angles[2]), zeros()
    for k in range(0, end, WIDTH):
        x, y, z = _get(saved, _X, k), _get(saved, _Y, k), _get(saved, _Z, k)
        g, turn = _get(saved, _G, k), _get(saved, _TURN, k)
        if kinds is not None:
            by2, by1, by0, alike = gather_slots(angles, kinds, first + LANES // WIDTH * k)
            itself = by2 + 2.0 * by1 + by0
        # The energy's gradient is g w by u, and half of `by_g` by g.
        wx = sx + xx * x + xy * y + xz * z
        wy = sy + xy * x + yy * y + yz * z
        wz = sz + xz * x + yz * y + zz * z
        along = wx * x + wy * y + wz * z
        by_g = along + (s0 - itself * g + sx * x + sy * y + sz * z)
        radial = _get(saved, _SLOPE, k) * by_g + _get(saved, _PULL, k)
        trace += radial * _get(saved, _R, k)
        push = radial + turn * along
        fx, fy, fz = push * x - turn * wx, push * y - turn * wy, push * z - turn * wz
        if kinds is not None:
            by_g = by_g * alike
            fx = where(alike > 0.0, fx, _get(saved, _FX, k))
            fy = where(alike > 0.0, fy, _get(saved, _FY, k))
            fz = where(alike > 0.0, fz, _get(saved, _FZ, k))
        _put(saved, _FX, k, fx)
        _put(saved, _FY, k, fy)
        _put(saved, _FZ, k, fz)
        if full:
            _put(saved, _ENERGY, k, _get(saved, _ENERGY, k) + 0.25 * g * by_g)
    return trace


@inlined
def _hand_out(
    rank: int, end: int, atoms: Atoms, pairs: NeighbourList, saved: Singles, forces: Singles
) -> None:
    """Adds the saved forces to both ends of each bond, in an order that no width changes."""
    first, room = first_row(rank, pairs), saved.shape[1]
    for lane in range(0, WIDTH, PART):
        sum_x = sum_y = sum_z = part(zeros(), 0)
        for k in range(0, end, WIDTH):
            at = k + lane
            fx, fy = load_part(saved, _FX * room + at), load_part(saved, _FY * room + at)
            fz = load_part(saved, _FZ * room + at)
            scatter_add(forces, pairs.offsets, first + LANES // WIDTH * k + lane, fx, fy, fz)
            sum_x, sum_y, sum_z = sum_x - fx, sum_y - fy, sum_z - fz
        scatter_add(forces, atoms.own, rank + lane, sum_x, sum_y, sum_z)


@inlined
def _add_totals(end: int, saved: Singles, tally: Tally) -> None:
    virial, energy = no_virial(), zeros()
    for k in range(0, end, WIDTH):
        r = _get(saved, _R, k)
        x, y, z = r * _get(saved, _X, k), r * _get(saved, _Y, k), r * _get(saved, _Z, k)
        fx, fy, fz = _get(saved, _FX, k), _get(saved, _FY, k), _get(saved, _FZ, k)
        virial, energy = add_virial(virial, x, y, z, fx, fy, fz), energy + _get(saved, _ENERGY, k)
    add_full(tally.totals, virial, 1.0, energy)


@inlined
def add_stillinger_weber(
    atoms: Atoms,
    pairs: NeighbourList,
    terms: AngleTerms,
    kinds: Ints | None,
    full: bool,
    tally: Tally,
) -> None:
    """As `add_lennard_jones`."""
    metric, saved, trace = triangle(atoms.cell, 1 / TURN), terms.saved, 0.0
    full |= kinds is not None
    for rank in range(0, len(atoms.own), WIDTH):
        first, end = (
            first_row(rank, pairs),
            _measure_bonds(rank, atoms, metric, pairs, terms, kinds),
        )
        if kinds is not None:
            _weigh_by_kind(first, end, terms, kinds)
        elif terms.ranges[3] == np.float32(USUAL_GAMMA):
            _weigh_alike(end, terms, True, full)
        else:
            _weigh_alike(end, terms, False, full)
        for bond_type in range(len(terms.angles)):
            trace = added(trace, _push(first, end, saved, terms.angles[bond_type], kinds, full))
        _hand_out(rank, end, atoms, pairs, saved, tally.forces)
        if full:
            _add_totals(end, saved, tally)
    if not full:
        tally.totals[TRACE] += trace
