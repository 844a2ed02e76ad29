"""A net's tap and shunt controllers, SimBench's automatic taps, and its SVCs."""

import json
import math
from typing import Any

import numpy as np

from plf_core.formats.assembly import Assembly
from plf_core.formats.pandapower.rows import Element, elements
from plf_core.formats.pandapower.transformers import Transformer
from plf_core.network.tables.regulators import USUAL_DEADBAND_STEPS, Device

TAP_CONTROLLERS, SHUNT_CONTROLLER = (
    ("DiscreteTapControl", "ContinuousTapControl"),
    "DiscreteShuntController",
)
_EARLIER_NAMES = {
    **dict.fromkeys(("tid", "transformer_index"), "element_index"),
    "trafotable": "element",
    **{f"u_{name}": f"vm_{name}_pu" for name in ("set", "lower", "upper")},
}


def controller_settings(row: Element) -> tuple[str, dict[str, Any]]:
    """Its class's name and its attributes. From a file, they come as text."""
    if isinstance(controller := row.get("object"), str):
        kind, _, text = controller.partition(" ")
        settings = json.loads(text)
    else:
        kind, settings = type(controller).__name__, getattr(controller, "__dict__", {})
    earlier = {now: settings[then] for then, now in _EARLIER_NAMES.items() if then in settings}
    return kind, earlier | settings


def is_modelled(kind: str, settings: dict[str, Any]) -> bool:
    return kind in TAP_CONTROLLERS or (kind == SHUNT_CONTROLLER and settings["increment"] == 1)


def controlled(kind: str, settings: dict[str, Any]) -> list[tuple[str, int]]:
    """The table and the index of each element that a tap or shunt controller moves."""
    if kind == SHUNT_CONTROLLER:
        return [("shunt", int(settings["shunt_index"]))]
    return [(settings["element"], int(n)) for n in np.ravel(settings["element_index"])]


class ControllerReader:
    def __init__(
        self,
        net: Any,
        grid: Assembly,
        transformers: dict[int, tuple[Transformer, int]],
        banks: list[int],
    ) -> None:
        self._net, self._grid = net, grid
        self._rows = {("shunt", index): row for row, index in enumerate(banks)}
        self._transformers: dict[tuple[str, int], Element] = {}
        for row, (transformer, section) in transformers.items():
            trafo = transformer.row
            if trafo.in_service and section == (
                transformer.tapped_section if transformer.positions else 0
            ):
                self._rows[trafo.kind, trafo.index] = row
                self._transformers[trafo.kind, trafo.index] = trafo
        self._infeeds = {grid.bus() for grid in elements(net, "ext_grid") if grid.in_service}

    def add_all(self) -> None:
        """A controller in the net takes the place of SimBench's columns."""
        for row in elements(self._net, "controller"):
            kind, settings = controller_settings(row)
            if is_modelled(kind, settings):
                for n, element in enumerate(controlled(kind, settings)):
                    if row.in_service and element in self._rows:
                        self._add(kind, settings, n, element)
            elif row.in_service:
                self._grid.unmodelled[f"are of the kind {kind}"].append(row.key)
        for element, trafo in self._transformers.items():
            if element in self._rows and trafo.get("autoTap") and "autoTapSide" in trafo:
                half_pu = USUAL_DEADBAND_STEPS * abs(trafo.get("tap_step_percent", 0)) / 200
                band_pu = [trafo.get("autoTapSetp", 0) + sign * half_pu for sign in (-1, 1)]
                self._regulate(element, trafo.bus(f"{trafo['autoTapSide'].lower()}_bus"), band_pu)
        for svc in elements(self._net, "svc"):
            if svc.in_service:
                self._add_svc(svc)

    def _add(self, kind: str, settings: dict[str, Any], n: int, element: tuple[str, int]) -> None:
        def setting(name: str) -> float:
            values = np.ravel(settings[name])
            return float(values[n if values.size > 1 else 0])

        if kind == SHUNT_CONTROLLER:
            band_pu = [setting("vm_set_pu") + sign * setting("tol") for sign in (-1, 1)]
            self._regulate(element, int(setting("controlled_bus")) + 1, band_pu)
            if settings.get("reset_at_init"):
                self._grid.notes.append(
                    f"Shunt {element[1]} starts from its step in the net, and not from 0 as "
                    "reset_at_init asks."
                )
            return
        bus, continuous = (
            self._transformers[element].bus(f"{settings['side']}_bus"),
            kind == TAP_CONTROLLERS[1],
        )
        names = ["vm_set_pu"] * 2 if continuous else ["vm_lower_pu", "vm_upper_pu"]
        self._regulate(element, bus, [setting(name) for name in names], continuous)

    def _regulate(
        self, element: tuple[str, int], bus: int, band_pu: list[float], continuous: bool = False
    ) -> None:
        row, device = self._rows.pop(element), Device.BANK if element[0] == "shunt" else Device.TAP
        if bus not in self._infeeds:  # pandapower leaves such a one alone
            self._grid.add_regulator(device, row, bus, band_pu, continuous=continuous)

    def _add_svc(self, svc: Element) -> None:
        def mvar(degrees: float) -> float:
            """At 1 p.u.: the capacitor's, less what the reactor takes at this firing angle."""
            angle = math.radians(degrees)
            conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
            siemens = -1 / svc["x_cvar_ohm"] - conducting / svc["x_l_ohm"]
            return siemens * self._grid.bus(svc.bus())["base_kv"] ** 2

        angles = svc.get("min_angle_degree", 90), svc.get("max_angle_degree", 180)
        if not svc.get("controllable", True):
            angles = (svc["thyristor_firing_angle_degree"],) * 2
        regulates = svc.bus(), svc["set_vm_pu"]
        self._grid.add_compensator(
            svc.name, svc.bus(), list(map(mvar, angles)), regulates, is_statcom=False
        )
