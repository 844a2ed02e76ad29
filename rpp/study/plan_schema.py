"""The study's planning problem."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from algorithms.registry import SOLVERS
from rpp.study.section import BusChoice, Count, NonNegative, Positive, RowChoice, Section, choice


class Capacitors(Section):
    buses: BusChoice = "load"
    step_mvar: Positive
    max_mvar: Positive
    cost_per_mvar: NonNegative

    @model_validator(mode="after")
    def _one_step_fits(self) -> Self:
        if self.step_mvar > self.max_mvar:
            raise ValueError("step_mvar is larger than max_mvar; make room for at least one step")
        return self


class Taps(Section):
    branches: RowChoice = "all"
    min: Annotated[Positive, Field(ge=0.5)]
    max: Annotated[Positive, Field(le=1.5)]
    step: Positive

    @model_validator(mode="after")
    def _one_step_fits(self) -> Self:
        if self.min + self.step > self.max + 1e-9:
            raise ValueError("min + step is above max; make room for at least one step")
        return self


class Planning(Section):
    energy_price_per_mwh: NonNegative
    lifetime_years: Positive | None = None
    discount_rate: Annotated[NonNegative, Field(lt=1)] | None = None
    capacitors: Capacitors | None = None
    taps: Taps | None = None
    solver: Annotated[str, choice(*SOLVERS)] = "milp"
    method: Annotated[str, choice("pem3", "pem5", "pem7")] = "pem3"
    budget: Annotated[Count, Field(ge=1)] = 20_000

    @model_validator(mode="after")
    def _complete_annuity(self) -> Self:
        if (self.lifetime_years is None) != (self.discount_rate is None):
            raise ValueError("give both lifetime_years and discount_rate, or neither")
        return self
