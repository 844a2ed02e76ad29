"""A quick test for low-voltage roots, from the signs of the Jacobian's pivots.

On the way from no load to the operating point, no eigenvalue of the Jacobian crosses zero. So
there it has as many negative ones as in the idle grid: none, unless some reactance is
negative. A root beyond the nose has more.
"""

from plf_core.compiled import compiled, inlined
from plf_core.powerflow.kernel.elimination import factorise
from plf_core.powerflow.kernel.equations import fill_idle_jacobian
from plf_core.powerflow.kernel.lanes import WIDTH, Lanes, larger, load_pair, select, splat, store
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    DIVERGED,
    DOUBTFUL,
    FARTHEST_SQUARE,
    IDLE_INERTIA,
    INERTIA,
    STATE,
    Grid,
    Pattern,
    Workspace,
)

_ABSURD_FACTOR = 2.5  # no grid runs at a voltage this far from 1 p.u., either way


@inlined
def _inertia(work: Workspace) -> Lanes:
    """Sylvester's law: the factorised matrix has as many negative eigenvalues as its pivots."""
    count = splat(0.0)
    for pivot in range(work.at_limit.shape[0]):
        a, b = load_pair(work.blocks, 2 * pivot)
        c, d = load_pair(work.blocks, 2 * pivot + 1)
        count += select(a * d < b * c, 1.0, select((a < 0.0) & (d < 0.0), 2.0, 0.0))
    return count


@inlined
def _farthest_square(work: Workspace) -> Lanes:
    """The largest of V^2 and 1 / V^2 over the buses."""
    farthest = splat(1.0)
    for bus in range(work.at_limit.shape[0]):
        e, f = load_pair(work.voltage, bus)
        square = e * e + f * f
        farthest = larger(larger(square, 1.0 / square), farthest)
    return farthest


@compiled
def reject_low_roots(pattern: Pattern, grid: Grid, work: Workspace, usual: float) -> None:
    """A lane stays CONVERGED if its inertia is `usual`, or the idle grid's.

    An odd difference shows that the determinant has changed its sign, so the lane is DIVERGED.
    Losses can cause an even one, which is DOUBTFUL unless a voltage is absurd too.
    `blocks` must hold the factors at the solutions, or one Newton step before them.
    """
    store(work.lane, INERTIA, _inertia(work))
    unusual = False
    for lane in range(WIDTH):
        if work.lane[STATE, lane] == CONVERGED and work.lane[INERTIA, lane] != usual:
            work.lane[STATE, lane] = DOUBTFUL
            unusual = True
    if not unusual:
        return
    fill_idle_jacobian(pattern, grid, work)
    factorise(pattern, work.blocks)
    store(work.lane, IDLE_INERTIA, _inertia(work))
    store(work.lane, FARTHEST_SQUARE, _farthest_square(work))
    for lane in range(WIDTH):
        if work.lane[STATE, lane] == DOUBTFUL:
            difference = work.lane[INERTIA, lane] - work.lane[IDLE_INERTIA, lane]
            if difference == 0:
                work.lane[STATE, lane] = CONVERGED
            elif difference % 2 or work.lane[FARTHEST_SQUARE, lane] > _ABSURD_FACTOR**2:
                work.lane[STATE, lane] = DIVERGED
