"""Trajectories through `mdrun` keep the promises of `Dynamics`, and are stock GROMACS's."""

import math
import shutil
import time

import numpy as np
import pytest

from jffs.engine import PathFrame
from jffs.geometry import pack, unpack, unpack_state
from jffs.method.trajectory import follow
from jffs.molecular.momenta import NUDGE
from jffs.order.kinds import KINDS
from tests.engines.gromacs.systems import (
    BAROSTAT,
    EXTENDED,
    HEIGHT,
    argon,
    engine_of,
    gmx,
    launched,
    needs_gmx,
    orders,
    stock_frames,
    water,
    write_index,
)

pytestmark = needs_gmx

BATHS = {
    "rescaling": {"pcoupl": "c-rescale", **BAROSTAT},
    "extended": EXTENDED,
    "langevin": {"integrator": "sd", "tcoupl": "no"},
    "verlet": {"integrator": "md-vv", "tcoupl": "nose-hoover", "pcoupl": "mttk", **BAROSTAT},
}


def state(dynamics):
    return {name: array.tobytes() for name, array in dynamics.snapshot().items()}


@pytest.mark.parametrize("bath", BATHS)
def test_a_trajectory_does_not_depend_on_its_division_its_stride_or_what_ran_before(tmp_path, bath):
    dynamics = launched(engine_of(argon(tmp_path, BATHS[bath])).open())
    whole = orders(dynamics, 47), state(dynamics)
    assert (orders(launched(dynamics, seed=2), 20) == whole[0][:2]) == (
        bath in ("extended", "verlet")
    )
    launched(dynamics)
    assert (
        orders(dynamics, 13) + orders(dynamics, 7) + orders(dynamics, 27),
        state(dynamics),
    ) == whole
    other = launched(engine_of(argon(tmp_path, BATHS[bath], HEIGHT | {"stride": 5})).open())
    assert orders(other, 47)[1::2] == whole[0]
    assert other.configuration().tobytes() == dynamics.configuration().tobytes()
    # Step 50 is mdrun's last in one of these, and not in the other.
    dynamics.advance(3)
    launched(other).advance(50)
    assert other.configuration().tobytes() == dynamics.configuration().tobytes()


@pytest.mark.parametrize("bath", ["extended", "verlet"])
def test_the_thermostat_and_the_barostat_survive_a_save(tmp_path, bath):
    engine = engine_of(argon(tmp_path, BATHS[bath]))
    dynamics = launched(engine.open())
    dynamics.advance(120)
    unbroken = dynamics.frame()
    launched(dynamics).advance(100)
    snapshot, other = dynamics.snapshot(), engine.open()

    def miss(snapshot):
        other.restore(snapshot)
        other.advance(20)
        return np.abs(other.frame()[:3] - unbroken[:3]).max(), other.velocities()

    box_error, velocities = miss(snapshot)
    launched(dynamics).advance(120)
    # In Å and Å/ps: single precision's rounding, grown for 20 steps.
    assert box_error < 1e-4 and np.abs(velocities - dynamics.velocities()).max() < 1e-3
    # As earlier releases stored it.
    assert np.array_equal(miss({k: v for k, v in snapshot.items() if k != "baths"})[1], velocities)
    box_error, velocities = miss(snapshot | {"checkpoint": (), "baths": snapshot["baths"][:1]})
    assert box_error > 1e-3 and np.abs(velocities - dynamics.velocities()).max() > 1e-2


def test_a_save_has_the_same_bytes_at_another_time_and_in_another_folder(tmp_path):
    def saves(folder):
        dynamics, found = launched(engine_of(argon(folder, BATHS["rescaling"])).open()), []
        list(follow(dynamics, 75, 25, save=found.append))
        return [[array.tobytes() for array in snapshot.values()] for snapshot in found]

    first = saves(tmp_path / "a")
    time.sleep(1)
    assert saves(tmp_path / "another") == first and len(first) == 3


def test_it_stops_on_the_crossing_although_mdrun_is_ahead(tmp_path):
    dynamics = launched(engine_of(argon(tmp_path)).open())
    seen = orders(dynamics, 200)
    peak = int(np.argmax(seen[:-1]))
    leg = launched(dynamics).run(10**6, -math.inf, seen[peak])
    assert leg.steps == 10 * (peak + 1) and dynamics.order() == seen[peak]
    assert orders(dynamics, 200 - leg.steps) == seen[peak + 1 :]


def test_smoothing_is_the_running_mean_across_saves(tmp_path):
    def along(order):
        dynamics = launched(engine_of(argon(tmp_path, order=order)).watched())
        return [dynamics.order(), *(x for leg in follow(dynamics, 80, 40) for x in leg.orders)]

    expected = along(HEIGHT)
    for index in range(1, len(expected)):
        expected[index] += math.exp(-10 / 30) * (expected[index - 1] - expected[index])
    assert along(HEIGHT | {"smoothing": 30}) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("start", ["gen-vel", "constrained", "continuation"])
def test_it_starts_where_stock_mdrun_does_and_follows_it(tmp_path, start):
    own = {"nsteps": 20, "nstxout": 20, "nstvout": 20, "tcoupl": "nose-hoover", "tau-t": 5}
    if start == "gen-vel":
        config = argon(tmp_path, EXTENDED | own)
    else:
        own |= {"gen-vel": "no", "continuation": "yes" if start == "continuation" else "no"}
        config = water(tmp_path, own | {"nsttcouple": 10, "nstcalcenergy": 10})
    stock = stock_frames(tmp_path, "-maxwarn", 1)[20]
    if start == "continuation":
        config["system"]["trajectory"] = shutil.copy(
            tmp_path / "state.cpt", str(tmp_path / "a.cpt")
        )
        stock = stock_frames(tmp_path, "-t", "a.cpt")[20]
    dynamics = launched(engine_of(config).open())
    dynamics.advance(20)
    positions, box = unpack(state := dynamics.configuration())
    real, velocities = ~dynamics.contents.massless, unpack_state(state)["velocities"]
    # In Å and Å/ps: single precision's rounding, where mdrun sorts the atoms, grown for 20 steps.
    assert np.abs(box.minimum_image(positions - 10 * stock.x)).max() < 1e-3
    assert (velocities - 10 * stock.v)[real].std() < 1e-2
    assert box.cell == pytest.approx(10 * stock.box, abs=1e-5)


@pytest.mark.parametrize(("stride", "every"), [(1, 1), (7, 3), (10, 5)])
def test_trials_continue_their_parents_state_in_any_phase_of_the_baths(tmp_path, stride, every):
    """Three generations, each launched from a crossing, against one unbroken stock run."""
    own = {"nsteps": 50, "nstxout": 1, "nstvout": 1, "nsttcouple": every, "nstpcouple": 4}
    # Springs give the centre of mass a momentum to remove.
    own |= {"define": "-DPOSRES", "refcoord-scaling": "all", "nstcomm": 8, "nstcalcenergy": 1}
    config = argon(tmp_path, EXTENDED | own, HEIGHT | {"stride": stride})
    config["system"]["max_warnings"] = 1
    stock = stock_frames(tmp_path, "-r", "conf.gro", "-maxwarn", 2)[50]
    dynamics = engine_of(config).open()

    def miss(stored):
        state = dynamics.start
        for _ in range(3):
            dynamics.launch(state, np.random.default_rng(0))
            # mdrun runs on past this crossing, and writes no checkpoint there.
            assert dynamics.run(10**6, math.inf, math.inf).steps == stride
            state = stored(dynamics.configuration())
        dynamics.launch(state, np.random.default_rng(0))
        dynamics.advance(50 - 3 * stride)
        return np.abs(dynamics.velocities() / 10 - stock.v).max() / stock.v.std()

    def at_rest(state):
        parts = unpack_state(state)
        return pack(*unpack(state), parts["velocities"], parts["baths"][:1])

    # Single precision's rounding, grown for 50 steps.
    assert miss(lambda state: state) < 1e-4 < miss(at_rest) / 10


def test_siblings_in_water_are_nudged_apart_and_its_sites_are_no_wall(tmp_path):
    engine = engine_of(water(tmp_path, {"define": "-DLINCS"}, broken=True))
    engine.check(None, 200)
    dynamics = engine.dynamics()
    parent = unpack_state(dynamics.start)["velocities"]
    first, second = (launched(dynamics, seed).velocities() for seed in (1, 2))
    assert dynamics.describe().temperature == 300 and not first[3::4].any()
    assert (first - parent).std() / parent.std() == pytest.approx(NUDGE, rel=0.2)
    assert not np.array_equal(first, second)


def test_a_trial_of_the_built_in_water_continues_its_parent(tmp_path, monkeypatch):
    water(tmp_path)
    system = {"model": "tip4p-ice", "engine": "gromacs", "structure": str(tmp_path / "conf.gro")}
    system["temperature"] = 300
    monkeypatch.setattr("jffs.engines.gromacs.dynamics.seed_of", lambda seeds: 1)
    config = {"system": system, "order_parameter": HEIGHT, "milestones": {"last": 500}}
    dynamics = launched(engine_of(config).dynamics())
    dynamics.run(100, math.inf, math.inf)
    parent = dynamics.configuration()
    dynamics.advance(20)
    unbroken = dynamics.velocities()
    monkeypatch.setattr("jffs.molecular.momenta.NUDGE", 0)
    dynamics.launch(parent, np.random.default_rng(2))
    dynamics.advance(20)
    # Far less than the nudge: M is placed anew, and the pair list is built on other steps.
    assert (dynamics.velocities() - unbroken).std() < NUDGE / 10 * unbroken.std()


def test_molecules_may_be_whole_or_broken(tmp_path):
    whole, broken = (
        launched(engine_of(water(tmp_path / str(cut), broken=cut)).open()) for cut in (0, 1)
    )
    assert len({(tmp_path / cut / "conf.gro").read_text()[200:2000] for cut in "01"}) == 2
    assert whole.order() == broken.order() > 0 and orders(whole, 20) == orders(broken, 20)
    (first, box), (second, _) = unpack(whole.frame()), unpack(broken.frame())
    # GRO rounds the box's edge by up to 0.005 Å where an atom is moved across it.
    assert np.abs(box.minimum_image(first - second)).max() < 0.1


def test_frozen_and_restrained_atoms_stay_where_the_user_put_them(tmp_path):
    mdp = {"define": "-DPOSRES", "freezegrps": "floor", "freezedim": "Y N Y", "comm-mode": "none"}
    config = argon(tmp_path, mdp, HEIGHT | {"group": "Floor"})
    write_index(config, floor=[2, 3, 5])
    dynamics = launched(engine_of(config).dynamics())
    held = np.zeros((108, 3), bool)
    held[[1, 2, 4], ::2] = True
    assert dynamics.describe().order_atoms == [1, 2, 4]
    assert np.array_equal(dynamics.velocities() == 0, held)
    dynamics.advance(300)
    moved = unpack(dynamics.frame())[0] - unpack(dynamics.start)[0]
    # A spring of 50 kJ/(mol Å²) allows 0.12 Å at 90 K. Without it, this crystal's atoms move 0.3.
    assert np.array_equal(moved == 0, held) and moved.std() < 0.15


def test_the_built_in_water_has_the_energy_that_lammps_gives_it(tmp_path):
    water(tmp_path)
    system = {"model": "tip4p-ice", "structure": str(tmp_path / "conf.gro"), "temperature": 300}
    config = {"system": system | {"tail_correction": True}, "milestones": {"last": 50}}
    config["system"]["pppm_accuracy"] = 1e-6
    lammps = launched(engine_of(config).open())
    lammps.session.command("thermo_style custom pe", "run 0 post no")
    expected = lammps.session.lmp.get_thermo("pe") * 4.184

    config["system"] = system | {"tail_correction": True, "engine": "gromacs"}
    engine = engine_of(config)
    dynamics = engine.open()
    assert np.allclose(dynamics.start, lammps.start)
    assert dynamics.units == lammps.units
    engine.write_path([PathFrame(0, 0, dynamics.start)], tmp_path / "water", dynamics.describe())
    gmx(tmp_path, "mdrun", "-s", "water.tpr", "-nt", 1)
    gmx(tmp_path, "energy", answer="Potential\n")
    found = float((tmp_path / "energy.xvg").read_text().split()[-1])
    # PME at its default spacing is good to a few parts in ten thousand.
    assert found == pytest.approx(expected, rel=5e-4)


KIND_KEYS = {
    "averaged-q6": {"cutoff": 3.5, "threshold": 0.2},
    "q6-correlation": {"cutoff": 3.2, "threshold": 0.3},
    "bond-count": {"cutoff": 3.5, "bonds": 2},
    "chill+": {"cutoff": 3.5, "phase": "hydrate"},
    "dense": {"cutoff": 3.2, "bonds": 5},
    "cavity": {"cutoff": 3.2, "radius": 2.4},
}


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "mcg"])
def test_every_kind_is_watched_as_it_is_defined_on_the_oxygens(tmp_path, kind):
    config = water(tmp_path, broken=True)
    config["order_parameter"] = {"kind": kind, "types": "OW", "stride": 5, **KIND_KEYS[kind]}
    dynamics = launched(engine_of(config).open())
    watched, defined = [], []
    while dynamics.step < 20:
        # Every λ is out of these bounds, so it stops at each evaluation.
        watched += dynamics.run(20 - dynamics.step, math.inf, math.inf).orders
        positions, box = unpack(dynamics.frame())
        defined.append(dynamics.definition.value(positions[::4], box))
    assert watched == pytest.approx(defined) and len(watched) == 4
    assert max(watched) > 0 or kind == "chill+"


def third_molecule(positions, box, atoms):
    return int(atoms.ids[(atoms.molecules == 3) & (atoms.types == "HW2")][0])


def test_a_users_function_gets_the_atoms_names_and_molecules(tmp_path):
    config = water(tmp_path) | {"order_parameter": {"function": f"{__name__}:third_molecule"}}
    assert launched(engine_of(config).open()).order() == 11
