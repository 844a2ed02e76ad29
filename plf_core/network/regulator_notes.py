"""Regulators that are held fixed, and those that work against each other."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import listing
from plf_core.network.model import Network
from plf_core.network.regulator_groups import Group, groups_of
from plf_core.network.tables.regulators import Device

SWITCH = 'controls = "automatic" (in a study, under [power_flow]; or --controls automatic)'
_SAME_PU = 1e-6


class Fight(NamedTuple):
    rows: IntArray  # in the table of regulators
    words: str


def held_notes(network: Network, live_branches: BoolArray) -> list[str]:
    held = network.regulators.select(~network.regulators.acts) if len(network.regulators) else None
    if not held:
        return []
    taps, banks, units = (
        held.rows_of(each) for each in (Device.TAP, Device.BANK, Device.GENERATOR)
    )
    own, regulated = (
        network.node_rows[network.bus_rows(buses)]
        for buses in (network.generators.bus[units], held.bus[held.device == Device.GENERATOR])
    )
    taps = taps[live_branches[taps]]
    units = units[network.generators.in_service[units] & (own != regulated)]
    parts = [
        f"the taps of branch {listing(taps + 1)} stay as they are set" * bool(taps.size),
        f"the banks at bus {listing(np.unique(network.banks.bus[banks]))} stay at "
        f"{np.abs(network.banks.bs_mvar[banks]).sum():.4g} Mvar" * bool(banks.size),
        f"generator {listing(units + 1)} holds its own voltage, and not another bus's"
        * bool(units.size),
    ]
    found = "; ".join(filter(None, parts))
    return [f"Automatic controls are held fixed: {found}. They act with {SWITCH}."] * bool(found)


def fights(network: Network, vm_set_pu: FloatArray, held: BoolArray) -> Iterator[Fight]:
    """Pairs that no one voltage satisfies. `held` buses have generators of their own."""
    groups = groups_of(network)
    remote = {
        int(node)
        for group in groups
        if group.device == Device.GENERATOR
        for node in (
            group.node,
            *network.node_rows[network.bus_rows(network.generators.bus[group.elements])],
        )
    }
    bands: dict[int, list[tuple[IntArray, str, float, float]]] = {}
    for group in groups:
        below_pu, above_pu = group.standby_pu or (0, 0)
        half_pu = (group.deadband_pu + below_pu + above_pu) / 2
        middle_pu = group.vm_set_pu + (above_pu - below_pu) / 2
        if group.device == Device.COMPENSATOR:
            if not network.compensators.rating_mvar[group.elements[0]]:
                continue
            half_pu += network.compensators.slope_pu[group.elements[0]]
        if group.node not in bands and held[group.node] and group.node not in remote:
            bands[group.node] = [(group.rows[:0], "the generator there", vm_set_pu[group.node], 0)]
        bands.setdefault(group.node, []).append((group.rows, str(group), middle_pu, half_pu))
    for node, at_node in bands.items():
        for first, second in combinations(at_node, 2):
            if abs(first[2] - second[2]) > first[3] + second[3] + _SAME_PU:
                aims = (
                    f"{who} wants {pu:g}" + f" ± {half:.2g}" * bool(half)
                    for _, who, pu, half in (first, second)
                )
                yield Fight(
                    np.r_[first[0], second[0]],
                    f"two controls fight over bus {network.buses.number[node]}: "
                    + ", and ".join(aims)
                    + " p.u.",
                )


def fight_notes(network: Network, vm_set_pu: FloatArray, held: BoolArray) -> list[str]:
    if not (found := list(fights(network, vm_set_pu, held))):
        return []
    others = f" {len(found) - 1} more pairs do likewise." * (len(found) > 1)
    return [f"T{found[0].words[1:]} One of them runs to its end.{others}"]


def plant_notes(
    network: Network, regulating: BoolArray, vm_set_pu: FloatArray, island: IntArray
) -> Iterator[str]:
    """On generators and compensators that regulate one bus, but not as the grid's data say."""
    groups, table, numbers = groups_of(network), network.regulators, network.buses.number
    if not groups:
        return
    node = network.node_rows[network.bus_rows(network.generators.bus)]
    aim, wanted_pu = node.copy(), vm_set_pu[node]
    for group in (each for each in groups if each.device == Device.GENERATOR):
        aim[group.elements], wanted_pu[group.elements] = group.node, table.vm_set_pu[group.rows]
    if (away := np.flatnonzero(regulating & (island[aim] != island[node]))).size:
        yield (
            f"Generator {listing(away + 1)} has no link to the bus that it regulates, and holds "
            "its own voltage."
        )
    pairs = np.unique([node[regulating], aim[regulating]], axis=1)
    if (torn := np.unique(pairs[0, 1:][np.diff(pairs[0]) == 0])).size:
        yield (
            f"The generators at bus {listing(numbers[torn])} regulate different buses. Those of "
            "one bus act as one, so all follow one of the remote controls."
        )
    for group in groups:
        sharing = regulating & (aim == group.node)
        if group.device == Device.GENERATOR:
            if (np.abs(wanted_pu[sharing] - group.vm_set_pu) > _SAME_PU).any():
                yield (
                    f"The generators that regulate bus {group.bus} differ in set point; "
                    f"{group.vm_set_pu:g} p.u. holds."
                )
        elif _has_no_droop(network, group):
            others = [each for each in groups if each is not group and each.node == group.node]
            if sharing.any() or any(_has_no_droop(network, each) for each in others):
                yield (
                    f"A compensator with no slope regulates bus {group.bus} beside another "
                    "source, so the split of their Q is not defined. Give it a slope."
                )


def _has_no_droop(network: Network, group: Group) -> bool:
    if group.device != Device.COMPENSATOR or group.deadband_pu or group.standby_pu:
        return False
    table, row = network.compensators, group.elements[0]
    return bool(table.rating_mvar[row] and not table.slope_pu[row])
