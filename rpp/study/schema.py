"""The study: the same keys in a TOML file and in Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, PrivateAttr, model_validator

from plf_core import Network, Outages, Profiles, read_case
from plf_core.controls.blocks import Bank, Compensator, ControlBlock, Regulator
from plf_core.methods.limits import Limits
from plf_core.methods.options import PlfOptions
from plf_core.schema.section import Count, NonNegative, Positive, Section, choice, one_message
from plf_core.schema.tables import named_files, table_path
from plf_core.uncertainty.inputs.blocks import (
    Balancing,
    Correlation,
    GeneratorStates,
    Impedances,
    Loads,
    Pv,
    VoltageDependence,
    Wind,
)
from plf_core.uncertainty.inputs.distributions import DistributionKeys
from rpp.study.dispatch_schema import DispatchOptions, StabilityOptions
from rpp.study.limit_schema import OutageOptions, Rating
from rpp.study.plan_schema import Planning

STUDY_FORMAT_VERSION = 1
MOST_PERIODS = 10_000  # a year of hours fits


def readable_version(known: int) -> AfterValidator:
    def check(version: int) -> int:
        if version != known:
            raise ValueError(f"found {version}, but this release reads version {known}; upgrade it")
        return version

    return AfterValidator(check)


class PowerFlowOptions(Section):
    q_limits: Annotated[str, choice("enforce", "constrain", "ignore")] = "enforce"
    controls: Annotated[str, choice("fixed", "automatic")] = "fixed"


class Period(Section):
    name: str
    hours: Positive
    load_scale: NonNegative = 1.0
    generation_scale: NonNegative = 1.0
    static_generation_scale: NonNegative = 1.0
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


def _as_keys(outages: Any) -> Any:
    return outages.given() if type(outages) is Outages else outages


class Study(Section):
    """A grid, its random inputs, its limits and what may be planned. Sections are dicts.

    >>> study = Study(case="ieee14", loads=[{"cv": 0.1}], limits={"vm_pu": [0.95, 1.1]})
    >>> study.replace(limits={"risk": 0.01}).limits.vm_pu
    (0.95, 1.1)

    Args:
        keys: Those of a study file (docs/study-file.md). `case` may also be a `Network` or a
            pandapower net, and a block may be one of plf_core's, such as `Loads`.

    Raises:
        InputError: A key is unknown or wrong. The message names it.
    """

    format_version: Annotated[Count, readable_version(STUDY_FORMAT_VERSION)] = STUDY_FORMAT_VERSION
    name: str = ""
    case: Annotated[
        str | Path | Network,
        one_message("give a bundled case's name or a path, in quotes"),
        BeforeValidator(lambda case: read_case(case) if isinstance(case, Mapping) else case),
    ]
    seed: Count = 0
    fixed_axes: bool = True
    power_flow: PowerFlowOptions = PowerFlowOptions()
    profiles: tuple[Profiles, ...] = ()
    loads: tuple[Loads, ...] = ()
    voltage_dependence: tuple[VoltageDependence, ...] = ()
    regulators: tuple[Regulator, ...] = ()
    banks: tuple[Bank, ...] = ()
    compensators: tuple[Compensator, ...] = ()
    wind: tuple[Wind, ...] = ()
    pv: tuple[Pv, ...] = ()
    generators: tuple[GeneratorStates, ...] = ()
    slack_voltage: DistributionKeys | None = None
    impedances: tuple[Impedances, ...] = ()
    correlation: tuple[Correlation, ...] = ()
    balancing: Balancing = Balancing()
    periods: Annotated[
        tuple[Period, ...], BeforeValidator(_not_too_many), AfterValidator(_named_apart)
    ] = ()
    outages: Annotated[OutageOptions | None, BeforeValidator(_as_keys)] = None
    ratings: tuple[Rating, ...] = ()
    limits: Limits | None = None
    plf: PlfOptions = PlfOptions()
    plan: Planning | None = None
    dispatch: DispatchOptions = DispatchOptions()
    stability: StabilityOptions = StabilityOptions()

    _file: Path | None = PrivateAttr(default=None)
    _tables: frozenset[Path] = PrivateAttr(default=frozenset())  # every file that a key names

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        self._tables = frozenset(map(table_path, named_files({**keys, "case": None})))

    @model_validator(mode="after")
    def _one_account_of_time(self) -> Self:
        if self.profiles and self.periods:
            raise ValueError("profiles cover the time by themselves; remove the periods")
        return self

    def _with_plf(self, **keys: Any) -> Self:
        """With these keys of [plf]. The default method for profiles solves every step.

        The method is always named, so that a record does not depend on the default.
        """
        is_open = self.profiles and "method" not in self.plf.given()
        return self.replace(plf={"method": "history" if is_open else self.plf.method, **keys})

    @property
    def file(self) -> Path | None:
        """The file that the study came from. Relative paths in it start from that folder."""
        return self._file

    @property
    def _control_blocks(self) -> tuple[ControlBlock, ...]:
        return *self.banks, *self.compensators, *self.regulators

    @property
    def place(self) -> str:
        """What an error message calls the study."""
        return str(self._file or "study")

    def replace(self, **changes: Any) -> Self:
        """A copy with other keys. A dict changes only its own keys of a section.

        Raises:
            InputError: As for `Study`.
        """
        changed = super().replace(**changes)
        changed._file = self._file
        changed._tables |= self._tables
        return changed
