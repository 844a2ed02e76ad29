"""The study's random inputs."""

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from rpp.study.coefficients import Coefficients
from rpp.study.distribution_schema import Distributed, Distribution
from rpp.study.section import (
    BusChoice,
    BusList,
    Count,
    NonNegative,
    Number,
    Numbers,
    Positive,
    RowChoice,
    RowList,
    Section,
    choice,
    one_message,
)

CURVE_EXPONENTS = {"linear": 1, "quadratic": 2, "cubic": 3}
Share = Annotated[NonNegative, Field(le=1)]


class Loads(Distributed):
    _FORMS: ClassVar = {"normal": ("cv",), "fixed": ("",), "rts": ("",), **Distributed._FORMS}

    buses: BusChoice = "all"
    part: Annotated[str, choice("both", "p", "q")] = "both"
    scale: NonNegative = 1.0
    cv: Share | None = None
    relative_to: Annotated[str, choice("case", "peak", "absolute")] = "case"
    constant_power_factor: bool = False
    correlation: Coefficients | None = None

    @property
    def ties_q_to_p(self) -> bool:
        return self.constant_power_factor or (self.file is not None and self.part == "both")

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        if self.constant_power_factor and self.part != "both":
            raise ValueError("a constant power factor ties P and Q; remove it, or remove part")
        if (
            self.relative_to != "case"
            and self.distribution in ("normal", "fixed")
            and not self.file
        ):
            raise ValueError(
                f"a {self.distribution} load is relative to the case; remove relative_to"
            )
        if self.relative_to == "absolute" and self.part == "both" and not self.ties_q_to_p:
            raise ValueError('absolute values need part = "p" or "q", or a constant power factor')
        return self


class Curve(Section):
    shape: Annotated[str, choice(*CURVE_EXPONENTS, "table")] = "quadratic"
    cut_in: NonNegative | None = None
    rated: Positive | None = None
    cut_out: Positive | None = None
    speeds: Numbers = ()
    power: Numbers = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        corners = (self.cut_in, self.rated, self.cut_out)
        if self.shape == "table":
            if any(corners) or not 2 <= len(self.speeds) == len(self.power):
                raise ValueError("a table takes speeds and power only, as lists of equal length")
            if (np.diff(self.speeds) <= 0).any() or min(self.power) < 0 or max(self.power) == 0:
                raise ValueError("make the speeds rise, and the power positive or 0")
        elif self.cut_in is None or self.rated is None or self.cut_out is None or self.speeds:
            raise ValueError(
                'give cut_in, rated and cut_out; or shape = "table" with speeds and power'
            )
        elif not self.cut_in < self.rated <= self.cut_out:
            raise ValueError("the speeds are out of order; make cut_in < rated <= cut_out")
        return self


class MachineData(Section):
    """Per unit of the machine's rated MW. A key that is left out has Gupta's value."""

    r1: NonNegative | None = None
    x1: Positive | None = None
    x2: Positive | None = None
    xm: Positive | None = None
    capacitor: NonNegative = 0.0


class Plants(Section):
    buses: BusList
    rated_mw: Positive
    power_factor: Annotated[Positive, Field(le=1)] = 1.0
    reactive: Annotated[str, choice("absorb", "inject")] = "absorb"
    correlation: Coefficients | None = None
    output: Distribution | None = None

    @property
    def source(self) -> Distribution:
        """Whichever of output, speed and irradiance is given."""
        given = (getattr(self, key, None) for key in ("output", "speed", "irradiance"))
        return next(each for each in given if each is not None)


class Wind(Plants):
    speed: Distribution | None = None
    curve: Curve | None = None
    model: Annotated[str, choice("dfig", "pq", "pitch", "semi-variable")] = "dfig"
    machine: MachineData | None = None
    clusters: Annotated[Count, Field(ge=1, le=1000)] = 1
    cluster_correlation: Coefficients | None = None

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        if {self.speed is None, self.curve is None} != {self.output is not None}:
            raise ValueError("give speed and curve, or else output as a share of rated_mw")
        if self.model == "dfig" and self.machine is not None:
            raise ValueError(
                "a dfig holds its power factor; remove machine, or choose another model"
            )
        if self.model != "dfig" and self.power_factor != 1:
            raise ValueError(
                f"the Q of a {self.model} machine follows its voltage; remove power_factor"
            )
        if self.clusters > 1 and self.cluster_correlation is None:
            raise ValueError("cluster_correlation is missing; give the clusters' speed correlation")
        return self


class Pv(Plants):
    irradiance: Distribution | None = None
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0.02)] = 0.0052
    temperature_std: Annotated[NonNegative, Field(le=20)] = 0.0

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.irradiance is None) == (self.output is None):
            raise ValueError("give irradiance, or else output as a share of rated_mw")
        if self.temperature_std and (self.irradiance is None or self.irradiance.file):
            raise ValueError("temperature_std goes with a named distribution of irradiance")
        return self


class GeneratorStates(Section):
    rows: RowList
    forced_outage_rate: Share | None = None
    units: Annotated[Count, Field(ge=1, le=10_000)] = 1
    unit_mw: Positive | None = None
    states_mw: Numbers | None = None
    probabilities: Numbers | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        listed = [self.states_mw is not None, self.probabilities is not None]
        by_rate = self.forced_outage_rate is not None
        if any(listed) if by_rate else not all(listed) or self.unit_mw is not None:
            raise ValueError(
                "give forced_outage_rate (with unit_mw), or states_mw and probabilities"
            )
        return self


class Impedances(Section):
    branches: RowChoice
    factor: Distribution
    correlation: Coefficients | None = None


class Correlation(Section):
    inputs: tuple[str, ...]
    coefficient: Coefficients | None = None
    matrix: Coefficients | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.coefficient is None) == (self.matrix is None):
            raise ValueError("give either coefficient or matrix")
        return self


class Balancing(Section):
    method: Annotated[str, choice("slack", "participation", "hand-over", "table")] = "slack"
    generators: RowChoice = "all"
    weights: Annotated[
        Annotated[str, choice("capacity", "schedule", "equal")] | Numbers,
        one_message('give "capacity", "schedule", "equal", or one number for each generator'),
    ] = "capacity"
    slack_p_max_mw: Number | None = None
    base_mw: Numbers | None = None
    shares: dict[str, Numbers] | None = None

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        fitting = {
            "participation": "generators weights",
            "hand-over": "generators slack_p_max_mw",
            "table": "generators base_mw shares",
        }
        if self.method == "table" and not self.shares:
            raise ValueError('give file = "participation.csv", or generators and their shares')
        for key in sorted(
            self.model_fields_set - {"method", *fitting.get(self.method, "").split()}
        ):
            raise ValueError(f"{key} has no effect with the method {self.method!r}; change either")
        return self
