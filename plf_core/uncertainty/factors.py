"""Dependent inputs as a sum of independent factors, for the methods that move one at a time.

The copula's scores are mixtures of independent normals u_k. Factor k moves the inputs as their
mean given u_k does, and has that curve's own distribution. What is left of the covariance comes
from interactions of the u_k, and is carried by further normal factors. So means and covariances
are exact, and for normal inputs all is exact.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from plf_core.arrays import FloatArray, IntArray
from plf_core.uncertainty import hermite
from plf_core.uncertainty.copula import Copula
from plf_core.uncertainty.joint_rows import JointRows
from plf_core.uncertainty.marginals import SCORES, STANDARD_NORMAL, Discrete, Marginal, Quadrature
from plf_core.uncertainty.steps import Steps

_SERIES_LIMIT = 0.9  # a loading above this makes the Hermite series converge too slowly
_NEGLIGIBLE_VARIANCE = 1e-5
_SAME_VARIANCE = 1e-7  # relative
_Root = Callable[[FloatArray], FloatArray]  # R with R R' = matrix


class Factor(NamedTuple):
    """Moves the inputs in `columns` by `direction` times its deviation from its mean."""

    columns: IntArray
    direction: FloatArray
    quadrature: Quadrature


def input_correlation(copula: Copula | JointRows, marginals: Sequence[Marginal]) -> FloatArray:
    """Pearson's coefficients of the inputs' values, such as powers where speeds were given."""
    if isinstance(copula, JointRows):
        values = _standardised_rows(copula, marginals)
        matrix = np.einsum("ri,rj->ij", values, values) / len(values)
        np.fill_diagonal(matrix, 1)
        return matrix
    if all(marginal is STANDARD_NORMAL for marginal in marginals):
        return copula.matrix
    series = _series(marginals)
    pairs = series[:, None], series[None], copula.matrix
    matrix, integrated = hermite.correlation(*pairs), cache(hermite.integrated)
    for row, column in np.argwhere(np.triu(hermite.is_cut_short(*pairs), 1)).tolist():
        exact = integrated(marginals[row], marginals[column], copula.matrix[row, column])
        matrix[row, column] = matrix[column, row] = exact
    return matrix


def independent_factors(
    copula: Copula | JointRows | Steps, marginals: Sequence[Marginal], fixed_axes: bool = True
) -> list[Factor]:
    principal = _principal_in_fixed_axes if fixed_axes else _principal
    if isinstance(copula, Steps):
        return _factors_of_steps(copula, principal)
    if isinstance(copula, JointRows):
        return _measured_factors(copula, marginals, principal)
    normal = STANDARD_NORMAL.quadrature
    if all(marginal is STANDARD_NORMAL for marginal in marginals):
        return [Factor(copula.columns, column, normal) for column in copula.root.T]
    # Principal components suit strong dependence, and Cholesky's factors weak dependence.
    correlation, options = input_correlation(copula, marginals), []
    for root in (principal(copula.matrix), copula.root):
        effects = _main_effects(root, marginals)
        rest = correlation - sum(np.outer(direction, direction) for direction, _ in effects)
        options.append((float(np.sum(rest**2)), effects, rest))
    _, effects, rest = min(options, key=lambda option: option[0])
    effects += [(column, normal) for column in principal(rest).T]
    stds = np.array([marginal.quadrature.std for marginal in marginals])
    return [Factor(copula.columns, stds * direction, shape) for direction, shape in effects]


def _standardised_rows(rows: JointRows, marginals: Sequence[Marginal]) -> FloatArray:
    pairs = zip(marginals, rows.row_scores.T, strict=True)
    values = np.column_stack([each.at_scores(scores.copy()) for each, scores in pairs])
    return (values - values.mean(axis=0)) / np.fmax(values.std(axis=0), 1e-300)


def _measured_factors(
    rows: JointRows, marginals: Sequence[Marginal], principal: _Root
) -> list[Factor]:
    """The rows' principal components, each with the shape that it has in the rows."""
    values, factors = _standardised_rows(rows, marginals), []
    stds = np.array([marginal.quadrature.std for marginal in marginals])
    for direction in principal(input_correlation(rows, marginals)).T:
        component = np.einsum("ri,i->r", values, direction)
        shape = Discrete((component / (component.std() or 1)).round(10)).quadrature
        factors.append(Factor(rows.columns, stds * direction, shape))
    return factors


def _factors_of_steps(steps: Steps, principal: _Root) -> list[Factor]:
    """Likewise."""
    values = np.concatenate(list(steps.chunks()))
    values -= values.mean(axis=0)
    stds = values.std(axis=0)
    values /= np.where(stds > 0, stds, 1)
    directions = principal(values.T @ values / len(values))
    return [
        Factor(steps.columns, stds * direction, Discrete((each / each.std()).round(10)).quadrature)
        for direction, each in zip(directions.T, (values @ directions).T, strict=True)
    ]


def _series(marginals: Sequence[Marginal]) -> FloatArray:
    known = {marginal: hermite.coefficients(marginal) for marginal in set(marginals)}
    return np.array([known[marginal] for marginal in marginals])


def _principal(matrix: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _NEGLIGIBLE_VARIANCE
    return vectors[:, kept] * np.sqrt(values[kept])


def _principal_in_fixed_axes(matrix: FloatArray) -> FloatArray:
    """Components of equal variance can be turned at will, and any can be reversed. Each
    processor's rounding would choose otherwise, so a fixed weighting of the inputs chooses.
    """
    root, weights = _principal(matrix), np.log(2 + np.arange(len(matrix)))
    variances = np.sum(root**2, axis=0)
    starts = 1 + np.flatnonzero(np.diff(variances) > _SAME_VARIANCE * variances[1:])
    alike = np.split(root, starts, axis=1)
    root = np.hstack([each @ np.linalg.eigh(each.T * weights @ each)[1] for each in alike])
    return root * np.where(np.cos(weights.cumsum()) @ root < 0, -1, 1)


def _main_effects(
    root: FloatArray, marginals: Sequence[Marginal]
) -> list[tuple[FloatArray, Quadrature]]:
    """For each column of the root, the standardised inputs' direction and the factor's shape."""
    scores = SCORES[np.abs(SCORES) <= 6][::2]
    series, polynomials = _series(marginals), hermite.polynomials(scores)
    effects = []
    for loadings in root.T:
        damped = series * loadings[:, None] ** np.arange(1, series.shape[1] + 1)
        degrees = 1 + np.flatnonzero(np.abs(damped).max(axis=0) > 1e-12).max(initial=0)
        means = np.einsum("in,nk->ik", damped[:, :degrees], polynomials[:degrees])
        for member in np.flatnonzero(np.abs(loadings) > _SERIES_LIMIT).tolist():
            means[member] = _conditional_mean(marginals[member], loadings[member], scores)
        curve = Quadrature.over_scores(np.einsum("i,ik->k", damped[:, 0], means), scores)
        if curve.std > 1e-9:
            shape = Quadrature((curve.values - curve.mean) / curve.std, curve.weights)
            effects.append((np.einsum("ik,k->i", means, shape.weights * shape.values), shape))
    return effects


def _conditional_mean(marginal: Marginal, loading: float, scores: FloatArray) -> FloatArray:
    others = ndtri((np.arange(128) + 0.5) / 128) * np.sqrt(max(1 - loading**2, 0))
    means = marginal.at_scores(loading * scores[:, None] + others).mean(axis=1)
    return (means - marginal.quadrature.mean) / (marginal.quadrature.std or 1)
