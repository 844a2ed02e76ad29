"""What the file calls its elements: a name, and a key such as "trafo 0" that is always there."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, listing
from plf_core.network.model import TAP_RANGE, Network
from plf_core.network.tables.main import Table

Label = int | str  # a bus's number or a row counted from 1, or else a name


def table_of(network: Network, kind: str) -> Table:
    ending = {"bus": "es", "branch": "es", "storage": ""}.get(kind, "s")
    return getattr(network, kind.replace(" ", "_") + ending)


def _texts(network: Network, table: Table, ending: str) -> list[str]:
    """From the first column of a field such as mpc.bus_name. Empty where there is none."""
    cells = network.annex.get(f"{table.label}_{ending}")
    rows = cells if isinstance(cells, tuple) else ()
    found = rows[0] if len(rows) == 1 < len(table) else [row[0] for row in rows if row]
    if len(found) != len(table):
        return [""] * len(table)
    return [cell.strip() if isinstance(cell, str) else "" for cell in found]


def element_names(network: Network, kind: str) -> list[str]:
    """Each row's name, or else its key."""
    table = table_of(network, kind)
    pairs = zip(_texts(network, table, "name"), _texts(network, table, "key"), strict=True)
    return [name or key for name, key in pairs]


def element_kv(network: Network, kind: str) -> FloatArray:
    """Each row's nominal voltage, which for a transformer is the higher one. NaN if unknown."""
    base_kv = np.where(network.buses.base_kv > 0, network.buses.base_kv, np.nan)
    if kind == "branch":
        ends = network.bus_rows([network.branches.from_bus, network.branches.to_bus])
        return np.fmax(*base_kv[ends])
    if kind == "bus":
        return base_kv
    return base_kv[network.bus_rows(vars(table_of(network, kind))["bus"])]


def name_columns(network: Network, kinds: str | Sequence[str], numbers: IntArray) -> dict[str, Any]:
    """`name` and `base_kv` for a result table of buses, branches or generators."""
    names, base_kv = np.full(numbers.size, "", dtype=object), np.full(numbers.size, np.nan)
    kind_of = np.broadcast_to(np.array(kinds, dtype=object), numbers.size)
    for kind in ("bus", "branch", "generator", "bank"):
        if (chosen := kind_of == kind).any():
            rows = network.bus_rows(numbers[chosen]) if kind == "bus" else numbers[chosen] - 1
            names[chosen] = np.array(element_names(network, kind), dtype=object)[rows]
            base_kv[chosen] = element_kv(network, kind)[rows]
    return {"name": names, "base_kv": base_kv}


def tap_positions(
    network: Network, rows: IntArray, ratios: FloatArray, beyond_ends: bool = False
) -> FloatArray:
    """What the file calls these branches' ratios. NaN where it has no such position.

    With `beyond_ends`, the count goes on past the ends of a range.
    """
    changers, ranges = network.tap_positions.changers, network.annex.ranges(TAP_RANGE)
    positions = np.full(rows.size, np.nan)
    for place, (row, ratio) in enumerate(zip(rows.tolist(), ratios.tolist(), strict=True)):
        low, high, step = ranges.get(row + 1, (0, 0, 0))
        if changer := changers.get(row):
            within = float(np.clip(ratio, *changer.ratio[[0, -1]])) if beyond_ends else ratio
            per_ratio = (changer.position[-1] - changer.position[0]) / np.ptp(changer.ratio)
            positions[place] = changer.position_at(within) + round((ratio - within) * per_ratio, 6)
        elif step and (beyond_ends or low - 1e-9 <= ratio <= high + 1e-9):
            positions[place] = round(1 + (ratio - low) / step, 6)
    return positions


def _plain(name: str) -> str:
    return " ".join(name.split()).casefold()


class NameIndex:
    """Finds elements of one kind. Letter case and spacing count only where they decide."""

    def __init__(self, network: Network, kind: str) -> None:
        self._network, self._kind = network, kind
        table = table_of(network, kind)
        self._numbers = network.buses.number if kind == "bus" else np.arange(1, len(table) + 1)
        self._exact: dict[str, list[int]] = {}
        self._plain: dict[str, list[int]] = {}
        for ending in ("name", "key"):
            named: dict[str, list[int]] = {}
            texts = list(enumerate(_texts(network, table, ending)))
            if (kind, ending) == ("branch", "key"):  # a winding's is its transformer's and a word
                texts += [
                    (row, text.rpartition(" ")[0])
                    for row, text in texts
                    if network.branches.group[row]
                ]
            for row, text in texts:
                if text:
                    named.setdefault(text, []).append(row)
                    self._plain.setdefault(_plain(text), []).append(row)
            self._exact = named | self._exact

    def rows(self, name: str) -> IntArray:
        """All with this name, from 0."""
        return np.unique(self._exact.get(name) or self._plain.get(_plain(name), [])).astype(int)

    def numbers(self, label: Label) -> list[int]:
        """One, or those of all windings of a three-winding transformer."""
        if not isinstance(label, str):
            return [label]
        text = label.strip()
        rows = self.rows(text)
        found = self._numbers[rows].tolist()
        if text.isdecimal() and (not found or int(text) in self._numbers):
            if found and int(text) not in found:
                raise InputError(
                    f"{label!r} is the name of {self._kind} {found[0]}, and the number of "
                    "another; give the number without quotes"
                )
            return [int(text)]
        if not found:
            nearest = get_close_matches(text, self._exact, n=3, cutoff=0.5)
            remedy = f"did you mean {' or '.join(map(repr, nearest))}? " * bool(nearest)
            raise InputError(
                f"{self._network.name} has no {self._kind} named {label!r}; {remedy}"
                "`rpp pf` lists the numbers and names"
            )
        if len(found) > 1 and not self._is_one_group(rows):
            raise InputError(
                f"{self._kind} {listing(found)} share the name {label!r}; give their numbers"
            )
        return found

    def _is_one_group(self, rows: IntArray) -> bool:
        if self._kind != "branch":
            return False
        groups = self._network.branches.group[rows]
        return bool(groups[0] != 0 and (groups == groups[0]).all())
