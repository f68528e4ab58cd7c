"""Moving vectors to and from arrays. `at` counts elements from an array's start; none is checked.

An atom's coordinates, or its force, fill a slot of four elements. Neighbour lists hold the
offsets of slots. Whole slots are moved and then shuffled, which beats the gather instructions
of the processors that have them.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numpy.typing import NDArray

from jffs.kernels.lanes import INT32, LANES, Lanes, call, instruction, shuffle

SLOT = 4
_INT64 = ir.IntType(64)
_CACHE_LINE = 64
_SOON = 48 * SLOT
"""Ranks follow space, so the next atoms' neighbours lie a little after those of the present ones.
A large box outgrows the cache, and so each use of a row of slots asks for one this far on."""


def aligned(size: int, dtype: Any) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    length = size * np.dtype(dtype).itemsize
    raw = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + length].view(dtype)


class Array:
    """Emits the loads and stores of one array argument."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._builder = builder
        self._data = context.make_array(kind)(context, builder, value).data
        self._element = context.get_data_type(kind.dtype)

    def _pointer(self, at: Any, shift: int, width: int) -> Any:
        builder = self._builder
        pointer = builder.gep(builder.gep(self._data, [at]), [_INT64(shift)])
        return builder.bitcast(pointer, ir.VectorType(self._element, width).as_pointer())

    def load(self, at: Any, width: int, shift: int = 0) -> Any:
        return self._builder.load(self._pointer(at, shift, width), align=4)

    def store(self, vector: Any, at: Any, shift: int = 0) -> None:
        self._builder.store(vector, self._pointer(at, shift, vector.type.count), align=4)

    def prefetch(self, at: Any, shift: int = 0) -> None:
        read, keep, data = INT32(0), INT32(3), INT32(1)
        pointer = self._builder.gep(self._builder.gep(self._data, [at]), [_INT64(shift)])
        pointer = self._builder.bitcast(pointer, INT32.as_pointer())
        call(self._builder, "llvm.prefetch.p0", ir.VoidType(), pointer, read, keep, data)

    def offset(self, at: Any, lane: int) -> Any:
        builder = self._builder
        pointer = builder.gep(builder.gep(self._data, [at]), [_INT64(lane)])
        return builder.zext(builder.load(pointer), _INT64)


def _join(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    low, high = _join(builder, parts[:half]), _join(builder, parts[half:])
    return shuffle(builder, low, high, range(2 * low.type.count))


def _transpose_quads(builder: Any, rows: list[Any]) -> list[Any]:
    """Transposes four vectors within each run of four lanes, where shuffles are cheapest."""
    width = rows[0].type.count

    def mix(a: Any, b: Any, picks: tuple[int, ...]) -> Any:
        return shuffle(builder, a, b, [run + at for run in range(0, width, 4) for at in picks])

    low, high = (0, width, 1, width + 1), (2, width + 2, 3, width + 3)
    first, last = (0, 1, width, width + 1), (2, 3, width + 2, width + 3)
    halves = [(mix(rows[0], rows[1], at), mix(rows[2], rows[3], at)) for at in (low, high)]
    return [mix(a, b, at) for a, b in halves for at in (first, last)]


def _store_columns(builder: Any, target: Array, at: Any, columns: list[Any]) -> None:
    quads = [_transpose_quads(builder, columns[k : k + 4]) for k in range(0, LANES, 4)]
    for lane in range(columns[0].type.count):
        run, row = divmod(lane, 4)
        parts = [shuffle(builder, q[row], q[row], range(4 * run, 4 * run + 4)) for q in quads]
        target.store(_join(builder, parts), at, LANES * lane)


def load_of(width: int) -> Any:
    """The instruction that loads so many elements."""

    def load(typer: Any, array: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return Array(context, builder, array, values[0]).load(values[1], width)

        return Lanes(array.dtype, width)(array, types.int64), emit

    return instruction(load)


def gather_of(width: int, elements: int = 3) -> Any:
    """The instruction that gives x, y, z… of the `width` slots that `offsets` names from `at`."""

    def gather(typer: Any, slots: Any, offsets: Any, at: Any) -> Any:
        vectors = types.UniTuple(Lanes(slots.dtype, width), elements)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            source = Array(context, builder, slots, values[0])
            names = Array(context, builder, offsets, values[1])
            source.prefetch(names.offset(values[2], 0), _SOON)
            loaded = [source.load(names.offset(values[2], lane), SLOT) for lane in range(width)]
            rows = [_join(builder, loaded[row::4]) for row in range(4)]
            return context.make_tuple(builder, vectors, _transpose_quads(builder, rows)[:elements])

        return vectors(slots, offsets, types.int64), emit

    return instruction(gather)


load = load_of(LANES)


@instruction
def store(typer: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        Array(context, builder, array, values[0]).store(values[2], values[1])

    return types.void(array, types.int64, vector.of(array.dtype)), emit


@instruction
def prefetch(typer: Any, array: Any, at: Any) -> Any:
    """Asks for that element's cache line. It does no harm beyond the array's end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        Array(context, builder, array, values[0]).prefetch(values[1])

    return types.void(array, types.int64), emit


@instruction
def scatter_add(typer: Any, slots: Any, offsets: Any, at: Any, x: Any, y: Any, z: Any) -> Any:
    """Adds each lane to the slot that `offsets` names. Lanes may share a slot."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = Array(context, builder, slots, values[0])
        names = Array(context, builder, offsets, values[1])
        rows = _transpose_quads(builder, [*values[3:], values[3].type(None)])
        target.prefetch(names.offset(values[2], 0), _SOON)
        add = builder.fadd if isinstance(slots.dtype, types.Float) else builder.add
        for lane in range(x.width):
            run, row = divmod(lane, 4)
            part = shuffle(builder, rows[row], rows[row], range(4 * run, 4 * run + 4))
            offset = names.offset(values[2], lane)
            target.store(add(target.load(offset, SLOT), part), offset)

    return types.void(slots, offsets, types.int64, x, y, z), emit


@instruction
def store_transposed(typer: Any, array: Any, at: Any, vectors: Any) -> Any:
    """Stores a row of 16 for each lane: its value in each of `vectors`, then zeros."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = Array(context, builder, array, values[0])
        columns = [builder.extract_value(values[2], k) for k in range(len(vectors))]
        columns += [columns[0].type(None)] * (LANES - len(columns))
        _store_columns(builder, target, values[1], columns)

    return types.void(array, types.int64, vectors), emit


def transpose_of(width: int) -> Any:
    """`store_transposed` of the 16 vectors of `width` that lie `stride` apart from `start`."""

    def transpose(typer: Any, source: Any, start: Any, stride: Any, target: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            rows, step = Array(context, builder, source, values[0]), values[2]
            starts = [builder.add(values[1], builder.mul(step, _INT64(k))) for k in range(LANES)]
            columns = [rows.load(start, width) for start in starts]
            _store_columns(builder, Array(context, builder, target, values[3]), values[4], columns)

        return types.void(source, types.int64, types.int64, target, types.int64), emit

    return instruction(transpose)


transpose = transpose_of(LANES)
