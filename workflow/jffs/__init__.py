"""Rare-event rates by forward-flux sampling with jumpy order parameters."""

from typing import Any

from jffs.errors import InputError, RunError
from jffs.version import __version__ as __version__

__all__ = ["InputError", "RunError", "compute_rate", "compute_results", "open_run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, because every job imports this package and most need little of it.
    if name == "compute_rate":
        from jffs.api import compute_rate

        return compute_rate
    if name == "compute_results":
        from jffs.api import compute_results

        return compute_results
    if name == "open_run":
        from jffs.analysis.run import open_run

        return open_run
    raise AttributeError(f"module 'jffs' has no attribute '{name}'")
