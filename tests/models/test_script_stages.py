"""Scripts as their authors run them: stages, loops, files of their own, and what jffs says."""

import math
import os
import re
import signal
import threading
import zipfile

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from jffs.commands import main
from jffs.config import resolve_config
from jffs.engines.lammps.instance import open_lammps
from jffs.engines.lammps.script import preparation
from jffs.errors import InputError
from jffs.geometry import unpack
from jffs.jobs import steps
from jffs.store.opening import Opening
from tests.engines.lammps_systems import (
    LJ_SCRIPT,
    NVT,
    Q6,
    UNBOUNDED,
    build,
    check,
    ending,
    engine_of,
    rng,
    script,
)
from validation import staged_scripts

MELT = LJ_SCRIPT + "velocity all create 4 1\nfix 1 all nvt temp 2 2 0.1\nrun 150\n"
STEP = {"variable": "at"}
"""With `variable at equal $(step)` just before it, λ tells which run was taken."""


def said(system, order=Q6):
    return "\n".join(engine_of(system, order).notes())


def outcome(system, order=Q6):
    engine = build(system, order)
    return ending(engine, engine.start, 1, steps=10)


def invoke(folder, command, system, order, *flags, **sections):
    config = {"system": system, "order_parameter": order, **sections}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    result = CliRunner().invoke(main, [command, str(folder / "config.yaml"), *flags])
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.parametrize("name", staged_scripts.CASES)
def test_sampling_starts_from_the_state_and_the_forces_of_stock_lammps(name, capfd):
    case = staged_scripts.CASES[name]
    dynamics = staged_scripts.in_jffs(case)
    dynamics.launch(dynamics.start, rng(1))
    with staged_scripts.in_stock_lammps(case) as stock:
        assert staged_scripts.start_difference(dynamics.start, stock) < 1e-9
        stock.command("run 0")
        assert dynamics.order() == pytest.approx(stock.get_thermo("pe"), rel=1e-9)
    assert "repeat its preparation" not in capfd.readouterr().err


def test_the_mean_volume_and_energy_are_those_of_stock_lammps():
    case = staged_scripts.CASES["melt, ramp, NpT"]
    with staged_scripts.in_stock_lammps(case) as stock:
        found = staged_scripts.means(case, staged_scripts.in_jffs(case), stock, 8, 400)
    # Student's t with 14 degrees of freedom is beyond 4.2 once in a thousand.
    assert np.abs(staged_scripts.deviations(found)).max() < 4.2


def test_coefficients_that_a_restart_file_lacks_come_from_the_data_file(tmp_path, capfd):
    stock = open_lammps()
    stock.commands_string(f"{LJ_SCRIPT}write_data {tmp_path}/plain.data nocoeff")
    coefficients = "Pair Coeffs\n\n1 lj/cut 1.0 1.0\n2 lj/cut 0.5 0.9\n\nAtoms"
    data = (tmp_path / "plain.data").read_text().replace("Atoms", coefficients)
    (tmp_path / "plain.data").write_text(data)
    text = "pair_style hybrid lj/cut 2.0\nread_data plain.data\nvariable e equal pe\n" + NVT
    engine = build(
        script(tmp_path, text + "velocity all create 1 1\nrun 5\nrun 5"), {"variable": "e"}
    )
    engine.launch(engine.start, rng(1))
    stock.commands_string("pair_coeff 2 2 0.5 0.9\npair_coeff 1 2 $(sqrt(0.5)) $(sqrt(0.9))")
    stock.commands_string(f"{NVT}velocity all create 1 1\nrun 5")
    assert engine.order() == pytest.approx(stock.get_thermo("pe"), rel=1e-9)
    assert not capfd.readouterr().err


def test_a_system_that_no_restart_file_holds_is_prepared_again(tmp_path, capfd):
    # `fix adapt` leaves its last coefficients behind, and a hybrid style does not save them.
    text = LJ_SCRIPT + (
        "pair_style hybrid lj/cut 2.0\npair_coeff * * lj/cut 1 1\nvariable e equal pe\n"
        f"variable grown equal ramp(1,2)\nfix 2 all adapt 1 pair lj/cut epsilon * * v_grown\n{NVT}"
        "velocity all create 1 1\nrun 10\nunfix 2\n"
    )
    engine = build(script(tmp_path, text + "run 10"), {"variable": "e"})
    engine.launch(engine.start, rng(1))
    stock = open_lammps()
    stock.commands_string(text + "run 0")
    assert engine.order() == pytest.approx(stock.get_thermo("pe"), rel=1e-9)
    assert "every job must repeat its preparation" in capfd.readouterr().err


def test_skip_leaves_out_the_fix_that_the_id_last_stands_for(tmp_path):
    text = MELT + "unfix 1\n{}fix 2 all nvt temp 0.8 0.8 0.5\nrun 9"
    expected = outcome(script(tmp_path, text.format("")))
    bias = (
        "fix 1 all absent ${nothing}\nfix_modify 1 energy yes\nvariable b equal f_1\n"
        "compute odd all absent\nthermo_style custom step v_b c_odd\n"
    )
    system = script(tmp_path, text.format(bias), skip=1)
    assert outcome(system) == expected
    assert "fix 1 (system.skip names it); compute odd (LAMMPS says" in said(system)
    with pytest.raises(InputError, match="needs f_1, which is left out"):
        check(system, {"variable": "b"})
    with pytest.raises(InputError, match="no fix or compute 'metad'.* 1 and 2"):
        check(script(tmp_path, text.format(""), skip="metad"), Q6)


def test_a_script_for_accelerators_and_partitions_runs_in_one_process(tmp_path):
    text = (
        "package gpu 1\nsuffix gpu\nvariable T world 0.8 0.9\nvariable n uloop 3\n"
        + LJ_SCRIPT.replace("lj/cut", "lj/cut/kk")
        + "partition yes 1 fix 1 all nvt/gpu temp $T $T 0.5\npartition no 1 quit\nrun 9"
    )
    assert outcome(script(tmp_path, text)) == outcome(script(tmp_path, LJ_SCRIPT + NVT))


def test_a_potential_that_lammps_ships_is_found_with_a_note(tmp_path):
    text = "units metal\nlattice fcc 3.615\nregion r block 0 3 0 3 0 3\ncreate_box 1 r\n"
    text += "create_atoms 1 box\npair_style eam\npair_coeff * * Cu_u3.eam\nvariable e equal pe\n"
    system, order = script(tmp_path, text + "fix 1 all nve\nrun 9", 300), {"variable": "e"}
    engine = build(system, order)
    engine.launch(engine.start, rng(1))
    # The potential was fitted to copper's cohesive energy.
    assert engine.order() / 108 == pytest.approx(-3.54, abs=0.005)
    assert "Cu_u3.eam is not where the script says" in said(system, order)


def test_smooth_spheres_move_as_points(tmp_path):
    points = LJ_SCRIPT.replace("mass 2 3.0", "mass 2 1.0")
    spheres = "atom_style sphere\n" + re.sub("mass . ...", "set atom * mass 1", points)
    one, other = (build(script(tmp_path, text + NVT), Q6) for text in (spheres, points))
    for engine in (one, other):
        ending(engine, engine.start, 1, steps=10)
    assert np.array_equal(one.frame(), other.frame())


def test_ctrl_c_ends_a_long_preparation(tmp_path, monkeypatch):
    usual = preparation.Preparation.run

    def interrupted(self, *arguments):
        threading.Timer(0.2, os.kill, (os.getppid(), signal.SIGINT)).start()
        usual(self, *arguments)

    monkeypatch.setattr(preparation.Preparation, "run", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        build(script(tmp_path, LJ_SCRIPT + NVT + "run 1000000000\nrun 1"), Q6)
    signal.signal(signal.SIGINT, before)


def test_a_script_finds_its_own_files_and_leaves_the_users_alone(tmp_path):
    home, elsewhere = tmp_path / "home", tmp_path / "elsewhere"
    for folder in (home, elsewhere):
        folder.mkdir()
        for name in ("value.in", "moved.in", "frames.9"):
            (folder / name).write_text("variable sum equal 1000\n")
    (home / "base.in").write_text("variable sum equal 1\n")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    text = f"""{LJ_SCRIPT}{NVT}
        shell cp base.in ../elsewhere/moved.in
        shell cd ../elsewhere
        include moved.in
        print "variable sum equal $(v_sum+10)" file {home}/value.in
        shell cd {home}
        include value.in
        shell rm base.in
        shell echo started
        dump 1 all atom 5 frames.*
        fix 9 all print 5 "$(step)" file {elsewhere}/said.txt
        run 5
        undump 1
        read_dump frames.5 5 x y z
        run 5
        write_data ../end.data
        shell python3 analyse.py
    """
    system = script(home, text)
    engine = build(system, {"variable": "sum"})
    engine.launch(engine.start, rng(1))
    assert engine.order() == 11
    assert engine_of(system, Q6).input_files()["system.input"] == [
        f"{home}/in.system",
        f"{home}/base.in",
    ]
    (home / "in.system").unlink()
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
    assert sorted(tmp_path.iterdir()) == [elsewhere, home]


def test_no_stale_file_stands_in_for_one_that_was_not_written(tmp_path):
    open_lammps().commands_string(f"{LJ_SCRIPT}write_restart {tmp_path}/saved.100")
    text = f"{LJ_SCRIPT}{NVT}restart 100 saved\nrun 5\nclear\nread_restart saved.*\n{NVT}run 5"
    with pytest.raises(InputError, match="line 17, `read_restart saved"):
        check(script(tmp_path, text), Q6)


def test_a_dynamic_group_feeds_lambda_as_in_stock_lammps(tmp_path):
    text = LJ_SCRIPT + (
        "compute q all orientorder/atom degrees 1 6 components 6 nnn NULL cutoff 1.5\n"
        "compute links all coord/atom orientorder q 0.5\nvariable ordered atom c_links>=8\n"
        "group solid dynamic all var ordered every {}\ncompute label solid cluster/atom 1.5\n"
        "compute pieces solid chunk/atom c_label compress yes\n"
        "compute sizes solid property/chunk pieces count\nvariable size equal max(c_sizes)\n"
        "fix 1 all nvt temp 1.5 1.5 0.1\n"
    )
    engine = build(script(tmp_path, text.format(1000), 1.5), {"variable": "size", "stride": 5})
    ending(engine, engine.start, 2, steps=100)
    engine.launch(engine.start, rng(1))
    velocities = engine.velocities()
    sizes = [engine.order(), *engine.run(100, *UNBOUNDED).orders]

    stock = open_lammps()
    stock.commands_string("atom_modify map yes\n" + text.format(1))
    stock.scatter_atoms("v", 1, 3, np.ctypeslib.as_ctypes(velocities.ravel()))
    stock.commands_string(f"fix 2 all print 5 '${{size}}' file {tmp_path}/sizes\nrun 100")
    stock.close()
    assert sizes == np.loadtxt(tmp_path / "sizes").tolist()
    assert sizes[0] > 2 * sizes[-1]
    frozen = text.replace("dynamic all var ordered every {}", "variable ordered")
    frozen = frozen.replace("group solid", "run 0\ngroup solid")
    assert "must be `dynamic`" in said(script(tmp_path, frozen, 1.5), {"variable": "size"})


PLANE = """\
dimension 2
lattice hex 0.4
region cell block 0 12 0 7 -0.2 0.2
create_box 1 cell
create_atoms 1 box
mass 1 1
pair_style lj/cut 2.5
pair_coeff 1 1 1 1
compute label all cluster/atom 1.3
compute pieces all chunk/atom c_label compress yes
compute sizes all property/chunk pieces count
variable size equal max(c_sizes)
velocity all create 0.5 1
fix 1 all npt temp 0.5 0.5 0.5 iso 0.05 0.05 5
fix 2 all enforce2d
run 200
run 200
"""


def test_two_dimensions_give_a_rate_per_area(tmp_path):
    system, legs = script(tmp_path, PLANE, 0.5), []
    for order in ({"variable": "size"}, {"kind": "dense", "cutoff": 1.3}):
        check(system, order, last=160)
        engine = build(system, order)
        engine.launch(engine.start, rng(1))
        legs.append(engine.run(200, *UNBOUNDED).orders)
    assert legs[0] == legs[1] and len(set(legs[0])) > 5
    area, (positions, box) = engine.run(1, *UNBOUNDED).volume, unpack(engine.frame())
    assert area == pytest.approx(box.cell[0, 0] * box.cell[1, 1])
    assert not positions[:, 2].any() and not engine.velocities()[:, 2].any()
    assert engine.units.rate == "1/(sigma^2 tau)"
    assert engine_of(system, order).words(engine.describe()).volume == "σ²"


def test_a_free_surface_may_be_shrink_wrapped_for_a_rate_per_area(tmp_path):
    text = LJ_SCRIPT + "change_box all boundary p p s\n" + NVT
    used, fresh = (build(script(tmp_path, text, rate_per="area"), Q6) for _ in range(2))
    ending(used, used.start, 1, steps=300)
    start = used.configuration()
    ending(used, used.start, 3)
    assert ending(used, start, 2, steps=100) == ending(fresh, start, 2, steps=100)


def test_a_thermostat_that_counts_frozen_atoms_is_sampled_at_its_true_temperature(tmp_path):
    text = LJ_SCRIPT + NVT + "group heavy type 2\nfix 2 heavy setforce 0 0 0"
    hotter = 0.8 * (3 * 256 - 3) / (3 * 192 - 3)
    with pytest.raises(InputError, match=f"run at {hotter:.5g}"):
        check(script(tmp_path, text, rate_per="volume"), {"compute": "thermo_temp"})
    engine, seen = build(script(tmp_path, text, hotter), Q6), []
    ending(engine, engine.start, 1, steps=300)
    for _ in range(100):
        engine.advance(10)
        seen.append((engine.velocities() ** 2).sum() / (3 * 192 - 3))
    # The temperature of 573 freedoms varies by 6%, and these are ten independent samples or more.
    assert np.mean(seen) == pytest.approx(hotter, rel=4 * 0.06 / math.sqrt(10))


def test_shards_part_from_the_start_that_they_share(tmp_path):
    engine = engine_of(script(tmp_path, MELT + NVT + "run 9"), Q6).dynamics()
    start, first, again, second = (
        unpack(frame)[0]
        for frame in (engine.start, *(engine.prepare(rng(seed), math.inf) for seed in (1, 1, 2)))
    )
    assert (first == again).all()
    for one, other in ((start, first), (first, second)):
        assert np.median(np.linalg.norm(one - other, axis=1)) > 0.95


def test_a_folder_prepares_once_and_mends_damage_with_the_same_digits(tmp_path, monkeypatch):
    performed = tmp_path / "performed"
    usual = preparation.Preparation.carry_out_script

    def counted(self, *arguments):
        with performed.open("a") as tally:
            tally.write("" if self._cut_short else "|")
        return usual(self, *arguments)

    def opened(order=Q6, **keys):
        config = {"system": system | keys, "order_parameter": order, "milestones": {"last": 200}}
        opening = Opening(tmp_path / "run", resolve_config(config, tmp_path))
        folder = opening.commit()
        opening.close()
        return folder

    def job():
        engine = opened().config.engine.dynamics()
        return ending(engine, engine.start, 1)

    monkeypatch.setattr(preparation.Preparation, "carry_out_script", counted)
    system = script(tmp_path, MELT + NVT + "run 9")
    folder = opened()
    assert not performed.read_text()
    steps.prepare(folder, str(tmp_path / "system.json"))
    first, kept = job(), folder.prepared / "script.zip"
    assert performed.read_text() == "|" and zipfile.is_zipfile(kept)
    content = kept.read_bytes()
    kept.write_bytes(content[:5000] + b"damage" + content[5006:])
    assert job() == first and kept.read_bytes() == content
    opened(Q6 | {"cutoff": 1.4})
    assert kept.exists()
    opened(variables={"new": 1})
    assert not kept.exists()


def test_trace_needs_no_milestones_and_says_what_it_took(tmp_path):
    text = MELT + "unfix 1\nfix 1 all npt temp 0.8 0.8 0.5 iso 1 1 5\nfix log all print 1 x\nrun 9"
    result = invoke(tmp_path, "trace", script(tmp_path, text), Q6, "--steps", "3")
    assert [row.split(",")[0] for row in result.stdout.split()] == ["step", "0", "1", "2", "3"]
    for part in ("run 2, `run 9`, at line 19", "150 steps", "0.005 τ", "fix log (print"):
        assert part in result.stderr
    assert "Barostat:    `fix 1 all npt" in result.stderr and "Warning" not in result.stderr


@pytest.mark.parametrize("order", [Q6, {"variable": "e"}])
def test_trace_warns_of_a_solid_start_only(order, tmp_path):
    for text, solid in ((LJ_SCRIPT, True), (MELT, False)):
        system = script(tmp_path, f"{text}{NVT}variable e equal pe\nrun 9")
        result = invoke(tmp_path, "trace", system, order, "--steps", "1")
        assert ("already solid" in result.stderr) == solid


def test_suggest_needs_no_milestones(tmp_path):
    system = {"model": "python", "class": "jffs.models.chain:JumpyChain"}
    result = invoke(tmp_path, "suggest", system, {})
    suggested = yaml.safe_load(result.stdout)["milestones"]
    assert list(suggested) == ["basin", "first"] and suggested["basin"] < suggested["first"]
