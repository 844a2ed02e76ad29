"""The plans that a search starts from."""

from collections.abc import Sequence

import numpy as np

from algorithms import Problem
from plf_core.arrays import FloatArray
from rpp.planning.model.controls import Controls
from rpp.study.setup import Setup


def first_start(problem: Problem, controls: Controls, conditions: Sequence[Setup]) -> FloatArray:
    """The grid as it is; or, if that collapses, with as little compensation as makes it solve."""
    capacitors = controls.where(lambda kind: kind.reactive == "capacitive")
    node = controls.topology.node_rows
    loads = [np.bincount(node, setup.flow.network.buses.q_load_mvar) for setup in conditions]
    demand = np.max(loads, axis=0)[node[controls.row * capacitors]]
    largest = controls.values(problem.space.upper)
    trials = [0 * largest, demand / 2, demand, largest / 4, largest / 2, largest]
    points = problem.space.snap(
        np.array([controls.point(each) for each in np.where(capacitors, trials, controls.present)])
    )
    solvable = (
        each for each in points if np.isfinite(problem.evaluate(each[None]).constraints).all()
    )
    return next(solvable, points[0])


def other_starts(problem: Problem, controls: Controls, first: FloatArray) -> list[FloatArray]:
    """Taps and set points in mid-range, without and with some compensation."""
    space, is_setting = problem.space, controls.where(lambda kind: kind.shifts_voltage)
    gives_mvar = controls.where(lambda kind: kind.reactive in ("capacitive", "both"))
    middle = np.where(is_setting, (space.lower + space.upper) / 2, first)
    compensated = np.where(gives_mvar, space.upper / 4, middle)
    starts = np.unique(space.snap(np.array([middle, compensated])), axis=0)
    starts = starts[(starts != first).any(axis=1)]
    return [each for each in starts if np.isfinite(problem.evaluate(each[None]).objective[0])]
