"""Moves scenarios through the lanes: shared factors first, then Newton for those left over."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import NO, YES, compiled, inlined, internal
from plf_core.powerflow.kernel.iteration import iterate_newton
from plf_core.powerflow.kernel.lanes import (
    WIDTH,
    in_any_lane,
    item,
    larger,
    load,
    load_pair,
    select,
    smaller,
    splat,
    store,
)
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    DIVERGED,
    HANDED_OVER,
    IDLE,
    LEAST_VM_PU,
    MOST_VM_PU,
    RUNNING,
    SCENARIO,
    STATE,
    STEP_LENGTH,
    STEPS,
    UNSETTLED,
    BaseSolution,
    Grid,
    KernelInputs,
    Pattern,
    Workspace,
)
from plf_core.powerflow.kernel.outputs import OutputTable, compute_outputs
from plf_core.powerflow.kernel.runs import load_run, prefetch_run, store_run, transpose
from plf_core.powerflow.kernel.shared.compensation import SmallSystem
from plf_core.powerflow.kernel.shared.iteration import iterate_shared


class Batch(NamedTuple):
    """Scenario k joins inputs[input_row[k]] and more_inputs[more_row[k]]."""

    inputs: FloatArray
    more_inputs: FloatArray
    input_row: IntArray
    more_row: IntArray
    values: FloatArray
    status: IntArray
    iterations: IntArray


@compiled
def solve_batch(
    pattern: Pattern,
    grid: Grid,
    base: BaseSolution,
    kernel_inputs: KernelInputs,
    output_table: OutputTable,
    batch: Batch,
    work: Workspace,
    queue: Workspace,
    small: SmallSystem,
) -> None:
    """Give every scenario a status. Lanes that are handed over wait in `queue` until it is full."""
    waiting, scenarios = 0, batch.status.size
    for first in range(0, scenarios, WIDTH):
        count = min(WIDTH, scenarios - first)
        for lane in range(count):
            work.lane[SCENARIO, lane] = first + lane
        start_lanes(base, kernel_inputs, batch, work, count)
        if base.factors.size:
            iterate_shared(pattern, grid, base.shared, work, small)
            report_lanes(pattern, grid, output_table, batch, work)
        for lane in range(count):
            if work.lane[STATE, lane] not in (CONVERGED, UNSETTLED):
                _copy_lane(work, lane, queue, waiting)
                waiting += 1
            if waiting == WIDTH or (waiting and first + lane == scenarios - 1):
                _load_lanes(kernel_inputs, batch, queue, waiting)
                iterate_newton(pattern, grid, base, queue, NO)
                report_lanes(pattern, grid, output_table, batch, queue)
                waiting = 0
    for scenario in range(scenarios):
        if batch.status[scenario] != CONVERGED and batch.status[scenario] != UNSETTLED:
            queue.lane[SCENARIO, waiting] = scenario
            waiting += 1
        if waiting == WIDTH or (waiting and scenario == scenarios - 1):
            start_lanes(base, kernel_inputs, batch, queue, waiting)
            iterate_newton(pattern, grid, base, queue, YES)
            report_lanes(pattern, grid, output_table, batch, queue)
            waiting = 0


@compiled
def start_lanes(
    base: BaseSolution, kernel_inputs: KernelInputs, batch: Batch, work: Workspace, count: int
) -> None:
    """Load the scenarios named in the first `count` lanes, and put them at the base solution."""
    for row in range(base.voltage.size):
        store(work.voltage, row, load(base.voltage, row))
    for bus in range(base.at_limit.size):
        store(work.at_limit, bus, load(base.at_limit, bus))
    store(work.lane, STEPS, 0.0)
    _load_lanes(kernel_inputs, batch, work, count)


@internal
def _read_rows(
    table: FloatArray, rows: IntArray, lanes: FloatArray, count: int, target: FloatArray
) -> None:
    """Put each lane's row of the table into that lane. Idle lanes repeat the last one's."""
    columns = table.shape[1]
    whole = columns - columns % WIDTH
    for column in range(0, whole, WIDTH):
        for lane in range(WIDTH):
            row = item(rows, lanes[SCENARIO, min(lane, count - 1)])
            store(target, column + lane, load_run(table, row, column))
            prefetch_run(table, row + WIDTH, column)  # most likely this lane's next row
        transpose(target, column)
    for lane in range(WIDTH):
        row = item(rows, lanes[SCENARIO, min(lane, count - 1)])
        for column in range(whole, columns):
            target[column, lane] = table[row, column]


@internal
def _load_lanes(kernel_inputs: KernelInputs, batch: Batch, work: Workspace, count: int) -> None:
    more_inputs = work.inputs[batch.inputs.shape[1] :]
    _read_rows(batch.inputs, batch.input_row, work.lane, count, work.inputs)
    _read_rows(batch.more_inputs, batch.more_row, work.lane, count, more_inputs)
    rest, driven, first_link, source, gain = kernel_inputs
    for index in range(driven.size):
        value = load(rest, item(driven, index))
        for link in range(item(first_link, index), item(first_link, index + 1)):
            value += load(gain, link) * load(work.inputs, item(source, link))
        store(work.table, item(driven, index), value)
    for entry in range(work.lane.shape[0]):
        if entry not in (SCENARIO, STEPS):
            store(work.lane, entry, 1.0 if entry == STEP_LENGTH else 0.0)
    for lane in range(WIDTH):
        work.lane[STATE, lane] = RUNNING if lane < count else IDLE


@inlined
def _copy_lane(source: Workspace, lane: int, target: Workspace, slot: int) -> None:
    for row in range(source.voltage.shape[0]):
        target.voltage[row, slot] = source.voltage[row, lane]
    for bus in range(source.at_limit.shape[0]):
        target.at_limit[bus, slot] = source.at_limit[bus, lane]
    target.lane[SCENARIO, slot] = source.lane[SCENARIO, lane]
    target.lane[STEPS, slot] = source.lane[STEPS, lane]


@internal
def _reject_absurd_voltages(work: Workspace) -> None:
    least, most = splat(1.0), splat(1.0)
    for bus in range(work.at_limit.shape[0]):
        e, f = load_pair(work.voltage, bus)
        least, most = smaller(e * e + f * f, least), larger(e * e + f * f, most)
    state = load(work.lane, STATE)
    is_absurd = larger(LEAST_VM_PU**2 - least, most - MOST_VM_PU**2) > 0.0
    store(work.lane, STATE, select((state == CONVERGED) & is_absurd, float(DIVERGED), state))


@compiled
def report_lanes(
    pattern: Pattern, grid: Grid, output_table: OutputTable, batch: Batch, work: Workspace
) -> None:
    """Write out the finished lanes. A scenario with no solution gets NaN."""
    _reject_absurd_voltages(work)
    if in_any_lane(load(work.lane, STATE) == CONVERGED):
        compute_outputs(pattern, grid, output_table, work)
    outputs = output_table.code.size
    whole = outputs - outputs % WIDTH
    for output in range(0, whole, WIDTH):
        transpose(work.values, output)
        for lane in range(WIDTH):
            if work.lane[STATE, lane] == CONVERGED:
                scenario = int(work.lane[SCENARIO, lane])
                store_run(batch.values, scenario, output, load(work.values, output + lane))
                prefetch_run(batch.values, scenario + WIDTH, output)
    for lane in range(WIDTH):
        state = work.lane[STATE, lane]
        scenario = int(work.lane[SCENARIO, lane])
        if state in (HANDED_OVER, IDLE):
            continue
        batch.status[scenario] = state
        batch.iterations[scenario] = work.lane[STEPS, lane]
        for output in range(whole if state == CONVERGED else 0, outputs):
            value = work.values[output, lane]
            batch.values[scenario, output] = value if state == CONVERGED else np.nan
