"""jffs's own integrator, against LAMMPS's `fix npt` and `fix nvt` with stock forces."""

import numpy as np
import pytest

from jffs.engines.native.dynamics import NativeDynamics
from jffs.errors import TrajectoryLost
from jffs.geometry import Box, pack, unpack
from jffs.molecular.preparation import Bath
from tests.engines.lammps_systems import LJ, MW, UNBOUNDED, build, ending, liquid, rng, state
from tests.engines.lammps_systems import write_data as write

SYSTEMS = {"lj": LJ, "mw": MW}
# Quick baths, far from their targets, so that a wrong mass or link of a chain shows in 100 steps.
HARD = {
    "lj": {"pressure": 3.0, "temperature": 0.9},
    "mw": {"pressure": 5000, "temperature": 300},
}
QUICK = {"thermostat_steps": 15, "barostat_steps": 80}


def assert_follows_lammps(system, start, bath=None):
    ours, stock = build(system), build(system | {"forces": "lammps"})
    assert isinstance(ours, NativeDynamics) and not isinstance(stock, NativeDynamics)
    for engine in (ours, stock):
        engine.launch(start, rng(3), bath)
        engine.advance(100)
    (positions, box), (expected, expected_box) = unpack(ours.frame()), unpack(stock.frame())
    # Single precision is good to 1e-6, and chaos has multiplied that some tenfold. A pair that
    # meets the Lennard-Jones cutoff a step apart adds up to 1e-4.
    assert box.cell == pytest.approx(expected_box.cell, rel=1e-5)
    assert box.origin == pytest.approx(expected_box.origin, abs=1e-5 * box.cell[0, 0])
    assert np.abs(box.minimum_image(positions - expected)).max() < 1e-3
    errors = ours.velocities() - stock.velocities()
    assert errors.std() < 3e-4 * stock.velocities().std()
    assert ours.present_heat() == pytest.approx(stock.present_heat(), rel=2 * 3e-4)
    return box


@pytest.mark.parametrize("fixed_volume", [False, True])
@pytest.mark.parametrize("model", SYSTEMS)
def test_a_trajectory_is_lammps_own(model, fixed_volume):
    system, start = SYSTEMS[model] | HARD[model] | QUICK, liquid(model)
    box = assert_follows_lammps(system, start, Bath(system["temperature"], fixed_volume))
    assert (box.volume == unpack(start)[1].volume) == fixed_volume


@pytest.mark.parametrize("model", SYSTEMS)
def test_so_it_is_in_a_tilted_box(tmp_path, model):
    positions, box = unpack(liquid(model))
    shear = np.array([[1.03, 0, 0], [0.06, 1, 0], [-0.04, 0.05, 0.98]])
    tilted = (positions - box.origin) @ shear + 2, Box(box.cell @ shear, np.full(3, 2.0))
    given = {"atoms": None, "structure": write(tmp_path / "tilted.data", *tilted)}
    assert_follows_lammps(SYSTEMS[model] | QUICK | given, pack(*tilted))


def test_so_it_is_while_the_box_shrinks_to_under_two_cutoffs(tmp_path):
    positions, box = unpack(liquid("lj"))
    cutoff = 0.495 * box.least_width
    given = {"atoms": None, "structure": write(tmp_path / "small.data", positions, box)}
    system = LJ | QUICK | given | {"cutoff": cutoff, "pressure": 6.0}
    assert assert_follows_lammps(system, liquid("lj")).least_width < 2 * cutoff


@pytest.mark.parametrize("model", SYSTEMS)
def test_a_stored_configuration_is_launched_from_as_it_is(model):
    engine = build(SYSTEMS[model])
    engine.launch(liquid(model), rng(0))
    assert np.array_equal(engine.frame(), liquid(model))


@pytest.mark.parametrize("model", SYSTEMS)
def test_neither_calls_nor_watching_nor_the_past_change_a_digit(model):
    expected = ending(build(SYSTEMS[model]), liquid(model), 1, 120)
    engine = build(SYSTEMS[model], {"cutoff": {"lj": 2.7, "mw": 4.6}[model], "stride": 7})
    ending(engine, engine.start, 2)
    engine.launch(liquid(model), rng(1))
    engine.advance(13)
    for steps in (1, 0, 50, 56):
        engine.run(steps, *UNBOUNDED)
    assert state(engine) == expected


@pytest.mark.parametrize("model", SYSTEMS)
def test_lambda_is_freuds_at_every_step(model):
    hot = {"lj": 2.0, "mw": 600}[model]
    engine = build(SYSTEMS[model] | {"atoms": {"lj": 256, "mw": 216}[model], "temperature": hot})
    engine.launch(engine.start, rng(0))
    found, expected = zip(
        *((engine.run(1, *UNBOUNDED).orders[0], engine.order()) for _ in range(250)), strict=True
    )
    assert found == expected
    assert len(set(found)) > 10


@pytest.mark.parametrize("model", SYSTEMS)
@pytest.mark.parametrize("fault", ["nan", "overlap", "collapse"])
def test_a_blown_up_trajectory_is_lost_and_the_next_is_sound(model, fault):
    engine = build(SYSTEMS[model])
    expected, broken = ending(engine, liquid(model), 1), liquid(model).copy()
    if fault == "collapse":
        broken[:3] *= 1e-2
    else:
        broken[9] = np.nan if fault == "nan" else broken[10]
    with pytest.raises(TrajectoryLost):
        ending(engine, broken, 1)
    assert ending(engine, liquid(model), 1) == expected
