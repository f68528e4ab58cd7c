"""`jffs suggest --crystal`, on small Lennard-Jones liquids."""

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from jffs.commands import main
from jffs.config import load_config
from jffs.errors import InputError
from jffs.geometry import Box, unpack
from jffs.molecular.fluid import is_crystal
from jffs.structures.structure import unlabelled
from jffs.suggestion.crystal import warm_crystal
from jffs.suggestion.parting import best_parting
from tests.engines.lammps_systems import LJ, build, rng, script
from tests.helpers import write_config
from tests.structures import formats
from tests.structures.samples import lattice, shake, tile

LIQUID = LJ | {"atoms": 253, "temperature": 0.55, "melt_temperature": 1.5}
"""So short a melt must be hot, or its crystal may grow back."""
ALLOY = """\
units lj
region box block 0 6.6 0 6.6 0 6.6
create_box 2 box
create_atoms 1 random 250 3 NULL overlap 0.8 maxtry 999
set region box type/ratio 2 0.1 7
mass * 1
pair_style lj/cut 2.0
pair_coeff * * 1 1
minimize 0 0 30 100
velocity all create 1.5 1
fix 1 all nvt temp 0.7 0.7 0.5
"""


def suggest(folder, config, crystal, *more):
    path = write_config(config, folder / "system.yaml")
    arguments = [path, "--crystal", crystal, "--plot", folder / "phases.svg", *more]
    return CliRunner().invoke(main, ["suggest", *map(str, arguments)], catch_exceptions=False)


def test_it_repeats_and_finds_what_the_literature_uses(tmp_path):
    first, again = (suggest(tmp_path, {"system": LIQUID}, "fcc").stdout for _ in range(2))
    keys = yaml.safe_load(first)["order_parameter"]
    assert first == again and "sites left vacant" in first
    assert (keys["kind"], keys["degree"]) == ("averaged-q6", 6)
    # Haji-Akbari has 1.41 and 0.3. The second shell of fcc is at 1.59.
    assert 1.3 < keys["cutoff"] < 1.55 and 0.2 < keys["threshold"] < 0.35
    assert "New phase: fcc" in (tmp_path / "phases.svg").read_text()


def test_a_scripts_config_is_taken_from_another_folder(tmp_path):
    system = script(tmp_path, ALLOY, 0.7) | {"input": "in.system"}
    file = formats.saved(tmp_path, formats.xyz(*lattice("fcc", 1)), "cell.xyz")
    config = {"system": system, "milestones": {"last": 9}, "cluster": {"minutes": 7}}
    result = suggest(tmp_path, config, file)
    (saved := tmp_path / "elsewhere" / "c.yaml").parent.mkdir()
    saved.write_text(result.stdout, "utf-8")
    config = load_config(saved)
    config.check()
    assert (config.order_parameter.types, config.cluster.minutes) == ([1, 2], 7)
    assert config.milestones.last is None and "does not keep milestones" in result.stderr
    positions, box = lattice("fcc")
    assert config.order_parameter.definition.value(shake(positions, 0.06), box) == 500
    assert "under the system's forces" in result.stdout


def test_part_of_a_mixture_gets_a_shaken_lattice(tmp_path):
    config = {"system": script(tmp_path, ALLOY, 0.7), "order_parameter": {"types": 1}}
    result = suggest(tmp_path, config, "hcp")
    assert "not simulated" in result.stdout
    assert yaml.safe_load(result.stdout)["order_parameter"]["types"] == [1]


def test_a_crystal_that_melts_gives_no_config(tmp_path):
    result = suggest(tmp_path, {"system": LJ | {"temperature": 1.0, "pressure": 0.5}}, "fcc")
    assert (result.exit_code, result.stdout) == (2, "") and "it melted" in result.stderr


def test_cold_bcc_transforms():
    """Lennard-Jones bcc is mechanically unstable unless it is warm."""
    dynamics = build(LJ | {"atoms": 432, "temperature": 0.2})
    with pytest.raises(InputError, match="turned into another crystal"):
        warm_crystal("bcc", dynamics, [unpack(dynamics.start)], np.arange(432), rng(0))


def test_a_frame_of_the_systems_own_crystal_lasts_even_near_melting():
    dynamics, atoms = build(LJ | {"atoms": 256, "temperature": 0.7}), np.arange(256)
    liquid = [unpack(dynamics.start)]
    frame = unlabelled(*warm_crystal("fcc", dynamics, liquid, atoms, rng(0)).frames[-1])
    again = warm_crystal(frame, dynamics, liquid, atoms, rng(1))
    assert "under the system's forces." in again.origin and is_crystal(*again.frames[-1])


def test_a_file_that_is_no_crystal_is_not_parted(tmp_path):
    gas = np.random.default_rng(0).uniform(0, 7, (340, 3)), Box(7 * np.eye(3))
    result = suggest(tmp_path, {"system": LIQUID}, formats.saved(tmp_path, formats.xyz(*gas)))
    assert (result.exit_code, result.stdout) == (2, "") and "no built-in λ parts" in result.stderr
    assert (tmp_path / "phases.svg").exists()


def test_a_simple_cubic_crystal_gets_degree_four():
    positions, box = tile(np.zeros((1, 3)), 1.0, 8)
    liquid, crystal = (
        [(shake(positions, noise, seed), box) for seed in range(4)] for noise in (0.3, 0.1)
    )
    assert best_parting(liquid, crystal).keys["degree"] == 4


@pytest.mark.parametrize(
    ("config", "crystal", "cause"),
    [
        ({"system": LIQUID}, "quartz", "neither a file nor a known crystal"),
        ({"sampling": {}}, "fcc", "system is missing"),
        ({"system": {"model": "python"}}, "fcc", "needs atoms"),
        ([], "fcc", "a config is a mapping"),
    ],
)
def test_bad_input_exits_2(tmp_path, config, crystal, cause):
    result = suggest(tmp_path, config, crystal)
    assert result.exit_code == 2 and cause in result.stderr
