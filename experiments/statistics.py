"""Summaries and tests of runs, all by one order: a run that is accepted beats any that is not.

A run is accepted if its problem's verdict holds; or, with no verdict, if it is feasible.
"""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import stats

from algorithms.problem import FloatArray

REACH = 1e-3  # a run within this share of the best known value has reached it
LEVEL = 0.05


def accepted(runs: pd.DataFrame) -> pd.Series:
    return runs.holds.eq(True) | (runs.holds.isna() & runs.feasible)


def ranks(runs: pd.DataFrame) -> FloatArray:
    """Lower is better, and equal runs tie. A verdict overrules the estimate's violation."""
    failed = ~accepted(runs)
    merits = np.c_[failed, runs.violation.where(failed, 0), runs.objective.fillna(np.inf)]
    return stats.rankdata(np.unique(merits, axis=0, return_inverse=True)[1].ravel())


def observations(runs: pd.DataFrame) -> pd.DataFrame:
    """Runs that drew no random number and found one point are a single observation."""
    if "is_random" not in runs:
        return runs
    groups = runs.groupby(["study", "solver"], sort=False)
    repeats = ~groups.is_random.transform("any") & (groups.point.transform("nunique") == 1)
    return runs[~repeats | (groups.cumcount() == 0)]


def _ranked(runs: pd.DataFrame) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    """For each study, each solver's observations with their `place`, from the best on."""
    for study, group in observations(runs).groupby("study", sort=False):
        by_solver = group.assign(place=ranks(group)).groupby("solver", sort=False)
        yield study, {name: rows.sort_values("place", kind="stable") for name, rows in by_solver}


def _median_runs(by_solver: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Of two middle runs the worse: between one that holds and one that fails there is no mean."""
    return pd.concat(rows.iloc[[len(rows) // 2]] for rows in by_solver.values()).set_index("solver")


def targets(runs: pd.DataFrame, best_known: Mapping[str, float | None]) -> dict[str, float]:
    """Each study's best known objective: the stated one, or a better one accepted here."""
    found = runs.objective.where(accepted(runs)).groupby(runs.study, sort=False).min()
    stated = {
        name: np.nan if best_known.get(name) is None else best_known[name] for name in found.index
    }
    return {name: float(np.fmin(found[name], np.array(stated[name]))) for name in found.index}


def summary(runs: pd.DataFrame, best: Mapping[str, float]) -> pd.DataFrame:
    """The objective's figures cover the accepted runs, but for `feasible_median`."""
    rows, ranked = [], dict(_ranked(runs))
    middles = {study: _median_runs(by_solver) for study, by_solver in ranked.items()}
    for (study, solver), group in runs.groupby(["study", "solver"], sort=False):
        values, middle = group.objective[accepted(group)], middles[study]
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
                "mean": values.mean(),
                "observations": len(ranked[study][solver]),
                "rank": middle.place.rank()[solver],
                "median_run": middle.objective.where(accepted(middle))[solver],
                "feasible_median": group.objective[group.feasible].quantile(0.5),
                "mean_load_flows": group.load_flows.mean() if "load_flows" in group else np.nan,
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
    for study, ranked in _ranked(runs):
        pairs = list(itertools.combinations(ranked, 2))
        tests = [stats.mannwhitneyu(ranked[b].place, ranked[a].place) for a, b in pairs]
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
    medians = pd.DataFrame(_median_runs(by_solver).place for _, by_solver in _ranked(runs))
    testable = len(medians) > 1 and medians.shape[1] > 2 and (medians.nunique(axis=1) > 1).any()
    p_value = stats.friedmanchisquare(*medians.to_numpy().T).pvalue if testable else np.nan
    return medians.rank(axis=1).mean().to_dict(), float(p_value)


def nemenyi(mean_ranks: Mapping[str, float], studies: int) -> pd.DataFrame:
    """The test of all pairs that follows Friedman's. A negative gap favours `first`."""
    pairs = list(itertools.combinations(mean_ranks, 2))
    gaps = np.array([mean_ranks[first] - mean_ranks[second] for first, second in pairs])
    ranges = np.abs(gaps) / _rank_error(len(mean_ranks), studies)
    return pd.DataFrame(pairs, columns=["first", "second"]).assign(
        rank_gap=gaps, p_value=stats.studentized_range.sf(ranges, len(mean_ranks), np.inf)
    )


def critical_difference(solvers: int, studies: int) -> float:
    """The least gap of mean ranks that Nemenyi's test calls significant."""
    least_range = stats.studentized_range.isf(LEVEL, solvers, np.inf)
    return float(least_range * _rank_error(solvers, studies))


def _rank_error(solvers: int, studies: int) -> float:
    return math.sqrt(solvers * (solvers + 1) / (12 * studies))
