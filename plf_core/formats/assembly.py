"""Collects a file's elements, and derives the bus and branch totals from them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from plf_core.errors import InputError, listing
from plf_core.formats.matpower_layout import dc_lines_of
from plf_core.network.banks import block_totals
from plf_core.network.model import ADDED_BUSES, BUS_XY, NOTES, TAP_RANGE, Annex, Field, Network
from plf_core.network.tables.elements import (
    ZIP_SHARES,
    Banks,
    BankStates,
    CapabilityCurves,
    Injectors,
    LoadTable,
    StaticGenerators,
    Storage,
    Switches,
)
from plf_core.network.tables.main import (
    RATINGS,
    Branches,
    Buses,
    BusType,
    Generators,
    RowError,
    Table,
)
from plf_core.network.tables.regulators import Compensators, Device, Regulators
from plf_core.network.tables.taps import TapPositions, is_monotonic

AnyTable = TypeVar("AnyTable", bound=Table)
_LEAST_REACTANCE_PU = 1e-12  # stands for none, and is solved as a closed switch
_FAR_MW = 9999.0  # beyond any unit
_NO_ANGLE_LIMITS = (-360.0, 360.0)
_DEFAULTS: dict[type[Table], dict[str, float]] = {
    Buses: {
        **dict.fromkeys(("p_load_mw", "q_load_mvar", "gs_mw", "bs_mvar", "va_degree"), 0),
        **{"type": BusType.PQ, "area": 1, "zone": 1, "vm_pu": 1},
        **{"vm_min_pu": 0.9, "vm_max_pu": 1.1},
    },
    Generators: {
        **{"p_mw": 0, "q_mvar": 0, "vm_set_pu": 1, "in_service": True},
        **{"q_min_mvar": -np.inf, "q_max_mvar": np.inf, "p_min_mw": -np.inf, "p_max_mw": np.inf},
    },
    Branches: {
        **dict.fromkeys(RATINGS, np.inf),
        **{"b_pu": 0, "in_service": True, "is_transformer": False},
    },
}


class Name(NamedTuple):
    """What the file's author calls an element, and how the format itself identifies it."""

    name: str = ""
    key: str = ""


class PiSection(NamedTuple):
    """One circuit in p.u. Its shunts lie behind the ideal transformer at the from end."""

    impedance: complex
    tap_ratio: float = 1.0
    shift_degree: float = 0.0
    from_shunt: complex = 0j
    to_shunt: complex = 0j

    def columns(self, circuits: int = 1) -> dict[str, float]:
        impedance = self.impedance / circuits or 1j * _LEAST_REACTANCE_PU
        at_from, at_to = self.from_shunt * circuits, self.to_shunt * circuits
        return {
            **{"tap_ratio": self.tap_ratio, "shift_degree": self.shift_degree},
            **{"r_pu": impedance.real, "x_pu": impedance.imag},
            **{"g_from_pu": at_from.real, "b_from_pu": at_from.imag},
            **{"g_to_pu": at_to.real, "b_to_pu": at_to.imag},
        }


class Assembly:
    """Methods take a table's columns by name, where None is the default, and return the row."""

    def __init__(self, base_mva: float) -> None:
        if not 0 < base_mva < np.inf:
            raise InputError(f"the base is {base_mva:g} MVA; make it positive, such as 100")
        self.base_mva = base_mva
        self.buses: dict[int, dict[str, Any]] = {}
        self.notes: list[str] = []
        self.unmodelled: dict[str, list[str]] = defaultdict(list)  # controls, by what is wrong
        self.last_number = 0  # added buses are numbered from the next one
        self._rows: dict[type[Table], list[dict[str, Any]]] = defaultdict(list)
        self._names: dict[type[Table], list[Name]] = defaultdict(list)
        self._matrices: dict[str, list[Sequence[float]]] = defaultdict(list)

    def add(self, table: type[Table], name: Name | None = None, /, **columns: Any) -> int:
        given = {key: value for key, value in columns.items() if value is not None}
        self._rows[table].append({**_DEFAULTS.get(table, {}), **given})
        self._names[table].append(name or Name())
        return len(self._rows[table]) - 1

    def rows(self, table: type[Table]) -> list[dict[str, Any]]:
        """They may still be changed."""
        return self._rows[table]

    def add_bus(self, number: int, name: str | Name, **columns: Any) -> None:
        if number in self.buses:
            raise InputError(f"bus {number} is listed twice; give each bus its own number")
        row = self.add(
            Buses, Name(name) if isinstance(name, str) else name, number=number, **columns
        )
        self.buses[number] = self._rows[Buses][row]
        self.last_number = max(self.last_number, number)

    def bus(self, number: int) -> dict[str, Any]:
        if number not in self.buses:
            raise InputError(f"bus {number} is not among the buses; add it, or correct this")
        return self.buses[number]

    def add_coordinates(self, bus: int, xy: Sequence[Any]) -> None:
        """Faulty ones are passed over, since no result depends on them."""
        with suppress(TypeError, ValueError, LookupError):
            if np.isfinite(row := [bus, float(xy[0]), float(xy[1])]).all():
                self._matrices[BUS_XY].append(row)

    def add_inner_bus(self, name: str, beside: int, **columns: Any) -> int:
        """One that the file does not list, such as a star point. Returns its number."""
        like = {key: self.bus(beside)[key] for key in ("base_kv", "area", "zone")}
        self.add_bus(self.last_number + 1, name, vm_min_pu=0, vm_max_pu=np.inf, **like | columns)
        self._matrices[ADDED_BUSES].append([self.last_number])
        return self.last_number

    def add_injector(
        self, table: type[Injectors], name: Name, bus: int, power_mva: complex, **columns: Any
    ) -> None:
        self.bus(bus)
        self.add(table, name, bus=bus, p_mw=power_mva.real, q_mvar=power_mva.imag, **columns)

    def add_zip_load(
        self, name: Name, bus: int, parts_mva: Sequence[complex], in_service: bool
    ) -> None:
        """From its constant power, current and impedance. Parts that cancel are kept apart."""
        total = sum(parts_mva)
        following = np.array(parts_mva[1:], dtype=complex).view(float)
        totals = np.tile([total.real, total.imag], 2)
        if ((totals == 0) & (following != 0)).any():
            loads = list(zip(parts_mva, ([0, 0, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1]), strict=True))
        else:
            loads = [(total, (following / np.where(totals == 0, 1, totals)).tolist())]
        for power_mva, shares in loads:
            columns = dict(zip(ZIP_SHARES, shares, strict=True))
            self.add_injector(LoadTable, name, bus, power_mva, in_service=in_service, **columns)

    def add_shunt(self, bus: int, admittance_mva: complex) -> None:
        """Gs + j Bs at 1 p.u."""
        self.bus(bus)["gs_mw"] += admittance_mva.real
        self.bus(bus)["bs_mvar"] += admittance_mva.imag

    def add_bank(
        self,
        name: Name,
        bus: int,
        present: tuple[float, complex],
        states: Mapping[float, complex],
        continuous: bool = False,
    ) -> int:
        """States map to Gs + j Bs. `present` is such a pair too."""
        state, now = present
        self.add_shunt(bus, now)
        columns = {"state": state, "gs_mw": now.real, "bs_mvar": now.imag, "continuous": continuous}
        row = self.add(Banks, name, bus=bus, **columns)
        for each, mva in states.items():
            self.add(BankStates, bank=row + 1, state=each, gs_mw=mva.real, bs_mvar=mva.imag)
        return row

    def add_blocks(
        self,
        name: Name,
        bus: int,
        present_mvar: float,
        blocks: Sequence[tuple[int, float]],
        continuous: bool,
        any_order: bool = False,
    ) -> int | None:
        """A bank of blocks of (steps, Mvar each), if there are any. States count up through its
        capacitors from 0, which is all off, and down through its reactors.
        """
        if (levels := block_totals(blocks, any_order)) == [0]:
            self.add_shunt(bus, 1j * present_mvar)
            return None
        numbers = np.arange(len(levels)) - levels.index(0)
        present = float(np.interp(present_mvar, levels, numbers)), 1j * present_mvar
        states: dict[float, complex] = {
            n: 1j * level for n, level in zip(numbers.tolist(), levels, strict=True)
        }
        return self.add_bank(name, bus, present, states, continuous)

    def add_generator(self, name: Name, bus: int, **columns: Any) -> int:
        self.bus(bus)
        columns["base_mva"] = columns.get("base_mva") or self.base_mva
        return self.add(Generators, name, bus=bus, **columns)

    def add_voltage_control(self, name: Name, bus: int, **columns: Any) -> int:
        """That of a converter or an equivalent. It makes a load bus a PV bus."""
        if columns.get("in_service", True):
            self.regulate(bus)
        return self.add_generator(name, bus, p_min_mw=0, p_max_mw=0, reactive_only=True, **columns)

    def regulate(self, bus: int, bus_type: BusType = BusType.PV) -> None:
        self.bus(bus)["type"] = max(self.bus(bus)["type"], bus_type)

    def add_curve(self, row: int, points: Sequence[Sequence[float]]) -> None:
        """Points of (P, Qmin, Qmax)."""
        for p_mw, least, most in points:
            self.add(
                CapabilityCurves, generator=row + 1, p_mw=p_mw, q_min_mvar=least, q_max_mvar=most
            )

    def add_power_factor(self, row: int, factor: float, is_fixed: bool) -> None:
        """A unit's Q is that of this power factor, or lies within it. A negative one absorbs."""
        if not 0 < abs(factor) <= 1:
            raise InputError(f"the power factor is {factor:g}; give one from -1 to 1, other than 0")
        far_mw = max(_FAR_MW, abs(self._rows[Generators][row]["p_mw"]))
        far_mvar = far_mw * math.copysign(math.tan(math.acos(abs(factor))), factor)
        for n in (-1, 0, 1):
            q_range = [n * far_mvar] * 2 if is_fixed else [-abs(n * far_mvar), abs(n * far_mvar)]
            self.add_curve(row, [(n * far_mw, *q_range)])

    def add_branch(
        self, name: Name, ends: Sequence[int], section: PiSection, circuits: int = 1, **columns: Any
    ) -> int:
        """`section` is one circuit, and other columns are those of all. A rating of 0 is none."""
        from_bus, to_bus = (self.bus(end)["number"] for end in ends)
        ratings = {key: columns[key] or None for key in RATINGS if key in columns}
        columns |= {"from_bus": from_bus, "to_bus": to_bus, "circuits": circuits, **ratings}
        return self.add(Branches, name, **columns, **section.columns(circuits))

    def add_tap_changer(self, row: int, sections: Mapping[float, Mapping[int, PiSection]]) -> bool:
        """For each position, the branches that it sets. False if it is no changer of the ratio."""
        if not is_monotonic(np.array([sections[at][row].tap_ratio for at in sorted(sections)])):
            return False
        for branch in next(iter(sections.values())):
            columns = {at: by_branch[branch].columns() for at, by_branch in sections.items()}
            if len({tuple(each.values()) for each in columns.values()}) > 1:
                for at, each in columns.items():
                    self.add(TapPositions, changer=row + 1, branch=branch + 1, position=at, **each)
        return True

    def add_tap_range(self, row: int, low: float, high: float, step: float) -> None:
        """For a file that gives ratios and no positions."""
        self._matrices[TAP_RANGE].append([row + 1, low, high, step])

    def add_regulator(
        self, device: Device, row: int, bus: int, band_pu: Sequence[float], **columns: Any
    ) -> bool:
        """The element in this row keeps a bus between two voltages. False if it cannot."""
        low_pu, high_pu = sorted(band_pu)
        problem = ""
        if bus not in self.buses:
            problem = "regulate no bus of the file"
        elif not 0.5 < low_pu + high_pu < 4:
            problem = "have no usable set point"
        elif device == Device.TAP and not self._has_range(row):
            problem = "have no tap range"
        if problem:
            self.unmodelled[problem].append(f"{device.kind} {row + 1}")
            return False
        band = {
            "vm_set_pu": round((low_pu + high_pu) / 2, 12),
            "deadband_pu": round(high_pu - low_pu, 12),
        }
        self.add(Regulators, device=device, element=row + 1, bus=bus, **band, **columns)
        return True

    def _has_range(self, row: int) -> bool:
        ranges, positions = self._matrices.get(TAP_RANGE, []), self._rows[TapPositions]
        return any(each[0] == row + 1 for each in reversed(ranges)) or any(
            each["changer"] == row + 1 for each in reversed(positions)
        )

    def add_compensator(
        self,
        name: Name,
        bus: int,
        range_mvar: Sequence[float],
        regulates: tuple[int, float],
        standby_pu: Sequence[float] = (),
        **columns: Any,
    ) -> None:
        """`regulates` is a bus and its set point. With no such bus, it regulates its own.

        `standby_pu` are the low threshold, the low and high set points, and the high threshold.
        """
        rating_mvar = max(map(abs, range_mvar))
        if range_mvar[0] >= range_mvar[1]:
            self.add_shunt(bus, 1j * range_mvar[0])
            return
        shares = dict(
            zip(("least_share", "most_share"), np.divide(range_mvar, rating_mvar), strict=True)
        )
        row = self.add(
            Compensators,
            name,
            bus=self.bus(bus)["number"],
            rating_mvar=rating_mvar,
            **shares,
            **columns,
        )
        regulated = regulates[0] if regulates[0] in self.buses else bus
        band_pu, waits = [regulates[1]] * 2, {}
        if standby_pu:
            band_pu = list(standby_pu[1:3])
            below_pu, _, above_pu = np.diff(standby_pu)
            waits = {"standby": True, "standby_below_pu": below_pu, "standby_above_pu": above_pu}
        self.add_regulator(Device.COMPENSATOR, row, regulated, band_pu, acts=True, **waits)

    def add_dc_line(self, ends: Sequence[int], in_service: bool, *drawn_mva: complex) -> None:
        """With the power that each end takes from the grid."""
        sent, received = drawn_mva[0], -drawn_mva[1]
        powers = [sent.real, received.real, -sent.imag, received.imag]
        voltages = [self.bus(end)["vm_pu"] for end in ends]
        ranges = np.repeat([sent.real, -sent.imag, received.imag], 2).tolist()
        losses = [sent.real - received.real, 0]
        self._matrices["dcline"].append([*ends, in_service, *powers, *voltages, *ranges, *losses])

    def network(self, name: str) -> Network:
        matrices = {key: np.array(rows, dtype=float) for key, rows in self._matrices.items()}
        texts = self.notes + [
            f"These automatic controls {problem}, so they never act: {listing(names)}."
            for problem, names in self.unmodelled.items()
        ]
        notes = {NOTES: tuple((note,) for note in dict.fromkeys(texts))} if texts else {}
        branches = self._table(Branches)
        network = Network(
            name,
            self.base_mva,
            self._table(Buses),
            self._table(Generators),
            replace(branches, extra=np.tile(_NO_ANGLE_LIMITS, (len(branches), 1))),
            dc_lines_of(matrices["dcline"]) if "dcline" in matrices else None,
            Annex({**matrices, **self._name_fields(), **notes}),
            self._table(LoadTable),
            self._table(StaticGenerators),
            self._table(Storage),
            self._table(Banks),
            self._table(BankStates),
            self._table(TapPositions),
            self._table(CapabilityCurves),
            self._table(Switches),
            self._table(Regulators),
            self._table(Compensators),
        )
        load_mva = network.bus_totals(network.loads.bus, network.loads.power_mva)
        return network.with_load_mva(load_mva).with_generation(network.generators.p_mw)

    def _table(self, table: type[AnyTable]) -> AnyTable:
        try:
            return table.of_rows(self._rows[table])
        except RowError as error:
            name, key = self._names[table][error.row]
            raise InputError(f"{key or name}: {error.problem}" if key or name else error) from None

    def _name_fields(self) -> dict[str, Field]:
        return {
            f"{table.label}_{ending}": tuple((text,) for text in texts)
            for table, names in self._names.items()
            for ending, texts in zip(Name._fields, zip(*names, strict=True), strict=False)
            if any(texts) or (table, ending) == (Buses, "name")
        }
