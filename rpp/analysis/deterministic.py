"""One load flow of a case, as tables."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from plf_core import Flows, Network, PowerFlow, Status, read_case
from plf_core.errors import located
from plf_core.formats.text import find_file
from plf_core.network.bundled import bundled_cases
from plf_core.network.tables import BusType
from plf_core.network.topology import Topology, unsupplied_buses
from plf_core.powerflow.outputs import QUANTITIES
from plf_core.powerflow.solver import QLimits
from rpp.records.recipe import Recipe
from rpp.report.files import Result
from rpp.report.pf_summary import pf_summary
from rpp.report.summary import Summary
from rpp.study.input_files import InputFiles
from rpp.study.setup import warn
from rpp.verification.unit_ranges import notes_of_one_flow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUANTITIES = [name for name in QUANTITIES if "_wind_" not in name and "_pv_" not in name]
_REASONS = {
    Status.CONVERGED: "",
    Status.DIVERGED: "The load flow found no solution at which a grid could run. It may be unable "
    "to carry this load; "
    "check that loads are in MW and impedances in p.u.",
    Status.LIMITS_CYCLE: "Generators keep switching on and off their Q limits, so the grid is at "
    "or beyond voltage collapse. Check the limits, or ignore them.",
}


@dataclass(frozen=True, eq=False, repr=False)
class PfResult(Result):
    """Tables in the case's row order. Results are NaN if the load flow has no solution."""

    case: Network
    q_limits: str
    converged: bool
    reason: str
    load_mw: float
    lost_load_mw: float
    loss_mw: float
    buses: pd.DataFrame
    branches: pd.DataFrame
    generators: pd.DataFrame
    notes: tuple[str, ...]
    buses_lost: int = 0

    @property
    def succeeded(self) -> bool:
        return self.converged

    def _record(self) -> dict[str, Any]:
        names = (
            "q_limits",
            "converged",
            "reason",
            "load_mw",
            "lost_load_mw",
            "buses_lost",
            "loss_mw",
        )
        return {"command": "pf", "case": self.case.name, **{n: getattr(self, n) for n in names}}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"buses": self.buses, "branches": self.branches, "generators": self.generators}

    def _recipe(self) -> Recipe:
        return Recipe("pf", {"q_limits": self.q_limits}, [(None, self.case)])

    def _summary(self) -> Summary:
        return pf_summary(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.report.plots import voltage_profile

        return (
            {"Bus voltages": voltage_profile(self.buses[self.case.real_buses])}
            if self.converged
            else {}
        )


def pf(
    case: Network | str | os.PathLike[str] | Mapping[str, Any], q_limits: QLimits = "enforce"
) -> PfResult:
    """Solve a case at its own loads.

    >>> round(pf("ieee30", q_limits="ignore").loss_mw, 3)
    17.557
    """
    network = case if isinstance(case, Network) else read_case(case)
    with located(network.name if isinstance(case, Network | Mapping) else case):
        flow = PowerFlow(network, q_limits, threads=1)
    flows, topology = flow.solve(quantities=_QUANTITIES), flow.topology
    notes = notes_of_one_flow(network, topology, flows)
    warn(notes)
    is_path = not isinstance(case, Network | Mapping)
    return PfResult(
        _inputs=InputFiles(
            others=[find_file(str(case), bundled_cases(), "case")] if is_path else []
        ),
        case=network,
        q_limits=q_limits,
        converged=bool(flows.converged[0]),
        reason=_REASONS[Status(flows.status[0])],
        load_mw=float(network.buses.p_load_mw.sum()),
        lost_load_mw=float(network.buses.p_load_mw[~topology.live_buses].sum()),
        loss_mw=flows["loss_mw"].item(),
        buses=_bus_table(network, topology, flows),
        branches=_branch_table(network, topology, flows),
        generators=_generator_table(network, topology, flows),
        notes=(*flow.notes, *notes),
        buses_lost=int(unsupplied_buses(network, topology).sum()),
    )


def _columns(flows: Flows, table: str) -> dict[str, Any]:
    return {name: flows[name][0] for name in _QUANTITIES if QUANTITIES[name] == table}


def _bus_table(network: Network, topology: Topology, flows: Flows) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "bus": network.buses.number,
            **_columns(flows, "bus"),
            "type": [BusType(code).name.lower() for code in topology.bus_type],
            "p_load_mw": network.buses.p_load_mw,
            "q_load_mvar": network.buses.q_load_mvar,
        }
    )
    cells = network.annex.get("bus_name")
    names = [cell for row in cells for cell in row] if isinstance(cells, tuple) else []
    if len(names) == len(table):
        table["name"] = [name if isinstance(name, str) else "" for name in names]
    return table


def _branch_table(network: Network, topology: Topology, flows: Flows) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "branch": np.arange(1, len(network.branches) + 1),
            "from_bus": network.branches.from_bus,
            "to_bus": network.branches.to_bus,
            "in_service": topology.live_branches,
            **_columns(flows, "branch"),
            "loss_mw": flows["p_from_mw"][0] + flows["p_to_mw"][0],
        }
    )


def _generator_table(network: Network, topology: Topology, flows: Flows) -> pd.DataFrame:
    units = network.generators
    return pd.DataFrame(
        {
            "generator": np.arange(1, len(units) + 1),
            "bus": units.bus,
            "in_service": topology.live_generators,
            **_columns(flows, "generator"),
            "q_min_mvar": units.q_min_mvar,
            "q_max_mvar": units.q_max_mvar,
            "vm_set_pu": units.vm_set_pu,
        }
    )
