"""Scripts whose dynamics no trial can continue are refused, with the cause."""

import math

import pytest

from jffs.errors import InputError
from tests.engines.lammps_systems import NVT, engine_of, script
from tests.engines.small_scripts import (
    BALLS,
    BATH,
    FLUID,
    PISTON,
    SLIT,
    SPRINGS,
    Q,
    sampled,
)

GRAINS = BALLS.format("sphere", "mass 1 diameter 1.3").replace(
    "pair_coeff * * 1 1", "pair_coeff * *"
)
GRAINS = GRAINS.replace("lj/cut 1.8", "gran/hooke/history 200 NULL 0 0 0.5 0\ncomm_modify vel yes")
PRESS = "group top id 100:108\ngroup rest clear\ngroup rest subtract all low top\n" + BATH
DPD = "comm_modify vel yes\npair_style dpd 1 1.5 7\npair_coeff * * 5 4\nfix 1 all nve"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            f"{FLUID}fix 2 rest viscous 0\nfix 3 all gld .8 .8 1 5 pprony 5 1",
            "fix 3 all gld.*own past",
        ),
        (f"{FLUID}{BATH}fix 2 low move wiggle 1 0 0 1e9", "may move or pull"),
        (f"{FLUID}{NVT}fix 2 all evaporate 1000000 1 low 5", "removes atoms"),
        (f"{FLUID}{NVT}fix 2 all dt/reset 1 NULL NULL 0.1", "no fixed time"),
        (f"{FLUID}fix 1 all nve\nfix 2 all press/langevin iso 1 1 1 temp 1 1 5", "cannot save"),
        (FLUID + DPD, "pair_style dpd.*on chance"),
        (GRAINS + "fix 1 all nve/sphere", "pair_style gran.*own past"),
        (f"{SLIT}{BATH}fix 2 low move linear 0 0 0.01", "36 atoms move steadily along z"),
        (f"{FLUID}{PRESS}fix 3 low move linear 0 0 1e-6", "steadily along z. That squeezes"),
        (f"{FLUID}fix 1 rest nve\nfix 2 low move linear 1e-6 0 0", "heats the system"),
        (f"{FLUID}fix 1 all nve\nfix 2 all heat 1 1e-9", "makes up for this heat"),
        (f"{FLUID}fix 1 all nve\nfix 2 all viscous 0.01", "temperature does not settle"),
    ],
)
def test_what_has_no_steady_state_that_can_be_stored_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        sampled(tmp_path, text)


def test_a_fix_that_the_user_vouches_for_must_still_pass(tmp_path):
    with pytest.raises(InputError, match="fix 2 low move wiggle.*departs from LAMMPS's own"):
        sampled(tmp_path, f"{FLUID}{BATH}fix 2 low move wiggle 1 0 0 0.5", extra_fixes="move")
    text = f"{FLUID}{NVT}fix 2 all colvars in.colvars"
    pair = "colvar {\nname d\ndistance {\ngroup1 {atomNumbers 1}\ngroup2 {atomNumbers 9}\n}\n}\n"
    (tmp_path / "in.colvars").write_text(pair + "metadynamics {\ncolvars d\nhillWeight 1e-9\n}")
    with pytest.raises(InputError, match="metadynamics, in in.colvars, depends on"):
        sampled(tmp_path, text, extra_fixes="colvars")


@pytest.mark.parametrize(
    "fixes",
    [
        "fix 1 all nve\nfix 2 all temp/berendsen 0.8 0.8 0.5",
        "fix 1 all nve\nfix 2 all temp/rescale 10 0.8 0.8 0 1",
        NVT + "fix 2 all press/berendsen iso 1 1 5",
        "fix 1 all nvt temp 0.8 0.8 0.5 drag 1",
    ],
)
def test_a_wrong_ensemble_is_refused_unless_the_user_insists(fixes, tmp_path):
    with pytest.raises(InputError, match="wrong ensemble: use .*approximate_ensemble"):
        engine_of(script(tmp_path, FLUID + fixes), Q).check_early(None, math.inf)
    engine = engine_of(script(tmp_path, FLUID + fixes, approximate_ensemble=True), Q)
    engine.check_early(None, math.inf)
    assert any("wrong ensemble" in one for one in engine.open().describe().warnings)


def test_momenta_are_redrawn_only_in_a_plain_liquid(tmp_path):
    engine_of(script(tmp_path, FLUID + NVT, momentum_memory=0), Q).check_early(None, math.inf)
    for text in (PISTON, SPRINGS, FLUID + "fix 1 all nve"):
        with pytest.raises(InputError, match="momentum_memory is only for a plain liquid"):
            engine_of(script(tmp_path, text, momentum_memory=0.9), Q).check_early(None, math.inf)
