"""The load flow equations, their Jacobian, and the update of the voltages."""

from plf_core.arrays import FloatArray
from plf_core.compiled import compiled, inlined
from plf_core.powerflow.kernel.continuous_control import add_regulator_mismatch, fill_regulator_rows
from plf_core.powerflow.kernel.equipment.devices import add_device_slopes, respond
from plf_core.powerflow.kernel.equipment.regulated_power import add_regulated_slopes
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    Mask,
    absolute,
    add_pair,
    item,
    larger,
    load,
    load_pair,
    negative,
    select,
    splat,
    square_root,
    store,
    store_pair,
)
from plf_core.powerflow.kernel.layout import (
    ANGLE_ONLY,
    CURRENT_FORM,
    NORM,
    PQ,
    REFERENCE,
    RUNNING,
    STATE,
    STEP_LENGTH,
    Grid,
    Pattern,
    Workspace,
    power_rows,
)

_LEAST_ANCHOR = 1e-6  # where no bus holds its own voltage, the idle Jacobian would be singular


@inlined
def bus_power(
    pattern: Pattern, admittance: FloatArray, voltage: FloatArray, bus: int
) -> tuple[Lanes, Lanes]:
    """S_i = V_i conj(sum_j Y_ij V_j)"""
    e, f = load_pair(voltage, bus)
    first = item(pattern.y_start, bus)
    g, b = load_pair(admittance, first)
    g_e, b_f, g_f, b_e = g * e, b * f, g * f, b * e  # four sums need not wait for each other
    for entry in range(first + 1, item(pattern.y_start, bus + 1)):
        g, b = load_pair(admittance, entry)
        far_e, far_f = load_pair(voltage, item(pattern.y_column, entry))
        g_e, b_f, g_f, b_e = g_e + g * far_e, b_f + b * far_f, g_f + g * far_f, b_e + b * far_e
    real, imaginary = g_e - b_f, g_f + b_e
    return e * real + f * imaginary, f * real - e * imaginary


@inlined
def bus_mismatch(grid: Grid, work: Workspace, bus: int, p: Lanes, q: Lanes) -> tuple[Lanes, Lanes]:
    """Specified less computed power. A bus that holds its voltage has that error for its Q."""
    p_demand, q_demand = load_pair(work.demand, bus)
    p_error, q_error = negative(p + p_demand), negative(q + q_demand)
    if grid.kind[bus] == PQ:
        return p_error, q_error
    if grid.kind[bus] >= REFERENCE:
        p_error *= 0.0
        if grid.kind[bus] == ANGLE_ONLY:
            return p_error, q_error
    e, f = load_pair(work.voltage, bus)
    vm_set = load(work.vm_set, bus)
    vm_error = 0.5 - 0.5 * (e * e + f * f) / (vm_set * vm_set)
    vm_error += 0.0 * q_error  # a NaN load shows, also where a generator takes it up
    at_limit = load(work.at_limit, bus)
    q_least, q_most = load_pair(work.q_range, bus)
    q_error += select(at_limit > 0.0, q_most, q_least)
    return p_error, select(at_limit == 0.0, vm_error, q_error)


@compiled
def compute_mismatch(pattern: Pattern, grid: Grid, work: Workspace) -> None:
    """Fill `power`, `step` and each lane's NORM from the voltages."""
    # Devices need every bus's power first. Without them, one pass does all.
    responds = grid.devices.number > 0
    if responds:
        for bus in range(grid.kind.size):
            p, q = bus_power(pattern, grid.admittance, work.voltage, bus)
            store_pair(work.power, bus, p, q)
        respond(grid, work)
    norm, total = splat(0.0), splat(0.0)
    for bus in range(grid.kind.size):
        if responds:
            p, q = load_pair(work.power, bus)
        else:
            p, q = bus_power(pattern, grid.admittance, work.voltage, bus)
            store_pair(work.power, bus, p, q)
        first, second = bus_mismatch(grid, work, bus, p, q)
        store_pair(work.step, bus, first, second)
        norm = larger(larger(absolute(first), absolute(second)), norm)
        total += first + second
    store(work.lane, NORM, norm + 0.0 * total)  # `larger` drops a NaN; the sum keeps it
    if grid.regulators.places.size:
        add_regulator_mismatch(grid.regulators, work)


@inlined
def _clear_fill(pattern: Pattern, work: Workspace) -> None:
    for block in pattern.lu_fill:
        store_pair(work.blocks, 2 * block, 0.0, 0.0)
        store_pair(work.blocks, 2 * block + 1, 0.0, 0.0)


@compiled
def fill_jacobian(pattern: Pattern, grid: Grid, work: Workspace) -> None:
    """With a = V_i conj(Y_ij V_j): dS_i/d angle_j = -j a, and dS_i/d ln|V_j| = a.

    The diagonal gains j S_i and S_i. The row of a held angle or magnitude is a unit row.
    With the specified S_i for the computed one, this is Newton's method on the currents.
    """
    current_form = load(work.lane, CURRENT_FORM)
    _clear_fill(pattern, work)
    for bus in range(grid.kind.size):
        e, f = load_pair(work.voltage, bus)
        p_row, q_row = power_rows(grid, work, bus)
        for entry in range(pattern.y_start[bus], pattern.y_start[bus + 1]):
            g, b = load_pair(grid.admittance, entry)
            far_e, far_f = load_pair(work.voltage, pattern.y_column[entry])
            real, imaginary = g * far_e - b * far_f, g * far_f + b * far_e
            p, q = e * real + f * imaginary, f * real - e * imaginary
            block = pattern.y_block[entry]
            store_pair(work.blocks, 2 * block, p_row * q, p_row * p)
            store_pair(work.blocks, 2 * block + 1, negative(q_row * p), q_row * q)
        p, q = load_pair(work.power, bus)
        p_error, q_error = load_pair(work.step, bus)
        p, q = p + current_form * p_error, q + current_form * q_row * q_error
        add_pair(work.blocks, 2 * bus, 1.0 - p_row - p_row * q, p_row * p)
        add_pair(work.blocks, 2 * bus + 1, q_row * p, 1.0 - q_row + q_row * q)
    add_device_slopes(grid, work)
    if grid.regulators.places.size:
        add_regulated_slopes(grid, work)
        fill_regulator_rows(grid.regulators, work)


@compiled
def fill_idle_jacobian(pattern: Pattern, grid: Grid, work: Workspace) -> None:
    """The Jacobian that the series admittances would give if no power flowed."""
    _clear_fill(pattern, work)
    for bus in range(grid.kind.size):
        e, f = load_pair(work.voltage, bus)
        p_row, q_row = power_rows(grid, work, bus)
        p_total, q_total = splat(0.0), splat(0.0)
        for entry in range(pattern.y_start[bus] + 1, pattern.y_start[bus + 1]):
            g, b = load_pair(grid.series, entry)
            far_e, far_f = load_pair(work.voltage, pattern.y_column[entry])
            both_pu = square_root((e * e + f * f) * (far_e * far_e + far_f * far_f))
            p, q = negative(g * both_pu), b * both_pu
            block = pattern.y_block[entry]
            store_pair(work.blocks, 2 * block, p_row * q, p_row * p)
            store_pair(work.blocks, 2 * block + 1, negative(q_row * p), q_row * q)
            p_total -= p
            q_total -= q
        own = q_total * (1 + _LEAST_ANCHOR * (grid.kind[bus] >= REFERENCE))
        store_pair(work.blocks, 2 * bus, 1.0 - p_row + p_row * q_total, p_row * p_total)
        store_pair(work.blocks, 2 * bus + 1, negative(q_row * p_total), 1.0 - q_row + q_row * own)


@inlined
def advance_bus(voltage: FloatArray, bus: int, turn: Lanes, growth: Lanes, running: Mask) -> None:
    """V <- V (1 + d|V|/|V|) (1 + jt) / (1 - jt), with t half the angle step: an exact rotation."""
    square = 0.25 * turn * turn
    scale = (1.0 + growth) / (1.0 + square)
    cosine, sine = scale - scale * square, scale * turn
    e, f = load_pair(voltage, bus)
    new_e, new_f = e * cosine - f * sine, f * cosine + e * sine
    store_pair(voltage, bus, select(running, new_e, e), select(running, new_f, f))


@compiled
def advance(work: Workspace) -> None:
    """Apply `step` to the running lanes."""
    running = load(work.lane, STATE) == RUNNING
    length = load(work.lane, STEP_LENGTH)
    for bus in range(work.at_limit.shape[0]):
        turn, growth = load_pair(work.step, bus)
        advance_bus(work.voltage, bus, length * turn, length * growth, running)
