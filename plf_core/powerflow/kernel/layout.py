"""The arrays that the kernel reads and writes.

Complex numbers and (P, Q) pairs take two consecutive rows, and a 2x2 block takes four.
"""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import inlined
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    SingleArray,
    absolute,
    as_singles,
    lane_arrays,
    load,
    splat,
)
from plf_core.powerflow.kernel.regulator_arrays import STAMP_ROWS, Regulators, state_rows

PQ, PV, REFERENCE = 1, 2, 3
ANGLE_ONLY = 4  # a reference whose generators regulate another bus, so that it balances Q
# A solution with a voltage outside these comes from faulty data, or from a control that ran away.
LEAST_VM_PU, MOST_VM_PU = 0.2, 2.0

# A lane's state. The first four are also the final states of a scenario.
CONVERGED, DIVERGED, LIMITS_CYCLE, UNSETTLED, RUNNING, HANDED_OVER, IDLE = range(7)
DOUBTFUL = 7  # balanced, but perhaps on the low-voltage branch

# Rows of Workspace.lane, each with one number per lane.
STATE, NORM, LAST_NORM, STEPS, STEPS_SINCE_SWITCH, SWITCHES, STEP_LENGTH, SCENARIO = range(8)
SWITCH_ABOVE, LIMIT_EXCESS = 8, 9
CURRENT_FORM = 10  # 1 where the next step balances currents, not powers
INERTIA, IDLE_INERTIA = 11, 12  # how many of a Jacobian's eigenvalues are negative
FARTHEST_SQUARE = 13  # of any bus's voltage, or of its inverse
MOVED_AT = 14  # the STEPS at which a tap or a bank last moved
STEP_SIZE = 15  # the largest change of an angle or a magnitude in the last step
Q_EXCESS = 16  # LIMIT_EXCESS without the regulators' part
_LANE_ROWS = 17

# A switched unit's terms. It is off while the size of its P is under the first.
IDLE_BELOW, LEAST_Q, MOST_Q, MIDDLE_Q, Q_WEIGHT, SWITCHED_TERMS = range(6)
LEAST_RUNNING_PU = 1e-9


class Pattern(NamedTuple):
    """Where the non-zeros are. It depends on the branches' ends alone.

    Blocks are numbered: the diagonal first, then the upper entries, then their mirror images.
    """

    case_row: IntArray  # of each bus; rows past the case's own are the regulators' nodes
    y_start: IntArray  # each bus's admittances, the diagonal one first
    y_column: IntArray
    y_block: IntArray
    lu_start: IntArray  # each pivot's upper entries
    lu_column: IntArray
    lu_target: IntArray  # the block that each product of the elimination lands on
    lu_fill: IntArray  # blocks with no admittance


class Devices(NamedTuple):
    """Injections that follow the solution. Rows are those of `Workspace.demand`."""

    machine_bus: IntArray
    machine_p_row: IntArray  # where its active power stands
    machine_q_row: IntArray  # where its reactive power is added up
    machine_terms: FloatArray  # four each
    balancing_bus: IntArray
    balancing_row: IntArray
    balancing_terms: FloatArray  # four each
    balanced_buses: IntArray  # the islands whose imbalance is shared; the merit order's is last
    island_ends: IntArray  # two each: where its balanced buses and its balancing units end
    zip_bus: IntArray  # whose load follows its voltage
    zip_row: IntArray  # the first of four: its constant-current (P, Q), then constant-impedance
    slope_bus: IntArray  # one entry for each sloping piece of a unit's capability curve
    slope_row: IntArray  # where that unit's active power stands
    slope_terms: FloatArray  # six each: its ends, the scheduled P on it, two slopes, and IDLE_BELOW
    curve_bus: IntArray  # one entry for each piece of a plant's Q(V) curve
    curve_row: IntArray  # where its reactive power is added up
    curve_terms: FloatArray  # four each: the piece's ends, the Q at its start, and its slope
    merit_bus: IntArray  # the units that take up the imbalance in turn, cheapest first
    merit_row: IntArray
    merit_terms: FloatArray  # two each: how far it can go down and up from its schedule
    curtailed_bus: IntArray  # the units that give way, in proportion, when those can go no lower
    curtailed_row: IntArray
    switched_bus: IntArray  # all regulating units of the buses where some are at times off
    switched_row: IntArray
    switched_terms: FloatArray  # SWITCHED_TERMS each
    carrying_row: IntArray  # the units that must carry an island which has lost its slack
    carrying_terms: FloatArray  # two each: its capacity, and IDLE_BELOW
    number: int  # of those that respond, and of the regulators


class Grid(NamedTuple):
    """The values that scenarios share. `admittance` has lanes only if impedances vary."""

    admittance: FloatArray
    series: FloatArray  # the branches' series admittances alone, added up in the same entries
    kind: IntArray  # a regulator's node is a REFERENCE, and its generators' buses are PQ
    is_load: IntArray  # 1 for the case's own PQ buses
    q_range: FloatArray  # (least, most) of each bus's regulating units
    limited: IntArray  # buses whose Q limits are enforced
    shunt: FloatArray
    devices: Devices
    regulators: Regulators
    per_mva: float
    tolerance: float


class KernelInputs(NamedTuple):
    """How inputs set `Workspace.table`: table[row] = rest[row] + sum(gain inputs[source])."""

    rest: FloatArray
    driven: IntArray  # the rows that have links
    first_link: IntArray  # of each of those
    source: IntArray
    gain: FloatArray


class SharedFactors(NamedTuple):
    """The base solution's Jacobian, as the shared iteration reads it."""

    buses: IntArray  # all of them, in order
    start: IntArray  # each pivot's entries
    pivot: IntArray  # of each entry
    column: IntArray
    is_at_limit: FloatArray  # 1 where a PV bus has its Q row
    power: FloatArray  # V conj(Y V)
    lower: SingleArray  # times the pivot's inverse, as `upper` is
    inverse: SingleArray
    upper: SingleArray
    switched_rows: SingleArray  # two for each admittance: each PV bus's row once it has switched
    vm_square: SingleArray


_NO_SHARED_FACTORS = SharedFactors._make(
    np.zeros(0, dtype) for dtype in [np.uint32] * 4 + [np.float64] * 2 + [np.float32] * 5
)


class BaseSolution(NamedTuple):
    """The point that scenarios start from. `factors` is empty if it is not a solution."""

    voltage: FloatArray
    at_limit: FloatArray
    factors: FloatArray
    inertia: float = 0.0
    shared: SharedFactors = _NO_SHARED_FACTORS  # of use only if there are `factors`


class Workspace(NamedTuple):
    """The state of WIDTH scenarios.

    `table` is all that inputs can set: `fixed`, `vm_set`, and any varying admittances.
    """

    inputs: FloatArray
    table: FloatArray
    fixed: FloatArray  # each bus's load less its generation, then the units' and plants' outputs
    vm_set: FloatArray
    demand: FloatArray  # `fixed` with the devices' response; the same array if there are none
    voltage: FloatArray  # followed by the regulators' state
    power: FloatArray  # V conj(Y V)
    at_limit: FloatArray  # 1 at Qmax, -1 at Qmin, else 0
    q_range: FloatArray  # the grid's, moved along the capability curves
    step: FloatArray  # the mismatch, which solving turns into (d angle, d|V| / |V|)
    lane: FloatArray
    blocks: FloatArray
    stamps: FloatArray  # the admittances that taps and banks add at their present settings
    values: FloatArray  # the outputs
    shared_step: SingleArray  # in place of `step`, in the shared iteration


def new_workspace(
    pattern: Pattern,
    grid: Grid,
    kernel_inputs: KernelInputs,
    fixed_rows: int,
    inputs: int,
    outputs: int,
) -> Workspace:
    buses = pattern.case_row.size
    responds = grid.devices.number > 0
    blocks = 4 * (buses + 2 * pattern.lu_column.size)
    voltages = 2 * buses + state_rows(len(grid.regulators.places))
    given, table, demand, *state, shared_step = lane_arrays(
        *(inputs, kernel_inputs.rest.size, fixed_rows * responds),
        *(voltages, 2 * buses, buses, 2 * buses, 2 * buses, _LANE_ROWS, blocks),
        *(STAMP_ROWS * len(grid.regulators.stamps), outputs, buses),
    )
    table[:] = kernel_inputs.rest[:, None]
    fixed, vm_set = table[:fixed_rows], table[fixed_rows : fixed_rows + buses]
    arrays = given, table, fixed, vm_set, demand if responds else fixed, *state
    work = Workspace._make([*arrays, as_singles(shared_step)])
    work.q_range[:] = grid.q_range[:, None]
    return work


def queue_beside(work: Workspace) -> Workspace:
    """A workspace with a state of its own, for lanes that wait. It shares all else."""
    voltage, at_limit, lane = lane_arrays(len(work.voltage), len(work.at_limit), _LANE_ROWS)
    return work._replace(voltage=voltage, at_limit=at_limit, lane=lane)


@inlined
def power_rows(grid: Grid, work: Workspace, bus: int) -> tuple[Lanes, Lanes]:
    """For P and for Q: 1 where the bus balances that power, and 0 where it holds its voltage."""
    balances_q = grid.kind[bus] == PQ or grid.kind[bus] == ANGLE_ONLY
    p_row = splat(0.0 if grid.kind[bus] >= REFERENCE else 1.0)
    return p_row, splat(1.0) if balances_q else absolute(load(work.at_limit, bus))
