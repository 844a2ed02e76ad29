"""What the banks at one bus can give together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Self

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import InputError
from plf_core.network.model import Network
from plf_core.network.tables.regulators import Device

_MOST_COMBINATIONS, _MOST_STEPS = 1_000_000, 1000


@dataclass(frozen=True, eq=False)
class BusBanks:
    """One entry for each distinct total, rising. `states` are (totals, banks) rows of that table.

    A total includes the bus's fixed shunts.
    """

    bus_row: int
    banks: IntArray
    bs_mvar: FloatArray
    states: IntArray
    continuous: bool
    has_losses: bool

    @classmethod
    def at(cls, network: Network, bus_row: int) -> Self:
        """Of equal totals it keeps the least Mvar switched in, and then the fewest steps moved."""
        banks, states, number = network.banks, network.bank_states, network.buses.number[bus_row]
        rows = np.flatnonzero((banks.bus == number) & settable_banks(network))
        total = np.array([network.buses.bs_mvar[bus_row] - banks.bs_mvar[rows].sum()])
        size, moves, chosen = np.zeros(1), np.zeros(1), np.zeros((1, 0), dtype=int)
        for bank in rows.tolist():
            own = np.flatnonzero(states.bank == bank + 1)
            if total.size * own.size > _MOST_COMBINATIONS:
                raise InputError(
                    f"the banks at bus {number} have over a million combinations; "
                    "give min_mvar, max_mvar and step_mvar"
                )
            earlier, state = np.repeat(np.arange(total.size), own.size), np.tile(own, total.size)
            total = (total[earlier] + states.bs_mvar[state]).round(12)
            size = (size[earlier] + np.abs(states.bs_mvar[state])).round(9)
            moves = moves[earlier] + np.abs(states.state[state] - banks.state[bank])
            order = np.lexsort([moves, size, total.round(9)])
            best = order[np.unique(total[order].round(9), return_index=True)[1]]
            total, size, moves = total[best], size[best], moves[best]
            chosen = np.c_[chosen[earlier[best]], state[best]]
        has_losses = bool(np.ptp(states.gs_mw[chosen].sum(axis=1)))
        return cls(bus_row, rows, total, chosen, bool(banks.continuous[rows].all()), has_losses)

    def nearest(self, bs_mvar: float) -> int:
        return int(np.abs(self.bs_mvar - bs_mvar).argmin())


def settable_banks(network: Network) -> BoolArray:
    """Those that have states, and no relay that acts."""
    rows = np.arange(len(network.banks))
    automatic = np.isin(rows, network.regulators.acting_rows(Device.BANK))
    return np.isin(rows + 1, network.bank_states.bank) & ~automatic


def block_totals(blocks: Sequence[tuple[int, float]], any_order: bool) -> list[float]:
    """Rising, for blocks of (steps, Mvar each). In order, capacitors and reactors never mix."""
    if not all(0 <= count <= _MOST_STEPS for count, _ in blocks):
        raise InputError(f"a block's number of steps must be from 0 to {_MOST_STEPS}; correct it")
    steps, totals = [mvar for count, mvar in blocks for _ in range(count)], {0.0}
    if not any_order:
        for sign in (1, -1):
            totals |= {round(t, 9) for t in accumulate(mvar for mvar in steps if mvar * sign > 0)}
        return sorted(totals)
    for mvar in steps:
        totals |= {round(total + mvar, 9) for total in totals}
        if len(totals) > _MOST_COMBINATIONS // 10:
            raise InputError("its blocks have over 100,000 combinations; switch them in order")
    return sorted(totals)


def with_banks_at(network: Network, totals: Iterable[tuple[BusBanks, float]]) -> Network:
    """A copy whose banks stand as near to these totals as they can."""
    banks, states, buses = network.banks, network.bank_states, network.buses
    columns = {name: getattr(banks, name).copy() for name in ("state", "gs_mw", "bs_mvar")}
    for at_bus, total_mvar in totals:
        for name, values in columns.items():
            by_total = getattr(states, name)[at_bus.states]
            values[at_bus.banks] = (
                [np.interp(total_mvar, at_bus.bs_mvar, each) for each in by_total.T]
                if at_bus.continuous
                else by_total[at_bus.nearest(total_mvar)]
            )
    shunts = {
        name: getattr(buses, name)
        + network.bus_totals(banks.bus, columns[name] - getattr(banks, name))
        for name in ("gs_mw", "bs_mvar")
    }
    return replace(network, banks=banks.changed(**columns), buses=buses.changed(**shunts))
