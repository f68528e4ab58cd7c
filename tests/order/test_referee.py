"""The check of a crossing on a cut-out, and freud's rounding, against freud on the whole box."""

import numpy as np
import pytest

from jffs.geometry import Box
from jffs.order.cluster_size import ClusterSize
from jffs.order.kinds import order_parameter
from jffs.order.referee import referee_of
from tests.order.test_tracker import FCC, crystal

KINDS = [
    {"kind": "averaged-q6", "threshold": 0.4},
    {"kind": "q6-correlation", "threshold": 0.7, "shell": True},
    {"kind": "bond-count", "bonds": 9},
]


def embedded(across=(0, 1, 2)):
    """A crystal in 2048 disordered atoms: a ball at the box's corner, or a rod along z."""
    positions, box = crystal(FCC, 1.55, 8)
    outside = np.linalg.norm(box.minimum_image(positions)[:, across], axis=1) > 3.2
    noise = np.random.default_rng(0).normal(size=positions.shape)
    return positions + noise * np.where(outside, 0.35, 0.03)[:, None], box


@pytest.fixture
def judged(monkeypatch):
    """The number of atoms in each configuration that the definition looks at."""
    sizes, judge = [], ClusterSize.judge
    monkeypatch.setattr(
        ClusterSize, "judge", lambda kind, *what: sizes.append(len(what[0])) or judge(kind, *what)
    )
    return sizes


@pytest.mark.parametrize("keys", KINDS)
@pytest.mark.parametrize(("across", "spans"), [((0, 1, 2), False), ((0, 1), True)])
def test_one_cut_out_answers_as_the_whole_box_does(judged, keys, across, spans):
    order, (positions, box) = order_parameter(keys | {"cutoff": 1.41}), embedded(across)
    referee = referee_of(order, len(positions))
    found = referee.value(positions, box), referee.spans_box(positions, box)
    assert len(judged) == 1 and judged[0] < len(positions)
    assert found == (order.value(positions, box), spans)
    assert found[0] > 20


@pytest.mark.parametrize("error", [-0.05, 0.05])
def test_a_wrong_tracker_is_overruled(error):
    order, (positions, box) = order_parameter(KINDS[0]), embedded()
    wrong = order.model_copy(update={"threshold": order.threshold + error})
    referee = referee_of(order, len(positions))
    referee.tracker = wrong.tracker(len(positions))
    assert (
        referee.value(positions, box) == order.value(positions, box) != wrong.value(positions, box)
    )


@pytest.mark.parametrize("periodic", [True, False])
def test_freuds_rounding_does_not_grow_with_the_box(periodic):
    positions, _ = crystal(FCC, 1.55)
    box = Box(1e5 * np.array([[1, 0, 0], [0.3, 1, 0], [0, 0.2, 1]]), periodic=(periodic,) * 3)
    found = order_parameter(KINDS[0]).classify(positions + 7e4, box)
    # Steinhardt's value for fcc, to its six digits and single precision. Unfolded, the positions
    # would be off by 0.004.
    inside = ~found.network.around(found.network.degrees < 12, bonds=1)
    assert inside.sum() > 20
    assert found.values[inside] == pytest.approx(0.574524, abs=2e-6)
