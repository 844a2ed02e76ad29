"""A quick test for low-voltage roots, from the signs of the Jacobian's pivots.

On the way from no load to the operating point, no eigenvalue of the Jacobian crosses zero. So
there it has as many negative ones as in the idle grid: none, unless some reactance is
negative. A root beyond the nose has more.
"""

from plf_core.compiled import compiled, inlined
from plf_core.powerflow.kernel.elimination import factorise
from plf_core.powerflow.kernel.equations import fill_idle_jacobian
from plf_core.powerflow.kernel.lanes import WIDTH, Lanes, load, load_pair, select, splat, store
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    DOUBTFUL,
    INERTIA,
    STATE,
    Grid,
    Pattern,
    Workspace,
)


@inlined
def _inertia(work: Workspace) -> Lanes:
    """Sylvester's law: the factorised matrix has as many negative eigenvalues as its pivots."""
    count = splat(0.0)
    for pivot in range(work.at_limit.shape[0]):
        a, b = load_pair(work.blocks, 2 * pivot)
        c, d = load_pair(work.blocks, 2 * pivot + 1)
        count += select(a * d < b * c, 1.0, select((a < 0.0) & (d < 0.0), 2.0, 0.0))
    return count


@compiled
def doubt_low_roots(pattern: Pattern, grid: Grid, work: Workspace, usual: float) -> None:
    """Turn CONVERGED into DOUBTFUL where the inertia is neither `usual` nor the idle grid's.

    `blocks` must hold the factors at the solutions, or one Newton step before them.
    """
    store(work.lane, INERTIA, _inertia(work))
    unusual = False
    for lane in range(WIDTH):
        if work.lane[STATE, lane] == CONVERGED and work.lane[INERTIA, lane] != usual:
            work.lane[STATE, lane] = DOUBTFUL
            unusual = True
    if unusual:
        fill_idle_jacobian(pattern, grid, work)
        factorise(pattern, work.blocks)
        state = load(work.lane, STATE)
        cleared = (state == DOUBTFUL) & (load(work.lane, INERTIA) == _inertia(work))
        store(work.lane, STATE, select(cleared, CONVERGED, state))
