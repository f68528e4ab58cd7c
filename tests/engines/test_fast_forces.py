"""A script's trajectory with compiled forces, against the same script in stock LAMMPS."""

import numpy as np
import pytest

from jffs.engines.lammps.script import fast_forces
from jffs.geometry import unpack
from tests.engines.lammps_systems import (
    LJ_SCRIPT,
    NVT,
    Q6,
    UNBOUNDED,
    ending,
    engine_of,
    rng,
    script,
)

MW = "6.189 2.3925 1.8 23.15 1.2 -0.333333333333 7.049556277 0.6022245584 4 0 0"
ICE = """\
units real
lattice diamond 6.2
region box block 0 4 0 4 0 4
create_box 2 box
create_atoms 1 box
set region box type/ratio 2 0.25 7
displace_atoms all random 0.2 0.2 0.2 5 units box
mass * 18.015
timestep 4
"""
COLD = "fix 1 all npt temp 250 250 200 iso 1 1 1000\n"
HYBRID = "pair_style hybrid sw lj/cut 6\npair_coeff * * sw W.sw W NULL\n"
HYBRID += "pair_coeff 1 2 lj/cut 0.3 2.4\npair_coeff 2 2 lj/cut 0.2 2.5 5.0\n"
SLAB = LJ_SCRIPT.replace("units lj", "units lj\nboundary p p f").replace(
    "create_atoms 1 box", "region fill block INF INF INF INF 0.4 3.4\ncreate_atoms 1 region fill"
)
WALLS = """\
region floor block INF INF INF INF INF 0.8
group floor region floor
group free subtract all floor
fix hold floor setforce 0 0 0
fix wall free wall/lj93 zhi EDGE 1 1 2.5
fix 1 free nve
fix 2 free langevin 0.8 0.8 1 5
"""
FLAT = """\
units lj
dimension 2
lattice hex 0.8
region box block 0 12 0 8 -0.1 0.1
create_box 1 box
create_atoms 1 box
mass 1 1
pair_style lj/cut 2.5
pair_coeff 1 1 1 1
fix 1 all npt temp 0.8 0.8 0.5 iso 1 1 2
fix 2 all enforce2d
"""
MIXTURE = "pair_coeff 2 2 0.5 0.88 2.2\npair_modify mix arithmetic\n"
UNLIKE = LJ_SCRIPT.replace("pair_coeff * *", "pair_coeff 1 1") + MIXTURE
PRESS = "fix 1 all npt temp 0.8 0.8 0.5 {} 1 1 2\n"
NITRIDE = (
    ICE.replace("real", "metal").replace("6.2", "4.5").replace("timestep 4", "timestep 0.001")
    + "pair_style sw\npair_coeff * * GaN.sw Ga N\nfix 1 all nvt temp 250 250 0.1\n"
)
CHARGED = "atom_style charge\n" + LJ_SCRIPT.replace("lj/cut", "lj/cut/coul/cut")
COUNT = "compute near all coord/atom cutoff 1.3\ncompute most all reduce sum c_near\n"

CASES = {
    "one type in all but mass": LJ_SCRIPT + PRESS.format("iso"),
    "mixed, shifted": UNLIKE + "pair_modify shift yes\n" + PRESS.format("aniso"),
    "tail": UNLIKE + "pair_modify tail yes\nneighbor 0.3 multi\n" + PRESS.format("iso"),
    "tilted, sorted": LJ_SCRIPT
    + "change_box all triclinic xy final 0.5 remap\natom_modify sort 1 1\n"
    + PRESS.format("tri")
    + "run 5\nrun 5\n",
    "walls": SLAB + WALLS,
    "flat": FLAT,
    "mW": ICE + "pair_style sw\npair_coeff * * W.sw W W\n" + COLD,
    "another γ, a tolerance": ICE + "pair_style sw\npair_coeff * * V.sw W W\n" + COLD,
    "other units": ICE.replace("6.2", "5.43")
    + "pair_style sw\npair_coeff * * Si.sw Si Si\n"
    + COLD,
    "two elements": NITRIDE,
    "hybrid": ICE + HYBRID + COLD.replace("iso", "aniso"),
}


def engines(folder, text, order=None, **keys):
    (folder / "W.sw").write_text(f"W W W {MW}\n")
    (folder / "V.sw").write_text(f"W W W {MW.replace('1.2', '0.9')[:-1]}0.001\n")
    (folder / "P.sw").write_text(f"W W W {MW.replace(' 4 0', ' 5 0')}\n")
    reduced = "units lj" in text
    order = order or Q6 | {"cutoff": 1.41 if reduced else 3.2}
    system = script(folder, text, 0.8 if reduced else 250, **keys)
    return engine_of(system, order), engine_of(system | {"forces": "lammps"}, order)


def assert_same_trajectory(fast, stock):
    assert fast.model.kernel and not stock.model.kernel
    assert "kernels" in fast.describe().forces
    legs = []
    for dynamics in (fast, stock):
        dynamics.launch(stock.start, rng(1))
        legs.append(dynamics.run(40, *UNBOUNDED))
    assert fast.order() == legs[0].orders[-1]
    assert legs[0].orders[:5] == legs[1].orders[:5]
    boxes = [unpack(dynamics.frame())[1].cell for dynamics in (fast, stock)]
    # Single precision, and a pair that meets the cutoff a step apart: see test_built_in.
    assert boxes[0] == pytest.approx(boxes[1], abs=1e-5 * boxes[1].max())
    assert (fast.velocities() - stock.velocities()).std() < 3e-4 * stock.velocities().std()


@pytest.mark.parametrize("case", CASES)
def test_the_trajectory_is_stock_lammps_own(tmp_path, case):
    fast, stock = (engine.open() for engine in engines(tmp_path, CASES[case]))
    assert_same_trajectory(fast, stock)
    first = ending(fast, fast.start, 2, 20)
    ending(fast, fast.start, 3, 30)
    assert ending(fast, fast.start, 2, 20) == first


@pytest.mark.parametrize("order", [{"compute": "most"}, Q6 | {"types": [1], "threshold": 0.4}])
def test_so_it_is_with_a_lambda_that_needs_its_own_neighbours(tmp_path, order):
    both = engines(tmp_path, UNLIKE + COUNT + NVT, order)
    assert_same_trajectory(*(engine.open() for engine in both))


@pytest.mark.parametrize(
    ("text", "order", "cause", "foreseen"),
    [
        (CHARGED + NVT, None, "lj/cut/coul/cut", True),
        (LJ_SCRIPT + "neigh_modify exclude type 2 2\n" + NVT, None, "exclude", True),
        (LJ_SCRIPT + "variable e equal pe\n" + NVT, {"variable": "e"}, "reads `pe`", True),
        (LJ_SCRIPT.replace("cut 2.0", "cut 3.5") + NVT, None, "two cutoffs wide", False),
        (ICE + "pair_style sw\npair_coeff * * P.sw W W\n" + COLD, None, "exponents", False),
    ],
    ids=["style", "exclusion", "energy", "narrow", "exponent"],
)
def test_what_is_not_covered_keeps_stock_forces_and_says_why(
    tmp_path, capsys, text, order, cause, foreseen
):
    engine, stock = engines(tmp_path, text, order)
    dynamics = engine.open()
    assert cause in " ".join(engine.sentences(dynamics.describe()))
    assert cause in (" ".join(engine.notes()) if foreseen else capsys.readouterr().err)
    assert ending(dynamics, dynamics.start, 1) == ending(stock.open(), dynamics.start, 1)


@pytest.mark.parametrize(("name", "differs"), [("epsilon", "forces"), ("shift", "energy")])
def test_the_check_catches_a_misread_potential(tmp_path, monkeypatch, name, differs):
    def misread(*arguments):
        style = read(*arguments)
        getattr(style.potential.lennard_jones, name)[1, 1] += 0.01
        return style

    read = fast_forces.read_formulas
    monkeypatch.setattr(fast_forces, "read_formulas", misread)
    dynamics = engines(tmp_path, UNLIKE + NVT)[0].open()
    assert dynamics.model.kernel is None
    assert f"{differs} differed" in dynamics.describe().forces


def test_an_atom_that_leaves_a_shrink_wrapped_surface_is_followed(tmp_path):
    text = SLAB.replace("p p f", "p p s") + "fix 1 all nve\n"
    fast, stock = (engine.open() for engine in engines(tmp_path, text, rate_per="area"))
    for dynamics in (fast, stock):
        dynamics.launch(dynamics.start, rng(1))
        snapshot = dynamics.snapshot()
        snapshot["velocities"][np.argmax(unpack(dynamics.start)[0][:, 2])] = (0, 0, 40)
        dynamics.restore(snapshot)
        dynamics.advance(100)
    assert unpack(fast.frame())[1].cell[2, 2] > 20
    assert (fast.velocities() - stock.velocities()).std() < 3e-4 * stock.velocities().std()
