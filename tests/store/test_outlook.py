"""The estimate of the work that is left, and the notice of a stalled milestone."""

from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from jffs.commands import main
from jffs.jobs.progress import Monitor
from jffs.store import journal
from jffs.store.files import write_json
from jffs.store.folder import RunFolder
from jffs.store.outlook import Outlook, outlook, total_left
from jffs.store.stages import Stage, next_stage
from tests.helpers import fill_folder, read_summary
from tests.plugins import plugin_config


def seconds_left(root, done, seconds, trials=0, **guesses):
    """For a stage of 100 crossings with two like it to follow."""
    (root / "0.beat").write_text(f"[{done}, {seconds}, {trials}]")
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


def test_a_guess_that_was_outrun_with_no_crossing_is_withdrawn(tmp_path):
    assert seconds_left(tmp_path, 0, 900, guessed_seconds=3000) == 3000
    assert seconds_left(tmp_path, 0, 1100, guessed_seconds=3000) is None


def test_a_stalled_milestone_goes_by_its_own_pace(tmp_path):
    assert seconds_left(tmp_path, 1, 500, 2000, guessed_seconds=3000) == pytest.approx(149_500)
    assert seconds_left(tmp_path, 0, 500, 2000, guessed_seconds=3000) is None


def test_quick_failures_ahead_of_slow_successes_are_no_stall(tmp_path):
    shards = [(f"{n}.shard", f"{n}.journal", 10) for n in range(64)]
    stage = Stage("jffs", ["0.shard"], counts="crossings", shards=shards)
    for trials, stalled in [(20, False), (200, True)]:
        for n in range(64):
            (tmp_path / f"{n}.beat").write_text(f"[0, 1.0, {trials}]")
        view = outlook(SimpleNamespace(root=tmp_path), stage, {})
        assert (view.trials, view.stalled) == (64 * trials, stalled)


def test_a_total_that_lacks_a_method_is_a_lower_bound():
    known, unknown = (Outlook(0, 1, 0.0, left, 0, False) for left in (60.0, None))
    assert total_left([known, known]) == ("about", 120)
    assert total_left([known, unknown]) == ("over", 60)
    assert total_left([known], unstarted=1) == ("over", 60)
    assert total_left([unknown]) is None


def steep_walk(values, **sampling):
    """By the gambler's ruin, under 2 in 10⁵ trials get from 3 to 16."""
    return plugin_config("Walk", {"top": 16}, 1, values, crossings=4, **sampling)


@pytest.fixture
def stalled(tmp_path, monkeypatch):
    """A run that was stopped when its first shard had run out of trials, and its second at 150."""
    report, seen = journal.FileJournal.report, []

    def stop(self, done, trials=0):
        report(self, done, trials)
        seen.append(trials)
        if seen.count(150) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(journal, "BEAT_SECONDS", (-1, -1))
        patch.setattr(journal.FileJournal, "report", stop)
        fill_folder(steep_walk([3, 16], max_trials=400), tmp_path / "run")
    return tmp_path / "run"


def test_status_shows_a_stall(stalled):
    shown = CliRunner().invoke(main, ["status", str(stalled)]).stdout
    assert "0/4 crossings in 350 trials" in shown and "under 1% of the trials cross" in shown
    assert "left: not known yet" in shown


def test_a_run_tells_of_a_stall_once(stalled, capsys):
    folder = RunFolder(stalled)
    write_json(folder.revision / "jffs" / "1.json", vars(next_stage(folder, "jffs")), checked=True)
    with Monitor(folder, 1) as monitor:
        monitor.update()
        monitor.update()
    shown = capsys.readouterr().err
    assert shown.count("under 1% of the trials cross") == 1 and "in 350 trials\n" in shown


def test_the_remedies_for_a_stall_work_in_the_same_folder(stalled):
    config = steep_walk([3, 5, 7, 9, 11, 13, 16], basin_crossings=300, max_trials=4000)
    fill_folder(config, stalled)
    assert read_summary(stalled)["jffs"]["rate"] > 0
