"""The base solution's factors, in the form that the shared iteration reads."""

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.powerflow.kernel.equations import fill_jacobian
from plf_core.powerflow.kernel.layout import Grid, Pattern, SharedFactors, Workspace


def share_factors(
    pattern: Pattern, grid: Grid, work: Workspace, factors: FloatArray
) -> SharedFactors:
    """From the factors at the first lane's solution. This overwrites `work.blocks`."""
    buses, entries = pattern.case_row.size, pattern.lu_column.size
    blocks, own = factors.reshape(-1, 2, 2), np.arange(buses, dtype=np.uint32)
    inverse, upper, lower = blocks[:buses], blocks[buses:][:entries], blocks[buses + entries :]
    pivot = np.repeat(own, np.diff(pattern.lu_start))
    voltage = work.voltage[: 2 * buses, 0]
    singles = (
        lower @ inverse[pivot],
        inverse,
        upper,
        _switched_rows(pattern, grid, work),
        voltage[0::2] ** 2 + voltage[1::2] ** 2,
    )
    return SharedFactors(
        own,
        pattern.lu_start,
        pivot,
        pattern.lu_column,
        np.abs(work.at_limit[:, 0]),
        work.power[:, 0].copy(),
        *(each.astype(np.float32).ravel() for each in singles),
    )


def _switched_rows(pattern: Pattern, grid: Grid, work: Workspace) -> FloatArray:
    if not grid.limited.size:
        return np.zeros(0)
    at_limit = work.at_limit[grid.limited, 0]
    work.at_limit[grid.limited, 0] = at_limit == 0
    fill_jacobian(pattern, grid, work)
    work.at_limit[grid.limited, 0] = at_limit
    return work.blocks.reshape(-1, 4, work.blocks.shape[1])[pattern.y_block, 2:, 0]
