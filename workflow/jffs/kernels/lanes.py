"""Vectors of 16 lanes as a numba type, with their arithmetic.

They become plain LLVM vectors, which LLVM maps on to whatever registers the processor has. A
scalar that meets a vector is copied to every lane and takes the lanes' type.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 16
INT32 = ir.IntType(32)
_FUSE = ("contract",)  # Fused multiply-adds, but no reordering: NaN and infinity must survive.


class Lanes(types.Type):
    """The numba type of a vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


FLOATS, INTS, MASK = Lanes(types.float32), Lanes(types.int32), Lanes(types.boolean)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    """The lanes `picks` of two LLVM vectors laid end to end."""
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(picks))(picks))


def broadcast(builder: Any, scalar: Any, width: int = LANES) -> Any:
    """An LLVM vector with `scalar` in every lane."""
    one = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, INT32(0))
    return shuffle(builder, one, one, [0] * width)


def _operands(context: Any, builder: Any, values: Any, kinds: Any, lanes: Lanes) -> list[Any]:
    return [
        value
        if isinstance(kind, Lanes)
        else broadcast(builder, context.cast(builder, value, kind, lanes.dtype))
        for value, kind in zip(values, kinds, strict=True)
    ]


def _common(kinds: Any) -> Any:
    """The one vector type among `kinds`, if the rest are numbers."""
    others = {kind for kind in kinds if not isinstance(kind, types.Number)}
    only = others.pop() if len(others) == 1 else None
    return only if isinstance(only, Lanes) else None


def _define(operation: Any, emitters: dict[Lanes, Callable[..., Any]], result: Any = None) -> None:
    @infer_global(operation)
    class Template(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            lanes = _common(args)
            return (result or lanes)(*args) if lanes in emitters else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common(signature.args)
        return emitters[lanes](builder, *_operands(context, builder, values, signature.args, lanes))

    for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *pair)(lower)


def _arithmetic(name: str, floats: str | None, ints: str | None) -> None:
    emitters: dict[Lanes, Callable[..., Any]] = {}
    if floats:
        emitters[FLOATS] = lambda builder, a, b: getattr(builder, floats)(a, b, flags=_FUSE)
    if ints:
        emitters[INTS] = emitters[MASK] = lambda builder, a, b: getattr(builder, ints)(a, b)
    _define(getattr(operator, f"__{name}__"), emitters)
    _define(getattr(operator, f"__i{name}__"), emitters)


def _comparison(operation: Any, symbol: str) -> None:
    emitters: dict[Lanes, Callable[..., Any]] = {
        FLOATS: lambda builder, a, b: builder.fcmp_ordered(symbol, a, b),
        INTS: lambda builder, a, b: builder.icmp_signed(symbol, a, b),
    }
    _define(operation, emitters, MASK)


_arithmetic("add", "fadd", "add")
_arithmetic("sub", "fsub", "sub")
_arithmetic("mul", "fmul", "mul")
_arithmetic("truediv", "fdiv", None)
_arithmetic("and", None, "and_")
_comparison(operator.lt, "<")
_comparison(operator.gt, ">")
_comparison(operator.ne, "!=")


def instruction(definition: Callable[..., Any]) -> Any:
    """A numba intrinsic: `definition` maps argument types to a signature and an emitter of IR."""
    return intrinsic(definition)


@instruction
def zeros(typer: Any) -> Any:
    return FLOATS(), lambda context, builder, *_: context.get_value_type(FLOATS)(None)


@instruction
def where(typer: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    lanes = _common((chosen, otherwise)) or FLOATS

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        options = _operands(context, builder, values[1:], signature.args[1:], lanes)
        return builder.select(values[0], *options)

    return lanes(MASK, chosen, otherwise), emit


@instruction
def to_floats(typer: Any, ints: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(values[0], context.get_value_type(FLOATS))

    return FLOATS(INTS), emit


@instruction
def sqrt(typer: Any, floats: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        return builder.call(root, values)

    return FLOATS(FLOATS), emit


@instruction
def fused(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c. Where c is a product too, LLVM would otherwise choose which of the two to round."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type] * 3)
        name = f"llvm.fmuladd.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return FLOATS(FLOATS, FLOATS, FLOATS), emit


@instruction
def split_power(typer: Any, floats: Any) -> Any:
    """For x within ±126 and n its integer part: 2ⁿ and x − n."""
    pair = types.UniTuple(FLOATS, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        whole = builder.fptosi(x, context.get_value_type(INTS))
        biased = builder.add(whole, broadcast(builder, INT32(127)))
        power = builder.bitcast(builder.shl(biased, broadcast(builder, INT32(23))), x.type)
        rest = builder.fsub(x, builder.sitofp(whole, x.type))
        return context.make_tuple(builder, pair, [power, rest])

    return pair(FLOATS), emit


@instruction
def total(typer: Any, floats: Any) -> Any:
    """The sum over lanes, in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        while (half := x.type.count // 2) > 0:
            low, high = (shuffle(builder, x, x, range(at, at + half)) for at in (0, half))
            x = builder.fadd(low, high)
        return builder.extract_element(x, INT32(0))

    return types.float32(FLOATS), emit


@instruction
def bits(typer: Any, mask: Any) -> Any:
    """An integer whose bit k is lane k of the mask."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(MASK), emit
