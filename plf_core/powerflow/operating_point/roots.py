"""Decides whether a root of the load flow is the operating point, or lies beyond the nose."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs, splu

from plf_core.powerflow.kernel.equations import compute_mismatch, fill_idle_jacobian, fill_jacobian
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    DIVERGED,
    DOUBTFUL,
    STATE,
    Grid,
    Pattern,
    Workspace,
)
from plf_core.powerflow.kernel.regulator_arrays import NODE
from plf_core.powerflow.operating_point.pivoting import first_lane_jacobian
from plf_core.powerflow.preparation.ordering import admittance_rows

_MOST_DENSE_ROWS = 100


def settle_doubt(pattern: Pattern, grid: Grid, work: Workspace) -> None:
    """Make a DOUBTFUL first lane CONVERGED on the upper branch, and DIVERGED on any other."""
    if work.lane[STATE, 0] == DOUBTFUL:
        work.lane[STATE, 0] = CONVERGED if _nose_ratio(pattern, grid, work) < 1 else DIVERGED


def _nose_ratio(pattern: Pattern, grid: Grid, work: Workspace) -> float:
    """0 at no load, 1 at the nose, and more beyond it.

    On the straight way from the idle grid's Jacobian J0 to this root's J, the matrix is singular
    at 1 / m of the way for each eigenvalue m of inv(J0) (J0 - J). This is the largest m.
    """
    compute_mismatch(pattern, grid, work)
    fill_idle_jacobian(pattern, grid, work)
    idle = first_lane_jacobian(pattern, work)
    fill_jacobian(pattern, grid, work)
    loaded = first_lane_jacobian(pattern, work)
    # Regulators act in the idle grid too.
    nodes = grid.regulators.places[:, NODE]
    regulated = np.isin(admittance_rows(pattern), nodes) | np.isin(pattern.y_column, nodes)
    idle.data[regulated] = loaded.data[regulated]
    idle, change = idle.tocsc(), idle - loaded
    rows = idle.shape[0]
    try:
        solve = splu(idle).solve
        if rows <= _MOST_DENSE_ROWS:
            return np.linalg.eigvals(solve(change.toarray())).real.max()
        product = LinearOperator((rows, rows), lambda x: solve(change @ x), dtype=float)
        start = np.cos(np.arange(rows))  # fixed, and with no symmetry that could hide a mode
        return eigs(product, 1, which="LR", v0=start, tol=1e-6, return_eigenvectors=False)[0].real
    except (RuntimeError, np.linalg.LinAlgError):  # singular, or no convergence: not shown
        return np.inf
