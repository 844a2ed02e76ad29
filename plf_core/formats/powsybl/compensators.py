"""Shunts and SVCs."""

from collections import Counter

import numpy as np

from plf_core.formats.powsybl.model import NO_LIMIT, Model, Row, name_of, pair
from plf_core.formats.powsybl.units import UnitReader
from plf_core.network.tables.elements import StaticGenerators
from plf_core.network.tables.regulators import Device

_STANDBY = [
    f"{side}_voltage_{what}" for side in ("low", "high") for what in ("threshold", "setpoint")
]
_ON_STANDBY = (
    "{} is on standby, and starts if its voltage would settle beyond a threshold. Between a "
    "threshold and its set point, the past decides whether it runs."
)
_FAR_STANDBY = (
    "{} is on standby, and starts if the bus that it watches would settle beyond a threshold. "
    "powsybl's load flow may leave such a one idle."
)
_ODD_STANDBY = "The standby thresholds and set points of {} are out of order, and are sorted."
_SLOPE = "The slope of {} acts on its current, which equals its Q only at 1 p.u."
_BESIDE_OTHERS = (
    "{} regulates beside other sources, and follows its own set point. powsybl's load flow joins "
    "them in one control."
)


def add_shunts(model: Model) -> None:
    even = model.grouped("linear_shunt_compensator_sections", "id")
    uneven = model.grouped("non_linear_shunt_compensator_sections", "id")
    for shunt in (each for each in model.rows("shunt_compensators") if each["connected"]):
        key, bus = (shunt["id"],), model.bus(shunt)
        sections = sorted(uneven.get(key, []), key=lambda section: section["section"])
        siemens = [0j, *(pair(section, "g", "b") for section in sections)]
        for section in even.get(key, []):
            each = pair(section, "g_per_section", "b_per_section")
            siemens = [n * each for n in range(shunt["max_section_count"] + 1)]
        states: dict[float, complex] = {n: s * model.kv(bus) ** 2 for n, s in enumerate(siemens)}
        present = shunt["section_count"], states[shunt["section_count"]]
        row = model.grid.add_bank(name_of(shunt), bus, present, states)
        if shunt["holds_voltage"] and (regulated := model.regulated(shunt, bus)):
            model.grid.add_regulator(Device.BANK, row, regulated, model.band_pu(shunt, regulated))


def add_svcs(model: Model, units: UnitReader) -> None:
    """After all other units, with which they may share a bus."""
    automata = model.network.get_extensions("standbyAutomaton").to_dict("index")
    regulating = []
    for svc in (each for each in model.rows("static_var_compensators") if each["connected"]):
        bus, automaton = model.bus(svc), automata.get(svc["id"], {})
        if svc["holds_voltage"]:
            model.grid.add_shunt(bus, 1j * automaton.get("b0", 0) * model.kv(bus) ** 2)
        elif svc["regulating"]:  # unlike a generator's, its own target_q is drawn
            drawn_mvar = float(svc.get("drawn_mvar") or svc.get("target_q") or 0)
            model.grid.add_injector(StaticGenerators, name_of(svc), bus, -1j * drawn_mvar)
        if svc["holds_voltage"] and (regulated := model.regulated(svc, bus)):
            _add_svc(model, svc, regulated, automaton)
            regulating.append((svc, {model.node(bus), model.node(regulated)}))
        else:
            units.note_fixed_q(svc, bus)
    sources = Counter([*units.nodes_in_controls(), *(n for _, nodes in regulating for n in nodes)])
    for svc, nodes in regulating:
        if any(sources[node] > 1 for node in nodes):
            model.remark(_BESIDE_OTHERS, svc)


def _add_svc(model: Model, svc: Row, regulated: int, automaton: Row) -> None:
    bus, kv = model.bus(svc), model.kv(regulated)
    range_mvar = [
        np.clip(svc[f"b_{side}"] * model.kv(bus) ** 2, -NO_LIMIT, NO_LIMIT)
        for side in ("min", "max")
    ]
    slope_kv = 0 if automaton else svc.get("slope", 0) * max(map(abs, range_mvar))
    if slope_kv:
        model.remark(_SLOPE, svc)
    standby_pu = []
    if automaton.get("standby"):
        standby_pu = [automaton[_STANDBY[n]] / kv for n in (0, 1, 3, 2)]
        model.remark(_ON_STANDBY if model.node(regulated) == model.node(bus) else _FAR_STANDBY, svc)
        if standby_pu != sorted(standby_pu):
            model.remark(_ODD_STANDBY, svc)
    model.grid.add_compensator(
        name_of(svc),
        bus,
        range_mvar,
        (regulated, svc["target_v"] / kv),
        sorted(standby_pu),
        is_statcom=False,
        slope_pu=slope_kv / kv,
    )
