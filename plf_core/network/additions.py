"""A grid with further banks, compensators and regulators."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.network.model import Annex, Network
from plf_core.network.tables.elements import Banks, BankStates
from plf_core.network.tables.main import Table
from plf_core.network.tables.regulators import Compensators, Device, Regulators


def with_bank(
    network: Network, bus: int, levels_mvar: FloatArray, state: int = 0, name: str = ""
) -> Network:
    """Its states count through these levels."""
    one, count = np.ones(1), levels_mvar.size
    bank = Banks(np.array([bus]), state * one, 0 * one, levels_mvar[state] * one)
    number = np.full(count, len(network.banks) + 1)
    states = BankStates(number, np.arange(count, dtype=float), np.zeros(count), levels_mvar)
    bs_mvar = network.buses.bs_mvar + network.bus_totals(bank.bus, bank.bs_mvar)
    return replace(
        network,
        buses=network.buses.changed(bs_mvar=bs_mvar),
        banks=network.banks.joined(bank),
        bank_states=network.bank_states.joined(states),
        annex=_with_names(network, network.banks, [name]),
    )


def with_compensators(
    network: Network,
    added: Compensators,
    vm_set_pu: FloatArray,
    deadband_pu: FloatArray,
    name: str = "",
) -> Network:
    """Each regulates its own bus."""
    count = len(added)
    regulators = Regulators(
        np.full(count, Device.COMPENSATOR),
        len(network.compensators) + 1 + np.arange(count),
        added.bus,
        vm_set_pu,
        deadband_pu,
        acts=np.ones(count, dtype=bool),
    )
    return replace(
        network,
        compensators=network.compensators.joined(added),
        regulators=network.regulators.joined(regulators),
        annex=_with_names(network, network.compensators, [name] * count),
    )


def _with_names(network: Network, table: Table, names: Sequence[str]) -> Annex:
    fields = dict(network.annex)
    for ending, added in (("name", names), ("key", [""] * len(names))):
        known = network.annex.texts(f"{table.label}_{ending}") or [""] * len(table)
        if any(texts := [*known, *added]):
            fields[f"{table.label}_{ending}"] = tuple((text,) for text in texts)
    return Annex(fields)
