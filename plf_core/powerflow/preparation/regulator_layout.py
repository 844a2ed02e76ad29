"""The regulators of one state of the grid, in the kernel's terms."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray, IntArray
from plf_core.network.model import Network
from plf_core.network.regulator_groups import Group, bank_states, tap_states
from plf_core.network.tables.regulators import Device
from plf_core.network.topology import Topology
from plf_core.powerflow.kernel import regulator_arrays as at
from plf_core.powerflow.kernel.layout import Pattern
from plf_core.powerflow.kernel.regulator_arrays import Regulators
from plf_core.powerflow.preparation.ordering import admittance_entries, positions
from plf_core.powerflow.preparation.regulator_wiring import (
    Wired,
    affected_branches,
    free_generators,
)
from plf_core.powerflow.tap_inputs import admittances_at

FROM_FILE, FROM_BELOW, FROM_ABOVE = 0, -1, 1
_FEWEST_EVEN_STEPS = 64  # the admittances between two of them are interpolated


class Approach(NamedTuple):
    """From which `side` regulators enter their deadbands, and for each group whether its steps
    count as `continuous`. Such a one stops its `insets_pu` inside the band.
    """

    side: int = FROM_FILE
    continuous: tuple[bool, ...] = ()
    insets_pu: tuple[float, ...] = ()


class _Range(NamedTuple):
    """Of a setting. One unit of it is `unit` of a ratio, or of a power in p.u."""

    least: float
    present: float
    most: float
    unit: float = 1.0
    size: float = 1.0
    slope: float = 0.0
    by_current: bool = False


def _band(group: Group, side: int) -> tuple[float, float, tuple[float, float]]:
    """Its middle and half width, and how far beyond its edges a compensator on standby waits.

    Whether that has been started depends on the past. So its lowest voltages are those of one that
    holds the lower threshold, and its highest ones those of one that holds the upper.
    """
    half_pu, waits_pu = group.deadband_pu / 2, group.standby_pu or (0.0, 0.0)
    if side == FROM_FILE:
        return group.vm_set_pu, half_pu, waits_pu
    wider_pu = waits_pu[side == FROM_ABOVE] / 2
    return group.vm_set_pu + side * wider_pu, half_pu + wider_pu, (0.0, 0.0)


class RegulatorLayout:
    """`rest` holds its rows of `Workspace.fixed`, and `start` its state before any solution.

    The dicts lead from rows of the case's tables to the kernel's rows.
    """

    def __init__(
        self,
        network: Network,
        topology: Topology,
        pattern: Pattern,
        wired: list[Wired],
        first_row: int,
        q_ranges_pu: FloatArray,
        approach: Approach,
    ) -> None:
        self._network, self._topology, self._pattern = network, topology, pattern
        self._position = positions(pattern.case_row, len(network.buses) + len(wired))
        self._first_row, self._q_ranges_pu, self.wired = first_row, q_ranges_pu, wired
        self._continuous = approach.continuous or (False,) * len(wired)
        self.rest: list[float] = []
        self.set_rows: dict[
            int, int
        ] = {}  # by regulator row; then come its size and a given setting
        self.branch_rows: dict[int, int] = {}  # its FACTOR_ROW
        self.q_rows: dict[Device, dict[int, int]] = {Device.GENERATOR: {}, Device.COMPENSATOR: {}}
        self.states: dict[tuple[Device, int], tuple[int, FloatArray]] = {}  # ratios, or numbers
        self.plant_ranges_pu: dict[int, tuple[float, float]] = {}  # of nodes that regulate as one
        self.unit_shares = np.ones(len(network.generators))  # in the Q of such a node
        self.steps: list[FloatArray] = [np.zeros(0)] * len(wired)  # each group's, by their size
        self._stamps: list[list[int]] = []
        self._tables: list[FloatArray] = []
        self._sources: list[list[int]] = []
        self._source_terms: list[tuple[float, float, float]] = []
        self._pairs: list[tuple[list[int], int, int, int]] = []  # where a block's number goes
        places, terms, start = [], [], []
        adders = (self._generators, self._compensator, self._taps, self._banks)
        for number, each in enumerate(wired):
            found = adders[each.group.device - 1](number) if each.members.size else None
            place, term, state = self._regulator(number, found, approach)
            places.append(place)
            terms.append(term)
            start += state
        self.start = np.array([*start, *[approach.side] * bool(wired)], dtype=float)
        self._find_blocks()
        self.arrays = Regulators(
            np.array(places, dtype=np.int64).reshape(-1, at.WAITS + 1),
            np.array(terms, dtype=float).reshape(-1, at.WAIT_ABOVE + 1),
            np.array(self._stamps, dtype=np.int64).reshape(-1, at.FAR_NEAR_BLOCK + 1),
            np.concatenate([np.zeros(0), *self._tables]),
            np.array(self._sources, dtype=np.int64).reshape(-1, at.EXPONENT + 1),
            np.array(self._source_terms, dtype=float).reshape(-1, at.MOST_Q + 1),
            steps=any(place[at.KIND] >= at.STEPPED_TAP for place in places),
            switches=True,
        )

    def _rows(self, *values: float) -> int:
        self.rest += values
        return self._first_row + len(self.rest) - len(values)

    def _node(self, number: int) -> int:
        return int(self._position[len(self._network.buses) + number])

    def _find_blocks(self) -> None:
        if self._pairs:
            rows, columns = np.array([pair[2:] for pair in self._pairs]).T
            blocks = self._pattern.y_block[admittance_entries(self._pattern, rows, columns)]
            for (place, column, *_), block in zip(self._pairs, blocks.tolist(), strict=True):
                place[column] = block

    def _regulator(
        self, number: int, found: _Range | None, approach: Approach
    ) -> tuple[list[int], list[float], list[float]]:
        group, bus = self.wired[number].group, int(self._position[self.wired[number].group.node])
        kind = at.CONTINUOUS
        if found is None:
            kind, found = at.HELD, _Range(0, 0, 0)
        elif group.is_stepped and not self._continuous[number]:
            kind = at.STEPPED_TAP if group.device == Device.TAP else at.STEPPED_BANK
        vm_set_pu, half_pu, waits_pu = _band(group, approach.side)
        row = self._rows(vm_set_pu, found.size, 0)
        self.set_rows |= dict.fromkeys(group.rows.tolist(), row)
        earlier = self.wired[number - 1].group
        waits = (
            number > 0
            and earlier.device == group.device == Device.BANK
            and earlier.node == group.node
        )
        place = [kind, bus, self._node(number), 0, row, waits]
        rest, regime = found.present, 0
        if kind == at.CONTINUOUS:
            self._pairs.append((place, at.BUS_BLOCK, self._node(number), bus))
        if kind == at.CONTINUOUS and group.standby_pu is None:
            half_pu = max(half_pu - (approach.insets_pu[number] if approach.insets_pu else 0), 0)
            if not half_pu or approach.side == FROM_BELOW:
                rest, regime = found.least, 1
            elif approach.side == FROM_ABOVE:
                rest, regime = found.most, -1
        terms = [half_pu, found.least, rest, found.most, found.slope, found.by_current, found.unit]
        return place, [*terms, *waits_pu], [found.present, regime, 0]

    def _stamp(
        self, number: int, ends: IntArray, branch: int | None, changes: ComplexArray
    ) -> None:
        """`changes` are (states, 4) admittances."""
        near, far = self._position[ends].tolist()
        row = self.branch_rows.get(-1 if branch is None else branch) or self._rows(1, 0, 0, 0, 0)
        if is_branch := branch is not None:
            self.branch_rows[branch] = row
        first = sum(table.size for table in self._tables)
        place = [number, near, 0, row, far, 0, is_branch, first, len(changes), 0, 0]
        self._pairs += [
            (place, at.NEAR_BLOCK, near, self._node(number)),
            (place, at.FAR_BLOCK, far, self._node(number)),
            (place, at.NEAR_FAR_BLOCK, near, far),
            (place, at.FAR_NEAR_BLOCK, far, near),
        ]
        self._stamps.append(place)
        self._tables.append(np.ascontiguousarray(changes).view(float).ravel())

    def _source(
        self, number: int, node: int, row: int, exponent: int, terms: tuple[float, float, float]
    ) -> None:
        place = [number, int(self._position[node]), 0, row, exponent]
        self._pairs.append((place, at.NEAR_BLOCK, place[at.NEAR], self._node(number)))
        self._sources.append(place)
        self._source_terms.append(terms)

    def _spaced(
        self, number: int, values: Any, present: int
    ) -> tuple[Callable[[Any], Any], _Range]:
        """What turns (states, ...) values into the table's. Newton's method needs even steps."""
        steps = self.steps[number] = np.abs(np.diff(values, axis=0)).max(axis=1)
        if self.wired[number].group.is_stepped and not self._continuous[number]:
            return np.asarray, _Range(0, present, steps.size, float(steps.mean()))
        along = np.r_[0, steps.cumsum()] / steps.sum() * max(steps.size, _FEWEST_EVEN_STEPS)
        even = np.arange(round(along[-1]) + 1)

        def spaced(columns: Any) -> Any:
            return np.column_stack([np.interp(even, along, each) for each in columns.T])

        return spaced, _Range(0, along[present], even[-1], float(steps.sum() / even[-1]))

    def _taps(self, number: int) -> _Range | None:
        (group, rows, _), topology = self.wired[number], self._topology
        ratios, present = tap_states(self._network, group, rows)
        if len(ratios) < 2:
            return None
        spaced, found = self._spaced(number, ratios, present)
        touched, table = affected_branches(self._network, topology, rows), spaced(ratios)
        admittances = admittances_at(self._network, touched, rows, np.r_[table, ratios[[present]]])
        changes = admittances[:-1] - admittances[-1]
        for n, branch in enumerate(touched.tolist()):
            ends = np.array([topology.from_rows[branch], topology.to_rows[branch]])
            self._stamp(number, ends, branch, changes[:, n])
        for row, column in zip(rows.tolist(), table.T, strict=True):
            self.states[Device.TAP, row] = number, column
        return found

    def _banks(self, number: int) -> _Range | None:
        network, rows = self._network, self.wired[number].members
        (shunts_mva, present), numbers = bank_states(network, rows)
        if len(shunts_mva) < 2:
            return None
        changes_pu = (shunts_mva - shunts_mva[present]) / network.base_mva
        spaced, found = self._spaced(number, changes_pu, present)
        changes_pu, numbers = spaced(changes_pu), spaced(numbers)
        nodes = self._topology.node_rows[network.bus_rows(network.banks.bus[rows])]
        for n, (row, node) in enumerate(zip(rows.tolist(), nodes.tolist(), strict=True)):
            self._stamp(
                number, np.array([node, node]), None, np.outer(changes_pu[:, n], [1, 0, 0, 0])
            )
            self.states[Device.BANK, row] = number, numbers[:, n]
        return found

    def _compensator(self, number: int) -> _Range:
        """Its setting is a share of its rating."""
        network, (row,) = self._network, self.wired[number].members
        table, rows = network.compensators, self.q_rows[Device.COMPENSATOR]
        bus_row = int(network.bus_rows([table.bus[row]])[0])
        node = int(self._topology.node_rows[bus_row])
        rows[bus_row] = rows.get(bus_row) or self._rows(0)
        is_svc, size_pu = not table.is_statcom[row], table.rating_mvar[row] / network.base_mva
        self._source(number, node, rows[bus_row], 1 + is_svc, (1, -np.inf, np.inf))
        least, most = table.least_share[row], table.most_share[row]
        present = min(max(least, 0), most)
        return _Range(least, present, most, size_pu or 1, size_pu, table.slope_pu[row], is_svc)

    def _generators(self, number: int) -> _Range:
        """Its setting is the total Q in p.u., for as long as no plant is at a limit."""
        (group, nodes, _), network = self.wired[number], self._network
        at_node = self._topology.generator_rows == nodes[:, None]
        weights = np.full(len(network.generators), network.regulators.share[group.rows].mean())
        weights[group.elements] = network.regulators.share[group.rows]
        self.unit_shares = np.where(at_node.any(axis=0), weights, self.unit_shares)
        weights = at_node @ (weights * free_generators(network, self._topology))
        shares, ranges_pu = weights / weights.sum(), self._q_ranges_pu[nodes]
        for node, share, (least_pu, most_pu) in zip(nodes.tolist(), shares, ranges_pu, strict=True):
            row = self.q_rows[Device.GENERATOR][node] = self._rows(0)
            self.plant_ranges_pu[node] = least_pu, most_pu
            self._source(number, node, row, 0, (share, least_pu, most_pu))
        least, most = (ranges_pu[:, 0] / shares).min(), (ranges_pu[:, 1] / shares).max()
        stored_mvar = network.generators.q_mvar @ (
            at_node.any(axis=0) & self._topology.regulating_generators
        )
        return _Range(least, np.clip(stored_mvar / network.base_mva, least, most), most)
