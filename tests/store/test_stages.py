"""The estimate of the work that is left."""

from types import SimpleNamespace

import pytest

from jffs.store.stages import Stage, outlook


def seconds_left(root, done, seconds, **guesses):
    """For a stage of 100 crossings with two like it to follow."""
    (root / "0.beat").write_text(f"[{done}, {seconds}]")
    stage = Stage("jffs", ["0.shard"], shards=[("0.shard", "0.journal", 100)], ahead=2, **guesses)
    return outlook(SimpleNamespace(root=root), stage, {}).seconds_left


@pytest.mark.parametrize("guess", [None, 3000])
@pytest.mark.parametrize("done", [1, 30, 100])
def test_a_steady_pace_gives_the_exact_remainder(tmp_path, done, guess):
    left = seconds_left(tmp_path, done, 10 * done, guessed_seconds=guess)
    assert left == pytest.approx(3000 - 10 * done)


@pytest.mark.parametrize("luck", [1 / 30, 30])
def test_one_odd_crossing_moves_the_estimate_little(tmp_path, luck):
    assert 1500 < seconds_left(tmp_path, 1, 10 * luck, guessed_seconds=3000) < 6000


def test_many_crossings_outweigh_a_poor_guess(tmp_path):
    left = seconds_left(tmp_path, 90, 900, guessed_seconds=300_000)
    assert 2100 < left < 1.5 * 2100
