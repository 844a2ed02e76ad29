"""pandapower nets, through pandapower's own conversion.

Bus numbers are the net's indices plus one. Branches are its lines, then its transformers.
"""

import copy
import warnings
from typing import Any

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, ModelWarning, listing
from plf_core.formats.extras import library
from plf_core.formats.matpower_layout import network_from_fields
from plf_core.network.model import ADDED_BUSES, NOTES, SHUNT_RANGE, TAP_RANGE, Field, Network

_REFUSED = "svc ssc tcsc vsc vsc_stacked vsc_bipolar line_dc dcline"
_REMARKS = {
    "sgen storage": "Static generators and storage are netted into the load of their bus.",
    "asymmetric_load asymmetric_sgen": "Unbalanced elements count with their three-phase sum.",
    "controller": "Controllers are not run: taps and set points stay as the net has them.",
    "poly_cost pwl_cost": "The net's costs are not read; for a dispatch, give them in the study.",
}
_NO_LIMIT = 1e8


def network_from_net(given: Any, name: str) -> Network:
    net, case, branch_g = _converted(given)
    base_mva = float(net.sn_mva)
    bus, gen, branch = (
        case[key].real[:, :width].copy()
        for key, width in (("bus", 13), ("gen", 10), ("branch", 13))
    )
    numbers, notes = _bus_numbers(net, len(bus))
    notes += [note for kinds, note in _REMARKS.items() if _used(net, kinds)]
    if net.load.filter(regex="^const_[zi]").to_numpy().any():
        notes.append("Voltage-dependent loads draw their nominal power at every voltage.")
    if (lossy := np.flatnonzero(branch_g * branch[:, 10])).size:
        notes.append(f"The conductance of branch {listing(lossy + 1)} is held as bus shunts.")
        for end, scale in ((0, branch[lossy, 8] ** -2), (1, 1)):
            shunt_mw = branch_g[lossy] / 2 * scale * base_mva
            np.add.at(bus[:, 4], branch[lossy, end].astype(int), shunt_mw)
    bus[:, 0] = numbers
    gen[:, 0] = numbers[gen[:, 0].astype(int)]
    branch[:, :2] = numbers[branch[:, :2].astype(int)]
    for column in (3, 4, 8, 9):
        gen[np.abs(gen[:, column]) > _NO_LIMIT, column] *= np.inf
    feeders = numbers[net._pd2ppc_lookups["bus"][net.ext_grid.bus[net.ext_grid.in_service]]]
    gen[np.isin(gen[:, 0], feeders) & ~gen[:, 3:5].any(axis=1), 3:5] = np.inf, -np.inf
    gen[:, 6] = np.nan_to_num(gen[:, 6], nan=base_mva)
    _describe_branches(net, branch)
    _describe_buses(net, bus)
    names = dict(
        zip(
            net.bus.index + 1, net.bus.name.astype(str).where(net.bus.name.notna(), ""), strict=True
        )
    )
    fields: dict[str, Field] = {
        "baseMVA": np.array([[base_mva]]),
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "bus_name": tuple((names.get(number, ""),) for number in numbers.tolist()),
    }
    ranges = {TAP_RANGE: _tap_ranges(net, branch), SHUNT_RANGE: _shunt_ranges(net, bus)}
    ranges[ADDED_BUSES] = [[float(number)] for number in numbers if number not in names]
    fields |= {key: np.array(rows) for key, rows in ranges.items() if rows}
    return network_from_fields(name, {**fields, NOTES: tuple((note,) for note in notes)})


def net_with_changes(given: Any, before: Network, after: Network) -> Any:
    """A copy of the net with the shunts, taps and set points of `after`."""
    pandapower = library("pandapower", "pandapower")
    own = network_from_net(given, before.name)
    if not (
        np.array_equal(own.buses.number, before.buses.number)
        and len(own.branches) == len(before.branches)
        and np.allclose(own.branches.tap_ratio, before.branches.tap_ratio)
        and np.allclose(own.buses.bs_mvar, before.buses.bs_mvar)
    ):
        raise InputError("the plan was not made for this net; pass the net that the study used")
    net, rows = copy.deepcopy(given), _converted(given)[0]._pd2ppc_lookups
    added_mvar = after.buses.bs_mvar - before.buses.bs_mvar
    for row in np.flatnonzero(added_mvar).tolist():
        if (index := before.buses.number[row] - 1) not in net.bus.index:
            raise InputError(f"bus {index + 1} is not a bus of the net; leave it out of the plan")
        pandapower.create_shunt(net, index, q_mvar=-added_mvar[row], name="planned")
    factors = after.branches.tap_ratio / before.branches.tap_ratio
    for row in np.flatnonzero(np.abs(factors - 1) > 1e-12).tolist():
        first, last = rows["branch"].get("trafo", (0, 0))
        if not first <= row < last:
            raise InputError(f"branch {row + 1} is a three-winding transformer; set it yourself")
        _move_tap(net, net.trafo.index[row - first], factors[row])
    for unit in np.flatnonzero(after.generators.vm_set_pu != before.generators.vm_set_pu):
        row = before.bus_rows([before.generators.bus[unit]])[0]
        for table in (net.gen, net.ext_grid):
            table.loc[rows["bus"][table.bus] == row, "vm_pu"] = after.generators.vm_set_pu[unit]
    return net


def _converted(given: Any) -> tuple[Any, dict[str, Any], FloatArray]:
    """A converted copy of the net, its case with every element, and its branches' conductance."""
    for kind in _REFUSED.split():
        if _used(given, kind):
            raise InputError(f"the net's {kind} is not modelled; replace it by generators or loads")
    converter = library("pandapower.converter.pypower", "pandapower")
    try:
        with warnings.catch_warnings(action="ignore"):
            net = copy.deepcopy(given)
            case = converter.to_ppc(net, mode="pf", init="flat", voltage_depend_loads=False)
            whole = library("pandapower.pd2ppc", "pandapower")._pd2ppc(net)[0]
    except Exception as error:  # pandapower has no error of its own for a faulty net
        raise InputError(
            f"pandapower cannot convert the net ({error!r:.200}); correct it"
        ) from None
    if any(key.endswith("_asym") for key in case):
        raise InputError("a branch differs in its two directions, which is not modelled")
    conductance = library("pandapower.pypower.idx_brch", "pandapower").BR_G
    return net, whole, whole["branch"][:, conductance].real


def _used(net: Any, kinds: str) -> bool:
    tables = [net[kind] for kind in kinds.split() if kind in net]
    return any(t["in_service"].any() if "in_service" in t else len(t) for t in tables)


def _bus_numbers(net: Any, count: int) -> tuple[IntArray, list[str]]:
    indices = net.bus.index.to_numpy(dtype=int)
    rows = net._pd2ppc_lookups["bus"][indices]
    numbers = np.zeros(count, dtype=int)
    numbers[rows[::-1]] = indices[::-1] + 1
    notes = ["Bus numbers are pandapower's indices plus 1."]
    if (merged := indices[numbers[rows] != indices + 1] + 1).size:
        notes.append(f"Closed switches merge bus {listing(merged)} into their neighbours.")
    added = numbers == 0
    numbers[added] = indices.max() + 2 + np.arange(added.sum())
    if added.any():
        notes.append(f"Bus {listing(numbers[added])} is added for switches or inner nodes.")
    return numbers, notes


def _describe_buses(net: Any, bus: FloatArray) -> None:
    """The conversion for a load flow fills in limits that the net does not have."""
    bus[:, 11:13] = np.inf, 0
    rows = net._pd2ppc_lookups["bus"][net.bus.index]
    for column, key, usual in ((11, "max_vm_pu", 1.1), (12, "min_vm_pu", 0.9)):
        bus[rows, column] = net.bus[key].astype(float).fillna(usual) if key in net.bus else usual
    bus[:, [6, 10]] = np.nan_to_num(bus[:, [6, 10]], nan=1)


def _describe_branches(net: Any, branch: FloatArray) -> None:
    branch[:, 5:8] = 0
    for kind, (first, last) in net._pd2ppc_lookups["branch"].items():
        rows, table = branch[first:last], net[kind]
        if kind == "line":
            rated = table.max_i_ka * net.bus.vn_kv[table.from_bus].to_numpy() * np.sqrt(3)
        elif kind == "trafo":
            rated = table.sn_mva
        elif kind == "trafo3w":
            rows[:, 5] = np.concatenate([table[f"sn_{side}_mva"] for side in ("hv", "mv", "lv")])
        if kind in ("line", "trafo"):
            rows[:, 5] = np.nan_to_num((rated * table.df * table.parallel).to_numpy(dtype=float))
        if not kind.startswith("trafo"):
            rows[:, 8] = 0


def _plain_changer(trafo: Any) -> bool:
    """On the high-voltage side a changer moves the ratio alone, in even steps."""
    kind = trafo.fillna(0)
    return bool(
        (kind.tap_side, kind.get("tap_changer_type")) == ("hv", "Ratio")
        and kind.tap_step_percent
        and not (kind.tap_step_degree or kind.get("tap_dependency_table"))
        and trafo[["tap_pos", "tap_neutral"]].notna().all()
    )


def _winding(trafo: Any, position: float) -> float:
    return 1 + (position - trafo.tap_neutral) * trafo.tap_step_percent / 100


def _tap_ranges(net: Any, branch: FloatArray) -> list[list[float]]:
    first, ranges = net._pd2ppc_lookups["branch"].get("trafo", (0, 0))[0], []
    for row, (_, trafo) in enumerate(net.trafo.iterrows(), first):
        if _plain_changer(trafo) and trafo.tap_min < trafo.tap_max:
            neutral = branch[row, 8] / _winding(trafo, trafo.tap_pos)
            ends = sorted(neutral * _winding(trafo, end) for end in (trafo.tap_min, trafo.tap_max))
            ranges.append([row + 1, *ends, neutral * abs(trafo.tap_step_percent) / 100])
    return ranges


def _shunt_ranges(net: Any, bus: FloatArray) -> list[list[float]]:
    ranges = []
    for shunt in net.shunt[net.shunt.in_service].drop_duplicates("bus", keep=False).itertuples():
        row = bus[net._pd2ppc_lookups["bus"][shunt.bus]]
        step = -shunt.q_mvar * np.nan_to_num(row[9] / shunt.vn_kv, nan=1) ** 2
        off = row[5] - step * shunt.step
        ranges.append([row[0], *sorted((off, off + step * shunt.max_step)), abs(step)])
    return ranges


def _move_tap(net: Any, index: int, factor: float) -> None:
    trafo = net.trafo.loc[index]
    if _plain_changer(trafo):
        steps = (_winding(trafo, trafo.tap_pos) * factor - 1) * 100 / trafo.tap_step_percent
        net.trafo["tap_pos"] = net.trafo.tap_pos.astype(float)
        net.trafo.loc[index, "tap_pos"] = round(trafo.tap_neutral + steps, 9)
    else:
        net.trafo.loc[index, "vn_hv_kv"] *= factor
        note = f"Transformer {index} has no ratio changer on its hv side, so vn_hv_kv is changed."
        warnings.warn(note, ModelWarning, stacklevel=4)
