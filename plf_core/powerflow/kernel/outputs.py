"""Output quantities, computed in lanes from a solved workspace."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled, inlined
from plf_core.powerflow.kernel.arctangent import angle
from plf_core.powerflow.kernel.elimination import factorise, substitute
from plf_core.powerflow.kernel.equipment.generation import curtailment, shortfall, switched_q
from plf_core.powerflow.kernel.equipment.regulated_power import add_regulated_admittances, state_row
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    absolute,
    larger,
    load,
    load_pair,
    magnitude,
    select,
    smaller,
    splat,
    square_root,
    store,
    store_pair,
)
from plf_core.powerflow.kernel.layout import Grid, Pattern, Workspace

VM, VA, L_INDEX, P_END, Q_END, CURRENT, P_SLACK, Q_GEN, P_LOSS, Q_LOSS, ROW, FIXED = range(12)
DEVIATION, Q_REMOTE, SETTING, Q_SWITCHED, VM_LOWEST, VM_HIGHEST, CURTAILED = range(12, 19)
UNSUPPLIED = 19
S_END, P_BOTH_ENDS, Q_BOTH_ENDS, S_LARGER_END = range(20, 24)

# Columns of `OutputTable.moved`: an output, and the rows of the currents that a tap adds to it.
OUTPUT, NEAR_ROW, FAR_ROW = range(3)


class OutputTable(NamedTuple):
    """One entry per output. What `other` (a bus or a row) and `terms` mean depends on its code."""

    code: IntArray
    bus: IntArray
    other: IntArray
    first_term: IntArray
    terms: FloatArray
    open_circuit_factors: FloatArray  # for an L-index; not yet factorised if taps or banks move
    moved: IntArray  # the outputs of branches with an automatic tap
    moved_scales: FloatArray  # the factors on those two currents


@compiled
def compute_outputs(
    pattern: Pattern, grid: Grid, output_table: OutputTable, work: Workspace
) -> None:
    """Fill `values`."""
    if output_table.open_circuit_factors.size:
        _open_circuit_voltages(pattern, grid, output_table, work)
    for output in range(output_table.code.size):
        code, bus = output_table.code[output], output_table.bus[output]
        if code == VM:
            value = magnitude(work.voltage, bus)
        elif code == VA:
            e, f = load_pair(work.voltage, bus)
            value = angle(e, f) * (180 / np.pi)
        elif P_END <= code <= CURRENT or code >= S_END:
            value = _branch_value(output_table, work, output, -1)
        elif code == Q_GEN:
            value = _reactive_share(grid, output_table, work, output)
        elif code == Q_REMOTE:
            value = _remote_share(grid, output_table, work, output)
        elif code == ROW:
            value = load(work.demand, output_table.other[output]) / grid.per_mva
        elif code == P_SLACK:
            imbalance = load(work.power, 2 * bus) + load(work.demand, 2 * bus)
            value = (load(work.demand, output_table.other[output]) + imbalance) / grid.per_mva
        elif code == L_INDEX:
            value = _largest_l_index(work, bus, output_table.other[output])
        elif code == DEVIATION:
            value = _voltage_deviation(grid, work)
        elif code == SETTING:
            value = _by_setting(output_table, work, output)
        elif code == Q_SWITCHED:
            value = switched_q(grid.devices, work, output_table.other[output]) / grid.per_mva
        elif code == VM_LOWEST or code == VM_HIGHEST:  # noqa: SIM109 (a tuple is slower)
            value = _extreme_voltage(output_table, work, output)
        elif code == CURTAILED:
            value = curtailment(grid.devices, work) / grid.per_mva
        elif code == UNSUPPLIED:  # terms: the count if the units carry their island, and if not
            first = output_table.first_term[output]
            lacks = shortfall(grid.devices, work, bus) > grid.tolerance
            value = select(
                lacks, load(output_table.terms, first + 1), load(output_table.terms, first)
            )
        elif code == FIXED:
            value = load(output_table.terms, output_table.first_term[output])
        else:
            value = _branch_losses(grid, work, code == Q_LOSS) / grid.per_mva
        store(work.values, output, value)
    for move in range(output_table.moved.shape[0]):
        output = output_table.moved[move, OUTPUT]
        store(work.values, output, _branch_value(output_table, work, output, move))


@inlined
def _by_setting(output_table: OutputTable, work: Workspace, output: int) -> Lanes:
    """Terms: its value in each state. `bus` counts the steps between them."""
    terms, first = output_table.terms, output_table.first_term[output]
    setting = load(work.voltage, state_row(work, output_table.other[output]))
    value = load(terms, first)
    for state in range(output_table.bus[output]):
        rise = load(terms, first + state + 1) - load(terms, first + state)
        value += rise * smaller(larger(setting - float(state), splat(0.0)), splat(1.0))
    return value


@inlined
def _open_circuit_voltages(
    pattern: Pattern, grid: Grid, output_table: OutputTable, work: Workspace
) -> None:
    """Put into `step` the voltages that the generators' own would give with no load."""
    for bus in range(grid.kind.size):
        e, f = load_pair(work.voltage, bus)
        held = 1.0 - grid.is_load[bus]
        store_pair(work.step, bus, held * e, held * f)
    if not grid.regulators.stamps.size:
        substitute(pattern, output_table.open_circuit_factors, work.step)
        return
    for row in range(work.blocks.shape[0]):
        store(work.blocks, row, load(output_table.open_circuit_factors, row))
    add_regulated_admittances(grid, work)
    factorise(pattern, work.blocks)
    substitute(pattern, work.blocks, work.step)


@inlined
def _largest_l_index(work: Workspace, first_bus: int, last_bus: int) -> Lanes:
    """L = |1 - V_open / V| (Kessel and Glavitsch), which is zero at a generator bus."""
    largest = splat(0.0)
    for bus in range(first_bus, last_bus + 1):
        e, f = load_pair(work.voltage, bus)
        open_e, open_f = load_pair(work.step, bus)
        drop = (e - open_e) * (e - open_e) + (f - open_f) * (f - open_f)
        largest = larger(drop / (e * e + f * f), largest)
    return square_root(largest)


@inlined
def _current(
    terms: FloatArray, first: int, voltage: FloatArray, bus: int, far_bus: int
) -> tuple[Lanes, Lanes]:
    """I = y_own V_own + y_far V_far"""
    e, f = load_pair(voltage, bus)
    far_e, far_f = load_pair(voltage, far_bus)
    g, b = load(terms, first), load(terms, first + 1)
    far_g, far_b = load(terms, first + 2), load(terms, first + 3)
    return (
        g * e - b * f + far_g * far_e - far_b * far_f,
        g * f + b * e + far_g * far_f + far_b * far_e,
    )


@inlined
def _with_tap(
    output_table: OutputTable, work: Workspace, move: int, end: int, real: Lanes, imaginary: Lanes
) -> tuple[Lanes, Lanes]:
    row, scale = output_table.moved[move, NEAR_ROW + end], output_table.moved_scales[move, end]
    return real + scale * load(work.demand, row), imaginary + scale * load(work.demand, row + 1)


@inlined
def _branch_value(output_table: OutputTable, work: Workspace, output: int, move: int) -> Lanes:
    """Terms: the scaled (y_own, y_far) of one end, and where it counts those of the other too."""
    bus = output_table.bus[output]
    far_bus = output_table.other[output]
    first = output_table.first_term[output]
    real, imaginary = _current(output_table.terms, first, work.voltage, bus, far_bus)
    if move >= 0:
        real, imaginary = _with_tap(output_table, work, move, 0, real, imaginary)
    e, f = load_pair(work.voltage, bus)
    code, p, q = output_table.code[output], e * real + f * imaginary, f * real - e * imaginary
    if code == P_END:
        return p
    if code == Q_END:
        return q
    if code == S_END:
        return square_root(p * p + q * q)
    far_real, far_imaginary = _current(output_table.terms, first + 4, work.voltage, far_bus, bus)
    if move >= 0:
        far_real, far_imaginary = _with_tap(output_table, work, move, 1, far_real, far_imaginary)
    far_e, far_f = load_pair(work.voltage, far_bus)
    if code == P_BOTH_ENDS:
        return p + far_e * far_real + far_f * far_imaginary
    if code == Q_BOTH_ENDS:
        return q + far_f * far_real - far_e * far_imaginary
    near = real * real + imaginary * imaginary
    far = far_real * far_real + far_imaginary * far_imaginary
    if code == S_LARGER_END:
        near, far = near * (e * e + f * f), far * (far_e * far_e + far_f * far_f)
    return square_root(larger(near, far))


@inlined
def _reactive_share(grid: Grid, output_table: OutputTable, work: Workspace, output: int) -> Lanes:
    """Terms: the unit's resting output, the bus's, and the unit's share above and below that."""
    row = 2 * output_table.bus[output] + 1
    terms = output_table.terms
    first = output_table.first_term[output]
    given = load(work.power, row) + load(work.demand, row)
    imbalance = given / grid.per_mva - load(terms, first + 1)
    rise, fall = larger(imbalance, splat(0.0)), smaller(imbalance, splat(0.0))
    return load(terms, first) + load(terms, first + 2) * rise + load(terms, first + 3) * fall


@inlined
def _remote_share(grid: Grid, output_table: OutputTable, work: Workspace, output: int) -> Lanes:
    """Piecewise linear in the Q of its node. `bus` counts the corners.

    Terms: the value at 0 and the slope of the first piece, then each corner and the slope it adds.
    """
    terms, first = output_table.terms, output_table.first_term[output]
    given = load(work.demand, output_table.other[output]) / grid.per_mva
    value = load(terms, first) + load(terms, first + 1) * given
    for corner in range(output_table.bus[output]):
        beyond = larger(given - load(terms, first + 2 * corner + 2), splat(0.0))
        value += load(terms, first + 2 * corner + 3) * beyond
    return value


@inlined
def _extreme_voltage(output_table: OutputTable, work: Workspace, output: int) -> Lanes:
    """Terms: for each bus, 1 if it counts."""
    least, most = splat(np.inf), splat(0.0)
    for bus in range(work.at_limit.shape[0]):
        e, f = load_pair(work.voltage, bus)
        counts = load(output_table.terms, output_table.first_term[output] + bus) > 0.0
        least = select(counts, smaller(e * e + f * f, least), least)
        most = select(counts, larger(e * e + f * f, most), most)
    return square_root(least if output_table.code[output] == VM_LOWEST else most)


@inlined
def _voltage_deviation(grid: Grid, work: Workspace) -> Lanes:
    """The sum of |V - 1| over the load buses."""
    total = splat(0.0)
    for bus in range(grid.kind.size):
        if grid.is_load[bus]:
            e, f = load_pair(work.voltage, bus)
            total += absolute(square_root(e * e + f * f) - 1.0)
    return total


@inlined
def _branch_losses(grid: Grid, work: Workspace, reactive: bool) -> Lanes:
    """All injected power, less what the bus shunts take."""
    total = splat(0.0)
    for bus in range(grid.kind.size):
        e, f = load_pair(work.voltage, bus)
        row = 2 * bus + reactive
        total += load(work.power, row) - load(grid.shunt, row) * (e * e + f * f)
    return total
