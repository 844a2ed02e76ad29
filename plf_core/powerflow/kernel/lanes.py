"""A numba type for one number in each of several scenarios.

`Lanes` is LLVM's vector of doubles, so code that reads as scalar runs on AVX-512, AVX2 or
NEON. No operation mixes lanes, which keeps each scenario independent of its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from plf_core.arrays import FloatArray
from plf_core.compiled import inlined

WIDTH = 8
Lanes = Any  # these exist only inside compiled code
Mask = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_PAGE_BYTES = 4096


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_LANES, _MASK = _VectorType("Lanes"), _VectorType("Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES if numba_type == _LANES else _BITS)


def lane_arrays(*row_counts: int) -> list[FloatArray]:
    """Zeroed (rows, WIDTH) arrays whose rows start on cache lines.

    They fill memory pages of their own, or another thread's prefetching would keep taking them.
    """
    raw = np.zeros(sum(row_counts) * WIDTH + 2 * _PAGE_BYTES // 8)
    skip = -raw.ctypes.data % _PAGE_BYTES // 8
    rows = raw[skip : skip + sum(row_counts) * WIDTH].reshape(-1, WIDTH)
    arrays = []
    for count in row_counts:
        arrays.append(rows[:count])
        rows = rows[count:]
    return arrays


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_DOUBLES, ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    )


def _vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if isinstance(numba_type, _VectorType):
        return value
    return _repeated(builder, context.cast(builder, value, numba_type, types.float64))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, row_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    rows = data if array_type.ndim == 1 else builder.bitcast(data, _DOUBLES.as_pointer())
    return builder.gep(rows, [context.cast(builder, arguments[1], row_type, types.intp)])


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a (rows, WIDTH) array, or an entry of a flat array repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(_address(context, builder, signature, arguments), align=8)
        return _repeated(builder, value) if array.ndim == 1 else value

    return (_LANES(array, row), generate) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of a (rows, WIDTH) array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _vector(context, builder, arguments[2], value)
        builder.store(vector, _address(context, builder, signature, arguments), align=8)

    fits = _is_plain(array) and array.ndim == 2
    return (types.none(array, row, value), generate) if fits else None


def _operation(result: Any, emit: Callable[..., Any], arity: int) -> Any:
    """An intrinsic whose operands are vectors, or numbers that stand for every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_vector(context, builder, *pair) for pair in pairs))

    typers = {
        1: lambda _, a: (result(a), generate),
        2: lambda _, a, b: (result(a, b), generate),
        3: lambda _, a, b, c: (result(a, b, c), generate),
    }
    return intrinsic(typers[arity])


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        shape = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [value])

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add, and nothing that would lose a NaN.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _bind(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    operation = _operation(result, emit, 2)

    @overload(function, jit_options={"forceinline": True, "_nrt": False})
    def _implementation(a, b):  # type: ignore[no-untyped-def] # numba compares the signatures
        if isinstance(a, _VectorType) or isinstance(b, _VectorType):
            return lambda a, b: operation(a, b)
        return None


for _function, _in_place, _name in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
    (operator.truediv, operator.itruediv, "fdiv"),
):
    _bind(_function, _LANES, _arithmetic(_name))
    _bind(_in_place, _LANES, _arithmetic(_name))
for _function, _name in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "==")):
    _bind(_function, _MASK, _comparison(_name))
_bind(operator.and_, _MASK, lambda builder, a, b: builder.and_(a, b))

splat = _operation(_LANES, lambda _, value: value, 1)
negative = _operation(_LANES, lambda builder, value: builder.fneg(value, flags=("contract",)), 1)
absolute = _operation(_LANES, _llvm_function("fabs"), 1)
square_root = _operation(_LANES, _llvm_function("sqrt"), 1)
select = _operation(_LANES, lambda builder, mask, yes, no: builder.select(mask, yes, no), 3)


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    return select(a > b, a, b)


@inlined
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return select(a < b, a, b)


@inlined
def load_pair(array: FloatArray, index: int) -> tuple[Lanes, Lanes]:
    """Rows 2i and 2i + 1: a complex number, or a bus's two unknowns."""
    return load(array, 2 * index), load(array, 2 * index + 1)


@inlined
def store_pair(array: FloatArray, index: int, first: Lanes, second: Lanes) -> None:
    store(array, 2 * index, first)
    store(array, 2 * index + 1, second)


@inlined
def add_pair(array: FloatArray, index: int, first: Lanes, second: Lanes) -> None:
    old_first, old_second = load_pair(array, index)
    store_pair(array, index, old_first + first, old_second + second)


@inlined
def add(array: FloatArray, row: int, value: Lanes) -> None:
    store(array, row, load(array, row) + value)


@inlined
def angle(real: Lanes, imaginary: Lanes) -> Lanes:
    """atan2(imaginary, real), to rounding error."""
    low = smaller(absolute(real), absolute(imaginary))
    high = larger(absolute(real), absolute(imaginary))
    # atan(t) = pi/4 + atan((t - 1) / (t + 1)) keeps the series' argument below tan(pi/8).
    folded = low > high * (np.sqrt(2.0) - 1)
    ratio = select(folded, low - high, low) / select(folded, low + high, high)
    square, series = ratio * ratio, splat(0.0)
    for term in range(18, -1, -1):
        series = 1 / (2 * term + 1) - square * series
    result = ratio * series + select(folded, np.pi / 4, 0.0)
    result = select(absolute(imaginary) > absolute(real), np.pi / 2 - result, result)
    result = select(real < 0.0, np.pi - result, result)
    return select(imaginary < 0.0, negative(result), result)


@inlined
def magnitude(array: FloatArray, index: int) -> Lanes:
    real, imaginary = load_pair(array, index)
    return square_root(real * real + imaginary * imaginary)
