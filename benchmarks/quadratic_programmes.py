"""Whole plans on our interior point method and on Clarabel:
python benchmarks/quadratic_programmes.py [CASE ...]

Each MATPOWER case gets the study of the job plan1354. Clarabel solves the same programmes to the
same gap, on one thread, with each of its two factorisations.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import clarabel
import numpy as np
from jobs import PLAN_1354, on_case
from measuring import machine, markdown_table
from scipy import sparse

import rpp
from algorithms.local import dense_qp, integer_qp, sqp

Relaxed = Callable[[dense_qp.QuadraticProgramme], tuple[np.ndarray, np.ndarray]]


def by_clarabel(method: str, programme: dense_qp.QuadraticProgramme) -> tuple[np.ndarray, ...]:
    """Each row's excess is a variable of its own."""
    cost, curvature, matrix, level, lower, upper, penalty = programme
    rows, box, over = level.size, sparse.eye(cost.size), sparse.eye(level.size)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.max_threads = False, method, 1
    settings.tol_gap_abs = dense_qp._GAP * 2 * (rows + cost.size)
    settings.tol_feas, settings.iterative_refinement_enable = 1e-6, False
    found = clarabel.DefaultSolver(
        sparse.block_diag([sparse.triu(curvature), 0 * over], "csc"),
        np.r_[cost, np.full(rows, penalty)],
        sparse.bmat([[matrix, -over], [None, -over], [box, None], [-box, None]], "csc"),
        np.r_[-level, np.zeros(rows), upper, -lower],
        [clarabel.NonnegativeConeT(2 * (rows + cost.size))],
        settings,
    ).solve()
    return np.clip(found.x[: cost.size], lower, upper), np.array(found.z[:rows])


def timed_plan(study: Path, solve: Relaxed) -> list[str]:
    spent_s = []

    def timed(programme: dense_qp.QuadraticProgramme) -> tuple[np.ndarray, np.ndarray]:
        start = time.perf_counter()
        found = solve(programme)
        spent_s.append(time.perf_counter() - start)
        return found

    with (
        patch.object(sqp, "solve_relaxed", timed),
        patch.object(integer_qp, "solve_relaxed", timed),
    ):
        start = time.perf_counter()
        result = rpp.plan(study, threads=1)
    times = f"{time.perf_counter() - start:.0f}", f"{sum(spent_s):.1f}", f"{len(spent_s):,}"
    return [*times, result.status, f"{result.annual_profit:,.0f}"]


def main() -> None:
    warnings.simplefilter("ignore", rpp.ModelWarning)
    solvers = {"ours": dense_qp.solve_relaxed}
    solvers |= {f"Clarabel, {name}": partial(by_clarabel, name) for name in ("faer", "qdldl")}
    rows = []
    rpp.plan("radial33_periods")  # which compiles
    with tempfile.TemporaryDirectory() as folder:
        for case in sys.argv[1:] or ["case_ACTIVSg500"]:
            (study := Path(folder, f"{case}.toml")).write_text(on_case(case, PLAN_1354))
            for name, solve in solvers.items():
                rows.append([case, name, *timed_plan(study, solve)])
                print(*rows[-1], file=sys.stderr)
    columns = ["Case", "Solver", "Plan (s)", "In it (s)", "Programmes", "Status", "Profit"]
    print(machine(), markdown_table(columns, rows), sep="\n\n")


if __name__ == "__main__":
    main()
