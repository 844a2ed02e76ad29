"""The study: the same keys in a TOML file and in Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationError

from plf_core import Network, read_case
from plf_core.methods.designs import DESIGNS
from plf_core.methods.estimate import DENSITIES
from plf_core.methods.schemes import SCHEMES
from plf_core.powerflow.outputs import QUANTITIES
from rpp.study.dispatch_schema import DispatchOptions, StabilityOptions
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
from rpp.study.limit_schema import Limits, OutageOptions, Rating
from rpp.study.plan_schema import Planning
from rpp.study.section import (
    Count,
    NonNegative,
    Number,
    Positive,
    Section,
    choice,
    explained,
    one_message,
)
from rpp.study.tables import named_files, participation, table_path

STUDY_FORMAT_VERSION = 1
MOST_PERIODS = 10_000  # a year of hours fits
METHODS = (*SCHEMES, *DESIGNS)


def _readable_version(version: int) -> int:
    if version != STUDY_FORMAT_VERSION:
        raise ValueError(f"found {version}, but this release reads version 1; upgrade it")
    return version


class PowerFlowOptions(Section):
    q_limits: Annotated[str, choice("enforce", "constrain", "ignore")] = "enforce"


class Period(Section):
    name: str
    hours: Positive
    load_scale: NonNegative = 1.0
    generation_scale: NonNegative = 1.0
    wind_scale: NonNegative = 1.0
    pv_scale: NonNegative = 1.0
    loads: tuple[Loads, ...] = ()
    wind: tuple[Wind, ...] | None = None
    pv: tuple[Pv, ...] | None = None


def _not_too_many(periods: Any) -> Any:
    if isinstance(periods, list | tuple) and len(periods) > MOST_PERIODS:
        raise ValueError(
            f"there are {len(periods):,}, and the limit is {MOST_PERIODS:,}; join similar ones, "
            "or give measured hours as a history"
        )
    return periods


def _named_apart(periods: tuple[Period, ...]) -> tuple[Period, ...]:
    names = [period.name.strip().lower() for period in periods]
    if len(set(names) - {""}) < len(names):
        raise ValueError("a name is empty or used twice; give each period its own")
    return periods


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
        str | Path | Network,
        one_message("give a bundled case's name or a path, in quotes"),
        BeforeValidator(lambda case: read_case(case) if isinstance(case, Mapping) else case),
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
    balancing: Annotated[Balancing, BeforeValidator(participation)] = Balancing()
    periods: Annotated[
        tuple[Period, ...], BeforeValidator(_not_too_many), AfterValidator(_named_apart)
    ] = ()
    outages: OutageOptions | None = None
    ratings: tuple[Rating, ...] = ()
    limits: Limits | None = None
    plf: PlfOptions = PlfOptions()
    plan: Planning | None = None
    dispatch: DispatchOptions = DispatchOptions()
    stability: StabilityOptions = StabilityOptions()

    _file: Path | None = PrivateAttr(default=None)
    _tables: frozenset[Path] = PrivateAttr(default=frozenset())  # every file that a key names

    def __init__(self, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explained(error) from None
        self._tables = frozenset(map(table_path, named_files({**keys, "case": None})))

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
        changed._tables |= self._tables
        return changed
