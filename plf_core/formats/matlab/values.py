"""MATLAB's operators, functions and subscripts, on two-dimensional numpy arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plf_core.arrays import IntArray
from plf_core.errors import InputError

Matrix = NDArray[Any]  # float, bool for a logical, object for a cell array
Value = Matrix | str

MAX_CELLS = 50_000_000  # for all of a file's matrices together
_CELLS_PER_BOX = 50  # an entry of a cell array costs about as much as so many numbers
CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi}
CONSTANTS |= {"true": True, "false": False, "eps": float(np.finfo(float).eps)}

_UNARY: dict[str, Callable[[Matrix], Matrix]] = {
    "+": np.positive,
    "-": np.negative,
    "~": np.logical_not,
    "!": np.logical_not,
}
_BINARY: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}


def numeric(value: Value) -> Matrix:
    if isinstance(value, str) or value.dtype == object:
        raise InputError("found text where a number belongs; write a number")
    return value.astype(float, copy=False)


def scalar(value: Value) -> float:
    if numeric(value).size != 1:
        raise InputError("found a matrix where one number belongs; write one number")
    return float(numeric(value).item())


def _sized(rows: float, columns: float) -> tuple[int, int]:
    if not (rows >= 0 and columns >= 0 and max(rows, 1) * max(columns, 1) <= MAX_CELLS):
        raise InputError(f"cannot make a {rows:g} by {columns:g} matrix; check its size")
    return int(rows), int(columns)


def check_budget(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the file's matrices have over {MAX_CELLS:,} cells together; remove the unused ones"
        )


def count_cells(value: Value) -> int:
    if isinstance(value, str) or value.dtype != object:
        return len(value) if isinstance(value, str) else value.size
    total = _CELLS_PER_BOX * value.size
    for entry in value.flat:
        check_budget(total)
        total += count_cells(entry)
    return total


def _extent(matrix: Matrix) -> str:
    return "{} by {}".format(*matrix.shape)


def operate(operator: str, operands: list[Value]) -> Matrix:
    if operator in ("'", ".'") and not isinstance(operands[0], str):
        return operands[0].T
    if operator == ":":
        return _range(*map(scalar, operands))
    if len(operands) == 1:
        return _UNARY[operator](numeric(operands[0]))
    left, right = map(numeric, operands)
    if operator in ("*", "/", "^"):
        if operator == "*" and left.shape[1] == right.shape[0]:
            _sized(left.shape[0], right.shape[1])
            return left @ right
        by_scalar = {"*": 1 in (left.size, right.size), "/": right.size == 1}
        if not by_scalar.get(operator, left.size == right.size == 1):
            raise InputError(f"'{operator}' does not fit these matrices; use '.{operator}'")
        operator = "." + operator
    return _elementwise(_BINARY[operator], left, right)


def _elementwise(
    function: Callable[[Matrix, Matrix], Matrix], left: Matrix, right: Matrix
) -> Matrix:
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
        raise InputError(f"sizes {_extent(left)} and {_extent(right)} differ; make them agree")
    _sized(*np.broadcast_shapes(left.shape, right.shape))
    return function(left, right)


def _range(first: float, *rest: float) -> Matrix:
    step, last = rest if len(rest) == 2 else (1.0, rest[0])
    count = np.maximum(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    return first + step * np.arange(_sized(1, count)[1], dtype=float)[None]


def _filled(fill: float, rows: Matrix, columns: Matrix | None = None) -> Matrix:
    if columns is None and rows.size == 2:
        return np.full(_sized(*rows.ravel()), fill)
    return np.full(_sized(scalar(rows), scalar(rows if columns is None else columns)), fill)


def _size(matrix: Matrix, axis: Matrix | None = None) -> Matrix:
    shape = np.array([matrix.shape], dtype=float)
    return shape if axis is None else read(shape, [axis])


def _find(matrix: Matrix) -> Matrix:
    found = np.flatnonzero(matrix.ravel(order="F")) + 1.0
    return found[None] if matrix.shape[0] == 1 else found[:, None]


def _reduction(function: Callable[..., Matrix]) -> Callable[[Matrix], Matrix]:
    return lambda matrix: function(matrix, axis=int(matrix.shape[0] == 1), keepdims=True)


def _each(function: Callable[[Matrix], Matrix]) -> Callable[[Matrix], Matrix]:
    return lambda matrix: function(matrix)  # a second argument would be numpy's `out`


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: _each(getattr(np, name))
        for name in "sqrt sin cos tan asin acos atan abs exp log isinf isnan".split()  # noqa: SIM905
    },
    **{name: _reduction(getattr(np, name)) for name in ("sum", "any", "all")},
    "find": _find,
    "size": _size,
    "numel": lambda matrix: float(matrix.size),
    "length": lambda matrix: float(max(matrix.shape) if matrix.size else 0),
    "isempty": lambda matrix: matrix.size == 0,
    "ismember": lambda matrix, members: np.isin(matrix, members),
    "zeros": lambda *shape: _filled(0.0, *shape),
    "ones": lambda *shape: _filled(1.0, *shape),
}


def call(name: str, arguments: list[Value]) -> Matrix:
    try:
        return np.atleast_2d(FUNCTIONS[name](*map(numeric, arguments)))
    except TypeError:
        raise InputError(
            f"{name} does not take {len(arguments)} arguments here; check it"
        ) from None


def boxed(value: Value) -> Matrix:
    """A 1 by 1 cell array that holds `value`."""
    box = np.empty((1, 1), dtype=object)
    box[0, 0] = value
    return box


def join(parts: list[Matrix], axis: int) -> Matrix:
    """Concatenate, ignoring empty parts as MATLAB does."""
    filled = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise InputError("the parts of this matrix differ in size; make them agree")
    if len({part.dtype == object for part in filled}) > 1:
        raise InputError("this matrix mixes cells and numbers; use one kind")
    _sized(1, sum(part.size for part in filled))
    return np.concatenate(filled, axis=axis) if filled else np.zeros((0, 0))


def _positions(subscript: Value, length: int, may_grow: bool = False) -> IntArray:
    if isinstance(subscript, str) and subscript == ":":
        return np.arange(length)
    is_mask = not isinstance(subscript, str) and subscript.dtype == bool
    wanted = (_find(numeric(subscript)) if is_mask else numeric(subscript)).ravel(order="F")
    most = MAX_CELLS if may_grow else length
    wrong = wanted[(wanted < 1) | (wanted > most) | (wanted != np.round(wanted))]
    if wrong.size:
        raise InputError(f"index {wrong[0]:g} does not exist; use a whole number, 1 to {length}")
    return wanted.astype(int) - 1


def _rows_and_columns(
    matrix: Matrix, subscripts: list[Value], may_grow: bool = False
) -> tuple[IntArray, IntArray]:
    if len(subscripts) != 2:
        raise InputError(f"found {len(subscripts)} subscripts; give a row and a column")
    rows = _positions(subscripts[0], matrix.shape[0], may_grow)
    columns = _positions(subscripts[1], matrix.shape[1], may_grow)
    _sized(rows.size, columns.size)
    return rows, columns


def read(matrix: Matrix, subscripts: list[Value]) -> Matrix:
    """matrix(subscripts)"""
    if len(subscripts) != 1:
        return matrix[np.ix_(*_rows_and_columns(matrix, subscripts))]
    index = subscripts[0]
    picked = matrix.ravel(order="F")[_positions(index, matrix.size)]
    if isinstance(index, str):
        return picked[:, None]
    if 1 in matrix.shape and matrix.size > 1 and 1 in index.shape:
        return picked[None] if matrix.shape[0] == 1 else picked[:, None]
    if index.dtype == bool:
        return picked[None] if index.shape[0] == 1 else picked[:, None]
    return picked.reshape(index.shape, order="F")


def _as_row_and_column(vector: Matrix, index: Value) -> list[Value]:
    if min(vector.shape) > 1:
        raise InputError("one subscript cannot change a matrix here; give a row and a column")
    first = np.ones((1, 1))
    return [first, index] if vector.shape[0] <= 1 else [index, first]


def write(matrix: Matrix, subscripts: list[Value], value: Matrix) -> Matrix:
    """A copy after matrix(subscripts) = value. It grows with zeros where needed."""
    if len(subscripts) == 1:
        subscripts = _as_row_and_column(matrix, subscripts[0])
    rows, columns = _rows_and_columns(matrix, subscripts, may_grow=True)
    block = np.broadcast_to(0, (rows.size, columns.size))
    if value.size != 1 and value.squeeze().shape != block.squeeze().shape:
        raise InputError(
            f"{_extent(value)} values do not fit {_extent(block)} places; make the sizes agree"
        )
    if matrix.size and (matrix.dtype == object) != (value.dtype == object):
        raise InputError("this mixes cells and numbers; use one kind")
    height = max(matrix.shape[0], rows.max(initial=-1) + 1)
    width = max(matrix.shape[1], columns.max(initial=-1) + 1)
    grown = np.zeros(_sized(height, width), dtype=np.result_type(matrix, value))
    if grown.dtype == object:
        grown.fill(np.zeros((0, 0)))
    grown[: matrix.shape[0], : matrix.shape[1]] = matrix
    grown[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(block.shape)
    return grown


def delete(matrix: Matrix, subscripts: list[Value]) -> Matrix:
    """A copy after matrix(subscripts) = []."""
    if len(subscripts) == 1:
        subscripts = _as_row_and_column(matrix, subscripts[0])
    rows, columns = _rows_and_columns(matrix, subscripts)
    if np.unique(columns).size == matrix.shape[1]:
        return np.delete(matrix, rows, axis=0)
    if np.unique(rows).size == matrix.shape[0]:
        return np.delete(matrix, columns, axis=1)
    raise InputError("only whole rows or columns can be deleted; use ':' for one subscript")
