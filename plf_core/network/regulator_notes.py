"""Regulators that are held fixed, and those that work against each other."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import listing
from plf_core.network.model import Network
from plf_core.network.regulator_groups import groups_of
from plf_core.network.regulators import Device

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
    taps, units = taps[live_branches[taps]], units[network.generators.in_service[units]]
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
        half_pu = group.deadband_pu / 2
        if group.device == Device.COMPENSATOR:
            if not network.compensators.rating_mvar[group.elements[0]]:
                continue
            half_pu += network.compensators.slope_pu[group.elements[0]]
        if group.node not in bands and held[group.node] and group.node not in remote:
            bands[group.node] = [(group.rows[:0], "the generator there", vm_set_pu[group.node], 0)]
        bands.setdefault(group.node, []).append((group.rows, str(group), group.vm_set_pu, half_pu))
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
