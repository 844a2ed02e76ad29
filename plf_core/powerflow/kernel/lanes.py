"""A numba type for one number in each of several scenarios.

`Lanes` is LLVM's vector of doubles, so code that reads as scalar runs on AVX-512, AVX2 or
NEON. `Singles` is the same in single precision. No arithmetic mixes lanes, which keeps each
scenario independent of its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from plf_core.arrays import FloatArray
from plf_core.compiled import inlined

WIDTH = 8
Lanes = Any  # these exist only inside compiled code
Singles = Any
Mask = Any
SingleArray = NDArray[np.float32]
AnyPrecision = NDArray[np.floating[Any]]

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_PAGE_BYTES = 4096


class _VectorType(types.Type):  # type: ignore[misc]
    pass


LANES, _SINGLES, _MASK = _VectorType("Lanes"), _VectorType("Singles"), _VectorType("Mask")
_IN_LLVM = {LANES: DOUBLES, _SINGLES: _FLOATS, _MASK: _BITS}
_VECTOR_OF = {types.float64: LANES, types.float32: _SINGLES}


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IN_LLVM[numba_type])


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


def as_singles(array: FloatArray) -> SingleArray:
    """The same memory as twice as many rows in single precision."""
    return array.view(np.float32).reshape(-1, WIDTH)


def _repeated(builder: Any, number: Any) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, INDICES(None))


def _vector(context: Any, builder: Any, value: Any, numba_type: Any, precision: Any) -> Any:
    if isinstance(numba_type, _VectorType):
        return value
    return _repeated(builder, context.cast(builder, value, numba_type, precision))


def row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    # The loops around these rows have about three turns, so LLVM's unrolling would slow them.
    builder.function.attributes.add("optsize")
    array_type, row_type = signature.args[:2]
    rows = context.make_array(array_type)(context, builder, arguments[0]).data
    if array_type.ndim == 2:
        rows = builder.bitcast(rows, _IN_LLVM[_VECTOR_OF[array_type.dtype]].as_pointer())
    return builder.gep(rows, [context.cast(builder, arguments[1], row_type, types.intp)])


def is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in _VECTOR_OF


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a (rows, WIDTH) array, or an entry of a flat array repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(row_address(context, builder, signature, arguments), align=4)
        return _repeated(builder, value) if array.ndim == 1 else value

    return (_VECTOR_OF[array.dtype](array, row), generate) if is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of a (rows, WIDTH) array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _vector(context, builder, arguments[2], value, array.dtype)
        builder.store(vector, row_address(context, builder, signature, arguments), align=4)

    fits = is_plain(array) and array.ndim == 2
    return (types.none(array, row, value), generate) if fits else None


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array[index] of flat integers, without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(row_address(context, builder, signature, arguments))
        return context.cast(builder, value, array.dtype, types.intp)

    return (types.intp(array, index), generate) if array.ndim == 1 and array.layout == "C" else None


def _operation(result: Any, emit: Callable[..., Any], arity: int) -> Any:
    """An intrinsic whose operands are vectors, or numbers that stand for every lane.

    With no `result` type, it has the precision of its operands.
    """

    def typed(*operands: Any) -> Any:
        precision = types.float32 if _SINGLES in operands else types.float64

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, *(_vector(context, builder, *pair, precision) for pair in pairs))

        return (result or _VECTOR_OF[precision])(*operands), generate

    typers = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
    }
    return intrinsic(typers[arity])


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        shape = ir.FunctionType(value.type, [value.type])
        suffix = f"v{WIDTH}{value.type.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}")
        return builder.call(function, [value])

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add, and nothing that would lose a NaN.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _any_bit(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned(
        "!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)
    )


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
    _bind(_function, None, _arithmetic(_name))
    _bind(_in_place, None, _arithmetic(_name))
for _function, _name in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "==")):
    _bind(_function, _MASK, _comparison(_name))
_bind(operator.and_, _MASK, lambda builder, a, b: builder.and_(a, b))

splat = _operation(LANES, lambda _, value: value, 1)
negative = _operation(None, lambda builder, value: builder.fneg(value, flags=("contract",)), 1)
absolute = _operation(None, _llvm_function("fabs"), 1)
square_root = _operation(LANES, _llvm_function("sqrt"), 1)
select = _operation(None, lambda builder, mask, yes, no: builder.select(mask, yes, no), 3)
to_single = _operation(_SINGLES, lambda builder, value: builder.fptrunc(value, _FLOATS), 1)
to_double = _operation(LANES, lambda builder, value: builder.fpext(value, DOUBLES), 1)
in_any_lane = _operation(types.boolean, _any_bit, 1)


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    return select(a > b, a, b)


@inlined
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return select(a < b, a, b)


@inlined
def load_pair(array: AnyPrecision, index: int) -> tuple[Lanes, Lanes]:
    """Rows 2i and 2i + 1: a complex number, or a bus's two unknowns."""
    return load(array, 2 * index), load(array, 2 * index + 1)


@inlined
def store_pair(array: AnyPrecision, index: int, first: Lanes, second: Lanes) -> None:
    store(array, 2 * index, first)
    store(array, 2 * index + 1, second)


@inlined
def add_pair(array: AnyPrecision, index: int, first: Lanes, second: Lanes) -> None:
    old_first, old_second = load_pair(array, index)
    store_pair(array, index, old_first + first, old_second + second)


@inlined
def add(array: FloatArray, row: int, value: Lanes) -> None:
    store(array, row, load(array, row) + value)


@inlined
def magnitude(array: FloatArray, index: int) -> Lanes:
    real, imaginary = load_pair(array, index)
    return square_root(real * real + imaginary * imaginary)
