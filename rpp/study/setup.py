"""A study made ready to run."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from plf_core import ModelWarning, Network, PowerFlow, read_case
from plf_core.errors import located
from plf_core.formats.text import find_file
from plf_core.network.bundled import bundled_cases
from plf_core.network.topology import analyse_topology
from plf_core.parallel import thread_count
from plf_core.powerflow.meter import Meter
from plf_core.powerflow.outputs import Outputs
from plf_core.uncertainty.model import UncertaintyModel
from rpp.progress import Progress, silent
from rpp.study.inputs import uncertainty_model
from rpp.study.limits import LimitSet, limit_set
from rpp.study.schema import Study


@dataclass(frozen=True, eq=False)
class Setup:
    """`case` is the user's grid as given. `flow` solves it around the study's mean loads."""

    study: Study
    case: Network
    model: UncertaintyModel
    limits: LimitSet
    flow: PowerFlow
    notes: tuple[str, ...]
    threads: int
    progress: Progress

    def meter(
        self, outputs: Outputs, flow: PowerFlow | None = None, small_changes: bool = False
    ) -> Meter:
        """The outputs as a function of the random inputs, by default with no plan."""
        return (flow or self.flow).meter(outputs, self.model.drives, small_changes)


def prepare(study: Study, threads: int | None = None, progress: Progress | None = None) -> Setup:
    count, progress = thread_count(threads), progress or silent
    case = _case(study)
    with located(study.place):
        topology = analyse_topology(case)
        model = uncertainty_model(study, case, topology)
        limits, notes = limit_set(study, case, topology)
    warn(notes)
    progress("Preparing the load flow", 0, None)
    enforce = study.power_flow.q_limits == "enforce"
    with located(case.name):
        flow = PowerFlow(
            model.mean_network,
            "enforce" if enforce else "ignore",
            count,
            _equipment=model.mean_equipment,
        )
    return Setup(study, case, model, limits, flow, (*topology.notes, *notes), count, progress)


def warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=4)


def _case(study: Study) -> Network:
    if isinstance(study.case, Network):
        return study.case
    with located(f"{study.place}: case"):
        folder = study.file.parent if study.file else Path()
        path = find_file(study.case, bundled_cases(), "case", folder)
    return read_case(path)
