"""Lines, transformers of two windings, those of three, and boundary lines, in that order."""

import math
from typing import Any

import numpy as np

from plf_core.formats.assembly import Name, PiSection
from plf_core.formats.powsybl.model import Model, Row, name_of, pair
from plf_core.network.tables.elements import LoadTable
from plf_core.network.tables.main import Branches
from plf_core.network.tables.regulators import USUAL_DEADBAND_STEPS, Device

_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE", "": "NONE"}
_WIDE_DEADBAND = (
    "The deadband of {} holds several tap positions. An automatic tap stops at the first, where "
    "other programs may go on towards the middle. A verdict covers them all."
)


class BranchReader:
    def __init__(self, model: Model) -> None:
        self._model, self._grid = model, model.grid
        self._limits = model.grouped("loading_limits", "element_id", "side")
        self._changers = model.grouped("ratio_tap_changers", "id", "side")
        self._steps = model.grouped("ratio_tap_changer_steps", "id", "side")
        self.boundary_buses: dict[str, int] = {}  # by the id of the line, or of its tie line

    def add_all(self) -> None:
        for line in self._model.rows("lines"):
            ends = [self._end(line, side) for side in "12"]
            self._add_line(line, ends, pair(line, "g1", "b1"), pair(line, "g2", "b2"), "12")
        for transformer in self._model.rows("2_windings_transformers"):
            ends = [self._end(transformer, side) for side in "12"]
            ratings = self._ratings(transformer, ends, "12", transformer.get("rated_s"))
            self._add_winding(transformer, "", name_of(transformer), ends, ratings)
        for transformer in self._model.rows("3_windings_transformers"):
            self._add_three_windings(transformer)
        for line in self._model.rows("boundary_lines"):
            self._add_boundary_line(line)

    def _end(self, row: Row, side: str) -> int:
        """A branch that is open at one end stays charged from the other."""
        bus = self._model.bus(row, side)
        if row[f"connected{side}"]:
            return bus
        return self._grid.add_inner_bus(f"open end of {row['id']}", bus)

    def _ratings(
        self, row: Row, ends: list[int], sides: Any, rated_mva: float | None = None
    ) -> dict[str, Any]:
        """From the permanent limits in force. The lowest says whether they limit the current."""
        by_end, in_mva = np.full(2, np.inf), False
        for place, side in enumerate(sides):
            for limit in self._limits.get((row["id"], _SIDES[side]), []):
                per_unit = math.sqrt(3) * self._model.kv(ends[place]) / 1000
                if limit["acceptable_duration"] == -1 and 0 < limit.get("value", 0) < 1e8:
                    mva = limit["value"] * (per_unit if limit["type"] == "CURRENT" else 1)
                    in_mva = limit["type"] != "CURRENT" if mva < by_end.min() else in_mva
                    by_end[place] = min(by_end[place], mva)
        if np.isinf(by_end).all():
            return {"rating_mva": rated_mva}
        factors = dict(
            zip(("from_rating_factor", "to_rating_factor"), by_end / by_end.min(), strict=True)
        )
        return {"rating_mva": by_end.min(), "rated_in_mva": in_mva, **factors}

    def _add_line(
        self, line: Row, ends: list[int], from_siemens: complex, to_siemens: complex, sides: Any
    ) -> None:
        """Between two nominal voltages, its per unit values need a ratio."""
        base_ohm, ratio = (
            self._model.base_ohm(ends[1]),
            self._model.kv(ends[1]) / self._model.kv(ends[0]),
        )
        shunts = from_siemens * base_ohm, to_siemens * base_ohm
        section = PiSection(pair(line, "r", "x") / base_ohm, ratio, 0, *shunts)
        columns = self._ratings(line, ends, sides)
        self._grid.add_branch(
            name_of(line), ends, section, in_service=ends[0] != ends[1], **columns
        )

    def _add_boundary_line(self, line: Row) -> None:
        near, key = self._end(line, ""), line.get("tie_line_id") or line["id"]
        if key not in self.boundary_buses:
            self.boundary_buses[key] = self._grid.add_inner_bus(
                line.get("pairing_key") or key, near
            )
        far = self.boundary_buses[key]
        self._add_line(line, [near, far], pair(line, "g", "b"), 0, [""])
        if not line["paired"] and line["connected"]:
            self._grid.add_injector(LoadTable, name_of(line), far, pair(line, "p0", "q0"))

    def _add_three_windings(self, transformer: Row) -> None:
        name, group = name_of(transformer), len(self._grid.rows(Branches)) + 1
        star = self._grid.add_inner_bus(
            f"star of {name.name or name.key}",
            self._model.bus(transformer, "1"),
            base_kv=transformer["rated_u0"],
        )
        for side in "123":
            ends = [self._end(transformer, side), star]
            ratings = self._ratings(transformer, ends, side, transformer.get(f"rated_s{side}"))
            own = Name(name.name or name.key, f"{name.key} {side}")
            self._add_winding(transformer, side, own, ends, {**ratings, "group": group})

    def _add_winding(
        self, transformer: Row, side: str, name: Name, ends: list[int], columns: dict[str, Any]
    ) -> None:
        present = {key: transformer[f"{key}{side}_at_current_tap"] for key in "rxgb"}
        base_ohm = self._model.base_ohm(ends[1])
        ratio = self._model.kv(ends[1]) / self._model.kv(ends[0]) / transformer[f"rho{side}"]

        def section(factors: dict[str, float]) -> PiSection:
            values = {key: value * factors.get(key, 1) for key, value in present.items()}
            turned = ratio / factors.get("rho", 1), -transformer.get(f"alpha{side}", 0)
            return PiSection(
                pair(values, "r", "x") / base_ohm, *turned, pair(values, "g", "b") * base_ohm
            )

        columns |= {"is_transformer": True, "in_service": ends[0] != ends[1]}
        row = self._grid.add_branch(name, ends, section({}), **columns)
        place = transformer["id"], _SIDES[side] * bool(side)
        for changer in self._changers.get(place, []):
            steps = {step["position"]: _step_factors(step) for step in self._steps[place]}
            now = steps[changer["tap"]]
            self._grid.add_tap_changer(
                row,
                {
                    position: {row: section({key: step[key] / now[key] for key in step})}
                    for position, step in steps.items()
                },
            )
            is_closed = all(transformer[f"connected{end}"] for end in side or "12")
            if changer["holds_voltage"] and changer.get("oltc", True) and is_closed:
                self._add_regulator({**changer, "name": name.name}, row, ends, steps)

    def _add_regulator(
        self, changer: Row, row: int, ends: list[int], steps: dict[int, dict[str, float]]
    ) -> None:
        if not (bus := self._model.regulated(changer, ends[0])):
            return
        ratios = np.array([steps[position]["rho"] for position in sorted(steps)])
        step_pu = np.abs(np.diff(ratios)).max(initial=0) / np.median(ratios)
        band_pu = self._model.band_pu(changer, bus, USUAL_DEADBAND_STEPS * step_pu)
        if band_pu[1] - band_pu[0] > 2 * step_pu > 0:
            self._model.remark(_WIDE_DEADBAND, changer)
        self._grid.add_regulator(Device.TAP, row, bus, band_pu)


def _step_factors(step: Row) -> dict[str, float]:
    return {"rho": step["rho"], **{key: 1 + step.get(key, 0) / 100 for key in "rxgb"}}
