"""Generators' costs per hour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plf_core import InputError, Network
from plf_core.arrays import FloatArray
from plf_core.errors import located
from plf_core.network.selection import generator_rows
from plf_core.network.topology import Topology
from rpp.study.dispatch_schema import Cost

# Gauss-Hermite scores and weights, for the mean of a piecewise linear cost under a deviation.
SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class CostCurve:
    """A polynomial (highest power first), plus the largest of some (slope, intercept) lines."""

    polynomial: FloatArray
    lines: FloatArray

    def __call__(self, p_mw: FloatArray) -> FloatArray:
        return np.polyval(self.polynomial, p_mw) + self.piecewise(p_mw)

    def piecewise(self, p_mw: FloatArray) -> FloatArray:
        if not len(self.lines):
            return 0 * p_mw
        slopes, intercepts = self.lines.T
        return (np.multiply.outer(p_mw, slopes) + intercepts).max(axis=-1)

    def taylor(self, p_mw: float) -> list[float]:
        """The polynomial's value, slope and half curvature."""
        return [
            float(np.polyval(np.polyder(self.polynomial, n), p_mw)) / max(n, 1) for n in range(3)
        ]


def cost_curves(
    given: Sequence[Cost], network: Network, topology: Topology
) -> dict[int, CostCurve]:
    """A convex curve for each unit in service: the study's, or else the case's gencost."""
    stated: dict[int, Cost] = {}
    for number, block in enumerate(given, 1):
        with located(f"dispatch.costs[{number}].rows"):
            stated |= dict.fromkeys(generator_rows(network, topology, block.rows).tolist(), block)
    curves, units = {}, network.generators
    for row in generator_rows(network, topology, "all").tolist():
        with located(f"the cost of generator {row + 1}"):
            cost = stated.get(row) or _from_case(network, row)
            span = np.nan_to_num(
                [units.p_min_mw[row], units.p_max_mw[row]], posinf=1e5, neginf=-1e5
            )
            curves[row] = _convex_curve(cost, span)
    return curves


def _from_case(network: Network, row: int) -> Cost:
    table = network.annex.get("gencost")
    if not isinstance(table, np.ndarray) or len(table) <= row or table.shape[1] < 5:
        raise InputError(f"{network.name} has no gencost for it; add that, or [[dispatch.costs]]")
    model, count, numbers = table[row, 0], table[row, 3], table[row, 4:]
    needed = count * (2 if model == 1 else 1)
    if (
        model not in (1, 2)
        or not 1 <= needed <= numbers.size
        or count % 1
        or not np.isfinite(numbers[: int(needed)]).all()
    ):
        raise InputError("its gencost row is malformed; check its model (1 or 2) and its count")
    numbers = numbers[: int(needed)]
    form = {"points": numbers.reshape(-1, 2).tolist()} if model == 1 else {"polynomial": numbers}
    return Cost.checked({"rows": "all", **form})


def _convex_curve(cost: Cost, span_mw: FloatArray) -> CostCurve:
    if cost.polynomial:
        curvature = np.polynomial.Polynomial(cost.polynomial[::-1]).deriv(2)
        if (curvature(np.linspace(span_mw[0], span_mw[1], 50)) < -1e-12).any():
            raise InputError(
                "it is not convex between Pmin and Pmax; give a marginal cost that never falls"
            )
        return CostCurve(np.array(cost.polynomial), np.zeros((0, 2)))
    p_mw, hourly = np.transpose(cost.points or ())
    if p_mw.size < 2 or (np.diff(p_mw) <= 0).any():
        raise InputError("it needs two or more points with rising MW; correct them")
    slopes = np.diff(hourly) / np.diff(p_mw)
    if (np.diff(slopes) < -1e-4 * np.abs(slopes).max()).any():
        raise InputError("it is not convex; give points whose slopes never fall")
    return CostCurve(np.zeros(1), np.c_[slopes, hourly[:-1] - slopes * p_mw[:-1]])
