"""Puts a user's banks, compensators and regulators into the grid."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from plf_core.arrays import IntArray
from plf_core.controls.blocks import Bank, Compensator, ControlBlock, Regulator
from plf_core.errors import InputError, listing, located
from plf_core.network.additions import with_bank, with_compensators
from plf_core.network.model import TAP_RANGE, Annex, Network
from plf_core.network.regulator_groups import tap_ratios
from plf_core.network.regulator_notes import fights
from plf_core.network.selection import bank_rows, branch_rows, bus_rows, generator_rows
from plf_core.network.tables.main import BusType
from plf_core.network.tables.regulators import (
    USUAL_DEADBAND_STEPS,
    Compensators,
    Device,
    Regulators,
    Side,
)
from plf_core.network.topology import Topology, analyse_topology
from plf_core.powerflow.solver import with_controls_as


def with_control_blocks(network: Network, blocks: Iterable[object], controls: str) -> Network:
    """Other kinds of block are passed over."""
    given = [each for each in blocks if isinstance(each, ControlBlock)]
    if not given:
        return with_controls_as(network, controls)
    topology, first_group = analyse_topology(network), network.regulators.group.max(initial=0) + 1
    own_compensators = len(network.compensators)
    for number, bank in enumerate((each for each in given if isinstance(each, Bank)), 1):
        with located(f"banks[{number}]"):
            levels_mvar = (bank.step_mvar * np.arange(bank.steps + 1)).astype(float)
            network = with_bank(
                network, _bus(network, topology, bank.bus), levels_mvar, bank.state, bank.name
            )
    for number, device in enumerate((each for each in given if isinstance(each, Compensator)), 1):
        with located(f"compensators[{number}]"):
            network = _with_compensator(network, topology, device)
    for number, block in enumerate((each for each in given if isinstance(each, Regulator)), 1):
        with located(f"regulators[{number}]"):
            network = _with_regulator(network, topology, block, first_group + number)
    network = with_controls_as(network, controls)
    table = network.regulators
    is_new = (table.group > first_group) | (
        (table.device == Device.COMPENSATOR) & (table.element > own_compensators)
    )
    for fight in fights(network, topology.vm_set_pu, topology.regulated_buses):
        if is_new[fight.rows].any():
            raise InputError(f"{fight.words} Give them bands that overlap, or remove one")
    return network


def with_slacks_on_their_own(network: Network, topology: Topology) -> tuple[Network, list[str]]:
    """For a study that gives the slack's voltage: no generator's remote control may move that."""
    table = network.regulators
    rows = np.flatnonzero(table.acts & (table.device == Device.GENERATOR))
    own, regulated = topology.generator_rows[table.element[rows] - 1], table.bus[rows]
    ends = np.array([own, network.bus_rows(regulated)])
    if not (rows := rows[(topology.bus_type[ends] == BusType.REFERENCE).any(axis=0)]).size:
        return network, []
    note = (
        f"slack_voltage sets the slack's own bus, so generator {listing(table.element[rows])} "
        "holds its own voltage, and not another bus's."
    )
    kept = table.select(~np.isin(np.arange(len(table)), rows))
    return replace(network, regulators=kept), [note]


def _bus(network: Network, topology: Topology, label: int | str) -> int:
    with located("bus"):
        return int(network.buses.number[bus_rows(network, topology, (label,))[0]])


def _with_compensator(network: Network, topology: Topology, block: Compensator) -> Network:
    least_mvar = -block.max_mvar if block.min_mvar is None else block.min_mvar
    rating_mvar = max(abs(least_mvar), abs(block.max_mvar))
    added = Compensators.of_rows(
        [
            {
                "bus": _bus(network, topology, block.bus),
                "is_statcom": block.kind == "statcom",
                "rating_mvar": rating_mvar,
                "slope_pu": block.slope_pu,
                "least_share": least_mvar / rating_mvar,
                "most_share": block.max_mvar / rating_mvar,
            }
        ]
    )
    return with_compensators(network, added, np.array([block.vm_set_pu]), np.zeros(1))


def _elements(network: Network, topology: Topology, block: Regulator) -> tuple[Device, IntArray]:
    if block.banks:
        return Device.BANK, bank_rows(network, topology, block.banks)
    if block.generators:
        rows = generator_rows(network, topology, block.generators)
        if (unable := rows[~topology.regulating_generators[rows]]).size:
            raise InputError(f"generator {unable[0] + 1} holds no voltage; leave it out")
        return Device.GENERATOR, rows
    rows = branch_rows(network, topology, block.branches)
    if (lines := rows[~network.branches.is_transformer[rows]]).size:
        raise InputError(f"branch {lines[0] + 1} is not a transformer; leave it out")
    # A three-winding transformer's name stands for its windings that have a changer.
    tapped, groups = (
        np.isin(rows, list(network.tap_positions.changers)),
        network.branches.group[rows],
    )
    return Device.TAP, rows[tapped | ~np.isin(groups, groups[tapped & (groups != 0)])]


def _with_regulator(network: Network, topology: Topology, block: Regulator, group: int) -> Network:
    device, rows = _elements(network, topology, block)
    table = network.regulators
    replaced = (table.device == device) & np.isin(table.element - 1, rows)
    old, network = table.select(replaced), replace(network, regulators=table.select(~replaced))
    if not block.enabled:
        return network
    if block.step:
        for row in rows.tolist():
            ratio = network.branches.tap_ratio[row]
            if not (block.min or 0) - 1e-6 <= ratio <= (block.max or 0) + 1e-6:
                raise InputError(
                    f"branch {row + 1} stands at {ratio:.5g}, which is outside min and max; "
                    "widen them, or move the tap in the case"
                )
        ranges = network.annex.ranges(TAP_RANGE) | dict.fromkeys(
            (rows + 1).tolist(), (block.min, block.max, block.step)
        )
        matrix = np.array([[branch, *given] for branch, given in ranges.items()], dtype=float)
        network = replace(network, annex=Annex({**network.annex, TAP_RANGE: matrix}))
    keys = {
        name: getattr(old, name)[0]
        for name in ("bus", "vm_set_pu", "deadband_pu", "continuous")
        if len(old)
    }
    keys |= {
        name: value
        for name in ("vm_set_pu", "deadband_pu")
        if (value := getattr(block, name)) is not None
    }
    if block.bus is not None:
        keys["bus"] = _bus(network, topology, block.bus)
    if device == Device.BANK:
        keys.setdefault("bus", network.banks.bus[rows[0]])
    elif device == Device.GENERATOR:
        keys["deadband_pu"] = 0
        if "bus" in keys and topology.bus_type[network.bus_rows(keys["bus"])] == BusType.REFERENCE:
            raise InputError(f"a slack holds bus {keys['bus']} by itself; give another bus")
    elif not keys.get("continuous"):
        step = _largest_step(network, rows)
        if keys.setdefault("deadband_pu", USUAL_DEADBAND_STEPS * step) < step:
            raise InputError(
                f"deadband_pu is {keys['deadband_pu']:g}, which is narrower than one step of "
                f"{step:.3g}, so the tap could never settle; "
                f"give {USUAL_DEADBAND_STEPS * step:.3g} or so"
            )
    if missing := [name for name in ("bus", "vm_set_pu", "deadband_pu") if name not in keys]:
        raise InputError(f"{missing[0]} is missing, and the case gives none; add it")
    sides = dict(np.c_[old.element - 1, old.side][old.bus == keys["bus"]].tolist())
    keys |= {"device": device, "group": group}
    added = Regulators.of_rows(
        [
            {"element": row + 1, "share": share, "side": sides.get(row, Side.NEARER), **keys}
            for row, share in zip(rows.tolist(), block.shares or np.ones(rows.size), strict=True)
        ]
    )
    return replace(network, regulators=network.regulators.joined(added))


def _largest_step(network: Network, rows: IntArray) -> float:
    """As a share of the middle ratio."""
    steps = []
    for row in rows.tolist():
        if (ratios := tap_ratios(network, row)).size < 2:
            raise InputError(
                f"the case gives branch {row + 1} no tap range; give min, max and step"
            )
        steps.append(np.diff(ratios).max() / np.median(ratios))
    return round(float(max(steps)), 9)
