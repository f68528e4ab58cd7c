"""Users' structure and trajectory files: reading, checking and writing them."""

from jffs.structures.reading import read_frames, read_structure
from jffs.structures.selection import check_scale, select_types
from jffs.structures.structure import Structure
from jffs.structures.water import oxygen_types, pure_water
from jffs.structures.writing import TrajectoryWriter, to_universe, write_trajectory

__all__ = [
    "Structure",
    "TrajectoryWriter",
    "check_scale",
    "oxygen_types",
    "pure_water",
    "read_frames",
    "read_structure",
    "select_types",
    "to_universe",
    "write_trajectory",
]
