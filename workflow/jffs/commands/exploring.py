"""What `jffs trace` and `jffs suggest` share. They come before milestones are known."""

import math
from collections.abc import Mapping
from pathlib import Path

import click

from jffs.config import Config, load_config
from jffs.config.reading import read_yaml
from jffs.engine import Simulation

_FAR = 1e300
"""Stands in for a B that the config does not give."""


def load(path: Path) -> tuple[Config, float]:
    """The config, and its last milestone: infinite if it gives none."""
    raw = read_yaml(path)
    given = (raw.get("milestones") or {}) if isinstance(raw, Mapping) else None
    if isinstance(given, Mapping) and given.get("last") is None and not given.get("values"):
        return load_config(path, overrides={"milestones": {"last": _FAR}}), math.inf
    config = load_config(path)
    return config, config.milestones.final


def start(config: Config, last: float) -> Simulation:
    """The checked dynamics. Says what was taken, and warns of a start that is no liquid."""
    for note in config.engine.notes():
        click.echo(note, err=True)
    config.engine.check(None, math.inf)
    dynamics = config.engine.watched()
    if doubt := config.engine.doubt_of_start(dynamics, last):
        click.echo(f"Warning: {doubt}", err=True)
    return dynamics
