"""The arrays that the kernel reads and writes.

Complex numbers and (P, Q) pairs take two consecutive rows, and a 2x2 block takes four.
"""

from typing import NamedTuple

from plf_core.arrays import FloatArray, IntArray
from plf_core.powerflow.kernel.lanes import lane_arrays

PQ, PV, REFERENCE = 1, 2, 3

# A lane's state. The first three are also the final states of a scenario.
CONVERGED, DIVERGED, LIMITS_CYCLE, RUNNING, HANDED_OVER, IDLE = range(6)

# Rows of Workspace.lane, each with one number per lane.
STATE, NORM, LAST_NORM, STEPS, STEPS_SINCE_SWITCH, SWITCHES, STEP_LENGTH, SCENARIO = range(8)
SWITCH_ABOVE, LIMIT_EXCESS = 8, 9
_LANE_ROWS = 10


class Pattern(NamedTuple):
    """Where the non-zeros are. It depends on the branches' ends alone.

    Blocks are numbered: the diagonal first, then the upper entries, then their mirror images.
    """

    case_row: IntArray  # of each bus
    y_start: IntArray  # each bus's admittances, the diagonal one first
    y_column: IntArray
    y_block: IntArray
    lu_start: IntArray  # each pivot's upper entries
    lu_column: IntArray
    lu_target: IntArray  # the block that each product of the elimination lands on
    lu_fill: IntArray  # blocks with no admittance


class Grid(NamedTuple):
    """The values that all scenarios share."""

    admittance: FloatArray
    kind: IntArray
    vm_set: FloatArray
    q_range: FloatArray  # (least, most) of each bus's regulating units
    limited: IntArray  # PV buses whose Q limits are enforced
    shunt_conductance: FloatArray
    per_mva: float
    tolerance: float


class Wiring(NamedTuple):
    """How inputs set the demand: demand[target] = rest[target] + sum(gain * inputs[source])."""

    rest: FloatArray
    source: IntArray
    target: IntArray
    gain: FloatArray


class Anchor(NamedTuple):
    """The point that scenarios start from. `factors` is empty if it is not a solution."""

    voltage: FloatArray
    at_limit: FloatArray
    factors: FloatArray


class Workspace(NamedTuple):
    """The state of WIDTH scenarios."""

    inputs: FloatArray
    voltage: FloatArray
    demand: FloatArray  # load less fixed generation
    power: FloatArray  # V conj(Y V)
    at_limit: FloatArray  # 1 at Qmax, -1 at Qmin, else 0
    step: FloatArray  # the mismatch, which solving turns into (d angle, d|V| / |V|)
    lane: FloatArray
    blocks: FloatArray


def new_workspace(pattern: Pattern, inputs: int, with_jacobian: bool) -> Workspace:
    buses = pattern.case_row.size
    block_rows = 4 * (buses + 2 * pattern.lu_column.size) if with_jacobian else 0
    pairs = 2 * buses
    return Workspace(
        *lane_arrays(inputs, pairs, pairs, pairs, buses, pairs, _LANE_ROWS, block_rows)
    )
