"""A pypowsybl network's rows, and its buses in the grid that is being assembled."""

import warnings
from typing import Any

from plf_core.formats.assembly import Assembly, Name
from plf_core.formats.powsybl.regulation import extension_column, with_regulation
from plf_core.network.elements import Switches

BASE_MVA = 100.0  # these formats have physical units
Row = dict[str, Any]


class Model:
    """Buses are those of the bus-breaker view, numbered from 1 in its order."""

    def __init__(self, network: Any) -> None:
        self.network, self.grid = network, Assembly(BASE_MVA)
        self._numbers: dict[str, int] = {}
        self.node_of: dict[int, str] = {}  # the bus of the merged view
        levels = {level["id"]: level for level in self.rows("voltage_levels")}
        sites = network.get_extensions("substationPosition")
        xy = dict(zip(sites.index, zip(sites.longitude, sites.latitude, strict=True), strict=True))
        for number, bus in enumerate(self.rows("bus_breaker_view_buses"), 1):
            level = levels[bus["voltage_level_id"]]
            kv = level["nominal_v"]
            self._numbers[bus["id"]], self.node_of[number] = number, bus.get("bus_id", "")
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
        self._first_bus = {node: bus for bus, node in reversed(self.node_of.items())}
        for switch in self.rows("switches"):
            ends = [self._numbers.get(switch.get(f"bus_breaker_bus{n}_id", "")) for n in "12"]
            if all(ends):
                self.grid.add(Switches, from_bus=ends[0], to_bus=ends[1], closed=not switch["open"])

    def rows(self, table: str) -> list[Row]:
        """Without their empty cells."""
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of columns
            frame = getattr(self.network, f"get_{table}")(all_attributes=True).reset_index()
        extra = extension_column(self.network, table)
        return [
            with_regulation(
                {key: cell for key, cell in row.items() if cell == cell and cell != ""}
                | extra.get(row.get("id"), {})
            )
            for row in frame.to_dict("records")
        ]

    def grouped(self, table: str, *keys: str) -> dict[tuple[str, ...], list[Row]]:
        found: dict[tuple[str, ...], list[Row]] = {}
        for row in self.rows(table):
            found.setdefault(tuple(row.get(key, "") for key in keys), []).append(row)
        return found

    def bus(self, row: Row, side: str = "") -> int:
        return self._numbers[row[f"bus_breaker_bus{side}_id"]]

    def is_at(self, bus: int, node: str) -> bool:
        return node in ("", self.node_of.get(bus))

    def regulated(self, row: Row, own_bus: int) -> int:
        """The bus whose voltage it regulates, or 0 if that is disconnected."""
        node = row.get("regulated_bus_id") or row.get("regulating_bus_id", "")
        return own_bus if self.is_at(own_bus, node) else self._first_bus.get(node, 0)

    def band_pu(self, row: Row, bus: int, usual_deadband_pu: float = 0.0) -> list[float]:
        kv = self.kv(bus) if bus else 1
        half_pu = (row.get("target_deadband", 0) / kv or usual_deadband_pu) / 2
        return [row["target_v"] / kv - half_pu, row["target_v"] / kv + half_pu]

    def kv(self, bus: int) -> float:
        return self.grid.bus(bus)["base_kv"]

    def base_ohm(self, bus: int) -> float:
        return self.kv(bus) ** 2 / BASE_MVA


def name_of(row: Row) -> Name:
    return Name(row.get("name", ""), row["id"])


def pair(row: Row, real: str, imaginary: str) -> complex:
    return complex(row.get(real, 0), row.get(imaginary, 0))
