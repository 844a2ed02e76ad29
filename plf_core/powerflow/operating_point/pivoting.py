"""Newton's method with a pivoting solver, for grids on which the fixed order breaks down."""

import numpy as np
from scipy.sparse import bsr_array
from scipy.sparse.linalg import splu

from plf_core.powerflow.kernel.equations import fill_jacobian
from plf_core.powerflow.kernel.iteration import assess, take_newton_step
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    DIVERGED,
    DOUBTFUL,
    STATE,
    Grid,
    Pattern,
    Workspace,
)


def first_lane_jacobian(pattern: Pattern, work: Workspace) -> bsr_array:
    blocks = work.blocks[:, 0].reshape(-1, 2, 2)[pattern.y_block]
    return bsr_array((blocks, pattern.y_column.astype(np.int32), pattern.y_start.astype(np.int32)))


def iterate_with_pivoting(pattern: Pattern, grid: Grid, work: Workspace) -> None:
    """The kernel's careful iteration on the first lane, with SuperLU for the linear systems.

    It ends DOUBTFUL at a root, since these factors do not tell the branch.
    """
    while assess(pattern, grid, work, True):
        fill_jacobian(pattern, grid, work)
        try:
            factors = splu(first_lane_jacobian(pattern, work).tocsc())
        except RuntimeError:  # singular in any order
            work.lane[STATE, 0] = DIVERGED
            return
        work.step[:, 0] = factors.solve(work.step[:, 0])
        take_newton_step(grid, work, True)
    if work.lane[STATE, 0] == CONVERGED:
        work.lane[STATE, 0] = DOUBTFUL
