"""The elements that a profile can set, and which of them a heading stands for."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plf_core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from plf_core.errors import InputError, listing
from plf_core.formats.tables.measured.header import Fit
from plf_core.formats.tables.units import Statement, labels_in
from plf_core.network.model import Network
from plf_core.network.names import NameIndex, element_names, table_of
from plf_core.network.tables.elements import LoadTable

_NONE = np.zeros(0, dtype=int)
_ROUNDING_MVA = 1e-9


def with_every_load_listed(network: Network) -> Network:
    """The table of loads gains a row for each bus that has none, or a load beyond its rows."""
    loads = network.loads
    rest_mva = network.load_mva - network.bus_totals(loads.bus, loads.power_mva)
    rest_mva[np.abs(rest_mva) < _ROUNDING_MVA] = 0
    bare = ~np.isin(network.buses.number, loads.bus[loads.in_service]) & network.real_buses
    rows = np.flatnonzero(bare | (rest_mva != 0))
    added = LoadTable(network.buses.number[rows], rest_mva[rows].real, rest_mva[rows].imag)
    return replace(network, loads=loads.joined(added))


class Elements:
    """All of one kind. `case` has their names, and `listed` is it `with_every_load_listed`."""

    def __init__(self, case: Network, listed: Network, kind: str) -> None:
        self.kind, self._case, self._listed = kind, case, listed
        columns = vars(table_of(listed, kind))
        self.bus_rows: IntArray = listed.bus_rows(columns["bus"])
        self.in_service: BoolArray = columns["in_service"]
        self.power_mva: ComplexArray = columns["p_mw"] + 1j * columns["q_mvar"]
        rating = columns["p_max_mw" if kind == "generator" else "rating_mva"]
        rating = np.where(np.isfinite(rating) & (kind != "load"), rating, 0)
        self.least_mw: FloatArray = columns.get("p_min_mw", 0 * rating)
        self.rating_mw: FloatArray = rating
        self.size_mw: FloatArray = np.maximum(np.abs(columns["p_mw"]), rating)
        self._names = element_names(case, kind)
        self._by_name, self._bus_by_name = NameIndex(case, kind), NameIndex(case, "bus")
        self._usable = self.in_service & ~columns.get("reactive_only", np.False_)

    def label(self, row: int) -> str:
        bus = self._listed.buses.number[self.bus_rows[row]]
        if row >= len(self._names):
            return f"at bus {bus}"
        return self._names[row] or f"{row + 1} at bus {bus}"

    def named(self, heading: str, by: str) -> tuple[IntArray, list[Statement]]:
        """Its rows, and what the rest of the heading says. A name may merely end like a unit.

        The rows are empty if it stands for none. A single element may be out of service.
        """
        found = ((self._rows(label, by), said) for label, said in labels_in(heading))
        return next((each for each in found if each[0].size), (_NONE, []))

    def fit(self, heading: str, readings: Sequence[str]) -> Fit:
        """With one reading, the user has said what a number is."""
        fitting = [by for by in readings if self.named(heading, by)[0].size]
        is_bare = re.fullmatch(r"[\d.]+", heading) and len(readings) > 1 and "name" not in fitting
        return Fit.NONE if not fitting else Fit.BARE_NUMBER if is_bare else Fit.SURE

    def refuse_shared_name(self, heading: str) -> None:
        for index, kind in ((self._by_name, self.kind), (self._bus_by_name, "bus")):
            for label, _ in labels_in(heading):
                if (rows := index.rows(label)).size > 1:
                    numbers = self._case.buses.number[rows] if kind == "bus" else rows + 1
                    raise InputError(
                        f"column {heading}: {kind} {listing(numbers)} share that name; give "
                        "their numbers as headings"
                    )
                if rows.size:
                    return

    def _rows(self, label: str, by: str) -> IntArray:
        buses = self._listed.buses
        if by == "name":
            rows = self._by_name.rows(label)
            return rows if rows.size else self._at(self._bus_by_name.rows(label))
        number = re.fullmatch(rf"(?:{by}[ _:]*)?(\d{{1,15}})(?:\.0)?", label, re.IGNORECASE)
        if number is None:
            return self._at(self._bus_by_name.rows(label)) if by == "bus" else _NONE
        if by == "row":
            row = int(number[1]) - 1
            return np.array([row]) if 0 <= row < len(self._names) else _NONE
        column = buses.number if by == "bus" else getattr(buses, by)
        return self._at(np.flatnonzero(column == int(number[1])))

    def _at(self, bus_rows: IntArray) -> IntArray:
        if not bus_rows.size:
            return _NONE
        there = np.isin(self.bus_rows, bus_rows)
        rows = np.flatnonzero(there & self._usable)
        return rows if rows.size or there.sum() > 1 else np.flatnonzero(there)
