"""Substitution on the base solution's factors, in single precision.

The mismatch is computed in double precision, so the next step makes good this one's rounding.
"""

from plf_core.arrays import IntArray
from plf_core.compiled import inlined, internal
from plf_core.powerflow.kernel.lanes import (
    SingleArray,
    Singles,
    add_pair,
    item,
    load_pair,
    store_pair,
)
from plf_core.powerflow.kernel.layout import SharedFactors


@inlined
def _times(blocks: SingleArray, block: int, x: Singles, y: Singles) -> tuple[Singles, Singles]:
    a, b = load_pair(blocks, 2 * block)
    c, d = load_pair(blocks, 2 * block + 1)
    return a * x + b * y, c * x + d * y


@inlined
def _eliminate(
    shared: SharedFactors, step: SingleArray, entry: int, x: Singles, y: Singles
) -> None:
    a, b = load_pair(shared.lower, 2 * entry)
    c, d = load_pair(shared.lower, 2 * entry + 1)
    bus = item(shared.column, entry)
    p, q = load_pair(step, bus)
    store_pair(step, bus, p - a * x - b * y, q - c * x - d * y)


@internal
def forward(shared: SharedFactors, step: SingleArray) -> None:
    """In place. One loop over all entries leaves the processor no branch to mispredict."""
    for entry in range(shared.column.size):
        x, y = load_pair(step, item(shared.pivot, entry))
        _eliminate(shared, step, entry, x, y)


@internal
def add_forward(
    shared: SharedFactors, buses: IntArray, sparse: SingleArray, total: SingleArray
) -> None:
    """Move the forward substitution of `sparse` into `total`. It may fill these buses alone."""
    for index in range(buses.size):
        bus = item(buses, index)
        x, y = load_pair(sparse, bus)
        add_pair(total, bus, x, y)
        store_pair(sparse, bus, 0.0, 0.0)
        for entry in range(item(shared.start, bus), item(shared.start, bus + 1)):
            _eliminate(shared, sparse, entry, x, y)


@internal
def backward(
    shared: SharedFactors, buses: IntArray, given: SingleArray, solution: SingleArray
) -> None:
    """For these buses, in rising order, which must include all that they depend on."""
    for index in range(buses.size - 1, -1, -1):
        bus = item(buses, index)
        x, y = load_pair(given, bus)
        p, q = _times(shared.inverse, bus, x, y)
        for entry in range(item(shared.start, bus), item(shared.start, bus + 1)):
            x, y = load_pair(solution, item(shared.column, entry))
            x, y = _times(shared.upper, entry, x, y)
            p, q = p - x, q - y
        store_pair(solution, bus, p, q)
