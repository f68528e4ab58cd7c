from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

from jffs.errors import InputError
from jffs.geometry import Box
from jffs.order.cages import find_cages, primitive_rings
from jffs.order.network import find_network
from tests.structures.samples import ice, lattice, shake, sheared

seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)
OPEN = Box(np.eye(3), periodic=(False, False, False))


def counts(cages):
    return cages.hc, cages.ddc, cages.in_hc.sum(), cages.in_ddc.sum()


@pytest.mark.parametrize("across", [(2, 1), (3, 2), (5, 3)])
def test_perfect_ice_in_wide_and_narrow_boxes(across):
    positions, box = ice("AB", across)
    n = len(positions)
    assert counts(find_cages(positions, box)) == (n // 2, 0, n, 0)
    positions, box = ice("ABC", across)
    n = len(positions)
    # Each of the 2N rings is the equator of one DDC.
    assert counts(find_cages(positions, box)) == (0, 2 * n, 0, n)


def test_a_stacking_fault_has_both():
    """A layer whose two neighbours match is hexagonal, and holds one HC for each of its sites."""
    sequence = "ABCABCBACB"
    hexagonal = sum(sequence[i - 2] == sequence[i] for i in range(len(sequence)))
    positions, box = ice(sequence)
    cages = find_cages(positions, box)
    assert cages.hc == hexagonal * len(positions) // (2 * len(sequence))
    assert (cages.in_hc | cages.in_ddc).all() and not cages.in_hc.all()


def test_one_ddc_and_what_is_left_without_any_member():
    positions, _ = ice("ABC", height=3)
    middle = np.linalg.norm(positions - positions.mean(axis=0), axis=1)
    rings = primitive_rings(find_network(positions, OPEN, 3.2))
    centre = positions[rings[middle[rings].sum(axis=1).argmin()]].mean(axis=0)
    # The equator is 2.6 Å from the centre, the shoulders and apices 4.1 Å, and the next 5.2 Å.
    cage = positions[np.linalg.norm(positions - centre, axis=1) < 4.5]
    assert counts(find_cages(cage, OPEN)) == (0, 1, 0, 14)
    for member in range(14):
        assert counts(find_cages(np.delete(cage, member, axis=0), OPEN)) == (0, 0, 0, 0)


def test_a_hexagonal_prism_with_six_joins_is_no_hc():
    angles = np.arange(6) * np.pi / 3
    ring = 2.76 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(6)])
    assert find_cages(np.vstack([ring, ring + [0, 0, 2.76]]), OPEN).hc == 0
    ring[::2, 2] = -0.9
    chairs = np.vstack([ring, ring * [1, 1, -1] + [0, 0, 2.76]])
    assert counts(find_cages(chairs, OPEN)) == (1, 0, 12, 0)


@seeded
@given(seed=st.integers(0, 10**6))
def test_rings_agree_with_a_plain_search(seed):
    network = find_network(shake(ice("AB", (3, 2), 2)[0], 0.45, seed), OPEN, 3.6)
    distance = shortest_path(network.adjacency())
    paths = [[atom] for atom in range(network.atoms)]
    for _ in range(5):
        paths = [
            [*path, new]
            for path in paths
            for new in np.flatnonzero(distance[path[-1]] == 1)
            if all(
                distance[old, new] == min(len(path) - i, 6 - len(path) + i)
                for i, old in enumerate(path)
            )
        ]
    expected = {tuple(sorted(path)) for path in paths}
    assert sorted(map(tuple, np.sort(primitive_rings(network)))) == sorted(expected) != []


@seeded
@given(seed=st.integers(0, 10**6))
def test_order_images_cell_and_unit_do_not_matter(seed):
    positions, box = ice("ABCABCBACB", (4, 3))
    positions, rng = shake(positions, 0.15, seed), np.random.default_rng(seed)
    expected = find_cages(positions, box)
    order = rng.permutation(len(positions))
    moved = positions[order] + rng.integers(-9, 9, positions.shape) @ box.cell
    found = find_cages(moved * 1e-10, replace(box, cell=sheared(box).cell * 1e-10), 3.2e-10)
    assert counts(found) == counts(expected) and found.hc and found.ddc
    assert (found.in_hc == expected.in_hc[order]).all()
    assert (found.in_ddc == expected.in_ddc[order]).all()


@pytest.mark.parametrize("atoms", [0, 1])
def test_nothing_to_find(atoms):
    assert counts(find_cages(np.zeros((atoms, 3)), Box(30 * np.eye(3)))) == (0, 0, 0, 0)


def test_a_close_packed_network_is_refused():
    with pytest.raises(InputError, match="12.0 neighbours"):
        find_cages(*lattice("fcc"), 1.41)
