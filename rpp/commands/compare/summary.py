"""The summary of a comparison."""

import pandas as pd

from plf_core.errors import listing
from rpp.commands.compare.data import CompareData
from rpp.report.summary import Summary, Table, outcome
from rpp.report.wording import number, with_caveat

_LEVEL = 0.05


def compare_summary(result: CompareData) -> Summary:
    order = sorted(result.mean_ranks, key=result.mean_ranks.__getitem__)
    runs = int(result.runs.seed.max()) + 1
    explanation = [
        f"Each solver had {runs} runs of at most {result.budget:,} evaluations. The objective is "
        "minimised, and a profit counts as negative. 'Feasible' is by the point estimate; "
        "'hold' counts the final plans that pass verification on new AC samples."
    ]
    if runs < 10:
        explanation.append("With fewer than 10 runs, the tests can tell little apart.")
    if result.friedman_p_value >= 0:
        explanation.append(
            f"Friedman's test across the studies gives p = {result.friedman_p_value:.3g}."
        )
    tables = [
        _study_table(name, rows, result.tests[result.tests.study == name])
        for name, rows in result.summary.groupby("study", sort=False)
    ]
    holding = result.summary.groupby("study", sort=False).holding.sum()
    failing = holding.index[holding == 0].tolist()
    caveat = f"no run's plan for {listing(failing)} passes verification" * bool(failing)
    return Summary(
        "Comparison of solvers",
        with_caveat(f"By median run: {', '.join(order)}.", caveat, result.succeeded),
        outcome(result.succeeded, bool(failing)),
        explanation,
        tables,
        [],
    )


def _study_table(study: str, summary: pd.DataFrame, tests: pd.DataFrame) -> Table:
    clear = tests[tests.p_holm < _LEVEL]
    wins = clear["first"].where(clear.a12 > 0.5, clear.second).value_counts()
    rows = [
        [
            row.solver,
            *(
                number(value, ",.0f" if abs(value) > 1e4 else ".6g")
                for value in (row.best, row.median, row.q75 - row.q25)
            ),
            f"{row.feasible_share:.0%}",
            f"{row.reached_share:.0%}",
            f"{row.holding}/{row.runs}",
            str(wins.get(row.solver, 0)),
        ]
        for row in summary.itertuples()
    ]
    caption = (
        "Best, median and interquartile range are over the feasible runs. Reached: within 0.1 % of "
        "the best known value. Beats: other solvers, by Mann-Whitney with Holm's correction at 5 %."
    )
    return Table(
        study,
        ["Solver", "Best", "Median", "IQR", "Feasible", "Reached", "Hold", "Beats"],
        rows,
        caption=caption,
    )
