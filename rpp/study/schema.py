"""The study: the same keys in a TOML file and in Python."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, ValidationError

from plf_core import Network
from plf_core.methods.designs import DESIGNS
from plf_core.methods.estimate import DENSITIES
from plf_core.methods.schemes import SCHEMES
from plf_core.powerflow.outputs import QUANTITIES
from rpp.study.distribution_schema import Distribution
from rpp.study.input_schema import (
    Balancing,
    Correlation,
    GeneratorStates,
    Impedances,
    Loads,
    Pv,
    Wind,
)
from rpp.study.plan_schema import Planning
from rpp.study.section import (
    BusChoice,
    Count,
    NonNegative,
    Number,
    Section,
    choice,
    explained,
    one_message,
)

STUDY_FORMAT_VERSION = 1
METHODS = (*SCHEMES, *DESIGNS)


def _band(limits: Any) -> Any:
    if limits != "case" and not limits[0] < limits[1] <= 2:
        raise ValueError(f"found {list(limits)}; give [lower, upper] in p.u., such as [0.95, 1.05]")
    return limits


def _readable_version(version: int) -> int:
    if version != STUDY_FORMAT_VERSION:
        raise ValueError(f"found {version}, but this release reads version 1; upgrade it")
    return version


class PowerFlowOptions(Section):
    q_limits: Annotated[str, choice("enforce", "constrain", "ignore")] = "enforce"


class Limits(Section):
    vm_pu: Annotated[
        Literal["case"] | tuple[NonNegative, NonNegative],
        one_message('give [lower, upper] in p.u., or "case"'),
        AfterValidator(_band),
    ] = "case"
    voltage_buses: BusChoice = "load"
    branch_ratings: bool = False
    risk: Annotated[Number, Field(ge=1e-6, le=0.5)] = 1e-4


class PlfOptions(Section):
    method: Annotated[str, choice(*METHODS)] = "pem7"
    samples: Annotated[Count, Field(le=10**9)] | None = None
    precision: Annotated[Number, Field(gt=0, lt=1)] | None = None
    density: Annotated[str, choice(*DENSITIES)] = "cornish-fisher"
    moments: Annotated[str, choice("cumulants", "raw")] = "cumulants"
    quantities: tuple[Annotated[str, choice(*QUANTITIES)], ...] | None = None


class Study(Section):
    """A grid, its random inputs, its limits and what may be planned. Sections are dicts.

    >>> study = Study(case="ieee14", loads=[{"cv": 0.1}], limits={"vm_pu": [0.95, 1.1]})
    >>> study.replace(limits={"risk": 0.01}).limits.vm_pu
    (0.95, 1.1)
    """

    format_version: Annotated[Count, AfterValidator(_readable_version)] = STUDY_FORMAT_VERSION
    name: str = ""
    case: Annotated[
        str | Path | Network, one_message("give a bundled case's name or a path, in quotes")
    ]
    seed: Count = 0
    power_flow: PowerFlowOptions = PowerFlowOptions()
    loads: tuple[Loads, ...] = ()
    wind: tuple[Wind, ...] = ()
    pv: tuple[Pv, ...] = ()
    generators: tuple[GeneratorStates, ...] = ()
    slack_voltage: Distribution | None = None
    impedances: tuple[Impedances, ...] = ()
    correlation: tuple[Correlation, ...] = ()
    balancing: Balancing = Balancing()
    limits: Limits | None = None
    plf: PlfOptions = PlfOptions()
    plan: Planning | None = None

    _file: Path | None = PrivateAttr(default=None)

    def __init__(self, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explained(error) from None

    @property
    def file(self) -> Path | None:
        """The file that the study came from. Relative paths in it start from that folder."""
        return self._file

    @property
    def place(self) -> str:
        """What an error message calls the study."""
        return str(self._file or "study")

    def replace(self, **changes: Any) -> Self:
        changed = super().replace(**changes)
        changed._file = self._file
        return changed
