"""The result of a probabilistic load flow."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from plf_core import Network
from plf_core.distributions.base import Distribution
from plf_core.errors import InputError
from plf_core.methods.options import AUTO, TAIL
from plf_core.methods.point_estimates.schemes import SCHEMES
from plf_core.methods.result import ProbabilisticFlows
from plf_core.methods.steps.results import WithSteps
from rpp.report.wording import no_supply
from rpp.results.base import Result, study_record
from rpp.results.record import RunDescription
from rpp.risk.step_tables import StepTables
from rpp.study.schema import Study
from rpp.study.setup import Setup

# Beyond this share of scenarios with no solution, moments and quantiles describe another grid.
MOST_UNSOLVED = 0.01
_FEWEST_TAIL_DRAWS = 3  # with fewer, a tail's probability is easily off by a factor of two


@dataclass(frozen=True, eq=False, repr=False)
class PlfData(WithSteps, Result):
    """PlfResult without its summary and plots, which are made from this."""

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
    _setups: Sequence[Setup]
    _flows: Sequence[ProbabilisticFlows]  # one for each period
    _steps: StepTables | None = None

    @classmethod
    def of(cls, study: Study, setups: Sequence[Setup], flows: Sequence[ProbabilisticFlows]) -> Self:
        """For `plf`: joins the periods' results, weighing each by its setup's share of the time."""
        periods = list(zip(setups, flows, strict=True))

        def stacked(name: str) -> pd.DataFrame:
            tables = [getattr(found, name).assign(**setup.labels) for setup, found in periods]
            with warnings.catch_warnings(action="ignore", category=FutureWarning):
                return pd.concat(tables, ignore_index=True)  # an unsolved period's are all NaN

        def over_time(figures: Iterable[float]) -> float:
            return sum(setup.weight * figure for setup, figure in zip(setups, figures, strict=True))

        outputs, outages = stacked("outputs"), None
        if by_period := [found.outages for found in flows if found.outages is not None]:
            outages = {key: over_time(each[key] for each in by_period) for key in by_period[0]}
            outages["states"] = max(each["states"] for each in by_period)
        any_violation = over_time(found.any_violation_probability for found in flows)
        by_step = [(setup.labels, found._steps) for setup, found in periods if found._steps]
        losses = (found.outputs["mean"][found.outputs.quantity == "loss_mw"] for found in flows)
        return cls(
            study=study,
            case=setups[0].case,
            outputs=outputs,
            contributions=stacked("contributions"),
            hours=_hours(study, outputs, any_violation) if study.periods else None,
            outages=outages,
            outage_states=stacked("outage_states") if outages else None,
            outage_ranking=stacked("outage_ranking") if outages else None,
            inputs=max(len(setup.model.inputs) for setup in setups),
            load_flows=sum(found.load_flows for found in flows),
            unsolved=sum(found.unsolved for found in flows),
            samples=sum(found.samples for found in flows),
            unsolved_samples=sum(found.unsolved_samples for found in flows),
            loss_mw=over_time(loss.item() for loss in losses),
            any_violation_probability=any_violation,
            notes=tuple(dict.fromkeys(note for found in flows for note in found.notes)),
            _setups=setups,
            _flows=flows,
            _steps=StepTables.of(by_step) if by_step else None,
        )

    @property
    def unseen_risk_upper(self) -> float:
        """The largest bound on a limit's risk at times that were not measured; NaN with none."""
        return float(self.outputs.get("unseen_risk_upper", pd.Series(math.nan)).max())

    def distribution(
        self,
        quantity: str,
        element: int | str = 0,
        density: str | None = None,
        period: str | None = None,
    ) -> Distribution:
        """One output's distribution.

        Args:
            quantity: Such as "vm_pu" or "loss_mw".
            element: A name, a bus number, a branch or generator row from 1, or 0 for the grid.
            density: Another density of the same moments, or "empirical" for the sample's.
            period: Its name, in a study with periods.

        Returns:
            An object with `pdf`, `cdf` and `quantile`, which take a number or an array.

        Raises:
            InputError: The result has no such output, density or period.
        """
        names = [setup.labels.get("period") for setup in self._setups]
        if period not in names:
            raise InputError(f"period is {period!r}; choose from: {', '.join(map(repr, names))}")
        return self._flows[names.index(period)].distribution(quantity, element, density)

    @property
    def method(self) -> str:
        """The method's name."""
        return self.study.plf.method

    @property
    def density(self) -> str:
        """The density behind the quantiles and risks; "empirical" for a sampling method.

        With "auto" it is that of the outputs whose `source` is a point estimate.
        """
        return self.study.plf.own_density

    @property
    def _estimated(self) -> pd.Series:
        """The outputs whose figures are those of a fast method."""
        return self.outputs.source.isin(SCHEMES)

    @property
    def _is_unchecked(self) -> bool:
        return self.disagreeing is None and bool(self._estimated.any())

    @property
    def _has_rough_tails(self) -> bool:
        outputs = self.outputs
        if self.method not in (AUTO, TAIL) or self._steps or "tail_draws" not in outputs:
            return False
        varying = (outputs.quantity == "vm_pu") & outputs.skewness.notna()
        return bool(varying.any() and outputs.tail_draws[varying].median() < _FEWEST_TAIL_DRAWS)

    @property
    def succeeded(self) -> bool:
        return not math.isnan(self.loss_mw) and self.unsolved_share <= MOST_UNSOLVED

    @property
    def unsolved_share(self) -> float:
        """The share of the scenarios that have no solution, in the period where it is largest."""
        return max(found.unsolved_share for found in self._flows)

    @property
    def _lost_supply(self) -> str:
        """In words, for a headline; empty if every load always has supply."""
        if lost := no_supply(*max(setup.lost_supply for setup in self._setups)):
            return lost
        if self.outages and (lost_mw := self.outages["expected_load_lost_mw"]):
            return f"outages leave load with no supply ({lost_mw:.3g} MW is lost on average)"
        return ""

    @property
    def disagreeing(self) -> int | None:
        """How many outputs the check sample contradicts; None if there was no check."""
        return int(self.outputs.disagrees.sum()) if "disagrees" in self.outputs else None

    @property
    def worst_risk(self) -> float:
        """The largest violation probability of any limit, by the method."""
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
        if self._steps is not None:
            record |= {"unseen_risk_upper": self.unseen_risk_upper, **self._steps.figures}
        if self.hours is not None:
            record["hours"] = sum(period.hours for period in self.study.periods)
            record["expected_hours_with_any_violation"] = self.hours.expected_hours.iloc[0]
        return record if self.outages is None else {**record, "outages": self.outages}

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("outputs", "contributions", "hours", "outage_states", "outage_ranking")
        tables = {name: table for name in names if (table := getattr(self, name)) is not None}
        return tables | (self._steps.files if self._steps else {})

    def _description(self) -> RunDescription:
        return RunDescription("plf", {}, [(self.study, self.case)])


def _hours(study: Study, outputs: pd.DataFrame, any_violation: float) -> pd.DataFrame:
    """The expected hours outside each limit. The system's come from joint samples (Fan 3.6)."""
    hours = {period.name: period.hours for period in study.periods}
    limited = outputs.dropna(subset="violation_probability")
    columns = {"violation_probability": "expected_hours", "sampled_probability": "sampled_hours"}
    by_period = (
        limited.filter(list(columns)).rename(columns=columns).mul(limited.period.map(hours), axis=0)
    )
    table = by_period.groupby([limited.quantity, limited.element], sort=False).sum().reset_index()
    any_hours = dict.fromkeys(by_period, any_violation * sum(hours.values()))
    system = pd.DataFrame([{"quantity": "any", "element": 0, **any_hours}])
    if table.empty:
        return system
    ranked = table.sort_values("expected_hours", ascending=False, kind="stable")
    return pd.concat([system, ranked], ignore_index=True)
