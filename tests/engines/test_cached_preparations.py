"""The user's cache of preparations: it saves work, and changes no result."""

import contextlib
import io
import os
import signal
import stat
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jffs import cache
from jffs.commands import main
from jffs.engines.lammps.script.source import ScriptSource
from jffs.errors import InputError
from jffs.molecular import kept, preparation
from tests.engines.lammps_systems import LJ, LJ_SCRIPT, NVT, Q6, build, engine_of, rng, script

TEXT = LJ_SCRIPT + f"include heat\nvelocity all create $T ${{seed}}\n{NVT}run 20\nrun 9\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty cache of preparations. The kernels keep theirs."""

    def folders(part="", create=False):
        with pytest.MonkeyPatch.context() as patch:
            if part:
                patch.setenv("JFFS_CACHE_DIR", str(tmp_path / "cache"))
                patch.setenv("TMPDIR", str(tmp_path / "spare"))
            return list(usual(part, create))

    usual = cache.cache_folders
    monkeypatch.setattr(cache, "cache_folders", folders)
    monkeypatch.delenv(kept.ROOM)
    return tmp_path / "cache" / "prepared"


@pytest.fixture
def prepared(tmp_path, capfd, monkeypatch):
    """As a new command would: the preparation's bytes, and whether they came from the cache."""

    def prepare(text=TEXT, **keys):
        system = script(tmp_path, text, **{"variables": {"seed": "1"}, "forces": "lammps"} | keys)
        source = ScriptSource(engine_of(system, Q6).system, twin=lambda *_: None)
        return source.prepared.encode(), "an earlier command" in capfd.readouterr().err

    (tmp_path / "heat").write_text("variable T equal 1")
    return prepare


def test_a_script_is_prepared_once(prepared, folder):
    first, again = prepared(), prepared(rate_per="volume")
    assert (first[1], again) == (False, (first[0], True))
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


@pytest.mark.parametrize("change", ["script", "include", "variable", "code"])
def test_a_changed_input_is_prepared_anew(prepared, tmp_path, monkeypatch, change):
    prepared()
    if change == "include":
        times = (tmp_path / "heat").stat()
        (tmp_path / "heat").write_text("variable T equal 2")
        os.utime(tmp_path / "heat", ns=(times.st_atime_ns, times.st_mtime_ns))
    if change == "code":
        monkeypatch.setattr(kept, "_software", lambda: "the next release")
    keys = {
        "script": {"text": TEXT.replace("run 20", "run 21")},
        "variable": {"variables": {"seed": "2"}},
    }.get(change, {})
    assert [prepared(**keys)[1], prepared(**keys)[1]] == [False, True]


def test_so_is_the_same_script_with_another_production_run(prepared):
    text = TEXT.replace("run 20", "run 20\nrun 10")
    assert [prepared(text, production_run=one)[1] for one in (2, 3, 3)] == [False, False, True]


def test_so_is_one_whose_potential_is_now_found_elsewhere(prepared, tmp_path):
    text = TEXT.replace("pair_style lj/cut 2.0", "pair_style sw").replace(
        "* * 1.0 1.0", "* * Si.sw Si Si"
    )
    text = (
        text.replace("units lj", "units metal").replace("fcc 0.7", "fcc 4").replace("0.005", "1e-3")
    )
    assert [prepared(text)[1], prepared(text)[1]] == [False, True]
    (tmp_path / "Si.sw").write_text("Si Si Si 2 2.1 1.8 21 1.2 -0.33 7.05 0.602 4 0 0\n")
    assert not prepared(text)[1]


@pytest.mark.parametrize(
    "lines",
    [
        "variable home getenv HOME",
        'if "$(v_moved) != 0" then "include heat2"',
        'if "$(v_moved) != 0" then "variable found equal is_file(absent)"',
    ],
)
def test_what_the_rehearsal_cannot_foresee_is_not_kept(prepared, tmp_path, folder, lines):
    (tmp_path / "heat2").write_text("")
    watched = "variable moved equal ke-$(ke)\nrun 20\n" + lines
    prepared(TEXT.replace("run 20", f"run 0\n{watched}").replace("ke-$(ke)", "abs(ke-$(ke))>1e-9"))
    assert not list(folder.glob("*"))


def test_nor_is_one_whose_input_was_edited_meanwhile(prepared, tmp_path, folder, monkeypatch):
    def edited(source):
        (tmp_path / "heat").write_text("variable T equal 2")
        return prepare(source)

    prepare = ScriptSource._prepare
    monkeypatch.setattr(ScriptSource, "_prepare", edited)
    prepared()
    assert not list(folder.glob("*"))


@pytest.fixture
def melts(monkeypatch):
    calls, melt = [], preparation._quenched_melt
    monkeypatch.setattr(preparation, "_quenched_melt", lambda *all_: calls.append(1) or melt(*all_))
    return calls


def test_a_liquid_and_its_stream_end_alike_with_any_cache(melts, monkeypatch, folder):
    def outcome(seed=1, order=None, **keys):
        stream = rng(seed)
        # So small an A must be waited for.
        liquid = build(LJ | keys, {"threshold": 0.24} | (order or {})).prepare(stream, 12)
        return liquid.tobytes(), stream.random()

    cold = outcome()
    assert (outcome(), len(melts)) == (cold, 1)
    outcome(order={"stride": 7})
    assert len(melts) == 1
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert (outcome(), len(melts)) == (cold, 2)
    assert len({cold[0], outcome(seed=2)[0], outcome(temperature=0.51)[0]}) == 3
    monkeypatch.setenv(kept.ROOM, "0")
    assert (outcome(), len(melts)) == (cold, 5)
    monkeypatch.setenv(kept.ROOM, "2 GB")
    with pytest.raises(InputError, match=kept.ROOM):
        outcome()


def test_a_trace_prepares_for_the_survey_and_each_shard_has_its_own(melts, tmp_path, folder):
    sampling = {"shards": 2, "precision": 0.5}
    config = {"system": LJ, "sampling": sampling, "milestones": {"survey_steps": 2000}}
    (path := tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    counts = []
    for command in (["trace", "--steps", "5"], ["suggest"], ["suggest"]):
        assert CliRunner().invoke(main, [*command, str(path)]).exit_code == 0
        counts.append(len(melts))
    entries = [io.BytesIO(cache.recall(entry.name, "prepared")) for entry in folder.iterdir()]
    liquids = {np.load(entry)["settled"].tobytes() for entry in entries}
    assert (counts, len(liquids)) == ([1, 2, 2], 2)


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(st.integers(1, 1200), max_size=8))
def test_the_cache_keeps_the_newest_that_fit(folder, sizes):
    for number, size in enumerate(sizes):
        for old in folder.glob("*"):
            os.utime(old, (0, old.stat().st_mtime - 10))
        cache.remember(f"{number}-{size}.bin", bytes(size), "prepared", 1000)
        assert sum(one.stat().st_size for one in folder.glob("*")) <= 1000
        assert size > 900 or cache.recall(f"{number}-{size}.bin", "prepared") == bytes(size)
        # Two of up to 400 bytes fit, with their checksums.
        if number and max(size, before := sizes[number - 1]) <= 400:
            assert (folder / f"{number - 1}-{before}.bin").exists()


def test_a_killed_writer_leaves_nothing_that_is_read_or_that_stays(folder):
    if not (child := os.fork()):
        with contextlib.suppress(BaseException):
            Path.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
            cache.remember("a.bin", b"half", "prepared", 1000)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == signal.SIGKILL
    assert list(folder.iterdir()) and cache.recall("a.bin", "prepared") is None
    cache.remember("b.bin", b"whole", "prepared", 1000)
    assert [entry.name for entry in folder.iterdir()] == ["b.bin"]
