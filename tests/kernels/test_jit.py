"""The cache of machine code, and the kernels on a processor without wide vectors."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from jffs.kernels import jit


def double(x):
    return 2 * x


def was_cached():
    """Calls a new kernel, as a new process would, and says whether it came from the cache."""
    kernel = jit.kernel(double)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JFFS_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: b"",
        lambda entry: entry[: len(entry) // 2],
        lambda entry: entry[:1000] + bytes(byte ^ 1 for byte in entry[1000:1010]) + entry[1010:],
    ],
)
def test_a_damaged_entry_is_replaced(cache, damage):
    assert [was_cached(), was_cached()] == [False, True]
    (entry,) = cache.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


def test_a_full_disk_only_costs_compiling(cache, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [was_cached(), was_cached()] == [False, False]
    assert not list(cache.iterdir())


def test_an_unusable_folder_gives_way_to_a_temporary_one(cache):
    cache.write_text("not a folder")
    assert [was_cached(), was_cached()] == [False, True]


def test_another_users_entries_are_not_run(cache, monkeypatch):
    assert [was_cached(), was_cached()] == [False, True]
    monkeypatch.setattr(os, "getuid", lambda: cache.stat().st_uid + 1)
    assert not was_cached()


def test_a_change_in_any_kernel_source_is_noticed(cache, tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "jit.py"))
    monkeypatch.setattr(jit, "_sources", jit._sources.__wrapped__)
    for version in "12":
        (tmp_path / "helper.py").write_text(f"A = {version}")
        assert [was_cached(), was_cached()] == [False, True]


def test_each_processor_has_its_own_entry(cache, monkeypatch):
    assert not was_cached()
    codegen = type(numba.core.registry.cpu_target.target_context.codegen())
    with monkeypatch.context() as patch:
        patch.setattr(codegen, "magic_tuple", lambda self: ("another", "processor", ""))
        assert not was_cached()
    assert was_cached()
    assert len(list(cache.iterdir())) == 2


SCRIPT = """
import json
import numpy as np
from jffs.geometry import Box
from jffs.kernels.field import ForceField
from jffs.kernels.potentials import LennardJonesPairs, Potential, StillingerWeber
from jffs.molecular.mw import PARAMETERS
from jffs.order.definition import BY_MODEL
from jffs.order.kinds import order_parameter

fcc = np.array([[0, 0, 0], [0, 2, 2], [2, 0, 2], [2, 2, 0]]) / 4
corners = np.indices((4, 4, 4)).reshape(3, -1).T[:, None]
results = []
potentials = {
    "lj": Potential(LennardJonesPairs.reduced(2.5)),
    "mw": Potential(None, StillingerWeber.of_one_type(PARAMETERS)),
}
diamond = np.vstack([fcc, fcc + 0.25])
for model, basis, a, noise in ("lj", fcc, 1.6, 0.15), ("mw", diamond, 6.2, 0.33):
    x = (corners + basis).reshape(-1, 3) * a
    x += np.random.default_rng(0).normal(0, noise, x.shape)
    rule = order_parameter(BY_MODEL[model]).kernel_rule()
    field, forces = ForceField(potentials[model], len(x), rule), np.empty_like(x)
    field.compute(x, Box(4 * a * np.eye(3)), forces)
    results.append([field.largest(), field.totals.tolist(), forces.tolist()])
print(json.dumps(results))
"""


def in_new_process(**environment):
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    return json.loads(done.stdout)


@pytest.mark.slow
def test_cached_code_repeats_fresh_code_exactly_and_a_plain_processor_agrees(tmp_path):
    cache = tmp_path / "cache"
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "JFFS_CACHE_DIR": str(cache)}
    generic = in_new_process(**plain, TMPDIR=str(tmp_path))
    written = {entry: entry.stat().st_ino for entry in cache.iterdir()}
    assert in_new_process(**plain, TMPDIR=str(tmp_path)) == generic
    assert written == {entry: entry.stat().st_ino for entry in cache.iterdir()} != {}

    native = in_new_process()
    for (order, *numbers), (generic_order, *generic_numbers) in zip(native, generic, strict=True):
        assert generic_order == order > 0
        for found, expected in zip(generic_numbers, numbers, strict=True):
            assert np.abs(np.subtract(found, expected)).max() < 1e-5 * np.abs(expected).max()
