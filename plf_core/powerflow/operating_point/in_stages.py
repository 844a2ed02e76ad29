"""The last resort for a scenario: from the base solution to it, in stages.

One long Newton step can drive regulators to the wrong end of their range. The grid may have no
solution with them held there, although it has one with them free.
"""

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.powerflow.kernel.iteration import iterate_newton
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    DOUBTFUL,
    IDLE,
    MOVED_AT,
    RUNNING,
    STATE,
    STEPS,
    STEPS_SINCE_SWITCH,
    SWITCHES,
    BaseSolution,
    Grid,
    Pattern,
    Workspace,
)

_STAGES = 6


def iterate_in_stages(
    pattern: Pattern, grid: Grid, base: BaseSolution, work: Workspace, base_table: FloatArray
) -> None:
    """For lanes that have just been started. Those that fail again end IDLE.

    Taps and banks move only in the last stage.
    """
    target, lanes = work.table.copy(), work.lane
    rows = np.flatnonzero(np.isfinite(base_table))
    origin = base_table[rows, None]
    way = target[rows] - origin
    held = grid._replace(regulators=grid.regulators._replace(steps=False))
    for stage in range(1, _STAGES):
        work.table[rows] = origin + stage / _STAGES * way
        iterate_newton(pattern, held, base, work, True)
        lanes[STATE, (lanes[STATE] == CONVERGED) | (lanes[STATE] == DOUBTFUL)] = RUNNING
        lanes[[SWITCHES, STEPS_SINCE_SWITCH]], lanes[MOVED_AT] = 0, lanes[STEPS]
    work.table[:] = target
    iterate_newton(pattern, grid, base, work, True)
    lanes[STATE, lanes[STATE] != CONVERGED] = IDLE
