"""A study as plf_core's objects, one for each period."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from experiments import stream
from plf_core import InputError, ModelWarning, Network
from plf_core.errors import located
from plf_core.formats.tables.files import TableSource
from plf_core.methods.setup import GridSetup, SizeCheck, grid_setup
from plf_core.network.topology import analyse_topology
from plf_core.runtime import Runtime
from rpp.study.input_files import InputFiles, case_of
from rpp.study.limit_schema import with_ratings
from rpp.study.periods import network_in, study_in
from rpp.study.schema import Period, Study

_SLOW_BYTES = 4 << 20  # a table of this size takes a second or so to read


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup(GridSetup):
    """One period of a study. `weight` is its share of the time."""

    study: Study
    period: int = 0
    weight: float = 1.0


def _any_size(*_: object) -> None:
    pass


def prepare(
    study: Study,
    runtime: Runtime | None = None,
    files: InputFiles | None = None,
    sizes: SizeCheck = _any_size,
) -> Setup:
    """A study that must have a single period."""
    if study.periods:
        raise InputError(f"{study.place}: periods: this command takes one period; remove them")
    return prepare_periods(study, runtime, files, sizes=sizes)[0]


def prepare_periods(
    study: Study,
    runtime: Runtime | None = None,
    files: InputFiles | None = None,
    check: Callable[[list[Setup]], object] = lambda _: None,
    sizes: SizeCheck = _any_size,
) -> list[Setup]:
    """Before a large table is read, the rest of the study has a trial run through `check`."""
    case = case_of(study)
    runtime, files = runtime or Runtime.of(None, None), files or InputFiles()
    tables = TableSource(files.read, runtime.progress)
    if any(path.is_file() and path.stat().st_size > _SLOW_BYTES for path in study._tables):
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            check(_periods(study, case, runtime, tables._replace(has_values=False), sizes))
    return _periods(study, case, runtime, tables, sizes)


def _periods(
    study: Study, case: Network, runtime: Runtime, tables: TableSource, sizes: SizeCheck
) -> list[Setup]:
    if not study.periods:
        with located(study.place):
            return [_setup(study, case, Period(name="", hours=1), runtime, tables, sizes)]
    hours, setups = sum(period.hours for period in study.periods), []
    for number, period in enumerate(study.periods):
        with located(f"{study.place}: in period {period.name!r}"):
            setup = _setup(study_in(study, period), case, period, runtime, tables, sizes)
        labels = {"period": period.name}
        setups.append(replace(setup, labels=labels, period=number, weight=period.hours / hours))
    return setups


def _setup(
    study: Study,
    case: Network,
    period: Period,
    runtime: Runtime,
    tables: TableSource,
    sizes: SizeCheck,
) -> Setup:
    topology = analyse_topology(case)
    network = network_in(with_ratings(case, topology, study.ratings), topology, study, period)
    blocks = (*study.loads, *study.wind, *study.pv, *study.generators, *study.impedances)
    singles = (study.slack_voltage, study.balancing, study.outages)
    inputs: list[Any] = [
        *blocks,
        *study.profiles,
        *study.correlation,
        *study.voltage_dependence,
        *study._control_blocks,
        *(each for each in singles if each is not None),
    ]
    streams = partial(stream, study.seed)
    core = grid_setup(
        network,
        inputs,
        study.limits,
        study.power_flow.q_limits,
        runtime,
        streams,
        tables,
        study.power_flow.controls,
        sizes,
    )
    core.model.has_fixed_axes = study.fixed_axes
    return Setup(**{**vars(core), "case": case}, study=study)
