"""Finds the shifts of a tail sample, from point estimates and a pilot sample."""

from dataclasses import dataclass

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.importance.mixture import ShiftMixture
from plf_core.methods.importance.pilot import Pilot, Tails
from plf_core.methods.importance.shifts import (
    MEMBERS,
    condensed,
    fitted_shifts,
    spread_out,
    tail_distance,
    unit_rows,
)
from plf_core.methods.setup import GridSetup
from plf_core.outages.load_flows import SidedLoadFlow
from plf_core.parallel import ordered_map

PILOT_DRAWS = 21_000
_FEWEST_PILOT_DRAWS = 1500
# After a plain stage, each is shifted by this share. A shorter shift finds more ways into a tail.
_STAGE_REACHES = (0.8, 1.0)
_PLAIN_IN_STAGE = 0.1
# For memory's sake: the pilot's scores, the tails' slopes, and the tails that are followed.
_MOST_SCORES, _MOST_SLOPES, _MOST_TAILS = 60_000_000, 4_000_000, 4000
# A tail's most extreme draws are put in order: a third of all, or fewer if the tails are many.
_RANKED_IN_ALL, _FEWEST_RANKED, _TAILS_PER_JOB = 200_000, 500, 32
_LEAST_SHARE, _FULL_SHARE_DECADES = 0.01, 0.3
_MOST_SPREAD_TAILS, _NEAR_SHARE, _SPREAD_SHARE = 8, 0.2, 0.7
_FEWEST_COLLAPSES = 3


@dataclass(frozen=True, eq=False)
class Steering:
    """One row of `shifts` for each tail, and its share of the shifted draws."""

    shifts: FloatArray
    shares: FloatArray
    load_flows: int

    def mixture(self, plain: int, shifted: int, reach: float = 1.0) -> ShiftMixture:
        return ShiftMixture.of(plain, *condensed(reach * self.shifts, self.shares), shifted)


def obstacle(setup: GridSetup) -> str:
    """Why shifts of the normal scores cannot reach this setup's tails; empty if they can."""
    if setup.outages is not None:
        return "outages are drawn only as often as they happen"
    if setup.model.has_profiles:
        return "profiles give each step its values"
    return "no input is random" if setup.is_certain else ""


def steering_flows(setup: GridSetup, pilot: int) -> int:
    """The most load flows that `steer` takes."""
    return 2 * len(setup.model.inputs) + 1 + _affordable(setup, pilot)


def steer(
    setup: GridSetup,
    flow: SidedLoadFlow,
    tails: Tails,
    probability: float,
    pilot: int,
    rng: np.random.Generator,
    most_near_limits: int | None = None,
) -> Steering:
    """Shifts towards each tail's quantile at this probability.

    With `most_near_limits`, only so many tails are followed, and those far from their limits get
    few draws. Otherwise all get their shares, as far as memory allows.
    """
    inputs, stages = len(setup.model.inputs), 1 + len(_STAGE_REACHES)
    size = _affordable(setup, pilot) // stages
    most = min(most_near_limits or _MOST_TAILS, _MOST_SLOPES // inputs)
    draws = Pilot(setup, flow, tails, size, stages * size, most, rng)
    guesses = unit_rows(draws.point_slopes())

    def fit() -> Steering:
        found = _fitted(draws, guesses, probability, bool(most_near_limits), setup.runtime.threads)
        return Steering(*found, load_flows=2 * inputs + 1 + draws.size)

    for reach in _STAGE_REACHES:
        plain = int(_PLAIN_IN_STAGE * size)
        draws.add(fit().mixture(plain, size - plain, reach))
    return fit()


def _affordable(setup: GridSetup, pilot: int) -> int:
    return max(min(pilot, _MOST_SCORES // len(setup.model.inputs)), _FEWEST_PILOT_DRAWS)


def _fitted(
    draws: Pilot, guesses: FloatArray, probability: float, by_nearness: bool, threads: int
) -> tuple[FloatArray, FloatArray]:
    """The shifts and their shares."""
    weights, tails = draws.weights(), len(guesses)
    ranked = min(max(_RANKED_IN_ALL // max(tails, 1), _FEWEST_RANKED), draws.size // 3)

    def fit(first: int) -> tuple[FloatArray, IntArray, FloatArray]:
        rows = slice(first, first + _TAILS_PER_JOB)
        order = _most_extreme(outward := draws.outward[rows], ranked)
        shares = draws.tails.shares[rows]
        if by_nearness:
            shares = _nearness(outward, order, weights, draws.limits[rows], probability)
        return *fitted_shifts(order, weights, draws.scores, guesses[rows], probability), shares

    parts = [_towards_collapse(draws, weights, probability)]
    if fits := list(ordered_map(fit, range(0, tails, _TAILS_PER_JOB), threads)):
        shifts, members, shares = map(np.concatenate, zip(*fits, strict=True))
        nearest = np.argsort(-shares, kind="stable")[: _MOST_SPREAD_TAILS * by_nearness]
        for tail in nearest[shares[nearest] > _NEAR_SHARE].tolist():
            spread = spread_out(shifts[tail], draws.scores[members[tail]])
            parts.append((spread, np.full(MEMBERS, shares[tail] * _SPREAD_SHARE / MEMBERS)))
            shares[tail] *= 1 - _SPREAD_SHARE
        parts.append((shifts, shares))
    shifts, shares = map(np.concatenate, zip(*parts, strict=True))
    return shifts, shares


def _towards_collapse(
    draws: Pilot, weights: FloatArray, probability: float
) -> tuple[FloatArray, FloatArray]:
    """Scenarios with no solution are a tail of their own, unless they are common."""
    order, inputs = np.flatnonzero(draws.unsolved), draws.scores.shape[1]
    mass = float(weights[order].sum())
    if order.size < _FEWEST_COLLAPSES or mass > 100 * probability:
        return np.zeros((0, inputs)), np.zeros(0)
    level = max(mass, probability / 100)
    shift = fitted_shifts(order[None], weights, draws.scores, np.zeros((1, inputs)), level).shifts
    return tail_distance(level) * unit_rows(shift), np.array([min(10 * level / probability, 1)])


def _most_extreme(outward: FloatArray, count: int) -> IntArray:
    chosen = np.argpartition(-outward, count, axis=1)[:, :count]
    order = np.argsort(-np.take_along_axis(outward, chosen, axis=1), axis=1, kind="stable")
    return np.take_along_axis(chosen, order, axis=1)


def _nearness(
    outward: FloatArray,
    order: IntArray,
    weights: FloatArray,
    limits: FloatArray,
    probability: float,
) -> FloatArray:
    """A share that falls as the probability at the limit does, which the tail's slope foretells."""
    masses, tails = np.cumsum(weights[order], axis=1), np.arange(len(order))
    # Two places in the tail, as near to this probability and to ten times it as the draws reach.
    nearer = (masses[:, :-1] < 10 * np.maximum(probability, masses[:, :1])).sum(axis=1)
    farther = (masses[:, :-1] < masses[tails, nearer, None] / 10).sum(axis=1)
    far, near = (outward[tails, order[tails, place]] for place in (farther, nearer))
    with np.errstate(all="ignore"):  # a tail may end in one value, or have no solution
        decades = np.nan_to_num((limits - far) / (far - near))
        decades += np.log10(probability / masses[tails, farther])
        return (10.0 ** (_FULL_SHARE_DECADES - decades)).clip(_LEAST_SHARE, 1)
