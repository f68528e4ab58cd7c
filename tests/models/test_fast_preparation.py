"""A preparation's runs under the fast forces, against stock LAMMPS on the same script."""

import numpy as np
import pytest

from jffs.engines.lammps.script import preparation
from jffs.engines.lammps.script.fast_runs import FastRuns
from jffs.errors import TrajectoryLost
from tests.engines.lammps_systems import Q6, build, script
from validation.staged_scripts import CASES, CRYSTAL, ROUNDING, Case, fast_difference, shortened

WARM = CRYSTAL + "displace_atoms all random 0.03 0.03 0.03 1\n"
NVE = WARM + "fix md all nve\n"
FAST = {
    "a ramp, a tail and a barostat": WARM
    + "pair_modify tail yes\nfix md all npt temp 4 1 0.05 aniso 9 1 0.3\nrun 30\nrun 60 upto\n",
    "a fix that cancels forces": WARM
    + "group held id 1:60\nvelocity held set 0 0 0\nfix hold held setforce 0 0 0\n"
    + "fix md all nve\nrun 30\nrun 30\n",
    "one deformation over two runs": NVE
    + "fix pull all deform 1 x scale 1.1\nrun 30 start 0 stop 60\nrun 30 start 0 stop 60\n",
    "a measurement, and fewer atoms": NVE
    + "run 30\nvelocity all scale $(1+abs(epair)+press/10)\ngroup lost id 5:9\n"
    + "delete_atoms group lost\npair_coeff 1 1 1.5 1\nrun 30\n",
    "outputs that nothing reads": NVE
    + "compute own all pe/atom\ncompute near all coord/atom cutoff 1.5\nvariable e equal pe\n"
    + "dump 1 all custom 10 out id c_own c_near\nfix mean all ave/time 5 2 10 v_e\n"
    + "run 30\nrun 30\n",
    "copies": NVE + "run 30\nreplicate 2 1 1\nrun 30\n",
    "a restart": NVE + "run 30\nwrite_restart a\nclear\nread_restart a\nfix md all nve\nrun 30\n",
}
STOCK = {
    "a mean energy that is used": NVE
    + "variable e equal epair\nfix mean all ave/time 5 2 10 v_e\nrun 30\n"
    + "velocity all scale $(abs(f_mean))\nrun 30\n",
    "a halt": NVE + "variable e equal pe\nfix end all halt 5 v_e > -4 error continue\nrun 60\n",
    "a swap": NVE + "set atom 1*99 type 2\nfix swap all atom/swap 5 1 1 1 types 1 2\nrun 30\n",
}


@pytest.mark.parametrize("name", FAST)
def test_fast_runs_follow_stock_lammps(name):
    difference, taken = fast_difference(Case(1, FAST[name]))
    assert taken == [True, True]
    assert 0 < difference < ROUNDING


@pytest.mark.parametrize(
    "name", [pytest.param("carved seed, tethers, walls", marks=pytest.mark.slow), "mW, soft start"]
)
def test_so_they_do_between_other_stages(name):
    difference, taken = fast_difference(shortened(CASES[name]))
    assert taken and all(taken)
    assert difference < ROUNDING


@pytest.mark.parametrize("name", STOCK)
def test_a_run_that_needs_the_pair_style_keeps_it(name):
    difference, taken = fast_difference(Case(1, STOCK[name]))
    assert not any(taken)
    assert difference < 1e-9


def test_so_does_one_whose_coefficients_no_restart_file_holds():
    text = NVE + (
        "pair_style hybrid lj/cut 2.0\npair_coeff * * lj/cut 1 1\nvariable up equal ramp(1,1.1)\n"
        "fix 2 all adapt 1 pair lj/cut epsilon * * v_up\nrun 10\nunfix 2\nrun 30\n"
    )
    difference, taken = fast_difference(Case(1, text))
    assert taken == [False, False]
    assert difference < 1e-9


def test_and_one_in_which_a_fix_would_act_before_the_forces():
    text = NVE + "fix still all setforce 0 NULL NULL\nreplicate 2 1 1\nrun 30\n"
    difference, taken = fast_difference(Case(1, text))
    assert taken == [False]
    assert difference < 1e-9


def test_after_a_failure_the_script_is_carried_out_with_its_own_forces(tmp_path, monkeypatch):
    def start(**keys):
        return build(script(tmp_path, NVE + "run 40\nrun 9", None, **keys), Q6).start

    def fail_late(self, caller, step, *rest):
        if step == 20:
            raise TrajectoryLost("Two atoms are closer than the table reaches.")
        on_step(self, caller, step, *rest)

    on_step = FastRuns._on_step
    monkeypatch.setattr(preparation, "LONG_RUN", 1)
    stock = start(forces="lammps")
    assert not np.array_equal(start(), stock)
    monkeypatch.setattr(FastRuns, "_on_step", fail_late)
    assert np.array_equal(start(), stock)
