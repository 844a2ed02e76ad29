"""Moves scenarios through the lanes: shared factors first, then Newton for those left over."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import NO, YES, compiled, inlined, internal
from plf_core.powerflow.kernel.iteration import iterate_newton, iterate_shared
from plf_core.powerflow.kernel.lanes import WIDTH, add, load, store
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    HANDED_OVER,
    IDLE,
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
) -> None:
    """Give every scenario a status. Lanes that are handed over wait in `queue` until it is full."""
    waiting, scenarios = 0, batch.status.size
    for first in range(0, scenarios, WIDTH):
        count = min(WIDTH, scenarios - first)
        for lane in range(count):
            work.lane[SCENARIO, lane] = first + lane
        start_lanes(base, kernel_inputs, batch, work, count)
        if base.factors.size:
            iterate_shared(pattern, grid, base, work)
            report_lanes(pattern, grid, output_table, batch, work)
        for lane in range(count):
            if work.lane[STATE, lane] not in (CONVERGED, UNSETTLED):
                _copy_lane(work, lane, queue, waiting)
                waiting += 1
            if waiting == WIDTH or (waiting and first + lane == scenarios - 1):
                _load_lanes(base, kernel_inputs, batch, queue, waiting)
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
    store(work.lane, STEPS, 0.0)
    _load_lanes(base, kernel_inputs, batch, work, count)


@internal
def _load_lanes(
    base: BaseSolution, kernel_inputs: KernelInputs, batch: Batch, work: Workspace, count: int
) -> None:
    columns = batch.inputs.shape[1]
    for lane in range(WIDTH):
        scenario = np.uint64(work.lane[SCENARIO, min(lane, count - 1)])
        row, more_row = batch.input_row[scenario], batch.more_row[scenario]
        for column in range(columns):
            work.inputs[column, lane] = batch.inputs[row, column]
        for column in range(batch.more_inputs.shape[1]):
            work.inputs[columns + column, lane] = batch.more_inputs[more_row, column]
    for target in kernel_inputs.driven:
        store(work.table, target, load(kernel_inputs.rest, target))
    for link in range(kernel_inputs.gain.size):
        change = load(kernel_inputs.gain, link) * load(work.inputs, kernel_inputs.source[link])
        add(work.table, kernel_inputs.target[link], change)
    for bus in range(base.at_limit.size):
        store(work.at_limit, bus, load(base.at_limit, bus))
    for entry in range(work.lane.shape[0]):
        if entry not in (SCENARIO, STEPS):
            store(work.lane, entry, 1.0 if entry == STEP_LENGTH else 0.0)
    for lane in range(WIDTH):
        work.lane[STATE, lane] = RUNNING if lane < count else IDLE


@inlined
def _copy_lane(source: Workspace, lane: int, target: Workspace, slot: int) -> None:
    for row in range(source.voltage.shape[0]):
        target.voltage[row, slot] = source.voltage[row, lane]
    target.lane[SCENARIO, slot] = source.lane[SCENARIO, lane]
    target.lane[STEPS, slot] = source.lane[STEPS, lane]


@compiled
def report_lanes(
    pattern: Pattern, grid: Grid, output_table: OutputTable, batch: Batch, work: Workspace
) -> None:
    """Write out the finished lanes. A scenario with no solution gets NaN."""
    measured = False
    for lane in range(WIDTH):
        state = work.lane[STATE, lane]
        scenario = np.uint64(work.lane[SCENARIO, lane])
        if state in (HANDED_OVER, IDLE):
            continue
        if not measured:
            compute_outputs(pattern, grid, output_table, work)
            measured = True
        batch.status[scenario] = state
        batch.iterations[scenario] = work.lane[STEPS, lane]
        for output in range(output_table.code.size):
            value = work.values[output, lane]
            batch.values[scenario, output] = value if state == CONVERGED else np.nan
