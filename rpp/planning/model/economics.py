"""What a plan costs and earns, and the rules that it must keep to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.limits import SCORES
from rpp.planning.model.controls import Controls
from rpp.planning.model.costs import Cost, Losses
from rpp.planning.model.rules import Cap, NoOpposedBanks, OneSize, Rule
from rpp.risk.yearly import HOURS_PER_YEAR
from rpp.study.plan_schema import Planning

# A plan that cannot be bought must lose even to one that breaks the grid's limits.
_OVERRUN_WEIGHT = 1e3
_FINEST_SHARE = 1e-3  # of a size that has no steps
_LEAST_COIN = 1e-6  # prices may be in millions


def annuity(lifetime_years: float | None, discount_rate: float | None) -> float:
    """The share of an investment that is charged each year; all of it if no lifetime is given.

    >>> round(annuity(15, 0.08), 5)
    0.11683
    """
    if lifetime_years is None:
        return 1.0
    if not discount_rate:
        return 1 / lifetime_years
    return discount_rate / (1 - (1 + discount_rate) ** -lifetime_years)


@dataclass(frozen=True)
class Economics:
    """Methods take (plans, variables) points."""

    planning: Planning
    controls: Controls
    own_costs: Sequence[Cost]
    own_rules: Sequence[Rule]

    @property
    def costs(self) -> list[Cost]:
        return [Losses(self.planning.energy_price_per_mwh or 0), *self.own_costs]

    @property
    def yearly_prices(self) -> dict[int, float]:
        """For each score that costs money, by its place among the scores."""
        scores = [*SCORES, *(each.score for each in self.own_costs)]
        return {scores.index(e.score): HOURS_PER_YEAR * e.price_per_hour for e in self.costs}

    @property
    def yearly_share(self) -> float:
        return annuity(self.planning.lifetime_years, self.planning.discount_rate)

    @cached_property
    def rules(self) -> list[Rule]:
        planning, controls, rules = self.planning, self.controls, list[Rule]()
        if (most := planning.max_investment) is not None:
            rules.append(Cap("max_investment", "the investment", most, self._investment, False))
        if planning.max_sites is not None:
            rules.append(Cap("max_sites", "the number of sites", planning.max_sites, self._sites))
        rules += [rule for device, variables in controls.placed for rule in device.rules(variables)]
        if (by_period := _from_catalogues_by_period(controls)).size:
            rules.append(OneSize(by_period))
        if (pairs := opposed_banks(controls)).size:
            rules.append(NoOpposedBanks(pairs))
        return [*rules, *self.own_rules]

    @property
    def has_site_rules(self) -> bool:
        """Whether sites are few, or cost something by themselves."""
        is_capped = self.planning.max_sites or self.planning.max_investment or self.own_rules
        bought = compress(self.controls.ranges, self.controls.is_purchase)
        return bool(is_capped or any(each.prices and each.prices.per_site for each in bought))

    @property
    def is_smooth(self) -> bool:
        """Whether money and rules follow the controls without a jump."""
        prices = [each.prices for each in self.controls.ranges]
        has_catalogue = any(each and each.catalogue is not None for each in prices)
        are_smooth = all(each.device.is_smooth for each in self.controls.placed)
        return are_smooth and not (self.has_site_rules or has_catalogue)

    @property
    def price_step(self) -> float:
        """Two plans' investments differ by a multiple of it, unless some size has no steps."""
        prices = list[float]()
        for each, is_bought in zip(self.controls.ranges, self.controls.is_purchase, strict=True):
            if each.prices is None:
                continue
            per_unit, per_site, catalogue = each.prices
            sizes = np.array([each.upper * _FINEST_SHARE]) if each.allowed is None else each.allowed
            prices += [per_site, *per_unit * sizes * is_bought]
            prices += [] if catalogue is None else list(catalogue[1])
        return math.gcd(*(round(price / _LEAST_COIN) for price in set(prices))) * _LEAST_COIN

    def investment(self, points: FloatArray) -> FloatArray:
        """The new devices, and the work of changing settings."""
        return self._investment(self.controls.values(points))

    def _investment(self, values: FloatArray) -> FloatArray:
        costs = (device.investment(values[:, own]) for device, own in self.controls.placed)
        return sum(costs, np.zeros(len(values)))

    def _sites(self, values: FloatArray) -> FloatArray:
        """The buses and branches at which something is bought."""
        network, bought = self.controls.network, self.controls.is_purchase
        site = self.controls.row + len(network.buses) * self.controls.is_on_branch
        used = np.zeros((len(values), site.max() + 1), dtype=bool)
        plans, variables = np.nonzero((values > 0) & bought)
        used[plans, site[variables]] = True
        return used.sum(axis=1)

    def overruns(self, points: FloatArray, only_monotone: bool = False) -> FloatArray:
        """(plans, rules): positive where a plan breaks one that a search must keep to."""
        rules = [
            e for e in self.rules if e.scope != "given" and (e.is_monotone or not only_monotone)
        ]
        values = self.controls.values(points) if rules else points
        columns = np.array([rule.excess(values) for rule in rules], dtype=float)
        return columns.reshape(len(rules), len(points)).T * _OVERRUN_WEIGHT

    def broken_rules(self, point: FloatArray) -> list[str]:
        """The names of those that a given plan does not keep to."""
        values, rules = self.controls.values(point[None]), sorted(self.rules, key=lambda e: e.scope)
        return [e.name for e in rules if e.scope != "search" and e.excess(values)[0] > 0]


def _from_catalogues_by_period(controls: Controls) -> IntArray:
    """(devices, periods) variables."""
    found = [
        variables[:, n]
        for device, variables in controls.placed
        for n, each in enumerate(device.ranges)
        if each.prices
        and each.prices.catalogue is not None
        and controls.period[variables[0, n]] >= 0
    ]
    return np.array(found, dtype=int)


def opposed_banks(controls: Controls) -> IntArray:
    """(pairs, 2) variables: a fixed capacitor and a fixed reactor at one node and one time."""
    fixed = [each for each in controls.placed if not each.device.follows_voltage]
    gives, takes = (
        [e for e in fixed if e.device.KIND.reactive == way] for way in ("capacitive", "inductive")
    )
    pairs, node = set[tuple[int, int]](), controls.topology.node_rows
    for period, one, other in product(range(len(controls.periods) or 1), gives, takes):
        _, first, second = np.intersect1d(
            node[one.device.rows], node[other.device.rows], return_indices=True
        )
        pairs |= set(
            zip(one.in_period(period)[first], other.in_period(period)[second], strict=True)
        )
    return np.array(sorted(pairs), dtype=int).reshape(-1, 2)
