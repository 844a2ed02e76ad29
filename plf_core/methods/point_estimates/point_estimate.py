"""Point estimates and the cumulant method: add up the cumulants that each factor causes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from plf_core.arrays import FloatArray, IntArray
from plf_core.distributions.cornish_fisher import SERIES_ORDERS
from plf_core.distributions.moments import cumulants_from_moments
from plf_core.methods.point_estimates.accumulation import ORDERS, add_factors
from plf_core.methods.point_estimates.estimate import Estimate, squared_columns
from plf_core.methods.point_estimates.schemes import SCHEMES
from plf_core.parallel import ordered_map
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.uncertainty.factors import Factor
from plf_core.uncertainty.marginals import Quadrature
from plf_core.uncertainty.model import UncertaintyModel

_CELLS_PER_CHUNK = 2_000_000
_OUTPUTS_PER_BUS = 10  # roughly, with all quantities
_FEWEST_PER_CHUNK = 15  # with the centre, they fill the load flow's lanes
_NUDGE_PU = 1e-5  # far above the load flow's rounding, and far below its curvature


@dataclass(frozen=True, eq=False)
class _Chunk:
    """The points of some factors. Factor k has the points from start[k] to start[k + 1]."""

    inputs: csr_array  # the centre, then one row per point
    start: IntArray
    deviation: FloatArray
    weight: FloatArray
    cumulants: FloatArray  # each factor's own


class PointScheme:
    """The load flows of a fast method, which serve any controls on the same model."""

    def __init__(self, model: UncertaintyModel, method: str) -> None:
        self._model, self._scheme = model, SCHEMES[method]
        factors = model.factors
        self.linearises = self._scheme.matched == 0
        shapes = {factor.quadrature for factor in factors}
        points = {shape: self._scheme.points(shape, len(factors)) for shape in shapes}
        rules = [points[factor.quadrature] for factor in factors]
        if self.linearises:
            sizes = input_sizes_pu(model)
            reach = [np.abs(f.direction * sizes[f.columns]).max() or 1 for f in factors]
            rules = [Quadrature(np.array([_NUDGE_PU / each]), np.ones(1)) for each in reach]
        width = max(len(model.inputs), _OUTPUTS_PER_BUS * len(model.mean_network.buses))
        most_points = max((rule.values.size for rule in rules), default=1)
        size = max(_CELLS_PER_CHUNK // (width * most_points), _FEWEST_PER_CHUNK)
        own = own_cumulants(factors)
        self._chunks = [
            self._chunk(slice(first, first + size), rules, own)
            for first in range(0, max(len(factors), 1), size)
        ]
        self.load_flows = 1 + sum(rule.values.size for rule in rules)

    @cached_property
    def outside_support(self) -> list[str]:
        """The inputs that some point takes beyond the values that they can have."""
        model = self._model
        support = np.array([each.marginal.support for each in model.inputs]).reshape(-1, 2)
        room = (support - model.means[:, None]) + np.outer(model.stds, [-1e-6, 1e-6])
        names: dict[str, None] = {}
        for chunk in self._chunks:
            columns, moves = chunk.inputs.indices, chunk.inputs.data
            beyond = np.unique(columns[(moves < room[columns, 0]) | (moves > room[columns, 1])])
            names |= dict.fromkeys(model.inputs[column].name for column in beyond)
        return list(names)

    def estimate(
        self,
        batch_flow: BatchLoadFlow,
        threads: int = 1,
        *,
        orders: int = ORDERS,
        raw_moments: bool = False,
    ) -> Estimate:
        """The outputs' cumulants, NaN if any point has no solution.

        `raw_moments` sums moments as published (Gupta 2.42), which is wrong from the fourth on.
        If the scheme `linearises`, the load flow must be one for small changes.
        """
        raw_moments &= not self.linearises
        parts = ordered_map(
            lambda chunk: self._solve(batch_flow, chunk, orders, raw_moments), self._chunks, threads
        )
        centre, total, unsolved = next(parts)
        unsolved += int(np.isnan(centre).all())
        for _, more, more_unsolved in parts:
            total += more
            unsolved += more_unsolved
        cumulants = cumulants_from_moments(total) if raw_moments else total
        cumulants[0] += centre
        reliable = min(orders, self._scheme.series_orders)
        return Estimate(batch_flow.outputs, cumulants, reliable, self.load_flows, unsolved)

    @cached_property
    def inputs(self) -> FloatArray:
        """Every point's inputs at once, for callers that solve them on their own."""
        return np.concatenate([chunk.inputs.toarray() for chunk in self._chunks])

    def series_cumulants(self, values: FloatArray) -> FloatArray:
        """The cumulants for Cornish-Fisher, from (points, outputs) values at `inputs`."""
        orders = min(self._scheme.series_orders, SERIES_ORDERS)
        parts = np.split(values, np.cumsum([chunk.inputs.shape[0] for chunk in self._chunks])[:-1])
        pairs = zip(self._chunks, parts, strict=True)
        cumulants = np.sum([self._sum(chunk, part, orders, False) for chunk, part in pairs], axis=0)
        cumulants[0] += values[0]
        return cumulants

    def _chunk(self, part: slice, rules: list[Quadrature], cumulants: FloatArray) -> _Chunk:
        factors, own = self._model.factors[part], rules[part]
        moves = [
            (factor.columns, deviation * factor.direction)
            for factor, rule in zip(factors, own, strict=True)
            for deviation in rule.values
        ]
        entries = (
            np.concatenate([[], *(values for _, values in moves)]),
            np.concatenate([np.zeros(0, dtype=int), *(columns for columns, _ in moves)]),
            np.cumsum([0, 0, *(columns.size for columns, _ in moves)]),
        )
        return _Chunk(
            csr_array(entries, shape=(1 + len(moves), len(self._model.inputs))),
            np.cumsum([0, *(rule.values.size for rule in own)]),
            np.concatenate([[], *(rule.values for rule in own)]),
            np.concatenate([[], *(rule.weights for rule in own)]),
            cumulants[part],
        )

    def _solve(
        self, batch_flow: BatchLoadFlow, chunk: _Chunk, orders: int, raw: bool
    ) -> tuple[FloatArray, FloatArray, int]:
        flows = batch_flow.solve(chunk.inputs.toarray())
        flows.values[:, squared_columns(batch_flow.outputs)] **= 2
        total = self._sum(chunk, flows.values, orders, raw)
        return flows.values[0].copy(), total, int(np.count_nonzero(flows.status[1:]))

    def _sum(self, chunk: _Chunk, values: FloatArray, orders: int, raw: bool) -> FloatArray:
        total, moments, cumulants = np.zeros((3, orders, values.shape[1]))
        slope, term = np.zeros((2, values.shape[1]))
        matched = orders if raw else min(self._scheme.matched, orders)
        add_factors(
            values,
            chunk.start,
            chunk.deviation,
            chunk.weight,
            chunk.cumulants,
            matched,
            raw,
            total,
            moments,
            cumulants,
            slope,
            term,
        )
        return total


def input_sizes_pu(model: UncertaintyModel) -> FloatArray:
    """About how large a change of the grid one unit of each input is."""
    input_map, sizes = model.input_map, np.zeros(len(model.inputs))
    np.maximum.at(sizes, input_map.source, input_map.sizes_pu(model.mean_network.base_mva))
    return sizes


def input_slopes(model: UncertaintyModel, batch_flow: BatchLoadFlow) -> FloatArray:
    """(inputs, outputs) derivatives at the mean, from a load flow for small changes."""
    nudges = _NUDGE_PU / np.where((sizes := input_sizes_pu(model)) > 0, sizes, 1)
    slopes = [np.zeros((0, len(batch_flow.outputs)))]
    count = max(_CELLS_PER_CHUNK // (1 + sizes.size), _FEWEST_PER_CHUNK)
    for first in range(0, sizes.size, count):
        steps = nudges[first : first + count, None]
        moves = np.eye(steps.size, sizes.size, first) * steps
        values = batch_flow.solve(np.concatenate([0 * moves[:1], moves])).values
        slopes.append((values[1:] - values[0]) / steps)
    return np.concatenate(slopes)


def own_cumulants(factors: Sequence[Factor]) -> FloatArray:
    """(factors, ORDERS) cumulants of each factor's deviation from its mean."""
    known = {shape: _cumulants(shape) for shape in {factor.quadrature for factor in factors}}
    return np.array([known[factor.quadrature] for factor in factors]).reshape(-1, ORDERS)


def _cumulants(shape: Quadrature) -> FloatArray:
    powers = np.cumprod(np.tile(shape.values - shape.mean, (ORDERS, 1)), axis=0)
    return cumulants_from_moments(np.sum(shape.weights * powers, axis=1))
