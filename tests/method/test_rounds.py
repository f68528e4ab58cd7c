"""Runs to a precision or a budget, against exact solutions."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jffs
from jffs.analysis.committor import committor_curve
from jffs.analysis.jumps import history_dependence
from jffs.config import resolve_config
from jffs.method.calculation import calculate
from jffs.method.estimators.forecast import Forecast, Strata, forecast
from jffs.method.roulette import Roulette
from jffs.method.rounds.allotment import Standing, next_round_steps
from jffs.method.rounds.sampler import Rounds
from jffs.method.serial import SerialExecutor
from jffs.models.chain import JumpyChain
from jffs.models.classical import ClassicalNucleus
from tests.plugins import Counted
from tests.support.chains import CHAINS, SMOOTH, chain_config, exact
from tests.support.mechanism import exact_committor
from tests.support.quick_nucleus import nucleus_config, quick_results
from tests.tolerances import RISK, assert_mean, assert_rate


def in_rounds(parameters=(), milestones=None, methods=("jffs",), **sampling):
    return {**chain_config(dict(parameters), milestones, methods), "sampling": sampling}


def half_width(found):
    return found["log10_interval"][1] - found["log10_rate"]


def sampler(config):
    resolved = resolve_config(config, Path.cwd())
    dynamics = resolved.engine.watched()
    return calculate(resolved.settings, SerialExecutor(lambda: dynamics))["jffs"]


@pytest.mark.parametrize("name", CHAINS)
def test_only_b_and_a_precision_are_needed(name):
    config = in_rounds(CHAINS[name], {"last": 22}, precision=0.15)
    found = jffs.compute_rate(config)["jffs"]
    assert half_width(found) <= 0.15 and found["steps_to_precision"] == 0
    assert_rate(found, exact(config).rate)


@pytest.mark.parametrize(("flicker", "smoothing"), [(0, 0), (0.5, 0), (0.5, 10)])
def test_the_rate_over_a_classical_barrier(flicker, smoothing):
    parameters = {"barrier": 9, "critical": 20, "flicker": flicker}
    found = jffs.compute_rate(nucleus_config(parameters, 70, smoothing, precision=0.19))["jffs"]
    assert_rate(found, ClassicalNucleus(**parameters).exact_rate(70))


@pytest.mark.parametrize("flicker", [0, 0.7])
def test_the_exact_rate_of_the_nucleus_agrees_with_a_linear_solver(flicker):
    model = ClassicalNucleus(barrier=5, critical=10, size=40, flicker=flicker)
    moves = np.diag(model.grow[:-1], 1) + np.diag(model.shrink[1:], -1)
    moves += np.diag(1 - moves.sum(axis=1))
    gap = np.maximum(30 - np.arange(41), 0)
    goes_on = 1 - np.exp(-gap / model.excess) if flicker else gap > 0
    steps = np.linalg.solve(np.eye(41) - moves * goes_on, np.ones(41))[0]
    assert model.exact_rate(30) == pytest.approx(1 / steps, rel=1e-8)


@pytest.mark.parametrize("shards", [2, 16])
@pytest.mark.slow
def test_each_main_pathway_is_unbiased(shards):
    """With 16 shards, trials are paused and carried over, which must not favour the quick."""
    milestones = {"basin": 2, "values": [4, 6, 9, 13], "partial": True}
    chain = exact(in_rounds(CHAINS["jumps dominate"], milestones))
    runs = []
    for seed in range(40):
        config = in_rounds(CHAINS["jumps dominate"], milestones, precision=0.2, seed=seed)
        config["sampling"]["shards"] = shards
        rows = jffs.compute_results(config).tables["pathways"]
        runs.append({row["history"]: row["flux"] for row in rows})
    assert_mean([sum(run.values()) for run in runs], chain.rate)
    main = {history: flux for history, flux in chain.pathways().items() if flux > 0.1 * chain.rate}
    assert len(main) >= 3
    for history, flux in main.items():
        assert_mean([run.get(history, 0.0) for run in runs], flux)


def test_the_committor_between_milestones_allows_for_roulette():
    config = in_rounds(SMOOTH, {"basin": 2, "values": [4, 8, 12, 16, 22]}, precision=0.08)
    chain = exact(config)
    for row in committor_curve(sampler(config))[:-1]:
        sigma = math.log(row["committor"] / row["low"]) / 1.96
        assert abs(math.log(row["committor"] / exact_committor(chain, row["lambda"]))) < 4 * sigma


def test_the_probability_of_a_history_has_an_interval_that_allows_for_roulette():
    config = in_rounds(SMOOTH, {"basin": 2, "values": [4, 8, 12, 16, 22]}, precision=0.08)
    chain, rows = exact(config), history_dependence(sampler(config))
    assert len(rows) == 4
    for index, row in enumerate(rows):
        truth = chain.arrivals(index + 1).sum() / chain.arrivals(index).sum()
        assert row["low"] < row["probability"] < row["high"]
        side = "high" if truth > row["probability"] else "low"
        assert abs(truth - row["probability"]) < 4 * abs(row[side] - row["probability"]) / 1.96


def test_every_step_is_counted():
    config = in_rounds(milestones={"last": 22}, precision=0.3, shards=9)
    config["system"]["class"] = Counted
    Counted.steps = 0
    run = sampler(config)
    assert run.steps == Counted.steps
    assert run.steps / 9 <= run.serial_steps < run.steps / 2


def test_one_shard_is_all_serial():
    found = jffs.compute_rate(in_rounds(shards=1, precision=0.4))["jffs"]
    assert found["serial_steps"] == found["steps"]


def test_the_tables_add_up():
    results = jffs.compute_results(in_rounds(CHAINS["jumps dominate"], precision=0.2))
    found, tables = results.summary["jffs"], results.tables
    assert sum(row["flux"] for row in tables["pathways"]) == pytest.approx(found["rate"])
    assert sum(row["steps"] for row in tables["effort"]) == found["steps"]
    assert sum(row["variance_share"] or 0 for row in tables["effort"]) == pytest.approx(1)
    assert sum(row["trials"] for row in tables["iterations"]) == found["trials"]


def test_a_budget_that_ends_first_says_what_the_precision_would_cost():
    parameters = {"barrier": 12, "critical": 25}
    summary = quick_results(nucleus_config(parameters, 80, precision=0.05, budget=1e6)).summary
    found = summary["jffs"]
    assert 0.85e6 < found["steps"] <= 1.1e6
    assert_rate(found, ClassicalNucleus(**parameters).exact_rate(80))
    assert "before the precision was met" in summary["warnings"][0]
    # The steps go as the inverse square of the width.
    promised = found["steps"] * (half_width(found) / 0.05) ** 2
    assert promised / 2 < found["steps"] + found["steps_to_precision"] < promised * 1.5


@pytest.mark.parametrize("crossing_steps", [1e2, 1e4, 1e6])
@pytest.mark.parametrize("trial_steps", [1, 1e2, 1e4])
def test_the_first_round_gets_a_hundred_crossings_however_dear(crossing_steps, trial_steps):
    costs, strata = np.array([crossing_steps, trial_steps]), Strata(np.arange(2), ["", ""])
    standing = Standing(Forecast(strata, costs, np.ones(2), np.diag([1, 0.5])), None, 0.0)
    asked = resolve_config(in_rounds(precision=0.5), Path.cwd()).settings
    spent = round(3 * crossing_steps + 10 * trial_steps)
    steps = next_round_steps(standing, asked, spent, math.inf, spent, 0.0)
    crossings = standing.basin_steps(steps) / crossing_steps
    assert crossings > 99.99
    if crossing_steps >= trial_steps:
        # The precision alone would need far fewer.
        assert crossings == pytest.approx(100)
        trials = steps * standing.forecast.proportions[1] * trial_steps
        assert standing.likely_steps(0.5) == pytest.approx(100 * crossing_steps + trials)
    assert not Standing(standing.forecast, None, steps).steps_for_ancestors
    assert next_round_steps(standing, asked, spent, 0.9 * steps, spent, 0.0) <= 0.9 * steps


def test_a_budget_that_ends_in_the_scouting_says_so():
    summary = quick_results(nucleus_config({}, 130, budget=60_000)).summary
    assert summary["jffs"]["rate"] is None and summary["jffs"]["steps"] <= 66_000
    assert "budget ended while scouting" in summary["warnings"][0]


def test_a_survey_on_many_shards_keeps_to_the_budget():
    summary = quick_results(nucleus_config({}, 130, budget=100_000, shards=100)).summary
    assert summary["jffs"]["steps"] <= 110_000 and "budget" in " ".join(summary["warnings"])


class Tenths(JumpyChain):
    def order_parameter(self, state):
        return state.item(0) / 10


def test_a_trial_at_exactly_lambda_a_goes_on():
    """0.2 is not a single-precision number, and rounding it up would end such trials."""
    config = in_rounds(
        SMOOTH, {"basin": 0.2, "values": [0.3, 0.5], "partial": True}, precision=0.03
    )
    config["system"]["class"] = Tenths
    rate = exact(in_rounds(SMOOTH, {"basin": 2, "values": [3, 5]})).rate
    assert_rate(jffs.compute_rate(config)["jffs"], rate)


def test_a_run_ends_where_every_round_dies_out(monkeypatch):
    config = in_rounds(SMOOTH, {"basin": 2, "values": [3, 5, 7], "partial": True}, precision=0.5)
    trials_of = Rounds._trials_of

    def doomed(self, *arguments):
        tasks = trials_of(self, *arguments)
        for task in tasks:
            task.trials["lower"] = task.trials["upper"]
        return tasks

    monkeypatch.setattr(Rounds, "_trials_of", doomed)
    assert "None of 3 rounds reached B" in jffs.compute_rate(config)["warnings"][0]


def test_a_run_ends_where_the_flux_stops():
    config = in_rounds(milestones={"basin": 1, "first": 3, "last": 12}, precision=0.2)
    config["system"] = {"model": "python", "class": "tests.plugins:Walk", "parameters": {"wall": 6}}
    config["sampling"]["max_trials"] = 200
    summary = jffs.compute_rate(config)
    assert summary["jffs"]["rate"] is None and "flux stopped" in summary["warnings"][0]


def test_a_run_ends_where_nothing_crosses_the_first_milestone():
    config = in_rounds(milestones={"basin": 1, "first": 9, "last": 12}, precision=0.2)
    config["system"] = {"model": "python", "class": "tests.plugins:Walk", "parameters": {"wall": 6}}
    config["sampling"]["max_wait_steps"] = 10_000
    summary = jffs.compute_rate(config)
    assert summary["jffs"]["rate"] is None and "stopped in the basin" in summary["warnings"][0]


def test_conventional_ffs_shares_the_basin():
    config = in_rounds(SMOOTH, methods=("jffs", "cffs"), precision=0.12)
    assert_rate(jffs.compute_rate(config)["cffs"], exact(config).rate)


@pytest.mark.parametrize(
    ("sampling", "message"),
    [
        ({"precision": 0}, "sampling.precision"),
        ({"precision": -0.1}, "sampling.precision"),
        ({"budget": 0}, "sampling.budget"),
        ({"budget": "-5e7"}, "sampling.budget"),
        ({"precision": 0.2, "crossings": 100}, "precision.*crossings"),
        ({"budget": 5e7, "basin_crossings": 2000}, "budget.*basin_crossings"),
    ],
)
def test_a_bad_goal_is_refused(sampling, message):
    with pytest.raises(jffs.InputError, match=message):
        jffs.compute_rate(in_rounds(**sampling))


@pytest.mark.slow
def test_the_forecast_finds_the_variance_of_a_bernoulli_trial():
    config = chain_config(
        {**SMOOTH, "boost": 1.0},
        {"basin": 2, "values": [4, 6, 8, 10], "partial": True},
        crossings=3000,
    )
    run, chain = sampler(config), exact(config)
    fluxes = np.array([chain.arrivals(index).sum() for index in range(4)])
    found = forecast([run.tree], run.basin.counted).variance[1:]
    # 3000 crossings give p to 2%, and the pairs of siblings give their likeness to about 4%.
    assert found == pytest.approx(fluxes[:-1] / fluxes[1:] - 1, rel=0.25)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.floats(0.01, 1), min_size=1, max_size=12),
    st.floats(0, 1),
    st.floats(RISK, 1, exclude_max=True),
)
def test_a_trial_outlives_roulette_just_where_its_luck_is_below_its_survival(odds, depth, luck):
    values = 2.0 + np.arange(len(odds) + 2)
    roulette = Roulette.from_fluxes(1.0, values, np.cumprod([1.0, *odds]), len(odds))
    lowest = 1 + depth * (values[-2] - 1)
    survival = roulette.survival(lowest)
    if abs(survival - luck) > 1e-9:
        assert (lowest >= roulette.ending_level(luck, 1.0)) == (luck < survival)
