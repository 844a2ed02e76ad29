"""The loads that a caller passes, as (scenarios, buses) arrays in the case's bus order."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import InputError, listing, located
from plf_core.network.model import Network
from plf_core.network.names import element_names


def load_arrays(
    network: Network, p_load_mw: ArrayLike | None, q_load_mvar: ArrayLike | None
) -> tuple[FloatArray, FloatArray]:
    """One row serves all scenarios, and None is the case's own."""
    buses = network.buses
    p = _rows(network, "p_load_mw", buses.p_load_mw if p_load_mw is None else p_load_mw)
    q = _rows(network, "q_load_mvar", buses.q_load_mvar if q_load_mvar is None else q_load_mvar)
    if len(p) != len(q) and 1 not in (len(p), len(q)):
        raise InputError(f"there are {len(p)} rows of P and {len(q)} of Q; give as many of each")
    q = _in_order_of(p_load_mw, q_load_mvar, q)
    shape = np.broadcast_shapes(p.shape, q.shape)
    return np.broadcast_to(p, shape), np.broadcast_to(q, shape)


def refuse_missing(
    network: Network, p: FloatArray, q: FloatArray, solved: BoolArray, live_buses: BoolArray
) -> None:
    """A NaN at a live bus leaves its scenario unsolved, so the others need no look."""
    scenarios, buses = np.arange(len(p)), np.arange(p.shape[1])
    for name, loads in (("p_load_mw", p), ("q_load_mvar", q)):
        for rows, columns in ((scenarios[~solved], buses), (scenarios, buses[~live_buses])):
            for row, column in np.argwhere(~np.isfinite(loads[np.ix_(rows, columns)]))[:1]:
                raise InputError(
                    f"{name}: scenario {rows[row]} has a NaN or infinite load at bus "
                    f"{network.buses.number[columns[column]]}; give finite ones"
                )


def _rows(network: Network, name: str, loads: Any) -> FloatArray:
    labelled = hasattr(loads, "axes")  # a pandas frame or series
    try:
        values = loads.to_numpy(dtype=float, na_value=np.nan) if labelled else loads
        rows = np.atleast_2d(np.ma.filled(np.asanyarray(values, dtype=float), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers; give one") from None
    if labelled:
        with located(name):
            return rows.take(_columns(network, loads.axes[-1].tolist()), axis=1)
    if rows.ndim != 2 or rows.shape[1] != len(network.buses):
        raise InputError(
            f"{name} has shape {np.shape(loads)}; give (scenarios, {len(network.buses)})"
        )
    return rows


def _columns(network: Network, labels: list[Any]) -> IntArray:
    """The column of each bus, by its number or else by its name."""
    numbers = network.buses.number.tolist()
    names = element_names(network, "bus")
    given = [str(label).strip().removesuffix(".0") for label in labels]
    known = [[str(number) for number in numbers], [name.strip() for name in names]]
    for keys in known:
        if len(set(given)) == len(given) == len(numbers) and sorted(given) == sorted(keys):
            column_of = {label: column for column, label in enumerate(given)}
            return np.array([column_of[key] for key in keys])
    if labels == list(range(len(numbers))):  # pandas' own count, where no labels were given
        return np.arange(len(numbers))
    keys = max(known, key=lambda keys: len(set(keys) & set(given)))
    if unknown := sorted(set(given) - set(keys)):
        problem = f"column {listing(unknown)} is no bus of {network.name}"
    elif missing := sorted(set(keys) - set(given)):
        problem = f"bus {listing(missing)} has no column"
    else:
        problem = "a label is used twice"
    raise InputError(
        f"{problem}; label one column with each bus's number, or pass an array in the case's order"
    )


def _in_order_of(p_given: Any, q_given: Any, q: FloatArray) -> FloatArray:
    """Q's rows in the order of P's, where two frames list the same scenarios."""
    if hasattr(p_given, "columns") and hasattr(q_given, "columns") and q_given.index.is_unique:
        rows = q_given.index.get_indexer(p_given.index)
        if np.array_equal(np.sort(rows), np.arange(len(q))):
            return q[rows]
    return q
