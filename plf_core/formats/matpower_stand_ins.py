"""What a written case adds to the three tables, so that MATPOWER finds the same voltages in it.

A branch's end shunts stand there as bus shunts, and a closed switch as a very short branch.
Reading takes both out again.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plf_core.errors import InputError
from plf_core.formats.matpower_extensions import matrix_of
from plf_core.network.model import Field, Network
from plf_core.network.tables.main import BusType

_ADDED_SHUNTS = "rpp_added_shunt"  # rows of bus, its own Gs and Bs, and those that were written
# For each table: the field with its rows' buses as written, and those that go by its rows.
_ROW_CHECKS = {
    "branch": ("rpp_branch_ends", ("rpp_branch", "rpp_tap_position", "rpp_regulator")),
    "gen": ("rpp_gen_bus", ("rpp_gen", "rpp_capability_curve", "rpp_regulator")),
}
_SHUNT, _IMPEDANCE = slice(4, 6), slice(2, 4)
_SWITCH_REACTANCE_PU = 1.234e-7  # odd, so that no branch of the user's is taken for one


def with_stand_ins(fields: Mapping[str, Any], network: Network) -> dict[str, Field]:
    branches, switches, changed = network.branches, network.switches, dict(fields)
    ends = network.bus_rows([branches.from_bus, branches.to_bus])
    live = branches.in_service & (network.buses.type[ends] != BusType.ISOLATED).all(axis=0)
    at_from = np.c_[branches.g_from_pu, branches.b_from_pu] / branches.tap_ratio[:, None] ** 2
    added = network.bus_totals(branches.from_bus[live], at_from[live])
    added += network.bus_totals(
        branches.to_bus[live], np.c_[branches.g_to_pu, branches.b_to_pu][live]
    )
    if (rows := np.flatnonzero(added.any(axis=1))).size:
        bus = changed["bus"] = fields["bus"].copy()
        bus[:, _SHUNT] += added * network.base_mva
        changed[_ADDED_SHUNTS] = np.c_[bus[:, 0], fields["bus"][:, _SHUNT], bus[:, _SHUNT]][rows]
    for table, (field, users) in _ROW_CHECKS.items():
        if any(name in fields for name in users):
            changed[field] = fields[table][:, : 1 + (table == "branch")]
    if switches.closed.any():
        short = np.zeros((len(switches), fields["branch"].shape[1]))
        short[:, 0], short[:, 1] = switches.from_bus, switches.to_bus
        short[:, _IMPEDANCE], short[:, 10] = (0, _SWITCH_REACTANCE_PU), 1
        changed["branch"] = np.r_[fields["branch"], short[switches.closed]]
    return changed


def without_stand_ins(case: Mapping[str, Field]) -> dict[str, Field]:
    plain = {
        name: value
        for name, value in case.items()
        if name not in (_ADDED_SHUNTS, "rpp_branch_ends", "rpp_gen_bus")
    }
    if _ADDED_SHUNTS in case:
        bus = plain["bus"] = matrix_of(case, "bus", 13).copy()
        row_of = {number: row for row, number in enumerate(bus[:, 0].tolist())}
        for entry in matrix_of(case, _ADDED_SHUNTS, 5):
            if (row := row_of.get(entry[0])) is not None:
                bus[row, _SHUNT] = entry[1:3] + (bus[row, _SHUNT] - entry[3:5])  # keeps any edit
    if "switch" in case:
        branch = matrix_of(case, "branch", 11)
        stands_in = (branch[:, _IMPEDANCE] == (0, _SWITCH_REACTANCE_PU)).all(axis=1)
        if (opened := branch[stands_in & (branch[:, 10] == 0)]).size:
            raise InputError(
                f"the branch from bus {opened[0, 0]:g} to {opened[0, 1]:g} only stands for a "
                "switch; open that in mpc.switch"
            )
        plain["branch"] = branch[~stands_in]
    for table, (field, _) in _ROW_CHECKS.items():
        if field in case:
            written = matrix_of(case, field, 1)
            if not np.array_equal(
                matrix_of(plain, table, 2)[: len(written), : written.shape[1]], written
            ):
                raise InputError(
                    f"rows of mpc.{table} were removed or moved, and the mpc.rpp_ fields go by "
                    f"row; set a status to 0 instead, or correct them and mpc.{field}"
                )
    return plain
