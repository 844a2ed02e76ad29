"""A whole grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from plf_core.arrays import BoolArray, FloatArray, IntArray, frozen_copy
from plf_core.errors import InputError
from plf_core.network.tables import Branches, Buses, DcLines, Generators, Table

Cells = tuple[tuple["FloatArray | str | Cells", ...], ...]
Field = FloatArray | str | Cells
MOST_BUSES = 1_000_000
# Fields of the annex: a reader's remarks, and rows of (branch or bus, lowest, highest, step).
NOTES, TAP_RANGE, SHUNT_RANGE = "reader_notes", "tap_range", "shunt_range"
ADDED_BUSES = "added_buses"  # those that a reader made up, such as a transformer's star point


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
        annex: The case's other fields, such as costs.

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

    def __post_init__(self) -> None:
        if not 0 < self.base_mva < np.inf:
            raise InputError(f"baseMVA is {self.base_mva:g}; make it positive, such as 100")
        if len(self.buses) == 0:
            raise InputError("the case has no buses; give at least one")
        if len(self.buses) > MOST_BUSES:
            raise InputError(f"the case has over {MOST_BUSES:,} buses; reduce it")
        self._check_buses(self.generators, self.generators.bus)
        for table in (self.branches, self.dc_lines):
            if table is not None:
                self._check_buses(table, table.from_bus)
                self._check_buses(table, table.to_bus)

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.buses)} buses, {len(self.branches)} branches>"

    @property
    def real_buses(self) -> BoolArray:
        """(buses,) False for those that a reader added, such as a transformer's star point."""
        added = self.annex.get(ADDED_BUSES)
        return ~np.isin(self.buses.number, added if isinstance(added, np.ndarray) else [])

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
        """A copy with other loads, one value per bus."""
        buses = replace(self.buses, p_load_mw=p_load_mw, q_load_mvar=q_load_mvar)
        return replace(self, buses=buses)

    def with_controls(
        self, bs_mvar: FloatArray, tap_ratio: FloatArray, vm_set_pu: FloatArray | None = None
    ) -> Self:
        """A copy with other shunts (per bus), taps (per branch) and set points (per generator)."""
        units = self.generators
        return replace(
            self,
            buses=replace(self.buses, bs_mvar=bs_mvar),
            branches=replace(self.branches, tap_ratio=tap_ratio),
            generators=units if vm_set_pu is None else replace(units, vm_set_pu=vm_set_pu),
        )

    def without(self, branch_rows: Sequence[int] = (), generator_rows: Sequence[int] = ()) -> Self:
        """A copy with these 0-based rows out of service."""
        changes: dict[str, Any] = {}
        for name, rows in (("branches", branch_rows), ("generators", generator_rows)):
            if len(rows):
                in_service = getattr(self, name).in_service.copy()
                in_service[list(rows)] = False
                changes[name] = replace(getattr(self, name), in_service=in_service)
        return replace(self, **changes)

    @cached_property
    def _rows_by_number(self) -> IntArray:
        return np.argsort(self.buses.number)

    def _nearest_rows(self, numbers: IntArray) -> IntArray:
        ranks = np.searchsorted(self.buses.number, numbers, sorter=self._rows_by_number)
        return self._rows_by_number[np.minimum(ranks, len(self.buses) - 1)]

    def _check_buses(self, table: Table, numbers: IntArray) -> None:
        unknown = self.buses.number[self._nearest_rows(numbers)] != numbers
        table.refuse(unknown, "bus {} is not in the bus table; add it, or correct this", numbers)
