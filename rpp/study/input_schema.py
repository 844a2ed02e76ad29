"""The study's random inputs."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rpp.study.section import BusChoice, BusList, NonNegative, Positive, Section, choice

CURVE_EXPONENTS = {"linear": 1, "quadratic": 2, "cubic": 3}


class Loads(Section):
    buses: BusChoice = "all"
    distribution: Annotated[str, choice("normal")] = "normal"
    scale: NonNegative = 1.0
    cv: Annotated[NonNegative, Field(le=1)]
    constant_power_factor: bool = False


class WindSpeed(Section):
    distribution: Annotated[str, choice("weibull")] = "weibull"
    shape: Positive
    scale: Positive


class Curve(Section):
    shape: Annotated[str, choice(*CURVE_EXPONENTS)] = "quadratic"
    cut_in: NonNegative
    rated: Positive
    cut_out: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in < self.rated <= self.cut_out:
            raise ValueError("the speeds are out of order; make cut_in < rated <= cut_out")
        return self


class Wind(Section):
    buses: BusList
    rated_mw: Positive
    speed: WindSpeed
    curve: Curve
    model: Annotated[str, choice("dfig")] = "dfig"
    power_factor: Annotated[Positive, Field(le=1)] = 1.0
    reactive: Annotated[str, choice("absorb", "inject")] = "absorb"
