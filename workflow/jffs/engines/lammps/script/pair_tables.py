"""Any pair potential as cubic pieces, fitted to what LAMMPS's `pair_write` gives."""

import contextlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.script.pair_styles import Uncovered
from jffs.engines.lammps.session import LammpsError, Session
from jffs.geometry import Floats, Ints
from jffs.kernels.potentials import PairTables

_FEWEST, _MOST = 2**11, 2**17
"""The pieces for one pair of types, and for all together. Fewer stay in a faster cache."""
_SAMPLES = 6
"""In each piece. Its ends and its thirds fix it, and the others test it."""
_POWERS = np.vander(np.arange(_SAMPLES + 1) / _SAMPLES, 4, increasing=True)


class _Pair:
    """Two of LAMMPS's types, whose cutoff is at most `reach`."""

    def __init__(self, session: Session, root: Path, types: str, reach: float) -> None:
        self._session, self._root, self._types = session, root, types
        self._inner = self._find_inner(reach)
        low, high = self._inner or 1e-6 * reach, 1.001 * reach
        for _ in range(3):
            if not len(acting := np.flatnonzero(self._written(low, high, 1001).any(axis=0))):
                low = 0.0
                break
            low, high = (low + (high - low) * (acting[-1] + np.arange(2)) / 1000).tolist()
        self.cutoff = low * (1 - 1e-9)
        """Just short of where the energy and the force end, or 0 if there are none."""

    def sampled(self, pieces: int) -> Floats:
        """The energy and the force from 0 to the cutoff, or NaN where LAMMPS has none."""
        count, cutoff = _SAMPLES * pieces, self.cutoff
        if not cutoff:
            return np.zeros((2, count + 1))
        first, samples = int(self._inner / cutoff * count) + 1, np.full((2, count + 1), np.nan)
        samples[:, first:] = self._written(first * cutoff / count, cutoff, count + 1 - first)
        # Soft particles may pass through each other.
        samples[:, 0] = 3 * (samples[:, 1] - samples[:, 2]) + samples[:, 3]
        return samples

    def _written(self, low: float, high: float, count: int) -> Floats:
        with contextlib.chdir(self._root):
            # LAMMPS appends, and after an error it leaves the file open.
            (path := Path("jffs.table")).unlink(missing_ok=True)
            self._session.command(f"pair_write {self._types} {count} r {low} {high} {path} T")
            return np.loadtxt(path.read_text().splitlines()[-count:], usecols=(2, 3), unpack=True)

    def _find_inner(self, reach: float) -> float:
        """`pair_style table` stops with an error inside its table's first distance."""
        with contextlib.suppress(LammpsError):
            self._written(1e-6 * reach, reach, 2)
            return 0.0
        inner = reach
        for step in (reach / 32**k for k in (1, 2, 3)):
            with contextlib.suppress(LammpsError):
                while inner > 1.5 * step:
                    self._written(inner - step, reach, 2)
                    inner -= step
        return inner


def read_pair_tables(
    session: Session, root: Path, reach: float, floors: Floats, tolerance: float, barrier: float
) -> tuple[PairTables, Ints]:
    """The fewest pieces that match from each cutoff inward, as far as atoms can come.

    Also gives, for each of LAMMPS's types that has atoms, its index in the tables.

    Args:
        session: A sealed instance that has set a run up.
        root: A folder to write in.
        reach: The longest cutoff.
        floors: An energy and a force. An error counts against the sum of this and the true value.
        tolerance: The greatest such error.
        barrier: An energy that no pair will have, above 0 or below.
    """
    types, pieces = np.unique(session.types).tolist(), _FEWEST
    if len(types) ** 2 * pieces > _MOST:
        raise Uncovered(f"tables for {len(types)} types would outgrow the processor's cache")
    pairs = {
        (i, j): _Pair(session, root, f"{i} {j}", reach) for i in types for j in types if i <= j
    }

    def sampled(types: list[int]) -> tuple[Floats, Floats]:
        found = {key: pair.sampled(pieces) for key, pair in pairs.items() if {*key} <= {*types}}
        keys = [[(min(i, j), max(i, j)) for j in types] for i in types]
        cutoffs = np.array([[pairs[key].cutoff for key in row] for row in keys])
        return cutoffs, np.array([[found[key] for key in row] for row in keys])

    cutoffs, samples = sampled(types)
    if not cutoffs.any():
        raise Uncovered("no two atoms interact")
    # With one type for all that act alike, since the kernels are fastest with one.
    traits = [row.tobytes() for row in samples]
    kept, merged = np.unique([traits.index(one) for one in traits], return_inverse=True)
    types, cutoffs = [types[k] for k in kept], cutoffs[np.ix_(kept, kept)]
    samples = samples[np.ix_(kept, kept)]
    while True:
        cubics, matched = _fitted(samples, tolerance * (abs(samples) + floors[:, None]))
        energies = samples[:, :, 0, :-1:_SAMPLES]
        walled = (matched & (abs(energies) >= barrier)).any(axis=-1)
        whole = (matched | np.isnan(energies)).all(axis=-1) & matched[..., -1]
        if (walled | whole).all():
            spacing = np.where(cutoffs, cutoffs, reach) / pieces
            return PairTables(cutoffs, spacing, cubics[:, :, 1], cubics[:, :, 0]), merged
        if len(types) ** 2 * (pieces := 4 * pieces) > _MOST:
            i, j = np.argwhere(~(walled | whole))[0]
            raise Uncovered(
                f"the force between types {types[i]} and {types[j]} is too rough for the kernels' "
                f"tables at r = {cutoffs[i, j] * (1 - matched[i, j].mean()):.4g}"
            )
        samples = sampled(types)[1]


def _fitted(samples: Floats, allowed: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The cubics as `PairTables` has them, and whether all from each piece outward match."""
    ends = np.lib.stride_tricks.sliding_window_view(np.arange(samples.shape[-1]), _SAMPLES + 1)
    values, allowed = samples[..., ends[::_SAMPLES]], allowed[..., ends[::_SAMPLES]]
    with np.errstate(invalid="ignore", over="ignore"):
        cubics = values[..., ::2] @ np.linalg.inv(_POWERS[::2]).T
        good = np.asarray((abs(cubics @ _POWERS.T - values) <= allowed).all(axis=(2, 4)))
    matched = np.logical_and.accumulate(good[..., ::-1], axis=-1)[..., ::-1]
    cubics = np.where(matched[:, :, None, :, None], cubics, np.nan)
    return np.concatenate([cubics, samples[..., -1:, None] * [1, 0, 0, 0]], axis=-2), matched
