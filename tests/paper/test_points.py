import pytest

from jffs.errors import InputError
from jffs.paper.cost import core_hours, measured
from jffs.paper.points import load_points
from jffs.paper.published import published, published_rates


@pytest.fixture(scope="module")
def full():
    return load_points("full")


def test_the_full_scale_has_each_published_rate_with_its_methods(full):
    ours = {(one.system.model, one.system.temperature): set(one.methods) for one in full.values()}
    theirs = {
        (model, temperature): set(methods)
        for model in ("lj", "mw")
        for temperature, methods in published_rates(model).items()
    }
    assert ours == {**theirs, ("tip4p-ice", 230): {"jffs", "cffs"}}


def test_the_full_scale_has_the_papers_dynamics(full):
    expected = {"lj": (6912, 0.0025, 1), "mw": (4096, 2, 1), "tip4p-ice": (4096, 2, 500)}
    for config in full.values():
        system = config.system
        found = system.atoms, system.timestep, config.order_parameter.stride
        assert found == expected[system.model]
        assert (system.thermostat_steps, system.barostat_steps) == (100, 1000)


def test_the_comparison_keeps_the_papers_physics_at_a_longer_step(full):
    points = load_points("comparison")
    assert set(points) == set(full) - {"tip4p-ice-230"}
    for name, config in points.items():
        ours, theirs = config.plain()["system"], full[name].plain()["system"]
        for key in ("atoms", "temperature", "pressure", "cutoff"):
            assert ours.get(key) == theirs.get(key)
        for key in ("thermostat_steps", "barostat_steps"):
            assert ours[key] * ours["timestep"] == pytest.approx(theirs[key] * theirs["timestep"])


def test_points_are_chosen_by_name_or_by_model():
    chosen = load_points("full", ["TIP4P-Ice", "lj-0.47"])
    assert list(chosen) == ["lj-0.47", "tip4p-ice-230"]
    with pytest.raises(InputError, match="no point 'mw210'. Did you mean 'mw-210'"):
        load_points("full", ["mw210"])


def test_an_override_replaces_single_keys_of_each_point(tmp_path):
    (tmp_path / "more.yaml").write_text("sampling: {crossings: 5000}")
    for config in load_points("full", ["mw"], tmp_path / "more.yaml").values():
        assert (config.sampling.crossings, config.sampling.shards) == ([5000], 75)


def test_unbiased_runs_cost_the_mean_wait_at_the_published_rate(full):
    costs = measured()["models"]["mw"]
    volume = 4096 / costs["density"] * 1e-30
    steps = 1 / (10 ** published()["rates"]["mw"]["temperatures"][210]["jffs"][0] * volume) / 2e-15
    hours = 75 * steps * 4096 * costs["microseconds"] * 1e-6 / 3600
    assert core_hours(full["mw-210"])["mfpt"] == pytest.approx(hours, rel=0.01)


def test_every_point_has_a_cost_unless_it_stops_short_of_its_rate(full, tmp_path):
    (tmp_path / "short.yaml").write_text("milestones: {partial: true, last: 20}")
    short = load_points("full", ["mw-230"], tmp_path / "short.yaml")
    assert core_hours(short["mw-230"]) is None
    assert all(min(core_hours(config).values()) > 0 for config in full.values())
    assert set(measured()["quick"]) == set(load_points("quick"))
