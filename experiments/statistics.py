"""Summaries and tests of runs. Every test ranks a feasible run above any infeasible one."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from algorithms.problem import FloatArray

REACH = 1e-3  # a run within this share of the best known value has reached it


def ranks(runs: pd.DataFrame) -> FloatArray:
    """Lower is better, and equal runs tie."""
    merits = runs[["violation", "objective"]].to_numpy()
    return stats.rankdata(np.unique(merits, axis=0, return_inverse=True)[1].ravel())


def targets(runs: pd.DataFrame, best_known: Mapping[str, float | None]) -> dict[str, float]:
    """Each study's best known objective: the stated one, or a better one found here."""
    found = runs.objective.where(runs.feasible).groupby(runs.study, sort=False).min()
    stated = {
        name: np.nan if best_known.get(name) is None else best_known[name] for name in found.index
    }
    return {name: float(np.fmin(found[name], np.array(stated[name]))) for name in found.index}


def summary(runs: pd.DataFrame, best: Mapping[str, float]) -> pd.DataFrame:
    """The objective's figures cover the feasible runs only."""
    rows = []
    for (study, solver), group in runs.groupby(["study", "solver"], sort=False):
        values = group.objective[group.feasible]
        quartiles = values.quantile([0, 0.25, 0.5, 0.75, 1])
        rows.append(
            {
                "study": study,
                "solver": solver,
                "runs": len(group),
                **dict(zip(("best", "q25", "median", "q75", "worst"), quartiles, strict=True)),
                "std": values.std(),
                "distinct": values.nunique(),
                "feasible_share": group.feasible.mean(),
                "reached_share": (values <= best[study] + REACH * abs(best[study])).sum()
                / len(group),
                "holding": group.holds.sum() if group.holds.notna().any() else np.nan,
                "mean_evaluations": group.evaluations.mean(),
            }
        )
    return pd.DataFrame(rows)


def holm(p_values: FloatArray) -> FloatArray:
    """
    >>> holm(np.array([0.01, 0.04, 0.03])).round(2).tolist()
    [0.03, 0.06, 0.06]
    """
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(p_values.size)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(p_values.size, 0, -1))
    return adjusted.clip(0, 1)


def pairwise(runs: pd.DataFrame) -> pd.DataFrame:
    """Two-sided Mann-Whitney tests within each study. `a12` is the chance that `first` wins."""
    rows = []
    for study, group in runs.groupby("study", sort=False):
        ranked = dict(list(pd.Series(ranks(group)).groupby(group.solver.to_numpy(), sort=False)))
        pairs = list(itertools.combinations(ranked, 2))
        tests = [stats.mannwhitneyu(ranked[second], ranked[first]) for first, second in pairs]
        p_values = np.nan_to_num([test.pvalue for test in tests], nan=1)  # all runs tied
        for pair, test, p_value, adjusted in zip(
            pairs, tests, p_values, holm(p_values), strict=True
        ):
            a12 = test.statistic / (len(ranked[pair[0]]) * len(ranked[pair[1]]))
            rows.append((study, *pair, a12, p_value, adjusted))
    return pd.DataFrame(rows, columns=["study", "first", "second", "a12", "p_value", "p_holm"])


def friedman(runs: pd.DataFrame) -> tuple[dict[str, float], float]:
    """Each solver's mean rank over the studies, by its median run, and Friedman's p-value.

    The test needs two studies and three solvers; otherwise the p-value is NaN.
    """
    medians = pd.DataFrame(
        pd.Series(ranks(group)).groupby(group.solver.to_numpy(), sort=False).median()
        for _, group in runs.groupby("study", sort=False)
    )
    testable = len(medians) > 1 and medians.shape[1] > 2 and (medians.nunique(axis=1) > 1).any()
    p_value = stats.friedmanchisquare(*medians.to_numpy().T).pvalue if testable else np.nan
    return medians.rank(axis=1).mean().to_dict(), float(p_value)
