"""Puts a plan back into the net that it was made for."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import newton

from plf_core.errors import InputError
from plf_core.formats.extras import library
from plf_core.formats.pandapower.control_changes import ControlChanges
from plf_core.formats.pandapower.reader import ReadNet, read_net
from plf_core.formats.pandapower.rows import set_cell
from plf_core.formats.pandapower.transformers import Transformer
from plf_core.network.model import Network
from plf_core.network.tables.regulators import Device


def net_with_changes(
    given: Any, before: Network, after: Network, tap_rows: Iterable[int], runs_control: bool
) -> tuple[Any, list[str]]:
    """A copy of the net with the shunts, taps and set points of `after`, and warnings.

    `runs_control` says that it will get other controllers, and so must be run with them.
    """
    read = read_net(given, before.name)
    if not _is_same_grid(read.network, before):
        raise InputError("the plan was not made for this net; pass the net that the study used")
    net, notes = copy.deepcopy(given), list[str]()
    _set_shunts(net, read, before, after)
    for row in tap_rows:
        _set_tap(net, read, row, after.branches.tap_ratio[row], notes)
    regulated = after.regulators.acting_rows(Device.TAP).tolist()
    for transformer, _ in map(read.transformers.__getitem__, regulated):
        start = "tap_neutral" if transformer.is_dormant else "tap_pos"
        _set_position(net, transformer, transformer.row[start])
    notes += ControlChanges(net, read, after).apply(runs_control)
    for unit in np.flatnonzero(after.generators.vm_set_pu != before.generators.vm_set_pu).tolist():
        source, column = read.set_points[unit]
        set_cell(net, source.kind, source.index, column, after.generators.vm_set_pu[unit])
    return net, notes


def _is_same_grid(own: Network, planned: Network) -> bool:
    def marks(network: Network) -> list[Any]:
        buses, branches = network.buses, network.branches
        by_branch = [branches.from_bus, branches.to_bus, branches.tap_ratio]
        return [buses.number, buses.bs_mvar, *by_branch, network.generators.bus, network.banks.bus]

    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-7)
        for a, b in zip(marks(own), marks(planned), strict=True)
    )


def _set_shunts(net: Any, read: ReadNet, before: Network, after: Network) -> None:
    states = after.banks.state[: len(before.banks)]
    for bank in np.flatnonzero(states != before.banks.state).tolist():
        set_cell(net, "shunt", read.banks[bank], "step", states[bank])
    switched_mvar = after.bus_totals(after.banks.bus, after.banks.bs_mvar)
    switched_mvar -= before.bus_totals(before.banks.bus, before.banks.bs_mvar)
    added_mvar = after.buses.bs_mvar - before.buses.bs_mvar - switched_mvar
    for row in np.flatnonzero(np.abs(added_mvar) > 1e-9).tolist():
        if (index := before.buses.number[row] - 1) not in net.bus.index:
            raise InputError(f"bus {index + 1} is not a bus of the net; leave it out of the plan")
        library("pandapower", "pandapower").create_shunt(
            net, index, q_mvar=-round(added_mvar[row], 12), name="planned"
        )


def _set_tap(net: Any, read: ReadNet, row: int, ratio: float, notes: list[str]) -> None:
    transformer, section = read.transformers[row]
    trafo, factor = transformer.row, ratio / read.network.branches.tap_ratio[row]
    changer = read.network.tap_positions.changers.get(row)
    if abs(factor - 1) < 1e-12 and not (changer and transformer.is_dormant):
        return
    if changer is not None or transformer.moves_only_the_ratio:
        position = changer.position_at(ratio) if changer else np.nan
        if not position.is_integer():
            position = _between_positions(transformer, section, ratio, notes)
        _set_position(net, transformer, position)
    elif trafo.kind == "trafo":
        set_cell(net, "trafo", trafo.index, "vn_hv_kv", trafo["vn_hv_kv"] * factor)
        notes.append(
            f"Transformer {trafo.index} has no changer of its ratio, so vn_hv_kv is changed."
        )
    else:
        raise InputError(
            f"branch {row + 1} is a winding of {trafo.key} with no tap changer; plan the taps "
            "without min and max, which takes only those that the net has"
        )


def _between_positions(
    transformer: Transformer, section: int, ratio: float, notes: list[str]
) -> float:
    key = transformer.row.key
    if transformer.table:
        raise InputError(
            f"the table of {key} has no step with the ratio {ratio:g}; plan the taps without min "
            "and max, which takes the net's own positions"
        )
    neutral = float(transformer.row["tap_neutral"])
    found = newton(
        lambda at: transformer.sections(at)[section].tap_ratio - ratio, neutral, x1=neutral + 1
    )
    position = round(float(found), 9)
    if position % 1 or position not in transformer.positions:
        notes.append(
            f"The study's own range puts {key} at {position:.4g}, which is none of its positions."
        )
    return position


def _set_position(net: Any, transformer: Transformer, position: float) -> None:
    trafo = transformer.row
    cells: dict[str, float | str] = {"tap_pos": position}
    if transformer.is_dormant:
        cells["tap_changer_type"] = trafo.get("tap_changer_type") or "Ratio"
        cells["tap_step_degree"] = trafo.get("tap_step_degree", 0.0)
    if (
        transformer.table
        and (net[trafo.kind].id_characteristic_table == trafo["id_characteristic_table"]).sum() > 1
    ):
        # pandapower would give all who share a table the same position.
        tables = net.trafo_characteristic_table
        cells["id_characteristic_table"] = number = int(tables.id_characteristic.max()) + 1
        own = tables[tables.id_characteristic == trafo["id_characteristic_table"]]
        copied = own.assign(id_characteristic=number)
        net["trafo_characteristic_table"] = pd.concat([tables, copied], ignore_index=True)
    for column, value in cells.items():
        set_cell(net, trafo.kind, trafo.index, column, value)
