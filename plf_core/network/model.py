"""A whole grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plf_core.arrays import BoolArray, ComplexArray, FloatArray, IntArray, frozen_copy
from plf_core.errors import InputError
from plf_core.network.tables.elements import (
    Banks,
    BankStates,
    CapabilityCurves,
    LoadTable,
    StaticGenerators,
    Storage,
    Switches,
)
from plf_core.network.tables.main import Branches, Buses, BusType, DcLines, Generators, Table
from plf_core.network.tables.profiles import CaseProfiles
from plf_core.network.tables.regulators import Compensators, Regulators
from plf_core.network.tables.taps import TapPositions, with_ratios
from plf_core.network.takeover import Supply, after_takeover

Cells = tuple[tuple["FloatArray | str | Cells", ...], ...]
Field = FloatArray | str | Cells
MOST_BUSES = 1_000_000
# Fields of the annex: a reader's remarks, and rows of (branch or bus, lowest, highest, step).
NOTES, TAP_RANGE, SHUNT_RANGE = "reader_notes", "tap_range", "shunt_range"
ADDED_BUSES = "added_buses"  # those that a reader made up, such as a transformer's star point
BUS_XY = "bus_xy"  # rows of (bus, x, y), or of (bus, longitude, latitude); only pictures use them


class Annex(Mapping[str, Field]):
    """The fields of a case that the load flow does not use, such as costs and names. Read-only."""

    def __init__(self, fields: Mapping[str, Field] | None = None) -> None:
        self._fields = {
            name: frozen_copy(value) if isinstance(value, np.ndarray) else value
            for name, value in (fields or {}).items()
        }

    def __getitem__(self, name: str) -> Field:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def texts(self, name: str) -> list[str]:
        cells = self.get(name)
        rows = cells if isinstance(cells, tuple) else ()
        return [cell for row in rows for cell in row if isinstance(cell, str)]

    def ranges(self, name: str) -> dict[int, tuple[float, float, float]]:
        rows = self.get(name, np.zeros((0, 4)))
        if not (
            isinstance(rows, np.ndarray)
            and rows.shape[1:] == (4,)
            and np.isfinite(rows).all()
            and all(low <= high and step >= 0 for _, low, high, step in rows)
        ):
            raise InputError(f"mpc.{name} is faulty; give rows of element, lowest, highest, step")
        return {int(element): (low, high, step) for element, low, high, step in rows.tolist()}


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """An immutable grid. Bus numbers are labels; arrays follow the case's row order.

    Args:
        name: What messages and reports call it.
        base_mva: The base of its per-unit values.
        buses, generators, branches, dc_lines: Tables of read-only arrays, one entry for each row,
            such as `buses.p_load_mw`. A name's ending gives its unit.
        annex: The case's other fields, such as costs and names.
        loads, static_generators, storage, banks: The elements that the buses' totals consist of,
            where the file lists them. What a bus's total has beyond them is load, or a fixed shunt.
        bank_states, tap_positions, capability_curves: What banks, taps and generators can do.
        switches: Those between two buses.
        regulators, compensators: The automatic voltage controls, and the SVCs and STATCOMs.
        profiles: The time series of a SimBench net.

    Raises:
        InputError: The base is not positive, or an element is at a bus that does not exist.
    """

    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines | None = None
    annex: Annex = field(default_factory=Annex)
    loads: LoadTable = field(default_factory=LoadTable.empty)
    static_generators: StaticGenerators = field(default_factory=StaticGenerators.empty)
    storage: Storage = field(default_factory=Storage.empty)
    banks: Banks = field(default_factory=Banks.empty)
    bank_states: BankStates = field(default_factory=BankStates.empty)
    tap_positions: TapPositions = field(default_factory=TapPositions.empty)
    capability_curves: CapabilityCurves = field(default_factory=CapabilityCurves.empty)
    switches: Switches = field(default_factory=Switches.empty)
    regulators: Regulators = field(default_factory=Regulators.empty)
    compensators: Compensators = field(default_factory=Compensators.empty)
    profiles: CaseProfiles | None = None

    def __post_init__(self) -> None:
        if not 0 < self.base_mva < np.inf:
            raise InputError(f"baseMVA is {self.base_mva:g}; make it positive, such as 100")
        if len(self.buses) == 0:
            raise InputError("the case has no buses; give at least one")
        if len(self.buses) > MOST_BUSES:
            raise InputError(f"the case has over {MOST_BUSES:,} buses; reduce it")
        for each in (self.generators, self.loads, self.static_generators, self.storage, self.banks):
            self._check_buses(each, each.bus)
        for table in (self.branches, self.dc_lines, self.switches):
            if table is not None:
                self._check_buses(table, table.from_bus)
                self._check_buses(table, table.to_bus)
        _check_rows(self.bank_states, self.bank_states.bank, self.banks)
        _check_rows(self.tap_positions, self.tap_positions.branch, self.branches)
        _check_rows(self.capability_curves, self.capability_curves.generator, self.generators)
        if len(regulators := self.regulators):
            self._check_buses(regulators, regulators.bus)
            self._check_buses(self.compensators, self.compensators.bus)
            owners = self.generators, self.compensators, self.branches, self.banks
            sizes = np.array([0, *map(len, owners)])[regulators.device]
            unknown = (regulators.element < 1) | (regulators.element > sizes)
            regulators.refuse(unknown, "there is no element {}; correct this", regulators.element)

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.buses)} buses, {len(self.branches)} branches>"

    @property
    def real_buses(self) -> BoolArray:
        """(buses,) False for those that a reader added, such as a transformer's star point."""
        added = self.annex.get(ADDED_BUSES)
        return ~np.isin(self.buses.number, added if isinstance(added, np.ndarray) else [])

    @cached_property
    def node_rows(self) -> IntArray:
        """(buses,) The first row among the buses that closed switches join to each one."""
        rows, switches = np.arange(len(self.buses)), self.switches
        if not switches.closed.any():
            return rows
        ends = self.bus_rows([switches.from_bus, switches.to_bus])
        closed = switches.closed & (self.buses.type[ends] != BusType.ISOLATED).all(axis=0)
        node = components(rows.size, *ends[:, closed])
        return np.unique(node, return_index=True)[1][node]

    @cached_property
    def static_mva(self) -> ComplexArray:
        """(buses,) MW + j Mvar that static generators and storage give."""
        units, storage = self.static_generators, self.storage
        given = self.bus_totals(units.bus, units.power_mva)
        return given - self.bus_totals(storage.bus, storage.power_mva)

    @property
    def load_mva(self) -> ComplexArray:
        """(buses,) MW + j Mvar of the loads alone."""
        return self.buses.p_load_mw + 1j * self.buses.q_load_mvar + self.static_mva

    def bus_totals(self, numbers: IntArray, values: Any) -> Any:
        """The sum for each bus of `values`, whose rows belong to the buses with these numbers."""
        totals = np.zeros((len(self.buses), *values.shape[1:]), dtype=np.result_type(values, float))
        if numbers.size:
            np.add.at(totals, self.bus_rows(numbers), values)
        return totals

    def bus_rows(self, numbers: ArrayLike) -> IntArray:
        """The 0-based rows of the buses with these numbers. An unknown one raises InputError."""
        wanted = np.asarray(numbers)
        rows = self._nearest_rows(wanted)
        unknown = wanted[self.buses.number[rows] != wanted]
        if unknown.size:
            known = self.buses.number
            gaps = ", with gaps" if np.ptp(known) >= known.size else ""
            raise InputError(
                f"bus {unknown[0]} is not in {self.name} "
                f"(its buses are {known.min()} to {known.max()}{gaps}); use one of those"
            )
        return rows

    def with_loads(self, p_load_mw: FloatArray, q_load_mvar: FloatArray) -> Self:
        """A copy with other loads, one value per bus, net of static generators and storage."""
        return replace(self, buses=self.buses.changed(p_load_mw=p_load_mw, q_load_mvar=q_load_mvar))

    def with_load_mva(self, load_mva: ComplexArray) -> Self:
        """A copy with another `load_mva`. Static generators and storage stay as they are."""
        net_mva = load_mva - self.static_mva
        return self.with_loads(net_mva.real, net_mva.imag)

    def with_static_generators(self, **columns: Any) -> Self:
        """A copy with other columns of that table. The loads stay as they are."""
        changed = replace(self, static_generators=self.static_generators.changed(**columns))
        return changed.with_load_mva(self.load_mva)

    def with_generation(self, p_mw: FloatArray) -> Self:
        """A copy with another P for each generator, and the Q range that goes with it."""
        units = self.generators.changed(p_mw=p_mw)
        if curves := self.capability_curves.by_row:
            least, most = units.q_min_mvar.copy(), units.q_max_mvar.copy()
            for row, (curve_mw, *sides) in curves.items():
                least[row], most[row] = (np.interp(units.p_mw[row], curve_mw, q) for q in sides)
            units = units.changed(q_min_mvar=least, q_max_mvar=most)
        return replace(self, generators=units)

    def with_controls(
        self, bs_mvar: FloatArray, tap_ratio: FloatArray, vm_set_pu: FloatArray | None = None
    ) -> Self:
        """A copy with other shunts (per bus), taps (per branch) and set points (per generator).

        A transformer's impedance and shift follow its ratio, as its tap changer has them.
        """
        units = self.generators
        return replace(
            self,
            buses=self.buses.changed(bs_mvar=bs_mvar),
            branches=with_ratios(self.branches, self.tap_positions, tap_ratio),
            generators=units if vm_set_pu is None else units.changed(vm_set_pu=vm_set_pu),
        )

    def with_automatic_controls(self) -> Self:
        """A copy in which every regulator acts."""
        return replace(self, regulators=self.regulators.changed(acts=np.ones(len(self.regulators))))

    def without(
        self,
        branch_rows: Sequence[int] = (),
        generator_rows: Sequence[int] = (),
        *,
        q_limits_hold: bool = True,
    ) -> Self:
        """A copy with these 0-based rows out of service.

        A branch loses one of its parallel circuits each time that it is listed. A winding takes
        its whole three-winding transformer out. Where the slack is lost, or cut off from the
        larger part of its island, the largest generator that is left takes over. If
        `q_limits_hold`, it needs a Q range for that.
        """
        changes: dict[str, Any] = {}
        if len(branch_rows):
            changes["branches"] = self.branches.without(np.array(list(branch_rows)))
        if len(generator_rows):
            in_service = self.generators.in_service.copy()
            in_service[list(generator_rows)] = False
            changes["generators"] = self.generators.changed(in_service=in_service)
        after = replace(self, **changes)
        tables = after_takeover(self._supply, after._supply, self.load_mva.real, q_limits_hold)
        return replace(after, buses=tables[0], generators=tables[1]) if tables else after

    @cached_property
    def _supply(self) -> Supply:
        present, units = self.buses.type != BusType.ISOLATED, self.generators
        ends = self.node_rows[self.bus_rows([self.branches.from_bus, self.branches.to_bus])]
        closed = self.branches.in_service & present[ends].all(axis=0)
        island = components(present.size, *ends[:, closed])[self.node_rows]
        return Supply(island, closed, self.buses, units, self.bus_rows(units.bus), self.node_rows)

    @cached_property
    def _rows_by_number(self) -> IntArray:
        return np.argsort(self.buses.number)

    def _nearest_rows(self, numbers: IntArray) -> IntArray:
        ranks = np.searchsorted(self.buses.number, numbers, sorter=self._rows_by_number)
        return self._rows_by_number[np.minimum(ranks, len(self.buses) - 1)]

    def _check_buses(self, table: Table, numbers: IntArray) -> None:
        if not numbers.size:
            return
        unknown = self.buses.number[self._nearest_rows(numbers)] != numbers
        table.refuse(unknown, "bus {} is not in the bus table; add it, or correct this", numbers)


def _check_rows(table: Table, numbers: IntArray, owners: Table) -> None:
    if numbers.size:
        unknown = (numbers < 1) | (numbers > len(owners))
        table.refuse(unknown, f"there is no {owners.label} {{}}; correct this", numbers)


def components(buses: int, from_rows: IntArray, to_rows: IntArray) -> IntArray:
    """A label for each bus, shared by those that these links connect."""
    links = coo_array((np.ones(from_rows.size), (from_rows, to_rows)), shape=(buses, buses))
    return connected_components(links, directed=False)[1]
