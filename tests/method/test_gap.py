"""The paired interval of conventional over jumpy FFS, against a chain's exact ratio."""

import math
from functools import cache
from pathlib import Path

import pytest
from scipy import stats

from jffs.config import resolve_config
from jffs.method.calculation import Calculation
from jffs.method.serial import SerialExecutor
from tests.tolerances import RISK
from validation.chains import CHAINS, chain_config, exact
from validation.gap import gaps


@pytest.mark.slow
def test_it_covers_where_few_ancestors_carry_both_rates():
    config = chain_config(CHAINS["slow hidden variable"], methods=("jffs", "cffs"), crossings=100)
    solution, covered = exact(config), []
    expected = math.log10(solution.conventional_rate() / solution.rate)
    for seed in range(100):
        config["sampling"]["seed"] = seed
        resolved = resolve_config(config, Path.cwd())
        execute = SerialExecutor(cache(resolved.engine.dynamics))
        *_, gap = gaps(Calculation(resolved.settings).run(execute))
        if gap.spread is not None:
            covered.append(abs(gap.decades - expected) <= gap.spread)
    assert len(covered) > 50, "too few to tell anything"
    assert stats.binomtest(sum(covered), len(covered), 0.95).pvalue > RISK
