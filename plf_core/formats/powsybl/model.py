"""A pypowsybl network's rows, and its buses in the grid that is being assembled."""

import warnings
from collections import defaultdict
from typing import Any

from plf_core.errors import listing
from plf_core.formats.assembly import Assembly, Name
from plf_core.formats.powsybl.regulation import extension_columns, with_regulation
from plf_core.formats.powsybl.unlisted import Unlisted
from plf_core.network.tables.elements import Switches

BASE_MVA = 100.0  # these formats have physical units
NO_LIMIT = 1e8  # the largest float stands for none
Row = dict[str, Any]
# As in powsybl's load flow, which leaves room for the odd nominal voltages of generators' buses.
_PLAUSIBLE_PU, _CHECKED_ABOVE_KV, _POSSIBLE_PU = (0.8, 1.2), 20, (0.5, 2.0)
_NO_LINK = (
    "The voltage control of {} is left out: the terminal that it regulates is disconnected, or in "
    "another island."
)
_IMPLAUSIBLE = (
    "The voltage control of {} is left out: its set point is far from the nominal voltage of the "
    "bus that it regulates."
)


class Model:
    """Buses are those of the bus-breaker view, numbered from 1 in its order."""

    def __init__(self, network: Any) -> None:
        self.network, self.grid = network, Assembly(BASE_MVA)
        self._numbers: dict[str, int] = {}
        self.node_of: dict[int, str] = {}  # the bus of the merged view
        self.stored_pu: dict[int, float] = {}
        self._island_of: dict[int, int] = {}
        self._tables: dict[str, list[Row]] = {}
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self.unlisted = Unlisted.of(network)
        levels = {level["id"]: level for level in self.rows("voltage_levels")}
        sites = network.get_extensions("substationPosition")
        xy = dict(zip(sites.index, zip(sites.longitude, sites.latitude, strict=True), strict=True))
        for number, bus in enumerate(self.rows("bus_breaker_view_buses"), 1):
            level = levels[bus["voltage_level_id"]]
            kv = level["nominal_v"]
            self._numbers[bus["id"]], self.node_of[number] = number, bus.get("bus_id", "")
            self._island_of[number] = bus.get("synchronous_component", -1)
            self.stored_pu[number] = bus.get("v_mag", 0) / kv
            self.grid.add_bus(
                number,
                name_of(bus),
                base_kv=kv,
                vm_pu=bus.get("v_mag", kv) / kv,
                va_degree=bus.get("v_angle"),
                vm_min_pu=level.get("low_voltage_limit", 0.9 * kv) / kv,
                vm_max_pu=level.get("high_voltage_limit", 1.1 * kv) / kv,
            )
            self.grid.add_coordinates(number, xy.get(level.get("substation_id"), ()))
        self.first_bus = {node: bus for bus, node in reversed(self.node_of.items()) if node}
        for switch in self.rows("switches"):
            ends = [self._numbers.get(switch.get(f"bus_breaker_bus{n}_id", "")) for n in "12"]
            if all(ends):
                self.grid.add(Switches, from_bus=ends[0], to_bus=ends[1], closed=not switch["open"])

    def rows(self, table: str) -> list[Row]:
        """Without their empty cells."""
        if table not in self._tables:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                frame = getattr(self.network, f"get_{table}")(all_attributes=True).reset_index()
            extra = extension_columns(self.network, table)
            self._tables[table] = [
                with_regulation(_filled(row) | _filled(extra.get(row.get("id"), {})))
                for row in frame.to_dict("records")
            ]
        return self._tables[table]

    def remark(self, sentence: str, row: Row) -> None:
        """For a note in which {} stands for the names of all such elements."""
        self._remarks[sentence].append(row.get("name") or row["id"])

    def remarks(self) -> list[str]:
        return [sentence.format(listing(names)) for sentence, names in self._remarks.items()]

    def grouped(self, table: str, *keys: str) -> dict[tuple[str, ...], list[Row]]:
        found: dict[tuple[str, ...], list[Row]] = {}
        for row in self.rows(table):
            found.setdefault(tuple(row.get(key, "") for key in keys), []).append(row)
        return found

    def bus(self, row: Row, side: str = "") -> int:
        return self._numbers[row[f"bus_breaker_bus{side}_id"]]

    def node(self, bus: int) -> int:
        """The first of the buses that closed switches join to this one."""
        return self.first_bus[node] if (node := self.node_of.get(bus)) else bus

    def regulated(self, row: Row, own_bus: int) -> int:
        """The bus whose voltage it regulates. 0, with a remark, if that control cannot act."""
        node = row.get("regulated_bus_id") or row.get("regulating_bus_id", "")
        bus = own_bus if node == self.node_of.get(own_bus, "") else self.first_bus.get(node, 0)
        home = self._island_of.get(own_bus, -1)
        if not bus or (home >= 0 and self._island_of[bus] != home):
            self.remark(_NO_LINK, row)
            return 0
        low_pu, high_pu = _PLAUSIBLE_PU if self.kv(bus) > _CHECKED_ABOVE_KV else _POSSIBLE_PU
        if not low_pu <= row.get("target_v", 0) / self.kv(bus) <= high_pu:
            self.remark(_IMPLAUSIBLE, row)
            return 0
        return bus

    def band_pu(self, row: Row, bus: int, usual_deadband_pu: float = 0.0) -> list[float]:
        kv = self.kv(bus)
        half_pu = (row.get("target_deadband", 0) / kv or usual_deadband_pu) / 2
        return [row["target_v"] / kv - half_pu, row["target_v"] / kv + half_pu]

    def kv(self, bus: int) -> float:
        return self.grid.bus(bus)["base_kv"]

    def base_ohm(self, bus: int) -> float:
        return self.kv(bus) ** 2 / BASE_MVA


def _filled(row: Row) -> Row:
    return {key: cell for key, cell in row.items() if cell == cell and cell != ""}


def name_of(row: Row) -> Name:
    return Name(row.get("name", ""), row["id"])


def pair(row: Row, real: str, imaginary: str) -> complex:
    return complex(row.get(real, 0), row.get(imaginary, 0))
