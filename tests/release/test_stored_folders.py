"""Run folders that a release stored open, resume, extend and export, with its results."""

import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import jffs
from jffs.commands import main
from tests.helpers import fill_folder, read_table, run_jffs
from tests.release.store_folders import arithmetic

ARCHIVES = sorted(Path(__file__).parent.glob("format-*/*.tar.xz"))
TABLES = ("pathways", "iterations", "milestones", "cffs", "mfpt")
FLOAT = re.compile(r"(\d+\.\d+(?:e[-+]\d+)?|\d+e[-+]\d+)")
ROUNDING = 4096 * np.finfo(float).eps
"""BLAS adds in an order that suits the processor. That can move a sum of n terms by n parts in
2⁵² of their total size, and these folders hold a few hundred crossings. Should a machine's `erf`
differ in its last bit, the MFPT fit would magnify that well past this margin."""


@pytest.fixture(params=ARCHIVES, ids=lambda path: f"{path.parent.name}-{path.name.split('.')[0]}")
def stored(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def config_of(root, name="config"):
    return yaml.safe_load((root / f"{name}.yaml").read_text())


def replays_here(root):
    """A liquid's trajectories repeat only on the processor and packages that made them."""
    plug_in = config_of(root)["system"]["model"] == "python"
    return plug_in or json.loads((root / "arithmetic.json").read_text()) == arithmetic()


def journals(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.journal")}


def assert_only_added_to(before):
    assert before and all(path.read_bytes().startswith(data) for path, data in before.items())


def spanning_as_one(warnings):
    """Release 0.1.0 counted every nucleus that spans the box, so its warning has other words."""
    return ["spanning" if "the periodic box" in one else one for one in warnings]


def assert_same_but_for_rounding(ours, theirs, name):
    """Compare two texts: floats to `ROUNDING`, and all else exactly."""
    ours, theirs = FLOAT.split(ours), FLOAT.split(theirs)
    assert ours[::2] == theirs[::2], name
    ours, theirs = (np.array(parts[1::2], float) for parts in (ours, theirs))
    np.testing.assert_allclose(ours, theirs, rtol=ROUNDING, err_msg=name)


def assert_same_results(results, released):
    """A later release may add keys and tables."""
    ours, theirs = (json.loads((one / "summary.json").read_text()) for one in (results, released))
    kept = [one for one in ours.pop("warnings") if "arithmetic of jffs 0.1.0" not in one]
    assert spanning_as_one(kept) == spanning_as_one(theirs.pop("warnings"))
    for name, value in theirs.items():
        found = {key: ours[name][key] for key in value} if isinstance(value, dict) else ours[name]
        texts = (json.dumps(one, sort_keys=True) for one in (found, value))
        assert_same_but_for_rounding(*texts, name)
    for path in (released / f"{name}.csv" for name in TABLES):
        if path.exists():
            found = (results / path.name).read_text()
            assert_same_but_for_rounding(found, path.read_text(), path.name)


def test_a_finished_folder_opens(stored):
    run = jffs.open_run(stored / "finished")
    rate = run.summary["jffs"]["rate"]
    assert run.pathways["flux"].sum() == pytest.approx(rate)
    assert run.configurations.query("parent < 0")["flux_to_b"].sum() == pytest.approx(rate)
    assert run.committor["committor"].iloc[-1] == 1
    assert run.configuration(0) is not None
    released = [float(row["mean"]) for row in read_table(stored / "finished", "pedigree")]
    np.testing.assert_allclose(run.pedigree()["mean"], released, rtol=ROUNDING)


@pytest.mark.parametrize(
    ("name", "state"), [("finished", "finished"), ("half-finished", "stopped")]
)
def test_status_reads_it(stored, name, state):
    shown = CliRunner().invoke(main, ["status", str(stored / name)])
    assert shown.exit_code == 0 and f"{name}: {state}" in shown.stdout


def test_its_results_are_made_again_with_no_new_work(stored):
    folder = stored / "finished"
    released, before = (folder / "results").rename(stored / "released"), journals(folder)
    for result in folder.rglob("*.shard"):
        result.unlink()
    fill_folder(config_of(stored), folder)
    assert journals(folder) == before
    assert_same_results(folder / "results", released)


def test_it_is_warned_of_saves_that_stopped_its_barostat(stored):
    """The liquid was saved every 1.5 time constants of its barostat."""
    config = config_of(stored)
    summary = jffs.open_run(fill_folder(config, stored / "finished").root).summary
    warned = any("starts the barostat from rest" in one for one in summary["warnings"])
    assert warned == (config["system"]["model"] == "lj")


@pytest.mark.slow
def test_a_half_finished_folder_resumes(stored):
    folder = stored / "half-finished"
    before = journals(folder)
    done = run_jffs("run", "--out", folder, "--cores", 1)
    assert done.returncode == 0, done.stderr
    assert_only_added_to(before)
    assert "could not be" not in (folder / "results" / "report.html").read_text()
    if replays_here(stored):
        assert_same_results(folder / "results", stored / "finished" / "results")


def test_a_finished_folder_extends(stored):
    folder, config = stored / "finished", config_of(stored, "extended")
    before = journals(folder)
    fill_folder(config, folder)
    assert_only_added_to(before)
    found = jffs.open_run(folder).summary["jffs"]
    assert found["basin_crossings"] == config["sampling"]["basin_crossings"]
    if replays_here(stored):
        assert_same_results(folder / "results", stored / "extended-results")


def test_it_exports_the_same_path(stored):
    if not replays_here(stored):
        pytest.skip("this folder was stored on another processor, or with other packages")
    out = stored / "again"
    done = run_jffs("export", stored / "finished", "--every", 400, "--out", out)
    assert done.returncode == 0, done.stderr
    for path in (stored / "paths").iterdir():
        if path.suffix == ".npz":
            assert np.array_equal(np.load(out / path.name)["states"], np.load(path)["states"])
        else:
            assert (out / path.name).read_text() == path.read_text()
