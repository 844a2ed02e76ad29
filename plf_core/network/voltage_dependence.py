"""The parts of each bus's demand that follow its voltage."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.network.model import Network
from plf_core.network.tables.elements import ZIP_SHARES, Injectors, LoadTable


class ZipParts(NamedTuple):
    """(buses, 4) each, in the order of ZIP_SHARES.

    In MW and Mvar at 1 p.u., the parts are `offset` plus `share` times the bus's net P or Q.
    """

    offset: FloatArray
    share: FloatArray


def zip_parts(network: Network) -> ZipParts:
    """A change of a bus's load is spread over its loads in proportion."""
    loads = network.loads
    signed = ((1, loads), (-1, network.static_generators), (1, network.storage))
    if not any(len(table) and table.zip_shares.any() for _, table in signed):
        return ZipParts(*np.zeros((2, len(network.buses), len(ZIP_SHARES))))
    parts = [
        sign * network.bus_totals(table.bus, _powers(table) * table.zip_shares)
        for sign, table in signed
    ]
    total = network.bus_totals(loads.bus, _powers(loads))
    count = network.bus_totals(loads.bus, loads.in_service[:, None]).clip(1)
    share = network.bus_totals(loads.bus, loads.zip_shares * loads.in_service[:, None]) / count
    np.divide(parts[0], total, out=share, where=np.abs(total) > 1e-9)
    static = np.tile(network.static_mva[:, None].view(float), 2)
    return ZipParts(sum(parts) + share * (static - total), share)


def _powers(table: Injectors) -> FloatArray:
    return np.tile(table.power_mva[:, None].view(float), 2)


def with_zip_shares(network: Network, rows: IntArray, shares: FloatArray) -> Network:
    """The loads at these buses get these four shares. All else there has a constant power."""
    numbers, loads = network.buses.number[rows], network.loads
    bare = rows[~np.isin(numbers, loads.bus[loads.in_service])]
    added_mva = network.load_mva[bare]
    added = LoadTable(network.buses.number[bare], added_mva.real, added_mva.imag)
    tables = {
        "loads": (loads.joined(added), shares),
        "static_generators": (network.static_generators, 0 * shares),
        "storage": (network.storage, 0 * shares),
    }
    changed = {}
    for name, (table, own) in tables.items():
        columns = np.where(np.isin(table.bus, numbers)[:, None], own, table.zip_shares).T
        changed[name] = table.changed(**dict(zip(ZIP_SHARES, columns, strict=True)))
    return replace(network, **changed)  # type: ignore[arg-type]
