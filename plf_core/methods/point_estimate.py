"""Point estimates: move one input at a time, and add up the cumulants that each causes."""

from dataclasses import dataclass

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.distributions.moments import cumulants_from_moments
from plf_core.methods.estimate import Estimate, squared_columns
from plf_core.methods.points import estimate_points
from plf_core.parallel import ordered_map
from plf_core.powerflow.meter import Meter
from plf_core.uncertainty.model import UncertaintyModel

POINT_COUNTS = {"pem3": 3, "pem5": 5, "pem7": 7}
_CELLS_PER_CHUNK = 2_000_000


@dataclass(frozen=True, eq=False)
class _Chunk:
    """The points of some inputs. `owner` numbers those inputs from zero."""

    column: IntArray
    owner: IntArray
    deviation: FloatArray
    weight: FloatArray


class PointScheme:
    """The load flows of a point estimate, which serve any controls on the same model."""

    def __init__(self, model: UncertaintyModel, points: int) -> None:
        self._inputs = len(model.inputs)
        self._orders = 4 if points == 3 else 5  # three points match only four moments
        marginals = {each.marginal for each in model.inputs}
        by_marginal = {each: estimate_points(each.quadrature, points) for each in marginals}
        rules = [by_marginal[each.marginal] for each in model.inputs]
        width = max(self._inputs, 8 * len(model.mean_network.buses))
        size = max(_CELLS_PER_CHUNK // (points * width), 8)
        self._chunks = []
        for first in range(0, max(self._inputs, 1), size):
            part = rules[first : first + size]
            owner = np.repeat(np.arange(len(part)), [rule.values.size for rule in part])
            deviation = np.concatenate([[], *(rule.values for rule in part)])
            weight = np.concatenate([[], *(rule.weights for rule in part)])
            self._chunks.append(_Chunk(first + owner, owner, deviation, weight))
        self.load_flows = 1 + sum(rule.values.size for rule in rules)

    def estimate(self, meter: Meter, threads: int = 1) -> Estimate:
        """The outputs' distributions. They are NaN if any point has no solution."""
        parts = ordered_map(lambda chunk: self._solve(meter, chunk), self._chunks, threads)
        centre, cumulants, unsolved = next(parts)
        unsolved += int(np.isnan(centre).all())
        for _, more_cumulants, more_unsolved in parts:
            cumulants += more_cumulants
            unsolved += more_unsolved
        cumulants[0] += centre
        return Estimate(meter.outputs, cumulants, self.load_flows, unsolved)

    def _solve(self, meter: Meter, chunk: _Chunk) -> tuple[FloatArray, FloatArray, int]:
        inputs = np.zeros((1 + chunk.column.size, self._inputs))
        inputs[1 + np.arange(chunk.column.size), chunk.column] = chunk.deviation
        flows = meter.read(inputs)
        flows.values[:, squared_columns(meter.outputs)] **= 2
        moments = np.zeros((self._orders, chunk.owner.max(initial=0) + 1, len(meter.outputs)))
        _add_moments(flows.values, chunk.owner, chunk.weight, moments)
        cumulants = cumulants_from_moments(moments).sum(axis=1)
        return flows.values[0].copy(), cumulants, int(np.count_nonzero(flows.status[1:]))


@compiled
def _add_moments(
    values: FloatArray, owner: IntArray, weight: FloatArray, moments: FloatArray
) -> None:
    """Each input's raw moments of the outputs' deviation from the centre, which is row 0."""
    for point in range(owner.size):
        for output in range(values.shape[1]):
            deviation, term = values[1 + point, output] - values[0, output], weight[point]
            for order in range(moments.shape[0]):
                term *= deviation
                moments[order, owner[point], output] += term
