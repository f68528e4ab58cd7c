"""Resuming, extending and refusing in a used folder."""

import copy
import json
import shutil

import pytest

import jffs
from jffs.errors import InputError
from jffs.jobs.failures import Failure
from jffs.store import records
from jffs.store.folder import RunFolder
from tests.helpers import fill_folder, read_summary
from tests.plugins import Counted, plugin_config
from tests.support.chains import exact
from tests.tolerances import assert_rate


@pytest.fixture
def config():
    Counted.steps, Counted.budget = 0, None
    settings = plugin_config("Counted", {"jump": 0.015}, 2, [4, 7, 10, 13], crossings=100)
    settings["milestones"]["partial"] = True
    settings["sampling"]["checkpoint_steps"] = 500
    return {**settings, "mfpt": {"trajectories": 4}}


def cost(config, path):
    before = Counted.steps
    fill_folder(config, path)
    return Counted.steps - before


def changed(config, key, value):
    config = place = copy.deepcopy(config)
    *sections, last = key.split(".")
    for section in sections:
        place = place.setdefault(section, {})
    place[last] = value
    return config


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def test_a_folder_gives_the_numbers_of_compute_rate_and_then_costs_nothing(config, tmp_path):
    config["methods"] = ["jffs", "cffs", "mfpt"]
    fill_folder(config, tmp_path / "run")
    assert read_summary(tmp_path / "run") == jffs.compute_rate(config)
    assert cost(config, tmp_path / "run") == 0


def test_a_run_that_never_gets_far_between_kills_still_finishes(config, tmp_path):
    config = changed(config, "sampling.crossings", 10)
    config["sampling"].update(basin_crossings=20, checkpoint_steps=20)
    config.update(methods=["jffs", "mfpt"], mfpt={"trajectories": 2})
    config["milestones"] = {"last": 10, "survey_steps": 3000, "pilots": 10, "partial": True}
    expected = jffs.compute_rate(config)
    whole, Counted.steps, kills = Counted.steps, 0, 0
    while not (tmp_path / "run" / "results").exists():
        Counted.budget = Counted.steps + 450
        try:
            fill_folder(config, tmp_path / "run")
        except KeyboardInterrupt:
            kills += 1
    assert kills > 20
    assert read_summary(tmp_path / "run") == expected
    assert Counted.steps <= whole + kills * 21


@pytest.mark.parametrize(
    ("changes", "waste"),
    [
        # Of the old trials, those past the new stopping point are lost: about 1/sqrt(crossings).
        ({"sampling.crossings": 200, "sampling.basin_crossings": 400}, 0.3),
        ({"sampling.crossings": [100, 100, 300]}, 0.01),
        ({"sampling.basin_crossings": 400, "sampling.crossings": 400}, 0.05),
        ({"methods": ["jffs", "cffs", "mfpt"]}, 0.01),
    ],
    ids=["twice", "last", "uneven", "methods"],
)
@pytest.mark.slow
def test_more_of_the_same_reuses_the_work(config, tmp_path, changes, waste):
    config["milestones"]["values"] = [4, 7, 10, 18]
    first = cost(config, tmp_path / "run")
    old = read_summary(tmp_path / "run")
    for key, value in changes.items():
        config = changed(config, key, value)
    second, fresh = cost(config, tmp_path / "run"), cost(config, tmp_path / "fresh")
    assert read_summary(tmp_path / "run") == read_summary(tmp_path / "fresh")
    assert second <= fresh - (1 - waste) * first
    assert read_summary(tmp_path / "run" / "superseded" / "1") == old


@pytest.mark.slow
def test_milestones_at_the_end_reuse_every_iteration(config, tmp_path):
    # B is far enough that the basin's trajectory does not reach it.
    config = changed(config, "system.parameters", {"jump": 0.004})
    config["milestones"]["values"] = [3, 5, 7, 9, 11, 13]
    before = jffs.open_run(fill_folder(config, tmp_path / "run").root).samples["jffs"]
    config["milestones"]["values"] += [16, 20]
    second, fresh = cost(config, tmp_path / "run"), cost(config, tmp_path / "fresh")
    assert read_summary(tmp_path / "run") == read_summary(tmp_path / "fresh")
    assert second == fresh - before.basin.steps - before.tree.trials["steps"].sum()


def test_a_basin_that_started_again_at_the_old_b_still_serves(config, tmp_path):
    config["milestones"]["values"], config["sampling"]["basin_crossings"] = [4, 6], 400
    before = read_summary(fill_folder(config, tmp_path / "run").root)["jffs"]
    config["milestones"]["values"] += [9, 12]
    after = read_summary(fill_folder(config, tmp_path / "run").root)["jffs"]
    assert after["basin_time"] == before["basin_time"]
    assert_rate(after, exact(config).rate)


@pytest.mark.parametrize("policy", [{"basin_crossings": 30, "crossings": 10}, {"precision": 0.5}])
def test_a_b_that_the_run_moved_stays_when_it_is_extended(config, tmp_path, policy):
    config["milestones"]["partial"], config["sampling"] = False, {"shards": 1, **policy}
    before = read_summary(fill_folder(config, tmp_path / "run").root)["jffs"]
    finer = {"precision": 0.7 * (before["log10_interval"][1] - before["log10_rate"])}
    config["sampling"].update(finer if "precision" in policy else {"crossings": 20})
    after = read_summary(fill_folder(config, tmp_path / "run").root)["jffs"]
    assert after["milestones"] == before["milestones"] and before["milestones"][-1] > 13
    assert after["trials"] > before["trials"] and after["commitment"]


def test_placed_milestones_stay_when_a_run_is_extended(config, tmp_path):
    config["milestones"] = {"last": 13, "survey_steps": 5000, "partial": True}
    fill_folder(config, tmp_path / "run")
    old = read_summary(tmp_path / "run")["jffs"]
    config = changed(changed(config, "sampling.crossings", 200), "milestones.last", 22)
    fill_folder(config, tmp_path / "run")
    new = read_summary(tmp_path / "run")["jffs"]
    assert new["basin"] == old["basin"]
    assert new["milestones"][: len(old["milestones"])] == old["milestones"]
    assert new["milestones"][-1] == 22
    assert cost(config, tmp_path / "run") == 0


def test_trials_cut_short_carry_on_under_a_higher_limit(config, tmp_path):
    config["sampling"].update(checkpoint_steps=10, basin_crossings=30, crossings=20)
    fill_folder(changed(config, "sampling.max_trial_steps", 20), tmp_path / "run")
    assert read_summary(tmp_path / "run")["jffs"]["trials_cut_short"]
    fill_folder(config, tmp_path / "run")
    assert read_summary(tmp_path / "run") == jffs.compute_rate(config)


def test_a_milestone_can_be_added_where_the_flux_stopped(config, tmp_path):
    config = plugin_config("Walk", {"top": 20}, 1, [3, 5, 30], crossings=10, max_trials=60)
    fill_folder(config, tmp_path / "run")
    assert read_summary(tmp_path / "run")["jffs"]["rate"] is None
    config["milestones"]["values"] = [3, 5, *range(6, 20), 30]
    fill_folder(config, tmp_path / "run")
    assert read_summary(tmp_path / "run")["jffs"]["rate"] > 0


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("system.parameters.jump", 0.02),
        ("system.parameters.boost", 1.2),
        ("system.class", "tests.plugins:Walk"),
        ("order_parameter.stride", 2),
        ("sampling.seed", 2),
        ("sampling.shards", 3),
        ("milestones.basin", 1),
        ("milestones.values", [4, 8, 10, 13]),
        ("milestones.values", [4, 7, 10]),
    ],
)
def test_a_change_of_physics_is_refused_by_name(config, tmp_path, key, value):
    fill_folder(config, tmp_path / "run")
    before = contents(tmp_path / "run")
    with pytest.raises(jffs.InputError, match=key):
        fill_folder(changed(config, key, value), tmp_path / "run")
    assert contents(tmp_path / "run") == before


def test_a_plug_in_may_move_but_not_change(config, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "m.py").write_text("from tests.plugins import Counted as Model\n")
    config["system"]["class"] = "m.py:Model"
    fill_folder(config, tmp_path / "old" / "run")
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert cost(config, tmp_path / "new" / "run") == 0
    (tmp_path / "new" / "m.py").write_text("from tests.plugins import Walk as Model\n")
    with pytest.raises(jffs.InputError, match="system.class: the content of .*m.py"):
        fill_folder(config, tmp_path / "new" / "run")


def test_an_upgrade_does_not_restart_a_run(config, tmp_path, monkeypatch):
    fill_folder(config, tmp_path / "run")
    monkeypatch.setattr("jffs.store.provenance.__version__", "99.0")
    assert cost(config, tmp_path / "run") == 0
    manifest = json.loads((tmp_path / "run" / "run.json").read_text())
    versions = [entry["versions"]["jumpy-ffs"] for entry in manifest["provenance"]]
    assert versions == [jffs.__version__, "99.0"] and manifest["revision"] == 1


def test_a_folder_from_a_later_format_is_left_alone(config, tmp_path):
    path = fill_folder(config, tmp_path / "run").manifest_path
    path.write_text(json.dumps({**json.loads(path.read_text()), "format_version": 99}))
    with pytest.raises(jffs.InputError, match="format version 99"):
        fill_folder(config, tmp_path / "run")


def test_someone_elses_results_are_not_overwritten(config, tmp_path):
    (tmp_path / "run" / "results").mkdir(parents=True)
    with pytest.raises(jffs.InputError, match="already holds results"):
        fill_folder(config, tmp_path / "run")


def failed_in_the_basin(config, path, seconds):
    """A folder whose first job failed after that much work."""
    Counted.budget = 2000
    with pytest.raises(KeyboardInterrupt):
        fill_folder(config, path)
    Counted.budget, folder = None, RunFolder(path)
    assert not any(folder.tasks.rglob("*.shard"))
    with folder.journal("basin", 0).open("ab") as file:
        file.write(records.encode("a segment", {}, 1, seconds))
    Failure("No space left on device", "logs/basin.log", passing=True).write(folder)


def test_physics_may_change_after_a_failure_at_once(config, tmp_path):
    failed_in_the_basin(config, tmp_path / "run", 5)
    mended = changed(config, "system.parameters.jump", 0.02)
    fill_folder(mended, tmp_path / "run")
    assert read_summary(tmp_path / "run") == jffs.compute_rate(mended)
    assert (tmp_path / "run/superseded/1/journals/basin/0.journal").exists()


def test_physics_may_not_change_after_a_failure_a_day_into_the_basin(config, tmp_path):
    failed_in_the_basin(config, tmp_path / "run", 86400)
    before = contents(tmp_path / "run")
    with pytest.raises(InputError, match=r"system\.parameters\.jump was 0\.015"):
        fill_folder(changed(config, "system.parameters.jump", 0.02), tmp_path / "run")
    assert contents(tmp_path / "run") == before


def test_an_unfinished_basin_keeps_its_work_while_another_first_milestone_is_tried(
    config, tmp_path
):
    whole = cost(config, tmp_path / "calm")
    for values in ([4, 7, 10, 13], [5, 7, 10, 13]):
        Counted.steps, Counted.budget = 0, 2000
        with pytest.raises(KeyboardInterrupt):
            fill_folder(changed(config, "milestones.values", values), tmp_path / "run")
    Counted.budget = None
    # The kill costs the steps since the last save.
    assert cost(config, tmp_path / "run") <= whole - 2000 + config["sampling"]["checkpoint_steps"]
    assert read_summary(tmp_path / "run") == read_summary(tmp_path / "calm")


def test_a_reference_method_follows_what_the_lead_did_in_between(config, tmp_path):
    both = config | {"sampling": {"precision": 0.5, "shards": 1}, "methods": ["jffs", "cffs"]}
    fill_folder(both, tmp_path / "run")
    fill_folder(changed(both, "sampling.precision", 0.25) | {"methods": ["jffs"]}, tmp_path / "run")
    run = jffs.open_run(fill_folder(both, tmp_path / "run").root)
    assert run.table("cffs")["flux"][0] == pytest.approx(run.summary["jffs"]["basin_flux"])


def test_a_flux_comes_back_after_a_search_in_which_nothing_commits(tmp_path):
    flux = plugin_config("Walk", {"top": 99, "wall": 9}, 1, [3, 5], partial=True)
    flux["sampling"] = {"precision": 0.5, "shards": 1, "max_trials": 100}
    before = read_summary(fill_folder(flux, tmp_path / "run").root)["jffs"]
    search = fill_folder(changed(flux, "milestones.partial", False), tmp_path / "run")
    assert "partial: true" in read_summary(search.root)["jffs"]["no_rate"]
    after = read_summary(fill_folder(flux, tmp_path / "run").root)["jffs"]
    assert after["trials"] >= before["trials"] and after["milestones"] == [3, 5] and after["rate"]
