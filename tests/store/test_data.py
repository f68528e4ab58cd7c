"""A folder as plain data: its states and samples, their repair, and `jffs clean`."""

import contextlib
import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import jffs
from jffs.analysis.paths import replay_path
from jffs.commands import main
from jffs.engines.python import PythonDynamics
from jffs.jobs import steps
from jffs.method.sampler import JumpyFFS
from jffs.store import cleaning
from jffs.store.folder import RunFolder
from jffs.store.integrity import seal
from jffs.store.stages import next_stage
from tests.helpers import fill_folder, read_summary
from tests.plugins import Counted
from tests.support.chains import CHAINS, chain_config

POLICIES = {"fixed": {"basin_crossings": 40, "crossings": 20}, "rounds": {"precision": 0.4}}


def config(policy="fixed", **sampling):
    base = chain_config(
        CHAINS["jumps dominate"], {"basin": 2, "values": [4, 6, 9, 13], "partial": True}
    )
    base["system"]["class"] = "tests.plugins:Counted"
    return {**base, "sampling": {"shards": 2, **POLICIES[policy], **sampling}}


@pytest.fixture(autouse=True)
def counted():
    Counted.steps, Counted.budget = 0, None


def cost(settings, path):
    before = Counted.steps
    fill_folder(settings, path)
    return Counted.steps - before


def finished(settings, path):
    folder = fill_folder(settings, path)
    steps.analyse(folder)
    seal(folder, ["results/summary.json"])
    return path


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def size(path):
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())


@pytest.mark.parametrize("policy", POLICIES)
def test_a_run_opens_and_exports_without_a_sampler_or_its_tasks(tmp_path, monkeypatch, policy):
    path = finished(config(policy), tmp_path / "run")
    shutil.rmtree(path / "tasks")
    for state in [*path.glob("data/*.state"), *path.glob("data/*.previous")]:
        state.unlink()
    monkeypatch.delattr(JumpyFFS, "next_tasks")
    run = jffs.open_run(path)
    assert run.landing_sets.query("fate == 'in B'")["flux"].sum() == pytest.approx(
        run.summary["jffs"]["rate"]
    )
    assert call("export", path).stdout.rstrip().endswith(",whole")


def test_with_fixed_counts_every_landing_set_that_goes_on_has_a_task(tmp_path):
    path = fill_folder(config(pruning="none"), tmp_path / "run").root
    codes = {code.rstrip("0") for code in jffs.open_run(path).iterations["code"]}
    assert len(codes) > 4 and {task.name for task in path.glob("tasks/jffs/*")} == codes


@pytest.mark.parametrize("shards", [2, 24])
def test_with_a_precision_each_set_with_a_real_share_has_a_task(tmp_path, shards):
    settings = config("rounds", precision=0.15, shards=shards)
    settings["milestones"]["values"] = [4, 5, 6, 7, 8, 9, 13]
    run = jffs.open_run(fill_folder(settings, tmp_path / "run").root)
    named = {task.name for task in run.folder.tasks.glob("jffs/*/*")}
    rows = run.iterations.assign(code=lambda rows: rows["code"].str.rstrip("0"))
    share = rows["flux"] / rows.groupby("milestone")["flux"].transform("sum")
    # A round's own shares scatter about the pooled ones, so these are well apart from a tenth.
    assert set(rows["code"][share > 0.25]) <= named
    assert (
        "faint" in named and (share < 0.01).any() and named.isdisjoint(rows["code"][share < 0.01])
    )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("lost", ["*.state", "*.sample", "*"])
def test_lost_data_is_made_again_from_the_results(tmp_path, policy, lost):
    expected = read_summary(fill_folder(config(policy), tmp_path / "run").root)
    for path in (tmp_path / "run" / "data").glob(lost):
        path.write_bytes(path.read_bytes()[:-1])
    assert cost(config(policy), tmp_path / "run") == 0
    assert read_summary(tmp_path / "run") == expected


def test_a_decision_stands_when_a_later_release_would_make_another(tmp_path, monkeypatch):
    Counted.budget = jffs.compute_rate(config("rounds"))["jffs"]["steps"] * 17 // 10
    with pytest.raises(KeyboardInterrupt):
        fill_folder(config("rounds"), tmp_path / "run")
    folder = RunFolder(tmp_path / "run")
    waiting, Counted.budget = next_stage(folder, "jffs").shards, None
    spent = Counted.steps - jffs.compute_rate(config("rounds"))["jffs"]["steps"]
    monkeypatch.setattr("jffs.method.roulette.POWER", 0.3)
    monkeypatch.setattr("jffs.method.rounds.allotment.FIRST_SHARE", 0.5)
    assert next_stage(folder, "jffs").shards == waiting
    spent += cost(config("rounds"), tmp_path / "run")
    found = jffs.open_run(tmp_path / "run").samples["jffs"]
    # The kill costs the trial or the segment that was under way, and the plug-in is tried first.
    longest = max(found.tree.trials["steps"].max(), np.ptp(found.basin.segments["end"]["steps"]))
    assert found.steps <= spent <= found.steps + longest + 20


@pytest.mark.parametrize("policy", POLICIES)
def test_work_that_is_redone_differently_takes_its_descendants_with_it(
    tmp_path, monkeypatch, policy
):
    folder = fill_folder(config(policy), tmp_path / "run")
    launch = PythonDynamics.launch

    def on_another_processor(self, configuration, rng):
        launch(self, configuration, rng.spawn(1)[0])

    monkeypatch.setattr(PythonDynamics, "launch", on_another_processor)
    before = read_summary(folder.root)["jffs"]["rate"]
    folder.journal("basin", 1).unlink()
    run = jffs.open_run(fill_folder(config(policy), folder.root).root)
    assert 0 < run.summary["jffs"]["rate"] != before
    assert all(run.configuration(number) is not None for number in run.configurations.index)


def test_lost_trials_are_all_run_again_and_not_only_those_that_crossed(tmp_path, monkeypatch):
    """On another processor they come out differently, and the failures must not be kept alone."""
    settings = config(crossings=60)
    settings["milestones"]["values"] = [4, 9]
    before = jffs.open_run(fill_folder(settings, tmp_path / "run").root).samples["jffs"].tree
    launch, launched = PythonDynamics.launch, []

    def on_another_processor(self, configuration, rng):
        launched.append(launch(self, configuration, rng.spawn(1)[0]))

    monkeypatch.setattr(PythonDynamics, "launch", on_another_processor)
    shutil.rmtree(tmp_path / "run" / "journals" / "jffs")
    after = jffs.open_run(fill_folder(settings, tmp_path / "run").root).samples["jffs"].tree
    assert len(launched) >= len(after.trials) > 0 and len(before.trials) > 60


@pytest.mark.parametrize("policy", POLICIES)
def test_a_changed_bit_in_a_journal_is_found_without_the_tasks(tmp_path, policy):
    path = finished(config(policy), tmp_path / "run")
    shutil.rmtree(path / "tasks")
    data = bytearray((journal := path / "journals" / "basin" / "1.journal").read_bytes())
    data[60] ^= 1
    journal.write_bytes(data)
    before = size(path)
    assert "mend it first" in call("clean", path).stderr and size(path) == before
    run = jffs.open_run(fill_folder(config(policy), path).root)
    assert all(run.configuration(number) is not None for number in run.configurations.index)


def test_a_lost_pilot_costs_no_round_while_b_is_moved(tmp_path):
    path, farther = fill_folder(config("rounds"), tmp_path / "run").root, config("rounds")
    first = jffs.open_run(path).samples["jffs"].tree.crossings["id"]
    shutil.rmtree(path / "tasks")
    next(path.glob("journals/pilots/0-*/0.journal")).unlink()
    farther["milestones"]["values"].append(22)
    now = jffs.open_run(fill_folder(farther, path).root).samples["jffs"].tree.crossings["id"]
    assert np.isin(first, now).all()


def test_an_extended_run_needs_its_old_tasks_for_nothing(tmp_path):
    path = fill_folder(config("rounds"), tmp_path / "run").root
    expected = read_summary(fill_folder(config("rounds", precision=0.25), path).root)
    shutil.rmtree(path / "tasks")
    assert cost(config("rounds", precision=0.25), path) == 0 and read_summary(path) == expected


def test_a_round_that_cannot_be_made_again_leaves_the_others(tmp_path):
    path = fill_folder(config("rounds"), tmp_path / "run").root
    first = jffs.open_run(path).samples["jffs"].tree.crossings["id"]
    tree = (
        jffs.open_run(fill_folder(config("rounds", precision=0.25), path).root).samples["jffs"].tree
    )
    folder, shard, lost = tree.locate(len(tree.crossings) - 1)
    shutil.rmtree(path / "tasks")
    (path / "journals" / folder / f"{shard}.journal").unlink()
    run = jffs.open_run(fill_folder(config("rounds", precision=0.25), path).root)
    now = run.samples["jffs"].tree.crossings["id"]
    assert np.isin(first, now).all() and lost not in now and lost not in first


def test_all_journals_lost_after_a_change_of_policy_are_made_again(tmp_path):
    both = {"methods": ["jffs", "cffs"]}
    path = fill_folder(config("fixed") | both, tmp_path / "run").root
    expected = read_summary(fill_folder(config("rounds") | both, path).root)
    shutil.rmtree(path / "journals")
    assert read_summary(fill_folder(config("rounds") | both, path).root) == expected


def test_a_first_milestone_changed_before_a_checkpoint_has_seen_the_basin_holds(tmp_path):
    Counted.budget = 20
    with pytest.raises(KeyboardInterrupt):
        fill_folder(config("rounds"), tmp_path / "run")
    Counted.budget, changed = None, config("rounds")
    with contextlib.chdir(tmp_path / "run"):
        while (stage := next_stage(RunFolder("."), "jffs")).label == "scouting, basin":
            before = {path: path.read_bytes() for path in Path("data").iterdir()}
            for output in stage.missing:
                steps.shard(RunFolder("."), output)
        for path, data in before.items():
            path.write_bytes(data)
    changed["milestones"] = {"basin": 1, "values": [3, 4, 9, 13], "partial": True}
    found = read_summary(fill_folder(changed, tmp_path / "run").root)["jffs"]
    assert (found["basin"], found["milestones"]) == (1, [3, 4, 9, 13])


def test_a_trial_that_went_on_between_saves_replays(tmp_path, monkeypatch):
    restore = PythonDynamics.restore

    def inexactly(self, snapshot):
        restore(self, snapshot)
        self._rng.random()

    monkeypatch.setattr(PythonDynamics, "restore", inexactly)
    monkeypatch.setattr(PythonDynamics, "restores_exactly", False)
    fill_folder(config(checkpoint_steps=10, max_trial_steps=15), tmp_path / "run")
    run = jffs.open_run(fill_folder(config(checkpoint_steps=10), tmp_path / "run").root)
    tree = run.samples["jffs"].tree
    resumed = np.flatnonzero(
        (tree.crossings["trial"] >= 0) & (tree.trials["resumed"][tree.crossings["trial"]] > 0)
    )
    assert len(resumed) and all(
        list(replay_path(run.stored, one, 99))[-1].stored == one for one in resumed
    )


def test_a_change_of_policy_and_back_loses_no_round(tmp_path):
    path = tmp_path / "run"
    fill_folder(config("rounds"), path)
    expected = read_summary(fill_folder(config("rounds", precision=0.25), path).root)["jffs"]
    fill_folder(config("fixed"), path)
    assert cost(config("rounds", precision=0.25), path) <= 10
    assert read_summary(path)["jffs"] == expected


def test_a_read_only_folder_opens_and_a_run_in_it_says_why_not(tmp_path, monkeypatch):
    path, opened = finished(config(), tmp_path / "run"), os.open

    def read_only(file, flags, *rest, **options):
        if str(file).startswith(str(path)) and flags & (os.O_RDWR | os.O_WRONLY):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(file))
        return opened(file, flags, *rest, **options)

    monkeypatch.setattr(os, "open", read_only)
    assert "finished" in call("status", path).stdout
    assert call("export", path, "--out", tmp_path / "paths").exit_code == 0
    refused = call("run", "--out", path)
    assert refused.exit_code == 2 and "is read-only" in refused.stderr


@pytest.mark.parametrize("policy", POLICIES)
def test_clean_keeps_the_results_and_the_paths_and_says_what_goes(tmp_path, policy):
    path = finished(config(policy), tmp_path / "run")
    table, before = jffs.open_run(path).configurations, size(path)
    paths = call("export", path, "--paths", 5, "--out", tmp_path / "paths").stdout
    hours = call("status", path).stdout.splitlines()[-1]
    assert "no longer" in call("clean", path, "--dry-run").stdout and size(path) == before
    freed = cleaning.Cleaning.of(jffs.open_run(path).folder).freed_bytes
    assert call("clean", path).exit_code == 0
    assert before - size(path) == pytest.approx(freed, abs=200) and freed > before / 2
    run = jffs.open_run(path)
    assert run.configurations.equals(table)
    assert call("export", path, "--paths", 5, "--out", tmp_path / "paths").stdout == paths
    assert call("status", path).stdout.splitlines()[-1] == hours
    assert call("run", "--out", path).exit_code == call("clean", path).exit_code == 0
    with pytest.raises(jffs.InputError, match="was cleaned"):
        run.configuration(int(np.flatnonzero(~table["survivor"])[0]))
    with pytest.raises(jffs.InputError, match="was cleaned"):
        fill_folder(config(policy, max_trials=999), path)


def test_clean_leaves_an_unfinished_run_alone(tmp_path):
    Counted.budget = 3000
    with pytest.raises(KeyboardInterrupt):
        fill_folder(config(), tmp_path / "run")
    before, refused = size(tmp_path / "run"), call("clean", tmp_path / "run")
    assert refused.exit_code == 2 and "has not finished" in refused.stderr
    assert size(tmp_path / "run") == before
