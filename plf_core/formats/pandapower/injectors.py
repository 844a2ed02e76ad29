"""A net's loads, static generators, storage and shunts."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, located
from plf_core.formats.assembly import Assembly
from plf_core.formats.pandapower.rows import Element, characteristics, elements, option
from plf_core.network.tables.elements import (
    ZIP_SHARES,
    Injectors,
    LoadTable,
    StaticGenerators,
    Storage,
)

ZIP_COLUMNS = ("const_i_p_percent", "const_i_q_percent", "const_z_p_percent", "const_z_q_percent")
_TABLES: dict[str, type[Injectors]] = {
    **dict.fromkeys(("load", "motor", "ward", "xward", "asymmetric_load"), LoadTable),
    **dict.fromkeys(("sgen", "asymmetric_sgen"), StaticGenerators),
    "storage": Storage,
}


def add_injectors(net: Any, grid: Assembly, node_of: dict[int, int]) -> None:
    curves, shares = capability_curves(net), _zip_shares(net, node_of)
    altered: dict[int, float] = defaultdict(float)
    for kind, table in _TABLES.items():
        for element in elements(net, kind):
            power_mva, columns = _power_mva(net, element), dict[str, Any]()
            if kind == "sgen":
                columns = _q_range(element, curves)
            if (applied := shares.get(node_of.get(element.bus(), 0))) is not None:
                columns |= dict(zip(ZIP_SHARES, applied, strict=True))
                if (
                    element.in_service
                    and power_mva
                    and not np.allclose(applied, _own_shares(element))
                ):
                    altered[element.bus()] += abs(power_mva)
            rating_mva = element.get("sn_mva") or abs(element.get("p_mw", 0))  # before its scaling
            columns |= {"in_service": element.in_service, "rating_mva": rating_mva}
            with located(element.key):
                grid.add_injector(table, element.name, element.bus(), power_mva, **columns)
    if altered:
        grid.notes.append(
            f"As in pandapower, all at bus {listing(altered)} follows the voltage by the plain "
            "mean of the loads' ZIP shares. That differs from the own shares of "
            f"{sum(altered.values()):.4g} MVA of load and generation; the study's "
            "[[voltage_dependence]] acts on loads alone, and its wind and PV keep their power."
        )
    if any(each.in_service for kind in _TABLES if "asym" in kind for each in elements(net, kind)):
        grid.notes.append("Unbalanced elements count with their three-phase sum.")


def scheduled_mw(net: Any, element: Element) -> float:
    """Before its scaling."""
    if element.kind in ("gen", "sgen") and option(net, "enforce_p_lims", False):
        return min(
            max(element["p_mw"], element.get("min_p_mw", -np.inf)), element.get("max_p_mw", np.inf)
        )
    return element["p_mw"]


def _power_mva(net: Any, element: Element) -> complex:
    if element.kind.endswith("ward"):
        return complex(element["ps_mw"], element["qs_mvar"])
    if element.kind == "motor":
        p_mw = element["pn_mech_mw"] * element["loading_percent"] / element["efficiency_percent"]
        power = p_mw * complex(1, math.tan(math.acos(element["cos_phi"])))
    elif element.kind.startswith("asymmetric"):
        power = sum(complex(element[f"p_{n}_mw"], element[f"q_{n}_mvar"]) for n in "abc")
    else:
        power = complex(scheduled_mw(net, element), element["q_mvar"])
    return power * element.get("scaling", 1)


def _own_shares(element: Element) -> FloatArray:
    """Up to pandapower 3.1, one column stands for both P and Q."""
    joint = [element.get(f"const_{kind}_percent", 0) for kind in "iizz"]
    return np.array([element.get(*pair) for pair in zip(ZIP_COLUMNS, joint, strict=True)]) / 100


def _zip_shares(net: Any, node_of: dict[int, int]) -> dict[int, FloatArray]:
    """By node. `runpp` takes the plain mean of one bus's loads, for all that is at the node."""
    by_bus = defaultdict(list)
    for load in elements(net, "load"):
        if load.in_service:
            by_bus[load["bus"]].append(_own_shares(load))
    if not by_bus or not option(net, "voltage_depend_loads", True):
        return {}
    # Of several buses in a node, it is the last in this set.
    buses = [bus for bus in set(net.load.bus) if bus in by_bus and bus + 1 in node_of]
    return {node_of[bus + 1]: np.mean(by_bus[bus], axis=0) for bus in buses}


def capability_curves(net: Any) -> dict[int, FloatArray]:
    """Rows of (P, Qmin, Qmax) by rising P, for each id."""
    tables = characteristics(net, "q_capability_curve_table", "id_q_capability_curve")
    return {
        number: np.array(
            sorted((row["p_mw"], row["q_min_mvar"], row["q_max_mvar"]) for row in rows)
        )
        for number, rows in tables.items()
    }


def curve_of(element: Element, curves: dict[int, FloatArray]) -> FloatArray | None:
    if not element.get("reactive_capability_curve"):
        return None
    if element["id_q_capability_characteristic"] not in curves:
        raise InputError(f"the capability curve of {element.key} is missing; add it to the net")
    return curves[element["id_q_capability_characteristic"]]


def _q_range(sgen: Element, curves: dict[int, FloatArray]) -> dict[str, float]:
    limits = [sgen.get("min_q_mvar", -np.inf), sgen.get("max_q_mvar", np.inf)]
    if (curve := curve_of(sgen, curves)) is not None:
        limits = [np.interp(sgen["p_mw"], curve[:, 0], side) for side in curve.T[1:]]
    least, most = sorted(limit * (sgen.get("scaling", 1) or 1) for limit in limits)
    return {"q_min_mvar": least, "q_max_mvar": most} if sgen.get("scaling", 1) else {}


def add_shunts(net: Any, grid: Assembly) -> list[int]:
    """Returns each bank's index in net.shunt."""
    tables, banks = characteristics(net, "shunt_characteristic_table", "id_characteristic"), []
    for ward in (*elements(net, "ward"), *elements(net, "xward")):
        if ward.in_service:
            grid.add_shunt(ward.bus(), complex(ward["pz_mw"], -ward["qz_mvar"]))
    for shunt in (each for each in elements(net, "shunt") if each.in_service):
        with located(shunt.key):
            bus_kv = grid.bus(shunt.bus())["base_kv"]
        step, last = shunt.get("step", 1), shunt.get("max_step", 1)
        scale = (bus_kv / shunt.get("vn_kv", bus_kv)) ** 2
        if shunt.get("step_dependency_table"):
            rows = tables.get(shunt["id_characteristic_table"], [])
            every = {
                row["step"]: scale * complex(row.get("p_mw", 0), -row["q_mvar"]) for row in rows
            }
            if step not in every:
                raise InputError(f"the table of {shunt.key} has no step {step:g}; add it")
        else:
            each_mva = scale * complex(shunt.get("p_mw", 0), -shunt["q_mvar"])
            every = {n: n * each_mva for n in (*range(int(min(last, 10_000)) + 1), step)}
        states = {n: mva for n, mva in every.items() if n <= last and n % 1 == 0}
        grid.add_bank(shunt.name, shunt.bus(), (step, every[step]), states)
        banks.append(shunt.index)
    return banks
