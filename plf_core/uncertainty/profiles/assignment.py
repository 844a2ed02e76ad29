"""The column that each element follows, once all blocks have had their say."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import listing
from plf_core.network.model import Network
from plf_core.network.names import table_of
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology
from plf_core.uncertainty.profiles.elements import Elements
from plf_core.uncertainty.profiles.tables import ProfileTable

_TABLES = {"load": "loads", "static generator": "static_generators", "storage": "storage"}
_POWERS = {"p": "p_mw", "q": "q_mvar"}


class Following(NamedTuple):
    """Each of these elements' P, or Q, is its gain times its column, counted through all tables."""

    rows: IntArray
    columns: IntArray
    gains: FloatArray


class Assignment:
    """Later blocks override earlier ones, and the elements that are `taken` follow no profile."""

    def __init__(
        self,
        tables: Sequence[ProfileTable],
        elements: Mapping[str, Elements],
        taken: Mapping[tuple[str, str], IntArray],
    ) -> None:
        self._elements, self._taken = elements, taken
        self._overruled = {kind: set[int]() for kind in elements}
        self.first_columns = np.cumsum([0, *(len(table.headings) for table in tables)])
        chosen: dict[tuple[str, str], dict[int, tuple[int, float]]] = {}
        links = [
            link._replace(column=first + link.column)
            for table, first in zip(tables, self.first_columns.tolist(), strict=False)
            for link in table.links
        ]
        for kind, part, column, rows, gains, _ in sorted(links, key=lambda k: not k.is_implied):
            is_taken = np.isin(rows, taken.get((kind, part), []))
            self._overruled[kind] |= set(rows[is_taken].tolist())
            pairs = zip(rows[~is_taken].tolist(), gains[~is_taken].tolist(), strict=True)
            chosen.setdefault((kind, part), {}).update({row: (column, g) for row, g in pairs})
        used = {column for own in chosen.values() for column, _ in own.values()}
        self._unused = [
            table.times.source
            for table, first in zip(tables, self.first_columns.tolist(), strict=False)
            if not used & set(range(first, first + len(table.headings)))
        ]
        self.following = {
            key: Following(np.array(list(own)), *map(np.array, zip(*own.values(), strict=True)))
            for key, own in chosen.items()
            if own
        }

    def rows(self, kind: str) -> IntArray:
        found = (each.rows for (own, _), each in self.following.items() if own == kind)
        return np.unique(np.concatenate([np.zeros(0, dtype=int), *found]))

    def network_at(self, network: Network, topology: Topology, values: FloatArray) -> Network:
        """The grid where the columns have these values. Their elements are in service."""
        network = _with_units_in_service(network, topology, self.rows("generator"))
        for kind, name in _TABLES.items():
            if not (rows := self.rows(kind)).size:
                continue
            table: Any = table_of(network, kind)
            columns = {key: getattr(table, key).copy() for key in ("in_service", *_POWERS.values())}
            columns["in_service"][rows] = True
            for part, key in _POWERS.items():
                if (own := self.following.get((kind, part))) is not None:
                    columns[key][own.rows] = own.gains * values[own.columns]
            if (
                own := self.following.get((kind, "q"))
            ) is not None:  # what was measured was possible
                free = np.isin(np.arange(len(table)), own.rows)
                columns["q_min_mvar"] = np.where(free, -np.inf, table.q_min_mvar)
                columns["q_max_mvar"] = np.where(free, np.inf, table.q_max_mvar)
            changed = table.changed(**columns)
            more_mva = network.bus_totals(table.bus, changed.power_mva - table.power_mva)
            load_mva = network.load_mva + more_mva * (kind == "load")
            network = replace(network, **{name: changed}).with_load_mva(load_mva)
        if (own := self.following.get(("generator", "p"))) is None:
            return network
        p_mw = network.generators.p_mw.copy()
        p_mw[own.rows] = own.gains * values[own.columns]
        return network.with_generation(p_mw)

    def notes(self, dispatched: bool) -> Iterator[str]:
        """The other generators are `dispatched` if any share in the balancing."""
        if self._unused:
            yield f"Other blocks override all that {listing(self._unused)} sets."
        for kind, elements in sorted(self._elements.items()):
            if overruled := sorted(self._overruled[kind]):
                why = "is a slack, or has" if kind == "generator" else "has"
                yield (
                    f"The {kind} {listing(map(elements.label, overruled))} {why} a block of its "
                    "own, which takes the place of its profile."
                )
            if not (rows := self.rows(kind)).size:
                continue
            left = elements.in_service & (elements.power_mva != 0)
            left[np.r_[rows, self._taken.get((kind, "p"), rows)]] = False
            names = [elements.label(row) for row in np.flatnonzero(left).tolist()]
            if names and not (dispatched and kind == "generator"):
                yield (
                    f"The {kind} {listing(names, 20)} has no "
                    f"profile. Unless another block varies it, it keeps the case's "
                    f"{elements.power_mva.real[left].sum():.4g} MW."
                )


def _with_units_in_service(network: Network, topology: Topology, rows: IntArray) -> Network:
    """One that joins others takes their set point. Alone, it regulates only if it has a Q range."""
    units, node = network.generators, topology.generator_rows
    joins = np.isin(np.arange(len(units)), rows) & ~units.in_service
    if not joins.any():
        return network
    held = topology.regulated_buses[node]
    vm_set_pu = np.where(joins & held, topology.vm_set_pu[node], units.vm_set_pu)
    able = node[held | (joins & (units.q_max_mvar > units.q_min_mvar))]
    unable = np.isin(network.node_rows, np.setdiff1d(node[joins], able))
    types = np.where(unable & (network.buses.type == BusType.PV), BusType.PQ, network.buses.type)
    return replace(
        network,
        buses=network.buses.changed(type=types),
        generators=units.changed(in_service=units.in_service | joins, vm_set_pu=vm_set_pu),
    )
