"""A numba type for one number in each of sixteen lanes, so that kernels read as scalar code.

Each operation is one LLVM vector operation: two AVX-512 instructions where there is that, and narrower ones elsewhere.
No operation mixes lanes, which is why a lane's result does not depend on its neighbours. A comparison gives a
mask, an integer with a bit a lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # Its own annotations count the typing context as an argument.
WIDTH = 16
ALL_LANES = (1 << WIDTH) - 1
CHUNK = 32  # Decisions that `differing` compares at once.
_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
Vec = Any  # In annotations: sixteen lanes' values, or a number that stands for all sixteen.


class _VecType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vec")


_VEC = _VecType()


@register_model(_VecType)
class _VecModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _REALS)


def aligned(*shape: int) -> np.ndarray:
    """Zeros with a last axis of lanes, each row starting a cache line."""
    size = int(np.prod(shape)) * WIDTH
    spare = np.zeros(size + WIDTH)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + size].reshape(*shape, WIDTH)


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list:
    def vector(kind: Any, value: Any) -> Any:
        if kind == _VEC:
            return value
        one = builder.insert_element(_REALS(None), context.cast(builder, value, kind, types.float64), _I32(0))
        return builder.shuffle_vector(one, one, ir.VectorType(_I32, WIDTH)(None))

    return [vector(kind, value) for kind, value in zip(kinds, values, strict=True)]


def _emitter(result: Any, emit: Callable, *kinds: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature.args, values))

    return result(*kinds), generate


def unary(emit: Callable) -> Any:
    return intrinsic(lambda _, a: _emitter(_VEC, emit, a))


def _binary(emit: Callable) -> Any:
    return intrinsic(lambda _, a, b: _emitter(_VEC, emit, a, b))


def _llvm(name: str) -> Callable:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_REALS, [_REALS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [value])

    return emit


def _operator(symbols: tuple, emit: Callable, result: Any = _VEC) -> None:
    def typer(a: Any, b: Any) -> Any:
        return result if _VEC in (a, b) else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for kinds in ((_VecType, _VecType), (_VecType, types.Number), (types.Number, _VecType)):
            lower_builtin(symbol, *kinds)(_emitter(result, emit)[1])


def _arithmetic(name: str) -> Callable:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(symbol, a, b), ir.IntType(WIDTH)), _I64)

    return emit


_operator((operator.add, operator.iadd), _arithmetic("fadd"))
_operator((operator.sub, operator.isub), _arithmetic("fsub"))
_operator((operator.mul, operator.imul), _arithmetic("fmul"))
_operator((operator.truediv,), _arithmetic("fdiv"))
_operator((operator.lt,), _comparison("<"), types.int64)
_operator((operator.gt,), _comparison(">"), types.int64)
_operator((operator.eq,), _comparison("=="), types.int64)

splat = unary(lambda builder, a: a)
magnitude, root = (unary(_llvm(name)) for name in ("fabs", "sqrt"))
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.bitcast(builder.trunc(values[0], ir.IntType(WIDTH)), _FLAGS)
        return builder.select(flags, *_operands(context, builder, signature.args[1:], values[1:]))

    return _VEC(types.int64, a, b), generate


@intrinsic
def has(_: Any, mask: Any, slot: Any) -> tuple:
    """Whether a lane is in a mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.trunc(builder.lshr(*values), ir.IntType(1))

    return types.boolean(types.int64, types.int64), generate


@intrinsic
def lane_of(_: Any, vector: Any, slot: Any) -> tuple:
    return types.float64(_VEC, types.int64), lambda context, builder, _, values: builder.extract_element(*values)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


@intrinsic
def load(_: Any, array: Any, row: Any) -> tuple:
    """A row of a contiguous array shaped [row, lane]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values[0], values[1], _REALS), align=8, typ=_REALS)

    return _VEC(array, types.int64), generate


def row_of(array: np.ndarray, row: int) -> Vec:
    """A row of an array that has either a value for each lane, or one for them all."""
    raise NotImplementedError


@extending.overload(row_of, inline="always", strict=False)
def _row_of(array: Any, row: Any) -> Callable:
    return (lambda array, row: load(array, row)) if array.ndim == 2 else (lambda array, row: splat(array[row]))


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (vector,) = _operands(context, builder, [value], values[2:])
        builder.store(vector, _pointer(context, builder, array, values[0], values[1], _REALS), align=8)

    return types.void(array, types.int64, value), generate


@intrinsic
def add(_: Any, array: Any, row: Any, value: Any) -> tuple:
    """Add to a row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (vector,) = _operands(context, builder, [value], values[2:])
        pointer = _pointer(context, builder, array, values[0], values[1], _REALS)
        total = _arithmetic("fadd")(builder, builder.load(pointer, align=8, typ=_REALS), vector)
        builder.store(total, pointer, align=8)

    return types.void(array, types.int64, value), generate


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> tuple:
    """Begin to bring a row into the cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = builder.bitcast(_pointer(context, builder, array, values[0], values[1], _REALS), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [first.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, 8 * WIDTH, 64):
            builder.call(function, [builder.gep(first, [_I64(line)]), _I32(0), _I32(3), _I32(1)])

    return types.void(array, types.int64), generate


@intrinsic
def differing(_: Any, first: Any, second: Any, chunk: Any) -> tuple:
    """A bit for each of a chunk's decisions in which two padded int16 designs differ."""
    options = ir.VectorType(ir.IntType(16), CHUNK)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = (_pointer(context, builder, first, array, values[2], options) for array in values[:2])
        flags = builder.icmp_signed("!=", *(builder.load(pointer, align=2, typ=options) for pointer in pointers))
        return builder.zext(builder.bitcast(flags, ir.IntType(CHUNK)), _I64)

    return types.int64(first, second, types.int64), generate


@intrinsic
def lowest_bit(_: Any, mask: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def count_of(_: Any, mask: Any) -> tuple:
    """How many lanes a mask has."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def keep_rolled(_: Any) -> tuple:
    """In a loop of two or three turns, stops LLVM from unrolling it eightfold. It emits no instruction."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True).attributes.add("convergent")

    return types.void(), generate


@intrinsic
def call(_: Any, address: Any, handle: Any, arguments: Any) -> tuple:
    """Call `int function(void *handle, ...)` in C. Arrays go as pointers, and integers in 64 bits.

    These travel in registers, so they serve for an int and a long alike.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [builder.inttoptr(values[1], cgutils.voidptr_t)]
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[2]), strict=True):
            if isinstance(kind, types.Array):
                given.append(context.make_array(kind)(context, builder, value).data)
            else:
                wanted = types.int64 if isinstance(kind, types.Integer) else types.float64
                given.append(context.cast(builder, value, kind, wanted))
        function = ir.FunctionType(_I32, [value.type for value in given])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), given)

    return types.int32(types.int64, types.int64, arguments), generate
