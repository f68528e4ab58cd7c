"""A chain of trials has the dynamics of the user's script, as stock LAMMPS runs it."""

import math
import os
import re
import signal

import numpy as np
import pytest

import jffs
from jffs.engines.lammps.instance import open_lammps, shipped_potentials
from jffs.engines.lammps.script import fast_forces
from jffs.errors import InputError, RunError
from jffs.geometry import pack, unpack, unpack_state
from jffs.molecular import momenta
from tests.engines.lammps_systems import LJ, NVT, build, liquid, rng, script
from tests.engines.small_scripts import (
    DIPOLES,
    ELLIPSOIDS,
    FLUID,
    KEPT,
    SPHERES,
    SPRINGS,
    Q,
    relay,
    sampled,
    stock,
)
from tests.engines.test_fast_forces import ICE


@pytest.mark.parametrize("name", KEPT)
def test_what_stock_lammps_keeps_is_kept(name, tmp_path):
    found = relay(sampled(tmp_path, KEPT[name], forces="lammps"))
    np.testing.assert_allclose(found, stock(tmp_path, KEPT[name]), atol=1e-9)


UNBROKEN = {
    "barostat": FLUID + "fix 1 all npt temp 0.8 0.8 0.2 aniso 1 1 1\nvariable q equal lx/ly",
    "a fix that acts now and then": f"{FLUID}fix 1 rest nve\nfix 2 rest momentum 50 linear 1 1 1\n"
    "variable q equal vcm(rest,z)",
    "friction": FLUID
    + "fix 1 all nvt temp .8 .8 .2\nfix 2 low viscous 3\nvariable q equal ke(low)",
    "a fix of no list": f"{FLUID}{NVT}fix 2 all drag 1 1 1 0.1 0.1\nvariable q equal xcm(low,x)",
    "a compute for the output": f"{FLUID}{NVT}compute t rest temp\nthermo_modify temp t\n"
    "variable q equal ke(low)",
    "spheres": SPHERES + "fix 1 all nvt/sphere temp 1 1 0.2\ncompute r all erotate/sphere\n"
    "variable q equal c_r",
    "dipoles": DIPOLES + "fix 1 all nve/sphere update dipole\nvariable q equal pe",
    "ellipsoids": ELLIPSOIDS + "fix 1 all npt/asphere temp 1 1 0.2 iso 1 1 1\nvariable q equal pe",
}


@pytest.mark.parametrize("name", UNBROKEN)
def test_without_a_nudge_trials_are_the_unbroken_trajectory(name, tmp_path):
    dynamics = build(script(tmp_path, UNBROKEN[name], None, forces="lammps"), Q)
    assert dynamics._source.prepared.files, "every job would repeat the preparation"
    text = f"{UNBROKEN[name]}\nneigh_modify every 1 delay 0\nthermo 1\nthermo_style custom step pe"
    np.testing.assert_allclose(relay(dynamics, 6), stock(tmp_path, text, 6), atol=1e-7)


def test_rigid_bodies_follow_their_barostat(tmp_path):
    text = SPRINGS.split("comm_modify")[0].replace("move -0.00999", "move 0.3") + (
        "variable pair atom (id-1)%64+1\nset group all mol v_pair\nvelocity all create 1 1\n"
        "bond_coeff 1 0 0\nfix 1 all rigid/npt molecule temp 1 1 0.2 iso 2 2 1\nvariable q equal lx"
    )
    dynamics = build(script(tmp_path, text, None), Q)
    seen = stock(tmp_path, text, 1, 100).item()
    # LAMMPS gives the piston half a step's push at each set-up: 1 part in 40 with trials of 20.
    change = seen - unpack(dynamics.start)[1].cell[0, 0]
    assert relay(dynamics, 5)[-1] == pytest.approx(seen, abs=2 * abs(change) / 40)


def test_brownian_particles_start_after_a_run_with_a_tiny_time_step(tmp_path):
    text = f"{FLUID}fix 1 all brownian 0.8 5 gamma_t 1\ntimestep 1e-9\nrun 1\ntimestep 1e-4\nrun 1"
    assert len(relay(sampled(tmp_path, text), 1)) == 1


def test_what_earlier_releases_asked_for_or_allowed_still_runs(tmp_path):
    text = f"{FLUID}{NVT}fix 2 low spring/rg 50 NULL\nvariable q equal gyration(low)"
    listed = build(script(tmp_path, text, extra_fixes="spring/rg", forces="lammps"), Q)
    np.testing.assert_allclose(relay(listed, 3), stock(tmp_path, text, 3), atol=1e-7)
    text = f"{FLUID}fix 1 all nve\nfix 2 all press/langevin iso 1 1 1 temp 1 1 5"
    assert build(script(tmp_path, text, momentum_memory=0.95), Q).contents.ensemble == "NpH"


@pytest.mark.skipif("JFFS_LAMMPS" not in os.environ, reason="The wheel has no PLUMED")
def test_plumed_is_defined_anew_before_a_barostat_and_before_lambda(tmp_path, monkeypatch):
    if not open_lammps().has_style("fix", "plumed"):
        pytest.skip("This build has no PLUMED")
    monkeypatch.chdir(tmp_path)
    bias = "d: DISTANCE ATOMS=1,50\nRESTRAINT ARG=d AT=1.5 KAPPA=20\nPRINT ARG=d FILE=COLVAR\n"
    (tmp_path / "p.dat").write_text(bias)
    text = f"{FLUID}fix p all plumed plumedfile p.dat outfile p.log\n"
    text += "fix 1 all npt temp .8 .8 .2 iso 1 1 1\nneigh_modify delay 0\nvariable q equal f_p"
    found = relay(build(script(tmp_path, text, None, extra_fixes="plumed"), Q), 110, 2)
    np.testing.assert_allclose(found, stock(tmp_path, text, 110, 2), atol=1e-7)


def test_too_old_a_lammps_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(type(open_lammps()), "version", lambda _: 20240829)
    with pytest.raises(InputError, match="needs LAMMPS 22 Jul 2025 or later.*20240829"):
        sampled(tmp_path, FLUID + NVT)


def test_cold_springs_stay_cold(tmp_path):
    dynamics = sampled(tmp_path, SPRINGS)
    assert dynamics.temperature == 0.8
    # Both creep up from nothing. One redrawn trial would put them at a tenth of 0.8.
    assert relay(dynamics).max() < 3 * stock(tmp_path, SPRINGS).max() < 0.01


def test_the_fast_forces_give_way_where_their_barostat_departs(tmp_path, monkeypatch):
    text = ICE.replace("0 4", "0 3").replace("6.2", "5.43") + (
        "pair_style sw\npair_coeff * * Si.sw Si Si\nvelocity all create 250 1\n"
        "fix 1 all npt temp 250 250 200 iso 1 1 1000 couple none\nvariable q equal lx/ly"
    )
    monkeypatch.setenv("LAMMPS_POTENTIALS", str(shipped_potentials()))
    fast = build(script(tmp_path, text, None), Q)
    assert fast.model.kernel
    np.testing.assert_allclose(relay(fast, 4), stock(tmp_path, text, 4), atol=1e-4)
    monkeypatch.setattr(fast_forces, "_needs", lambda *_: (None, False))
    assert "a trajectory departed" in build(script(tmp_path, text, None), Q).describe().forces


def test_a_nudge_parts_siblings_and_leaves_a_liquid_as_warm(tmp_path):
    scripted = sampled(tmp_path, FLUID + NVT)
    for dynamics, start in ((scripted, scripted.start), (build(LJ), liquid("lj"))):
        dynamics.launch(start, rng(0))
        dynamics.advance(300)
        parent, before, starts, ends = dynamics.configuration(), dynamics.velocities(), [], []
        for seed in range(200):
            dynamics.launch(parent, rng(seed))
            starts.append(dynamics.velocities())
            assert np.array_equal(dynamics.carried()["baths"], unpack_state(parent)["baths"])
        heating = np.square(starts).sum(axis=(1, 2)) / np.square(before).sum() - 1
        assert abs(heating.mean()) < 4 * heating.std() / math.sqrt(200) + momenta.NUDGE**2 / 4
        # The parent's own temperature is within a fifth of the mean.
        assert np.std(starts - before) / before.std() == pytest.approx(momenta.NUDGE, rel=0.2)
        for seed in (1, 2):
            dynamics.launch(parent, rng(seed))
            dynamics.advance(1500)
            ends.append(dynamics.velocities().ravel())
        assert abs(np.corrcoef(*ends)[0, 1]) < 4 / math.sqrt(len(ends[0]))


def test_without_a_thermostat_a_nudge_keeps_the_energy(tmp_path):
    dynamics = sampled(tmp_path, FLUID + "fix 1 all nve")
    before = unpack_state(dynamics.start)["velocities"]
    dynamics.launch(dynamics.start, rng(1))
    assert not np.allclose(dynamics.velocities(), before, atol=1e-3)
    assert np.square(dynamics.velocities()).sum() == pytest.approx(np.square(before).sum(), 1e-12)


def test_only_mobile_atoms_are_nudged(tmp_path):
    dynamics = sampled(tmp_path, FLUID + NVT, mobile="rest")
    dynamics.launch(dynamics.start, rng(1))
    changed = (dynamics.velocities() != unpack_state(dynamics.start)["velocities"]).any(axis=1)
    assert np.array_equal(changed, dynamics.session.members("rest"))


@pytest.mark.parametrize(
    ("fixes", "nudged"),
    [
        ("fix 1 all nve\nfix 2 all langevin 0.8 0.8 1 5", False),
        ("timestep 1e-4\nfix 1 all brownian 0.8 5 gamma_t 1", False),
        ("fix 1 all nve\nfix 2 all temp/csvr 0.8 0.8 5 5", True),
    ],
)
def test_seeds_part_siblings_where_they_can(fixes, nudged, tmp_path):
    dynamics, ends = sampled(tmp_path, FLUID + fixes), set()
    assert dynamics.temperature == 0.8
    for seed in (1, 2):
        dynamics.launch(dynamics.start, rng(seed))
        same = np.array_equal(dynamics.velocities(), unpack_state(dynamics.start)["velocities"])
        assert same != nudged
        dynamics.advance(3)
        ends.add(dynamics.frame().tobytes())
    assert len(ends) == 2


WELL = """\
units lj
region box block -9 9 -9 9 -9 9
create_box 1 box
create_atoms 1 single 0 0 0
mass 1 1
pair_style zero 1
pair_coeff * *
fix 1 all nve
fix 2 all langevin 2 2 0.2 5
timestep 0.05
variable q equal ke(all)
"""


def test_trials_of_one_step_keep_a_langevin_particle_at_its_temperature(tmp_path):
    energies = relay(sampled(tmp_path, WELL), 1200, 1)[50:]
    # Drawing each step's force twice would halve it. The energy's spread is 0.82 of its mean, and
    # it forgets within 4 steps.
    assert energies.mean() == pytest.approx(3, rel=4 * 0.82 / math.sqrt(len(energies) / 4))


def test_the_rate_of_one_brownian_particle_is_the_exact_one(tmp_path):
    text = WELL.split("fix 1")[0].replace("single 0", "single -1") + (
        "variable f atom 12*x*(1-x*x)\nfix 1 all addforce v_f 0 0\n"
        "fix 2 all brownian 1 5 gamma_t 1\ntimestep 0.002\nvariable q equal xcm(all,x)"
    )
    config = {"system": script(tmp_path, text, None), "order_parameter": Q}
    config["system"]["rate_per"] = "system"
    config["milestones"] = {"basin": -1, "values": [-0.6, -0.2, 0.3, 0.9], "partial": True}
    config["sampling"] = {"basin_crossings": 100, "crossings": 60, "shards": 1}
    summary = jffs.compute_rate(config)
    x = np.linspace(-3, 0.9, 4000)
    weight, step = np.exp(-3 * (x**2 - 1) ** 2), x[1] - x[0]
    wait = (np.cumsum(weight) / weight)[x > -1].sum() * step**2
    low, high = summary["jffs"]["log10_interval"]
    # Twice the 95% half-width is four standard errors.
    assert summary["jffs"]["log10_rate"] == pytest.approx(-math.log10(wait), abs=high - low)
    assert high - low < 0.7 and summary["temperature"] == 1


@pytest.mark.parametrize("value", ["", "é", "a b", "#1", "-3"])
def test_variables_reach_lammps_as_its_own_option_gives_them(value, tmp_path):
    text = f"{FLUID}{NVT}write_data 'melt${{tag}}.data'\nvariable q equal 1${{more}}\nrun 1"
    dynamics = build(script(tmp_path, text, variables={"tag": value, "more": ""}), Q)
    assert relay(dynamics, 1, 1) == [1]


def test_a_crash_is_an_error_with_the_end_of_the_log(tmp_path, monkeypatch):
    from jffs.engines.lammps import twin

    monkeypatch.setattr(twin, "renew", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    with pytest.raises(RunError, match=re.escape("crashed (Killed)") + "(?s:.*)atom_modify sort"):
        sampled(tmp_path, FLUID + "fix 1 all nve\nfix 2 all langevin 1 1 1 5")


@pytest.mark.parametrize("seed", range(20))
def test_a_whole_state_comes_out_of_its_array_as_it_went_in(seed):
    random, box = rng(seed), unpack(liquid("lj"))[1]
    atoms, spins, baths = random.integers([1, 0, 0], [9, 8, 30])
    state = {"velocities": (atoms, 3), "spins": (atoms, spins), "baths": baths}
    state = {name: random.normal(size=shape) for name, shape in state.items()}
    positions, motion = random.random((atoms, 3)), np.hstack([state["velocities"], state["spins"]])
    packed = pack(positions, box, motion, state["baths"])
    assert np.array_equal(unpack(packed)[0], positions)
    np.testing.assert_equal(unpack_state(packed), {k: v for k, v in state.items() if v.size})
