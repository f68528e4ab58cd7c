"""A λ function that names its members, and where nuclei form beside a surface."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from jffs import open_run
from jffs.analysis.export import export_paths
from jffs.errors import InputError
from jffs.geometry import Box
from jffs.molecular.surface import Surface
from jffs.order.nucleus import Nucleus
from tests.engines.lammps_systems import LJ, engine_of, rng, script
from tests.report.test_page import report
from tests.structures.samples import ice, lattice, shake, with_hydrogens

FILM = """\
units lj
lattice fcc 0.8
region box block 0 3 0 3 0 7
create_box 2 box
create_atoms 1 box
region low block INF INF INF INF -0.1 0.9
set region low type 2
group liquid type 1
mass * 1
pair_style lj/cut 1.5
pair_coeff * * 1 1
timestep 0.005
velocity liquid create 4 1
fix 1 liquid nve
fix 2 liquid langevin 2 2 0.5 1
run 500
run 1000
"""
CROWD = """
import numpy as np
def crowd(positions, box, atoms):
    assert set(atoms.types) == {{1}}
    gaps = np.linalg.norm(box.minimum_image(positions - [2, 2, {height}]), axis=1)
    return np.exp(-gaps**2).sum(), np.flatnonzero(gaps < 1.5)
"""


@pytest.mark.parametrize("name", ["fcc", "bcc", "water"])
def test_members_span_the_box_only_if_they_join_their_image(name):
    positions, box = ice("AB", (7, 4), 4) if name == "water" else lattice(name, 6)
    centre = box.cell[0] * 0.02
    sites = 3 if name == "water" else 1
    offsets = np.repeat(box.minimum_image(positions - centre), sites, axis=0)
    positions = shake(with_hydrogens(positions) if sites > 1 else positions, 0.05)
    radius = 0.3 * box.least_width
    ball, rod = (np.flatnonzero(np.linalg.norm(offsets[:, k:], axis=1) < radius) for k in (0, 1))
    assert Nucleus.of_members(positions, box, rod).spans_box
    found = Nucleus.of_members(box.wrap(positions)[0], box, ball)
    assert not found.spans_box
    assert pdist(found.positions) == pytest.approx(
        pdist(box.minimum_image(positions - centre)[ball])
    )


def test_strays_and_tiny_nuclei_keep_their_places():
    box = Box(np.eye(3) * 20)
    points = np.array([[x, 0, 0] for x in (-2, -1, 0, 1, 2, 3, 9)], float)
    for rows in ([0], [0, 6], [0, 1], range(7)):
        found = Nucleus.of_members(box.wrap(points)[0], box, np.array(rows))
        gaps = pdist(points[list(rows)])
        assert not found.spans_box
        assert pdist(found.positions) == pytest.approx(
            gaps if len(gaps) > 1 else np.minimum(gaps, 20 - gaps)
        )


def dynamics_of(folder, result):
    (folder / "own.py").write_text(f"import numpy as np\ndef f(x, box):\n    return {result}\n")
    return engine_of(LJ, {"function": f"{folder}/own.py:f"}).dynamics()


@pytest.mark.parametrize(
    "members", ["range(250)", "set(range(250))", "x[:, 0] < 99", "np.nonzero(x[:, 0] < 99)"]
)
def test_members_may_come_in_any_usual_form(tmp_path, members):
    dynamics = dynamics_of(tmp_path, f"7, {members}")
    dynamics.launch(dynamics.start, rng(1))
    assert dynamics.order() == 7 and dynamics.spans_box() and dynamics.describe().sees_spanning


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        *((f"1, {bad}", "from 0 to 249") for bad in ("[250]", "[-1]", "[0.5]", "3", "None", "x")),
        ("[1, 2], 2", "one finite number"),
        ("(1, []) if x[0, 0] == 0 else 0", "for some configurations only"),
    ],
)
def test_bad_members_are_refused(tmp_path, result, cause):
    watcher, box = dynamics_of(tmp_path, result).watcher, Box(np.eye(3) * 9)
    with pytest.raises(InputError, match=cause):
        for x in (0.0, 1.0):
            watcher.of(np.full((250, 3), x), box)


@pytest.mark.parametrize("periodic", [True, False])
def test_heights_in_a_film_are_from_its_nearest_face(periodic):
    """The film is from 27 to 39 in a box of 30, and some vapour lies around it."""
    film = rng(0).uniform([0, 0, 27], [12, 12, 39], (1700, 3))
    vapour = rng(1).uniform([0, 0, 15], [12, 12, 45], (20, 3))
    positions = np.vstack([[[1, 1, z] for z in (27.5, 33, 38)], film, vapour])
    box = Box(
        np.diag([12.0, 12, 30]), np.array([0, 0, 0 if periodic else 15]), (True, True, periodic)
    )
    surface = Surface([0, 1, 2], list(range(len(positions))), [], 1.0)
    found = [surface.locate(positions, box, np.array([atom])) for atom in range(3)]
    # A window holds 290 ± 17 atoms, which moves an edge by 0.1. A bin is 0.125.
    assert [one["height"] for one in found] == pytest.approx([0.5, 6, 1], abs=0.4)
    assert [one["touches"] for one in found] == [1, 0, 1]
    assert math.isnan(surface.locate(positions, box, np.array([], int))["height"])


def film_config(folder, height, **keys):
    (folder / "own.py").write_text(CROWD.format(height=height))
    return {
        "system": script(folder, FILM, 2, parting_steps=0, **keys),
        "order_parameter": {"function": f"{folder}/own.py:crowd", "types": 1, "stride": 5},
        "milestones": {"basin": 4.2, "values": [4.4, 4.7], "partial": True},
        "sampling": {
            "basin_crossings": 4,
            "crossings": 3,
            "equilibration_crossings": 0,
            "shards": 1,
        },
    }


@pytest.mark.slow
def test_a_rate_per_area_is_given_only_for_nuclei_on_the_surface(tmp_path):
    runs = {}
    for name, height in {"on": 2.9, "off": 6.4}.items():
        config = film_config(tmp_path, height, rate_per="area", surfaces=2)
        page = report(config, tmp_path / name)
        assert {"surface", "nucleus", "pedigree"} <= page.figures
        assert "problem" not in page.values("class")
        run = runs[name] = open_run(tmp_path / name)
        # The surfaces are at 1.4 and 11.4. Midway, a member is nearer to one by 3/8 of the radius.
        expected = height - 1.4 - 3 / 8 * 1.5 * (name == "off")
        assert run.configurations["height"].mean() == pytest.approx(expected, abs=0.6)
    on, off = (runs[name].summary["jffs"] for name in ("on", "off"))
    assert on["touching_share"] == 1 and on["rate"] > 0 and on["spanning_share"] == 0
    assert off["touching_share"] == 0 and off["rate"] is off["log10_interval"] is None
    assert off["box_rate"] > 0 and "Nuclei form in the bulk" in off["no_rate"] in page.text

    (row,) = export_paths(run.stored, tmp_path / "paths", 1, None, 0, pytest.fail)
    last = np.loadtxt(row[0].read_text().splitlines()[-252:])
    assert last[:, -2].sum() == run.configurations["size"][row[1]] > 0
    # With the function gone, the stored crossings still come out.
    (tmp_path / "own.py").unlink()
    (row,) = export_paths(open_run(tmp_path / "off").stored, tmp_path / "paths", 1, None, 0, print)
    assert row[-1] == "crossings"
