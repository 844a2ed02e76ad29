"""The regulators that act as one, and the states that their taps and banks can take."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import listing
from plf_core.network.model import TAP_RANGE, Network
from plf_core.network.tables.regulators import Device, Side

_USUAL_POSITIONS = 33  # for a range with no step


@dataclass(frozen=True, eq=False)
class Group:
    """`rows` are in the table of regulators, and `elements` are 0-based in the device's own."""

    device: Device
    rows: IntArray
    elements: IntArray
    bus: int
    node: int
    vm_set_pu: float
    deadband_pu: float
    continuous: bool
    standby_pu: tuple[float, float] | None = None  # how far below and above its band it waits

    @property
    def play_pu(self) -> float:
        """How far apart the voltages can lie at which it may rest in one scenario."""
        return self.deadband_pu if self.standby_pu is None else max(self.standby_pu)

    @property
    def is_stepped(self) -> bool:
        return self.device >= Device.TAP and not self.continuous

    def __str__(self) -> str:
        return (
            "the tap of " * (self.device == Device.TAP)
            + f"{self.device.kind} {listing(self.elements + 1)}"
        )


def groups_of(network: Network, rows: IntArray | None = None) -> list[Group]:
    """Of these rows, or else of those that act; by device, and then by node.

    All generators that regulate one node are a group, and so are taps with the same band there.
    """
    table, members = network.regulators, dict[Hashable, list[int]]()
    rows = np.flatnonzero(table.acts) if rows is None else rows
    if not rows.size:
        return []
    nodes = network.node_rows[network.bus_rows(table.bus)]
    for row in rows.tolist():
        key: Hashable = ("row", row)
        if table.device[row] == Device.GENERATOR:
            key = nodes[row]
        elif table.group[row]:
            key = ("group", table.device[row], table.group[row])
        elif table.device[row] == Device.TAP:
            key = (nodes[row], table.vm_set_pu[row], table.deadband_pu[row], table.continuous[row])
        members.setdefault(key, []).append(row)
    groups = [
        Group(
            Device(table.device[own[-1]]),
            np.array(own),
            table.element[own] - 1,
            int(table.bus[own[-1]]),
            int(nodes[own[-1]]),
            float(table.vm_set_pu[own[-1]]),
            float(table.deadband_pu[own[-1]]),
            bool(table.continuous[own[-1]]),
            (table.standby_below_pu[own[-1]], table.standby_above_pu[own[-1]])
            if table.standby[own[-1]]
            else None,
        )
        for own in members.values()
    ]
    return sorted(groups, key=lambda group: (group.device, group.node))


class States(NamedTuple):
    """(states, elements) ratios or Gs + j Bs, from the lowest voltage to the highest."""

    values: np.ndarray
    present: int


def tap_ratios(network: Network, row: int) -> FloatArray:
    """Rising, and empty if the case gives no range."""
    if (given := network.annex.ranges(TAP_RANGE).get(row + 1)) is not None:
        low, high, step = given
        if not step:
            return np.linspace(low, high, _USUAL_POSITIONS)
        return low + step * np.arange(int((high - low) / step + 1e-6) + 1)
    changer = network.tap_positions.changers.get(row)
    return np.zeros(0) if changer is None else changer.ratios


def tap_states(network: Network, group: Group, rows: IntArray) -> States:
    each = []
    for row, raises in zip(rows.tolist(), _raises_with_ratio(network, group, rows), strict=True):
        ratios = tap_ratios(network, row)
        levels, present = _with_present(ratios, network.branches.tap_ratio[row])
        each.append((levels, present) if raises else (levels[::-1], levels.size - 1 - present))
    return _together(each)


def bank_states(network: Network, rows: IntArray) -> tuple[States, FloatArray]:
    """And what the file calls each of them."""
    banks, states, each, numbers = network.banks, network.bank_states, [], []
    for row in rows.tolist():
        own = np.flatnonzero(states.bank == row + 1)
        own = own[np.unique(states.bs_mvar[own], return_index=True)[1]]
        levels, present = _with_present(states.bs_mvar[own], banks.bs_mvar[row])
        known = own[np.searchsorted(states.bs_mvar[own], np.delete(levels, present))]
        gs_mw, number = (
            np.insert(getattr(states, name)[known], present, getattr(banks, name)[row])
            for name in ("gs_mw", "state")
        )
        each.append((gs_mw + 1j * levels, present))
        numbers.append((number, present))
    return _together(each), _together(numbers).values


def _with_present(levels: FloatArray, present: float) -> tuple[FloatArray, int]:
    """A present setting between two steps is a state too."""
    others = levels[
        np.abs(levels - present) > 1e-5 * max(abs(present), np.ptp(np.r_[levels, present]))
    ]
    place = int(np.searchsorted(others, present))
    return np.insert(others, place, present), place


def _together(each: list[tuple[np.ndarray, int]]) -> States:
    """All take the same number of steps from where they are, as far as each can."""
    below = max(present for _, present in each)
    steps = np.arange(-below, max(levels.size - present for levels, present in each))
    columns = [levels[(present + steps).clip(0, levels.size - 1)] for levels, present in each]
    return States(np.column_stack(columns), below)


def _raises_with_ratio(network: Network, group: Group, rows: IntArray) -> list[bool]:
    """A higher ratio raises the voltages at the from end, and lowers those beyond the to end."""
    branches = network.branches
    ends = network.node_rows[network.bus_rows([branches.from_bus, branches.to_bus])]
    stated = dict(zip(group.elements.tolist(), network.regulators.side[group.rows], strict=True))
    sides = np.select(
        list(ends[:, rows] == group.node), [Side.FROM, Side.TO], [stated[row] for row in rows]
    )
    if (sides != Side.NEARER).all():
        return (sides == Side.FROM).tolist()
    # Every other branch counts, also one that is out, since an outage rewires no relay.
    others = ~np.isin(np.arange(len(branches)), group.elements)
    pairs, first = np.unique(ends[:, others], axis=1, return_index=True)
    lengths = np.hypot(branches.r_pu, branches.x_pu)[others][first] + 1e-9
    graph = coo_array((lengths, pairs.astype(np.int32)), shape=(len(network.buses),) * 2)
    distance = dijkstra(graph, directed=False, indices=group.node)
    from_is_nearer = distance[ends[0, rows]] < distance[ends[1, rows]]
    return np.where(sides == Side.NEARER, from_is_nearer, sides == Side.FROM).tolist()
