"""What a plan earns."""

from dataclasses import dataclass
from typing import Self

from rpp.study.plan_schema import Planning

HOURS_PER_YEAR = 8760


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
    value_per_mw_year: float
    cost_per_mvar: float
    yearly_share: float

    @classmethod
    def of(cls, planning: Planning) -> Self:
        return cls(
            HOURS_PER_YEAR * planning.energy_price_per_mwh,
            planning.capacitors.cost_per_mvar if planning.capacitors else 0.0,
            annuity(planning.lifetime_years, planning.discount_rate),
        )

    def yearly_cost(self, installed_mvar: float) -> float:
        return self.yearly_share * self.cost_per_mvar * installed_mvar

    def profit(self, saved_mw: float, installed_mvar: float) -> float:
        return self.value_per_mw_year * saved_mw - self.yearly_cost(installed_mvar)
