"""MATPOWER's matrices to a Network and back. Column positions and sentinels end here."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.formats.matpower_extensions import (
    OWN_FIELDS,
    extension_fields,
    matrix_of,
    with_extensions,
)
from plf_core.formats.matpower_stand_ins import without_stand_ins
from plf_core.network.model import Annex, Field, Network
from plf_core.network.tables.main import RATINGS, Branches, Buses, DcLines, Generators, Table

_MODELLED = ("version", "baseMVA", "bus", "gen", "branch", *OWN_FIELDS)


def column_names(table: type[Table]) -> list[str]:
    """The table's columns that MATPOWER has, which are declared in its order."""
    needed = [column.name for column in table.columns() if column.metadata["usual"] is None]
    return [name for name in needed if name != "is_transformer"]


def network_from_fields(name: str, case: Mapping[str, Field]) -> Network:
    """Build a network from the fields of an `mpc` structure."""
    case = without_stand_ins(case)
    base_mva = matrix_of(case, "baseMVA", 1)
    if base_mva.size != 1:
        raise InputError("mpc.baseMVA is not one number; write mpc.baseMVA = 100; or the like")
    generators = _columns(case, Generators)
    generators["in_service"] = np.maximum(generators["in_service"], 0)
    branches = _columns(case, Branches)
    branches["is_transformer"] = branches["tap_ratio"] != 0
    branches["tap_ratio"] = np.where(branches["is_transformer"], branches["tap_ratio"], 1)
    for rating in RATINGS:
        branches[rating] = np.where(branches[rating] == 0, np.inf, branches[rating])
    network = Network(
        name=name,
        base_mva=base_mva.item(),
        buses=Buses(**_columns(case, Buses)),
        generators=Generators(**generators),
        branches=Branches(**branches),
        dc_lines=dc_lines_of(matrix_of(case, "dcline", 17)) if "dcline" in case else None,
        annex=Annex({key: value for key, value in case.items() if key not in _MODELLED}),
    )
    return with_extensions(network, case)


def fields_of_network(network: Network) -> dict[str, Field]:
    """The fields of the `mpc` structure that describes `network`."""
    branches = network.branches
    sentinels = {name: np.nan_to_num(getattr(branches, name), posinf=0) for name in RATINGS}
    is_line = ~branches.is_transformer & (branches.tap_ratio == 1)
    sentinels["tap_ratio"] = np.where(is_line, 0, branches.tap_ratio)
    return {
        "version": "2",
        "baseMVA": np.array([[network.base_mva]]),
        "bus": _stacked(network.buses, {}),
        "gen": _stacked(network.generators, {}),
        "branch": _stacked(branches, sentinels),
        **network.annex,
        **extension_fields(network),
    }


def _columns(case: Mapping[str, Field], table: type[Table]) -> dict[str, Any]:
    names = column_names(table)
    matrix = matrix_of(case, table.label, len(names))
    return {**dict(zip(names, matrix.T, strict=False)), "extra": matrix[:, len(names) :]}


def dc_lines_of(matrix: FloatArray) -> DcLines:
    from_bus, to_bus, status, p_from_mw, _, q_from_mvar, q_to_mvar = matrix.T[:7]
    loss_mw = matrix[:, 15] + matrix[:, 16] * p_from_mw
    in_service = np.maximum(status, 0)
    return DcLines(
        from_bus, to_bus, in_service, p_from_mw, p_from_mw - loss_mw, q_from_mvar, q_to_mvar
    )


def _stacked(table: Table, replaced: Mapping[str, FloatArray]) -> FloatArray:
    columns = [replaced.get(name, getattr(table, name)) for name in column_names(type(table))]
    return np.column_stack(columns if table.extra is None else [*columns, table.extra]).astype(
        float
    )
