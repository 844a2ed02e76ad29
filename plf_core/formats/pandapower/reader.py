"""A whole net. Bus numbers are its indices plus one."""

import json
from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from plf_core.errors import InputError, listing, located
from plf_core.formats.assembly import Assembly, Name
from plf_core.formats.pandapower.branches import BranchReader
from plf_core.formats.pandapower.controllers import ControllerReader
from plf_core.formats.pandapower.injectors import (
    add_injectors,
    add_shunts,
    capability_curves,
    curve_of,
    scheduled_mw,
)
from plf_core.formats.pandapower.profiles import case_profiles
from plf_core.formats.pandapower.rows import Element, elements, option
from plf_core.formats.pandapower.transformers import Transformer
from plf_core.network.model import Network
from plf_core.network.tables.main import BusType
from plf_core.network.topology import analyse_topology

_REFUSED = ("ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
_NO_LIMIT = 1e8  # pandapower's converters write 1e9 for none


@dataclass(frozen=True)
class ReadNet:
    """The grid, and where in the net its rows come from."""

    network: Network
    transformers: dict[int, tuple[Transformer, int]]  # and which of its sections the row is
    banks: list[int]  # indices in net.shunt
    set_points: list[tuple[Element, str]]  # for each generator, the row and the column


def read_net(net: Any, name: str) -> ReadNet:
    for kind in _REFUSED:
        if used := [each.key for each in elements(net, kind) if each.in_service]:
            raise InputError(f"{listing(used)} is not modelled; replace it by generators or loads")
    if option(net, "tdpf", False):
        raise InputError("tdpf in user_pf_options is not modelled; give the lines' temperatures")
    try:
        read = _read(net, name, ())
        live = analyse_topology(read.network).live_generators
        cut_off = read.network.generators.in_service & ~live
        # pandapower counts only the generators that have a supply.
        late = {read.set_points[row][0].key for row in np.flatnonzero(cut_off).tolist()}
        return _read(net, name, late) if late else read
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"the net has a faulty value ({error!r:.200}); pandapower.diagnostic may find it"
        ) from None


def _read(net: Any, name: str, late: Collection[str]) -> ReadNet:
    grid = Assembly(float(net.sn_mva))
    for bus in elements(net, "bus"):
        grid.add_bus(
            bus.index + 1,
            bus.name.name,
            type=BusType.PQ if bus.in_service else BusType.ISOLATED,
            base_kv=bus["vn_kv"],
            zone=bus["zone"] if isinstance(bus.get("zone"), Real) else None,
            vm_min_pu=bus.get("min_vm_pu"),
            vm_max_pu=bus.get("max_vm_pu"),
        )
        grid.add_coordinates(bus.index + 1, _coordinates(bus))
    branches = BranchReader(net, grid)
    branches.add_joining_switches()
    joined = grid.network(name)
    node_of = dict(zip(grid.buses, joined.buses.number[joined.node_rows].tolist(), strict=True))
    # Version 0.1 spent a number on each joined bus, and the added buses keep theirs.
    grid.last_number += len(node_of) - len(set(node_of.values()))
    xwards = [
        (xward, grid.add_inner_bus(f"source of {xward.key}", xward.bus()))
        for xward in elements(net, "xward")
    ]
    branches.add_branches(xwards)
    add_injectors(net, grid, node_of)
    banks = add_shunts(net, grid)
    set_points = _add_sources(net, grid, xwards, late)
    ControllerReader(net, grid, branches.transformers, banks).add_all()
    grid.notes += _notes(net)
    profiles = case_profiles(net, [source.key for source, _ in set_points])
    return ReadNet(
        replace(grid.network(name), profiles=profiles), branches.transformers, banks, set_points
    )


def _coordinates(bus: Element) -> Any:
    """`geo` is a GeoJSON point, or the text of one."""
    try:
        point = bus.get("geo", {})
        return (json.loads(point) if isinstance(point, str) else point)["coordinates"]
    except (TypeError, ValueError, LookupError):
        return ()


def _add_sources(
    net: Any, grid: Assembly, xwards: list[tuple[Element, int]], late: Collection[str]
) -> list[tuple[Element, str]]:
    """Grids, generators and xwards that run; then DC converters; then all that do not run."""
    curves, inner = capability_curves(net), {xward.key: bus for xward, bus in xwards}
    sources = [
        each for kind in ("ext_grid", "gen", "xward", "dcline") for each in elements(net, kind)
    ]
    set_points = []
    for source in sorted(sources, key=lambda each: not each.in_service or each.key in late):
        with located(source.key):
            if source.kind == "dcline":
                set_points += _add_dc_line(grid, source)
                continue
            columns = {"vm_set_pu": source["vm_pu"], "in_service": source.in_service}
            if source.kind == "xward":
                grid.add_voltage_control(source.name, inner[source.key], **columns)
            else:
                row = _add_machine(net, grid, source, columns)
                if (curve := curve_of(source, curves)) is not None:
                    grid.add_curve(row, (curve * [source.get("scaling", 1) or 1, 1, 1]).tolist())
        set_points.append((source, "vm_pu"))
    return set_points


def _add_machine(net: Any, grid: Assembly, source: Element, columns: dict[str, Any]) -> int:
    is_grid, bus = source.kind == "ext_grid", grid.bus(source.bus())
    if source.in_service:
        holds_angle = is_grid or source.get("slack")
        grid.regulate(source.bus(), BusType.REFERENCE if holds_angle else BusType.PV)
        bus["vm_pu"] = source["vm_pu"]
        bus["vm_min_pu"] = max(bus["vm_min_pu"], source.get("min_vm_pu", 0))
        bus["vm_max_pu"] = min(bus["vm_max_pu"], source.get("max_vm_pu", np.inf))
        if is_grid and option(net, "calculate_voltage_angles", True):
            bus["va_degree"] = source.get("va_degree", 0)
    return grid.add_generator(
        source.name,
        source.bus(),
        p_mw=0 if is_grid else scheduled_mw(net, source) * source.get("scaling", 1),
        base_mva=source.get("sn_mva"),
        **{f"p_{side}_mw": _limit(source, f"{side}_p_mw") for side in ("min", "max")},
        **{f"q_{side}_mvar": _limit(source, f"{side}_q_mvar") for side in ("min", "max")},
        **columns,
    )


def _limit(source: Element, column: str) -> float | None:
    return source[column] if abs(source.get(column, np.inf)) <= _NO_LIMIT else None


def _add_dc_line(grid: Assembly, line: Element) -> list[tuple[Element, str]]:
    sent_mw = abs(line["p_mw"])
    drawn_mw = [sent_mw, line.get("loss_mw", 0) - sent_mw * (1 - line.get("loss_percent", 0) / 100)]
    ends = [line.bus("from_bus"), line.bus("to_bus")]
    grid.add_dc_line(ends, line.in_service, *drawn_mw[:: 1 if line["p_mw"] > 0 else -1])
    for bus, end in zip(ends, ("from", "to"), strict=True):
        grid.add_voltage_control(
            Name(key=f"{line.key} {end}"),
            bus,
            vm_set_pu=line[f"vm_{end}_pu"],
            in_service=line.in_service,
            **{f"q_{side}_mvar": _limit(line, f"{side}_q_{end}_mvar") for side in ("min", "max")},
        )
    return [(line, "vm_from_pu"), (line, "vm_to_pu")]


def _notes(net: Any) -> list[str]:
    notes = ["Bus numbers are pandapower's indices plus 1."]
    if option(net, "distributed_slack", False):
        notes.append(
            "distributed_slack in user_pf_options is not followed; a study's [balancing] shares "
            "the slack."
        )
    if option(net, "trafo_loading", "current") != "current":
        notes.append(
            "A transformer's loading is that of its current, whatever user_pf_options say."
        )
    return notes
