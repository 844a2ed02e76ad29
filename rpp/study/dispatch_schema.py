"""The study's dispatch problem and stability analysis."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from algorithms import solver_named
from plf_core.schema.section import (
    BusList,
    Count,
    Number,
    Numbers,
    RowChoice,
    RowList,
    Section,
    choice,
)

CONE_SOLVER = "socp"


def _known_solver(text: str) -> str:
    if text != CONE_SOLVER:
        solver_named(text)
    return text


class Cost(Section):
    rows: RowChoice
    polynomial: Numbers | None = None
    points: tuple[tuple[Number, Number], ...] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.polynomial) == bool(self.points):
            raise ValueError("give either polynomial = [c2, c1, c0] or points = [[MW, cost], ...]")
        return self


class DispatchOptions(Section):
    sources: tuple[str, ...] | None = None
    slow: RowList = ()
    base: Annotated[str, choice("proportional", "case", "optimise")] = "proportional"
    groups: Annotated[Count, Field(ge=1)] | None = None
    costs: tuple[Cost, ...] = ()
    currency: str = ""
    solver: Annotated[str, AfterValidator(_known_solver)] = CONE_SOLVER
    budget: Annotated[Count, Field(ge=1)] = 30_000


class StabilityOptions(Section):
    samples: Annotated[Count, Field(ge=1, le=10**6)] = 1000
    generation: Annotated[str, choice("follows", "fixed")] = "follows"
    buses: BusList = ()
