"""The problem as one search sees it, with what the earlier ones have learnt."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from algorithms import Evaluation
from algorithms.hints import Relaxation
from plf_core.arrays import FloatArray
from rpp.planning.estimate.problem import PlanningProblem
from rpp.planning.estimate.tail_scenarios import follows_a_sample

_REPAIR_PRICE = 0.02  # of a plan's investment, for moving a control over its whole range
_FAILED_EXCESS, _AVOIDED_EXCESS = 1e-3, 100.0
_SURROUNDINGS = 0.1  # of each variable's range, and at least a step


@dataclass(frozen=True, eq=False)
class SteeredProblem(PlanningProblem):
    failed: tuple[FloatArray, ...]  # plans that a sample has ruled out
    avoids_failed: bool  # whether their surroundings are ruled out too
    may_jump: bool  # whether the search should look beyond its own valley
    repairs: bool  # whether the aim is only the least change that brings `start` in limits

    @property
    def jump_evaluations(self) -> int:
        return self.may_jump * super().jump_evaluations

    @property
    def relaxation(self) -> Relaxation | None:
        """Only while the search may still have far to go."""
        is_first = not follows_a_sample(self.estimator.predictors[0])
        return super().relaxation if is_first or self.may_jump else None

    def _scoring(self, points: FloatArray, scores: FloatArray, excesses: FloatArray) -> Evaluation:
        plain = super()._scoring(points, scores, excesses)
        objective, constraints = plain.objective, plain.constraints
        if self.repairs:
            objective = np.where(np.isfinite(objective), self._repair_cost(points), np.inf)
        if self.failed:
            constraints = np.c_[constraints, self._repeats_a_failure(points)]
        return Evaluation(objective, constraints)

    def _repair_cost(self, points: FloatArray) -> FloatArray:
        """What is bought beyond `start`, and a little for each move. Nothing earns anything."""
        space, investment = self.space, self.model.economics.investment
        before = investment(self.start[None])[0]
        moved = np.abs(space.to_unit(points) - space.to_unit(self.start)).sum(axis=1)
        return (investment(points) - before).clip(0) + _REPAIR_PRICE * max(before, 1) * moved

    def _repeats_a_failure(self, points: FloatArray) -> FloatArray:
        """Its surroundings have the same sites, and nearly the same settings."""
        failed, space = np.array(self.failed), self.space
        if not self.avoids_failed:
            return _FAILED_EXCESS * (points[:, None] == failed).all(axis=2).any(axis=1)
        reach = np.maximum(1.01 * space.step, _SURROUNDINGS * (space.upper - space.lower))
        is_near: Any = np.abs(points[:, None] - failed) <= reach
        is_near &= (self.sites < 0) | ((points[:, None] > 0) == (failed > 0))
        return _AVOIDED_EXCESS * is_near.all(axis=2).any(axis=1)
