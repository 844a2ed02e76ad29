"""The arithmetic of shifts: where a tail lies among the normal scores, from noisy evidence."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from plf_core.arrays import FloatArray, IntArray

_FEWEST_IN_TAIL = 30  # effective draws; a tail is widened until it has them
_LARGEST_WEIGHT = 0.2  # of the tail's probability, so that no one draw decides a shift
_WIDEST_TAIL = 0.2
MEMBERS = 16
_SPREAD, _CLEAR_SCORE, _WIDE, _MOST_SPREAD = 0.85, 0.4, 4.0, 12
_SIGNIFICANT = 2.3  # standard errors
# An error in a shift multiplies the variance by exp of its square. These are such squares.
_DROPPED_SQUARE, _SAME_SQUARE = 0.1, 0.5
# Rounding in the linear algebra then almost never changes a shift, nor any draw with it.
_STEPS_PER_SCORE = 64


def tail_distance(probability: FloatArray | float) -> FloatArray:
    """The mean score in a normal tail."""
    return np.exp(-(ndtri(probability) ** 2) / 2) / np.sqrt(2 * np.pi) / probability


def unit_rows(rows: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


class Fit(NamedTuple):
    """One row for each tail. `members` are draws that lie in it, picked by their weights."""

    shifts: FloatArray
    members: IntArray


def fitted_shifts(
    order: IntArray,
    weights: FloatArray,
    scores: FloatArray,
    guesses: FloatArray,
    probability: float,
) -> Fit:
    """Each tail's mean score, which is the best shift of a normal (the cross-entropy method).

    Args:
        order: (tails, n) draws, from the most extreme one inward.
        weights, scores: Of all draws.
        guesses: (tails, inputs) directions of unit length, or zero.
    """
    tails = np.arange(len(order))
    masses = np.cumsum(weights[order], axis=1)
    votes = np.minimum(weights, _LARGEST_WEIGHT * probability)[order]
    totals = np.cumsum(votes, axis=1)
    effective = totals**2 / np.maximum(np.cumsum(votes**2, axis=1), 1e-300)
    is_enough = (masses >= 2 * probability) & (effective >= _FEWEST_IN_TAIL)
    last = np.where(is_enough.any(axis=1), is_enough.argmax(axis=1), order.shape[1] - 1)
    inside = np.arange(order.shape[1]) <= last[:, None]
    shares = (votes / totals[tails, last, None])[inside].astype(scores.dtype)
    starts = np.r_[0, np.cumsum(last + 1)]
    means = csr_array((shares, order[inside], starts), shape=(tails.size, len(scores))) @ scores
    reached = masses[tails, last].clip(probability / 100, _WIDEST_TAIL)
    further = tail_distance(probability) / tail_distance(reached)
    picks = (np.arange(MEMBERS) + 0.5) / MEMBERS * totals[tails, last, None]
    places = np.array([np.searchsorted(*pair) for pair in zip(totals, picks, strict=True)])
    shifts = further[:, None] * _denoised(means, guesses, effective[tails, last, None])
    return Fit(shifts, np.take_along_axis(order, places, axis=1))


def spread_out(shift: FloatArray, members: FloatArray) -> FloatArray:
    """Several shifts for one tail, each part of the way to the scores of a draw in it.

    One shift serves a tail badly that has several ways in, such as high load or strong wind. Only
    the scores that matter most differ, since in the others the draws show mere noise.
    """
    squares = (members**2).mean(axis=0) - 1
    matters = np.abs(shift) > _CLEAR_SCORE
    matters |= squares > _WIDE * np.sqrt(2 / len(members))
    matters[np.argsort(-np.maximum(shift**2, squares), kind="stable")[_MOST_SPREAD:]] = False
    return shift + _SPREAD * matters * (members - members.mean(axis=0))


def _denoised(means: FloatArray, guesses: FloatArray, draws: FloatArray) -> FloatArray:
    """The part along the guess, single scores that stand out, and the rest shrunk as by Stein."""
    along = (means * guesses).sum(axis=1, keepdims=True) * guesses
    rest = means - along
    clear = rest * (1 - _SIGNIFICANT**2 / np.maximum(draws * rest**2, 1e-30)).clip(0)
    rest -= clear
    signal_to_noise = draws * (rest**2).mean(axis=1, keepdims=True)
    return along + clear + rest * (1 - 1 / np.maximum(signal_to_noise, 1))


def condensed(shifts: FloatArray, shares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Fewer shifts with fewer entries, which are quicker to weigh by.

    Tails that lie together get one shift, and the largest of their shares.
    """
    squares = (shifts**2).sum(axis=1)
    is_near = squares[:, None] + squares - 2 * shifts @ shifts.T <= _SAME_SQUARE
    left, centres, leaders = (shares > 0) & (squares > _SAME_SQUARE), [shifts[:0]], []
    for leader in np.argsort(-shares, kind="stable").tolist():
        if left[leader]:
            group = left & is_near[leader]
            left &= ~group
            centres.append(np.average(shifts[group], axis=0, weights=shares[group])[None])
            leaders.append(leader)
    merged = np.concatenate(centres)
    sizes = np.sort(merged**2, axis=1)
    first_kept = (np.cumsum(sizes, axis=1)[:, :-1] < _DROPPED_SQUARE).sum(axis=1, keepdims=True)
    merged *= merged**2 >= np.take_along_axis(sizes, first_kept, axis=1)
    return np.round(merged * _STEPS_PER_SCORE) / _STEPS_PER_SCORE, shares[leaders]
