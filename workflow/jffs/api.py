"""A whole calculation in this process."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jffs.config import resolve_config
from jffs.engines import build_engine, check_system
from jffs.method.calculation import Calculation
from jffs.method.results import Results
from jffs.method.serial import SerialExecutor
from jffs.method.settings import Settings


def compute_results(config: Mapping[str, Any]) -> Results:
    """As `compute_rate`, with the rows of the CSV tables in `.tables` beside `.summary`."""
    resolved = resolve_config(config, Path.cwd())
    check_system(resolved)
    engine = build_engine(resolved)
    calculation = Calculation(Settings.from_config(resolved)).run(SerialExecutor(lambda: engine))
    return Results(calculation, engine.units)


def compute_rate(config: Mapping[str, Any]) -> dict[str, Any]:
    """What `jffs run` would write to summary.json for this config, with no files or Snakemake.

    Paths are relative to the working directory. Every crossing is kept in memory. Bad input
    raises `jffs.InputError`.
    """
    return compute_results(config).summary
