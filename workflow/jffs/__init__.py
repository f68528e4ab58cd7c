"""Rare-event rates by forward-flux sampling with jumpy order parameters."""

import importlib
from typing import Any

from jffs.errors import InputError, RunError

__version__ = "0.1.0"

# Loaded on first use, because every job imports this package and most need little of it.
_LAZY = {"compute_rate": "jffs.api", "compute_results": "jffs.api", "open_run": "jffs.analysis.run"}
__all__ = ["InputError", "RunError", *_LAZY]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'jffs' has no attribute '{name}'")
    return getattr(importlib.import_module(_LAZY[name]), name)
