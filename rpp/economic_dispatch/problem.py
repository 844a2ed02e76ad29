"""The dispatch problem (Fan 5-11) behind the common Problem interface.

variables    each fast unit's share of each group of sources; optionally the base outputs
minimise     the expected cost
subject to   each group's shares add up to one
             mean + margin * deviation <= limit, for both sides of each flow and output
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms import Evaluation, SearchSpace
from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.limits import SIDES
from plf_core.uncertainty.building.following import deviations_mw
from rpp.economic_dispatch.costs import SCORES, WEIGHTS
from rpp.economic_dispatch.linear import Linearisation
from rpp.economic_dispatch.units import Decision

_ROUNDING_MW = 1e-5


@dataclass(frozen=True)
class FlowVariance:
    """With t = shares' by_unit, a row's variance is |root' t - aligned|^2 + rest."""

    root: FloatArray  # (groups, dimensions) of the groups' covariance
    aligned: FloatArray  # (dimensions, rows)
    rest: FloatArray

    def std(self, taken: FloatArray) -> FloatArray:
        """`taken` is (..., groups, rows)."""
        gap = np.einsum("kd,...kr->...dr", self.root, taken) - self.aligned
        return np.sqrt(np.sum(gap**2, axis=-2) + self.rest)


@dataclass(frozen=True, eq=False)
class DispatchProblem:
    """A point holds unscaled shares, which `decision` scales to add up to one."""

    linear: Linearisation
    group_of: IntArray  # each source's group; a group's sources share one column
    margins: FloatArray  # (2, rows)
    bounds: FloatArray  # (2, rows), as corrected by sampling; infinite where there is no limit
    chooses_base: bool

    @cached_property
    def fast(self) -> IntArray:
        return np.flatnonzero(self.linear.fleet.fast)

    @cached_property
    def scheduled(self) -> IntArray:
        """The units whose base output is a variable."""
        fleet = self.linear.fleet
        return np.flatnonzero((np.arange(fleet.rows.size) != fleet.slack) & self.chooses_base)

    @property
    def groups(self) -> int:
        return int(self.group_of.max()) + 1

    @cached_property
    def space(self) -> SearchSpace:
        count = self.fast.size * self.groups
        least, most = self.linear.fleet.p_range_mw[:, self.scheduled].clip(-1e5, 1e5)
        return SearchSpace(np.r_[np.zeros(count), least], np.r_[np.ones(count), most])

    @cached_property
    def variance_terms(self) -> FlowVariance:
        return self._variance_terms(self.linear.by_input)

    @cached_property
    def cost_variance_terms(self) -> tuple[FlowVariance, FloatArray]:
        """The units' deviations for their costs, and their slopes by unit.

        As in Fan, losses are left out.
        """
        fleet, count = self.linear.fleet, self.linear.fleet.rows.size
        names = list(dict.fromkeys(each.name for each in fleet.setup.model.inputs))
        by_input = np.zeros((len(fleet.setup.model.inputs), count))
        by_unit = np.eye(count)
        by_input[:, fleet.slack] = -deviations_mw(fleet.setup.model, names).sum(axis=0)
        by_unit[:, fleet.slack] -= 1
        return self._variance_terms(by_input), by_unit

    @cached_property
    def taylor(self) -> FloatArray:
        """(3, units): each polynomial cost's value, slope and half curvature at the present
        base.
        """
        fleet = self.linear.fleet
        pairs = zip(fleet.rows.tolist(), self.linear.base_mw, strict=True)
        terms = np.array([fleet.curves[unit].taylor(p_mw) for unit, p_mw in pairs]).T
        return np.array([terms[0], terms[1], terms[2].clip(0)])

    @cached_property
    def loss_curvature(self) -> FloatArray:
        """F such that moving the base by d costs |F d|^2 more in losses than their slope says."""
        linear, fleet = self.linear, self.linear.fleet
        network, rows = fleet.setup.flow.network, fleet.setup.limits.outputs.rows["loading_percent"]
        slack_mw = linear.base_mw[fleet.slack] + np.array([0, 1e-3])
        price = abs(np.diff(fleet.curves[int(fleet.rows[fleet.slack])](slack_mw)).item()) * 1e3
        weights = np.sqrt(price * network.branches.r_pu[rows].clip(0) / network.base_mva)
        return np.linalg.qr((linear.by_unit[self.scheduled, : linear.branches] * weights).T).R

    @property
    def start(self) -> FloatArray:
        """Even shares, at the present base."""
        fleet = self.linear.fleet
        even = np.ones((fleet.rows.size, len(fleet.sources))) / 2
        return self.point(Decision(self.linear.base_mw, even))

    def point(self, decision: Decision) -> FloatArray:
        first = np.unique(self.group_of, return_index=True)[1]
        return np.r_[decision.shares[self.fast][:, first].ravel(), decision.base_mw[self.scheduled]]

    def decision(self, point: FloatArray) -> Decision:
        shares, moves = self._unpack(point[None])
        base_mw = self.linear.base_mw + moves[0] @ self.linear.by_unit[:, self.linear.branches :]
        base_mw[self.scheduled] = point[self.fast.size * self.groups :]
        return Decision(base_mw, shares[0][:, self.group_of])

    def reach(self, points: FloatArray) -> FloatArray:
        """(points, 2, rows): where each row's lower and upper tails lie."""
        shares, moves = self._unpack(points)
        std = self.variance_terms.std(shares.transpose(0, 2, 1) @ self.linear.by_unit)
        mean = self.linear.mean + moves @ self.linear.by_unit
        return mean[:, None] + SIDES * self.margins * std[:, None]

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        beyond = SIDES * (self.reach(candidates) - self.bounds) - _ROUNDING_MW
        constraints = beyond[:, np.isfinite(self.bounds)] / self.linear.fleet.setup.case.base_mva
        return Evaluation(self._expected_cost(candidates), constraints)

    def _expected_cost(self, points: FloatArray) -> FloatArray:
        shares, moves = self._unpack(points)
        linear, (variance_terms, by_unit) = self.linear, self.cost_variance_terms
        std = variance_terms.std(shares.transpose(0, 2, 1) @ by_unit)
        change = moves @ linear.by_unit[:, linear.branches :]
        value, slope, curvature = self.taylor
        total = (value + slope * change + curvature * (change**2 + std**2)).sum(axis=1)
        for place, unit in enumerate(linear.fleet.rows.tolist()):
            if len((curve := linear.fleet.curves[unit]).lines):
                p_mw = (linear.base_mw[place] + change[:, place])[:, None] + std[
                    :, [place]
                ] * SCORES
                total += curve.piecewise(p_mw) @ WEIGHTS
        if self.chooses_base:
            total += ((moves[:, self.scheduled] @ self.loss_curvature.T) ** 2).sum(axis=1)
        return total

    def _unpack(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        count, units = self.fast.size * self.groups, self.linear.fleet.rows.size
        given = points[:, :count].reshape(len(points), self.fast.size, self.groups)
        given = np.where(given.sum(axis=1, keepdims=True) > 0, given, 1)
        shares = np.zeros((len(points), units, self.groups))
        moves = np.zeros((len(points), units))
        shares[:, self.fast] = given / given.sum(axis=1, keepdims=True)
        moves[:, self.scheduled] = points[:, count:] - self.linear.base_mw[self.scheduled]
        return shares, moves

    def _variance_terms(self, by_input: FloatArray) -> FlowVariance:
        model = self.linear.fleet.setup.model
        deviation = (
            np.equal.outer(np.arange(self.groups), self.group_of) @ self.linear.deviation_by_input
        )
        with_deviation = model.covariance_times(deviation.T)
        values, vectors = np.linalg.eigh(deviation @ with_deviation)
        kept = values > 1e-10 * values.max()
        root = vectors[:, kept] * np.sqrt(values[kept])
        aligned = np.linalg.pinv(root) @ (with_deviation.T @ by_input)
        variance = np.sum(by_input * model.covariance_times(by_input), axis=0)
        rest = variance - np.sum(aligned**2, axis=0)
        return FlowVariance(root, aligned, np.where(rest > 1e-12 * variance, rest, 0))
