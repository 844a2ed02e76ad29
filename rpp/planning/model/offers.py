"""The sizes that a plan may buy at each bus, and their prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from plf_core import InputError, Network
from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import choices, located
from plf_core.network.selection import bus_rows, one_for_each_node
from plf_core.network.topology import Topology
from rpp.planning.model.device import PlannedGrid
from rpp.planning.model.ranges import Prices, Range
from rpp.planning.model.voltage_steps import voltage_rises_pu
from rpp.study.plan_schema import Banks, LocalOffer, Offer, Purchase
from rpp.study.setup import Setup

_SAME_KV = 0.02  # relative
_SMALLEST_MVAR, _HALVINGS = 1e-6, 18  # on a log scale, which leaves 0.01 % of doubt


def offers(section: Purchase, grid: PlannedGrid, sign: int = 1) -> list[Range]:
    """One for each candidate bus. Later blocks under `at` override earlier ones.

    `sign` is that of a bank's susceptance.
    """
    network, topology = grid.network, grid.topology
    with grid.located("buses"):
        rows = bus_rows(network, topology, section.buses)
    with grid.located("kv"):
        rows = _at_levels(network, rows, section.kv) if section.kv else rows
    local = []
    for number, block in enumerate(section.at, 1):
        with grid.located(f"at[{number}]"):
            local.append((block, own := _rows_of(block, network, topology, rows)))
            rows = np.r_[rows, own]
    found = []
    for row in one_for_each_node(topology, rows).tolist():
        node = topology.node_rows
        blocks = [block for block, own in local if node[row] in node[own]]
        with located(f"plan.{grid.key}: at bus {network.buses.number[row]}"):
            found.append(_range(row, section, blocks))
    if isinstance(section, Banks) and section.max_voltage_step_pu and found:
        with grid.located("max_voltage_step_pu"):
            return _within_voltage_step(found, section, sign, grid.conditions)
    return found


def _rows_of(block: LocalOffer, network: Network, topology: Topology, rows: IntArray) -> IntArray:
    return (
        _at_levels(network, rows, block.kv)
        if block.kv
        else bus_rows(network, topology, block.buses)
    )


def _at_levels(network: Network, rows: IntArray, levels_kv: Sequence[float]) -> IntArray:
    base_kv = network.buses.base_kv[rows]
    near = np.isclose(base_kv[:, None], levels_kv, rtol=_SAME_KV, atol=0)
    for kv in np.array(levels_kv)[~near.any(axis=0)].tolist():
        found = choices((f"{each:g}" for each in np.unique(base_kv)), 20)
        raise InputError(f"no candidate bus is at {kv:g} kV; {found}")
    return rows[near.any(axis=1)]


def _range(row: int, section: Purchase, blocks: Sequence[LocalOffer]) -> Range:
    keys: dict[str, Any] = {}
    for block in (section, *blocks):
        own = {key: value for key, value in block.given().items() if key in Offer.model_fields}
        if own.get("catalogue"):
            keys.pop("cost_per_mvar", None)
            keys.pop("step_mvar", None)
        elif own.get("cost_per_mvar") is not None:
            keys.pop("catalogue", None)
        keys |= own
    if keys.get("catalogue") and keys.pop("step_mvar", 0) and not getattr(section, "switched", 0):
        raise InputError("the catalogue has the sizes; remove step_mvar, or add cost_per_mvar")
    offer = Offer.checked(keys)
    if offer.catalogue:
        sizes = [each for each in offer.catalogue if each.mvar <= (offer.max_mvar or np.inf)]
        catalogue = np.array([(0, 0), *sorted((each.mvar, each.cost) for each in sizes)]).T
        prices = Prices(0.0, offer.cost_per_site, catalogue)
        return Range.among(row, 0.0, catalogue[0])._replace(prices=prices)
    if offer.max_mvar is None or offer.cost_per_mvar is None:
        raise InputError(
            "nothing gives it a size and a price; add max_mvar and cost_per_mvar or a catalogue, "
            "or leave it out with buses or kv"
        )
    prices = Prices(offer.cost_per_mvar, offer.cost_per_site)
    return Range(row, 0.0, 0.0, offer.max_mvar, offer.step_mvar, prices=prices)


def _within_voltage_step(
    found: list[Range], banks: Banks, sign: int, conditions: Sequence[Setup]
) -> list[Range]:
    """A fixed bank is switched whole, and a switched one a step at a time."""
    rows, most_pu = [each.row for each in found], banks.max_voltage_step_pu or 0
    largest = np.array([each.upper for each in found])
    largest = np.minimum(largest, banks.step_mvar) if banks.switched else largest

    def fits(sizes_mvar: FloatArray) -> BoolArray:
        rises = [voltage_rises_pu(s.flow, rows, sign * sizes_mvar) for s in conditions if s.weight]
        return np.abs(rises).max(axis=0) <= most_pu

    if not fits(0 * largest).any():
        raise InputError(
            "the grid has no solution without a plan, so a step has no size; remove it"
        )
    most_mvar, too_large = np.where(fits(largest), largest, _SMALLEST_MVAR), largest
    for _ in range(_HALVINGS * bool((most_mvar < largest).any())):
        is_within = fits(middle := np.sqrt(most_mvar * too_large))
        most_mvar, too_large = np.where(is_within, [middle, too_large], [most_mvar, middle])
    kept = []
    for each, limit_mvar, whole in zip(
        found, most_mvar, most_mvar >= largest * (1 - 1e-12), strict=True
    ):
        levels = each.allowed
        if whole:
            kept.append(each)
        elif levels is None and not banks.switched:
            kept.append(each._replace(upper=float(limit_mvar)))
        elif levels is not None and not banks.switched and levels[1] <= limit_mvar:
            among = Range.among(each.row, 0.0, levels[levels <= limit_mvar])
            kept.append(among._replace(prices=each.prices))
    if not kept:
        raise InputError(
            f"even the smallest size moves every candidate bus by more; the strongest takes "
            f"{most_mvar.max():.3g} Mvar, so raise the limit or add a smaller size"
        )
    return kept
