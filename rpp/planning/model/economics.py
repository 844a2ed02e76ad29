"""What a plan costs and earns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.limits import DEVIATION, LOSS
from rpp.planning.model.controls import Controls
from rpp.planning.model.ranges import PURCHASES, Prices
from rpp.risk.yearly import HOURS_PER_YEAR
from rpp.study.plan_schema import Planning

# A plan that cannot be bought must lose even to one that breaks the grid's limits.
_OVERRUN_WEIGHT = 1e3
_SAME_RATIO = 1e-7
_SAME_SHARE = 1e-6  # of the losses: a hundred times what the load flow resolves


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

    @property
    def value_per_mw_year(self) -> float:
        return HOURS_PER_YEAR * (self.planning.energy_price_per_mwh or 0)

    @property
    def yearly_share(self) -> float:
        return annuity(self.planning.lifetime_years, self.planning.discount_rate)

    @property
    def has_site_rules(self) -> bool:
        """Whether sites are few, or cost something by themselves."""
        is_capped = self.planning.max_sites or self.planning.max_investment
        return bool(is_capped or any(e.prices and e.prices.per_site for e in self.controls.ranges))

    @property
    def is_smooth(self) -> bool:
        """Whether money and rules follow the controls without a jump."""
        taps, prices = self.planning.taps, [each.prices for each in self.controls.ranges]
        has_rules = taps and (taps.cost_per_move or taps.max_moved is not None or taps.together)
        has_catalogue = any(each and each.catalogue is not None for each in prices)
        return not (self.has_site_rules or has_rules or has_catalogue)

    def investment(self, points: FloatArray) -> FloatArray:
        """The new devices, and the work of moving taps."""
        values, total = self.controls.values(points), np.zeros(len(points))
        for kind in PURCHASES:
            variables, sizes = self._installed_mvar(values, kind)
            prices = [self.controls.ranges[n].prices or Prices(0, 0) for n in variables.tolist()]
            per_mvar, per_site = np.array([each[:2] for each in prices]).reshape(-1, 2).T
            costs = per_mvar * sizes + per_site * (sizes > 0)
            for place, each in enumerate(prices):
                if each.catalogue is not None:
                    costs[:, place] += np.interp(sizes[:, place], *each.catalogue)
            total += costs.sum(axis=1)
        taps = self.planning.taps
        return total + taps.cost_per_move * self._taps_moved(values) if taps else total

    def _installed_mvar(self, values: FloatArray, kind: str) -> tuple[IntArray, FloatArray]:
        """A variable of each candidate, and its size: the most that any period switches in."""
        chosen = np.flatnonzero(self.controls.kind == kind)
        periods = np.unique(self.controls.period[chosen]).size or 1
        sizes = values[:, chosen].reshape(len(values), periods, chosen.size // periods).max(axis=1)
        return chosen[: sizes.shape[1]], sizes

    def _sites(self, values: FloatArray) -> FloatArray:
        used = np.zeros((len(values), len(self.controls.network.buses)), dtype=bool)
        for kind in PURCHASES:
            variables, sizes = self._installed_mvar(values, kind)
            used[:, self.controls.row[variables]] |= sizes > 0
        return used.sum(axis=1)

    def _taps_moved(self, values: FloatArray) -> FloatArray:
        """In any period."""
        moved = np.abs(values - self.controls.present) > _SAME_RATIO
        return self._installed_mvar(moved.astype(float), "tap")[1].sum(axis=1)

    def _overruns(self, points: FloatArray) -> dict[str, FloatArray]:
        planning, found = self.planning, {}
        if (most := planning.max_investment) is not None:
            found["max_investment"] = (self.investment(points) - most - 1e-6) / max(most, 1)
        if planning.max_sites is not None:
            found["max_sites"] = self._sites(self.controls.values(points)) - planning.max_sites
        if planning.taps and planning.taps.max_moved is not None:
            found["taps.max_moved"] = (
                self._taps_moved(self.controls.values(points)) - planning.taps.max_moved
            )
        if (banks := self._catalogue_banks_by_period).size:
            sizes = self.controls.values(points)[:, banks]
            is_another = (sizes > 0) & (sizes < sizes.max(axis=2, keepdims=True) - 1e-9)
            found["one size of the catalogue at each bus"] = is_another.sum(axis=(1, 2))
        return found

    @cached_property
    def _catalogue_banks_by_period(self) -> IntArray:
        """(banks, periods) variables. Such a bank is in or out as a whole."""
        controls, banks = self.controls, dict[tuple[str, int], list[int]]()
        for n, each in enumerate(controls.ranges):
            if each.prices and each.prices.catalogue is not None and controls.period[n] >= 0:
                banks.setdefault((controls.kind[n], each.row), []).append(n)
        return np.array(list(banks.values()), dtype=int)

    def overruns(self, points: FloatArray) -> FloatArray:
        """(plans, rules): positive where a cap is exceeded, or devices that cancel are bought."""
        columns = list(self._overruns(points).values())
        if (pairs := self.opposed_banks).size:
            columns.append((points[:, pairs] > 0).all(axis=2).sum(axis=1))
        return np.array(columns, dtype=float).reshape(len(columns), len(points)).T * _OVERRUN_WEIGHT

    def broken_rules(self, point: FloatArray) -> list[str]:
        """The keys that a given plan does not keep to."""
        broken = [key for key, over in self._overruns(point[None]).items() if over[0] > 0]
        controls, values = self.controls, self.controls.values(point)
        is_split = any(
            abs(values[n] - controls.ratio_beside(n, values[leader])) > _SAME_RATIO
            and (values != controls.present)[[n, leader]].any()
            for n, leader in controls.leaders.items()
        )
        return broken + ["taps.together"] * is_split

    @cached_property
    def opposed_banks(self) -> IntArray:
        """(pairs, 2) variables: a fixed capacitor and a fixed reactor at one node and one time."""
        controls, pairs = self.controls, set[tuple[int, int]]()
        for period in range(len(controls.periods) or 1) if self.planning.reactors else ():
            capacitors, reactors = (
                {
                    controls.topology.node_rows[controls.row[n]]: n
                    for n in np.flatnonzero(
                        controls.fixed_shunts(period) & (controls.kind == kind)
                    ).tolist()
                }
                for kind in ("capacitor", "reactor")
            )
            pairs |= {(n, reactors[node]) for node, n in capacitors.items() if node in reactors}
        return np.array(sorted(pairs), dtype=int).reshape(-1, 2)

    def resolution(self, objective: float, loss_before_mw: float) -> float:
        """Plans whose objectives differ by less are equally good."""
        if self.planning.objective == "profit":
            return _SAME_SHARE * self.value_per_mw_year * loss_before_mw
        return _SAME_SHARE * abs(objective)

    def objective(
        self, points: FloatArray, scores: FloatArray, loss_before_mw: float
    ) -> FloatArray:
        """What is minimised, given each plan's expected (voltage deviation, loss)."""
        if self.planning.objective != "profit":
            return scores[:, LOSS if self.planning.objective == "loss" else DEVIATION]
        saved = self.value_per_mw_year * (loss_before_mw - scores[:, LOSS])
        return self.yearly_share * self.investment(points) - saved  # Gupta 5.1, negated
