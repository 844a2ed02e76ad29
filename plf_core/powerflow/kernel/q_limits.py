"""Generator buses that reach a reactive limit, or return from one."""

from plf_core.compiled import compiled, inlined
from plf_core.powerflow.kernel.continuous_control import add_regime_excess, switch_regimes
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    item,
    larger,
    load,
    load_pair,
    select,
    splat,
    store,
)
from plf_core.powerflow.kernel.layout import LIMIT_EXCESS, SWITCH_ABOVE, Grid, Workspace


@inlined
def wanted_state(work: Workspace, bus: int) -> tuple[Lanes, Lanes]:
    """The state that a bus would switch to, and by how much (p.u.) its present one is wrong.

    A bus is right at its set point within its Q range, at Qmax below it, or at Qmin above it.
    """
    at_limit = load(work.at_limit, bus)
    q = load(work.power, 2 * bus + 1) + load(work.demand, 2 * bus + 1)
    q_least, q_most = load_pair(work.q_range, bus)
    e, f = load_pair(work.voltage, bus)
    vm_set = load(work.vm_set, bus)
    wrong_side = select(q_most > q_least, 0.5 * at_limit * (e * e + f * f - vm_set * vm_set), 0.0)
    holds = at_limit == 0.0
    wanted = select(holds, select(q > q_most, 1.0, -1.0), 0.0)
    return wanted, select(holds, larger(q - q_most, q_least - q), wrong_side)


@inlined
def worst_excess(grid: Grid, work: Workspace) -> Lanes:
    worst = splat(0.0)
    for index in range(grid.limited.size):
        worst = larger(wanted_state(work, item(grid.limited, index))[1], worst)
    return worst


@compiled
def measure_limit_excess(grid: Grid, work: Workspace) -> None:
    """Set each lane's LIMIT_EXCESS: how wrong its worst bus or regulator is."""
    store(work.lane, LIMIT_EXCESS, worst_excess(grid, work))
    if grid.regulators.places.size:
        add_regime_excess(grid.regulators, work)


@compiled
def switch_limits(grid: Grid, work: Workspace) -> None:
    """Switch each bus that is wrong by more than its lane's SWITCH_ABOVE."""
    threshold = load(work.lane, SWITCH_ABOVE)
    for index in range(grid.limited.size):
        bus = item(grid.limited, index)
        wanted, excess = wanted_state(work, bus)
        store(work.at_limit, bus, select(excess > threshold, wanted, load(work.at_limit, bus)))
    if grid.regulators.places.size:
        switch_regimes(grid.regulators, work)
