"""Moving vectors to and from arrays. `at` counts elements from an array's start; none is checked.

An atom's coordinates, or its force, fill a slot of four elements. Neighbour lists hold the
offsets of slots. Whole slots are moved and then shuffled, which beats the gather instructions
of the processors that have them.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from jffs.kernels.lanes import INT32, INTS, LANES, Lanes, broadcast, instruction, shuffle

SLOT = 4
_INT64 = ir.IntType(64)
_CACHE_LINE = 64

SET_BITS = np.array(
    [sorted(range(8), key=lambda bit: not byte >> bit & 1) for byte in range(256)], np.int32
) * np.int32(SLOT)
"""For each byte, the slot offsets of its set bits, then filler."""


def aligned(size: int, dtype: Any) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    length = size * np.dtype(dtype).itemsize
    raw = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + length].view(dtype)


class _Array:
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

    def mix(a: Any, b: Any, picks: tuple[int, ...]) -> Any:
        return shuffle(builder, a, b, [run + at for run in range(0, LANES, 4) for at in picks])

    low, high = (0, LANES, 1, LANES + 1), (2, LANES + 2, 3, LANES + 3)
    first, last = (0, 1, LANES, LANES + 1), (2, 3, LANES + 2, LANES + 3)
    halves = [(mix(rows[0], rows[1], at), mix(rows[2], rows[3], at)) for at in (low, high)]
    return [mix(a, b, at) for a, b in halves for at in (first, last)]


def _store_columns(builder: Any, target: _Array, at: Any, columns: list[Any]) -> None:
    quads = [_transpose_quads(builder, columns[k : k + 4]) for k in range(0, LANES, 4)]
    for lane in range(LANES):
        run, row = divmod(lane, 4)
        parts = [shuffle(builder, q[row], q[row], range(4 * run, 4 * run + 4)) for q in quads]
        target.store(_join(builder, parts), at, LANES * lane)


@instruction
def load(typer: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _Array(context, builder, array, values[0]).load(values[1], LANES)

    return Lanes(array.dtype)(array, types.int64), emit


@instruction
def store(typer: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _Array(context, builder, array, values[0]).store(values[2], values[1])

    return types.void(array, types.int64, Lanes(array.dtype)), emit


@instruction
def gather(typer: Any, slots: Any, offsets: Any, at: Any) -> Any:
    """The x, y and z vectors of the 16 slots that `offsets` names from `at` on."""
    triple = types.UniTuple(INTS, 3)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = _Array(context, builder, slots, values[0])
        names = _Array(context, builder, offsets, values[1])
        loaded = [source.load(names.offset(values[2], lane), SLOT) for lane in range(LANES)]
        rows = [_join(builder, loaded[row::4]) for row in range(4)]
        return context.make_tuple(builder, triple, _transpose_quads(builder, rows)[:3])

    return triple(slots, offsets, types.int64), emit


@instruction
def scatter_add(typer: Any, slots: Any, offsets: Any, at: Any, x: Any, y: Any, z: Any) -> Any:
    """Adds each lane to the slot that `offsets` names. Lanes may share a slot."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = _Array(context, builder, slots, values[0])
        names = _Array(context, builder, offsets, values[1])
        rows = _transpose_quads(builder, [*values[3:], values[3].type(None)])
        for lane in range(LANES):
            run, row = divmod(lane, 4)
            part = shuffle(builder, rows[row], rows[row], range(4 * run, 4 * run + 4))
            offset = names.offset(values[2], lane)
            target.store(builder.fadd(target.load(offset, SLOT), part), offset)

    return types.void(slots, offsets, types.int64, x, y, z), emit


@instruction
def store_transposed(typer: Any, array: Any, at: Any, vectors: Any) -> Any:
    """Stores a row of 16 for each lane: its value in each of `vectors`, then zeros."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = _Array(context, builder, array, values[0])
        columns = [builder.extract_value(values[2], k) for k in range(len(vectors))]
        columns += [columns[0].type(None)] * (LANES - len(columns))
        _store_columns(builder, target, values[1], columns)

    return types.void(array, types.int64, vectors), emit


@instruction
def transpose(typer: Any, source: Any, start: Any, stride: Any, target: Any, at: Any) -> Any:
    """`store_transposed` of the 16 vectors in `source` that lie `stride` apart from `start`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = _Array(context, builder, source, values[0])
        starts = [builder.add(values[1], builder.mul(values[2], _INT64(k))) for k in range(LANES)]
        columns = [rows.load(start, LANES) for start in starts]
        _store_columns(builder, _Array(context, builder, target, values[3]), values[4], columns)

    return types.void(source, types.int64, types.int64, target, types.int64), emit


@instruction
def row_dots(typer: Any, rows: Any, shift: Any, first: Any, offsets: Any, at: Any) -> Any:
    """For each lane, the dot product of two rows of 16, both `shift` further on than is named.

    One is that lane's row among those from `first`. `offsets` names the other, from `at` on.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = _Array(context, builder, rows, values[0])
        names = _Array(context, builder, offsets, values[3])
        own = builder.add(values[1], values[2])

        def dots(lane: int, count: int) -> Any:
            """The products of `count` lanes, each summed down to its share of one vector."""
            if count == 1:
                other = source.load(builder.add(values[1], names.offset(values[4], lane)), LANES)
                return builder.fmul(source.load(own, LANES, LANES * lane), other)
            pair, share = [dots(lane + k, count // 2) for k in (0, count // 2)], LANES // count
            halves = [[k for k in range(2 * LANES) if k // share % 2 == odd] for odd in (0, 1)]
            return builder.fadd(*(shuffle(builder, pair[0], pair[1], half) for half in halves))

        return dots(0, LANES)

    return Lanes(rows.dtype)(rows, types.int64, types.int64, offsets, types.int64), emit


def _compress(builder: Any, hits: Any, first: Any) -> Any:
    """`append`'s vector, by the instruction that AVX-512 has for it."""
    kind = ir.VectorType(INT32, LANES)
    offsets = builder.add(broadcast(builder, first), kind([SLOT * k for k in range(LANES)]))
    mask = builder.trunc(hits, ir.IntType(LANES))
    mask = builder.bitcast(mask, ir.VectorType(ir.IntType(1), LANES))
    function = ir.FunctionType(kind, [kind, kind, mask.type])
    name = f"llvm.x86.avx512.mask.compress.v{LANES}i32"
    compress = cgutils.get_or_insert_function(builder.module, function, name)
    return builder.call(compress, [offsets, offsets, mask])


@instruction
def append(typer: Any, array: Any, at: Any, hits: Any, first: Any, set_bits: Any) -> Any:
    """Writes `first + SLOT * k` for each bit k of `hits`, and returns the end of what it wrote.

    It may overwrite all 16 elements from `at`. `set_bits` is `SET_BITS`, with which any
    processor can do this without a branch.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = _Array(context, builder, array, values[0])
        table = _Array(context, builder, set_bits, values[4])
        end = values[1]
        if "+avx512f" in context.codegen().magic_tuple()[2].split(","):
            target.store(_compress(builder, values[2], values[3]), end)
            return builder.add(end, builder.ctpop(values[2]))
        for shift in range(0, LANES, 8):
            byte = builder.and_(builder.lshr(values[2], _INT64(shift)), _INT64(255))
            base = broadcast(builder, builder.add(values[3], INT32(SLOT * shift)), 8)
            target.store(builder.add(table.load(builder.mul(byte, _INT64(8)), 8), base), end)
            end = builder.add(end, builder.ctpop(byte))
        return end

    return types.int64(array, types.int64, types.int64, types.int32, set_bits), emit
