"""Moves between tables with a row for each scenario and arrays with a lane for each.

A run is WIDTH neighbouring entries of one row. WIDTH runs, transposed, are as many rows of lanes.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from plf_core.powerflow.kernel.lanes import DOUBLES, INDICES, LANES, WIDTH, is_plain, row_address

_PREFETCH = (0, 2, 1)  # LLVM's codes: for reading, into the second-level cache, as data


def _run_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    row, column = (
        context.cast(builder, arguments[n], signature.args[n], types.intp) for n in (1, 2)
    )
    first = cgutils.get_item_pointer(context, builder, signature.args[0], table, [row, column])
    return builder.bitcast(first, DOUBLES.as_pointer())


@intrinsic
def load_run(_: Any, table: Any, row: Any, column: Any) -> Any:
    """table[row, column : column + WIDTH]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_run_address(context, builder, signature, arguments), align=8)

    return (LANES(table, row, column), generate) if is_plain(table) else None


@intrinsic
def store_run(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """table[row, column : column + WIDTH] = value"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _run_address(context, builder, signature, arguments), align=8)

    return (types.none(table, row, column, value), generate) if is_plain(table) else None


@intrinsic
def prefetch_run(_: Any, table: Any, row: Any, column: Any) -> Any:
    """Have the processor fetch a run into its cache. One past the table's end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _run_address(context, builder, signature, arguments)
        operands = [builder.bitcast(address, cgutils.voidptr_t), *map(ir.IntType(32), _PREFETCH)]
        shape = ir.FunctionType(ir.VoidType(), [each.type for each in operands])
        builder.call(
            cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0"), operands
        )

    return (types.none(table, row, column), generate) if is_plain(table) else None


@intrinsic
def transpose(_: Any, array: Any, first_row: Any) -> Any:
    """Exchange the rows and the lanes of WIDTH rows, in place."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = row_address(context, builder, signature, arguments)
        places = [builder.gep(first, [ir.IntType(32)(row)]) for row in range(WIDTH)]
        rows = [builder.load(place, align=8) for place in places]
        for bit in (1 << power for power in range(WIDTH.bit_length() - 1)):
            # Exchange this bit of the row's number with the same bit of the lane's.
            picks = [lane + (WIDTH - bit) * bool(lane & bit) for lane in range(WIDTH)]
            rows = [
                builder.shuffle_vector(
                    rows[row & ~bit], rows[row | bit], INDICES([n + (row & bit) for n in picks])
                )
                for row in range(WIDTH)
            ]
        for place, row in zip(places, rows, strict=True):
            builder.store(row, place, align=8)

    return (types.none(array, first_row), generate) if is_plain(array) else None
