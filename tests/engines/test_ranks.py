"""LAMMPS over ranks and threads has the dynamics of stock LAMMPS on one core."""

import contextlib
import json
import math
import os
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from jffs.config import resolve_config
from jffs.engine import available_cores
from jffs.engines.lammps import parallel
from jffs.engines.lammps.twin import check_parallel_twin
from jffs.errors import InputError, RunError, TrajectoryLost
from jffs.geometry import pack, unpack
from jffs.jobs.driver import run_workflow
from jffs.jobs.failures import Failure
from tests.engines.lammps_systems import LJ, NVT, UNBOUNDED, build, engine_of, liquid, rng, script
from tests.engines.small_scripts import FLUID, KEPT, SPRINGS, Q, relay, stock
from tests.engines.test_whole_state import UNBROKEN
from tests.helpers import read_summary, run_jffs
from tests.support.runs import JFFS, SUMMARY, Run, journal_bytes, save, small_lj

pytestmark = pytest.mark.skipif(available_cores() < 2, reason="Two ranks need two cores")
EVERY_STEP = "\nneigh_modify every 1 delay 0\nthermo 1\nthermo_style custom step pe"
NPT = "fix 1 all npt temp 0.8 0.8 0.2 aniso 1 1 1\n"
SHAKEN = f"fix 2 all shake 1e-8 100 0 b 1\n{NVT}"
TILTED = FLUID.replace("block 0 3 0 3 0 4", "prism 0 3 0 3 0 4 1 0 1")
CASES = {
    **{name: UNBROKEN[name] for name in ("friction", "dipoles", "ellipsoids")},
    **{name: KEPT[name] for name in ("a wall slides on", "so does one that is moved")},
    "tethers": f"{FLUID}{NVT}fix 2 low spring/self 20\nvariable q equal f_2",
    "a tilted box": f"{TILTED}fix 1 all npt temp .8 .8 .2 tri 1 1 1\nvariable q equal xy+2*xz+3*yz",
    "bonds": SPRINGS,
    "a rank with no atom": f"{FLUID}change_box all boundary p p f z delta -3 40 units box\n"
    f"fix w all wall/reflect zlo EDGE zhi EDGE\n{NVT}variable q equal pe",
    "gaps in the IDs": f"{FLUID}delete_atoms group low compress no\n{NPT}variable q equal pe",
    "a dynamic group": f"{FLUID}{NVT}group under dynamic all region low every 1\n"
    "compute n under property/atom id\ncompute sum under reduce sum c_n\nvariable q equal c_sum",
}


@pytest.fixture(autouse=True)
def yielding(monkeypatch):
    """Other tests run beside these, so a rank or thread that waits must give its core up."""
    monkeypatch.setenv("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
    monkeypatch.setenv("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "20")
    monkeypatch.setenv("OMP_WAIT_POLICY", "passive")


def ranks_of(process):
    """Not the launcher, whose command names them too."""
    found = []
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            found += [child] * (child.cmdline()[1:] == ["-m", "jffs.engines.lammps.rank"])
    return found


def have_ended(processes):
    deadline = time.monotonic() + 60
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE:
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.05)
    return True


@pytest.mark.parametrize("keys", [{"ranks": 2}, {"threads": 2}], ids=str)
def test_a_chain_of_trials_is_the_unbroken_stock_trajectory(keys, tmp_path):
    text = f"{FLUID}{NPT}variable q equal pe+lx/ly"
    with contextlib.closing(build(script(tmp_path, text, None, **keys), Q)) as dynamics:
        lmp = dynamics.session.lmp
        assert (lmp.extract_setting("world_size"), lmp.extract_setting("nthreads")) == (
            keys.get("ranks", 1),
            keys.get("threads", 1),
        )
        assert lmp.extract_global("pair_style") == "lj/cut" + "/omp" * ("threads" in keys)
        np.testing.assert_allclose(relay(dynamics, 6), stock(tmp_path, text + EVERY_STEP, 6), 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_and_so_it_is_for_all_that_a_state_holds(name, tmp_path):
    text = CASES[name] + "\nneigh_modify every 1 delay 0"
    system = script(tmp_path, text, None, ranks=2)
    with contextlib.closing(build(system, Q)) as dynamics:
        found = relay(dynamics, 4)
    np.testing.assert_allclose(found, stock(tmp_path, text + EVERY_STEP, 4), atol=1e-6)


def test_a_state_from_one_core_goes_on_alike_on_two_ranks_and_stops_on_the_same_step():
    one, order = build(LJ | {"forces": "lammps"}, {"stride": 5}), {"stride": 5}
    one.launch(liquid("lj"), rng(0))
    one.advance(53)
    saved = one.snapshot()
    expected = one.run(100, *UNBOUNDED)
    top = max(expected.orders)
    assert min(expected.orders) < top
    one.restore(saved)
    stopped = one.run(100, -math.inf, top)
    with contextlib.closing(build(LJ | {"ranks": 2}, order)) as two:
        ranks = ranks_of(psutil.Process())
        # Every atom is then far from where the next state has it.
        two.launch(two.start, rng(1))
        two.restore(saved)
        leg = two.run(100, -math.inf, top)
        assert (leg.steps, leg.orders) == (stopped.steps, stopped.orders)
        np.testing.assert_allclose(two.velocities(), one.velocities(), atol=1e-9)
        np.testing.assert_allclose(two.frame()[-4:], one.frame()[-4:], atol=1e-9)
        assert not two.describe().repeats
    assert len(ranks) == 2 and have_ended(ranks)


@pytest.mark.slow
def test_rigid_water_with_a_mesh_follows_one_core():
    water = {"model": "tip4p-ice", "atoms": 216, "temperature": 300, "cutoff": 7}
    one = build(water)
    one.launch(one.start, rng(0))
    one.advance(10)
    saved = one.snapshot()
    one.restore(saved)
    one.advance(20)
    with contextlib.closing(build(water | {"ranks": 2})) as two:
        two.restore(saved)
        two.advance(20)
        np.testing.assert_allclose(two.frame(), one.frame(), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("fixes", ["fix 1 all rigid/nvt/small molecule temp 1 1 0.2", SHAKEN])
def test_rigid_molecules_pass_the_twin_check_on_ranks(fixes, tmp_path):
    text = SPRINGS.split("comm_modify")[0].replace("move -0.00999", "move 0.3") + (
        "variable pair atom (id-1)%64+1\nset group all mol v_pair\nvelocity all create 1 1\n"
        f"bond_coeff 1 0 0.29\ntimestep 0.002\n{fixes}\nvariable q equal pe"
    )
    keys = {"momentum_memory": 0.5} if fixes == SHAKEN else {}
    engine = engine_of(script(tmp_path, text, None, ranks=2, **keys), Q)
    check_parallel_twin(engine._source)
    with contextlib.closing(engine.open()) as dynamics:
        assert len(dynamics.contents.bonds) == 64 * (fixes == SHAKEN)


@pytest.mark.slow
def test_a_blow_up_loses_a_trial_but_a_killed_rank_fails_the_job():
    with contextlib.closing(build(LJ | {"ranks": 2})) as dynamics:
        positions, box = unpack(liquid("lj").copy())
        positions[1] = positions[0] + 1e-3
        with pytest.raises(TrajectoryLost):
            dynamics.launch(pack(positions, box), rng(0))
            dynamics.run(200, *UNBOUNDED)
        dynamics.launch(liquid("lj"), rng(0))
        assert dynamics.run(10, *UNBOUNDED).steps == 10
        ranks = ranks_of(psutil.Process())
        ranks[1].kill()
        with pytest.raises(RunError, match="a rank of LAMMPS crashed") as caught:
            dynamics.run(10, *UNBOUNDED)
    assert not isinstance(caught.value, TrajectoryLost)
    assert Failure.of(caught.value, "log").passing
    assert len(ranks) == 2 and have_ended(ranks)


@pytest.mark.slow
def test_ranks_end_in_the_middle_of_a_run_when_their_job_is_killed():
    code = (
        "from tests.engines.lammps_systems import *; d = build(LJ | {'ranks': 2}); "
        "d.launch(d.start, rng(0)); print('ready', flush=True); d.advance(10**9)"
    )
    with Run(sys.executable, "-c", code) as job:
        assert job.until(lambda: "ready" in job.output), job.output
        family = psutil.Process(job.process.pid).children(recursive=True)
        ranks = ranks_of(psutil.Process(job.process.pid))
        names = {one.path for rank in ranks for one in rank.memory_maps()}
        time.sleep(0.5)
        job.process.kill()
        assert len(ranks) == 2 and have_ended(family)
    assert not [name for name in names if name.startswith("/dev/shm") and Path(name).exists()]


@pytest.mark.slow
def test_the_twin_check_passes_ranks_with_noise_and_catches_ranks_that_lose_state(
    tmp_path, monkeypatch
):
    noisy = f"{FLUID}fix 1 all nph iso 1 1 1\nfix 2 all langevin 0.8 0.8 1 5"
    engine_of(script(tmp_path, noisy, None, ranks=2), Q).check(5, 100)
    write = parallel.ParallelSession.write
    slowed = lambda self, name, values: write(self, name, values * (0.9 if name == "v" else 1))  # noqa: E731
    monkeypatch.setattr(parallel.ParallelSession, "write", slowed)
    with pytest.raises(InputError, match="departs from LAMMPS's own on one core"):
        engine_of(script(tmp_path, noisy, None, ranks=2), Q).check(5, 100)


@pytest.mark.slow
def test_a_killed_run_resumes_on_other_ranks_and_exports(tmp_path):
    config = small_lj(shards=1, basin_crossings=4, crossings=3)
    config["system"] |= {"ranks": 2, "forces": "lammps"}
    config["milestones"]["values"] = [9, 12]
    config["order_parameter"] = {"stride": 10}
    path, out = save(config, tmp_path / "config.yaml"), tmp_path / "run"
    with Run(*JFFS, "run", path, "--out", out) as run:
        assert run.until(lambda: journal_bytes(out) > 30_000), run.output
        ranks = ranks_of(psutil.Process(run.process.pid))
        run.process.kill()
        run.wait()
        assert len(ranks) == 2 and have_ended(ranks)
    kept = {one: one.read_bytes() for one in out.glob("journals/**/*.journal")}
    assert json.loads(next(out.glob("stages/*/system.json")).read_text())["repeats"] is False
    config["system"]["ranks"] = 1
    done = run_jffs("run", save(config, path), "--out", out, "--", SUMMARY)
    assert done.returncode == 0, done.stderr
    assert read_summary(out)["jffs"]["rate"] > 0
    assert all(one.read_bytes().startswith(before[:100]) for one, before in kept.items())
    done = run_jffs("export", out, "--out", tmp_path / "paths")
    assert done.returncode == 0 and list(tmp_path.glob("paths/*.lammpsdump")), done.stderr


def test_too_few_cores_are_refused_before_a_folder_is_made(tmp_path):
    config = resolve_config({"system": LJ | {"ranks": 2}}, tmp_path)
    with pytest.raises(InputError, match="need 2 cores, but this run has 1"):
        run_workflow(config, tmp_path / "run", cores=1)
    assert not (tmp_path / "run").exists()
    with pytest.raises(InputError, match=f"need {2 * os.cpu_count()} cores"):
        build(LJ | {"ranks": os.cpu_count(), "threads": 2})


@pytest.mark.parametrize(
    "options, cause",
    [
        (["-in", "other"], "'-in' is not one of"),
        ("-sf omp -var T 2", "'-var' is not one of"),
        (["omp"], "'omp' is not one of"),
        (["-pk", "omp", "1\nshell x"], "not one plain word"),
        (["-k", True, "g", 1, "-sf", "kk"], "lacks the KOKKOS package"),
        (["-pk", "omp", "many"], "LAMMPS refuses them.*many"),
    ],
)
def test_bad_options_are_refused(options, cause):
    if "KOKKOS" in cause and "JFFS_LAMMPS" in os.environ:
        pytest.skip("Only the wheel is known to lack it")
    with pytest.raises(InputError, match=f"(?s)lammps_options.*{cause}"):
        engine_of(LJ | {"lammps_options": options}).check(5, 100)


@pytest.mark.slow
def test_a_launcher_that_is_missing_or_of_another_mpi_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("JFFS_MPIEXEC", str(launcher := tmp_path / "mpiexec"))
    with pytest.raises(InputError, match="there is no `.*mpiexec`"):
        engine_of(LJ | {"ranks": 2}).check_early(5, 100)
    launcher.write_text('#!/bin/sh\nshift 2\n"$@" &\n"$@"\nwait\n')
    launcher.chmod(0o755)
    with pytest.raises(InputError, match="each rank ran alone"):
        build(LJ | {"ranks": 2})
