"""What a move changes, from the means of a few typical scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from algorithms import Evaluation
from algorithms.hints import Sensitivities
from experiments import stream
from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.sampling.designs import balanced_scores
from plf_core.outages.states import INTACT
from plf_core.parallel import ordered_map
from plf_core.powerflow.outputs import Outputs
from rpp.planning.estimate.candidates import CandidateEvaluator
from rpp.planning.estimate.prediction import Scoring
from rpp.planning.model.controls import Controls
from rpp.risk.tails import excess
from rpp.study.setup import Setup

_SCREENING_PAIRS, _SLOPE_PAIRS, _MOST_VARIABLES_FOR_PAIRS = 4, 2, 4000
_VALUES_PER_JOB = 1_000_000
_NEGLIGIBLE = 1e-3  # of a move's largest effect


@dataclass(frozen=True)
class Screening:
    conditions: Sequence[Setup]
    controls: Controls

    def evaluators(self, point: FloatArray) -> list[CandidateEvaluator]:
        return [self._evaluator(setup, point, _SCREENING_PAIRS) for setup in self.conditions]

    def load_flows(self, sides: Sequence[int]) -> tuple[int, int]:
        """For one move in `score`, and in `sensitivities`. `sides` has one count per condition."""

        def count(pairs: int) -> int:
            both = zip(self.conditions, sides, strict=True)
            return sum(n * (2 * pairs if setup.model.inputs else 1) for setup, n in both)

        return count(_SCREENING_PAIRS), count(self._slope_pairs)

    @property
    def _slope_pairs(self) -> int:
        return _SLOPE_PAIRS if len(self.controls.space) <= _MOST_VARIABLES_FOR_PAIRS else 1

    def score(
        self, scoring: Scoring, evaluators: Sequence[CandidateEvaluator], points: FloatArray
    ) -> Evaluation:
        """As if nothing varied around the means, so only differences count."""
        return scoring(points, *self._of_means([_means(each, points) for each in evaluators]))

    def sensitivities(
        self,
        scoring: Scoring,
        value_per_mw: float,
        point: FloatArray,
        variables: IntArray,
        steps: FloatArray,
    ) -> Sensitivities:
        """`value_per_mw` is that of the losses, in the objective's unit."""
        pairs = self._slope_pairs
        losses = [_LossTerms(setup, value_per_mw) for setup in self.conditions]
        evaluators = [
            self._evaluator(setup, point, pairs, terms.outputs)
            for setup, terms in zip(self.conditions, losses, strict=True)
        ]

        def measured(points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            both = zip(evaluators, losses, strict=True)
            means, terms = zip(
                *(each.split(_means(one, points)) for one, each in both), strict=True
            )
            scores = scoring(points, *self._of_means(means))
            return scores.objective, scores.constraints, np.hstack(terms)

        def changes(first: int) -> tuple[FloatArray, csr_array, csr_array]:
            moved = variables[first : first + size]
            points = np.tile(point, (moved.size, 1))
            points[np.arange(moved.size), moved] += steps[first : first + size]
            objective, constraints, terms = map(np.subtract, measured(points), origin)
            return objective, _sparse(constraints), _sparse(terms)

        origin, outputs = measured(point[None]), sum(len(each.outputs) for each in losses)
        size = max(_VALUES_PER_JOB // (2 * pairs * outputs + point.size), 8)
        threads = self.conditions[0].runtime.threads
        parts = ordered_map(changes, range(0, variables.size, size), threads)
        objectives, constraints, terms = zip(*parts, strict=True)
        return Sensitivities(np.concatenate(objectives), vstack(constraints), vstack(terms))

    def _evaluator(
        self, setup: Setup, point: FloatArray, pairs: int, outputs: Outputs | None = None
    ) -> CandidateEvaluator:
        inputs = len(setup.model.inputs)
        scores = balanced_scores(pairs, inputs, stream(setup.study.seed, "screening"))
        few = setup.model.at_scores(scores if inputs else scores[:1])
        return CandidateEvaluator(setup, self.controls, point, {INTACT: few}, outputs)

    def _of_means(self, by_condition: Sequence[FloatArray]) -> tuple[FloatArray, FloatArray]:
        plans = by_condition[0].shape[1]
        scores, constraints = np.zeros((plans, len(self.conditions[0].limits.scores))), []
        for setup, means in zip(self.conditions, by_condition, strict=True):
            scores += setup.weight * means.mean(axis=0)[:, setup.limits.score_columns]
            extremes = np.stack([means.min(axis=0), means.max(axis=0)], axis=1)[
                ..., setup.limits.limit_columns
            ]
            sides = excess(setup.limits, extremes)[:, np.isfinite(setup.limits.bounds)]
            constraints += [np.zeros((plans, 1)), sides]
        return scores, np.concatenate(constraints, axis=1)


def _means(evaluator: CandidateEvaluator, points: FloatArray) -> FloatArray:
    """(sides, plans, outputs)"""
    return np.array([values.mean(axis=1) for values, _ in evaluator.solve(points)])


class _LossTerms:
    """A branch loses about r (P^2 + Q^2), and controls move Q. The terms are that part's roots."""

    def __init__(self, setup: Setup, value_per_mw: float) -> None:
        network, watched = setup.flow.network, setup.limits.watched
        live = setup.flow.topology.live_branches & (network.branches.r_pu > 0) & bool(setup.weight)
        rows = np.flatnonzero(live)
        self.outputs = watched.joined({"q_from_mvar": rows})
        self._first = len(watched)
        weights = setup.weight * value_per_mw * network.branches.r_pu[rows] / network.base_mva
        self._scale = np.sqrt(weights)

    def split(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        return values[..., : self._first], values[..., self._first :].mean(axis=0) * self._scale


def _sparse(changes: FloatArray) -> csr_array:
    sizes = np.abs(changes)
    least = _NEGLIGIBLE * sizes.max(axis=1, keepdims=True, initial=0).clip(max=1)
    return csr_array(np.where(sizes > least, changes, 0).astype(np.float32))
