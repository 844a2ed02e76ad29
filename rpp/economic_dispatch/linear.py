"""The limited flows and outputs, linearised in AC at one base dispatch.

There is one row for each rated branch's active flow, then one for each unit's output.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from plf_core import InputError
from plf_core.arrays import FloatArray, IntArray
from plf_core.distributions.cornish_fisher import CornishFisher
from plf_core.methods.limits import SIDES
from plf_core.methods.point_estimates.point_estimate import input_slopes, own_cumulants
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.outputs import Outputs
from plf_core.uncertainty.building.following import deviations_mw
from rpp.economic_dispatch.units import DispatchUnits

_NUDGE_MW = 1e-3
_LEAST_MARGIN = 0.1  # deviations: a cone needs a positive one


@dataclass(frozen=True, eq=False)
class Linearisation:
    fleet: DispatchUnits
    base_mw: FloatArray
    mean: FloatArray
    bounds: FloatArray  # (2, rows); a branch's leave room for its mean reactive flow
    mw_per_percent: FloatArray  # of each branch's loading
    by_input: FloatArray  # (inputs, rows), with the slack taking every deviation
    by_unit: FloatArray  # (units, rows), likewise

    @classmethod
    def at(cls, fleet: DispatchUnits, base_mw: FloatArray) -> Self:
        setup = fleet.under(fleet.slack_only(base_mw))
        limits, network = setup.limits, setup.flow.network
        branches = limits.outputs.rows["loading_percent"]
        outputs = Outputs({"p_from_mw": branches, "p_gen_mw": fleet.rows})
        input_map = InputMap.of([Effect(Target.GENERATOR, unit, 1)] for unit in fleet.rows)
        nudges = _NUDGE_MW * np.eye(fleet.rows.size + 1, fleet.rows.size, -1)
        moved = setup.flow.batch_flow(outputs, input_map, small_changes=True).solve(nudges).values
        if np.isnan(moved).any():
            raise InputError(
                "the load flow has no solution at the mean; check the loads and the schedule"
            )
        flows = setup.flow.solve(quantities=["vm_pu", "loading_percent"])
        vm_pu = flows.vm_pu[0, setup.flow.topology.from_rows[branches]]
        vm_pu = np.where(network.branches.rated_in_mva[branches], 1, vm_pu)
        mw_per_percent = network.branches.rating_mva[branches] * vm_pu / 100
        room = (
            limits.upper[: branches.size] ** 2 - flows["loading_percent"][0, branches] ** 2
        ) * mw_per_percent**2
        most_mw = np.sqrt(np.maximum(moved[0, : branches.size] ** 2 + room, 0))
        bounds = np.c_[[-most_mw, most_mw], fleet.p_range_mw]
        by_input = input_slopes(setup.model, setup.batch_flow(outputs, small_changes=True))
        by_unit = (moved[1:] - moved[0]) / _NUDGE_MW
        by_unit[fleet.slack] = 0
        balanced = np.where(
            np.arange(base_mw.size) == fleet.slack, moved[0, branches.size + fleet.slack], base_mw
        )
        return cls(fleet, balanced, moved[0], bounds, mw_per_percent, by_input, by_unit)

    @property
    def branches(self) -> int:
        return self.mw_per_percent.size

    @cached_property
    def deviation_by_input(self) -> FloatArray:
        return deviations_mw(self.fleet.setup.model, self.fleet.sources)

    def margins(self, shares: FloatArray, tail: float) -> FloatArray:
        """(2, rows): how many deviations from its mean each row's tails lie, by Cornish-Fisher."""
        factors = self.fleet.setup.model.factors
        slopes = self.by_input - self.deviation_by_input.T @ (shares.T @ self.by_unit)
        cumulants = np.zeros((4, self.mean.size))
        for factor, own in zip(factors, own_cumulants(factors), strict=True):
            slope = factor.direction @ slopes[factor.columns]
            square = slope * slope
            # The cumulant of order n scales with the slope to the power n. The mean stays 0.
            cumulants[1:] += own[1 : len(cumulants), None] * [
                square,
                square * slope,
                square * square,
            ]
        still = cumulants[1] < 1e-12  # a row that does not vary yet gets a normal's margins
        cumulants[1:, still] = [[1], [0], [0]]
        scores = CornishFisher(cumulants).quantile([[tail], [1 - tail]]) / np.sqrt(cumulants[1])
        return (scores * SIDES).clip(_LEAST_MARGIN)

    def source_groups(self, count: int) -> IntArray:
        """Gather sources that act alike on the branches nearest their limits."""
        from scipy.cluster.hierarchy import fcluster, linkage

        if count >= len(self.fleet.sources):
            return np.arange(len(self.fleet.sources))
        deviation, flows = self.deviation_by_input, slice(0, self.branches)
        effect = (deviation @ self.by_input[:, flows]) / (deviation**2).sum(axis=1)[:, None]
        room_mw = np.maximum(
            self.bounds[1, flows] - np.abs(self.mean[flows]), 0.05 * self.bounds[1, flows] + 1e-6
        )
        return fcluster(linkage(effect / room_mw, "ward"), count, "maxclust") - 1
