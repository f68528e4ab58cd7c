"""Rare-event rates by forward-flux sampling with jumpy order parameters."""

__version__ = "0.1.0"
