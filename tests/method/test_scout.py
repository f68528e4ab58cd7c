"""The scout on a walk whose λ has spikes that lead nowhere."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jffs
from jffs.config import resolve_config
from jffs.method.rounds.sampler import Rounds
from jffs.method.serial import SerialExecutor
from tests.helpers import fill_folder, read_summary
from tests.plugins import Spiking
from tests.tolerances import RISK, assert_rate

LAST = 40


def spiking(spikes, seed=1, precision=1, **milestones):
    return {
        "system": {
            "model": "python",
            "class": "tests.plugins:Spiking",
            "parameters": {"spikes": spikes},
        },
        "milestones": {
            "basin": 1,
            **(milestones or {"first": 4, "last": LAST, "survey_steps": 2000}),
        },
        "sampling": {"precision": precision, "seed": seed, "shards": 2},
    }


def scouted(*configs):
    """One scout that has followed each config in turn, and its `crossed` after each task."""
    resolved = [resolve_config(config, Path.cwd()) for config in configs]
    dynamics = resolved[0].engine.watched()
    run, execute, crossed = Rounds(resolved[0].settings), SerialExecutor(lambda: dynamics), []
    for config in resolved:
        run.adopt(config.settings, run)
        while (tasks := run.next_tasks()) and not run.scout.arrived:
            crossed.append(run.scout.crossed)
            run.absorb(tasks, execute(tasks))
        crossed.append(run.scout.crossed)
    scout = run.scout
    return scout, crossed


@pytest.mark.slow
def test_milestones_seldom_crowd_at_the_tip_of_a_spike():
    """A scout that never starts again crowds them in half of its runs. A step of the walk is 1."""
    gaps = [np.diff(scouted(spiking(0.5, seed))[0].milestones.values[:-1]) for seed in range(60)]
    crowded = sum(bool(one.min() < 0.5) for one in gaps)
    assert stats.binomtest(crowded, len(gaps), 0.5, alternative="less").pvalue < RISK


def test_hopeless_parents_get_no_more_trials_than_a_new_start_would_cost():
    """A spike lasts five steps, so to fire all the 5000 `max_trials` from one costs 25 000."""
    configs = [spiking(0.6, seed) for seed in range(8)]
    for config in configs:
        config["system"]["class"] = "tests.plugins:WholeSpikes"
    scouts = [scouted(config)[0] for config in configs]
    assert all(one.arrived for one in scouts) and any(one.width > 1 for one in scouts)
    assert max(one.steps - one.effort for one in scouts) < 25_000


def test_the_rounds_basin_is_no_part_of_a_later_scouting():
    config = resolve_config(spiking(0.3, precision=0.15), Path.cwd())
    dynamics, run = config.engine.watched(), Rounds(config.settings)
    execute = SerialExecutor(lambda: dynamics)
    run.adopt(config.settings, run)
    while tasks := run.next_tasks():
        run.absorb(tasks, execute(tasks))
    of_rounds = sum(one.stretch.clock("steps") for one in run.rounds)
    assert run.drop_lost(lambda folder, *_: folder == "basin") and not run.scout.round
    while (tasks := run.next_tasks()) and not run.scout.round:
        run.absorb(tasks, execute(tasks))
    whole = run.trajectories.so_far.clock("steps")
    assert 0 < run.scout.effort <= whole - of_rounds


def test_a_scout_that_starts_again_keeps_the_given_milestones():
    values = [4, 8, 12, 16, 23, LAST]
    config = spiking(0.9, values=values)
    config["sampling"]["max_trials"] = 20
    scout, _ = scouted(config)
    assert scout.width > 1 and scout.milestones.values == values


def test_it_goes_on_from_the_milestones_of_a_run_with_fixed_counts(tmp_path):
    """No spike reaches 20, so the scout lowers a milestone that it did not place."""
    fixed = spiking(0.5, values=[4, 8, 12, 15.2, 20])
    fixed["milestones"]["partial"] = True
    fixed["sampling"] = {"basin_crossings": 20, "crossings": 10, "shards": 2}
    fill_folder(fixed, tmp_path / "run")
    found = read_summary(fill_folder(spiking(0.5), tmp_path / "run").root)["jffs"]
    assert found["rate"] > 0 and found["milestones"][:4] == [4, 8, 12, 15.2]


@pytest.mark.parametrize("seed", range(5))
def test_milestones_that_rounds_rest_on_stay_crossed_when_b_is_raised(seed):
    near, far = (spiking(0.7, seed, first=4, last=last) for last in (11, LAST))
    near["milestones"]["partial"] = True
    near["sampling"]["max_trials"] = far["sampling"]["max_trials"] = 200
    scout, crossed = scouted(near, far)
    assert crossed == sorted(crossed) and scout.milestones.values[crossed[-1] - 1] > 11


def test_spikes_leave_the_rate_right():
    walk = Spiking(spikes=0.7)
    # The states are the sizes below B, and then a spike of any age.
    moves = np.zeros((LAST + 2, LAST + 2))
    for size in range(LAST):
        up = walk.up if size < walk.top else 0.9
        spike = walk.spikes * (size == walk.spike_at)
        moves[size, [size + 1, max(size - 1, 0), -1]] = (
            (1 - spike) * up,
            (1 - spike) * (1 - up),
            spike,
        )
    moves[-1, [-1, 0]] = walk.lasts, 1 - walk.lasts
    steps = np.linalg.solve(np.eye(LAST + 2) - moves, np.arange(LAST + 2) != LAST)[0]
    assert_rate(jffs.compute_rate(spiking(walk.spikes, precision=0.19))["jffs"], 1 / steps)
