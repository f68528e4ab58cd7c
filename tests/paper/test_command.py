import shutil
import subprocess
import sys

import matplotlib
import pytest
from click.testing import CliRunner

from jffs.commands import main
from jffs.errors import RunError
from jffs.paper import campaign, drawing, points
from jffs.store.files import read_json
from tests.helpers import CHECKOUT, write_config


def paper(*arguments):
    return CliRunner().invoke(main, ["paper", *map(str, arguments)])


@pytest.fixture
def tables_only(monkeypatch):
    """The figures have tests of their own, and take seconds."""
    monkeypatch.setattr(drawing, "FIGURES", ())


def test_a_dry_run_prints_core_hours_and_makes_nothing(tmp_path):
    result = paper("--out", tmp_path / "out", "--scale", "full", "--dry-run")
    assert result.exit_code == 0 and "core-hours" in result.stdout
    assert sum(line.startswith(("lj", "mw", "tip4p")) for line in result.stdout.splitlines()) == 11
    assert not (tmp_path / "out").exists()


def test_a_point_of_unknown_cost_is_not_counted_as_free(tmp_path):
    short = CHECKOUT / "docs/paper-results/gap/new-momenta.yaml"
    result = paper("--out", tmp_path, "--scale=full", "--point=mw-230", "--override", short, "-n")
    assert "not done: unknown" in result.stdout


def test_a_failed_point_holds_up_no_other_and_alone_is_run_again(
    lj_run, tmp_path, monkeypatch, tables_only
):
    started, failing = [], {"first"}

    def run_workflows(runs, home, cores, profile, extra):
        started.extend((out.name, profile) for out in runs)
        for out in (out for out in runs if out.name not in failing):
            shutil.copytree(lj_run.folder.root, out)
        return {out: RunError("the node went down") for out in runs if out.name in failing}

    monkeypatch.setattr(campaign, "run_workflows", run_workflows)
    configs = dict.fromkeys(("first", "second"), lj_run.folder.config)
    monkeypatch.setattr(points, "load_points", lambda *arguments: configs)
    result = paper("--out", tmp_path, "--profile", "slurm")
    assert result.exit_code == 1 and "first: the node went down" in result.stderr
    assert "0.5,0.0,256,quick" in (tmp_path / "results" / "paper" / "table1.csv").read_text()

    failing.clear()
    shutil.rmtree(tmp_path / "runs")
    assert paper("--out", tmp_path, "--profile", "slurm").exit_code == 0
    assert started == [("first", "slurm"), ("second", "slurm"), ("first", "slurm")]


def test_cpu_time_is_unknown_after_a_kill_or_a_copy(lj_run, tmp_path, monkeypatch, tables_only):
    whole, killed = tmp_path / "whole", tmp_path / "killed"

    def run_workflows(runs, *arguments):
        for out in runs:
            shutil.copytree(lj_run.folder.root, out, dirs_exist_ok=True)
        if not killed.exists():
            shutil.copytree(whole, killed)  # All that a kill at this moment would leave.
        return {}

    monkeypatch.setattr(campaign, "run_workflows", run_workflows)
    monkeypatch.setattr(points, "load_points", lambda *arguments: {"lj": lj_run.folder.config})

    def seconds(out):
        assert paper("--out", out).exit_code == 0
        return read_json(out / "results/paper/points/lj/provenance.json")["cpu_seconds"]

    assert seconds(whole) >= 0
    assert seconds(killed) is None

    shutil.rmtree(killed / "runs/lj")
    shutil.rmtree(killed / "results")
    (killed / "runs/lj").mkdir()
    assert seconds(killed) >= 0

    shutil.copytree(lj_run.folder.root, tmp_path / "copied/runs/lj")
    assert seconds(tmp_path / "copied") is None


def test_a_folder_holds_one_scale(tmp_path, lj_points, tables_only):
    assert paper("--out", tmp_path, "--from", lj_points).exit_code == 0
    result = paper("--out", tmp_path, "--scale", "full")
    assert result.exit_code == 2 and "holds the quick scale" in result.stderr


def test_saved_points_cannot_be_drawn_as_another_scale(tmp_path, lj_points):
    result = paper("--out", tmp_path, "--from", lj_points, "--scale", "full")
    assert result.exit_code == 2 and "holds the quick scale" in result.stderr
    result = paper("--out", tmp_path, "--from", tmp_path)
    assert result.exit_code == 2 and "holds no saved points" in result.stderr


@pytest.mark.slow
def test_the_snakemake_target_and_a_redraw_give_the_same_bytes(tmp_path):
    """In two processes, one of them with a user's own style."""
    saved, out = CHECKOUT / "docs" / "paper-results" / "quick", tmp_path / "target"
    shutil.copytree(saved, out / "results" / "paper" / "points")
    # As the run would have saved it today, with any key that was added since.
    config = points.load_points("quick", ["lj-0.44"])["lj-0.44"]
    write_config(config.plain(), out / "results" / "paper" / "points" / "lj-0.44" / "config.yaml")
    command = [sys.executable, "-m", "snakemake", "paper", "--cores", "1", "--directory", out]
    command += ["--config", "scale=quick", "points=lj-0.44"]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "lj-0.44, 1 of 1: done" in done.stdout and not (out / "run.json").exists()

    with matplotlib.rc_context({"font.family": "serif", "savefig.bbox": "tight"}):
        assert paper("--out", tmp_path / "redrawn", "--from", saved).exit_code == 0
    first, second = (
        {path.name: path.read_bytes() for path in folder.glob("results/paper/*.*")}
        for folder in (out, tmp_path / "redrawn")
    )
    assert len(first) == 8 * 3 + 3 and first == second
    for number in range(1, 9):
        assert b"\nours,quick," in first[f"figure{number}.csv"]
