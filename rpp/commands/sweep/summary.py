"""The summary of a sweep."""

from collections.abc import Callable

from plf_core.errors import listing
from plf_core.wording import share
from rpp.commands.sweep.data import SweepData
from rpp.report.summary import KeyFigure, Overview, Summary, Table, outcome
from rpp.report.wording import counted, number, probability, with_caveat

_STATUSES = {
    "unsolved": "In an unsolved run, over 1 % of the scenarios have no solution.",
    "unchecked": "An unchecked run is an estimate that no sample has checked.",
    "contradicted": "A contradicted run is an estimate that its sample disagrees with; use auto.",
}


def is_probability(column: str) -> bool:
    return any(word in column for word in ("risk", "probability", "share"))


def sweep_summary(result: SweepData) -> Summary:
    table, (study, case) = result.table, result.studies[0]
    others = table.status[~result._is_good].value_counts(sort=False)
    caveat = " and ".join(f"{counted(n, 'is', 'are')} {status}" for status, n in others.items())
    verdict = (
        f"{counted(len(table), 'run', 'runs')} of {result.command} over {listing(result.keys)}."
    )
    explanation = [
        "Runs with the same seed and the same random inputs share their random numbers, so "
        "their differences are more precise than their figures.",
        *(_STATUSES[status] for status in others.index if status in _STATUSES),
    ]
    tables = [_table(result, "Results", {"status": "Status", **result._headings})]
    tables += [
        _table(result, output, {column: column.split()[1] for column in columns})
        for output, columns in result._watched.items()
    ]
    return Summary(
        f"Sweep of {study.name or case.name}",
        with_caveat(verdict, caveat, result.succeeded),
        outcome(result.succeeded, bool(caveat)),
        explanation,
        tables[1:],
        result.notes,
        overview=Overview(_key_figures(result), tables=tables[:1]),
    )


def _key_figures(result: SweepData) -> list[KeyFigure]:
    """How far the main figures range over the good runs."""
    good, (study, _) = result.table[result._is_good], result.studies[0]
    currency = (study.plan if result.command == "plan" and study.plan else study.dispatch).currency
    words: dict[str, tuple[str, Callable[[float], str], str]] = {
        "annual_profit": ("Profit a year", "{:z,.0f}".format, currency),
        "investment": ("Investment", "{:,.0f}".format, currency),
        "expected_cost": ("Cost an hour", "{:,.0f}".format, currency),
        "loss_mw": ("Mean losses", "{:,.4g}".format, "MW"),
        "worst_risk": ("Worst limit", share, "of the time"),
    }
    figures = [
        KeyFigure("Good runs", f"{len(good):,} of {len(result.table):,}", "done or verified")
    ]
    for column, (label, text, unit) in words.items():
        if column in result._headings and good[column].notna().any():
            ends = dict.fromkeys(map(text, (good[column].min(), good[column].max())))
            figures.append(KeyFigure(label, " to ".join(ends), unit))
    return figures


def _table(result: SweepData, title: str, headings: dict[str, str]) -> Table:
    rows = [
        [*map(str, setting.values()), *(_cell(name, row[name]) for name in headings)]
        for setting, row in zip(result._settings, result.table.to_dict("records"), strict=True)
    ]
    return Table(title, [*result.keys, *headings.values()], rows)


def _cell(column: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    if is_probability(column):
        return probability(value)
    return number(value, ",.0f" if abs(value) >= 1e4 else ".5g")
