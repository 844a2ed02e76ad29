"""A user's terms as limits, costs and rules of the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plf_core import Flows, Network
from plf_core.arrays import FloatArray
from plf_core.methods.limits import Band, Limit
from plf_core.methods.sampling.designs import balanced_scores
from plf_core.network.topology import Topology
from plf_core.powerflow.outputs import Formula, Outputs
from plf_core.wording import situation
from rpp.planning.model.controls import Controls
from rpp.planning.model.costs import Cost
from rpp.planning.model.plan_file import PlanTables
from rpp.planning.model.rules import Rule
from rpp.planning.model.terms.functions import UserFormula, UserFunction
from rpp.planning.model.terms.public import CustomCost, CustomLimit, CustomRule, Term, TermError
from rpp.study.setup import Setup

_TRIAL_PAIRS = 8


@dataclass(frozen=True)
class OwnLimit(Limit):
    term: CustomLimit
    formula: Formula
    scale: float

    def band(self, network: Network, topology: Topology) -> Band:
        lower, upper = np.array(self.term._range)[:, None]
        rows = np.zeros(1, dtype=int)
        return Band(self.term.name, rows, lower, upper, formula=self.formula, scale=self.scale)


@dataclass(frozen=True)
class OwnCost(Cost):
    """Its score is money already."""

    term: CustomCost
    price_per_hour = 1.0

    @property
    def score(self) -> str:
        return self.term.name


@dataclass(frozen=True, eq=False)
class OwnRule(Rule):
    function: UserFunction
    tables: PlanTables
    is_monotone = False

    @property
    def name(self) -> str:
        return self.function.label

    def excess(self, values: FloatArray) -> FloatArray:
        found = [self.function.numbers(self.tables.of(plan), takes_truth=False) for plan in values]
        for each in found:
            if each.size != 1 or not np.isfinite(each).all():
                what = each.item() if each.size == 1 else f"the shape {each.shape}"
                raise TermError(
                    f"{self.name} gave {what}; return one finite number, also for a plan that "
                    "buys nothing"
                )
        return np.array([each.item() for each in found])


class _NoCost(Formula):
    """For a condition that has no share of the time."""

    quantities = ("loss_mw",)

    def __call__(self, flows: Flows) -> FloatArray:
        return np.zeros(len(flows.values))


def own_costs(terms: Sequence[Term]) -> list[Cost]:
    return [OwnCost(each) for each in terms if isinstance(each, CustomCost)]


def own_rules(terms: Sequence[Term], controls: Controls) -> list[Rule]:
    return [
        OwnRule(UserFunction(str(each), each.excess), PlanTables(controls))
        for each in terms
        if isinstance(each, CustomRule)
    ]


def with_terms(conditions: list[Setup], terms: Sequence[Term]) -> list[Setup]:
    """Each with the user's limits, and with a score for each cost."""
    timed = [setup for setup in conditions if setup.weight]
    tried = {each: _tried(each, timed) for each in terms if not isinstance(each, CustomRule)}
    scales = {e: _scale(e, values) for e, values in tried.items() if isinstance(e, CustomLimit)}

    def extended(setup: Setup) -> Setup:
        limits = (OwnLimit(each, _formula(each, setup), scale) for each, scale in scales.items())
        bands = (each.band(setup.flow.network, setup.flow.topology) for each in limits)
        scores = {
            each.name: _formula(each, setup) if setup.weight else _NoCost()
            for each in terms
            if isinstance(each, CustomCost)
        }
        own = replace(setup.limits, bands=(*setup.limits.bands, *bands), own_scores=scores)
        return replace(setup, limits=own)

    return list(map(extended, conditions)) if tried else conditions


def _formula(term: CustomLimit | CustomCost, setup: Setup) -> UserFormula:
    function = term.value if isinstance(term, CustomLimit) else term.per_hour
    return UserFormula(UserFunction(f"{term}{situation(setup.labels)}", function), term.quantities)


def _tried(term: CustomLimit | CustomCost, periods: Sequence[Setup]) -> FloatArray:
    """Its values in a few scenarios of each, so that a fault shows before any search."""
    found = []
    for setup in periods:
        scores = balanced_scores(_TRIAL_PAIRS, len(setup.model.inputs), setup.streams("terms"))
        flow = setup.batch_flow(Outputs.every(setup.flow.network, term.quantities))
        found.append(_formula(term, setup).tried(flow.solve(setup.model.at_scores(scores))))
    return np.concatenate(found)


def _scale(term: CustomLimit, values: FloatArray) -> float:
    """The width of its range; or else the size of its bound or of its values."""
    bounds = np.array([each for each in term._range if np.isfinite(each)])
    usual = np.median(np.abs(values)) if values.size else 0
    return float(np.ptp(bounds) or max(np.abs(bounds).max(), usual) or 1)
