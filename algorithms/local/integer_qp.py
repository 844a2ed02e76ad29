"""A good whole-numbered point of a quadratic programme: rounding in stages, then small moves."""

import numpy as np

from algorithms.local.dense_qp import QuadraticProgramme, solve_relaxed
from algorithms.problem import FloatArray

_WHOLE = 0.03  # this near to a whole number, a value counts as one
_ROUNDED_SHARE, _FEWEST_ROUNDED = 0.3, 4  # of the variables that are left, at each stage
_PARTNERS = 8  # with which each variable is tried in a pair
_MOST_SWEEPS, _MOST_TRIED = 12, 200
_EASED_PENALTIES = (
    2.0,
    4.0,
    1.0,
)  # around the prices that binding rows have, at costs of unit size
_NEGLIGIBLE_GAIN = 1e-9


def rounded(programme: QuadraticProgramme) -> FloatArray:
    """The variables with the largest effects go first, so that the others can make up for them."""
    x, fixed = programme.lower.copy(), programme.lower == programme.upper
    while not fixed.all():
        rest, free = programme.fixing(fixed, x), np.flatnonzero(~fixed)
        values, prices = solve_relaxed(rest)
        is_whole = np.abs(values - values.round()) < _WHOLE
        effects = np.where(is_whole, -1, rest.curvature.diagonal() + prices @ np.abs(rest.matrix))
        count = max(round(_ROUNDED_SHARE * (~is_whole).sum()), _FEWEST_ROUNDED)
        chosen = np.r_[np.flatnonzero(is_whole), np.argsort(-effects, kind="stable")[:count]]
        values[is_whole] = values[is_whole].round()
        x[free] = _rounded_in_turn(rest, values, prices, list(dict.fromkeys(chosen.tolist())))
        fixed[free[chosen]] = True
    return x


def _rounded_in_turn(
    programme: QuadraticProgramme, values: FloatArray, prices: FloatArray, chosen: list[int]
) -> FloatArray:
    """Each goes up or down, whichever costs less if the variables left mend the rows it breaks."""
    cost, curvature, matrix, level, _, _, penalty = programme
    x, left = values.copy(), np.ones(values.size, dtype=bool)
    left[chosen] = False
    give = np.maximum(matrix[:, left] ** 2 @ (1 / curvature.diagonal()[left]), 1e-12)
    slope, excess = cost + curvature @ x, level + matrix @ x
    for variable in chosen:
        changes = np.array([np.floor(x[variable]), np.ceil(x[variable])]) - x[variable]
        breach = (excess + np.outer(changes, matrix[:, variable])).clip(0)
        mending = (breach * np.minimum(prices + breach / (2 * give), penalty)).sum(axis=1)
        own = changes * (slope[variable] + changes * curvature[variable, variable] / 2)
        change = changes[np.argmin(own + mending)]
        x[variable] = round(x[variable] + change)
        slope += change * curvature[variable]
        excess += change * matrix[:, variable]
    return x


class LocalSearch:
    """Moves of one variable, or of two that act much alike."""

    def __init__(self, programme: QuadraticProgramme) -> None:
        self._programme, self._effects = programme, programme.matrix.T.copy()
        self._reach = 2 * np.abs(programme.matrix).max(axis=1, initial=0)
        self._pairs, self._signs = pairs, signs = _moves(programme.curvature)
        blocks = programme.curvature[pairs[:, :, None], pairs[:, None]]
        self._curving = np.einsum("mi,mij,mj->m", signs, blocks, signs) / 2

    def thorough(self, start: FloatArray) -> FloatArray:
        """Also through points that break the rows: their penalty is eased, and raised again."""
        best = self.improved(start)
        for penalty in _EASED_PENALTIES:
            found = self.improved(self.improved(self.improved(best, penalty), 4 * penalty))
            best = min((best, found), key=self._programme.value)
        return best

    def improved(self, start: FloatArray, penalty: float | None = None) -> FloatArray:
        """Until no move pays."""
        cost, curvature, matrix, level, lower, upper, usual = self._programme
        x, slope, excess = start.copy(), cost + curvature @ start, level + matrix @ start

        def changes(moves: np.ndarray, rows: np.ndarray | slice) -> FloatArray:
            variables, by = self._pairs[moves], self._signs[moves]
            after = excess[rows] + np.einsum("mv,mvr->mr", by, self._effects[:, rows][variables])
            breach = after.clip(0).sum(axis=1) - excess[rows].clip(0).sum()
            ends = x[variables] + by
            fits = ((lower[variables] <= ends) & (ends <= upper[variables])).all(axis=1)
            total = (by * slope[variables]).sum(axis=1) + self._curving[moves]
            return np.where(fits, total + (penalty or usual) * breach + _NEGLIGIBLE_GAIN, np.inf)

        for _ in range(_MOST_SWEEPS):
            # The rows that hold can only make a move worse, so the broken ones sift first.
            hopeful = np.flatnonzero(changes(np.arange(len(self._pairs)), excess > 0) < 0)
            found = changes(hopeful, excess + self._reach > 0)
            if not (count := min(int((found < 0).sum()), _MOST_TRIED)):
                break
            for move in hopeful[np.argsort(found, kind="stable")[:count]]:
                if changes(move[None], slice(None))[0] < 0:
                    variables, by = self._pairs[move], self._signs[move]
                    np.add.at(x, variables, by)
                    slope += by @ curvature[variables]
                    excess += by @ self._effects[variables]
        return x


def _moves(curvature: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """(moves, 2) variables and signs. A single move has the sign 0 in its second place."""
    every, sizes = np.arange(len(curvature)), np.sqrt(curvature.diagonal())
    likeness = np.abs(curvature) / np.outer(sizes, sizes) - 2 * np.eye(every.size)
    partners = np.argsort(-likeness, axis=1, kind="stable")[:, : min(_PARTNERS, every.size - 1)]
    pairs = np.unique(np.sort(np.c_[every.repeat(partners.shape[1]), partners.ravel()]), axis=0)
    against = np.where(curvature[pairs[:, 0], pairs[:, 1]] > 0, -1.0, 1.0)
    signs = np.c_[np.ones(every.size + len(pairs)), np.r_[0 * every, against]]
    return np.tile(np.r_[np.c_[every, every], pairs], (2, 1)), np.r_[signs, -signs]
