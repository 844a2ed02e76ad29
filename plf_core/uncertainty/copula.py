"""Dependent inputs: a Gaussian copula with the Nataf correction."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
from scipy.linalg.lapack import dpstrf
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.errors import InputError, listing
from plf_core.uncertainty import hermite
from plf_core.uncertainty.marginals import Marginal

_ROUNDING = 1e-3  # a typed matrix may miss being valid by this much in its least eigenvalue
Block = tuple[IntArray, FloatArray]  # input columns, and their matrix with NaN where unspecified


class Copula:
    """Inputs that depend on each other. `matrix` is the correlation of their normal scores."""

    def __init__(self, columns: IntArray, matrix: FloatArray) -> None:
        self.columns, self.matrix = columns, matrix
        self._signs, self._common = _common_coefficient(matrix)

    @cached_property
    def root(self) -> FloatArray:
        """L with L L' = matrix, by Cholesky with pivoting. It has one column per dimension."""
        factor, pivots, rank, _ = dpstrf(self.matrix, tol=1e-10, lower=True)
        return np.tril(factor)[np.argsort(pivots), :rank]

    def correlate(self, scores: FloatArray) -> None:
        """Make this group's independent scores dependent, in place."""
        if self._common is None:
            scratch = np.empty(self.columns.size)
            _mix(scores, self.columns, np.ascontiguousarray(self.root.T), scratch)
        else:  # one coefficient for all: the symmetric root costs n, not n^2, per scenario
            own = np.sqrt(1 - self._common)
            shared = np.sqrt(max(1 + (self.columns.size - 1) * self._common, 0)) - own
            _add_common(scores, self.columns, self._signs, own, shared / self.columns.size)


def _common_coefficient(matrix: FloatArray) -> tuple[FloatArray, float | None]:
    """The coefficient of all pairs, if there is one once some inputs' signs are turned."""
    beside = ~np.eye(len(matrix), dtype=bool)
    for signs in (np.ones(len(matrix)), np.where(matrix[0] < 0, -1.0, 1.0)):
        coefficients = (matrix * np.outer(signs, signs))[beside]
        if np.ptp(coefficients) == 0:
            return signs, float(coefficients[0])
    return signs, None


def copulas(
    blocks: Sequence[Block], names: Sequence[str], causes: Sequence[Marginal]
) -> list[Copula]:
    """One copula for each set of linked inputs. Later blocks override earlier ones."""
    used = np.unique(np.concatenate([np.zeros(0, dtype=int), *(columns for columns, _ in blocks)]))
    wanted = np.eye(used.size)
    for columns, matrix in blocks:
        places = np.ix_(*[np.searchsorted(used, columns)] * 2)
        wanted[places] = np.where(np.isnan(matrix), wanted[places], matrix)
    np.fill_diagonal(wanted, 1)
    count, group_of = connected_components(coo_array(wanted), directed=False)
    series = {cause: hermite.coefficients(cause) for cause in {causes[column] for column in used}}
    groups = []
    for group in range(count):
        members = np.flatnonzero(group_of == group)
        if members.size > 1:
            columns = used[members]
            labels = [names[column] for column in columns]
            given = _valid(wanted[np.ix_(members, members)], labels, "contradict each other")
            scores = _nataf(given, [causes[column] for column in columns], series, labels)
            groups.append(Copula(columns, _valid(scores, labels, _CANNOT_JOIN)))
    return groups


_CANNOT_JOIN = "cannot all hold for these distributions under a Gaussian copula"


def _valid(matrix: FloatArray, names: Sequence[str], problem: str) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING:
        weight = np.abs(vectors[:, 0])
        culprits = dict.fromkeys(
            names[n] for n in np.flatnonzero(weight > 0.3 * weight.max()).tolist()
        )
        raise InputError(
            f"the correlations among {listing(culprits)} {problem} (the matrix has the negative "
            f"eigenvalue {values[0]:.3g}); weaken them, and note that pairs left out count as 0"
        )
    if values[0] > -1e-10:
        return matrix
    repaired = np.einsum("ik,k,jk->ij", vectors, values.clip(0), vectors)
    return repaired / np.sqrt(np.outer(repaired.diagonal(), repaired.diagonal()))


def _nataf(
    wanted: FloatArray,
    causes: Sequence[Marginal],
    series: Mapping[Marginal, FloatArray],
    names: Sequence[str],
) -> FloatArray:
    """The scores' correlations that give the inputs these. 1 and -1 mean perfect dependence."""
    kinds = {cause: place for place, cause in enumerate(dict.fromkeys(causes))}
    kind = np.array([kinds[cause] for cause in causes])
    table = np.array([series[k] for k in kinds])
    rows, columns = np.nonzero(np.triu((wanted != 0) & (np.abs(wanted) < 1)))
    keys = kind[rows] * len(kinds) + kind[columns] + 1j * wanted[rows, columns]
    _, example, pair_of = np.unique(keys, return_index=True, return_inverse=True)
    first, second = table[kind[rows[example]]], table[kind[columns[example]]]
    target = wanted[rows[example], columns[example]]
    found = _inverse(partial(hermite.correlation, first, second), target)
    least, most = (hermite.correlation(first, second, np.full(target.size, end)) for end in (-1, 1))
    for pair in np.flatnonzero(hermite.is_cut_short(first, second, found)):
        exact = partial(
            hermite.integrated, causes[rows[example[pair]]], causes[columns[example[pair]]]
        )
        least[pair], most[pair] = exact(-1.0), exact(1.0)
        found[pair] = _inverse(np.vectorize(exact), target[[pair]]).item()
    for pair in np.flatnonzero((target < least - _ROUNDING) | (target > most + _ROUNDING))[:1]:
        raise InputError(
            f"{names[rows[example[pair]]]} and {names[columns[example[pair]]]} cannot have a "
            f"correlation of {target[pair]:g}; their distributions allow {least[pair]:.3f} to "
            f"{most[pair]:.3f}. Give a value in that range, or 1 or -1 for perfect dependence"
        )
    scores = wanted.copy()
    scores[rows, columns] = scores[columns, rows] = np.round(found, 12)[pair_of]
    return scores


def _inverse(rising: Callable[[FloatArray], FloatArray], target: FloatArray) -> FloatArray:
    """Where between -1 and 1 the function reaches each target, by bisection."""
    low, high = -np.ones(target.size), np.ones(target.size)
    for _ in range(45):
        middle = (low + high) / 2
        short = rising(middle) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


@compiled
def _mix(scores: FloatArray, columns: IntArray, root_rows: FloatArray, mixed: FloatArray) -> None:
    for scenario in range(scores.shape[0]):
        for member in range(columns.size):
            mixed[member] = 0.0
        for factor in range(root_rows.shape[0]):
            score = scores[scenario, columns[factor]]
            for member in range(columns.size):
                mixed[member] += score * root_rows[factor, member]
        for member in range(columns.size):
            scores[scenario, columns[member]] = mixed[member]


@compiled
def _add_common(
    scores: FloatArray, columns: IntArray, signs: FloatArray, own: float, shared: float
) -> None:
    for scenario in range(scores.shape[0]):
        total = 0.0
        for column in columns:
            total += scores[scenario, column]
        for member, column in enumerate(columns):
            mixed = own * scores[scenario, column] + shared * total
            scores[scenario, column] = signs[member] * mixed
