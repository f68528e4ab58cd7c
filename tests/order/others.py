"""The kinds of λ as other programs find them. Each gives the atoms' values, and λ."""

import itertools

import freud
import numpy as np

from jffs.engines.lammps.session import Session
from jffs.geometry import Box
from tests.structures.samples import tile


def hydrate():
    """The oxygens of structure I, from the Wyckoff positions 6c, 16i and 24k of Pm-3n."""
    sites = set()
    for site in (0.25, 0, 0.5), (0.1838, 0.1838, 0.1838), (0, 0.3088, 0.1171):
        for turn, signs in itertools.product(range(3), itertools.product((1, -1), repeat=3)):
            x, y, z = np.roll(site, turn) * signs
            for image in (x, y, z), (y + 0.5, x + 0.5, z + 0.5):
                sites.add(tuple(np.round(np.mod(image, 1), 4) % 1))
    return tile(np.array(sorted(sites)), 11.9, 2)


def _system(positions, box):
    cell = freud.box.Box.from_matrix(box.cell.T)
    return cell, cell.wrap(positions - box.origin - box.cell.sum(axis=0) / 2)


def _largest(cell, points, reach):
    if not len(points):
        return 0
    clusters = freud.cluster.Cluster().compute((cell, points), neighbors={"r_max": reach})
    return np.bincount(clusters.cluster_idx).max()


def _neighbours(cell, points, reach):
    query = freud.locality.AABBQuery(cell, points)
    return query.query(points, {"r_max": reach, "exclude_ii": True}).toNeighborList()


def bond_count_by_freud(order, positions, box):
    cell, points = _system(positions, box)
    found = freud.order.SolidLiquid(order.degree, order.threshold, order.bonds)
    counts = found.compute((cell, points), _neighbours(cell, points, order.cutoff)).num_connections
    return counts, _largest(cell, points[counts >= order.bonds], order.cutoff)


def dense_by_freud(order, positions, box):
    cell, points = _system(positions, box)
    counts = _neighbours(cell, points, order.cutoff).neighbor_counts
    return counts, _largest(cell, points[counts >= order.bonds], order.cutoff)


def cavity_by_freud(order, positions, box):
    """For cells that are nearly cubes, so that only those that share a face are near."""
    cell, points = _system(positions, box)
    counts = _neighbours(cell, points, order.cutoff).neighbor_counts
    shape = np.rint(np.diag(box.cell) / order.spacing).astype(int)
    centres = cell.make_absolute((np.array(list(np.ndindex(*shape))) + 0.5) / shape)
    liquid = freud.locality.AABBQuery(cell, points[counts >= order.bonds])
    covered = liquid.query(centres, {"r_max": order.radius}).toNeighborList().neighbor_counts
    cells = _largest(cell, centres[covered == 0], 1.2 * order.spacing)
    return counts, cells * box.volume / shape.prod()


def _by_lammps(order, positions, box, *computes):
    """`computes` must define `count`."""
    session = Session()
    session.command(
        "atom_modify sort 0 0",
        "region cell prism 0 1 0 1 0 1 0 0 0",
        "create_box 1 cell",
        f"create_atoms 1 random {len(positions)} 1 NULL",
        "mass 1 1",
        f"pair_style zero {order.cutoff}",
        "pair_coeff * *",
    )
    session.seal()
    session.place(box.wrap(positions)[0], Box(box.cell, box.origin))
    session.command(
        *computes,
        "fix counts all ave/atom 1 1 1 c_count",
        "run 0 post no",
        f"variable enough atom f_counts>={order.bonds}",
        "group members variable enough",
        f"compute cluster members cluster/atom {order.cutoff}",
        "fix clusters all ave/atom 1 1 1 c_cluster",
        "run 0 post no",
    )
    counts, clusters = (
        session.lmp.numpy.extract_fix(name, 1, 1)[session.rows].astype(int)
        for name in ("counts", "clusters")
    )
    session.close()
    return counts, np.bincount(clusters)[1:].max(initial=0)


def bond_count_by_lammps(order, positions, box):
    degree = f"degrees 1 {order.degree} components {order.degree}"
    harmonics = f"compute q all orientorder/atom {degree} nnn NULL cutoff {order.cutoff}"
    count = f"compute count all coord/atom orientorder q {order.threshold}"
    return _by_lammps(order, positions, box, harmonics, count)


def dense_by_lammps(order, positions, box):
    return _by_lammps(order, positions, box, f"compute count all coord/atom cutoff {order.cutoff}")
