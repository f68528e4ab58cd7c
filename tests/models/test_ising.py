import itertools

import numpy as np
from scipy import ndimage, sparse

import jffs
from jffs.models.ising import Ising
from tests.tolerances import assert_mean, assert_rate

SIDE, COUPLING, FIELD, B = 12, 0.6, 0.14, 70


def largest_cluster(up):
    labels, count = ndimage.label(up)
    ends = np.hstack([[labels[0], labels[-1]], [labels[:, 0], labels[:, -1]]])
    ends = ends[:, ends.all(axis=0)]
    joins = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count + 1, count + 1))
    merged = sparse.csgraph.connected_components(joins, directed=False)[1]
    return np.bincount(merged[labels[up]], minlength=1).max()


def test_lambda_is_the_largest_periodic_cluster():
    model, rng = Ising(side=9), np.random.default_rng(0)
    for density in np.linspace(0, 1, 60):
        up = rng.random((9, 9)) < density
        assert model.order_parameter(up.ravel().astype(np.int8)) == largest_cluster(up)


def test_sweeps_sample_the_boltzmann_distribution():
    spins = np.array(list(itertools.product((-1, 1), repeat=9))).reshape(-1, 3, 3)
    bonds = (spins * (np.roll(spins, 1, 1) + np.roll(spins, 1, 2))).sum(axis=(1, 2))
    weights = np.exp(0.2 * bonds + 0.1 * spins.sum(axis=(1, 2)))
    model, rng = Ising(3, 0.2, 0.1), np.random.default_rng(0)
    state = model.initial_state(rng)
    counts = np.array([model.step(state, rng).sum() for _ in range(41_000)])[1000:]
    expected = np.average((spins > 0).sum(axis=(1, 2)), weights=weights)
    assert_mean(counts.reshape(40, -1).mean(axis=1), expected)


def brute_force_times(replicas, rng):
    """Sweeps until B, for many lattices side by side. Shares no code with the plug-in."""
    spins, times, sweep = -np.ones((replicas, SIDE, SIDE), int), [], 0
    while len(spins):
        each, sweep = np.arange(len(spins)), sweep + 1
        for i, j in rng.integers(SIDE, size=(SIDE**2, 2, len(spins))):
            around = spins[each, i - 1, j] + spins[each, (i + 1) % SIDE, j]
            around += spins[each, i, j - 1] + spins[each, i, (j + 1) % SIDE]
            cost = 2 * spins[each, i, j] * (COUPLING * around + FIELD)
            spins[each, i, j] *= np.where(rng.random(len(spins)) < np.exp(-cost), -1, 1)
        done = np.array([(up.sum() >= B and largest_cluster(up) >= B) for up in spins > 0])
        times += [sweep] * done.sum()
        spins = spins[~done]
        if sweep == 600:
            break
    return np.array(times), len(spins) * sweep


def test_the_rate_is_that_of_brute_force():
    times, censored = brute_force_times(300, np.random.default_rng(0))
    config = {
        "system": {
            "model": "python",
            "class": "jffs.models.ising:Ising",
            "parameters": {"side": SIDE, "coupling": COUPLING, "field": FIELD},
        },
        "milestones": {"basin": 3, "values": [8, 14, 24, 40, B]},
        "sampling": {"basin_crossings": 1000, "crossings": 500},
    }
    rate = len(times) / (times.sum() + censored) / SIDE**2
    assert_rate(jffs.compute_rate(config)["jffs"], rate, own_error=len(times) ** -0.5)
