"""The molecular examples are valid as they ship."""

import re
import shutil

import numpy as np
import pytest
import yaml

from jffs.config import load_config, resolve_config
from jffs.geometry import unpack
from tests.engines.lammps_systems import EXAMPLES, ending, liquid, write_data


@pytest.mark.parametrize("model", ["lj", "mw", "tip4p-ice"])
def test_a_built_in_example_passes_the_checks(model):
    config = load_config(EXAMPLES / f"{model}.yaml")
    config.check()
    assert config.system.model == model


@pytest.mark.parametrize("name", ["bond-count", "condensation", "cavitation"])
def test_the_example_of_a_kind_passes_the_checks(name):
    load_config(EXAMPLES / f"{name}.yaml").check()


def test_the_starter_works_with_the_script_in_its_comment(tmp_path):
    for name in ("lammps.yaml", "mW.sw"):
        shutil.copy(EXAMPLES / name, tmp_path)
    commands = re.findall(r"^#   (.*)", (EXAMPLES / "lammps.yaml").read_text(), re.MULTILINE)
    (tmp_path / "in.system").write_text("\n".join(commands))
    write_data(tmp_path / "liquid.data", *unpack(liquid("mw")))
    engine = load_config(tmp_path / "lammps.yaml").engine.dynamics()
    assert ending(engine, engine.start, 1) != ending(engine, engine.start, 2)
    assert (engine.units.rate, engine.describe().ensemble) == ("1/(m^3 s)", "NpT")


def test_the_surface_example_is_a_film_on_a_substrate():
    config = load_config(EXAMPLES / "surface" / "config.yaml")
    config.check()
    engine = config.engine.dynamics()
    assert engine.describe().types == [2] * 90 + [1] * 600
    assert engine.describe().order_atoms == list(range(90, 690))
    assert engine.units.rate == "1/(sigma^2 tau)"


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "bond-count", "bonds": 6},
        {"kind": "chill+", "phase": "hydrate", "cutoff": 1.1},
        {"kind": "dense", "bonds": 12, "shell": True},
        {"kind": "cavity", "radius": 0.8, "above": 2, "below": 7},
    ],
    ids=lambda keys: keys["kind"],
)
def test_each_kind_follows_the_film_alone(keys):
    config = yaml.safe_load((EXAMPLES / "surface" / "config.yaml").read_text())
    config["order_parameter"] = {"cutoff": 1.41, "types": [1], **keys}
    engine = resolve_config(config, EXAMPLES / "surface").engine.dynamics()
    engine.launch(engine.start, np.random.default_rng(0))
    engine.advance(300)
    seen = []
    for _ in range(20):
        seen.append(engine.run(3, -1, np.inf).orders[-1])
        positions, box = unpack(engine.frame())
        assert seen[-1] == engine.definition.value(positions[90:], box)
    assert max(seen) > 0
