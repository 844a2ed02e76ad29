"""Leaves a local optimum by jumps that are scored directly, each with a short descent after it.

A problem may have `sites`: for each variable, a number that is the same for those that can stand
in for one another, such as the sizes of banks, and -1 for the rest. A site at its lower bound is
empty. Its `jump_evaluations` say how many are worth spending here.
"""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
from scipy.stats import qmc

from algorithms.driver import Search
from algorithms.local.quadratic_model import QuadraticModel
from algorithms.problem import Evaluation, FloatArray

_VALUES_TRIED = 7  # of one variable, across its range
_MOST_PAIRED = 8  # variables, in a descent that also scores every pair of moves
_MOST_DESCENTS, _MOST_REPLACEMENTS, _RESTARTS = 12, 4, 12
_PROPOSALS, _FITS = 40, 3


class _NoRoomError(Exception):
    pass


def _thinned(rows: np.ndarray, most: int) -> np.ndarray:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


class Jumps:
    """`strides` are the variables' smallest moves."""

    def __init__(self, search: Search, strides: FloatArray) -> None:
        self._search, self._space, self._strides = search, search.space, strides
        self._sites = search.hints.sites
        self._left = search.hints.jump_evaluations
        self._starts = iter(qmc.Halton(2 * strides.size, scramble=False).random(_RESTARTS + 1)[1:])

    def improve(self) -> bool:
        """Whether a better point was found within what is left of the evaluations."""
        first = self._search.best
        self._left = min(self._left, (self._search.budget - first.evaluations) // 2)
        if self._left < 2 * self._strides.size:  # too few for one step of a descent
            return False
        try:
            kinds = self._promising, self._replaced, self._restarts, self._fitted
            for start in chain.from_iterable(each(first.point) for each in kinds):
                self._descend(start)
                if not np.array_equal(self._search.best.point, first.point):
                    break
        except _NoRoomError:
            self._left = 0
        return not np.array_equal(self._search.best.point, first.point)

    def _scores(self, points: FloatArray) -> Evaluation:
        if len(points) > self._left:
            raise _NoRoomError
        before, scores = self._search.evaluations, self._search.recall(points)
        self._left -= self._search.evaluations - before
        return scores

    def _promising(self, point: FloatArray) -> Iterator[FloatArray]:
        jumps = np.concatenate(
            [self._resized(point, np.arange(point.size)), self._relocated(point)]
        )
        is_far = (np.abs(jumps - point) > 1.5 * self._strides).any(axis=1)
        is_far |= (self._used(jumps) != self._used(point)).any(axis=1)
        yield from islice(self._ranked(point, jumps[is_far]), _MOST_DESCENTS)

    def _replaced(self, point: FloatArray) -> Iterator[FloatArray]:
        """Each site in turn is emptied and the others make up for it, before a new one is tried."""
        for site in np.flatnonzero(self._used(point)).tolist():
            rest = self._descend(np.where(np.arange(point.size) == site, self._space.lower, point))
            others = (self._sites >= 0) & ~self._used(rest) & (np.arange(point.size) != site)
            jumps = self._resized(rest, np.flatnonzero(others))
            yield from islice(self._ranked(rest, jumps), _MOST_REPLACEMENTS)

    def _fitted(self, point: FloatArray) -> Iterator[FloatArray]:
        """This finds a valley that is too narrow for any descent to follow."""
        model = QuadraticModel(self._space, self._strides, self._sites >= 0)
        for _ in range(_FITS * model.is_practical):
            if not len(jumps := model.proposals(*self._search.scored(), _PROPOSALS)):
                return
            yield jumps[self._scores(jumps).order()[0]]

    def _ranked(self, point: FloatArray, jumps: FloatArray) -> Iterator[FloatArray]:
        """By turns, those that break the limits least and those that cost least; one of a kind."""
        if not len(jumps := _thinned(jumps, self._left // 2)):
            return
        scores, tried = self._scores(jumps), {np.zeros(point.size).tobytes()}
        by_turns = np.c_[scores.order(), np.argsort(scores.objective, kind="stable")].ravel()
        for jump in jumps[by_turns]:
            if (kind := np.sign(jump - point).tobytes()) not in tried:
                tried.add(kind)
                yield jump

    def _used(self, points: FloatArray) -> np.ndarray:
        return (self._sites >= 0) & (points > self._space.lower)

    def _resized(self, point: FloatArray, variables: np.ndarray) -> FloatArray:
        """One of these at other values, all over its range."""
        values = self._space.from_unit(np.linspace(0, 1, _VALUES_TRIED)[:, None])
        variables = _thinned(variables, self._left // _VALUES_TRIED)
        jumps = np.where(variables[:, None, None] == np.arange(point.size), values, point)
        return np.unique(self._space.snap(jumps.reshape(-1, point.size)), axis=0)

    def _relocated(self, point: FloatArray) -> FloatArray:
        """All that one site has, added to another."""
        amounts = point - self._space.lower
        pairs = np.argwhere(self._used(point)[:, None] & (self._sites[:, None] == self._sites))
        source, target = _thinned(pairs, self._left).T
        jumps, rows = np.tile(point, (source.size, 1)), np.arange(source.size)
        jumps[rows, target] += amounts[source]
        jumps[rows, source] = self._space.lower[source]
        return self._space.snap(jumps)

    def _restarts(self, point: FloatArray) -> Iterator[FloatArray]:
        """Points spread over the box, with about as many sites in use."""
        for number, start in enumerate(self._starts):
            places, ranks = np.split(start, 2)
            sites = np.flatnonzero(self._sites >= 0)
            count = max(self._used(point).sum() + (0, -1, 1)[number % 3], 1)
            places[sites[np.argsort(ranks[sites], kind="stable")[count:]]] = 0
            yield self._space.snap(self._space.from_unit(places))

    def _descend(self, point: FloatArray) -> FloatArray:
        """By the first kind of move that pays. That move is then tried again, doubled."""
        merit, last = self._scores(point[None]).merit(), np.zeros((0, point.size))
        while True:
            for moves in chain([last], self._moves(point, is_feasible=merit[0] == 0)):
                if not moves.size:
                    continue
                scores = self._scores(points := self._space.snap(point + moves))
                if scores.merit(row := int(scores.order()[0])) < merit:
                    point, merit, last = points[row], scores.merit(row), 2 * moves[[row]]
                    break
            else:
                return point

    def _moves(self, point: FloatArray, is_feasible: bool) -> Iterator[FloatArray]:
        """Single ones and pairs. Only broken limits open a site, or empty one at once."""
        steps, movable = np.diag(self._strides), self._space.upper > self._space.lower
        in_use = (self._sites < 0) | self._used(point)
        singles = steps[in_use & movable]
        yield np.r_[singles, -singles]
        first, second = np.triu_indices(len(singles) * (len(singles) <= _MOST_PAIRED), 1)
        pairs = np.r_[singles[first] + singles[second], singles[first] - singles[second]]
        yield np.r_[pairs, -pairs]
        if not is_feasible:
            emptied = np.diag(self._space.lower - point)[self._used(point)]
            yield np.r_[steps[~in_use & movable], emptied]
