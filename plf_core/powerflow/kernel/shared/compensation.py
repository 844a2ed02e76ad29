"""Buses that switch between PV and PQ, on the shared factors: the compensation method.

A switch replaces one row of the Jacobian. The factors keep the old row, and its right-hand side
becomes an unknown, chosen so that the new row holds. That is a small dense system in each lane.
"""

import math
from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.compiled import inlined, internal
from plf_core.powerflow.kernel.lanes import (
    WIDTH,
    Mask,
    SingleArray,
    Singles,
    absolute,
    as_singles,
    in_any_lane,
    item,
    lane_arrays,
    load,
    load_pair,
    select,
    store,
    to_single,
)
from plf_core.powerflow.kernel.layout import (
    HANDED_OVER,
    RUNNING,
    STATE,
    Pattern,
    SharedFactors,
)
from plf_core.powerflow.kernel.shared.substitution import add_forward, backward, forward

# The small system costs the cube of its size. Past this many times the products of a sparse
# elimination, Newton's method is cheaper.
_DENSE_PER_SPARSE = 32

# Entries of `SmallSystem.counts`, after each lane's number of switched buses.
_SIZE, _INVOLVED, _REACHED, _KNOWN = range(WIDTH, WIDTH + 4)


class SmallSystem(NamedTuple):
    """One thread's arrays. A `unit` is a place in `limited`: all the generators of one bus."""

    limited: IntArray
    counts: IntArray  # how much of the arrays below is in use
    switched: IntArray  # (size, WIDTH): each lane's units, in rising order
    involved: IntArray  # the units that are switched in any lane
    reached: IntArray  # the buses on which their rows depend, in rising order
    is_reached: BoolArray
    responses: SingleArray  # of every unit's new row, to a 1 on the right of one unit's old row
    response_row: IntArray  # where each unit's are, or -1 until they are needed
    matrix: SingleArray  # the small system's factors
    unknowns: SingleArray
    wanted: SingleArray  # the right-hand side of each involved unit's new row
    sparse: SingleArray  # all zeros between uses
    scratch: SingleArray


def new_small_system(pattern: Pattern, limited: IntArray) -> SmallSystem:
    units, buses = limited.size, pattern.case_row.size * (limited.size > 0)
    most = min(units, int(math.cbrt(_DENSE_PER_SPARSE * pattern.lu_target.size)))
    return SmallSystem(
        limited,
        np.zeros(_KNOWN + 1, dtype=np.int64),
        np.empty((most, WIDTH), dtype=np.uint32),
        np.empty(units, dtype=np.uint32),
        np.empty(buses + 1, dtype=np.uint32),
        np.zeros(buses, dtype=bool),
        np.empty((min(units, WIDTH * most), units), dtype=np.float32),
        np.full(units, -1),
        *map(as_singles, lane_arrays(most * most // 2 + 1, most, units, buses, buses)),
    )


@inlined
def forget_switches(small: SmallSystem) -> None:
    small.counts[_SIZE] = 0


@inlined
def _is_switched(shared: SharedFactors, at_limit: FloatArray, bus: int) -> Mask:
    return absolute(load(at_limit, bus)) + load(shared.is_at_limit, bus) == 1.0


@inlined
def _new_row(pattern: Pattern, shared: SharedFactors, bus: int, step: SingleArray) -> Singles:
    """The product of a step and the row that the bus has when it is switched."""
    total = to_single(0.0)
    for entry in range(item(pattern.y_start, bus), item(pattern.y_start, bus + 1)):
        by_angle, by_magnitude = load_pair(shared.switched_rows, entry)
        turn, growth = load_pair(step, item(pattern.y_column, entry))
        total += by_angle * turn + by_magnitude * growth
    return total


@inlined
def _list_switches(
    shared: SharedFactors, small: SmallSystem, at_limit: FloatArray, lanes: FloatArray
) -> None:
    """A lane with too many is HANDED_OVER."""
    counts, involved, size = small.counts, 0, 0
    for lane in range(WIDTH):
        counts[lane] = 0
    for unit in range(small.limited.size):
        bus = item(small.limited, unit)
        if not in_any_lane(_is_switched(shared, at_limit, bus)):
            continue
        listed = False
        for lane in range(WIDTH):
            if (
                lanes[STATE, lane] == RUNNING
                and abs(at_limit[bus, lane]) != shared.is_at_limit[bus]
            ):
                if counts[lane] == small.switched.shape[0]:
                    lanes[STATE, lane] = HANDED_OVER
                else:
                    small.switched[counts[lane], lane] = unit
                    counts[lane] += 1
                    size, listed = max(size, counts[lane]), True
        small.involved[involved] = unit
        involved += listed
    counts[_SIZE], counts[_INVOLVED] = size, involved


@inlined
def _find_reach(pattern: Pattern, small: SmallSystem) -> None:
    """The paths up the elimination tree, from the involved buses and their neighbours."""
    for index in range(small.counts[_INVOLVED]):
        own = item(small.limited, item(small.involved, index))
        for entry in range(item(pattern.y_start, own), item(pattern.y_start, own + 1)):
            bus = item(pattern.y_column, entry)
            while not small.is_reached[bus]:
                small.is_reached[bus] = True
                if item(pattern.lu_start, bus) < item(pattern.lu_start, bus + 1):
                    bus = item(pattern.lu_column, item(pattern.lu_start, bus))
    reached = 0
    for bus in range(small.is_reached.size):
        small.reached[reached] = bus
        reached += small.is_reached[bus]
        small.is_reached[bus] = False
    small.counts[_REACHED] = reached


@inlined
def _find_responses(pattern: Pattern, shared: SharedFactors, small: SmallSystem) -> None:
    """Those that are missing, one in each lane. They are the same whenever they are computed."""
    counts, rows = small.counts, small.response_row
    room = small.responses.shape[0]
    if room < rows.size and counts[_KNOWN] + counts[_INVOLVED] > room:
        counts[_KNOWN] = 0
        for unit in range(rows.size):
            rows[unit] = -1
    waiting = 0
    for index in range(counts[_INVOLVED]):
        unit = item(small.involved, index)
        if rows[unit] < 0:
            rows[unit] = counts[_KNOWN] + waiting
            small.sparse[2 * item(small.limited, unit) + 1, waiting] = 1
            waiting += 1
        if waiting == WIDTH or (waiting and index == counts[_INVOLVED] - 1):
            for row in range(small.scratch.shape[0]):
                store(small.scratch, row, 0.0)
            add_forward(shared, small.reached[: counts[_REACHED]], small.sparse, small.scratch)
            backward(shared, shared.buses, small.scratch, small.scratch)
            for other in range(rows.size):
                bus = item(small.limited, other)
                store(small.wanted, other, _new_row(pattern, shared, bus, small.scratch))
                for lane in range(waiting):
                    small.responses[counts[_KNOWN] + lane, other] = small.wanted[other, lane]
            counts[_KNOWN] += waiting
            waiting = 0


@inlined
def _fill_matrix(small: SmallSystem) -> None:
    """A lane with fewer switches than others has unit rows, which leave its own as they are."""
    size = small.counts[_SIZE]
    for row in range(size):
        for column in range(size):
            store(small.matrix, row * size + column, row == column)
    for lane in range(WIDTH):
        for column in range(small.counts[lane]):
            known = item(small.response_row, small.switched[column, lane])
            for row in range(small.counts[lane]):
                response = small.responses[known, small.switched[row, lane]]
                small.matrix[row * size + column, lane] = response


@inlined
def _factorise_matrix(small: SmallSystem, lanes: FloatArray) -> None:
    """In place. Each pivot is the factor by which one more switch changes the determinant.

    One that is not positive has taken an eigenvalue through zero. A low root might then attract
    the iteration, so the lane is HANDED_OVER.
    """
    matrix, size = small.matrix, small.counts[_SIZE]
    state = load(lanes, STATE)
    for pivot in range(size):
        value = load(matrix, pivot * size + pivot)
        state = select(value > 0.0, state, select(state == RUNNING, HANDED_OVER, state))
        inverse = 1.0 / value
        store(matrix, pivot * size + pivot, inverse)
        for row in range(pivot + 1, size):
            factor = load(matrix, row * size + pivot) * inverse
            store(matrix, row * size + pivot, factor)
            for column in range(pivot + 1, size):
                change = factor * load(matrix, pivot * size + column)
                store(matrix, row * size + column, load(matrix, row * size + column) - change)
    store(lanes, STATE, state)


@internal
def note_switches(
    pattern: Pattern,
    shared: SharedFactors,
    small: SmallSystem,
    at_limit: FloatArray,
    lanes: FloatArray,
) -> None:
    """Prepare the running lanes' small systems, after `at_limit` has changed."""
    _list_switches(shared, small, at_limit, lanes)
    _find_reach(pattern, small)
    _find_responses(pattern, shared, small)
    _fill_matrix(small)
    _factorise_matrix(small, lanes)


@inlined
def _solve_matrix(small: SmallSystem) -> None:
    """From `wanted` to `sparse`."""
    matrix, unknowns, size = small.matrix, small.unknowns, small.counts[_SIZE]
    for row in range(size):
        store(unknowns, row, 0.0)
    for lane in range(WIDTH):
        for row in range(small.counts[lane]):
            unknowns[row, lane] = small.wanted[small.switched[row, lane], lane]
    for row in range(size):
        value = load(unknowns, row)
        for column in range(row):
            value -= load(matrix, row * size + column) * load(unknowns, column)
        store(unknowns, row, value)
    for row in range(size - 1, -1, -1):
        value = load(unknowns, row)
        for column in range(row + 1, size):
            value -= load(matrix, row * size + column) * load(unknowns, column)
        store(unknowns, row, value * load(matrix, row * size + row))
    for lane in range(WIDTH):
        for row in range(small.counts[lane]):
            bus = item(small.limited, small.switched[row, lane])
            small.sparse[2 * bus + 1, lane] = unknowns[row, lane]


@internal
def solve_compensated(
    pattern: Pattern,
    shared: SharedFactors,
    small: SmallSystem,
    at_limit: FloatArray,
    step: SingleArray,
) -> None:
    """Turn the mismatch in `step` into the step, with each lane's own switches."""
    involved = small.counts[_INVOLVED] if small.counts[_SIZE] else 0
    for index in range(involved):
        unit = item(small.involved, index)
        bus = item(small.limited, unit)
        error = load(step, 2 * bus + 1)
        store(small.wanted, unit, error)
        store(step, 2 * bus + 1, select(_is_switched(shared, at_limit, bus), 0.0, error))
    forward(shared, step)
    if involved:
        reached = small.reached[: small.counts[_REACHED]]
        backward(shared, reached, step, small.scratch)
        for index in range(involved):
            unit = item(small.involved, index)
            given = _new_row(pattern, shared, item(small.limited, unit), small.scratch)
            store(small.wanted, unit, load(small.wanted, unit) - given)
        _solve_matrix(small)
        add_forward(shared, reached, small.sparse, step)
    backward(shared, shared.buses, step, step)
