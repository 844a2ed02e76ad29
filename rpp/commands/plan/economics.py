"""What a plan costs and earns."""

from dataclasses import dataclass

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.methods.limits import DEVIATION, LOSS
from rpp.commands.plan.controls import KINDS, Controls
from rpp.commands.plan.ranges import PURCHASES
from rpp.study.plan_schema import Planning

HOURS_PER_YEAR = 8760
# A plan that cannot be bought must lose even to one that breaks the grid's limits.
_OVERRUN_WEIGHT = 1e3


def is_a_year(hours: float) -> bool:
    """52 weeks and a leap year both count."""
    return abs(hours - HOURS_PER_YEAR) <= 24 + 1e-6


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

    def investment(self, points: FloatArray) -> FloatArray:
        total = np.zeros(len(points))
        for kind in PURCHASES:
            if (banks := getattr(self.planning, KINDS[kind].section)) is not None:
                _, sizes = self.controls.installed_mvar(points, kind)
                total += (banks.cost_per_mvar * sizes + banks.cost_per_site * (sizes > 0)).sum(
                    axis=1
                )
        return total

    def sites(self, points: FloatArray) -> FloatArray:
        used = np.zeros((len(points), len(self.controls.network.buses)), dtype=bool)
        for kind in PURCHASES:
            rows, sizes = self.controls.installed_mvar(points, kind)
            used[:, rows] |= sizes > 0
        return used.sum(axis=1)

    def overruns(self, points: FloatArray) -> FloatArray:
        """(plans, limits): positive where the investment or the number of sites is too high."""
        columns = [np.zeros((len(points), 0))]
        if (most := self.planning.max_investment) is not None:
            columns.append((self.investment(points)[:, None] - most - 1e-6) / max(most, 1))
        if self.planning.max_sites is not None:
            columns.append(self.sites(points)[:, None] - self.planning.max_sites)
        return np.concatenate(columns, axis=1) * _OVERRUN_WEIGHT

    def objective(
        self, points: FloatArray, scores: FloatArray, loss_before_mw: float
    ) -> FloatArray:
        """What is minimised, given each plan's expected (voltage deviation, loss)."""
        if self.planning.objective != "profit":
            return scores[:, LOSS if self.planning.objective == "loss" else DEVIATION]
        saved = self.value_per_mw_year * (loss_before_mw - scores[:, LOSS])
        return self.yearly_share * self.investment(points) - saved  # Gupta 5.1, negated
