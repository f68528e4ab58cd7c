"""bond-count, chill+, dense and cavity, against other programs and exact answers."""

import numpy as np
import pytest

from jffs.config import resolve_config
from jffs.errors import InputError
from jffs.geometry import Box
from jffs.order.kinds import order_parameter
from tests.order import others
from tests.structures.samples import ice, lattice, shake, sheared

STRAIN = np.array([[1, 0, 0], [0.1, 1, 0], [-0.08, 0.05, 1]])


def kind(name, **keys):
    return order_parameter({"kind": name, **keys})


def both(order, positions, box):
    """λ, which the tracker and the definition must agree on."""
    value = order.value(positions, box)
    assert order.tracker(len(positions)).value(positions, box) == value
    return value


def half_melted(seed=0):
    """A crystal that grows more disordered from its middle out, in a triclinic box."""
    positions, box = lattice("fcc")
    away = np.linalg.norm(positions - positions.mean(axis=0), axis=1, keepdims=True)
    positions = positions + np.random.default_rng(seed).normal(0, 0.05, positions.shape) * away
    return positions @ STRAIN, Box(box.cell @ STRAIN)


@pytest.mark.parametrize(
    ("order", "program"),
    [
        (kind("bond-count", cutoff=1.35, bonds=8), others.bond_count_by_freud),
        (kind("bond-count", cutoff=1.35, bonds=8), others.bond_count_by_lammps),
        (
            kind("bond-count", cutoff=1.4, bonds=5, degree=8, threshold=0.6),
            others.bond_count_by_freud,
        ),
        (kind("dense", cutoff=1.2, bonds=9), others.dense_by_freud),
        (kind("dense", cutoff=1.2, bonds=9), others.dense_by_lammps),
        (kind("dense", cutoff=0.9), others.dense_by_freud),
        (kind("cavity", cutoff=1.2, bonds=8, radius=0.9), others.cavity_by_freud),
    ],
)
def test_another_program_agrees(order, program):
    positions, box = half_melted()
    values, size = program(order, positions, box)
    assert (order.classify(positions, box).values == values).all()
    assert both(order, positions, box) == pytest.approx(size)
    assert 3 < size < 450


@pytest.mark.parametrize(
    ("crystal", "shares"),
    [
        (ice("ABC", height=2), {"ice": 1, "cubic": 1}),
        (ice("AB", height=3), {"ice": 1, "hexagonal": 1}),
        (ice("ABCB", height=2), {"ice": 1, "cubic": 0.5, "hexagonal": 0.5}),
        (others.hydrate(), {"hydrate": 1}),
    ],
)
def test_chill_plus_knows_the_perfect_crystals(crystal, shares):
    positions, box = shake(crystal[0], 0.02), crystal[1]
    for phase in ("ice", "cubic", "hexagonal", "hydrate"):
        order = kind("chill+", phase=phase)
        assert order.classify(positions, box).solid.mean() == shares.get(phase, 0)
        if shares.get(phase) != 0.5:
            assert both(order, positions, box) == shares.get(phase, 0) * len(positions)
    if "ice" in shares:
        numbers = kind("chill+").describe(positions, box)
        assert (numbers["cubic"], numbers["hexagonal"]) == (
            shares.get("cubic", 0),
            shares.get("hexagonal", 0),
        )


@pytest.mark.parametrize(
    ("phase", "layers"), [("ice", "ABCB"), ("cubic", "ABC"), ("hexagonal", "AB")]
)
def test_chill_plus_is_tracked_in_damaged_ice(phase, layers):
    positions, box = ice(layers, height=2)
    sizes = [both(kind("chill+", phase=phase), shake(positions, 0.25, k), box) for k in range(5)]
    assert 0 < min(sizes) < max(sizes) < len(positions)


@pytest.mark.parametrize(("degree", "q"), [(4, 0.190941), (8, 0.403915), (12, 0.600083)])
def test_fcc_has_steinhardts_value_for_other_degrees(degree, q):
    assert both(kind("averaged-q6", degree=degree, threshold=q - 1e-4), *lattice("fcc")) == 500
    assert both(kind("averaged-q6", degree=degree, threshold=q + 1e-4), *lattice("fcc")) == 0


def test_coordination_and_shell_around_a_vacancy():
    positions, box = lattice("fcc")
    # Its 12 neighbours have lost a bond, and the next shell of a cuboctahedron has 42 atoms.
    assert both(kind("dense", cutoff=1.3, coordination=11), positions[1:], box) == 12
    shell = kind("dense", cutoff=1.3, coordination=11, shell=True)
    assert both(shell, positions[1:], box) == shell.describe(positions[1:], box)["size"] == 54
    assert both(kind("averaged-q6", coordination=12), positions[1:], box) == 499 - 12
    assert both(shell, positions, box) == 0


@pytest.mark.parametrize("periodic", [True, False])
def test_a_flat_system_in_a_thin_box(periodic):
    square = np.array([(x, y, 0.0) for x in range(12) for y in range(12)])
    box = Box(np.diag([12, 12, 0.5]), np.array([-0.5, -0.5, -0.25]), (True, True, periodic))
    assert both(kind("dense", cutoff=1.2, bonds=4), square, box) == 144
    holed = square[(abs(square[:, :2] - 5) > 1).any(axis=1)]
    assert both(kind("dense", cutoff=1.2, bonds=4), holed, box) == 144 - 9 - 12
    void = kind("cavity", cutoff=1.2, bonds=0, radius=0.9, spacing=1)
    assert both(void, holed, box) == 9 * 0.5 and not void.spans_box(holed, box)


@pytest.mark.parametrize("shape", [lambda box: box, sheared])
def test_a_sphere_cut_from_a_dense_fluid_has_its_volume(shape):
    box, hole, reach = Box(12 * np.eye(3)), 4.0, 0.8
    positions = np.random.default_rng(0).random((20_000, 3)) * 12
    # The hole lies across every face, and a lone atom in it is vapour.
    positions = positions[np.linalg.norm(box.minimum_image(positions), axis=1) > hole]
    positions, box = np.vstack([positions, [0.1, 0.2, 0.3]]), shape(box)
    order = kind("cavity", cutoff=0.7, bonds=1, radius=reach, spacing=0.4)
    # No centre nearer the middle than this is covered. Of those 0.3 farther, 99% are.
    inner = hole - reach
    radius = (both(order, positions, box) / (4 / 3 * np.pi)) ** (1 / 3)
    assert inner < radius < inner + 0.3
    numbers, nucleus = order.describe(positions, box), order.nucleus(positions, box)
    assert numbers["radius_of_gyration"] == pytest.approx(radius * np.sqrt(3 / 5), rel=0.02)
    assert set(numbers) == {"size", "spans_box", *order.titles("atoms", "σ")}
    assert nucleus.indices[nucleus.labels == "vapour"].tolist() == [len(positions) - 1]
    assert np.linalg.norm(nucleus.positions, axis=1).max() < hole + 1


def test_the_space_behind_a_wall_is_left_out():
    positions, box = lattice("fcc")
    side = box.cell[0, 0]
    film = Box(box.cell * [1, 1, 2], np.array([0, 0, -side / 2]), (True, True, False))
    order = kind("cavity", cutoff=1.3)
    assert both(order, positions, film) > 100 and order.spans_box(positions, film)
    with pytest.raises(InputError, match="`above` and `below`"):
        kind("cavity", cutoff=1.3, above=2 * side).check(positions, film, 1, 100)
    order = kind("cavity", cutoff=1.3, above=0, below=side - 0.8)
    assert both(order, positions, film) == 0
    order.check(positions, film, 1, 100)
    assert np.isnan(order.describe(positions, film)["asphericity"])


def test_a_centre_exactly_one_radius_from_an_atom_is_empty():
    order = kind("cavity", cutoff=1, bonds=0, radius=1, spacing=1)
    assert both(order, np.array([[0.5, 0.5, 0.5]]), Box(4 * np.eye(3))) == 63
    assert both(order, np.empty((0, 3)), Box(4 * np.eye(3))) == 64


def test_only_a_crystal_is_given_a_crystals_structure():
    fcc, cubic = lattice("fcc"), ice("ABC", height=2)
    assert kind("bond-count", cutoff=1.3, bonds=8).describe(*fcc)["fcc"] == 1
    assert kind("bond-count", cutoff=3.2, bonds=3).describe(*cubic)["in_ddc"] == len(cubic[0])
    assert not {"fcc", "in_hc", "cubic"} & set(kind("dense", cutoff=3.2).describe(*cubic))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            {"kind": "bond-count", "bonds": 7, "degree": 4, "threshold": 0.6},
            ["q₄", "0.6", "least 7"],
        ),
        ({"kind": "chill+", "phase": "hydrate"}, ["CHILL+", "hydrate", "four eclipsed"]),
        (
            {"kind": "dense", "bonds": 5, "coordination": 6, "shell": True},
            ["5 neigh", "of 6", "added"],
        ),
        ({"kind": "cavity", "radius": 1.1, "above": 2}, ["void", "1.1 σ", "0.55 σ", "z above 2 σ"]),
        ({"kind": "q6-correlation", "degree": 12}, ["q₁₂"]),
    ],
)
def test_the_methods_paragraph_gives_each_key(keys, said):
    text = " ".join(order_parameter({"cutoff": 1.45, **keys}).sentences("atoms", "σ"))
    assert all(part in text for part in ["1.45 σ", *said]), text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "bond-count"}, "order_parameter.bonds is missing"),
        ({"kind": "bond-count", "bonds": 2.5}, "order_parameter.bonds"),
        ({"kind": "bond-count", "bonds": 8, "degree": 13}, "order_parameter.degree"),
        ({"kind": "bond-count", "bonds": 8, "coordination": 4}, "`coordination` is 4"),
        ({"kind": "chill+", "phase": "steam"}, "order_parameter.phase"),
        ({"kind": "chill+", "coordination": 5}, "`coordination` is 5"),
        ({"kind": "dense", "threshold": 0.5}, "'threshold' for the kind dense, which takes cutoff"),
        ({"kind": "cavity", "shell": True}, "'shell' for the kind cavity"),
        ({"kind": "cavity", "spacing": 0.001}, "`spacing` is 0.001"),
        ({"kind": "cavity", "radius": -1}, r"^order_parameter.radius[^\n]*$"),
        ({"kind": "cavity", "above": 3, "below": 1}, "`above` must be less"),
    ],
)
def test_an_error_names_the_key(keys, message):
    with pytest.raises(InputError, match=message):
        order_parameter({"cutoff": 1.4, **keys})


@pytest.mark.parametrize(("name", "cutoff"), [("chill+", 3.5), ("dense", 3.2), ("CHILL+", 3.5)])
def test_only_chill_plus_brings_its_own_cutoff(tmp_path, name, cutoff):
    system = {"model": "mw", "atoms": 512, "temperature": 220}
    config = {"system": system, "order_parameter": {"kind": name}, "milestones": {"last": 99}}
    assert resolve_config(config, tmp_path).engine.order.definition.cutoff == cutoff
