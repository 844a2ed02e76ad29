"""The outputs' extremes over the states in which several taps and banks can really rest.

Regulators that affect one another are first taken to the edges of their deadbands. Real steps
seldom reach those, and regulators that offset each other can take other buses beyond them. So near
a limit the states are tried one by one.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.powerflow.flows import Flows, Status, TwoSidedFlows
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.preparation.output_table import REGULATOR_STATE
from plf_core.powerflow.solver import PowerFlow

MOST_STATES = 4096  # that are tried in one scenario
_STATES_PER_SCENARIO, _STATES_AT_ONCE = 32, 65_536  # for a batch: on average, and in any case
_MOST_COMBINATIONS = 2**46  # so that a scenario and a state fit into one integer
_NEAR_SHARE = 0.25  # of an output's span between the edges: a search needs to see that much room
_FEW_STATES = 256  # with more in each, only scenarios that can change the verdict are tried
_ROUNDED_STEPS = 0.6  # half a step, and more since its effect differs from scenario to scenario
_ROUNDING_PU = 1e-9


class Found(NamedTuple):
    """For each scenario: the outputs' extremes over the resting states that were found, whether
    those are all, and how many states were tried.
    """

    lowest: FloatArray
    highest: FloatArray
    is_whole: BoolArray
    tried: IntArray


class RestingStates:
    """For a load flow with its real steps. Its input map has `inputs` inputs."""

    def __init__(self, flow: PowerFlow, outputs: Outputs, input_map: InputMap, inputs: int) -> None:
        numbers, groups, self._last, effects_pu = flow._stepped_regulators()
        self._strides = np.cumprod(self._last + 1) // (self._last + 1)
        self._combinations = int(np.prod(self._last + 1))
        self._set_pu = np.array([group.vm_set_pu for group in groups])
        self._half_pu = np.array([group.deadband_pu / 2 + _ROUNDING_PU for group in groups])
        self._rounding_pu = _ROUNDED_STEPS * np.abs(effects_pu).sum(axis=1)
        settings = InputMap.of([Effect(Target.SETTING, group.rows[0], 1)] for group in groups)
        held, with_states = flow.with_steps_held(given=True), input_map.joined(settings, inputs)
        regulated = Outputs({"vm_pu": np.array([group.node for group in groups])})
        self._reached = flow.batch_flow(Outputs({REGULATOR_STATE: numbers}), input_map)
        self._voltages = held.batch_flow(regulated, with_states)
        self._watched = held.batch_flow(outputs, with_states)

    @staticmethod
    def can_be_tried(flow: PowerFlow) -> bool:
        """Not if a continuous regulator has a deadband too, or the grid has no base solution."""
        _, groups, last, effects_pu = flow._stepped_regulators()
        is_few = math.prod((last + 1).tolist()) <= _MOST_COMBINATIONS
        has_base = bool(effects_pu.any())
        return bool(groups) and is_few and has_base and not flow.groups_at_band_edges()

    def find(self, inputs: FloatArray, most_states: int = MOST_STATES) -> Found:
        """It spreads out, a step at a time, from the state that the regulators reach by themselves.

        If steps were continuous, a way through resting states would lead from any one to any other.
        Rounded to whole steps, that way stays near the deadbands. So it follows all such states.
        """
        count, reached = len(inputs), self._reached.solve(inputs)
        is_whole, tried = reached.converged.copy(), np.zeros(count, dtype=int)
        first = reached.values[is_whole].round().astype(int) @ self._strides
        seen = front = np.flatnonzero(is_whole) * self._combinations + first
        lowest, highest = (
            np.full((count, len(self._watched.outputs)), x) for x in (np.inf, -np.inf)
        )
        while front.size:
            owner, states = front // self._combinations, self._states(front)
            tried += np.bincount(owner, minlength=count)
            flows = self._voltages.solve(inputs[owner], states)
            is_whole[owner[~flows.converged]] = False
            rests = flows.converged & self._rests(flows.values, states, self._half_pu)
            values = self._watched.solve(inputs[owner[rests]], states[rests]).values
            owners, starts = np.unique(owner[rests], return_index=True)
            if owners.size:
                lowest[owners] = np.fmin(lowest[owners], np.fmin.reduceat(values, starts))
                highest[owners] = np.fmax(highest[owners], np.fmax.reduceat(values, starts))
            near = flows.converged & self._rests(
                flows.values, states, self._half_pu + self._rounding_pu
            )
            up, down = states[near] < self._last, states[near] > 0
            beside = front[near, None] + np.c_[up * self._strides, down * -self._strides]
            front = np.setdiff1d(beside, seen)
            too_many = (
                tried + np.bincount(front // self._combinations, minlength=count) > most_states
            )
            is_whole &= ~too_many
            front = front[~too_many[front // self._combinations]]
            seen = np.union1d(seen, front)
        return Found(lowest, highest, is_whole, tried)

    def narrowed(
        self,
        edges: TwoSidedFlows,
        stepped: Flows,
        inputs: FloatArray,
        bounds: FloatArray,
        usual: int,
        everywhere: bool,
    ) -> TwoSidedFlows:
        """With the real extremes in scenarios near the (2, n) `bounds` of the first n outputs.

        `stepped` has the state that the regulators reach by themselves. With `usual` states in
        each, not all scenarios may be affordable. Those that can change the verdict come first.
        For an output of which the edges say little, `everywhere` counts every scenario as near.
        """
        affordable = (_STATES_AT_ONCE + _STATES_PER_SCENARIO * len(inputs)) // usual
        near_share = np.inf if everywhere else _NEAR_SHARE * (usual <= _FEW_STATES)
        doubtful = _by_doubt(edges, stepped, bounds, near_share)[:affordable]
        if not doubtful.size:
            return edges
        values, lowest, highest = (x.copy() for x in (edges.values, edges.lowest, edges.highest))
        status = edges.status.copy()
        for rows in np.array_split(doubtful, math.ceil(doubtful.size * usual / _STATES_AT_ONCE)):
            found, own = self.find(inputs[rows]), stepped.values[rows]
            whole = found.is_whole[:, None]
            lowest[rows] = np.minimum(found.lowest, np.where(whole, own, lowest[rows]))
            highest[rows] = np.maximum(found.highest, np.where(whole, own, highest[rows]))
            solved = rows[found.is_whole & ~edges.converged[rows]]
            values[solved], status[solved] = stepped.values[solved], Status.CONVERGED
        return replace(edges, values=values, status=status, lowest=lowest, highest=highest)

    def _states(self, keys: IntArray) -> FloatArray:
        return (keys[:, None] % self._combinations // self._strides % (self._last + 1)).astype(
            float
        )

    def _rests(self, vm_pu: FloatArray, states: FloatArray, half_pu: FloatArray) -> BoolArray:
        rises = (vm_pu < self._set_pu - half_pu) & (states < self._last)
        falls = (vm_pu > self._set_pu + half_pu) & (states > 0)
        return ~(rises | falls).any(axis=1)


def _by_doubt(
    edges: TwoSidedFlows, stepped: Flows, bounds: FloatArray, near_share: float
) -> IntArray:
    """First the scenarios that only the edges fail, and then those that come near a limit."""
    lower, upper = bounds
    lowest, highest, real = (
        each[:, : lower.size] for each in (edges.lowest, edges.highest, stepped.values)
    )
    beyond = np.maximum(lower - lowest, highest - upper) / (highest - lowest).clip(_ROUNDING_PU)
    is_broken = (real < lower) | (real > upper)
    doubt = np.where(is_broken, -_NEAR_SHARE / 2, beyond).max(axis=1, initial=-np.inf)
    doubt[~edges.converged] = np.inf
    rows = np.flatnonzero(stepped.converged & (doubt > -near_share))
    return rows[np.argsort(-doubt[rows], kind="stable")]
