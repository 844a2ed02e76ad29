"""Solves fixed scenarios under many candidate plans."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plf_core import Flows
from plf_core.arrays import BoolArray, FloatArray
from plf_core.methods.limits import LOSS, OBJECTIVE_COLUMNS
from plf_core.outages.states import INTACT, State
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.tap_inputs import TapInputs
from rpp.commands.plan.controls import Controls
from rpp.study.setup import Setup

Scenarios = Mapping[State, FloatArray]
# Beyond this many bus solutions per candidate, preparing a load flow of its own pays.
_MOST_FOR_LANES = 60_000


def under_plan(setup: Setup, controls: Controls, point: FloatArray) -> Setup:
    planned = controls.applied(point, setup.period, setup.flow.network)
    return replace(setup, flow=setup.flow.with_settings(planned))


def suits_lanes(setup: Setup, controls: Controls) -> bool:
    """Whether the controls act linearly on all that the kernel uses."""
    varies = (setup.model.input_map.target == Target.ADMITTANCE).any()
    lossy = any(each.banks and each.banks.has_losses for each in controls.ranges)
    return not varies and not lossy and "l_index" not in setup.limits.outputs.rows


class CandidateEvaluator:
    """Where it can, it makes the controls inputs of the kernel, so that candidates are lanes."""

    def __init__(
        self, setup: Setup, controls: Controls, centre: FloatArray, scenarios: Scenarios
    ) -> None:
        self._setup, self._controls, self._centre = setup, controls, centre
        self._scenarios = scenarios
        self.size = sum(map(len, scenarios.values()))
        self._shunts = controls.active(setup.period, "capacitor", "reactor", "shunt")
        self._held, self._taps = (
            controls.active(setup.period, kind) for kind in ("set_point", "tap")
        )
        self._tap_inputs = TapInputs(setup.flow.network, controls.row[self._taps])
        few = self.size * len(setup.case.buses) <= _MOST_FOR_LANES * len(scenarios)
        self._batch_flows = self._lane_flows() if few and suits_lanes(setup, controls) else None

    def solve(self, points: FloatArray) -> tuple[FloatArray, BoolArray]:
        """The watched outputs as (points, scenarios, outputs), and where there is no solution."""
        if self._batch_flows is None:
            by_point = [self._solve_one(point) for point in points]
            values = np.stack(
                [np.concatenate([each.values for each in flows]) for flows in by_point]
            )
        else:
            changes = self._inputs(points) - self._inputs(self._centre[None])
            parts = [
                batch_flow.solve_pairs(inputs, changes).values.reshape(
                    len(points), len(inputs), len(batch_flow.outputs)
                )
                for batch_flow, inputs in zip(
                    self._batch_flows, self._scenarios.values(), strict=True
                )
            ]
            values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        return values, np.isnan(values[..., OBJECTIVE_COLUMNS][..., LOSS])

    def _solve_one(self, point: FloatArray) -> list[Flows]:
        batch_flows = under_plan(self._setup, self._controls, point).batch_flows(
            self._setup.limits.watched
        )
        return [batch_flows(state).solve(inputs) for state, inputs in self._scenarios.items()]

    def _inputs(self, points: FloatArray) -> FloatArray:
        values = self._controls.values(points)
        taps = self._tap_inputs.values(values[:, self._taps])
        return np.c_[values[:, self._shunts], values[:, self._held], taps]

    def _lane_flows(self) -> list[BatchLoadFlow]:
        setup, controls = self._setup, self._controls
        signs = np.where(controls.kind == "reactor", -1, 1)
        effects = [
            [Effect(target, controls.row[variable], signs[variable])]
            for target, chosen in (
                (Target.SHUNT, self._shunts),
                (Target.SET_POINT, self._held),
            )
            for variable in np.flatnonzero(chosen)
        ]
        effects += [[effect] for effect in self._tap_inputs.effects]
        input_map = setup.model.input_map.joined(InputMap.of(effects), len(setup.model.inputs))
        flow = under_plan(setup, controls, self._centre).flow
        flows = (flow if state == INTACT else flow.without(*state) for state in self._scenarios)
        return [each.batch_flow(setup.limits.watched, input_map) for each in flows]
