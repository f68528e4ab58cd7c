"""The pedigree and the committor, against the chain's exact solution."""

import numpy as np
import pytest
from scipy import stats

from jffs.analysis.averages import average, proportion_interval
from jffs.analysis.committor import CriticalSize, committor_curve, critical_size
from jffs.analysis.jumps import history_dependence, jump_sizes
from jffs.analysis.paths import draw_paths
from tests.support.chains import VALUES, chain_config, exact
from tests.support.mechanism import exact_committor, exact_hidden, sample

# A low barrier keeps the runs short. Form 1 matters, and roulette thins many sets.
CHAIN = {"grow": 0.15, "jump": 0.025, "boost": 2.0, "switch": 0.03}
CONFIG = {"parameters": CHAIN, "crossings": 150, "pruning_threshold": 0.15}
EXACT = exact(chain_config(CHAIN))
RUNS = 24
FALSE_ALARM = 1e-3


@pytest.fixture(scope="module")
def runs():
    return [sample(chain_config(**CONFIG, seed=seed)) for seed in range(RUNS)]


def assert_unbiased(estimates, truth):
    """Student's test on each column, with one false-alarm rate for them all."""
    estimates = np.array(estimates)
    error = estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))
    limit = stats.t.isf(FALSE_ALARM / 2 / len(truth), len(estimates) - 1)
    assert np.all(np.abs(estimates.mean(axis=0) - truth) <= limit * error + 1e-12)


def by_flux(pedigree, hidden, limit=None, arrivals=False):
    numbers = pedigree.sample(limit)
    rows = pedigree.averages(numbers, {"hidden": hidden[numbers]}, arrivals)
    return {(row["group"], row["milestone"]): row for row in rows if row["weighting"] == "flux"}


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "arrivals"), [(None, False), (None, True), (25, False)])
def test_hidden_variable_of_all_and_of_survivors(runs, limit, arrivals):
    truth = exact_hidden(EXACT, arrivals)
    assert truth["survivors", 0] - truth["all", 0] > 0.1
    found = [by_flux(*run, limit, arrivals) for run in runs]
    assert_unbiased([[one[key]["mean"] for key in truth] for one in found], list(truth.values()))


@pytest.mark.slow
def test_errors_are_the_spread_between_runs(runs):
    truth, found = exact_hidden(EXACT), [by_flux(*run) for run in runs]
    tail = FALSE_ALARM / 2 / len(truth)
    for key, mean in truth.items():
        squares = sum((one[key]["mean"] - mean) ** 2 for one in found)
        variance = np.mean([one[key]["error"] ** 2 for one in found])
        assert stats.chi2.ppf(tail, RUNS) < squares / variance < stats.chi2.isf(tail, RUNS)


@pytest.mark.slow
def test_survivors_carry_the_whole_rate_at_every_milestone(runs):
    assert any(runs[0][0].crossings["survival"] < 1)
    for pedigree, _ in runs:
        rate = pedigree.tree.flux(pedigree.tree.in_b)
        for index in range(len(VALUES)):
            arrived = pedigree.at(index, arrivals=True)
            assert pedigree.flux_to_b[arrived].sum() == pytest.approx(rate)


@pytest.mark.slow
def test_unweighted_averages_are_the_papers(runs):
    pedigree, hidden = runs[0]
    ends = np.flatnonzero(pedigree.order >= VALUES[-1])
    survivors = {number for end in ends for number in pedigree.lineage(end)}
    assert survivors == set(np.flatnonzero(pedigree.survivor))
    rows = pedigree.averages(pedigree.sample(None), {"hidden": hidden})
    plain = {(r["group"], r["milestone"]): r["mean"] for r in rows if r["weighting"] == "none"}
    landed = np.flatnonzero((pedigree.order >= VALUES[1]) & (pedigree.order < VALUES[2]))
    assert plain["all", 1] == pytest.approx(hidden[landed].mean())
    assert plain["survivors", 1] == pytest.approx(hidden[list(survivors & set(landed))].mean())


@pytest.mark.slow
def test_committor_at_and_between_milestones(runs):
    levels = list(range(VALUES[0], VALUES[-1] + 1))
    truth = np.array([exact_committor(EXACT, level) for level in levels])
    curves = [committor_curve(pedigree.run) for pedigree, _ in runs]
    assert [row["lambda"] for row in curves[0]] == levels
    # Nearer B, a run often sees no failure at all, and the mean is far from normal.
    below = truth < 0.95
    assert_unbiased(
        [np.array([r["committor"] for r in one])[below] for one in curves], truth[below]
    )
    size = levels[np.argmax(truth >= 0.5)]
    covered = sum(one.low <= size <= one.high for one in map(critical_size, curves))
    assert covered >= stats.binom.ppf(FALSE_ALARM, RUNS, 0.95)


def test_critical_size_outside_the_milestones():
    def curve(*rows):
        return [dict(zip(("lambda", "committor", "low", "high"), r, strict=True)) for r in rows]

    assert critical_size([]) is None
    assert critical_size(curve((4, 0.6, 0.4, 0.9), (9, 1, 1, 1))) is None
    open_below = curve((4, 0.4, 0.2, 0.8), (5, 0.6, 0.4, 0.9), (9, 1, 1, 1))
    assert critical_size(open_below) == CriticalSize(5, None, 9)


@pytest.mark.slow
def test_history_dependence(runs):
    first = EXACT.first_crossings
    starts = {
        "-1 0": first * (EXACT.order < VALUES[1]),
        "-1 0 1": EXACT.advance(first * (EXACT.order < VALUES[1]), VALUES[1])
        * (EXACT.order < VALUES[2]),
    }
    truth = [
        EXACT.advance(flux, VALUES[index + 1]).sum() / flux.sum()
        for index, flux in enumerate(starts.values())
    ]
    tables = [{r["history"]: r for r in history_dependence(one.run)} for one, _ in runs]
    assert_unbiased([[table[name]["probability"] for name in starts] for table in tables], truth)
    rows = [table["-1 0 1"] for table in tables]
    covered = sum(row["low"] <= truth[1] <= row["high"] for row in rows)
    assert covered >= stats.binom.ppf(FALSE_ALARM, RUNS, 0.95)


@pytest.mark.slow
def test_jump_sizes(runs):
    # Jumps of 2, 3 and 5 are equally likely, whatever the size and the form.
    rows = [row for pedigree, _ in runs for row in jump_sizes(pedigree.run.basin)]
    counts = np.bincount([row["size"] for row in rows], [row["count"] for row in rows])
    assert len(counts) == 6 and counts[4] == 0
    assert stats.chisquare(counts[[2, 3, 5]]).pvalue > FALSE_ALARM
    assert sum(row["probability"] for row in rows) == pytest.approx(RUNS)


def test_paths_are_drawn_by_flux():
    pedigree, _ = sample(chain_config(CHAIN))
    # The allocation of trials evens out the fluxes, which would hide an unweighted draw.
    pedigree.flux = np.random.default_rng(0).exponential(size=len(pedigree))
    ends = np.flatnonzero(pedigree.order >= VALUES[-1])
    shares = pedigree.flux[ends] / pedigree.flux[ends].sum()
    drawn = draw_paths(pedigree, 10_000, seed=1)
    assert np.all(np.abs([drawn.get(end, 0) for end in ends] - 10_000 * shares) <= 1)


def test_relatives_count_once():
    values = np.random.default_rng(0).normal(size=30)
    # Every other block is empty, so that none has a neighbour.
    blocks = 2 * np.arange(30)
    cloned = average(np.repeat(values, 50), np.ones(1500), np.repeat(blocks, 50))
    assert cloned.error == pytest.approx(stats.sem(values))
    assert cloned[2:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert np.isnan(average(values, np.ones(30), np.zeros(30, int)).error)


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_interval_of_a_proportion_is_wilsons(successes):
    wilson = stats.binomtest(successes, 20).proportion_ci(method="wilson")
    found = proportion_interval(np.arange(20) < successes, np.zeros(20, int))
    assert found == pytest.approx(tuple(wilson), abs=1e-6)
