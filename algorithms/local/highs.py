"""A thin, silent and repeatable call to HiGHS.

scipy's copy of HiGHS prints debugging lines that no option turns off, hence highspy.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from algorithms.problem import FloatArray

# A node limit, unlike a time limit, gives the same answer on every run.
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,  # a forked child would wait for ever for its parent's worker threads
    "mip_rel_gap": 0.02,
    "mip_max_nodes": 100,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
# With more whole variables than a core, only those are searched. That bounds the work, which a
# node limit does not: HiGHS spends seconds on cuts and heuristics before its first node.
_FEWEST_IN_CORE, _MOST_IN_CORE = 24, 96
_BREACH_COST = 1e3  # of a row in the core, whose other variables are fixed
_NEGLIGIBLE = 1e-3


class Programme(NamedTuple):
    """Minimise cost x, with matrix x <= limit, 0 <= x <= upper, and x integer where `whole`."""

    cost: FloatArray
    matrix: FloatArray
    limit: FloatArray
    upper: FloatArray
    whole: FloatArray


def solve_programme(programme: Programme) -> FloatArray | None:
    """None if no solution is found. The matrix's rows should be of unit size."""
    if programme.whole.sum() > _FEWEST_IN_CORE:
        return _solve_core(programme)
    found = _solve(programme)
    return None if found is None else np.array(found.col_value)


def _solve_core(programme: Programme) -> FloatArray | None:
    """Solve the relaxation, and keep its values but for the variables that it is least sure of."""
    cost, matrix, limit, upper, whole = programme
    matrix = np.where(np.abs(matrix) > _NEGLIGIBLE, matrix, 0)
    relaxed = _solve(Programme(cost, matrix, limit, upper, 0 * whole))
    if relaxed is None:
        return None
    values = np.array(relaxed.col_value)
    fraction = np.abs(values - values.round())
    doubt = np.where(fraction > 1e-6, -fraction, np.abs(relaxed.col_dual))
    candidates = np.flatnonzero(whole)
    free = whole == 0
    size = min(_FEWEST_IN_CORE + np.count_nonzero(doubt[candidates] < 0), _MOST_IN_CORE)
    free[candidates[np.argsort(doubt[candidates], kind="stable")[:size]]] = True
    values = np.where(free, 0, values.round())
    room = limit - np.einsum("rc,c->r", matrix, values)
    rows = np.einsum("rc,c->r", matrix[:, free].clip(0), np.minimum(upper[free], 1e9)) > room
    core, room = matrix[rows][:, free], room[rows]
    # One more variable lets all rows give way, so that there is always a best rounding.
    found = _solve(
        Programme(
            np.r_[cost[free], _BREACH_COST],
            np.c_[core, -np.ones(room.size)],
            room,
            np.r_[upper[free], np.inf],
            np.r_[whole[free], 0],
        )
    )
    values[free] = np.array(relaxed.col_value)[free] if found is None else found.col_value[:-1]
    return np.where(whole, values.round(), values)


def _solve(programme: Programme) -> Any:
    import highspy

    cost, matrix, limit, upper, whole = programme
    columns, model = csc_array(matrix), highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = cost
    model.col_lower_ = np.zeros(cost.size)
    model.col_upper_ = upper
    model.row_lower_, model.row_upper_ = np.full(limit.size, -np.inf), limit
    model.a_matrix_.start_, model.a_matrix_.index_ = columns.indptr, columns.indices
    model.a_matrix_.value_ = columns.data
    model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in whole] * bool(whole.any())
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    # HiGHS keeps to the number of threads with which a thread first ran it, and refuses any other.
    if highs.run() == highspy.HighsStatus.kError:  # the caller's own solve came first
        highs.setOptionValue("threads", 0)
        highs.run()
    else:
        highspy.Highs.resetGlobalScheduler(True)  # it may come next
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    return highs.getSolution()
