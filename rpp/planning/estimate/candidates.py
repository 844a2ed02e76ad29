"""Solves fixed scenarios under many candidate plans."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.outages.states import INTACT, State
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.input_map import InputMap, Target
from plf_core.powerflow.outputs import Outputs
from rpp.planning.model.controls import Controls
from rpp.study.setup import Setup

Scenarios = Mapping[State, FloatArray]
# Beyond this many bus solutions per candidate, preparing a load flow of its own pays.
_MOST_FOR_LANES = 60_000
_ALWAYS_FEW = 32  # scenarios: preparing takes longer than those on any grid
_FIRST_FEW = 8
# The kernel takes these from the grid that was prepared, and not from a lane's own inputs.
_NOT_IN_LANES = {"l_index", "l_index_max", "tap_ratio", "tap_position", "bank_state", "loss_mvar"}


def acts_linearly(setup: Setup, controls: Controls) -> bool:
    """Whether the controls do so on all that the kernel uses, so that candidates can be lanes."""
    varies = (setup.model.input_map.target == Target.ADMITTANCE).any()
    return controls.acts_linearly and not varies and not _NOT_IN_LANES & setup.limits.watched.needed


class CandidateEvaluator:
    """Where it can, it makes the controls inputs of the kernel, so that candidates are lanes.

    A regulator's steps count as continuous, and it stops at the edge of its deadband. That is the
    smooth envelope of where it can rest, which a search can follow.
    """

    def __init__(
        self,
        setup: Setup,
        controls: Controls,
        centre: FloatArray,
        scenarios: Scenarios,
        outputs: Outputs | None = None,
        are_alike: bool = False,
    ) -> None:
        """`outputs` are the watched ones by default, and must start with those.

        If the scenarios `are_alike`, a candidate that collapses in each of the first few counts as
        collapsed in all. A collapse takes up to fifty times as long to show as a solution.
        """
        self._are_alike = are_alike
        self._outputs = outputs or setup.limits.watched
        self._setup, self._controls, self._centre = setup, controls, centre
        self._scenarios = scenarios
        self.size = sum(map(len, scenarios.values()))
        few = self.size * len(setup.case.buses) <= _MOST_FOR_LANES * len(scenarios)
        few |= self.size <= _ALWAYS_FEW
        self._batch_flows, self._lane_inputs = None, None
        if few and acts_linearly(setup, controls):
            self._lane_inputs = controls.lane_inputs(setup.period, setup.flow.network)
        if self._lane_inputs is not None:
            own = InputMap.of(self._lane_inputs.effects)
            self._batch_flows = self._flows(
                centre, setup.model.input_map.joined(own, len(setup.model.inputs))
            )

    @property
    def effort(self) -> int:
        """Bus solutions for one candidate. Preparing a load flow counts as many."""
        prepared = _MOST_FOR_LANES * len(self._scenarios) * (self._batch_flows is None)
        return self.size * len(self._setup.case.buses) + prepared

    @cached_property
    def sides(self) -> int:
        """From which regulators can come. Each is solved."""
        return len(self._batch_flows or self._flows(self._centre, self._setup.model.input_map))

    @property
    def load_flows(self) -> int:
        """For one candidate."""
        return self.size * self.sides

    def solve(self, points: FloatArray) -> list[tuple[FloatArray, BoolArray]]:
        """For each side from which regulators can come: the watched outputs as (points,
        scenarios, outputs), and where there is no solution.
        """
        if self._batch_flows is None:
            by_point = [self._solve_one(point) for point in points]
            by_side = [np.stack(values) for values in zip(*by_point, strict=True)]
        else:
            changes = self._inputs(points) - self._inputs(self._centre[None])
            by_side = [self._solve_lanes(side, changes) for side in self._batch_flows]
        loss = self._outputs.columns("loss_mw").start
        return [(values, np.isnan(values[..., loss])) for values in by_side]

    def _solve_lanes(self, by_state: list[BatchLoadFlow], changes: FloatArray) -> FloatArray:
        pairs = zip(by_state, self._scenarios.values(), strict=True)
        parts = [self._solve_state(flow, inputs, changes) for flow, inputs in pairs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _solve_state(
        self, flow: BatchLoadFlow, inputs: FloatArray, changes: FloatArray
    ) -> FloatArray:
        def solved(scenarios: FloatArray, plans: FloatArray) -> FloatArray:
            values = flow.solve_pairs(scenarios, plans).values
            return values.reshape(len(plans), len(scenarios), len(flow.outputs))

        if not self._are_alike or len(inputs) <= _ALWAYS_FEW:
            return solved(inputs, changes)
        values = np.full((len(changes), len(inputs), len(flow.outputs)), np.nan)
        values[:, :_FIRST_FEW] = first = solved(inputs[:_FIRST_FEW], changes)
        stands = ~np.isnan(first).all(axis=(1, 2))
        values[stands, _FIRST_FEW:] = solved(inputs[_FIRST_FEW:], changes[stands])
        return values

    def _solve_one(self, point: FloatArray) -> list[FloatArray]:
        return [
            np.concatenate(
                [
                    self._solve_state(flow, inputs, np.zeros((1, 0)))[0]
                    for flow, inputs in zip(side, self._scenarios.values(), strict=True)
                ]
            )
            for side in self._flows(point, self._setup.model.input_map)
        ]

    def _inputs(self, points: FloatArray) -> FloatArray:
        assert self._lane_inputs is not None
        return self._lane_inputs.values(self._controls.values(points))

    def _flows(self, point: FloatArray, input_map: InputMap) -> list[list[BatchLoadFlow]]:
        """By side, and then by outage state."""
        setup = self._setup
        planned = self._controls.applied(point, setup.period, setup.flow.network, for_search=True)
        return [
            [
                (flow if state == INTACT else flow.without(*state)).batch_flow(
                    self._outputs, input_map
                )
                for state in self._scenarios
            ]
            for flow in setup.flow.with_settings(planned).from_both_sides(continuous=True)
        ]
