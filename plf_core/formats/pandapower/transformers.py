"""A net's transformers as pi sections, at any tap position."""

import cmath
import math
from typing import Any

import numpy as np

from plf_core.errors import InputError
from plf_core.formats.assembly import PiSection
from plf_core.formats.pandapower.rows import Element, characteristics, option

SIDES = ("hv", "mv", "lv")
_PAIRS = ((0, 1), (1, 2), (0, 2))  # the windings that vk_hv, vk_mv and vk_lv lie between


class Transformer:
    """One section for two windings. For three: hv to the star point, and from there to the others.

    `is_dormant` says that it has a tap changer's data, which pandapower ignores as they are.
    """

    def __init__(self, net: Any, row: Element, tables: dict[int, list[Element]]) -> None:
        self.row, self._net = row, net
        self.sides = SIDES if row.kind == "trafo3w" else ("hv", "lv")
        self.bus_kv = [float(net.bus.vn_kv.at[row[f"{side}_bus"]]) for side in self.sides]
        self.table: dict[float, Element] = {}
        if row.get("tap_dependency_table"):
            self.table = {
                each["step"]: each for each in tables.get(row["id_characteristic_table"], [])
            }
        elif row.get("tap_dependent_impedance") and "tap_dependency_table" not in net[row.kind]:
            raise InputError(f"{row.key} has a spline for its impedance; give it a table instead")
        self._at_star = row.kind == "trafo3w" and bool(row.get("tap_at_star_point"))
        self._has_steps = (
            row.get("tap_side") in self.sides
            and bool(row.get("tap_step_percent"))
            and "tap_neutral" in row
        )
        kind = row.get("tap_changer_type") or None
        lacks_angle = self._at_star and "tap_step_degree" not in row and kind != "Ideal"
        self.is_dormant = self._has_steps and not self.table and (kind is None or lacks_angle)

    @classmethod
    def all_of(cls, net: Any, rows: list[Element]) -> list["Transformer"]:
        tables = characteristics(net, "trafo_characteristic_table", "id_characteristic")
        return [cls(net, row, tables) for row in rows]

    @property
    def tapped_section(self) -> int:
        return SIDES.index(self.row["tap_side"]) if self.row.kind == "trafo3w" else 0

    @property
    def moves_only_the_ratio(self) -> bool:
        """Whether a changer, even one with no range, leaves the impedance and the shift alone."""
        row = self.row
        in_phase = row.get("tap_changer_type") != "Ideal" and not row.get("tap_step_degree")
        on_hv = row.kind == "trafo" and row.get("tap_side") == "hv"
        return self._has_steps and in_phase and on_hv and not self.table

    @property
    def positions(self) -> list[int]:
        """Empty if it has no tap changer, or no range."""
        if self.row.get("tap_side") not in self.sides or not (self.table or self._has_steps):
            return []
        ends = (min(self.table), max(self.table)) if self.table else (np.nan, np.nan)
        low, high = self.row.get("tap_min", ends[0]), self.row.get("tap_max", ends[1])
        if self.table:
            low, high = max(low, ends[0]), min(high, ends[1])
        if not 0 < high - low < 10_000:
            return []
        positions = list(range(math.ceil(low), math.floor(high) + 1))
        return positions if not self.table or self.table.keys() >= set(positions) else []

    def sections(self, position: float | None = None) -> list[PiSection]:
        """At a position; or as the net has it."""
        row = self.row
        if position is not None:
            awake = {"tap_changer_type": "Ratio"} if not row.get("tap_changer_type") else {}
            row = row.with_cells(tap_pos=position, **awake)
        elif self.is_dormant:
            row = row.with_cells(tap_pos=row["tap_neutral"])
        if row.get("tap_dependency_table"):
            if row["tap_pos"] not in self.table:
                raise InputError(f"the table of {row.key} has no step {row['tap_pos']:g}; add it")
            entry = self.table[row["tap_pos"]]
            row = row.with_cells(**{key: entry[key] for key in entry if key.startswith("vk")})
        return self._three(row) if row.kind == "trafo3w" else [self._two(row)]

    def _two(self, row: Element) -> PiSection:
        windings = {side: complex(row[f"vn_{side}_kv"]) for side in self.sides}
        for tap in ("tap", "tap2"):
            if (side := row.get(f"{tap}_side")) in windings:
                windings[side] *= self._turns(row, tap)
        shares = [row.get(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")]
        return self._section(
            (windings["hv"] / self.bus_kv[0], windings["lv"] / self.bus_kv[1]),
            _short_circuit_pu(row, "") / row["sn_mva"],
            _no_load_mva(row, row["sn_mva"]),
            row.get("shift_degree", 0),
            shares,
        )

    def _three(self, row: Element) -> list[PiSection]:
        rated_mva = [row[f"sn_{side}_mva"] for side in SIDES]
        between = [
            _short_circuit_pu(row, f"_{side}") / min(rated_mva[first], rated_mva[second])
            for side, (first, second) in zip(SIDES, _PAIRS, strict=True)
        ]
        place = option(self._net, "trafo3w_losses", "hv").lower()
        own_place = row.get("loss_side") if "loss_side" in self._net.trafo3w else place
        star_pu, sections = row["vn_hv_kv"] / self.bus_kv[0], []
        for n, side in enumerate(SIDES):
            outer, inner = complex(row[f"vn_{side}_kv"] / self.bus_kv[n]), complex(star_pu)
            if row.get("tap_side") == side:
                turns = self._turns(row, "tap")
                outer, inner = (outer, inner / turns) if self._at_star else (outer * turns, inner)
            sections.append(
                self._section(
                    (outer, inner) if side == "hv" else (inner, outer),
                    sum(between) / 2 - between[(n + 1) % 3],
                    _no_load_mva(row, rated_mva[n]) * (own_place == side),
                    row.get(f"shift_{side}_degree", 0),
                    [0.5, 0.5],
                )
            )
        if place == "star":
            at_star = _no_load_mva(row, rated_mva[0]) / star_pu**2 / self._net.sn_mva
            sections[0] = sections[0]._replace(to_shunt=sections[0].to_shunt + at_star)
        return sections

    def _turns(self, row: Element, tap: str) -> complex:
        """The factor on the tapped winding's voltage."""
        if tap == "tap" and self.table:
            entry = self.table[row["tap_pos"]]
            return cmath.rect(entry["voltage_ratio"], math.radians(entry.get("angle_deg", 0)))
        if f"{tap}_pos" not in row or f"{tap}_neutral" not in row:
            return 1
        steps, kind = row[f"{tap}_pos"] - row[f"{tap}_neutral"], row.get(f"{tap}_changer_type")
        added = steps * row.get(f"{tap}_step_percent", 0) / 100
        angle = math.radians(row.get(f"{tap}_step_degree", 0))
        if kind == "Ideal":
            return cmath.rect(1, steps * angle if angle else 2 * math.asin(added / 2))
        return 1 + cmath.rect(added, angle) if kind in ("Ratio", "Symmetrical") else 1

    def _section(
        self,
        windings_pu: tuple[complex, complex],
        impedance_per_mva: complex,
        no_load_mva: complex,
        shift_degree: float,
        from_shares: list[float],
    ) -> PiSection:
        """The rated values are referred to the second winding, as it is tapped."""
        ratio = windings_pu[0] / windings_pu[1]
        scale = abs(windings_pu[1]) ** 2 * float(self._net.sn_mva)
        shift_degree *= bool(option(self._net, "calculate_voltage_angles", True))
        turned = abs(ratio), shift_degree + math.degrees(cmath.phase(ratio))
        series, shunt = impedance_per_mva * scale, no_load_mva / scale
        if not shunt or not series or option(self._net, "trafo_model", "t") == "pi":
            return PiSection(series, *turned, shunt / 2, shunt / 2)
        first = complex(series.real * from_shares[0], series.imag * from_shares[1])
        second = series - first
        through = series + first * second * shunt  # the T as a pi
        return PiSection(through, *turned, shunt * second / through, shunt * first / through)


def _short_circuit_pu(row: Element, side: str) -> complex:
    whole, real = row[f"vk{side}_percent"], row[f"vkr{side}_percent"]
    if abs(real) > abs(whole):
        raise InputError(
            f"{row.key} has a vkr{side}_percent above its vk{side}_percent; correct it"
        )
    return complex(real, math.copysign(math.sqrt(whole**2 - real**2), whole)) / 100


def _no_load_mva(row: Element, rated_mva: float) -> complex:
    """G + jB at the rated voltage."""
    iron_mw, whole_mva = row.get("pfe_kw", 0) / 1000, row.get("i0_percent", 0) / 100 * rated_mva
    return complex(iron_mw, -math.sqrt(max(whole_mva**2 - iron_mw**2, 0)))
