"""Reactive paths as files: a LAMMPS dump, GROMACS's files or an array, each beside a table."""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from jffs.analysis.paths import Frame, draw_paths, path_steps, replay_path
from jffs.analysis.sheets import csv_text
from jffs.analysis.stored import Stored, tabulate
from jffs.engines.gromacs.engine import GromacsEngine
from jffs.errors import InputError
from jffs.geometry import unpack
from jffs.method.milestones import plain
from jffs.store.files import whole_or_absent, write_atomically

if TYPE_CHECKING:
    from jffs.engines.gromacs.dynamics import GromacsDynamics

FRAMES = 200
"""About this many to a path, unless the user says how often."""
COLUMNS = ["file", "configuration", "history", "draws", "share", "frames", "steps", "time"]


def export_paths(
    stored: Stored, out: Path, count: int, every: int | None, seed: int
) -> Iterator[list[Any]]:
    """Write `count` draws of a path to `out`, and yield each path's row of `COLUMNS`."""
    pedigree, stride = stored.pedigree, stored.folder.config.order_parameter.stride
    if not pedigree.survivor.any():
        raise InputError(
            "nothing reached B in this run, so it has no reactive path. The warnings in "
            "results/summary.json say what to change."
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}. Give --out.") from None
    rate = pedigree.flux[pedigree.at(len(pedigree.values) - 1)].sum()
    timestep = stored.folder.units.timestep
    suffix, write = _format_of(stored)
    for end, draws in draw_paths(pedigree, count, seed).items():
        steps = path_steps(pedigree, end)
        frames = replay_path(stored, end, every or stride * math.ceil(steps / FRAMES / stride))
        # Named by its end, so that another export never puts another path under this name.
        path = out / f"path-{end}{suffix}"
        rows, extras = write(stored, frames, path)
        table = (
            [index, step, _time(step, timestep), plain(order), number]
            + [float(column[index]) for column in extras.values()]
            for index, (step, order, number) in enumerate(rows)
        )
        header = ["frame", "step", "time", "lambda", "configuration", *extras]
        write_atomically(path.with_suffix(".csv"), csv_text(header, table))
        history, share = str(pedigree.history(end)), float(pedigree.flux[end] / rate)
        yield [path, end, history, draws, share, len(rows), steps, _time(steps, timestep)]


def _time(steps: int, timestep: float) -> float:
    return float(f"{steps * timestep:.12g}")


Written = tuple[list[tuple[int, float, int | None]], dict[str, Any]]


def _format_of(stored: Stored) -> tuple[str, Callable[[Stored, Iterable[Frame], Path], Written]]:
    if not stored.molecular:
        return ".npz", _write_states
    if isinstance(stored.folder.config.engine, GromacsEngine):
        return ".trr", _write_gromacs
    return ".lammpsdump", _write_dump


def _nucleus_in(stored: Stored, frame: Frame) -> tuple[float, NDArray[np.intp], NDArray[Any]]:
    """λ, the places of the nucleus's atoms, and their labels."""
    assert stored.definition
    seen = stored.seen(frame.configuration)
    nucleus = stored.definition.nucleus(*seen)
    return stored.definition.value(*seen), stored.order_atoms[nucleus.indices], nucleus.labels


def _write_dump(stored: Stored, frames: Iterable[Frame], path: Path) -> Written:
    from jffs.structures import TrajectoryWriter

    system, rows = stored.molecular, []
    assert system
    with TrajectoryWriter(path) as writer:
        for frame in frames:
            positions, box = unpack(frame.configuration)
            order, columns = frame.order, {}
            if stored.definition:
                order, members, labels = _nucleus_in(stored, frame)
                columns = {name: np.zeros(len(positions), int) for name in ("nucleus", "structure")}
                columns["nucleus"][members] = 1
                for label, entry in stored.definition.legend.items():
                    columns["structure"][members[labels == label]] = entry.code
            writer.write(
                positions, box, columns, ids=system.ids, types=system.types, step=frame.step
            )
            rows.append((frame.step, order, frame.stored))
    return rows, {}


def _write_gromacs(stored: Stored, frames: Iterable[Frame], path: Path) -> Written:
    """A TRR file, its first frame as GRO and TPR, and each frame's nucleus as an index group."""
    from jffs.structures.writing import index_group, trr_frame

    dynamics = cast("GromacsDynamics", stored.dynamics)
    picoseconds = dynamics.grompp.picoseconds
    rows: list[tuple[int, float, int | None]] = []
    groups: list[str] = []
    beside: dict[str, bytes] = {}
    with whole_or_absent(path) as file:
        for index, frame in enumerate(frames):
            beside = beside or dynamics.files_of(frame.configuration)
            _, cell, positions, _ = dynamics.in_gromacs(frame.configuration)
            when = frame.step * picoseconds
            file.write(
                trr_frame(
                    cell, positions, step=frame.step, time=when, width=dynamics.grompp.gmx.width
                )
            )
            order = frame.order
            if stored.definition:
                order, members, _ = _nucleus_in(stored, frame)
                atoms = np.sort(dynamics.places_in_gromacs(members))
                groups.append(index_group(f"nucleus_{index}", atoms))
            rows.append((frame.step, order, frame.stored))
    if groups:
        beside[".ndx"] = "".join(groups).encode()
    for suffix, content in beside.items():
        write_atomically(path.with_suffix(suffix), content)
    return rows, {}


def _write_states(stored: Stored, frames: Iterable[Frame], path: Path) -> Written:
    kept, describe = list(frames), stored.describer()
    states = [frame.configuration for frame in kept]
    arrays: dict[str, Any] = {
        "step": np.array([frame.step for frame in kept]),
        "lambda": np.array([frame.order for frame in kept]),
    }
    if len({state.shape for state in states}) == 1:
        arrays["states"] = np.array(states)
    else:
        arrays |= {f"state_{index}": state for index, state in enumerate(states)}
    data = io.BytesIO()
    np.savez_compressed(data, **arrays)
    write_atomically(path, data.getvalue())
    extras = tabulate([describe(state) for state in states]) if describe else {}
    return [(frame.step, frame.order, frame.stored) for frame in kept], extras
