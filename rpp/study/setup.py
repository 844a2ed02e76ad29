"""A study made ready to run."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from plf_core import InputError, ModelWarning, Network, PowerFlow, read_case
from plf_core.errors import located
from plf_core.methods.sample import Spread
from plf_core.network.topology import analyse_topology
from plf_core.outages.meters import StateMeters
from plf_core.outages.states import Outages
from plf_core.parallel import thread_count
from plf_core.powerflow.meter import Meter
from plf_core.powerflow.outputs import Outputs
from plf_core.uncertainty.model import UncertaintyModel
from rpp.progress import Progress, silent
from rpp.study.histories import History
from rpp.study.input_files import InputFiles, case_path
from rpp.study.inputs import histories_of, uncertainty_model
from rpp.study.limits import LimitSet, limit_set, with_ratings
from rpp.study.outages import outage_model
from rpp.study.periods import network_in, study_in
from rpp.study.schema import Period, Study

_CERTAIN_TOLERANCE_PU = 1e-11  # with one scenario, slopes by differences are worth the steps


@dataclass(frozen=True)
class Runtime:
    """How to run. None of it changes a result."""

    threads: int = 1
    progress: Progress = silent
    spread: Spread | None = None

    @classmethod
    def of(
        cls, threads: int | None, progress: Progress | None, spread: Spread | None = None
    ) -> "Runtime":
        return cls(thread_count(threads), progress or silent, spread)


@dataclass(frozen=True, eq=False)
class Setup:
    """One period of a study. `case` is the user's grid as given; `flow` is that at the means.

    `labels` name the period or contingency in tables, and `weight` is its share of the time.
    """

    study: Study
    case: Network
    model: UncertaintyModel
    limits: LimitSet
    flow: PowerFlow
    outages: Outages | None
    notes: tuple[str, ...]
    runtime: Runtime
    histories: Sequence[History] = ()
    labels: dict[str, str] = field(default_factory=dict)
    period: int = 0
    weight: float = 1.0

    @property
    def is_certain(self) -> bool:
        return (
            self.outages is None and not (self.model.stds > 1e-12 * np.abs(self.model.means)).any()
        )

    def meter(self, outputs: Outputs, small_changes: bool = False) -> Meter:
        """The outputs of the intact grid, as a function of the random inputs."""
        return self.flow.meter(outputs, self.model.drives, small_changes)

    def meters(self, outputs: Outputs, small_changes: bool = False) -> StateMeters:
        return StateMeters(self.flow, outputs, self.model.drives, small_changes)


def prepare(study: Study, runtime: Runtime | None = None, files: InputFiles | None = None) -> Setup:
    """A study that must have a single period."""
    if study.periods:
        raise InputError(f"{study.place}: periods: this command takes one period; remove them")
    return prepare_periods(study, runtime, files)[0]


def prepare_periods(
    study: Study, runtime: Runtime | None = None, files: InputFiles | None = None
) -> list[Setup]:
    case, runtime = _case(study), runtime or Runtime.of(None, None)
    files = files or InputFiles()
    if not study.periods:
        with located(study.place):
            return [_setup(study, case, Period(name="", hours=1), runtime, files)]
    hours, setups = sum(period.hours for period in study.periods), []
    for number, period in enumerate(study.periods):
        with located(f"{study.place}: in period {period.name!r}"):
            setup = _setup(study_in(study, period), case, period, runtime, files)
        setups.append(
            replace(
                setup, labels={"period": period.name}, period=number, weight=period.hours / hours
            )
        )
    return setups


def _setup(
    study: Study, case: Network, period: Period, runtime: Runtime, files: InputFiles
) -> Setup:
    topology = analyse_topology(case)
    network = network_in(with_ratings(case, topology, study.ratings), topology, period)
    histories = histories_of(study, files)
    model = uncertainty_model(study, network, topology, histories)
    limits, notes = limit_set(study.limits, study.power_flow.q_limits, network, topology)
    outages = None if study.outages is None else outage_model(study.outages, topology)
    notes = [*histories.notes, *notes]
    warn(notes)
    runtime.progress("Preparing the load flow", 0, None)
    with located(case.name):
        flow = PowerFlow(
            model.mean_network,
            "enforce" if study.power_flow.q_limits == "enforce" else "ignore",
            runtime.threads,
            _equipment=model.mean_equipment,
        )
    if not model.inputs:
        flow = flow.refined(_CERTAIN_TOLERANCE_PU)
    return Setup(
        study, case, model, limits, flow, outages, (*flow.notes, *notes), runtime, histories.all
    )


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=4)


def _case(study: Study) -> Network:
    return study.case if isinstance(study.case, Network) else read_case(case_path(study))
