import numpy as np
import pytest
from click.testing import CliRunner

from jffs.commands import main
from jffs.order.kind import Distribution
from jffs.report.thresholds import Phases
from tests.structures import formats
from tests.structures.samples import lattice


@pytest.fixture
def threshold(tmp_path):
    positions, box = lattice("fcc")
    (tmp_path / "gas").write_text(formats.xyz(positions[::4], box))
    (tmp_path / "fcc").write_text(formats.xyz(positions, box))

    def run(options, out="plot.svg"):
        files = [tmp_path / "gas", tmp_path / "fcc", "--out", tmp_path / out]
        return CliRunner().invoke(main, ["threshold", *map(str, files), *options.split()])

    return run


def test_it_parts_no_neighbours_from_twelve(threshold, tmp_path):
    result = threshold("--kind dense --cutoff 1.3")
    assert result.stdout.splitlines()[1:] == ["bonds,in use,0,1,0", "bonds,best,7,0,0"]
    plot = (tmp_path / "plot.svg").read_text()
    assert "Neighbours of an atom" in plot and "$" not in plot


def test_bond_count_needs_no_bonds_yet(threshold):
    rows = [
        row.split(",")[:2]
        for row in threshold("--kind bond-count --cutoff 1.7").stdout.splitlines()
    ]
    assert rows[1:] == [["threshold", "in use"], ["threshold", "best"], ["bonds", "best"]]


@pytest.mark.parametrize(
    ("options", "out", "cause"),
    [
        ("--model lj", "plot.txt", "must end in"),
        ("--model lj", "nowhere/plot.png", "no folder"),
        ("--kind bond-count --cutoff 1.3", "plot.png", "no two atoms within the cutoff"),
    ],
)
def test_bad_input_exits_2(threshold, options, out, cause):
    result = threshold(options, out)
    assert result.exit_code == 2 and cause in result.stderr


@pytest.mark.parametrize("sign", [1, -1])
def test_two_equal_gaussians_part_midway(sign):
    from scipy.stats import norm

    quantiles = norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    old, new = ([Distribution("key", "", 0.4 + k * sign * 0.1 + 0.05 * quantiles)] for k in (-1, 1))
    phases = Phases.of(old, new, None)
    assert phases.best() == 0.4
    assert phases.misjudged(0.4) == pytest.approx([norm.cdf(-2)] * 2, abs=1e-5)
