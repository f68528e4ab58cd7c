"""Which of a script's runs defines the dynamics."""

import pytest

from jffs.errors import InputError
from tests.engines.lammps_systems import (
    LJ_SCRIPT,
    NVT,
    Q6,
    build,
    check,
    rng,
    script,
)
from tests.models.test_script_stages import MELT, STEP, outcome, said

RUN = "variable at equal $(step)\nrun 10\n"
COOLING = "variable T index 2 1.5 0.8\nlabel a\nfix 1 all nvt temp $T $T 1\n" + RUN + "next T\n"
CHOICES = {
    "the last": (NVT + RUN * 3, {}, 20),
    "by number": (NVT + RUN * 3, {"production_run": 2}, 10),
    "a tidy end": (NVT + RUN * 2 + "unfix 1\nminimize 0 0 1 1\nrun 0\nnonsense", {}, 10),
    "the end of a cooling loop": (COOLING + "jump SELF a", {}, 20),
    "within a loop": (COOLING + "jump SELF a", {"production_run": 2, "temperature": 1.5}, 10),
    "production in pieces": (
        f"{NVT}run 5\nvariable i loop 9999\nlabel a\n{RUN}next i\njump SELF a",
        {},
        5,
    ),
    "production until it freezes": (
        f'{NVT}run 5\nlabel a\n{RUN}if "$(pe) < -99" then "jump SELF b"\njump SELF a\nlabel b',
        {},
        5,
    ),
    "after a long loop": (
        f"{NVT}variable i loop 7\nlabel a\nrun 2\nnext i\njump SELF a\n{RUN}",
        {},
        14,
    ),
    "after a loop until it melts": (
        f'{NVT}velocity all create 1 1\nlabel a\nrun 2\nif "$(step) < 9 || $(temp) > 0.999999 '
        '&& $(temp) < 1.000001" then '
        f'"jump SELF a"\n{RUN}',
        {},
        10,
    ),
    "after a check that only a real run passes": (
        f"{NVT}variable e equal pe\nvelocity all create 2 1\nrun 0\nvariable cold equal $e\n"
        f'run 50\nif "$e < $(v_cold+0.01)" then quit\n{RUN}if "1 == 1" then quit\n{RUN}',
        {},
        50,
    ),
    "after a file that only a real run writes": (
        f"{NVT}restart 4 saved\nrun 8\nclear\nread_restart saved.4\n{NVT}{RUN}",
        {},
        4,
    ),
    "the replica at the temperature": (
        "variable T index 2 0.8 0.8\nvariable n index 1 2 3\nfix 1 all nvt temp $T $T 1\nrun $n\n"
        f"{RUN}clear\nnext T n\njump SELF",
        {},
        2,
    ),
}


@pytest.mark.parametrize("name", CHOICES)
def test_the_production_run(name, tmp_path):
    tail, keys, step = CHOICES[name]
    system = script(tmp_path, LJ_SCRIPT + tail, **keys)
    check(system, STEP)
    engine = build(system, STEP)
    engine.launch(engine.start, rng(1))
    assert engine.order() == step


def test_a_production_run_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match="makes 2. Run 1 is at line 15. Run 2 is at line 16"):
        check(script(tmp_path, MELT + "run 1", production_run=3), Q6)


def test_a_script_that_tidies_up_keeps_its_barostat(tmp_path):
    text = LJ_SCRIPT + "fix a all nph iso 5 5 2 ptemp 1\nfix b all temp/csvr .8 .8 1 3\nrun 0\n"
    plain = outcome(script(tmp_path, text, production_run=1))
    tidy = text + "unfix a\nunfix b\n"
    assert outcome(script(tmp_path, tidy)) == plain
    advised = script(tmp_path, tidy + "fix 1 all nvt temp 0.8 0.8 $(100*dt)")
    assert outcome(advised) == plain
    assert "`unfix` at lines 16 and 17" in said(advised)
    # A script that only sets up may replace its fixes after `run 0`.
    replaced = script(tmp_path, tidy + NVT)
    assert "`unfix` at lines 16 and 17" in said(replaced)
    assert build(replaced, Q6).describe().ensemble == "NVT"


@pytest.mark.parametrize(
    "thermostat",
    [
        "fix 1 all nvt temp {} {} 0.5",
        "fix 1 all nve\nfix 2 all temp/berendsen {} {} 0.5",
        "fix 1 all nve\nvariable T equal ramp({},{})\nfix 2 all langevin v_T 1 0.5 3",
    ],
)
def test_a_last_ramp_is_held(thermostat, tmp_path):
    steady = thermostat.replace("v_T 1", "0.8 0.8").format(0.8, 0.8)
    expected = outcome(script(tmp_path, f"{LJ_SCRIPT}{steady}\nrun 100"))
    ramp = script(tmp_path, f"{LJ_SCRIPT}{thermostat.format(1.2, 0.5)}\nrun 100")
    assert outcome(ramp) == expected
    assert "held at system.temperature, 0.8" in said(ramp)
