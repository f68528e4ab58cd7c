"""A run folder of format 1 is tracked with the release's own rounding."""

import dataclasses
import hashlib

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from jffs.config import resolve_config
from jffs.geometry import Box
from jffs.order.definition import LENNARD_JONES, WATER
from jffs.order.kinds import order_parameter
from tests.engines.lammps_systems import LJ


@pytest.mark.skipif(not get_host_cpu_features().get("avx2"), reason="the release's digits need FMA")
@pytest.mark.parametrize(
    ("definition", "digest"),
    [
        (LENNARD_JONES, "25f479a4c81cff08ef3002cf28977476"),
        (dataclasses.replace(WATER, cutoff=1.2), "513f57ca453946e21ed6bedbee7a6f22"),
    ],
)
def test_the_kernels_q6_has_the_bits_that_the_release_gave(definition, digest):
    positions = np.random.default_rng(0).random((3000, 3)) * 15
    tracker = order_parameter(definition).as_released().tracker(3000)
    tracker.value(positions, Box(np.array([[15.0, 0, 0], [2, 15, 0], [1, -3, 15]])))
    # Adding zero makes −0 into 0.
    assert hashlib.md5((tracker.finder._harmonics.q + 0).tobytes()).hexdigest() == digest


@pytest.mark.parametrize(("version", "refereed"), [(1, False), (2, True)])
def test_only_a_new_folder_appeals_to_freud(tmp_path, version, refereed):
    engine = resolve_config({"system": LJ, "milestones": {"last": 50}}, tmp_path).engine
    dynamics = dataclasses.replace(engine, format_version=version).dynamics()
    source = dynamics._stepper._kernel.field if version == 1 else dynamics.integrator
    assert (source.finder._rule.referee is not None) == refereed
