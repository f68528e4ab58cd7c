"""Water among other atoms, whatever their types."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from jffs.errors import InputError
from jffs.geometry import Box
from jffs.structures import Structure, oxygen_types, pure_water
from tests.commands.test_order import order
from tests.structures import formats
from tests.structures.formats import saved
from tests.structures.samples import ice, shake, sheared, with_hydrogens

ICE, BOX = ice("ABC", (4, 3), 2)
N = len(ICE)


def arms(length, angle, plane=0):
    half = np.radians(angle / 2)
    sides = [[np.sin(half), 0, np.cos(half)], [-np.sin(half), 0, np.cos(half)]]
    return length * np.array(sides)[:, [plane, 1 - plane, 2]]


# The sites other than the oxygen, which is at the origin. The hydrogens come first.
MODELS = {
    "SPC/E": arms(1.0, 109.47),
    "TIP4P/Ew": [*arms(0.9572, 104.52), [0, 0, 0.125]],
    "OPC": [*arms(0.8724, 103.6), [0, 0, 0.1594]],
    "TIP5P": [*arms(0.9572, 104.52), *-arms(0.7, 109.47, 1)],
    "six-site": [*arms(0.98, 108), [0, 0, 0.23], *-arms(0.8892, 111, 1)],
    "M on the oxygen": [*arms(0.9572, 104.52), [0, 0, 0]],
}


def molecules(sites):
    turns = Rotation.random(N, 0).as_matrix()
    return (ICE[:, None] + np.vstack([[0, 0, 0], sites]) @ turns).reshape(-1, 3)


def structure(positions, types, box=BOX):
    return Structure(positions, box, np.arange(len(positions)) + 1, np.array(types, dtype=str))


@pytest.mark.parametrize("model", MODELS)
def test_water_models_with_several_types_split_by_the_faces(model):
    sites, box = 1 + len(MODELS[model]), sheared(BOX)
    positions = box.wrap(molecules(MODELS[model]))[0]
    types = [1, 2, 3, 7, 8, 8][:sites] * 10 + [4, 5, 5, 7, 8, 8][:sites] * (N - 10)
    assert oxygen_types(structure(positions, types, box)) == ["1", "4"]
    oxygens, hydrogens = pure_water(structure(positions, types, box), "file")
    assert (oxygens == positions[::sites]).all()
    assert (hydrogens == positions.reshape(N, sites, 3)[:, 1:3].reshape(-1, 3)).all()


@pytest.mark.parametrize(
    "sites",
    [[*arms(1.01, 107), [0, 0, -1.47]], arms(1.09, 107), arms(1.0, 180), arms(1.0, 104)[:1]],
    ids=["amine", "methylene", "linear", "hydroxyl"],
)
def test_other_groups_are_not_water(sites):
    assert oxygen_types(structure(molecules(sites), [1, 2, 2, 3][: len(sites) + 1] * N)) == []


@pytest.mark.parametrize(
    ("scale", "extra", "cause"),
    [(0.1, [], "in nm"), (1, [3], r"types 3 \(1 atom\)"), (1, [1], f"{N + 1} oxygens and {2 * N}")],
)
def test_what_is_not_pure_water(scale, extra, cause):
    positions = np.vstack([with_hydrogens(ICE), np.tile([5, 5, 40], (len(extra), 1))])
    box = Box(scale * BOX.cell * [1, 1, 3])
    with pytest.raises(InputError, match=f"file is not pure water.*{cause}"):
        pure_water(structure(scale * positions, [1, 2, 2] * N + extra, box), "file")


def test_a_substrate_with_more_oxygens_than_the_water_and_of_the_same_type(tmp_path):
    height = BOX.cell[2, 2]
    box = Box(BOX.cell * [1, 1, 5])
    oxide = np.vstack([ICE + [0, 0, 2 * height], ICE + [0, 0, 3 * height]])
    hydroxyl = oxide[:N] + [0.97, 0, 0]
    water = with_hydrogens(ICE)
    # Flexible bonds, of which many are outside the range that marks a type as water's.
    water[1::3] = shake(water[1::3], 0.06)
    types = ["O", "H", "H"] * N + ["O"] * 2 * N + ["H"] * N
    path = saved(tmp_path, formats.xyz(np.vstack([water, oxide, hydroxyl]), box, types) * 2)
    found = order(path, "--model", "tip4p-ice")
    assert found.stderr.count(f"{2 * N} oxygens were left out") == 1
    alone = order(saved(tmp_path, formats.xyz(ICE, box) * 2, "alone"), "--model", "tip4p-ice")
    assert found.stdout == alone.stdout
    assert order(path, "--model", "tip4p-ice", "--types", "O").stdout != alone.stdout


def test_several_oxygen_types_are_all_taken_unless_one_is_named_as_another_element(tmp_path):
    def run(other):
        names = ["OW", "HW", "HW"] * 9 + [other, "H", "H"] * (N - 9)
        text = formats.gro(with_hydrogens(ICE), BOX.cell, names)
        return order(saved(tmp_path, text), "--model", "tip4p-ice")

    assert run("OI").stdout.split()[1] == f"0,{N},{N}"
    refused = run("N")
    assert refused.exit_code == 2 and f"N ({N - 9} atoms), OW (9 atoms)" in refused.stderr
