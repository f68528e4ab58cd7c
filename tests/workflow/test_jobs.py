"""Inside one job: its share of the shards, its processes, and its hold on a journal."""

import errno
import os
import signal
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jffs.engines.lammps.instance import SITE_VARIABLE, open_lammps
from jffs.errors import InputError
from jffs.jobs import batches, workers
from jffs.jobs.failures import Failed
from jffs.store import claim, journal
from jffs.store.journal import FileJournal

LOG = "logs/jffs/jffs-1-0-2-1.log"


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(0, 300), st.integers(1, 64), st.none() | st.floats(0, 1e4))
def test_every_shard_is_in_one_job(count, cores, seconds):
    shards = list(range(count))
    packed, dealt = batches.packed(count, cores), batches.dealt(count, cores, seconds)
    for parts in (packed, dealt):
        assert sorted(one for part in parts for one in shards[part]) == shards
    assert all(len(shards[part]) == cores for part in packed[:-1])
    assert len(dealt) >= min(count, cores)
    if seconds and seconds >= batches.WORTH_A_START:
        assert len(dealt) == count


def test_a_crash_on_one_core_lets_the_others_finish(tmp_path):
    def slow():
        time.sleep(0.3)
        (tmp_path / "done").touch()

    with pytest.raises(Failed, match=r"rule iterate ended abruptly \(SIGKILL\)") as caught:
        workers.side_by_side([lambda: os.kill(os.getpid(), signal.SIGKILL), slow], LOG)
    assert caught.value.failure.passing and (tmp_path / "done").exists()


def test_an_error_that_would_recur_ends_them():
    works = [lambda: time.sleep(1000), lambda: workers.patiently(lambda: 1 / 0, LOG)]
    with pytest.raises(Failed, match="ZeroDivisionError") as caught:
        workers.side_by_side(works, LOG)
    assert not caught.value.failure.passing


def test_a_lammps_that_does_not_load_is_tried_again_and_then_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setenv(SITE_VARIABLE, str(tmp_path))
    monkeypatch.setattr(time, "sleep", (pauses := []).append)
    with pytest.raises(Failed, match="LAMMPS did not load") as caught:
        workers.patiently(open_lammps, LOG)
    assert caught.value.failure.passing and tuple(pauses) == workers.PAUSES


def test_a_file_system_that_stays_away_is_no_bad_input(monkeypatch):
    def read():
        raise InputError("cannot read it") from OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(workers, "PAUSES", ())
    with pytest.raises(Failed, match="the same command resumes") as caught:
        workers.patiently(read, LOG)
    assert caught.value.failure.passing and not caught.value.failure.bad_input


def test_where_locks_do_not_reach_the_later_writer_has_the_journal(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "lock", lambda descriptor, wait: True)
    monkeypatch.setattr(claim, "TRUSTED_SECONDS", 0.01)
    monkeypatch.setattr(claim, "GRACE_SECONDS", 0.03)
    path = tmp_path / "0.journal"
    with FileJournal(path) as old:
        old.record(1, "old")
        with FileJournal(path) as new:
            for write in (old.record, old.save_progress):
                with pytest.raises(OSError, match="Another job has taken over"):
                    write(2, "old", {})
            new.record(2, "new")
        with pytest.raises(OSError, match="Another job has taken over"):
            old.record(3, "old")
    with FileJournal(path) as again:
        assert [again.recall(key) for key in (1, 2, 3)] == ["old", "new", None]
    assert list(tmp_path.iterdir()) == [path]
