import numpy as np
import pytest
from click.testing import CliRunner

from jffs.commands import main
from jffs.geometry import Box
from tests.structures import formats
from tests.structures.samples import PUBLIC, ice, lattice, needs_public, with_hydrogens

ICE, BOX = ice("ABC", (4, 3), 2)
N = len(ICE)
ALL_ICE = f"frame,solid,largest\n0,{N},{N}\n"


def order(*arguments):
    return CliRunner().invoke(main, ["order", *map(str, arguments)], catch_exceptions=False)


def saved(folder, text):
    (folder / "input").write_text(text)
    return folder / "input"


@needs_public
@pytest.mark.parametrize(("name", "row"), [("in.data", "0,188,5"), ("39mold.lmp", "0,290,34")])
def test_public_structures(name, row):
    result = order(PUBLIC / name, "--model", "mw", "--types", 1, "--no-chain-exclusion")
    assert (result.exit_code, result.output) == (0, f"frame,solid,largest\n{row}\n")


@needs_public
def test_public_trajectory_is_printed_up_to_its_bad_frame():
    result = order(PUBLIC / "mW_cubic.lammpstrj", "--model", "mw")
    assert result.stdout.split()[1:] == [f"{frame},4096,4096" for frame in range(10)]
    assert result.exit_code == 2 and "frame 10: atom ID 96 is repeated" in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "FILE --model mW --types 1 2",
        "--types 1 2 FILE --model mw",
        "--model mw --types 1 2 FILE",
        "--model=TIP4P/Ice --types=1 2 -- FILE",
        "FILE --types 1,2 --model mw",
        "FILE --types 1 --types 2 --model mw",
    ],
)
def test_ways_to_list_types(tmp_path, arguments):
    types = [1, 2] * (N // 2) + [3]
    path = saved(tmp_path, formats.data(np.vstack([ICE, ICE[0] + 0.1]), BOX, types=types))
    assert (
        order(*(path if word == "FILE" else word for word in arguments.split())).output == ALL_ICE
    )


@pytest.mark.parametrize("sites", [3, 4])
def test_the_oxygens_are_found_whatever_their_type(tmp_path, sites):
    atoms = with_hydrogens(ICE, sites)
    data = saved(tmp_path, formats.data(atoms, BOX, "full", types=[2, 1, 1, 3][:sites] * N))
    names = ["OW", "HW1", "HW2", "MW"][:sites] * N
    gro, xtc = (formats.by_mdanalysis(tmp_path / f, atoms, BOX, names) for f in ("a.gro", "a.xtc"))
    for arguments, oxygen in [([data], "2"), ([xtc, "--topology", gro], "OW")]:
        result = order(*arguments, "--model", "tip4p-ice")
        assert result.stdout == ALL_ICE and f"type {oxygen} for the oxygens" in result.stderr
    assert order(gro, "--model", "tip4p-ice", "--types", "ow").output == ALL_ICE


def test_options_change_the_definition(tmp_path):
    path = saved(tmp_path, formats.xyz(*lattice("fcc")))

    def row(*options):
        return order(path, "--model", "LJ", *options).stdout.split()[1]

    # fcc has 0.575, and 13/12 of that as printed.
    assert row() == row("--threshold", 0.6, "--normalisation", "as-printed") == "0,500,500"
    assert row("--threshold", 0.6) == row("--cutoff", 1) == "0,0,0"
    assert "no neighbour within" in order(path, "--model", "lj", "--cutoff", 1).stderr
    path = saved(tmp_path, formats.xyz(np.array([[0, 0, 0], [1.1, 0, 0]]), BOX))
    assert (row(), row("--chain-exclusion")) == ("0,2,2", "0,2,0")
    assert row("--chain-exclusion", "--chain-neighbours", 0) == "0,2,2"


def test_per_atom_output(tmp_path):
    box = Box(BOX.cell * [1, 1, 2])
    atoms = np.vstack([[0, 0, 1.5 * BOX.cell[2, 2]], ICE])
    path = saved(tmp_path, formats.dump(atoms, box, ids=range(5, 5 * N + 10, 5)))
    result = order(path, "--model", "mw", "--per-atom", tmp_path / "out.lammpsdump")
    lines = (tmp_path / "out.lammpsdump").read_text().splitlines()
    assert lines[8] == "ITEM: ATOMS id type x y z order solid cluster"
    table = np.loadtxt(lines[9:])
    assert table[0, [0, 5, 6, 7]].tolist() == [5, 0, 0, 0]
    assert ((table[:, 5] >= 0.5) == table[:, 6]).all()
    assert result.stdout.split()[1] == f"0,{table[:, 6].sum():.0f},{(table[:, 7] == 1).sum()}"
    assert "overwrite" in order(path, "--model", "mw", "--per-atom", path).stderr


LARGE, LARGE_BOX = ice("ABC", (15, 9), 6)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (formats.xyz(ICE / 10, Box(BOX.cell / 10)), [], "in nm where Å is meant"),
        (formats.xyz(LARGE / 10, Box(LARGE_BOX.cell / 10)), [], "in nm where Å is meant"),
        (formats.xyz(ICE, BOX), ["--cutoff", 10], "above half the box"),
        (formats.xyz(ICE, BOX), ["--cutoff", "nan"], "not a length"),
        (formats.xyz(ICE, BOX), ["--threshold", "nan"], "--threshold"),
        (formats.xyz(ICE, BOX), ["--types", "O"], f"1 ({N} atoms)"),
        (formats.xyz(ICE, BOX, ["A", "B"] * (N // 2)), [], "--types"),
        (formats.xyz(with_hydrogens(ICE), BOX), [], "too close for oxygens"),
        (formats.xyz(ICE[[0, 1, 2, 2]], BOX), [], "on top of another"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_bad_input_exits_2_with_its_cause(tmp_path, text, options, cause):
    result = order(saved(tmp_path, text), "--model", "tip4p-ice", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("options", "row"),
    [
        ("--kind CHILL+", f"{N},{N}"),
        ("--kind chill+ --phase hexagonal", "0,0"),
        ("--kind bond_count --cutoff 3.2 --bonds 4 --degree 6 --threshold 0.9", f"{N},{N}"),
        ("--kind bond-count --model mw --bonds 5", "0,0"),
        ("--kind q6-correlation --coordination 4 --shell --no-chain-exclusion", f"{N},{N}"),
        ("--kind dense --cutoff 2", f"{N},1"),
        ("--kind cavity --cutoff 3.2 --radius 3", f"{N},0.0"),
    ],
)
def test_a_kind_takes_its_keys_as_flags(tmp_path, options, row):
    result = order(saved(tmp_path, formats.xyz(ICE, BOX)), *options.split())
    assert result.output == f"frame,solid,largest\n0,{row}\n"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "--kind, or --model"),
        ("--kind q4", "--kind"),
        ("--kind dense", "--cutoff is missing"),
        ("--kind bond-count --cutoff 3", "--bonds is missing"),
        ("--kind dense --cutoff 3 --threshold 0.5", "--threshold for the kind dense"),
        ("--model mw --bonds 4", "--bonds for the kind q6-correlation"),
        ("--kind dense --cutoff 3 --bonds -1", "--bonds: should be greater"),
        ("--kind q6-correlation --threshold 2", "--threshold: should be less"),
        ("--kind chill+ --phase steam", "--phase: should be"),
        ("--kind cavity --cutoff 3 --spacing 0.01", "--spacing is 0.01"),
    ],
)
def test_a_bad_flag_is_named(tmp_path, options, cause):
    result = order(saved(tmp_path, formats.xyz(ICE, BOX)), *options.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_two_dimensional_dump(tmp_path):
    square = np.array([(x, y, 0.0) for x in range(6) for y in range(6)])
    path = saved(tmp_path, formats.dump(square, Box(np.diag([6, 6, 0.2]))))
    assert order(path, "--kind", "dense", "--cutoff", 1.2, "--bonds", 4).stdout.endswith("36,36\n")
