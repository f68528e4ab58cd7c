"""The config: reading it, checking it and filling in its defaults."""

from jffs.config.resolved import Config
from jffs.config.resolving import load_config, merge, resolve_config, stored_config

__all__ = ["Config", "load_config", "merge", "resolve_config", "stored_config"]
