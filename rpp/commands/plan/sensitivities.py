"""What each control's move changes, on a few scenarios: the slopes that a large search needs."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from algorithms import Evaluation
from algorithms.local_model import Sensitivities
from plf_core.arrays import FloatArray, IntArray
from plf_core.outages.states import INTACT
from plf_core.parallel import ordered_map
from plf_core.powerflow.outputs import Outputs
from rpp.commands.plan.candidates import CandidateEvaluator
from rpp.commands.plan.controls import Controls
from rpp.study.setup import Setup

_VALUES_PER_JOB = 1_000_000
_NEGLIGIBLE = 1e-3  # of a move's largest effect

# From each condition's (sides, plans, watched outputs) means.
Scoring = Callable[[FloatArray, Sequence[FloatArray]], Evaluation]


class LossTerms:
    """A branch loses about r (P^2 + Q^2), and controls move Q. The terms are that part's roots."""

    def __init__(self, setup: Setup, value_per_mw: float) -> None:
        network, watched = setup.flow.network, setup.limits.watched
        live = setup.flow.topology.live_branches & (network.branches.r_pu > 0) & bool(setup.weight)
        rows = np.flatnonzero(live)
        self.outputs = Outputs({**watched.rows, "q_from_mvar": rows})
        self._first = len(watched)
        weights = setup.weight * value_per_mw * network.branches.r_pu[rows] / network.base_mva
        self._scale = np.sqrt(weights)

    def split(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        return values[..., : self._first], values[..., self._first :].mean(axis=0) * self._scale


def sensitivities(
    conditions: Sequence[tuple[Setup, FloatArray]],
    controls: Controls,
    value_per_mw: float,
    score: Scoring,
    point: FloatArray,
    variables: IntArray,
    steps: FloatArray,
) -> Sensitivities:
    """`conditions` pairs each setup with its scenarios."""
    losses = [LossTerms(setup, value_per_mw) for setup, _ in conditions]
    evaluators = [
        CandidateEvaluator(setup, controls, point, {INTACT: inputs}, terms.outputs)
        for (setup, inputs), terms in zip(conditions, losses, strict=True)
    ]

    def measured(points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        parts = [
            terms.split(np.array([values.mean(axis=1) for values, _ in evaluator.solve(points)]))
            for evaluator, terms in zip(evaluators, losses, strict=True)
        ]
        scores = score(points, [means for means, _ in parts])
        return scores.objective, scores.constraints, np.hstack([terms for _, terms in parts])

    origin = measured(point[None])
    width = sum(
        each.size * len(terms.outputs) for each, terms in zip(evaluators, losses, strict=True)
    )
    size = max(_VALUES_PER_JOB // (width + point.size), 8)

    def changes(first: int) -> tuple[FloatArray, csr_array, csr_array]:
        moved = variables[first : first + size]
        points = np.tile(point, (moved.size, 1))
        points[np.arange(moved.size), moved] += steps[first : first + size]
        objective, *others = (new - old for new, old in zip(measured(points), origin, strict=True))
        return objective, _sparse(others[0]), _sparse(others[1])

    threads = conditions[0][0].runtime.threads
    parts = ordered_map(changes, range(0, variables.size, size), threads)
    objectives, constraints, terms = zip(*parts, strict=True)
    return Sensitivities(np.concatenate(objectives), vstack(constraints), vstack(terms))


def _sparse(changes: FloatArray) -> csr_array:
    sizes = np.abs(changes)
    least = _NEGLIGIBLE * sizes.max(axis=1, keepdims=True, initial=0).clip(max=1)
    return csr_array(np.where(sizes > least, changes, 0).astype(np.float32))
