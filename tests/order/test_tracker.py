"""The compiled tracker, against perfect crystals and against freud."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import Box
from jffs.order.definition import LENNARD_JONES, WATER, OrderDefinition
from jffs.order.kinds import order_parameter
from jffs.order.referee import referee_of

FCC = np.array([[0, 0, 0], [0, 2, 2], [2, 0, 2], [2, 2, 0]]) / 4
DIAMOND = np.vstack([FCC, FCC + 0.25])
OPEN = Box(np.eye(3), periodic=(False, False, False))
# Any atom with a neighbour is solid, which leaves only the clustering to test.
ALL_SOLID = OrderDefinition("q6-correlation", cutoff=1.1, threshold=-2, chain_exclusion=True)


def crystal(basis, a, cells=4):
    corners = np.indices((cells,) * 3).reshape(3, -1).T
    return (corners[:, None] + basis).reshape(-1, 3) * a, Box(np.eye(3) * a * cells)


def largest(definition, positions, box, **changes):
    positions = np.asarray(positions, dtype=float).reshape(-1, 3)
    tracker = order_parameter(dataclasses.replace(definition, **changes)).tracker(len(positions))
    return tracker.value(positions, box)


@pytest.mark.parametrize(
    ("normalisation", "q6"), [("lechner-dellago", 0.574524), ("as-printed", 0.574524 * 13 / 12)]
)
def test_fcc_has_steinhardts_value(normalisation, q6):
    fcc = crystal(FCC, 1.55)
    assert largest(LENNARD_JONES, *fcc, normalisation=normalisation, threshold=q6 - 1e-5) == 256
    assert largest(LENNARD_JONES, *fcc, normalisation=normalisation, threshold=q6 + 1e-5) == 0


def test_cubic_ice_is_perfectly_correlated():
    ice = crystal(DIAMOND, 6.2)
    assert largest(WATER, *ice, threshold=1 - 1e-5) == 512
    assert largest(WATER, *ice, threshold=1 + 1e-5) == 0


SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


@pytest.mark.parametrize(
    ("points", "chain_neighbours", "expected"),
    [
        ([], 3, 0),
        ([(0, 0, 0)], 3, 0),
        ([(k, 0, 0) for k in range(2)], 3, 0),
        ([(k, 0, 0) for k in range(7)], 3, 1),
        ([(k, 0, 0) for k in range(8)], 3, 0),
        ([(k, 0, 0) for k in range(8)], 1, 8),
        ([*SQUARE, (-1, 0, 0), (-2, 0, 0)], 3, 4),
        ([*SQUARE, (-1, 0, 0), (-2, 0, 0)], 2, 5),
        ([*SQUARE, (-1, 0, 0), (0, -1, 0)], 3, 6),
    ],
)
def test_chain_exclusion(points, chain_neighbours, expected):
    assert largest(ALL_SOLID, points, OPEN, chain_neighbours=chain_neighbours) == expected
    assert largest(ALL_SOLID, points, OPEN, chain_exclusion=False) == len(points) * (
        len(points) > 1
    )


OPTIONS = {"coordination": st.sampled_from([None, None, 4, 6]), "shell": st.booleans()}
DEGREES = st.sampled_from([6, 6, 1, 3, 4, 7, 8, 12])
KEYS = st.one_of(
    st.fixed_dictionaries({"kind": st.just(kind), **keys})
    for kind, keys in {
        **dict.fromkeys(
            ["averaged-q6", "q6-correlation"],
            {
                "normalisation": st.sampled_from(["lechner-dellago", "as-printed"]),
                "chain_exclusion": st.booleans(),
                "chain_neighbours": st.integers(1, 4),
                "degree": DEGREES,
                **OPTIONS,
            },
        ),
        "bond-count": {"bonds": st.integers(1, 4), "degree": DEGREES, **OPTIONS},
        "chill+": {"phase": st.sampled_from(["ice", "hydrate"]), "shell": st.booleans()},
        "dense": {"bonds": st.integers(0, 4), **OPTIONS},
        "cavity": {"bonds": st.integers(0, 6), "above": st.sampled_from([None, 0.0])},
    }.items()
)


def on_a_threshold(order, positions, box):
    """The same kind, with its threshold exactly on the median atom's or bond's value."""
    for key, _, values, _ in order.distributions(positions, box):
        if key == "threshold" and len(values):
            return order.model_copy(update={key: float(np.sort(values)[len(values) // 2])})
    return order


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    seed=st.integers(0, 2**32),
    keys=KEYS,
    periodic=st.tuples(*[st.booleans()] * 3),
    unit=st.sampled_from([1e-10, 1.0, 1e6]),
    tilt=st.sampled_from([0.0, 0.5]),
    width=st.sampled_from([2.1, 2.7, 5.0]),
    density=st.sampled_from([0.7, 1.5, 4.0]),
    move=st.sampled_from([0.02, 1.0]),
)
def test_equals_freud_along_any_walk(seed, keys, periodic, unit, tilt, width, density, move):
    rng = np.random.default_rng(seed)
    cell = np.diag(rng.uniform(1, 1.5, 3)) + tilt * np.tril(rng.uniform(-1, 1, (3, 3)), -1)
    cell *= width / Box(cell).widths.min()
    fractions = rng.random((int(density * Box(cell).volume), 3))
    origin = unit * rng.normal(0, 10, 3)
    order = order_parameter({**keys, "cutoff": unit})
    order = on_a_threshold(
        order, origin + fractions @ cell * unit, Box(cell * unit, origin, periodic)
    )
    tracker, referee = order.tracker(len(fractions)), referee_of(order, len(fractions))
    for _ in range(4):
        images = rng.integers(-50, 50, fractions.shape) * periodic
        box = Box(cell * unit, origin, periodic)
        positions = origin + (fractions + images) @ box.cell
        assert tracker.value(positions, box) == order.value(positions, box)
        cell = cell * (1 + np.tril(rng.uniform(-0.004, 0.004, (3, 3))))
        fractions += rng.normal(0, move, fractions.shape) @ np.linalg.inv(cell)
    assert referee.value(positions, box) == tracker.value(positions, box)
    assert referee.spans_box(positions, box) == order.spans_box(positions, box)


@pytest.mark.parametrize(
    ("keys", "basis", "a", "noise"),
    [
        (dataclasses.asdict(LENNARD_JONES), FCC, 1.6, 0.13),
        (dataclasses.asdict(WATER), DIAMOND, 6.2, 0.25),
        ({"kind": "bond-count", "cutoff": 3.2, "bonds": 3}, DIAMOND, 6.2, 0.25),
    ],
)
def test_an_atom_on_the_threshold_is_judged_as_freud_judges_it(keys, basis, a, noise):
    positions, box = crystal(basis, a)
    positions += np.random.default_rng(0).normal(0, noise, positions.shape)
    order = order_parameter(keys)
    values = np.sort(order.distributions(positions, box)[0].values)
    for value in values[len(values) // 4 :][:12]:
        # One part in 10⁹ is far below single precision, and far above double.
        for threshold in (value - 1e-9, value + 1e-9):
            order = order.model_copy(update={"threshold": threshold})
            expected = order.value(positions, box)
            assert order.tracker(len(positions)).value(positions, box) == expected


@pytest.mark.parametrize("kind", ["dense", "averaged-q6"])
@pytest.mark.parametrize(("gap", "expected"), [(-1e-10, 2), (1e-10, 1), (0, 1)])
def test_a_bond_on_the_cutoff_is_judged_in_double_precision(kind, gap, expected):
    order, box = order_parameter({"kind": kind, "cutoff": 1.25}), Box(64 * np.eye(3))
    positions = np.array([[0.25, 0.5, 3], [-0.5, -0.5, 3]])
    positions[1] += gap * (positions[1] - positions[0])
    # A lone atom is a cluster by distance, but has no q₆.
    expected *= kind == "dense" or expected == 2
    assert order.tracker(2).value(positions, box) == order.value(positions, box) == expected


def test_an_evaporated_atom_costs_the_film_no_precision():
    positions, box = crystal(FCC, 1.55)
    film = Box(box.cell, periodic=(True, True, False))
    expected = (
        order_parameter(dataclasses.replace(LENNARD_JONES, threshold=0.57))
        .classify(positions, film)
        .largest
    )
    flown = np.vstack([positions, [1, 2, 1e9], [3, 1, -1e8]])
    assert largest(LENNARD_JONES, flown, film, threshold=0.57) == expected > 0


def test_positions_of_any_layout():
    positions, box = crystal(FCC, 1.55)
    tracker = order_parameter(LENNARD_JONES).tracker(256)
    assert tracker.value(np.asfortranarray(positions, dtype=np.float32), box) == 256
    with pytest.raises(ValueError, match="shape"):
        tracker.value(positions[1:], box)


def test_a_cutoff_over_half_the_box_is_refused():
    with pytest.raises(InputError, match="order_parameter.cutoff"):
        largest(LENNARD_JONES, *crystal(FCC, 1.55), cutoff=3.2)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_positions_that_are_not_finite_lose_only_that_trajectory(value, periodic):
    positions, box = crystal(FCC, 1.55)
    box = Box(box.cell, periodic=(True, True, periodic))
    tracker = order_parameter(LENNARD_JONES).tracker(256)
    broken = positions.copy()
    broken[100, 2] = value
    with pytest.raises(TrajectoryLost):
        tracker.value(broken, box)
    assert tracker.value(positions, box) == 256


@pytest.mark.parametrize("chain_exclusion", [False, True])
def test_freud_is_asked_only_about_atoms_that_could_change_the_largest_cluster(chain_exclusion):
    corners = (0, 0), (1, 0), (0.5, 0.75**0.5)
    triangles = np.array([(x, y, z) for z in range(4, 24, 4) for x, y in corners])
    angles = np.arange(80) * 2 * np.pi / 80
    # Nearly straight, so its atoms are far above a threshold that lies on the triangles' value.
    ring = 12 * np.transpose([np.cos(angles), np.sin(angles), 0 * angles])
    keys = {"kind": "averaged-q6", "cutoff": 1.1, "chain_exclusion": chain_exclusion}
    value = order_parameter(keys).classify(triangles, OPEN).values[0]
    order = order_parameter(keys | {"threshold": float(value)})
    for positions, fallbacks in [(np.vstack([ring, triangles]), 0), (triangles, 1)]:
        tracker = order.tracker(len(positions))
        assert tracker.value(positions, OPEN) == order.value(positions, OPEN)
        assert tracker.finder.fallbacks == fallbacks


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    seed=st.integers(0, 2**32),
    copies=st.sampled_from([1, 2, 3, 5]),
    shell=st.booleans(),
    share=st.sampled_from([0.5, 0.8, 0.95]),
)
def test_several_atoms_on_the_threshold_among_chains(seed, copies, shell, share):
    rng = np.random.default_rng(seed)
    # Copies of one scene, each turned its own way, have equal values that round differently.
    scene = rng.uniform(-1.6, 1.6, (30, 3))
    turns = np.linalg.qr(rng.normal(size=(copies, 3, 3)))[0]
    positions = np.vstack([scene @ turn + 8 * k for k, turn in enumerate(turns)])
    order = order_parameter({"kind": "q6-correlation", "cutoff": 1.1, "shell": shell})
    values = order.classify(positions, OPEN).values
    order = order.model_copy(update={"threshold": np.quantile(values, share, method="lower")})
    assert order.tracker(len(positions)).value(positions, OPEN) == order.value(positions, OPEN)
