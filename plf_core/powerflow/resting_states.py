"""The outputs' extremes over the states in which several taps and banks can really rest.

Regulators that affect one another are first taken to the edges of their deadbands, which real
steps seldom reach. Near a limit that decides a verdict, so there the states are tried one by one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.flows import Flows, TwoSidedFlows
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.mixed_sides import crossings
from plf_core.powerflow.output_table import REGULATOR_STATE
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import PowerFlow

MOST_REGULATORS, MOST_STATES = 6, 256  # beyond these, the edges of the deadbands stand
_NEAR_SHARE = 0.25  # of an output's span between the edges: a search needs to see that much room
_SPARE_STEPS = 0.25  # since the crossings of several regulators do not quite add up
_ROUNDING_PU = 1e-9
_STATES_AT_ONCE = 16_384


class RestingStates:
    """`flows` are `PowerFlow.bounding_flows`. `bounds` are (2, n) limits of the first n outputs."""

    def __init__(
        self, flows: Sequence[PowerFlow], outputs: Outputs, input_map: InputMap, bounds: FloatArray
    ) -> None:
        *self._sides, self._stepping = flows
        self._outputs, self._input_map, self._bounds = outputs, input_map, bounds
        stepped = self._stepping._stepped_groups()
        self._groups = {number: group for number, (group, _) in stepped.items()}
        self._last_states = np.array([last for _, last in stepped.values()])
        self._prepared: dict[int, tuple[BatchLoadFlow, BatchLoadFlow]] = {}

    @staticmethod
    def can_be_tried(flows: Sequence[PowerFlow]) -> bool:
        """Whether they are few, and no continuous regulator has a deadband as well."""
        real = flows[-1]
        is_few = len(flows) > 2 and 0 < len(real._stepped_groups()) <= MOST_REGULATORS
        return is_few and not real.groups_at_band_edges()

    def narrowed(self, edges: TwoSidedFlows, stepped: Flows, inputs: FloatArray) -> TwoSidedFlows:
        """`stepped` is the one resting state that the regulators reach from the case's own."""
        near = np.flatnonzero(self._is_near_a_limit(edges))
        if not near.size:
            return edges
        first, last = self._ranges(inputs[near])
        counts = (last - first + 1).clip(0).prod(axis=1)
        chosen = np.flatnonzero((counts > 0) & (counts <= MOST_STATES))
        lowest, highest = edges.lowest.copy(), edges.highest.copy()
        parts = np.cumsum(counts[chosen]) // _STATES_AT_ONCE
        for part in np.split(chosen, np.flatnonzero(np.diff(parts)) + 1) if chosen.size else ():
            rows = near[part]
            least, most, solved = self._extremes(inputs[rows], first[part], last[part])
            rows = rows[solved]
            lowest[rows] = np.minimum(least[solved], stepped.values[rows])
            highest[rows] = np.maximum(most[solved], stepped.values[rows])
        return replace(edges, lowest=lowest, highest=highest)

    def _is_near_a_limit(self, edges: TwoSidedFlows) -> BoolArray:
        lower, upper = self._bounds
        lowest, highest = (each[:, : lower.size] for each in edges._extremes)
        reach = _NEAR_SHARE * (highest - lowest)
        return edges.converged & ((lowest - reach < lower) | (highest + reach > upper)).any(axis=1)

    def _ranges(self, inputs: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(scenarios, regulators): the first and last state in which each can rest, or NaN."""
        states = Outputs({REGULATOR_STATE: np.array(list(self._groups))})
        found = list(crossings(self._sides, states, self._input_map, inputs))
        least = np.min([start - falls for start, _, falls in found], axis=0)
        most = np.max([start + rises for start, rises, _ in found], axis=0)
        first, last = np.ceil(least - _SPARE_STEPS), np.floor(most + _SPARE_STEPS)
        return first.clip(0), np.minimum(last, self._last_states)

    def _extremes(
        self, inputs: FloatArray, first: FloatArray, last: FloatArray
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        """Over each scenario's resting states, and whether all its states had a solution."""
        owner, states = _combinations(first.astype(int), last.astype(int))
        voltages, watched = self._given(inputs.shape[1])
        tried = voltages.solve(inputs[owner], states)
        surplus_pu = tried.values - [group.vm_set_pu for group in self._groups.values()]
        half_pu = np.array(
            [group.deadband_pu / 2 + _ROUNDING_PU for group in self._groups.values()]
        )
        rises = (surplus_pu < -half_pu) & (states < self._last_states)
        falls = (surplus_pu > half_pu) & (states > 0)
        rests = tried.converged & ~(rises | falls).any(axis=1)
        values = watched.solve(inputs[owner[rests]], states[rests]).values
        least, most = (np.full((len(inputs), values.shape[1]), way * np.inf) for way in (1, -1))
        np.minimum.at(least, owner[rests], values)
        np.maximum.at(most, owner[rests], values)
        return least, most, np.bincount(owner, ~tried.converged, len(inputs)) == 0

    def _given(self, inputs: int) -> tuple[BatchLoadFlow, BatchLoadFlow]:
        """For the regulated voltages and for the outputs, with the states as further inputs."""
        if inputs not in self._prepared:
            groups, flow = self._groups.values(), self._stepping.with_steps_held(given=True)
            settings = InputMap.of([Effect(Target.SETTING, group.rows[0], 1)] for group in groups)
            input_map = self._input_map.joined(settings, inputs)
            regulated = Outputs({"vm_pu": np.array([group.node for group in groups])})
            self._prepared[inputs] = (
                flow.batch_flow(regulated, input_map),
                flow.batch_flow(self._outputs, input_map),
            )
        return self._prepared[inputs]


def _combinations(first: IntArray, last: IntArray) -> tuple[IntArray, FloatArray]:
    """Every point of each row's box: that row, and the point."""
    sizes = last - first + 1
    counts = sizes.prod(axis=1)
    owner = np.repeat(np.arange(counts.size), counts)
    place = np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
    strides = np.cumprod(sizes, axis=1) // sizes
    return owner, (first[owner] + place[:, None] // strides[owner] % sizes[owner]).astype(float)
