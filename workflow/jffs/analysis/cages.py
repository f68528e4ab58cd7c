"""Hexagonal and double-diamond cages in one configuration. `jffs.order.cages` finds them."""

from jffs.order.cages import Cages, DenseNetwork, find_cages

__all__ = ["Cages", "DenseNetwork", "find_cages"]
