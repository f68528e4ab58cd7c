"""Cells in any orientation, and what a topology says of the box."""

import numpy as np
import pytest
from MDAnalysis.lib.mdamath import triclinic_box
from scipy.linalg import sqrtm
from scipy.spatial.transform import Rotation

from jffs.errors import InputError
from jffs.geometry import Box
from jffs.structures import read_frames, read_structure
from tests.structures import formats
from tests.structures.formats import saved
from tests.structures.samples import ice, shake, sheared

pytestmark = pytest.mark.filterwarnings("error")

ICE, UPRIGHT = ice("ABC", (3, 2), 1)
BOX = sheared(UPRIGHT)
POSITIONS = BOX.wrap(shake(ICE, 0.1))[0]
TURNS = Rotation.random(4, 0).as_matrix()


def assert_same_crystal(found, positions=POSITIONS, box=BOX):
    assert found.box.cell == pytest.approx(box.cell, abs=5e-3)
    assert found.positions == pytest.approx(positions, abs=5e-3)


@pytest.mark.parametrize("turn", TURNS)
def test_a_turned_gro_cell_takes_its_atoms_along(tmp_path, turn):
    assert_same_crystal(
        read_structure(saved(tmp_path, formats.gro(POSITIONS @ turn, BOX.cell @ turn)))
    )


@pytest.mark.parametrize("turn", TURNS)
def test_scale_records_turn_a_pdb_cell(tmp_path, turn):
    path = formats.by_mdanalysis(tmp_path / "a.pdb", POSITIONS @ turn, BOX)
    scale = "".join(
        f"SCALE{index + 1}    {x:10.6f}{y:10.6f}{z:10.6f}        0.00000\n"
        for index, (x, y, z) in enumerate(np.linalg.inv(BOX.cell @ turn).T)
    )
    assert_same_crystal(read_structure(saved(tmp_path, scale + path.read_text())))


@pytest.mark.parametrize("tilts", [(-9, 0, 4), (9, 3, 4), (0.5, -0.3, 0.2), (0, 0, 0)])
def test_charmms_symmetric_cell(tmp_path, tilts):
    box = Box(UPRIGHT.cell.copy())
    box.cell[[1, 2, 2], [0, 0, 1]] = tilts
    symmetric = sqrtm(box.cell @ box.cell.T)
    frame = POSITIONS @ np.linalg.solve(box.cell, symmetric)
    path = saved(tmp_path, formats.dcd([frame], symmetric[np.tril_indices(3)], version=36))
    found = read_structure(path, saved(tmp_path, formats.data(POSITIONS, box), "top"))
    assert_same_crystal(found, box=box)


@pytest.mark.parametrize("cosines", [True, False])
@pytest.mark.parametrize(("order", "marker"), ["<i", ">i", "<q", ">q"])
def test_dcd_angles_byte_orders_and_fixed_atoms(tmp_path, cosines, order, marker):
    a, b, c, *angles = triclinic_box(*BOX.cell)
    alpha, beta, gamma = np.cos(np.radians(angles)) if cosines else angles
    later = POSITIONS.copy()
    later[[3, 5]] += 1
    data = formats.dcd([POSITIONS, later], [a, gamma, b, beta, alpha, c], 24, order, marker, [3, 5])
    topology = saved(tmp_path, formats.data(POSITIONS, BOX), "top")
    first, second = read_frames(saved(tmp_path, data), topology)
    assert_same_crystal(first)
    assert_same_crystal(second, later)


@pytest.mark.parametrize("atoms_turned", [True, False])
@pytest.mark.parametrize("kind", ["dcd", "xtc", "plain"])
def test_a_trajectory_whose_topology_has_a_turned_cell(tmp_path, kind, atoms_turned):
    topology = saved(tmp_path, formats.gro(POSITIONS @ TURNS[0], BOX.cell @ TURNS[0]), "top")
    positions = POSITIONS @ TURNS[0] if atoms_turned else POSITIONS
    if kind == "plain":
        path = saved(tmp_path, formats.xyz(positions, BOX).replace("Lattice", "was"))
    else:
        path = formats.by_mdanalysis(tmp_path / f"a.{kind}", positions, BOX)
    assert read_structure(path, topology).positions == pytest.approx(POSITIONS, abs=0.01)


@pytest.mark.parametrize("kind", formats.KINDS)
@pytest.mark.parametrize("walled", ["dump", "xyz"])
def test_the_topologys_walls_hold_unless_a_dump_has_its_own_flags(tmp_path, kind, walled):
    text = {
        "dump": formats.dump(POSITIONS, BOX, flags="pp fs pp"),
        "xyz": formats.xyz(POSITIONS, BOX, extra='pbc="T F T"'),
    }[walled]
    path, _ = formats.write(tmp_path, kind, POSITIONS, BOX)
    found = read_structure(path, saved(tmp_path, text))
    assert found.box.periodic == (True, kind == "dump", True)


@pytest.mark.parametrize("kind", ["gro", "pdb", *formats.BARE])
def test_frames_with_no_box_take_the_topologys_with_one_warning(tmp_path, capsys, kind):
    path = formats.by_mdanalysis(
        tmp_path / f"a.{kind}", POSITIONS, None, frames=1 + (kind != "gro")
    )
    for frame in read_frames(path, saved(tmp_path, formats.data(POSITIONS, BOX))):
        assert frame.box.cell == pytest.approx(BOX.cell)
    assert capsys.readouterr().err.count("has no box") == 1


def test_a_slab_with_no_third_vector(tmp_path):
    flat = Box(BOX.cell * [[1], [1], [0]])
    found = read_structure(saved(tmp_path, formats.xyz(POSITIONS, flat, extra='pbc="T T F"')))
    assert found.box.cell[:2] == pytest.approx(BOX.cell[:2])
    assert found.positions == pytest.approx(POSITIONS)


def mixed(box, suffixes, flags="pp pp pp"):
    fractions = box.fractions(POSITIONS)
    values = np.where(["s" in suffix for suffix in suffixes], fractions, POSITIONS)
    names = " ".join(axis + suffix for axis, suffix in zip("xyz", suffixes, strict=True))
    return formats.dump(values, box, flags=flags).replace("x y z", names)


def test_dump_columns_of_mixed_kinds(tmp_path):
    shifted = Box(UPRIGHT.cell, np.array([1.0, -2, 3]))
    for text in [
        mixed(shifted, ["u", "s", ""]),
        mixed(BOX, ["su", "s", "s"]),
        mixed(BOX, ["u", "u", ""], "pp pp ff"),
    ]:
        assert read_structure(saved(tmp_path, text)).positions == pytest.approx(POSITIONS, abs=1e-8)
    # xu has moved with each crossing along the tilted c, which z does not record.
    with pytest.raises(InputError, match="xu yu z are of different kinds"):
        read_structure(saved(tmp_path, mixed(BOX, ["u", "u", ""])))
