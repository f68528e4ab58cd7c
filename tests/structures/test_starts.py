"""The atoms that a built-in model takes from a structure file."""

import numpy as np
import pytest

from jffs.errors import InputError
from tests.engines.lammps_systems import engine_of
from tests.structures import formats
from tests.structures.formats import saved
from tests.structures.samples import ice, with_hydrogens

ICE, BOX = ice("ABC", (4, 3), 2)
N = len(ICE)


def start(folder, text, model, **keys):
    system = {"model": model, "structure": str(saved(folder, text)), "temperature": 230, **keys}
    return engine_of(system).system.start()[0]


@pytest.mark.parametrize(
    "types",
    [
        [1, 2, 3] * N,
        [1, 2, 2] * 10 + [3, 4, 4] * (N - 10),
        [1, 2, 2] * (N // 2) + [3, 2, 2] * (N // 2),
        ["Oi", "Hi", "Hi"] * 10 + ["OW", "1HW", "2HW"] * (N - 10),
    ],
    ids=["two hydrogens", "seed and liquid", "two oxygens", "names"],
)
def test_pure_water_of_any_types_in_any_order(tmp_path, types):
    water = with_hydrogens(ICE)
    hydrogens_first = np.argsort(np.arange(3 * N) % 3 == 0, kind="stable")
    wrapped = BOX.wrap(water)[0][hydrogens_first]
    text = formats.xyz(wrapped, BOX, [types[atom] for atom in hydrogens_first])
    found = start(tmp_path, text, "tip4p-ice").reshape(N, 3, 3)
    expected = water.reshape(N, 3, 3)
    np.testing.assert_allclose(BOX.minimum_image(found[:, 0] - ICE), 0, atol=1e-8)
    # The two hydrogens may have changed places.
    bonds, given = found[:, 1:] - found[:, :1], expected[:, 1:] - expected[:, :1]
    np.testing.assert_allclose(np.sort(bonds, axis=1), np.sort(given, axis=1), atol=1e-8)


def test_an_oxide_is_not_simulated_as_water(tmp_path):
    atoms = np.delete(with_hydrogens(ICE), [1, 2], axis=0)
    text = formats.data(atoms, BOX, types=[1] + [1, 2, 2] * (N - 1))
    with pytest.raises(InputError, match=f"not pure water: it has {N} oxygens and {2 * N - 2}"):
        start(tmp_path, text, "tip4p-ice")


def test_types_may_be_labels(tmp_path):
    text = formats.data(with_hydrogens(ICE), BOX, types=["OW", "HW", "HW"] * N)
    text = text.replace("Masses", "Atom Type Labels\n\n1 OW\n2 HW\n3 M\n\nMasses")
    for types in ["OW", ["ow"], [1]]:
        np.testing.assert_allclose(start(tmp_path, text, "mw", types=types), ICE, atol=1e-9)
    with pytest.raises(InputError, match=f"system.types.*'O'.*1 or OW \\({N} atoms"):
        start(tmp_path, text, "mw", types="O")


def test_a_type_is_not_an_atomic_number(tmp_path):
    text = formats.xyz(with_hydrogens(ICE), BOX, ["1 8", "2 1", "2 1"] * N)
    text = text.replace("species:S:1", "type:I:1:Z:I:1")
    np.testing.assert_allclose(start(tmp_path, text, "mw", types=1), ICE, atol=1e-9)


def test_atoms_all_in_one_place_overlap(tmp_path):
    with pytest.raises(InputError, match="overlaps another"):
        start(tmp_path, formats.data(0 * ICE, BOX), "mw")
