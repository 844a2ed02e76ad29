"""Generators, and the voltage controls of converters and batteries."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from plf_core.formats.powsybl.model import NO_LIMIT, Model, Row, name_of, pair
from plf_core.network.tables.elements import StaticGenerators
from plf_core.network.tables.regulators import Device

_IDLE_MW = 0.01
_PLAUSIBLE_RANGE_MVAR = (1, 10_000)  # as powsybl's load flow has it
_NOT_STARTED = "{} stands at 0 MW, below its minimum, so it is not running and holds no voltage."
_Q_OUTSIDE = "The set Q of {} lies outside its limits, and is kept."
_NARROW = (
    "{} has a Q range under 1 Mvar, and regulates within it. powsybl's load flow keeps its set Q."
)
_BESIDE_FIXED = (
    "{} shares a voltage control, and stands beside a unit with a fixed Q. Only units that "
    "regulate count in the shares here, while powsybl's load flow counts both."
)


class _Control(NamedTuple):
    unit: Row
    row: int
    bus: int
    regulated: int
    is_running: bool


class UnitReader:
    """`machines` and `converters` have the rows of those that regulate a voltage, by their ids."""

    def __init__(self, model: Model) -> None:
        self._model, self._grid = model, model.grid
        self._curves = {
            key: [[each["p"], each["min_q"], each["max_q"]] for each in points]
            for (key,), points in model.grouped("reactive_capability_curve_points", "id").items()
        }
        self._controls: list[_Control] = []
        self._nodes_with_fixed_q: set[int] = set()
        self.machines: dict[str, int] = {}
        self.converters: dict[str, int] = {}

    def add_generator(self, unit: Row, bus: int) -> None:
        if not unit["holds_voltage"]:
            self._add_static_generator(unit, bus)
            return
        regulated = self._model.regulated(unit, bus) if unit["connected"] else self._aim(unit, bus)
        columns = self._columns(unit, bus, regulated)
        if unit["connected"] and _is_not_started(unit):
            self._model.remark(_NOT_STARTED, unit)
            gives_q = bool(unit.get("target_q"))  # if not, a profile may yet start it
            columns |= {"fixed_q": gives_q or not regulated, "in_service": gives_q}
            self.note_fixed_q(unit, bus)
        elif not regulated:
            columns["fixed_q"] = True
            self.note_fixed_q(unit, bus)
        if unit["connected"] and not columns.get("fixed_q"):
            self._grid.regulate(bus)
        row = self._grid.add_generator(
            name_of(unit),
            bus,
            p_mw=unit.get("target_p"),
            q_mvar=unit.get("target_q") if columns.get("fixed_q") else None,
            base_mva=unit.get("rated_s"),
            **{f"p_{side}_mw": _limit(unit, f"{side}_p") for side in ("min", "max")},
            **columns,
        )
        self._grid.add_curve(row, self._curves.get(unit["id"], []))
        if not columns.get("fixed_q"):
            self.machines[unit["id"]] = row
            self._add_control(_Control(unit, row, bus, regulated, columns["in_service"]))

    def add_boundary_generation(self, unit: Row, bus: int) -> None:
        unit = {"connected": True, **unit}
        points = self._model.unlisted.q_limits.get(unit["id"], [])
        if len(points) == 1:
            unit |= dict(zip(("min_q", "max_q"), points[0][1:], strict=True))
        elif points:
            self._curves[unit["id"]] = points
        self.add_generator(unit, bus)

    def add_converter(self, unit: Row) -> bool:
        """The voltage control of a VSC or a battery. False if it keeps its set Q instead."""
        bus, regulated = self._model.bus(unit), 0
        if unit["holds_voltage"]:
            regulated = self._model.regulated(unit, bus) if unit["connected"] else bus
        if not regulated:
            self.note_fixed_q(unit, bus)
            return False
        at_p = {f"{side}_q": unit.get(f"{side}_q_at_target_p", math.inf) for side in ("min", "max")}
        columns = self._columns(unit := unit | at_p, bus, regulated)
        row = self.converters[unit["id"]] = self._grid.add_voltage_control(
            name_of(unit), bus, **columns
        )
        self._add_control(_Control(unit, row, bus, regulated, unit["connected"]))
        return True

    def note_fixed_q(self, unit: Row, bus: int) -> None:
        if unit["connected"]:
            self._nodes_with_fixed_q.add(self._model.node(bus))

    def nodes_in_controls(self) -> list[int]:
        """Those at which a running unit regulates, and those that one regulates."""
        running = (each for each in self._controls if each.is_running)
        return [self._model.node(bus) for each in running for bus in (each.bus, each.regulated)]

    def add_shared_controls(self) -> None:
        """Units that regulate one bus share its Q by their keys. If one has none, they share by
        their Q ranges; and if one of those is not plausible, equally.
        """
        model, by_node = self._model, defaultdict[int, list[_Control]](list)
        keys = model.network.get_extensions("coordinatedReactiveControl").q_percent.to_dict()
        for each in self._controls:
            by_node[model.node(each.regulated)].append(each)
        for node, controls in by_node.items():
            if all(model.node(each.bus) == node for each in controls):
                continue
            running = [each for each in controls if each.is_running] or controls
            weights = {each.row: keys.get(each.unit["id"], 0) for each in controls}
            if not all(weights[each.row] > 0 for each in running):
                weights = {each.row: self._range_mvar(each.unit) for each in controls}
                least, most = _PLAUSIBLE_RANGE_MVAR
                if not all(least <= weights[each.row] <= most for each in running):
                    weights = dict.fromkeys(weights, 1)
            usual = sum(weights[each.row] for each in running) / len(running)
            for each in controls:
                share = weights[each.row] if 0 < weights[each.row] < NO_LIMIT else usual
                band_pu = model.band_pu(each.unit, each.regulated)
                self._grid.add_regulator(
                    Device.GENERATOR, each.row, each.regulated, band_pu, share=share
                )
            if len(plants := {model.node(each.bus): each for each in running}) > 1:
                for beside in sorted(plants.keys() & self._nodes_with_fixed_q):
                    model.remark(_BESIDE_FIXED, plants[beside].unit)

    def _aim(self, unit: Row, bus: int) -> int:
        """Of a disconnected generator, which a profile may yet start."""
        regulated = self._model.first_bus.get(unit.get("regulated_bus_id", ""), bus)
        return regulated if 0.5 < unit.get("target_v", 0) / self._model.kv(regulated) < 2 else 0

    def _add_control(self, control: _Control) -> None:
        self._controls.append(control)
        if control.is_running and self._range_mvar(control.unit) < _PLAUSIBLE_RANGE_MVAR[0]:
            self._model.remark(_NARROW, control.unit)

    def _range_mvar(self, unit: Row) -> float:
        """The widest, at any P."""
        box = [[0, unit.get("min_q", -math.inf), unit.get("max_q", math.inf)]]
        return max(most - least for _, least, most in self._curves.get(unit["id"], box))

    def _columns(self, unit: Row, bus: int, regulated: int) -> dict[str, Any]:
        """Where controls are fixed, a remote unit holds its local target, or its stored voltage."""
        model, vm_set_pu = self._model, None
        if regulated:
            vm_set_pu = unit["target_v"] / model.kv(regulated)
        if regulated and model.node(regulated) != model.node(bus):
            local_pu = unit.get("local_target_v", 0) / model.kv(bus), model.stored_pu.get(bus, 0)
            vm_set_pu = next((pu for pu in local_pu if 0.5 < pu < 2), vm_set_pu)
        limits = {f"q_{side}_mvar": _limit(unit, f"{side}_q") for side in ("min", "max")}
        return {"vm_set_pu": vm_set_pu, "in_service": unit["connected"], **limits}

    def _add_static_generator(self, unit: Row, bus: int) -> None:
        power_mva = pair(unit, "target_p", "target_q")
        least, most = (_limit(unit, f"{side}_q_at_target_p") for side in ("min", "max"))
        limits = {
            "q_min_mvar": least if least is None else min(least, power_mva.imag),
            "q_max_mvar": most if most is None else max(most, power_mva.imag),
        }
        if unit["connected"] and list(limits.values()) != [least, most]:
            self._model.remark(_Q_OUTSIDE, unit)
        self.note_fixed_q(unit, bus)
        columns = {"in_service": unit["connected"], "rating_mva": unit.get("rated_s"), **limits}
        self._grid.add_injector(StaticGenerators, name_of(unit), bus, power_mva, **columns)


def _is_not_started(unit: Row) -> bool:
    is_exempt = unit.get("condenser") or unit.get("fictitious")
    return abs(unit.get("target_p", 0)) < _IDLE_MW < unit.get("min_p", 0) and not is_exempt


def _limit(unit: Row, column: str) -> float | None:
    return unit[column] if abs(unit.get(column, math.inf)) < NO_LIMIT else None
