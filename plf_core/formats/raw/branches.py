"""A RAW file's lines, switching devices and transformers."""

import math
from typing import Any

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray
from plf_core.errors import InputError, located
from plf_core.formats.assembly import Assembly, Name, PiSection
from plf_core.formats.raw.sections import RawFile, Record, to_number
from plf_core.network.tables.main import RATINGS, Branches, BusType
from plf_core.network.tables.regulators import Device, Side

Corrections = dict[int, tuple[FloatArray, ComplexArray]]
ZERO_IMPEDANCE_PU = 1e-4  # the format's threshold, and a switching device's default
_UNSET_CONTROL = {"CONT": 0, "RMA": 1.1, "RMI": 0.9, "VMA": 1.1, "VMI": 0.9, "NTP": 33}
_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # by STAT


def ends_of(record: Record) -> list[int]:
    """A minus sign marks only the metered end."""
    return [
        number for key in "IJK" if (number := abs(record.whole(key, 0 if key == "K" else None)))
    ]


def _name(record: Record) -> Name:
    return Name(
        record.text("NAME"), "-".join([*map(str, ends_of(record)), record.text("CKT", "1")])
    )


def _ratings(record: Record) -> dict[str, Any]:
    return {name: record.number(f"RATE{n}", 0) for n, name in enumerate(RATINGS, 1)}


def mark_ratings_in_mva(grid: Assembly, header: Record) -> None:
    """The others are currents. If line 1 does not say, only a transformer's rating is in MVA."""
    in_mva = {True: header.number("XFRRAT", 0) <= 0, False: header.number("NXFRAT", 1) <= 0}
    for branch in grid.rows(Branches):
        if branch["rating_mva"] < np.inf:
            branch.setdefault("rated_in_mva", in_mva[branch["is_transformer"]])


def add_line(grid: Assembly, line: Record) -> None:
    impedance = complex(line.number("R", 0), line.number("X"))
    section = PiSection(impedance, 1, 0, line.pair("GI", "BI"), line.pair("GJ", "BJ"))
    b_pu, closed = line.number("B", 0), line.whole("STAT", 1) != 0
    grid.add_branch(
        _name(line), ends_of(line), section, b_pu=b_pu, in_service=closed, **_ratings(line)
    )


def add_switching_device(grid: Assembly, switch: Record) -> None:
    x_pu = switch.number("X", 0)
    section = PiSection(1j * x_pu * (x_pu > ZERO_IMPEDANCE_PU))
    closed = switch.whole("STAT", 1) != 0
    grid.add_branch(_name(switch), ends_of(switch), section, in_service=closed, **_ratings(switch))


def correction_tables(raw: RawFile) -> Corrections:
    """From revision 34 the factors are complex, and a table may take several lines."""
    tables, width = {}, 3 if raw.revision >= 34 else 2
    lines = iter(raw.sections["impedance correction"])
    for line in lines:
        with located(f"line {line.line}"):
            number, *values = (to_number(cell or "0", "a value") for cell in line.cells)
            while width == 3 and len(values) % 18 == 0 and any(values[-2:]):
                if (more := next(lines, None)) is None:
                    break
                values += [to_number(cell or "0", "a value") for cell in more.cells]
            points = np.reshape(values[: len(values) // width * width], (-1, width))
            factors = points[:, 1] + 1j * points[:, 2:].sum(axis=1)
            used = np.cumprod(factors != 0).astype(bool)
            order = np.argsort(points[used, 0])
            if used.any():
                tables[int(number)] = points[used, 0][order], factors[used][order]
    return tables


class Transformer:
    """Its windings' ratios are in p.u. of their buses' base voltages."""

    def __init__(self, grid: Assembly, record: Record, corrections: Corrections) -> None:
        self._grid, self._record, self._corrections = grid, record, corrections
        self._impedances, *self._windings = record.rest
        self._ends = ends_of(record)
        self._base_kv = [grid.bus(end)["base_kv"] for end in self._ends]
        for code, most in (("CW", 3), ("CZ", 3), ("CM", 2)):
            if not 1 <= record.whole(code, 1) <= most:
                raise InputError(f"{code} is {record.text(code)}; give 1 to {most}")
        in_kv = record.whole("CW", 1) == 2
        self._ratios = [  # MATPOWER writes 0 for the default
            (winding.number("WINDV", 0) or (self._base_kv[n] if in_kv else 1)) * self._per_unit(n)
            for n, winding in enumerate(self._windings)
        ]
        if min(self._ratios) <= 0:
            raise InputError("a WINDV is not positive; correct it")

    def add(self) -> None:
        grid, record, first = self._grid, self._record, len(self._grid.rows(Branches))
        name, status = _name(record), record.whole("STAT", 1)
        ends, group = [self._ends], 0
        if len(self._ends) == 3:
            star = grid.add_inner_bus(
                f"star of {name.name or name.key}",
                self._ends[0],
                type=BusType.PQ if status else BusType.ISOLATED,
                vm_pu=self._impedances.number("VMSTAR", 1) or 1,
                va_degree=self._impedances.number("ANSTAR", 0),
            )
            ends, group = [[end, star] for end in self._ends], first + 1
        for n, section in enumerate(self._sections(self._ratios)):
            grid.add_branch(
                Name(name.name or name.key, f"{name.key} {n + 1}") if group else name,
                ends[n],
                section,
                in_service=status != 0 and not (group and _WINDING_OUT.get(status) == n),
                is_transformer=True,
                group=group,
                **_ratings(self._windings[n]),
            )
            self._add_changer(n, first)
            if grid.rows(Branches)[first + n]["in_service"]:
                self._add_regulator(n, first + n)

    def _add_regulator(self, n: int, row: int) -> None:
        grid, winding = self._grid, self._windings[n]
        mode = winding.whole("COD", 0)
        if mode > 1:
            grid.unmodelled["regulate a flow"].append(f"branch {row + 1}")
        elif mode == 1 and winding.pair("CR", "CX"):
            grid.unmodelled["compensate a line drop"].append(f"branch {row + 1}")
        elif mode == 1:
            band_pu = [winding.number("VMI", 0.9), winding.number("VMA", 1.1)]
            bus = abs(signed := winding.whole("CONT", 0))
            # The sign counts only for a bus other than the transformer's own.
            is_near = bus == self._ends[n] if bus in self._ends else signed < 0
            grid.add_regulator(
                Device.TAP, row, bus, band_pu, side=Side.FROM if is_near else Side.TO
            )

    def _nominal_pu(self, n: int) -> float:
        nominal_kv = self._windings[n].number("NOMV", 0)
        return nominal_kv / self._base_kv[n] if nominal_kv and self._base_kv[n] else 1

    def _per_unit(self, n: int) -> float:
        """What one unit of WINDV, RMA and RMI is."""
        code = self._record.whole("CW", 1)
        if code == 2 and not self._base_kv[n]:
            raise InputError(f"CW is 2, so bus {self._ends[n]} needs a base voltage; give it one")
        return 1 / self._base_kv[n] if code == 2 else self._nominal_pu(n) if code == 3 else 1

    def _between(self, pair: int) -> complex:
        """Windings 1-2, 2-3 or 3-1, on the system's base."""
        line, code = self._impedances, self._record.whole("CZ", 1)
        r, x = line.number(f"R{pair + 1}", 0), line.number(f"X{pair + 1}")
        own_mva = line.number(f"SBASE{pair + 1}", 0) or self._grid.base_mva
        if code == 3:  # watts, and the impedance's magnitude
            r /= 1e6 * own_mva
            x = math.copysign(math.sqrt(max(x**2 - r**2, 0)), x)
        return complex(r, x) * (self._grid.base_mva / own_mva if code > 1 else 1)

    def _magnetising(self) -> complex:
        """At the first winding's bus."""
        given, base_mva = self._record.pair("MAG1", "MAG2"), self._grid.base_mva
        if self._record.whole("CM", 1) == 1:
            return given
        loss_pu = given.real / 1e6 / base_mva
        whole_pu = given.imag * (self._impedances.number("SBASE1", 0) or base_mva) / base_mva
        return (
            complex(loss_pu, -math.sqrt(max(whole_pu**2 - loss_pu**2, 0)))
            / self._nominal_pu(0) ** 2
        )

    def _table(self, n: int) -> tuple[FloatArray, ComplexArray] | None:
        number = self._windings[n].whole("TAB", 0)
        if number and number not in self._corrections:
            self._grid.notes.append(
                f"Impedance correction table {number} is missing, and not used."
            )
        return self._corrections.get(number)

    def _correction(self, n: int, ratio: float) -> complex:
        if (table := self._table(n)) is None:
            return 1
        at = self._windings[n].number("ANG", 0) if is_by_angle(table[0]) else ratio
        return complex(np.interp(at, *table))

    def _sections(self, ratios: list[float]) -> list[PiSection]:
        shifts = [winding.number("ANG", 0) for winding in self._windings]
        if len(self._ends) == 2:
            ratio, impedance = ratios[0] / ratios[1], self._between(0) * ratios[1] ** 2
            impedance *= self._correction(0, ratios[0])
            return [PiSection(impedance, ratio, shifts[0], self._magnetising() * ratio**2)]
        factors = np.array([self._correction(n, ratio) for n, ratio in enumerate(ratios)])
        on_pairs = self._record.whole("ZCOD", 0) == 1
        between = np.array([self._between(pair) for pair in range(3)]) * (
            factors if on_pairs else 1
        )
        own = (between.sum() / 2 - np.roll(between, -1)) * (1 if on_pairs else factors)
        shunts = [self._magnetising() * ratios[0] ** 2, 0j, 0j]
        return [PiSection(*each) for each in zip(own.tolist(), ratios, shifts, shunts, strict=True)]

    def _add_changer(self, n: int, first_row: int) -> None:
        """Positions count from 1 at RMI. Only those where a slope changes are listed."""
        winding = self._windings[n]
        control = {name: winding.number(name, unset) for name, unset in _UNSET_CONTROL.items()}
        mode, count = abs(winding.whole("COD", 0)), int(control["NTP"])
        if mode > 2 or (mode == 0 and control == _UNSET_CONTROL) or not 2 <= count < 10_000:
            return
        ends = np.sort([control["RMI"], control["RMA"]])
        # Programs leave the p.u. defaults standing also where CW asks for kV.
        ends *= self._per_unit(n) if ends[1] * self._per_unit(n) > 0.5 else 1
        if not 0.25 < ends[0] < ends[1] < 4:
            return
        ratios = ends
        if (table := self._table(n)) is not None and not is_by_angle(table[0]):
            ratios = np.unique(np.r_[ends, table[0], self._ratios[n]].round(10))
        positions = 1 + (ratios - ends[0]) / np.ptp(ends) * (count - 1)
        sections = {}
        for position, ratio in zip(
            positions.round(7).clip(1, count).tolist(), ratios.clip(*ends), strict=True
        ):
            moved = [*self._ratios[:n], float(ratio), *self._ratios[n + 1 :]]
            sections[position] = dict(enumerate(self._sections(moved), first_row))
        self._grid.add_tap_changer(first_row + n, sections)


def is_by_angle(points: FloatArray) -> bool:
    """The format's rule for a table's first column."""
    return bool(points[0] < 0.5 or points[-1] > 1.5)
