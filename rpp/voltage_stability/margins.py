"""Loading margins, P-V curves and Q-V curves.

At a loading of x, every load is 1 + x times its own value. Wind, PV, static generators
and storage stay as they are. The steps of automatic taps and banks count as continuous.
"""

from dataclasses import replace

import numpy as np

from experiments import stream
from plf_core import PowerFlow
from plf_core.arrays import FloatArray
from plf_core.methods.sampling.designs import design
from plf_core.network.tables.main import BusType
from plf_core.parallel import ordered_map
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.continuation import NoseCurve, trace
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import EquippedPowerFlow
from rpp.study.setup import Setup

_BISECTIONS, _MOST_STRIDES = 12, 40
_SCENARIOS_PER_JOB = 128
Q_V_POINTS_PU = np.linspace(1.1, 0.3, 81)


def _growth(setup: Setup) -> InputMap:
    network, topology = setup.flow.network, setup.flow.topology
    effects = [Effect(Target.LOAD, row, mva) for row, mva in enumerate(network.load_mva)]
    if setup.study.stability.generation == "follows":
        units = np.flatnonzero(~topology.slack_generators)
        effects += [
            Effect(Target.GENERATOR, row, network.generators.p_mw[row]) for row in units.tolist()
        ]
    return InputMap.of([effects])


def p_v_curve(setup: Setup) -> NoseCurve:
    """Every bus's voltage as the mean loads grow."""
    flow = setup.flow.with_continuous_steps()
    return trace(flow.batch_flow(Outputs.every(setup.case, ["vm_pu"]), _growth(setup)))


def sampled_margins(setup: Setup, mean_margin: float) -> tuple[FloatArray, float]:
    """Each scenario's largest solvable loading, by stepping and bisection on the batched load flow.

    It is negative for a scenario that has no solution at its own loads. With them comes the
    largest loading that is tried.
    """
    model, count = setup.model, 1 if not setup.model.inputs else setup.study.stability.samples
    batch_flow = setup.flow.with_continuous_steps().batch_flow(
        Outputs({}), model.input_map.joined(_growth(setup), len(model.inputs))
    )
    draws = design("mc", count, len(model.inputs), stream(setup.study.seed, "margins"))
    targets = [Target.LOAD, *[Target.GENERATOR] * (setup.study.stability.generation == "follows")]
    grows = np.array([each.effects[0].target in targets for each in model.inputs], dtype=bool)

    stride = max(mean_margin, 0.1) / 4

    def job(first: int) -> FloatArray:
        inputs = model.at_scores(draws.scores(first, min(_SCENARIOS_PER_JOB, count - first)))
        return _margins(batch_flow, inputs, grows, stride)

    margins = []
    for part in ordered_map(job, range(0, count, _SCENARIOS_PER_JOB), setup.runtime.threads):
        margins.append(part)
        setup.runtime.progress("Finding the scenarios' margins", sum(map(len, margins)), count)
    return np.concatenate(margins), _MOST_STRIDES * stride


def _margins(
    batch_flow: BatchLoadFlow, inputs: FloatArray, grows: np.ndarray, stride: float
) -> FloatArray:
    def solves(rows: np.ndarray, loading: FloatArray) -> np.ndarray:
        return batch_flow.solve(
            inputs[rows] * (1 + np.outer(loading, grows)), loading[:, None]
        ).converged

    every, edge = np.arange(len(inputs)), np.zeros(len(inputs))
    at_start = solves(every, edge)
    direction, moving = np.where(at_start, stride, -stride), every
    for _ in range(_MOST_STRIDES):  # until each scenario crosses from solvable to not, or back
        moving = moving[solves(moving, edge[moving] + direction[moving]) == at_start[moving]]
        edge[moving] += direction[moving]
    low = edge + np.minimum(direction, 0)
    for halving in range(1, _BISECTIONS + 1):
        low += stride / 2**halving * solves(every, low + stride / 2**halving)
    return low.clip(-1, _MOST_STRIDES * stride)


def q_v_curve(setup: Setup, row: int) -> FloatArray:
    """The Mvar that a condenser at this bus must give to hold each of Q_V_POINTS_PU."""
    network, units = setup.flow.network, setup.flow.network.generators
    condenser = {
        "bus": network.buses.number[row],
        "q_max_mvar": np.inf,
        "q_min_mvar": -np.inf,
        "in_service": True,
    }
    present_pu = np.nan_to_num(setup.flow.solve().vm_pu[0, row], nan=1)
    condenser["vm_set_pu"] = present_pu
    columns = {
        each.name: np.append(getattr(units, each.name), condenser.get(each.name, 0))
        for each in units.columns()
    }
    types = np.where(np.arange(len(network.buses)) == row, BusType.PV, network.buses.type)
    tested = replace(
        network, generators=type(units)(**columns), buses=replace(network.buses, type=types)
    )
    flow: PowerFlow = EquippedPowerFlow(
        tested, setup.model.mean_equipment, setup.study.power_flow.q_limits == "enforce"
    ).with_continuous_steps()
    q_mvar = np.full(Q_V_POINTS_PU.size, np.nan)
    for side in (present_pu > Q_V_POINTS_PU, present_pu <= Q_V_POINTS_PU):
        # Each point starts from its neighbour: a long step can land on another solution.
        near, places = flow, np.flatnonzero(side)
        for place in places[np.argsort(np.abs(Q_V_POINTS_PU[places] - present_pu))]:
            set_points = np.append(units.vm_set_pu, Q_V_POINTS_PU[place])
            near = near.with_controls(tested.buses.bs_mvar, tested.branches.tap_ratio, set_points)
            q_mvar[place] = near.solve(quantities=["q_gen_mvar"])["q_gen_mvar"][0, -1]
            if np.isnan(q_mvar[place]):
                break
    return q_mvar
