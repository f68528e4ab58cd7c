"""Reactive paths as files: a LAMMPS dump or an array of states, each beside a table."""

import io
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jffs.analysis.paths import Frame, draw_paths, path_steps, replay_path
from jffs.analysis.sheets import csv_text
from jffs.analysis.stored import Stored, tabulate
from jffs.errors import InputError
from jffs.geometry import unpack
from jffs.method.milestones import plain
from jffs.store.files import write_atomically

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
    for end, draws in draw_paths(pedigree, count, seed).items():
        steps = path_steps(pedigree, end)
        frames = replay_path(stored, end, every or stride * math.ceil(steps / FRAMES / stride))
        # Named by its end, so that another export never puts another path under this name.
        path = out / f"path-{end}.{'lammpsdump' if stored.molecular else 'npz'}"
        rows, extras = (_write_dump if stored.molecular else _write_states)(stored, frames, path)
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


def _write_dump(stored: Stored, frames: Iterable[Frame], path: Path) -> Written:
    from jffs.structures import TrajectoryWriter

    system, rows = stored.molecular, []
    assert system
    with TrajectoryWriter(path) as writer:
        for frame in frames:
            positions, box = unpack(frame.configuration)
            order, columns = frame.order, {}
            if stored.definition:
                seen = stored.seen(frame.configuration)
                order, nucleus = stored.definition.value(*seen), stored.definition.nucleus(*seen)
                members = stored.order_atoms[nucleus.indices]
                columns = {name: np.zeros(len(positions), int) for name in ("nucleus", "structure")}
                columns["nucleus"][members] = 1
                for label, entry in stored.definition.legend.items():
                    columns["structure"][members[nucleus.labels == label]] = entry.code
            writer.write(
                positions, box, columns, ids=system.ids, types=system.types, step=frame.step
            )
            rows.append((frame.step, order, frame.stored))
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
