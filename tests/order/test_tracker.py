"""The compiled tracker, against perfect crystals and against freud."""

import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import Box
from jffs.order.definition import LENNARD_JONES, WATER, OrderDefinition
from jffs.order.kinds import order_parameter
from jffs.order.network import find_network
from jffs.order.reference import classify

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


def is_borderline(positions, box, definition, values):
    """Whether single precision may decide a bond or a solid atom either way."""
    cutoffs = (definition.cutoff * (1 + sign * 1e-6) for sign in (-1, 1))
    fewest, most = (len(find_network(positions, box, cutoff).first) for cutoff in cutoffs)
    return fewest != most or np.abs(values - definition.threshold).min() < 1e-5


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(
    seed=st.integers(0, 2**32),
    kind=st.sampled_from(["averaged-q6", "q6-correlation"]),
    normalisation=st.sampled_from(["lechner-dellago", "as-printed"]),
    chain_neighbours=st.sampled_from([None, 1, 2, 3, 4]),
    periodic=st.tuples(*[st.booleans()] * 3),
    unit=st.sampled_from([1e-10, 1.0, 1e6]),
    tilt=st.sampled_from([0.0, 0.5]),
    width=st.sampled_from([2.1, 2.7, 5.0]),
    density=st.sampled_from([0.7, 1.5, 4.0]),
    move=st.sampled_from([0.02, 1.0]),
)
def test_equals_freud_along_any_walk(
    seed, kind, normalisation, chain_neighbours, periodic, unit, tilt, width, density, move
):
    rng = np.random.default_rng(seed)
    cell = np.diag(rng.uniform(1, 1.5, 3)) + tilt * np.tril(rng.uniform(-1, 1, (3, 3)), -1)
    cell *= width / Box(cell).widths.min()
    fractions = rng.random((int(density * Box(cell).volume), 3))
    origin = unit * rng.normal(0, 10, 3)
    definition = OrderDefinition(
        kind, unit, 0.0, normalisation, chain_neighbours is not None, chain_neighbours or 3
    )
    # A threshold among the values, so that clusters are neither all nor nothing.
    values = classify(fractions @ cell * unit, Box(cell * unit), definition).values
    definition = dataclasses.replace(definition, threshold=float(np.median(values)) + 1e-3)
    tracker, compared = order_parameter(definition).tracker(len(fractions)), 0
    for _ in range(6):
        cell = cell * (1 + np.tril(rng.uniform(-0.004, 0.004, (3, 3))))
        fractions += rng.normal(0, move, fractions.shape) @ np.linalg.inv(cell)
        images = rng.integers(-50, 50, fractions.shape) * periodic
        box = Box(cell * unit, origin, periodic)
        positions = origin + (fractions + images) @ box.cell
        found, expected = tracker.value(positions, box), classify(positions, box, definition)
        if not is_borderline(positions, box, definition, expected.values):
            assert found == expected.largest
            compared += 1
    assume(compared)


def test_an_evaporated_atom_costs_the_film_no_precision():
    positions, box = crystal(FCC, 1.55)
    film = Box(box.cell, periodic=(True, True, False))
    expected = classify(positions, film, dataclasses.replace(LENNARD_JONES, threshold=0.57)).largest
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
