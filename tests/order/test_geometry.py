"""The box's geometry and the periodic k-d tree, against a search of the images one by one."""

import numpy as np
import pytest

from jffs.errors import InputError
from jffs.geometry import Box
from jffs.nearest import nearest


@pytest.mark.parametrize("seed", range(16))
def test_wrapping_minimum_images_and_nearest_neighbours(seed):
    rng = np.random.default_rng(seed)
    cell = np.diag(rng.uniform(4, 6, 3)) + np.tril(rng.uniform(-1.5, 1.5, (3, 3)), -1)
    box = Box(cell, rng.normal(0, 20, 3), tuple(bool(seed >> axis & 1) for axis in range(3)))
    inside = box.origin + rng.random((60, 3)) @ cell
    images = rng.integers(-9, 9, inside.shape) * box.periodic
    positions = inside + images @ cell
    assert box.wrap(positions)[0] == pytest.approx(inside)
    assert (box.wrap(positions)[1] == images).all()

    shifts = ((np.array(list(np.ndindex(3, 3, 3))) - 1) * box.periodic) @ cell
    gaps = inside[20:] - inside[:20, None] + shifts[:, None, None]
    distances = np.linalg.norm(gaps, axis=-1).min(axis=0)
    close = distances < box.least_width / 2
    shortest = box.minimum_image(positions[20:] - positions[:20, None])
    assert np.linalg.norm(shortest, axis=-1)[close] == pytest.approx(distances[close])

    found, which = nearest(positions[:20], positions[20:], box, 1, reach=3.0)
    assert found[:, 0] == pytest.approx(distances.min(axis=1))
    assert (which[:, 0] == distances.argmin(axis=1)).all()


def test_only_periodic_axes_limit_a_cutoff():
    cell = np.diag([10.0, 8, 2])
    film = Box(cell, periodic=(True, True, False))
    assert (film.least_width, Box(cell, periodic=(False,) * 3).least_width) == (8, np.inf)
    film.require_room_for(4, "The cutoff")
    with pytest.raises(InputError, match="^The cutoff is above half the box, which is 8 wide"):
        film.require_room_for(4.01, "The cutoff")
