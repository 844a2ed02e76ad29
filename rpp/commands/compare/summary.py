"""The summary of a comparison."""

import math

import pandas as pd

from experiments import Comparison
from experiments.statistics import LEVEL, critical_difference
from plf_core.errors import listing
from rpp.commands.compare.data import CompareData
from rpp.report.plan.objectives import OBJECTIVES
from rpp.report.summary import KeyFigure, Overview, Summary, Table, outcome
from rpp.report.wording import counted, with_caveat

FIGURES = {name: words.figure for name, words in OBJECTIVES.items()} | {
    "cost": "expected cost an hour"
}
_MOST_KEY_FIGURES = 10
_RULE = (
    "An answer that passes verification on fresh AC samples (Hold) beats any that fails. Solvers "
    "are in the order of their median run, which of two middle ones is the worse. Best, median "
    "and mean cover the runs that hold. Beats: how many solvers, by Mann-Whitney with Holm's "
    "correction at 5 %."
)


def compare_summary(result: CompareData) -> Summary:
    runs = counted(result.runs.seed.nunique(), "run", "runs")
    budgets = " or ".join(f"{budget:,}" for budget in result.by_budget)
    if result.end_to_end:
        setting = (
            f"Each solver had {runs} of the whole loop of search, correction and verdict, with at "
            f"most {budgets} evaluations for each search. Figures are by the verdict's sample."
        )
    else:
        setting = (
            f"Each solver had {runs} of at most {budgets} evaluations, its screening included. "
            "Figures and 'Feasible' are by the estimate, which no sample corrected."
        )
    explanation = [setting, _RULE]
    if len(once := result.summary.solver[result.summary.observations < result.summary.runs]):
        explanation.append(
            f"With no random numbers, repeats count as one observation: {listing(once.unique())}. "
            "The tests can hardly show that one observation beats another solver."
        )
    if result.runs.seed.nunique() < 10:
        explanation.append("With fewer than 10 runs, the tests can tell little apart.")
    tables = []
    for budget, found in result.by_budget.items():
        suffix = f", {budget:,} evaluations" * (len(result.by_budget) > 1)
        tables += [_rank_table(found, suffix)] if len(result.studies) > 1 else []
        tables += [_study_table(result, found, study, suffix) for study in result._objectives]
    last = result.by_budget[result.budget].summary.groupby("study", sort=False)
    none_holds = last.holding.sum().loc[lambda count: count == 0].index
    no_median = last.median_run.count().loc[lambda count: count == 0].index
    caveat = f"no median run for {listing(no_median)} passes verification" * bool(no_median.size)
    if none_holds.size:
        caveat = f"no run's plan for {listing(none_holds)} passes verification"
    return Summary(
        result._arguments["name"] or "Comparison of solvers",
        with_caveat(f"By median run: {_order(result.mean_ranks)}.", caveat, result.succeeded),
        outcome(result.succeeded, bool(caveat)),
        explanation,
        tables,
        [],
        overview=_overview(result),
    )


def _overview(result: CompareData) -> Overview:
    found, figures = result.by_budget[result.budget], []
    for study, rows in found.summary.groupby("study", sort=False):
        first = rows[rows["rank"] == rows["rank"].min()]
        if first.median_run.isna().all():
            figures.append(KeyFigure(f"Ahead on {study}", "none", "no median run holds"))
        else:
            held = f"{first.holding.iloc[0]} of {counted(first.runs.iloc[0], 'run', 'runs')} hold"
            figures.append(KeyFigure(f"Ahead on {study}", listing(first.solver, 3), held))
    clear = int((found.tests.p_holm < LEVEL).sum())
    sentence = (
        f"{found.summary.holding.sum():,} of {found.summary.runs.sum():,} answers keep their "
        f"limits in new AC samples. {clear:,} of {len(found.tests):,} pairs of solvers differ by "
        "more than chance would explain."
    )
    return Overview(figures[:_MOST_KEY_FIGURES], [sentence])


def _order(mean_ranks: dict[str, float]) -> str:
    """
    >>> _order({"a": 2.5, "b": 1, "c": 2.5})
    'b, a = c'
    """
    return ", ".join(
        " = ".join(name for name, rank in mean_ranks.items() if rank == each)
        for each in sorted(set(mean_ranks.values()))
    )


def _rank_table(found: Comparison, suffix: str) -> Table:
    ranks, caption = found.mean_ranks, "Friedman's test needs three solvers that differ."
    if found.friedman_p_value >= 0:
        caption = f"Friedman's test gives p = {found.friedman_p_value:.3g}"
        gap = critical_difference(len(ranks), found.runs.study.nunique())
        if found.friedman_p_value < LEVEL:
            caption += f". By Nemenyi's, mean ranks differ at 5 % if they are {gap:.2f} apart."
        else:
            caption += ", so it shows no difference between the solvers."
    rows = [[name, f"{ranks[name]:.2f}"] for name in sorted(ranks, key=ranks.__getitem__)]
    return Table(f"All studies{suffix}", ["Solver", "Mean rank"], rows, caption=caption)


def _study_table(result: CompareData, found: Comparison, study: str, suffix: str) -> Table:
    clear = found.tests[(found.tests.study == study) & (found.tests.p_holm < LEVEL)]
    wins = clear["first"].where(clear.a12 > 0.5, clear.second).value_counts()
    objective = result._objectives[study]
    summary = found.summary[found.summary.study == study].sort_values("rank", kind="stable")
    pattern = ",.0f" if summary[["best", "feasible_median"]].abs().max(axis=None) > 1e4 else ".6g"

    def figure(value: float) -> str:
        shown = 0 - value if objective == "profit" else value
        return "-" if math.isnan(value) else format(shown, pattern)

    def cells(row: pd.Series) -> dict[str, str]:
        effort = {"Load flows": f"{row.mean_load_flows:,.0f}"}
        estimate = {
            "Feasible": f"{row.feasible_share:.0%}",
            "Their median": figure(row.feasible_median),
        }
        return {
            "Solver": row.solver,
            "Hold": f"{row.holding}/{row.runs}",
            "Median run": "fails" if math.isnan(row.median_run) else figure(row.median_run),
            **{name.title(): figure(row[name]) for name in ("best", "median", "mean")},
            **(effort if result.end_to_end else estimate),
            "Evaluations": f"{row.mean_evaluations:,.0f}",
            "Beats": str(wins.get(row.solver, 0)),
        }

    rows = [cells(row) for _, row in summary.iterrows()]
    title = f"{study}{suffix}: {FIGURES[objective]}"
    return Table(title, list(rows[0]), [list(row.values()) for row in rows])
