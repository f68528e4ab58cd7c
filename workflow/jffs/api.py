"""A whole calculation in this process."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jffs.config import resolve_config
from jffs.method.calculation import Calculation
from jffs.method.results import Results
from jffs.method.serial import SerialExecutor


def compute_results(config: Mapping[str, Any]) -> Results:
    """As `compute_rate`, with the rows of the CSV tables in `.tables` beside `.summary`."""
    resolved = resolve_config(config, Path.cwd())
    resolved.check()
    dynamics = resolved.engine.dynamics()
    calculation = Calculation(resolved.settings).run(SerialExecutor(lambda: dynamics))
    return Results(calculation, dynamics.units)


def compute_rate(config: Mapping[str, Any]) -> dict[str, Any]:
    """What `jffs run` would write to summary.json for this config, with no files or Snakemake.

    Paths are relative to the working directory. Every crossing is kept in memory. Bad input
    raises `jffs.InputError`.
    """
    return compute_results(config).summary
