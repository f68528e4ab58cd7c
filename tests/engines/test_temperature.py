"""What a script's own run shows: its temperature, and whether it is driven."""

import math

import pytest

from jffs.errors import InputError
from tests.engines.lammps_systems import NVT, engine_of, script
from tests.engines.small_scripts import (
    BATH,
    FLUID,
    KEPT,
    PISTON,
    SPRINGS,
    Q,
    sampled,
    stock,
)


def test_the_temperature_without_a_thermostat_is_measured(tmp_path):
    text = FLUID + "fix 1 all nve\nvariable q equal temp"
    engine = engine_of(script(tmp_path, text, None), Q)
    described, seen = engine.dynamics().describe(), stock(tmp_path, text, 100)[50:]
    # Each side has a standard error under 0.5%.
    assert described.temperature == pytest.approx(seen.mean(), rel=4 * 0.005 * math.sqrt(2))
    assert f"T = {described.temperature:g}" in engine.headline(described)
    with pytest.raises(InputError, match=f"is 1.6, but .* run at {described.temperature:g}"):
        engine_of(script(tmp_path, text, 1.6), Q).check(None, math.inf)


def test_a_thermostat_that_counts_still_atoms_heats_the_others(tmp_path):
    system = script(tmp_path, f"{FLUID}{NVT}fix 2 low setforce 0 0 0", rate_per="system")
    # 0.8 (3 × 144 − 3) / (3 × 108 − 3)
    with pytest.raises(InputError, match="run at 1.069.*held still"):
        engine_of(system, Q).check(None, math.inf)


def test_cold_springs_are_left_out_of_a_measured_temperature(tmp_path):
    text = SPRINGS.split("fix 1")[0] + "fix 1 all nve\nvariable q equal c_pairs"
    # With the springs it would be half. Each side has a standard error under 1%.
    seen = stock(tmp_path, text, 100)[50:].mean()
    assert sampled(tmp_path, text).temperature == pytest.approx(seen, rel=4 * 0.01 * math.sqrt(2))


FRICTION = f"{FLUID}fix 1 rest nve\nfix 2 rest langevin 1 1 2 5\n"
IONS = FLUID.replace("units lj", "units lj\natom_style charge") + NVT
VAPOUR = FLUID.replace("fcc 0.7", "sc 0.001").replace("units lj", "units lj\nboundary p p f")
VAPOUR += "displace_atoms all move 0 0 0.5\nvelocity all create 1 3\nfix 1 all nve\n"
ROUGH = "wall/reflect/stochastic diffusive 5 zlo EDGE 1 0 0 0"


def test_atoms_in_free_flight_are_thermal_and_do_not_slide(tmp_path):
    text = f"{VAPOUR}fix 2 all wall/reflect zlo EDGE zhi EDGE"
    seen = sampled(tmp_path, text).calibration
    assert seen.thermal.all() and not seen.driven


def test_beside_a_wall_a_temperature_near_the_thermostats_is_refused_too(tmp_path):
    with pytest.raises(InputError, match="is 0.81, but .* run at 0.8"):
        engine_of(script(tmp_path, FLUID + BATH, 0.81), Q).check(None, math.inf, for_rate=False)


@pytest.mark.parametrize(
    ("text", "driven"),
    [
        (KEPT["a wall slides on"], "36 atoms that slide"),
        (KEPT["a still substrate keeps its velocities"], None),
        (PISTON, None),
        (f"{FLUID}{BATH}fix 2 low nve\nfix 3 low langevin 1 1 1 5", "baths at 0.8 and 1"),
        (f"{FRICTION}variable f equal 3\nfix 3 rest addforce v_f 0 0", "a flow along x"),
        (f"{FRICTION}fix 3 rest gravity 1e-6 vector 1 0 0", "fix gravity"),
        (f"{FLUID}{NVT}fix 2 low addforce 0 1e-6 0", "fix addforce"),
        (f"{FRICTION}fix 3 rest addforce 0 0.0 -0.1", None),
        (f"{IONS}set group low charge 1\nfix 2 all efield 1e-6 0 0", "fix efield"),
        (f"{IONS}fix 2 all efield 1 0 0", None),
        (f"{VAPOUR}fix 2 all {ROUGH} zhi EDGE 1 0 0 0", None),
        (f"{VAPOUR}fix 2 all {ROUGH} zhi EDGE 1 0.01 0 0", "fix wall/reflect/stochastic"),
    ],
)
def test_a_driven_steady_state_runs_and_says_so(text, driven, tmp_path):
    assert sampled(tmp_path, text).describe().driven == driven
