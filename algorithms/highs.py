"""A thin, silent and repeatable call to HiGHS.

scipy's copy of HiGHS prints debugging lines that no option turns off, hence highspy.
"""

import numpy as np
from scipy.sparse import csc_array

from algorithms.problem import FloatArray

# A node limit, unlike a time limit, gives the same answer on every run.
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "mip_rel_gap": 0.02,
    "mip_max_nodes": 100,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def solve_programme(
    cost: FloatArray, matrix: FloatArray, limit: FloatArray, upper: FloatArray, whole: FloatArray
) -> FloatArray | None:
    """Minimise cost x, with matrix x <= limit, 0 <= x <= upper, and x integer where `whole`."""
    import highspy

    columns, model = csc_array(matrix), highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = cost, np.zeros(cost.size), upper
    model.row_lower_, model.row_upper_ = np.full(limit.size, -np.inf), limit
    model.a_matrix_.start_, model.a_matrix_.index_ = columns.indptr, columns.indices
    model.a_matrix_.value_ = columns.data
    model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in whole]
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    highs.run()
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    return np.array(highs.getSolution().col_value)
