"""Sparse LU on 2x2 blocks, in a fixed order and without pivoting."""

from plf_core.arrays import FloatArray
from plf_core.compiled import compiled, inlined
from plf_core.powerflow.kernel.lanes import Lanes, load_pair, negative, store_pair
from plf_core.powerflow.kernel.layout import Pattern

Block = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def _load_block(blocks: FloatArray, index: int) -> Block:
    a, b = load_pair(blocks, 2 * index)
    c, d = load_pair(blocks, 2 * index + 1)
    return a, b, c, d


@inlined
def _store_block(blocks: FloatArray, index: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store_pair(blocks, 2 * index, a, b)
    store_pair(blocks, 2 * index + 1, c, d)


@compiled
def factorise(pattern: Pattern, blocks: FloatArray) -> None:
    """In place: each pivot becomes its inverse, and its upper blocks are multiplied by that."""
    upper = pattern.case_row.size
    lower = upper + pattern.lu_column.size
    product = 0
    for pivot in range(upper):
        a, b, c, d = _load_block(blocks, pivot)
        scale = 1.0 / (a * d - b * c)
        a, b, c, d = d * scale, negative(b * scale), negative(c * scale), a * scale
        _store_block(blocks, pivot, a, b, c, d)
        first, stop = pattern.lu_start[pivot], pattern.lu_start[pivot + 1]
        for column in range(first, stop):
            w, x, y, z = _load_block(blocks, upper + column)
            w, x, y, z = a * w + b * y, a * x + b * z, c * w + d * y, c * x + d * z
            _store_block(blocks, upper + column, w, x, y, z)
            for row in range(first, stop):
                _subtract_product(blocks, pattern.lu_target[product], lower + row, w, x, y, z)
                product += 1


@inlined
def _subtract_product(
    blocks: FloatArray, target: int, left: int, w: Lanes, x: Lanes, y: Lanes, z: Lanes
) -> None:
    a, b, c, d = _load_block(blocks, left)
    p, q, r, s = _load_block(blocks, target)
    _store_block(
        blocks, target, p - a * w - b * y, q - a * x - b * z, r - c * w - d * y, s - c * x - d * z
    )


@compiled
def substitute(pattern: Pattern, factors: FloatArray, step: FloatArray) -> None:
    """Solve in place. Flat `factors` serve every lane; otherwise each lane has its own."""
    upper = pattern.case_row.size
    lower = upper + pattern.lu_column.size
    for pivot in range(upper):
        a, b, c, d = _load_block(factors, pivot)
        x, y = load_pair(step, pivot)
        x, y = a * x + b * y, c * x + d * y
        store_pair(step, pivot, x, y)
        for entry in range(pattern.lu_start[pivot], pattern.lu_start[pivot + 1]):
            a, b, c, d = _load_block(factors, lower + entry)
            p, q = load_pair(step, pattern.lu_column[entry])
            store_pair(step, pattern.lu_column[entry], p - a * x - b * y, q - c * x - d * y)
    for pivot in range(upper - 1, -1, -1):
        p, q = load_pair(step, pivot)
        for entry in range(pattern.lu_start[pivot], pattern.lu_start[pivot + 1]):
            a, b, c, d = _load_block(factors, upper + entry)
            x, y = load_pair(step, pattern.lu_column[entry])
            p, q = p - a * x - b * y, q - c * x - d * y
        store_pair(step, pivot, p, q)
