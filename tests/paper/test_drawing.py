import csv
import io
import itertools
import shutil

import pandas as pd
import pytest
import yaml

from jffs.errors import InputError
from jffs.paper.campaign import Campaign
from jffs.paper.drawing import FIGURES
from jffs.paper.jumps import jump_sizes
from jffs.paper.points import load_points
from jffs.paper.rates import rates
from jffs.paper.saved import saved_points
from jffs.paper.schematics import jump_histories
from jffs.paper.tables import gap_table, rate_table
from jffs.paper.water import transition_probabilities
from tests.helpers import CHECKOUT

RESULTS = CHECKOUT / "docs" / "paper-results"


def rows_of(points, model):
    return list(csv.DictReader(io.StringIO(rate_table(points, model))))


def test_a_saved_point_holds_its_config_software_and_cost(lj_run, lj_points):
    [point] = saved_points(lj_points)
    assert (point.config, point.summary) == (lj_run.folder.config, lj_run.summary)
    assert point.provenance["core_seconds"] > 0 and "commit" in point.provenance["software"][0]
    pd.testing.assert_frame_equal(point.table("jumps"), lj_run.jumps)


def test_lineages_are_real_lines_of_descent(lj_run, lj_points):
    lineages, stored = saved_points(lj_points)[0].table("lineages"), lj_run.configurations
    for _, line in lineages.groupby("lineage"):
        numbers = list(line["configuration"])
        assert list(stored.loc[numbers, "parent"]) == [-1, *numbers[:-1]]
        assert list(stored.loc[numbers, "lambda"]) == list(line["lambda"])
    assert lineages["milestone"].max() == stored["milestone"].max()


def test_nothing_is_filled_in_from_the_paper():
    for model in ("lj", "mw"):
        rows = rows_of([], model)
        assert len(rows) == 5
        for row in rows:
            assert row["published_jffs_log10_rate"] and row["note"] == "not computed"
            assert not any(row[f"{method}_log10_rate"] for method in ("jffs", "cffs", "mfpt"))
    for draw in FIGURES:
        sheet = draw([])
        assert "ours" not in set(sheet.data("full")["source"])
        for axes in sheet.figure.axes:
            assert any("not computed" in text.get_text() for text in axes.texts)


def test_a_small_system_never_shares_a_row_with_a_published_rate():
    rows = rows_of(saved_points(RESULTS / "quick"), "lj")
    ours, theirs = (row for row in rows if row["temperature"] == "0.44")
    assert ours["jffs_log10_rate"] and not ours["published_jffs_log10_rate"]
    assert theirs["published_jffs_log10_rate"] == "-6.9931" and not theirs["jffs_log10_rate"]


@pytest.mark.parametrize(
    ("model", "published"),
    [
        ("lj", ["-6.9931", "-7.8193", "-9.3918", "-11.1376"]),
        ("mw", ["31.5171", "29.5037", "24.8672", "19.7176"]),
    ],
)
def test_the_papers_state_points_stand_beside_their_published_rates(model, published):
    points = saved_points(RESULTS / "comparison")
    ours = [one for one in points if one.model == model]
    rows = [row for row in rows_of(points, model) if row["jffs_log10_rate"]]
    for point, row, rate in zip(ours, rows, published, strict=True):
        assert float(row["jffs_log10_rate"]) == round(point.summary["jffs"]["log10_rate"], 4)
        assert (row["published_jffs_log10_rate"], row["mfpt_log10_rate"]) == (rate, "")


def test_two_runs_at_one_state_each_have_a_row_with_their_commit(tmp_path):
    for name in ("first", "second"):
        shutil.copytree(RESULTS / "timestep" / "mw-215", tmp_path / name)
    points = saved_points(tmp_path)
    rows = [row for row in rows_of(points, "mw") if row["temperature"] == "215.0"]
    assert [row["point"] for row in rows] == ["first", "second"]
    for row in rows:
        assert row["commit"][:7] == points[0].provenance["software"][0]["commit"][:7]
        assert (row["published_jffs_log10_rate"], row["independent_low"]) == ("29.5037", "29.7")


def test_a_lower_conventional_flux_is_a_loss(lj_points, tmp_path):
    shutil.copytree(lj_points, tmp_path, dirs_exist_ok=True)
    rows = ["index,lambda,log10_ratio,low,high", "0,3,0,0,0", "1,4,-0.5,-0.7,0.1", "2,6,,,"]
    (tmp_path / "lj-0.5" / "gap.csv").write_text("\n".join(rows))
    table = [line.split(",")[2:] for line in gap_table(saved_points(tmp_path)).splitlines()]
    assert table[1:] == [["4", "0.5", "-0.1", "0.7"], ["6", "", "", ""]]


@pytest.mark.parametrize("scale", ["quick", "comparison"])
def test_the_labels_of_close_crossings_stay_apart(scale):
    sheet = jump_histories(saved_points(RESULTS / scale))
    sheet.pictures(1, scale)
    sheet.figure.draw_without_rendering()
    labels = [text for text in sheet.figure.axes[0].texts if text.get_text()[:1].isdigit()]
    assert labels
    for one, other in itertools.combinations(labels, 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent()), (one, other)


def test_a_partial_runs_flux_is_not_set_beside_the_papers_rates(lj_points):
    points = saved_points(lj_points)
    [row] = [row for row in rows_of(points, "lj") if row["temperature"] == "0.5"]
    assert not row["jffs_log10_rate"] and "only the flux to λ = 4 from jffs" in row["note"]
    assert "ours" not in set(rates(points).data("quick")["source"])


def test_ratios_are_each_method_over_jffs():
    [point] = points = [one for one in saved_points(RESULTS / "quick") if one.name == "lj-0.44"]
    data = rates(points).data("quick").query("quantity == 'ratio'")
    logs = {method: point.summary[method]["log10_rate"] for method in ("cffs", "jffs")}
    assert data.query("source == 'ours'")["log10"].item() == pytest.approx(
        logs["cffs"] - logs["jffs"]
    )
    assert data.query("temperature == 230")["log10"].item() == pytest.approx(12.5118 - 14.9825)


def test_both_methods_probabilities_stand_at_the_milestone_they_start_from():
    [point] = [one for one in saved_points(RESULTS / "quick") if one.model == "mw"]
    data = transition_probabilities([point]).data("quick").groupby("method").first()
    assert list(data["lambda"]) == [point.config.milestones.values[0]] * 2
    assert data.loc["cffs", "probability"] == point.table("cffs")["transition_probability"][1]


@pytest.mark.parametrize(("name", "low", "high"), [("lj-0.45", 2, 3), ("mw-210", 0.2, 0.3)])
def test_a_smoothed_order_parameters_jumps_are_drawn_in_equal_bins(name, low, high):
    [point] = [one for one in saved_points(RESULTS / "comparison") if one.name == name]
    raw, drawn = point.table("jumps"), jump_sizes([point]).data("comparison").set_index("size")
    assert drawn.loc[low, "count"] == raw.query("@low <= size < @high")["count"].sum()
    assert drawn["count"].sum() == raw["count"].sum()


def test_a_figure_states_its_scale_and_the_conditions_of_each_point():
    sheet = jump_sizes(saved_points(RESULTS / "quick"))
    sheet.pictures(4, "quick")
    text = " ".join(one.get_text() for one in sheet.figure.texts)
    for words in ("Quick scale", "500 atoms", "205 K: 512 molecules", "230 K: 96 molecules"):
        assert words in text


@pytest.mark.parametrize("scale", ["quick", "comparison"])
def test_the_committed_tables_are_of_the_shipped_configs(scale):
    configs = load_points(scale)
    points = saved_points(RESULTS / scale)
    assert points
    for point in points:
        ran, shipped = point.config.plain(), configs[point.name].plain()
        if precision := shipped["sampling"]["precision"]:
            low, high = point.summary["jffs"]["log10_interval"]
            assert (high - low) / 2 <= precision
        # A budget only bounds a run, and the older comparisons had the former default's momenta.
        ran["sampling"]["budget"] = shipped["sampling"]["budget"]
        if scale == "comparison" and ran["system"]["momentum_memory"] == 0.95:
            ran["system"]["momentum_memory"] = None
        for section in ("system", "order_parameter", "milestones", "sampling"):
            assert ran[section] == shipped[section]


def test_a_point_that_was_saved_with_a_former_default_is_not_run_again(tmp_path):
    campaign = Campaign(tmp_path, "comparison")
    shutil.copytree(RESULTS / "comparison" / "lj-0.44", campaign.points / "lj-0.44")
    assert campaign.is_saved("lj-0.44", load_points("comparison", ["lj-0.44"])["lj-0.44"])


@pytest.mark.parametrize("name", ["config.yaml", "summary.json"])
def test_a_damaged_file_is_named(lj_points, tmp_path, name):
    shutil.copytree(lj_points, tmp_path, dirs_exist_ok=True)
    (tmp_path / "lj-0.5" / name).write_text(yaml.safe_dump("cut short"))
    with pytest.raises(InputError, match=f"{name} is damaged"):
        rate_table(saved_points(tmp_path), "lj")
