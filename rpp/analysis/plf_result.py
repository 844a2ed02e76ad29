"""The result of a probabilistic load flow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from plf_core import Network
from plf_core.distributions.base import Distribution
from plf_core.errors import InputError, suggestion
from plf_core.methods.schemes import SCHEMES
from rpp.analysis.contributions import contributions
from rpp.analysis.findings import Findings
from rpp.records.recipe import Recipe
from rpp.report.assumptions import grounded
from rpp.report.files import Result, study_record
from rpp.report.plf_summary import plf_summary
from rpp.report.summary import Summary
from rpp.study.schema import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Beyond this share of scenarios with no solution, moments and quantiles describe another grid.
MOST_UNSOLVED = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class PlfResult(Result):
    """With periods, each table has a `period` column, and single figures are weighted by time.

    `load_flows` and `unsolved` count the method's own; `samples` those of any sample.
    """

    study: Study
    case: Network
    outputs: pd.DataFrame
    contributions: pd.DataFrame
    hours: pd.DataFrame | None
    outages: dict[str, Any] | None
    outage_states: pd.DataFrame | None
    outage_ranking: pd.DataFrame | None
    inputs: int
    load_flows: int
    unsolved: int
    samples: int
    unsolved_samples: int
    loss_mw: float
    any_violation_probability: float
    notes: tuple[str, ...]
    _periods: Sequence[Findings]

    @classmethod
    def of(cls, study: Study, periods: Sequence[Findings]) -> Self:
        def stacked(table_of: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
            return pd.concat(
                [table_of(p).assign(**p.sheet.setup.labels) for p in periods], ignore_index=True
            )

        def over_time(figure_of: Callable[[Any], float]) -> float:
            return sum(p.sheet.setup.weight * figure_of(p) for p in periods)

        outputs, has_outages, outages = (
            stacked(lambda p: p.table),
            periods[0].outages is not None,
            None,
        )
        figures = {
            p: p.outages.figures(study.plf.method not in SCHEMES) for p in periods if p.outages
        }
        if has_outages:
            outages = {
                key: sum(p.sheet.setup.weight * figures[p][key] for p in periods)
                for key in figures[periods[0]]
            }
            outages["states"] = max(each["states"] for each in figures.values())
        any_violation = over_time(_any_violation)
        return cls(
            study=study,
            case=periods[0].sheet.setup.case,
            outputs=outputs,
            contributions=stacked(lambda p: contributions(p.sheet, p.table)),
            hours=_hours(study, outputs, any_violation) if study.periods else None,
            outages=outages,
            outage_states=stacked(lambda p: p.outages.states) if has_outages else None,
            outage_ranking=stacked(lambda p: p.outages.ranking) if has_outages else None,
            inputs=max(len(p.sheet.setup.model.inputs) for p in periods),
            load_flows=sum(p.load_flows for p in periods),
            unsolved=sum(p.unsolved for p in periods),
            samples=sum(p.counts.samples for p in periods if p.counts),
            unsolved_samples=sum(p.counts.unsolved for p in periods if p.counts),
            loss_mw=over_time(lambda p: p.table["mean"][p.table.quantity == "loss_mw"].item()),
            any_violation_probability=any_violation,
            notes=tuple(
                dict.fromkeys(n for p in periods for n in (*p.sheet.setup.notes, *p.notes))
            ),
            _periods=periods,
        )

    def distribution(
        self, quantity: str, element: int = 0, density: str | None = None, period: str | None = None
    ) -> Distribution:
        """One output's pdf, cdf and quantile. The density "empirical" is the sample's."""
        by_name = {found.sheet.setup.labels.get("period"): found for found in self._periods}
        if period not in by_name:
            raise InputError(f"period is {period!r}; choose from: {', '.join(map(repr, by_name))}")
        found, name = by_name[period], density or self.density
        columns = np.flatnonzero(
            (found.table.quantity == quantity) & (found.table.element == element)
        )
        if not columns.size:
            raise InputError(f"{quantity} {element} is not among the outputs; choose one of them")
        if name not in found.densities:
            raise InputError(
                f"this result has no density {name!r}; {suggestion(name, found.densities)}"
            )
        return Distribution(found.densities[name](columns))

    @property
    def method(self) -> str:
        return self.study.plf.method

    @property
    def density(self) -> str:
        return self.study.plf.density if self.method in SCHEMES else "empirical"

    @property
    def succeeded(self) -> bool:
        return not math.isnan(self.loss_mw) and self.unsolved_share <= MOST_UNSOLVED

    @property
    def unsolved_share(self) -> float:
        """The share of the scenarios that have no solution, in the period where it is largest."""
        return max(map(_unsolved_share, self._periods))

    @property
    def disagreeing(self) -> int | None:
        """How many outputs the check sample contradicts; None if there was no check."""
        return int(self.outputs.disagrees.sum()) if "disagrees" in self.outputs else None

    @property
    def worst_risk(self) -> float:
        return float(self.outputs.violation_probability.max())

    def _record(self) -> dict[str, Any]:
        names = (
            "method density loss_mw inputs load_flows unsolved samples unsolved_samples disagreeing"
        )
        record = {
            "command": "plf",
            **study_record(self.study, self.case),
            "converged": self.succeeded,
            **{name: getattr(self, name) for name in names.split()},
            "unsolved_share": self.unsolved_share,
            "worst_risk": self.worst_risk,
            "any_violation_probability": self.any_violation_probability,
        }
        if self.hours is not None:
            record["hours"] = sum(period.hours for period in self.study.periods)
            record["expected_hours_with_any_violation"] = self.hours.expected_hours.iloc[0]
        return record if self.outages is None else {**record, "outages": self.outages}

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("outputs", "contributions", "hours", "outage_states", "outage_ranking")
        return {name: table for name in names if (table := getattr(self, name)) is not None}

    def _recipe(self) -> Recipe:
        return Recipe("plf", {}, [(self.study, self.case)])

    def _summary(self) -> Summary:
        return grounded(plf_summary(self), [found.sheet.setup for found in self._periods])

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.report.plf_plots import plf_figures

        return {} if math.isnan(self.loss_mw) else plf_figures(self)


def _unsolved_share(found: Findings) -> float:
    sampled = found.counts.unsolved / found.counts.samples if found.counts else 0.0
    if found.outages is None or found.counts is not None:
        return sampled
    return found.outages.figures(sampled=False)["collapse_probability"]


def _any_violation(found: Findings) -> float:
    counted = found.counts is not None and found.sheet.limited.size
    return (
        found.counts.any_violation / found.counts.samples if found.counts and counted else math.nan
    )


def _hours(study: Study, outputs: pd.DataFrame, any_violation: float) -> pd.DataFrame:
    """The expected hours outside each limit. The system's come from joint samples (Fan 3.6)."""
    hours = {period.name: period.hours for period in study.periods}
    limited = outputs.dropna(subset="violation_probability")
    columns = {"violation_probability": "expected_hours", "sampled_probability": "sampled_hours"}
    by_period = (
        limited.filter(list(columns)).rename(columns=columns).mul(limited.period.map(hours), axis=0)
    )
    table = by_period.groupby([limited.quantity, limited.element], sort=False).sum().reset_index()
    system = pd.DataFrame(
        [
            {
                "quantity": "any",
                "element": 0,
                **dict.fromkeys(by_period, any_violation * sum(hours.values())),
            }
        ]
    )
    return (
        pd.concat(
            [system, table.sort_values("expected_hours", ascending=False, kind="stable")],
            ignore_index=True,
        )
        if len(table)
        else system
    )
