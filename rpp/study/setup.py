"""A study as plf_core's objects, one for each period."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from experiments import stream
from plf_core import InputError, Network, read_case
from plf_core.errors import located
from plf_core.methods.setup import GridSetup, grid_setup
from plf_core.network.topology import analyse_topology
from plf_core.runtime import Runtime
from rpp.study.input_files import InputFiles, case_path
from rpp.study.limit_schema import with_ratings
from rpp.study.periods import network_in, study_in
from rpp.study.schema import Period, Study


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup(GridSetup):
    """One period of a study. `weight` is its share of the time."""

    study: Study
    period: int = 0
    weight: float = 1.0


def prepare(study: Study, runtime: Runtime | None = None, files: InputFiles | None = None) -> Setup:
    """A study that must have a single period."""
    if study.periods:
        raise InputError(f"{study.place}: periods: this command takes one period; remove them")
    return prepare_periods(study, runtime, files)[0]


def prepare_periods(
    study: Study, runtime: Runtime | None = None, files: InputFiles | None = None
) -> list[Setup]:
    case = study.case if isinstance(study.case, Network) else read_case(case_path(study))
    runtime, files = runtime or Runtime.of(None, None), files or InputFiles()
    if not study.periods:
        with located(study.place):
            return [_setup(study, case, Period(name="", hours=1), runtime, files)]
    hours, setups = sum(period.hours for period in study.periods), []
    for number, period in enumerate(study.periods):
        with located(f"{study.place}: in period {period.name!r}"):
            setup = _setup(study_in(study, period), case, period, runtime, files)
        labels = {"period": period.name}
        setups.append(replace(setup, labels=labels, period=number, weight=period.hours / hours))
    return setups


def _setup(
    study: Study, case: Network, period: Period, runtime: Runtime, files: InputFiles
) -> Setup:
    topology = analyse_topology(case)
    network = network_in(with_ratings(case, topology, study.ratings), topology, study, period)
    blocks = (*study.loads, *study.wind, *study.pv, *study.generators, *study.impedances)
    singles = (study.slack_voltage, study.balancing, study.outages)
    inputs: list[Any] = [
        *blocks,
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
        files.read,
        study.power_flow.controls,
    )
    return Setup(**{**vars(core), "case": case}, study=study)
