"""A pandapower net with a plan in place, and with the equipment that its study adds."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from plf_core import Network, Wind
from plf_core.arrays import BoolArray, ComplexArray, FloatArray
from plf_core.errors import listing, warn
from plf_core.formats.cases import pandapower_net
from plf_core.formats.pandapower.changes import net_with_changes
from plf_core.formats.pandapower.equipment_changes import (
    PlantSetting,
    set_plants,
    set_ratings,
    set_zip_shares,
)
from plf_core.formats.pandapower.reader import read_net
from plf_core.network.selection import bus_rows
from plf_core.network.topology import analyse_topology
from plf_core.network.voltage_dependence import zip_parts
from plf_core.powerflow.equipment import Machine
from plf_core.powerflow.preparation.injections import within_q_limits
from plf_core.uncertainty.building.plants import sets_q, sites, wind_machine
from rpp.study.setup import Setup

_SAME_POWER, _SAME_PU = 1e-3, 1e-5  # as a share, and of a voltage


def planned_net(given: Any, setup: Setup, planned: Network, tap_rows: list[int]) -> Any:
    """`setup` is the period's intact grid, without the plan. Warns of all that the net lacks."""
    case, plants = setup.case, list(_plant_settings(setup))
    has_curves = any(plant.q_of_v and plant.rated_mw for plant in plants)
    net, notes = net_with_changes(pandapower_net(given), case, planned, tap_rows, has_curves)
    notes += set_plants(net, case, plants)
    notes += set_zip_shares(net, _zip_shares(setup))
    notes += set_ratings(net, case, setup.flow.network.branches.rating_mva)
    written = read_net(net, case.name).network
    if setup.study.power_flow.q_limits != "ignore":
        written = within_q_limits(written)
    warn([*notes, *_behaviour_notes(setup, written), *_mean_notes(setup, written)])
    return net


def _plant_settings(setup: Setup) -> Iterator[PlantSetting]:
    case, study, topology = setup.case, setup.study, analyse_topology(setup.case)
    at_mean = iter(setup.model.mean_equipment.plants)  # by block, site and cluster
    for block in (*study.wind, *study.pv):
        farms = block if isinstance(block, Wind) else None
        machine, clusters = (wind_machine(farms), farms.clusters) if farms else (None, 1)
        for row, rated_mva, static_row in sites(block, case, topology):
            rated_mw = rated_mva.real
            p_mw = sum(next(at_mean).output_mva.real for _ in range(clusters if rated_mw else 0))
            q_per_mw = rated_mva.imag / rated_mw if rated_mw else 0.0
            if machine and p_mw:
                q_per_mw = _machine_q_per_mw(machine, p_mw / rated_mw)
            yield PlantSetting(
                "wind" if farms else "PV",
                int(case.buses.number[row]),
                rated_mw,
                p_mw,
                static_row,
                block.scale,
                q_per_mw if static_row is None or sets_q(block) else None,
                block.q_of_v,
            )


def _machine_q_per_mw(machine: Machine, p_pu: float) -> float:
    """At 1 p.u. voltage."""
    root = math.sqrt(max(machine.r**2 - (p_pu + machine.g) ** 2, 0))
    return (root - machine.b - machine.x * p_pu**2) / p_pu


def _zip_shares(setup: Setup) -> dict[int, FloatArray]:
    case, topology = setup.case, analyse_topology(setup.case)
    return {
        bus: block.shares
        for block in setup.study.voltage_dependence
        for bus in case.buses.number[bus_rows(case, topology, block.buses)].tolist()
    }


def _behaviour_notes(setup: Setup, written: Network) -> Iterator[str]:
    equipment, case = setup.model.mean_equipment, setup.case
    if rows := sorted({plant.bus_row for plant in equipment.plants if plant.machine}):
        yield (
            f"The induction machines at bus {listing(case.buses.number[rows])} keep the power "
            "factor that they have at 1 p.u. and their mean output."
        )
    if setup.study.balancing.method != "slack":
        yield "The study's [balancing] is not carried over, so the net's slack takes any imbalance."
    if equipment.switched:
        yield (
            f"Generator {listing(np.add(equipment.switched, 1))} holds its voltage in the net "
            "also at 0 MW, where the study has it off."
        )
    following = (_following_mva(each, case) for each in (setup.flow.network, written))
    if (differs := _differs(*following).any(axis=1) & _has_mean_demand(setup, written)).any():
        yield (
            f"At bus {listing(case.buses.number[case.real_buses][differs])}, other power follows "
            "the voltage than in the study. pandapower gives the loads' ZIP shares to all at a bus."
        )


def _mean_notes(setup: Setup, written: Network) -> Iterator[str]:
    case, mean = setup.case, setup.flow.network
    units, scheduled = case.generators, ~setup.flow.topology.slack_generators
    mean_mw, own_mw = (each.p_mw * each.in_service for each in (mean.generators, units))
    found = {
        "the load or static generation at bus": case.buses.number[case.real_buses][
            ~_has_mean_demand(setup, written)
        ],
        "the P of generator": np.flatnonzero(_differs(mean_mw, own_mw) & scheduled) + 1,
        "the set point at bus": np.unique(
            units.bus[np.abs(mean.generators.vm_set_pu - units.vm_set_pu) > _SAME_PU]
        ),
        "the impedance of branch": np.flatnonzero(_differs(mean.branches.x_pu, case.branches.x_pu))
        + 1,
    }
    if parts := [f"{what} {listing(which)}" for what, which in found.items() if which.size]:
        yield (
            "The net keeps its own operating point, so pandapower's voltages are not those of "
            f"the study's mean. That differs in {'; '.join(parts)}."
        )


def _has_mean_demand(setup: Setup, written: Network) -> BoolArray:
    """For each of the net's own buses. A machine's Q, which follows the voltage, is left aside."""
    case, mean = setup.case, setup.flow.network
    mean_mva, by_machine = _demand_mva(mean), np.zeros(len(mean.buses), dtype=bool)
    for plant in setup.model.mean_equipment.plants:
        mean_mva[plant.bus_row] -= plant.output_mva
        by_machine[plant.bus_row] |= plant.machine is not None
    own = case.real_buses
    written_mva = _demand_mva(written)[written.bus_rows(case.buses.number[own])]
    written_mva.imag[by_machine[own]] = mean_mva.imag[own & by_machine]
    return ~_differs(mean_mva[own], written_mva)


def _demand_mva(network: Network) -> ComplexArray:
    return network.buses.p_load_mw + 1j * network.buses.q_load_mvar


def _following_mva(network: Network, case: Network) -> FloatArray:
    """(the case's own buses, 4) parts of their demand that follow the voltage."""
    offset, share = zip_parts(network)
    parts = offset + share * np.tile(_demand_mva(network)[:, None].view(float), 2)
    return parts[network.bus_rows(case.buses.number[case.real_buses])]


def _differs(first: Any, second: Any) -> BoolArray:
    return ~np.isclose(first, second, rtol=_SAME_POWER, atol=1e-9)
