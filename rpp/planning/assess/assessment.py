"""A plan with its money, its risks and its verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from algorithms import Solver
from plf_core import Network
from plf_core.arrays import FloatArray
from plf_core.errors import InputError, suggestion
from plf_core.methods.steps.results import StepResults, WithSteps
from rpp.planning.assess.loadings import WorstLoading
from rpp.planning.assess.savings import Savings
from rpp.planning.model.devices import kind_named
from rpp.planning.model.devices.taps import TAP
from rpp.planning.model.economics import annuity
from rpp.planning.model.objectives import Objective
from rpp.planning.model.planning_model import PlanningModel
from rpp.planning.model.rules import Cap
from rpp.risk.evidence import MeasuredEvidence, evidence_record
from rpp.risk.proof import Proof
from rpp.risk.step_tables import StepTables
from rpp.risk.yearly import HOURS_PER_YEAR, is_a_year
from rpp.study.plan_schema import Planning
from rpp.study.schema import Study
from rpp.study.setup import Setup

_TAP_DETAILS = ("name", "base_kv", "position_before", "position")


@dataclass(frozen=True)
class SearchRecord:
    solver: str
    rounds: int
    evaluations: int
    optimality: str = "local"  # or "exhaustive": every legal plan was tried
    stopped_at: int = 0  # the checkpoint at which a time limit ended it


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(WithSteps):
    """The figures of a PlanResult, which documents them."""

    study: Study
    case: Network
    status: str
    reasons: tuple[str, ...]
    plan: pd.DataFrame
    risk: pd.DataFrame
    planned_cases: dict[str, Network]
    loss_before_mw: float
    loss_after_mw: float
    voltage_deviation_before_pu: float
    voltage_deviation_after_pu: float
    investment: float
    annual_cost: float
    annual_savings: float
    annual_profit_standard_error: float
    allowed_risk: float
    any_violation_probability: float
    any_violation_probability_before: float
    unsolved: int
    unsolved_before: int
    samples: int
    samples_before: int
    confidence: float
    attempts: int
    search: SearchRecord | None
    notes: tuple[str, ...]
    _proof: Proof
    _model: PlanningModel
    _objective: Objective
    _scores: FloatArray
    _planned_setups: Sequence[Setup]
    _point: FloatArray
    _savings: Savings
    _loading_before: WorstLoading
    _loading: WorstLoading
    _broken_rules: tuple[str, ...]
    _load_flows: int  # of the whole run
    _steps_before: StepResults | None
    conditions: pd.DataFrame  # one row for each period and contingency
    hours: float  # of all periods together
    lost_supply_probability: float
    expected_load_lost_mw: float
    front: pd.DataFrame | None = None
    interrupted: bool = False
    device_reasons: pd.DataFrame | None = None
    alternatives: pd.DataFrame | None = None
    _is_explained: bool = False
    _is_continuous: bool = False  # whether some control has no steps
    _measured: MeasuredEvidence | None = None
    _solver: Solver | None = None

    @property
    def unseen_risk_upper(self) -> float:
        """The largest bound on a limit's risk at times that were not measured; NaN with none."""
        return evidence_record(self._measured)["unseen_risk_upper"]

    @property
    def _steps(self) -> StepTables | None:
        return self._measured.tables if self._measured else None

    @property
    def planned_case(self) -> Network:
        """The user's case with the plan in place. With periods, it is the first one's."""
        return next(iter(self.planned_cases.values()))

    @property
    def optimality(self) -> str | None:
        """Either "exhaustive", if every legal plan was tried, or "local". None after `verify`."""
        return self.search.optimality if self.search else None

    @property
    def succeeded(self) -> bool:
        return self.status == "verified"

    @property
    def reason(self) -> str:
        """Why the plan is not verified; empty if it is."""
        return " ".join(self.reasons)

    @property
    def annual_profit(self) -> float:
        """The savings on the losses and on any `CustomCost`, less the investment's yearly cost."""
        return self.annual_savings - self.annual_cost

    @property
    def _planning(self) -> Planning:
        return self._model.options

    @property
    def _setups(self) -> Sequence[Setup]:
        return self._model.conditions

    @property
    def _objective_value(self) -> float:
        """What a search minimises, by the verdict's sample."""
        if self._objective.scores_before is None:
            return float(self._objective.value(self.investment, self._scores))
        return float(-self._objective.gain(self.investment, self._savings.scores))

    @property
    def _caps(self) -> list[Cap]:
        return [rule for rule in self._model.economics.rules if isinstance(rule, Cap)]

    @property
    def _is_priced(self) -> bool:
        return self._planning.energy_price_per_mwh is not None or self._has_own_costs

    @property
    def _has_own_costs(self) -> bool:
        return bool(self._model.economics.own_costs)

    @property
    def costs(self) -> pd.DataFrame:
        """A year's money for the losses ("loss_mw"), and for each `CustomCost`: `name`,
        `annual_cost_before`, `annual_cost` and `annual_savings`.
        """
        economics = self._model.economics
        scores, prices = list(economics.yearly_prices), list(economics.yearly_prices.values())
        after, saved = (prices * each[scores] for each in (self._scores, self._savings.scores))
        return pd.DataFrame(
            {
                "name": [each.score for each in economics.costs],
                "annual_cost_before": after + saved,
                "annual_cost": after,
                "annual_savings": saved,
            }
        )

    @property
    def _has_profit(self) -> bool:
        """One to rely on."""
        return self._is_priced and self._compares_like_things and math.isfinite(self.annual_savings)

    @property
    def _loss_is_price_of_limits(self) -> bool:
        """A search for the highest profit would have bought nothing, had the limits let it."""
        is_best = self.search is not None and self._planning.objective == "profit"
        held_before = (self.risk.risk_upper_before <= self.risk.allowed_risk).all()
        loses = self._has_profit and self.annual_profit < 0
        return is_best and self.succeeded and loses and not held_before

    @property
    def currency(self) -> str:
        """As the study names it; empty if it does not."""
        return self._planning.currency

    @property
    def net_present_value(self) -> float:
        """The discounted savings of the lifetime, less the investment. NaN with no lifetime or
        no energy price, or if many scenarios have a solution only with the plan, or only without.
        """
        planning = self._planning
        if planning.lifetime_years is None or not self._has_profit:
            return math.nan
        return self.annual_profit / annuity(planning.lifetime_years, planning.discount_rate)

    @property
    def payback_years(self) -> float:
        """Until the savings equal the investment, with no interest. Infinite if they never do,
        as when a plan that buys nothing raises the losses.
        """
        if not self._has_profit:
            return math.nan
        if not self.investment and self.annual_savings >= 0:
            return 0.0
        return self.investment / self.annual_savings if self.annual_savings > 0 else math.inf

    @property
    def profit_in_stated_hours(self) -> float:
        """If losses are saved only in the periods' own hours, and the banks cost a year's worth."""
        return self.annual_savings * self.hours / HOURS_PER_YEAR - self.annual_cost

    @property
    def buses_lost(self) -> int:
        """The most buses with load that lose their supply at once, in any sampled state."""
        return int(self.conditions.buses_lost.max())

    @property
    def _covers_a_year(self) -> bool:
        return is_a_year(self.hours)

    @property
    def _compares_like_things(self) -> bool:
        return self._savings.compares_like_things

    @property
    def worst_risk(self) -> float:
        """The largest sampled probability of breaking any one limit."""
        return float(self.risk.risk.max())

    @property
    def worst_risk_upper(self) -> float:
        """The largest of the limits' confidence bounds."""
        return float(self.risk.risk_upper.max())

    @property
    def worst_risk_before(self) -> float:
        """`worst_risk` without the plan."""
        return float(self.risk.risk_before.max())

    @property
    def worst_risk_upper_before(self) -> float:
        """`worst_risk_upper` without the plan."""
        return float(self.risk.risk_upper_before.max())

    @property
    def worst_loading_percent(self) -> float:
        """The highest sampled loading of a branch that is not held to its rating; NaN with none."""
        return self._loading.percent

    @property
    def worst_loading_branch(self) -> int | None:
        """That branch's row, counted from 1."""
        return self._loading.branch

    @property
    def worst_loading_percent_before(self) -> float:
        """`worst_loading_percent` without the plan."""
        return self._loading_before.percent

    @property
    def worst_loading_branch_before(self) -> int | None:
        """`worst_loading_branch` without the plan."""
        return self._loading_before.branch

    @property
    def capacitors(self) -> pd.DataFrame:
        """The new capacitors: `bus`, `q_mvar`."""
        return self._banks("capacitive")

    @property
    def reactors(self) -> pd.DataFrame:
        """The new reactors: `bus`, `q_mvar` (absorbed, so positive)."""
        return self._banks("inductive")

    def apply_to(self, net: Any, period: str | None = None) -> Any:
        """A copy of the study's pandapower net with the plan in place.

        It also gets the study's plants, load models and ratings. What it cannot hold is named in
        a warning.

        Args:
            net: The net that was the study's case, its JSON file, or its SimBench code.
            period: Whose settings to take; the first by default.

        Raises:
            InputError: It is no such net, or another period, or cannot hold one of the settings.
        """
        from rpp.planning.assess.export import planned_net

        if period is not None and period not in self.planned_cases:
            raise InputError(f"period is {period!r}; {suggestion(period, self.planned_cases)}")
        number = 0 if period is None else list(self.planned_cases).index(period)
        setup = next(each for each in self._setups if each.period == number)
        planned = list(self.planned_cases.values())[number]
        return planned_net(net, setup, planned, np.unique(self.taps.branch - 1).tolist())

    @property
    def devices(self) -> pd.DataFrame:
        """What is bought and follows the voltage: `kind`, `bus`, `q_mvar`, `vm_set_pu` and
        `deadband_pu`.
        """
        controls, found = self._model.controls, []
        for device, (own, *_) in controls.placed:
            values = controls.values(self._point)[own]
            found += [
                (device.KIND.name, controls.element[own[n]], values[n], *control)
                for n, control in enumerate(device.voltage_controls(values))
                if values[n] > 0
            ]
        return pd.DataFrame(found, columns=["kind", "bus", "q_mvar", "vm_set_pu", "deadband_pu"])

    def _banks(self, reactive: str) -> pd.DataFrame:
        kinds = [name for name in set(self.plan.control) if kind_named(name).reactive == reactive]
        rows = self.plan[self.plan.control.isin(kinds)].groupby(["element", "control"], sort=False)
        sizes = rows.value.max().groupby("element", sort=False).sum()
        return pd.DataFrame({"bus": sizes.index.to_numpy(), "q_mvar": sizes.to_numpy()})

    @property
    def taps(self) -> pd.DataFrame:
        """Every planned tap: `branch`, `from_bus`, `to_bus`, `ratio_before`, `ratio`, `name`,
        `base_kv`, and the file's `position_before` and `position`.
        """
        rows = self.plan[self.plan.control == TAP.name]
        branches = self.planned_case.branches
        numbers = rows.element.to_numpy()
        return pd.DataFrame(
            {
                "branch": numbers,
                "from_bus": branches.from_bus[numbers - 1],
                "to_bus": branches.to_bus[numbers - 1],
                "ratio_before": rows.before.to_numpy(),
                "ratio": rows.value.to_numpy(),
                **({"period": rows.period.to_numpy()} if "period" in rows else {}),
                **{name: rows[name].to_numpy() for name in _TAP_DETAILS},
            }
        )
