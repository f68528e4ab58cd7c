"""Hexagonal and double-diamond cages, the building blocks of hexagonal and cubic ice.

Both are made of primitive six-rings of the neighbour network.

    hexagonal cage (HC)        two disjoint rings joined by just three bonds, at alternate members
    double-diamond cage (DDC)  a ring, and six more that each share a run of three of its members:
                               the first, third and fifth meet in one molecule, the rest in another
"""

from dataclasses import dataclass

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Box, Floats, Ints
from jffs.order.network import Mask, Network, check_cutoff, find_network

RING = 6
MAX_MEAN_NEIGHBOURS = 8
MAX_NEIGHBOURS = 24
"""Water has about four neighbours. The paths to search grow as the cube of that number."""


class DenseNetwork(InputError):
    """The neighbour network is nothing like water's."""


@dataclass(frozen=True, eq=False)
class Cages:
    """The numbers of cages, and for each molecule whether it is in at least one."""

    hc: int
    ddc: int
    in_hc: Mask
    in_ddc: Mask


def find_cages(positions: Floats, box: Box, cutoff: float = 3.2) -> Cages:
    """Count the hexagonal and double-diamond cages of water.

    Args:
        positions: The oxygens, shape (molecules, 3), in Å.
        box: Their box.
        cutoff: Oxygens closer than this are bonded, in Å.

    Returns:
        The numbers of cages, overlapping ones included, and the molecules in them.

    Raises:
        DenseNetwork: If the molecules have far more neighbours than water's.
    """
    check_cutoff(box, cutoff)
    # In a narrow box, six bonds could lead to a molecule's own image and pass for a ring.
    # So the box is repeated until it is wider than six bonds.
    copies = np.where(box.periodic, RING * cutoff // box.widths + 1, 1).astype(int)
    shifts = np.array(list(np.ndindex(*copies))) @ box.cell
    tiled = (shifts[:, None] + positions).reshape(-1, 3)
    network = find_network(tiled, Box(box.cell * copies[:, None], box.origin, box.periodic), cutoff)
    hc, ddc = cages_of(network)
    molecules = np.arange(len(positions))
    return Cages(
        len(hc) // len(shifts),
        len(ddc) // len(shifts),
        np.isin(molecules, hc),
        np.isin(molecules, ddc),
    )


def cages_of(network: Network) -> tuple[Ints, Ints]:
    """The members of each HC, shape (cages, 12), and of each DDC, shape (cages, 14)."""
    rings = primitive_rings(network)
    # `turns` lists each ring from each of its members, and `walks` in both directions too.
    turns = np.vstack([np.roll(rings, -start, axis=1) for start in range(RING)])
    walks = np.vstack([turns, turns[:, ::-1]])
    # A cage uses alternate members of a ring. Rows n and n + len(rings) give the two choices.
    bases = turns[: 2 * len(rings)]
    return _hexagonal(bases, walks, network), _double_diamond(bases, walks, network.atoms)


def _hexagonal(bases: Ints, walks: Ints, network: Network) -> Ints:
    """Step off members 0, 2 and 4 of each base, and find a ring through the three reached."""
    tails, heads = network.directed()
    bonds, cages = _Index(tails), bases
    for member in (0, 2, 4):
        row, bond = bonds.find(cages[:, member])
        outward = (cages[row] != heads[bond, None]).all(axis=1)
        cages = np.column_stack([cages[row[outward]], heads[bond[outward]]])
    alternates = _Index(_keys(walks[:, ::2], network.atoms))
    row, match = alternates.find(_keys(cages[:, RING:], network.atoms))
    cages = np.hstack([cages[row, :RING], walks[match]])
    pairs = cages[:, :RING, None] * network.atoms + cages[:, None, RING:]
    joins = _Index(tails * network.atoms + heads).holds(pairs).sum(axis=(1, 2))
    return _distinct(cages[joins == 3])


def _double_diamond(bases: Ints, walks: Ints, atoms: int) -> Ints:
    """Find the caps of each ring, and pair a cap on its even members with one on its odd."""
    runs = _Index(_keys(walks[:, :3], atoms))
    # A cap is four molecules: an apex, and three shoulders that join it to members 0, 2 and 4 of
    # the base. It closes three more rings, on the base's members 012, 234 and 450. A row of `cap`
    # holds the apex, and then the shoulders as those rings are found in turn.
    base, match = runs.find(_keys(bases[:, :3], atoms))
    keep = walks[match, 3] != bases[base, 3]
    base, cap = base[keep], walks[match[keep]][:, [4, 5, 3]]
    for run in ([2, 3, 4], [4, 5, 0]):
        row, match = runs.find(_keys(bases[base][:, run], atoms))
        keep = (walks[match, 4] == cap[row, 0]) & (walks[match, 5] == cap[row, -1])
        base, cap = base[row[keep]], np.column_stack([cap[row[keep]], walks[match[keep], 3]])
    closed = cap[:, -1] == cap[:, 1]
    base, cap = base[closed], cap[closed, :-1]
    even, odd = _Index(base).find(base + len(bases) // 2)
    return _distinct(np.hstack([bases[base[even]], cap[even], cap[odd]]))


def primitive_rings(network: Network) -> Ints:
    """Each six-ring with no shortcut between any two members: shape (rings, 6), in ring order."""
    degrees, atoms = network.degrees, network.atoms
    if degrees.sum() > MAX_MEAN_NEIGHBOURS * atoms or degrees.max(initial=0) > MAX_NEIGHBOURS:
        raise DenseNetwork(
            f"Atoms have {degrees.mean():.1f} neighbours on average and up to {degrees.max()}, "
            "where water has about 4. Choose the oxygens alone, or a smaller cutoff."
        )
    tails, heads = network.directed()
    bonds = _Index(tails)

    def extend(paths: Ints) -> Ints:
        row, bond = bonds.find(paths[:, -1])
        # Paths start at a ring's lowest-numbered member, so that it is found once.
        keep = heads[bond] > paths[row, 0]
        return np.column_stack([paths[row[keep]], heads[bond[keep]]])

    adjacency = network.adjacency()
    near = (adjacency + adjacency @ adjacency).tocoo()
    within_two = _Index(near.row.astype(np.int64) * atoms + near.col)

    def opposite(pairs: Ints) -> Mask:
        return ~within_two.holds(_keys(pairs, atoms))

    # A ring is primitive if its opposite members are three bonds apart by the shortest path.
    # Join two such paths with the same ends, and then test the other two opposite pairs.
    paths = extend(extend(extend(np.arange(atoms)[:, None])))
    paths = paths[opposite(paths[:, [0, 3]])]
    ends = _keys(paths[:, [0, 3]], atoms)
    out, back = _Index(ends).find(ends)
    rings = np.hstack([paths[out[out < back]], paths[back[out < back]][:, [2, 1]]])
    return rings[opposite(rings[:, [1, 4]]) & opposite(rings[:, [2, 5]])]


class _Index:
    """Finds rows by an integer key, many at a time."""

    def __init__(self, keys: Ints) -> None:
        self._order = np.argsort(keys)
        self._sorted = keys[self._order]

    def _span(self, keys: Ints) -> tuple[Ints, Ints]:
        start = np.searchsorted(self._sorted, keys)
        return start, np.searchsorted(self._sorted, keys, side="right") - start

    def holds(self, keys: Ints) -> Mask:
        return self._span(keys)[1] > 0

    def find(self, keys: Ints) -> tuple[Ints, Ints]:
        """Every match, as its place in `keys` and its row in the index."""
        start, counts = self._span(keys)
        asked = np.repeat(np.arange(len(keys)), counts)
        within = np.arange(len(asked)) - (np.cumsum(counts) - counts)[asked]
        return asked, self._order[start[asked] + within]


def _keys(rows: Ints, atoms: int) -> Ints:
    """One integer for each row of atom indices."""
    return rows @ atoms ** np.arange(rows.shape[1] - 1, -1, -1)


def _distinct(cages: Ints) -> Ints:
    """Each cage once, leaving out any that lists a molecule twice."""
    cages = np.sort(cages, axis=1)
    return np.unique(cages[np.diff(cages, axis=1).all(axis=1)], axis=0)
