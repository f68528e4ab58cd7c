"""HOOMD-blue's GSD files, through `gsd`. MDAnalysis takes their tilt factors for cosines."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import gsd.hoomd
import numpy as np

from jffs.errors import InputError
from jffs.geometry import Box
from jffs.structures.lammps_data import tilted_cell
from jffs.structures.source import RESAVE
from jffs.structures.structure import Structure, unlabelled


def read_gsd(path: Path, name: str) -> Iterator[Structure]:
    try:
        with gsd.hoomd.open(path) as trajectory:
            for index in range(len(trajectory)):
                frame = trajectory[index]
                lengths, factors = frame.configuration.box.astype(float).reshape(2, 3)
                cell = tilted_cell(lengths, factors * lengths[[1, 2, 2]], f"{name}, frame {index}")
                atoms = unlabelled(frame.particles.position, Box(cell, -cell.sum(axis=0) / 2))
                yield replace(atoms, types=np.array(frame.particles.types)[frame.particles.typeid])
    except (RuntimeError, OSError, IndexError, UnicodeError) as error:
        raise InputError(f"{name}: the GSD file is truncated or damaged. {RESAVE}") from error
