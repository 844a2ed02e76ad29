"""The study's limits and outages."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rpp.study.section import (
    BusChoice,
    Count,
    NonNegative,
    Number,
    Positive,
    RowChoice,
    RowList,
    Section,
    choice,
    one_message,
)
from rpp.study.tables import listed

Availability = Annotated[Number, Field(gt=0, le=1)]


def _band(limits: Any) -> Any:
    if limits != "case" and not limits[0] < limits[1] <= 2:
        raise ValueError(f"found {list(limits)}; give [lower, upper] in p.u., such as [0.95, 1.05]")
    return limits


class Rating(Section):
    branches: RowChoice
    mva: Annotated[
        Positive | tuple[Positive, ...],
        one_message("give one positive rating, or one for each branch"),
        BeforeValidator(listed),
    ]


class Limits(Section):
    vm_pu: Annotated[
        Literal["case"] | tuple[NonNegative, NonNegative],
        one_message('give [lower, upper] in p.u., or "case"'),
        AfterValidator(_band),
    ] = "case"
    voltage_buses: BusChoice = "load"
    branch_ratings: bool = False
    loading_percent: Positive = 100.0
    l_index: Annotated[Positive, Field(le=1)] | None = None
    lost_supply: Annotated[str, choice("allowed", "violation")] = "allowed"
    risk: Annotated[Number, Field(ge=1e-6, le=0.5)] = 1e-4


class RowAvailability(Section):
    rows: RowList
    availability: Availability


class ListedState(Section):
    name: str = ""
    branches: RowList = ()
    generators: RowList = ()

    @model_validator(mode="after")
    def _something_is_out(self) -> Self:
        if not self.branches and not self.generators:
            raise ValueError("nothing is out; give branches or generators")
        return self


class OutageOptions(Section):
    branch_availability: Availability = 1.0
    generator_availability: Availability = 1.0
    branches: tuple[RowAvailability, ...] = ()
    generators: tuple[RowAvailability, ...] = ()
    max_branches_out: Count = 1
    max_generators_out: Count = 1
    states: tuple[ListedState, ...] = ()
    sample_all_states: bool = False
    planning: Annotated[str, choice("risk", "contingencies")] = "risk"
    limits: Limits | None = None

    @model_validator(mode="after")
    def _limits_are_used(self) -> Self:
        if self.limits is not None and self.planning == "risk":
            raise ValueError('limits of their own need planning = "contingencies"; add that')
        return self
