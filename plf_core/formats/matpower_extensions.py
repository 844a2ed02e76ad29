"""The fields of a case that hold what MATPOWER's three tables cannot."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.network.model import NOTES, Annex, Field, Network
from plf_core.network.tables.elements import CapabilityCurves, Switches
from plf_core.network.tables.main import Generators, Table

# Network's tables that are stored whole, and those whose further columns are stored by row.
_WHOLE = {
    "loads": "rpp_load",
    "static_generators": "rpp_static_generator",
    "storage": "rpp_storage",
    "banks": "rpp_bank",
    "bank_states": "rpp_bank_state",
    "tap_positions": "rpp_tap_position",
    "capability_curves": "rpp_capability_curve",
    "regulators": "rpp_regulator",
    "compensators": "rpp_compensator",
}
_FURTHER = {"branches": "rpp_branch", "generators": "rpp_gen"}
OWN_FIELDS = (*_WHOLE.values(), *_FURTHER.values(), "switch")
# For fields that have since grown, the columns that they always have. Those that came later are
# written only if they are used, so that a case keeps the text that earlier versions gave it.
_FIRST_COLUMNS = {"rpp_regulator": 9, "rpp_gen": 2, "rpp_branch": 10}
# Other programs' fields that take part in their load flow.
_UNREAD = {
    "storage": "storage units",
    "convdc": "DC converters",
    "dcconv": "DC converters",
    "load3p": "three-phase loads",
    "line3p": "three-phase lines",
    "svc": "SVCs",
    "tcsc": "series compensators",
}


def matrix_of(case: Mapping[str, Field], name: str, columns: int) -> FloatArray:
    matrix = case.get(name)
    if not isinstance(matrix, np.ndarray):
        raise InputError(f"mpc.{name} is missing or not numeric; a MATPOWER case must assign it")
    if matrix.size == 0:
        return np.zeros((0, columns))
    if matrix.shape[1] < columns:
        raise InputError(f"mpc.{name} has {matrix.shape[1]} columns; give its first {columns}")
    return matrix


def _usual_values(table: Table) -> dict[str, float]:
    usual = {column.name: column.metadata["usual"] for column in table.columns()}
    return {name: value for name, value in usual.items() if value is not None}


def _all_headings(network: Network) -> dict[str, list[str]]:
    headings = {
        field: [column.name for column in getattr(network, name).columns()]
        for name, field in _WHOLE.items()
    }
    for name, field in _FURTHER.items():
        headings[field] = ["row", *_usual_values(getattr(network, name))]
    return headings


def extension_headings(network: Network) -> dict[str, list[str]]:
    headings = _all_headings(network)
    for name, field in {**_WHOLE, **_FURTHER}.items():
        table, first = getattr(network, name), _FIRST_COLUMNS.get(field, len(headings[field]))
        usual = _usual_values(table)
        if all((getattr(table, each) == usual[each]).all() for each in headings[field][first:]):
            del headings[field][first:]
    return headings


def extension_fields(network: Network) -> dict[str, Field]:
    """Only those that have any rows."""
    headings, fields = extension_headings(network), {}
    for name, field in _WHOLE.items():
        fields[field] = _stacked(getattr(network, name), headings[field])
    for name, field in _FURTHER.items():
        usual = _usual_values(table := getattr(network, name))
        values = _stacked(table, names := headings[field][1:])
        rows = np.flatnonzero((values != [usual[each] for each in names]).any(axis=1))
        fields[field] = np.c_[rows + 1, values[rows]]
    switches, none = network.switches, np.zeros(len(network.switches))
    rating_mva = np.nan_to_num(switches.rating_mva, posinf=0)
    fields["switch"] = np.c_[
        switches.from_bus, switches.to_bus, none, none, switches.closed, rating_mva, none + 1
    ]
    return {name: matrix for name, matrix in fields.items() if matrix.size}


def _stacked(table: Table, names: list[str]) -> FloatArray:
    return np.column_stack([getattr(table, name) for name in names]).astype(float)


def with_extensions(network: Network, case: Mapping[str, Field]) -> Network:
    headings, tables = _all_headings(network), dict[str, Any]()
    for name, field in {**_WHOLE, **_FURTHER}.items():
        if field in case:
            needed = _FIRST_COLUMNS.get(field, len(headings[field]))
            matrix, table = matrix_of(case, field, needed), getattr(network, name)
            columns = dict(zip(headings[field], matrix.T, strict=False))
            tables[name] = type(table)(**columns) if name in _WHOLE else _with_rows(table, columns)
    if "switch" in case:
        tables["switches"] = _switches(matrix_of(case, "switch", 7))
    if "capability_curves" not in tables:
        tables["capability_curves"] = _trapezoids(network.generators)
    known = network.annex.texts(NOTES)
    if notes := [note for note in _unread_notes(case) if note not in known]:
        cells = tuple((note,) for note in (*known, *notes))
        tables["annex"] = Annex({**network.annex, NOTES: cells})
    extended = replace(network, **tables)
    return extended.with_generation(extended.generators.p_mw)


def _with_rows(table: Table, columns: dict[str, FloatArray]) -> Table:
    numbers = columns.pop("row")
    if not np.isin(numbers, np.arange(1, len(table) + 1)).all():
        raise InputError(f"mpc.rpp_{table.label} names a row that mpc.{table.label} does not have")
    whole = {name: getattr(table, name).astype(float) for name in columns}
    for name, values in columns.items():
        whole[name][numbers.astype(int) - 1] = values
    return table.changed(**whole)


def _switches(matrix: FloatArray) -> Switches:
    """In the layout of PowerModels."""
    from_bus, to_bus, _, _, state, rating_mva, status = matrix.T[:7]
    closed = (state != 0) & (status != 0)
    return Switches(from_bus, to_bus, closed, np.where(rating_mva > 0, rating_mva, np.inf))


def _trapezoids(units: Generators) -> CapabilityCurves:
    """MATPOWER's PC1 to QC2MAX give two lines, which cut corners off Qmin and Qmax."""
    if units.extra is None or units.extra.shape[1] < 6:
        return CapabilityCurves.empty()
    points = [np.zeros((0, 4))]
    for row in np.flatnonzero(np.isfinite(units.extra[:, :6]).all(axis=1)).tolist():
        first_mw, second_mw, *corners = units.extra[row, :6]
        if first_mw == second_mw or not any(corners):
            continue
        first, box = np.array(corners[:2]), np.array([units.q_min_mvar[row], units.q_max_mvar[row]])
        slopes = (corners[2:] - first) / (second_mw - first_mw)
        ends = np.array(
            [first_mw, second_mw, units.p_mw[row], units.p_min_mw[row], units.p_max_mw[row]]
        )
        ends = ends[np.isfinite(ends)]
        crossings = first_mw + (box - first)[slopes != 0] / slopes[slopes != 0]
        p_mw = np.unique(np.r_[ends, crossings].clip(ends.min(), ends.max()))
        least, most = (first + np.outer(p_mw - first_mw, slopes)).T
        most = np.minimum(most, box[1])
        least = np.minimum(np.maximum(least, box[0]), most)
        points.append(np.c_[np.full(p_mw.size, row + 1), p_mw, least, most])
    return CapabilityCurves(*np.concatenate(points).T)


def _unread_notes(case: Mapping[str, Field]) -> Iterator[str]:
    for name, things in _UNREAD.items():
        if isinstance(matrix := case.get(name), np.ndarray) and matrix.size:
            size = ""
            if name == "storage" and matrix.shape[1] > 2:
                size = ", with {:.4g} MW and {:.4g} Mvar,".format(
                    *np.abs(matrix[:, 1:3]).sum(axis=0)
                )
            yield f"The {len(matrix)} {things} of mpc.{name}{size} are left out."
