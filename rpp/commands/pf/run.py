"""One load flow of a case, as tables."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from plf_core import Flows, Network, PowerFlow, Status, read_case
from plf_core.errors import located, warn
from plf_core.formats.cases import find_case, is_simbench_code
from plf_core.methods.unit_ranges import notes_of_one_flow
from plf_core.network.names import name_columns
from plf_core.network.tables.main import BusType
from plf_core.network.tables.regulators import Device
from plf_core.network.topology import Topology, unsupplied_buses
from plf_core.powerflow.outputs import QUANTITIES
from plf_core.powerflow.solver import Controls, QLimits
from rpp.commands.pf.result import PfResult
from rpp.commands.registry import Command, csv_files
from rpp.study.input_files import InputFiles

_QUANTITIES = [name for name in QUANTITIES if "_wind_" not in name and "_pv_" not in name]
_LAST = ("q_compensator_mvar", "tap_ratio", "tap_position")  # after version 0.1's columns
_REASONS = {
    Status.CONVERGED: "",
    Status.DIVERGED: "The load flow found no solution at which a grid could run. It may be unable "
    "to carry this load; "
    "check that loads are in MW and impedances in p.u.",
    Status.LIMITS_CYCLE: "Generators keep switching on and off their Q limits, so the grid is at "
    "or beyond voltage collapse. Check the limits, or ignore them.",
    Status.UNSETTLED: "A tap or a bank keeps moving back and forth. Widen its deadband, or keep "
    "the controls fixed.",
}


def pf(
    case: Network | str | os.PathLike[str] | Mapping[str, Any],
    q_limits: QLimits = "enforce",
    controls: Controls = "fixed",
) -> PfResult:
    """Solve a case at its own loads.

    >>> round(pf("ieee30", q_limits="ignore").loss_mw, 3)
    17.557

    Args:
        case: A `Network`, or anything that `plf_core.read_case` takes.
        q_limits: Whether generators "enforce" or "ignore" their reactive limits.
        controls: Whether taps, banks and remote regulation are "fixed" or "automatic".

    Returns:
        The tables of buses, branches and generators.

    Raises:
        InputError: The case cannot be read or solved as it is given.
    """
    network = case if isinstance(case, Network) else read_case(case)
    is_path = not isinstance(case, Network | Mapping)
    with located(case if is_path else network.name):
        flow = PowerFlow(network, q_limits, threads=1, controls=controls)
    flows, topology = flow.solve(quantities=_QUANTITIES), flow.topology
    notes = notes_of_one_flow(network, topology, flows)
    warn(notes)
    is_file = is_path and not is_simbench_code(str(case))
    return PfResult(
        _inputs=InputFiles(others=[find_case(str(case))] if is_file else []),
        case=network,
        q_limits=q_limits,
        controls=controls,
        banks=_bank_table(network, flows),
        regulators=_regulator_table(flow.network, flows),
        converged=bool(flows.converged[0]),
        reason=_REASONS[Status(flows.status[0])],
        load_mw=float(network.load_mva.real.sum()),
        lost_load_mw=float(network.load_mva.real[~topology.live_buses].sum()),
        loss_mw=flows["loss_mw"].item(),
        buses=_bus_table(network, topology, flows),
        branches=_branch_table(network, topology, flows),
        generators=_generator_table(network, topology, flows),
        notes=(*flow.notes, *notes),
        buses_lost=int(unsupplied_buses(network, topology).sum()),
    )


def _columns(flows: Flows, table: str) -> dict[str, Any]:
    names = [name for name in _QUANTITIES if QUANTITIES[name] == table and name not in _LAST]
    return {name: flows[name][0] for name in names}


def _bus_table(network: Network, topology: Topology, flows: Flows) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "bus": network.buses.number,
            **_columns(flows, "bus"),
            "type": [BusType(code).name.lower() for code in topology.bus_type],
            "p_load_mw": network.buses.p_load_mw,
            "q_load_mvar": network.buses.q_load_mvar,
            **name_columns(network, "bus", network.buses.number),
            "p_static_mw": network.static_mva.real,
            "q_static_mvar": network.static_mva.imag,
            "q_compensator_mvar": flows["q_compensator_mvar"][0],
        }
    )


def _branch_table(network: Network, topology: Topology, flows: Flows) -> pd.DataFrame:
    numbers = np.arange(1, len(network.branches) + 1)
    return pd.DataFrame(
        {
            "branch": numbers,
            "from_bus": network.branches.from_bus,
            "to_bus": network.branches.to_bus,
            "in_service": topology.live_branches,
            **_columns(flows, "branch"),
            "loss_mw": flows["p_from_mw"][0] + flows["p_to_mw"][0],
            **name_columns(network, "branch", numbers),
            "circuits": network.branches.circuits,
            "tap_position": flows["tap_position"][0],
            "tap_ratio": flows["tap_ratio"][0],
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
            **name_columns(network, "generator", np.arange(1, len(units) + 1)),
        }
    )


def _bank_table(network: Network, flows: Flows) -> pd.DataFrame:
    numbers = np.arange(1, len(network.banks) + 1)
    return pd.DataFrame(
        {
            "bank": numbers,
            "bus": network.banks.bus,
            "state_before": network.banks.state,
            "state": flows["bank_state"][0],
            **name_columns(network, "bank", numbers),
        }
    )


def _regulator_table(network: Network, flows: Flows) -> pd.DataFrame:
    table = network.regulators
    return pd.DataFrame(
        {
            "kind": [Device(device).kind for device in table.device],
            **{
                name: getattr(table, name)
                for name in ("element", "bus", "vm_set_pu", "deadband_pu", "acts")
            },
            "vm_pu": flows.vm_pu[0, network.bus_rows(table.bus)],
        }
    )


_FILES = csv_files("buses branches generators banks regulators")
COMMAND = Command(pf, _FILES, {"q_limits": str, "controls": str}, "case")
