"""Which units run at each step, and in which order they take up the load."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import InputError, listing, located
from plf_core.network.model import Network
from plf_core.network.selection import generator_rows
from plf_core.network.topology import Topology
from plf_core.powerflow.equipment import Headroom
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.uncertainty.building.balancing import refuse_several_infeeds
from plf_core.uncertainty.demand import demand_by_input, main_island
from plf_core.uncertainty.inputs.blocks import Balancing
from plf_core.uncertainty.model import RandomInput, UncertaintyModel
from plf_core.uncertainty.steps import Centred, StepValues

_LEAST_SCHEDULE_PU = 1e-6  # tells a running unit with a Pmin of 0 from one that is off


def with_merit_order(
    model: UncertaintyModel, balancing: Balancing, topology: Topology, profiled: Collection[int]
) -> tuple[UncertaintyModel, list[int], list[str]]:
    """The model, the units that are at times off, and notes on those that do not run.

    Running units are scheduled at their Pmin. The load flow raises them, cheapest first.
    """
    network, inside = model.mean_network, main_island(topology)[topology.generator_rows]
    units, slacks = network.generators, np.flatnonzero(topology.slack_generators & inside)
    refuse_several_infeeds(slacks, "balancing: merit-order")
    taken = np.union1d(model.input_map.onto(Target.GENERATOR).row, list(profiled)).astype(int)
    with located("balancing.generators"):
        rows = _in_merit_order(network, topology, balancing, inside, taken, int(slacks[0]))
    units.refuse(
        np.isin(np.arange(len(units)), rows) & (units.p_min_mw > units.p_max_mw),
        "its Pmin of {:g} MW is above its Pmax; correct it, or leave it out of the merit order",
        units.p_min_mw,
    )
    with located("balancing.must_run"):
        always = np.isin(rows, [*generator_rows(network, topology, balancing.must_run), *slacks])
    least_mw, most_mw = units.p_min_mw[rows], units.p_max_mw[rows]
    floor_mw = np.maximum(least_mw, _LEAST_SCHEDULE_PU * network.base_mva)
    curtailed = [unit for unit in profiled if inside[unit]]
    load_mw, net_mw, curtailable_mw = _demand(model, topology, rows, curtailed)
    needed_mw = net_mw + balancing.reserve * load_mw
    on, passed_over = _commitment(needed_mw, net_mw, curtailable_mw, floor_mw, most_mw, always)
    left_out = np.setdiff1d(
        generator_rows(network, topology, balancing.generators), [*rows, *taken]
    )
    notes = [
        *_idle_notes(rows, on, passed_over, " at the mean" * (model.steps is None)),
        *_left_out_notes(network, left_out[inside[left_out]]),
    ]
    p_mw = units.p_mw.copy()
    p_mw[rows] = floor_mw * on.mean(axis=0)
    model = model.with_generation(p_mw, InputMap.of([]))
    headroom = map(
        Headroom, rows.tolist(), np.minimum(least_mw - floor_mw, 0), (most_mw - floor_mw).clip(0)
    )
    model.mean_equipment = replace(
        model.mean_equipment, merit_order=tuple(headroom), curtailed=tuple(curtailed)
    )
    return _with_switching(model, rows, on, floor_mw), rows[~on.all(axis=0)].tolist(), notes


def _in_merit_order(
    network: Network,
    topology: Topology,
    balancing: Balancing,
    inside: BoolArray,
    taken: IntArray,
    slack: int,
) -> IntArray:
    units, rows = network.generators, generator_rows(network, topology, balancing.generators)
    free = inside[rows] & ~np.isin(rows, taken) & (units.p_max_mw[rows] > 0)
    if balancing.generators != "all":
        for row in rows[~free & (rows != slack)].tolist():
            raise InputError(
                f"generator {row + 1} has a random or measured output, no Pmax, or another island; "
                "leave it out here"
            )
        return rows if slack in rows else np.r_[rows, slack]
    rows = np.union1d(rows[free], [slack])
    return (
        rows[np.argsort([_cost_per_mwh(network, row) for row in rows], kind="stable")]
        if rows.size > 1
        else rows
    )


def _cost_per_mwh(network: Network, row: int) -> float:
    """At full output."""
    table, p_mw = network.annex.get("gencost"), min(network.generators.p_max_mw[row], 1e5) or 1
    if not isinstance(table, np.ndarray) or len(table) <= row or table.shape[1] < 5:
        raise InputError(f"{network.name} has no gencost; list the generators, cheapest first")
    model, count, numbers = table[row, 0], np.nan_to_num(table[row, 3]), table[row, 4:]
    needed = int(count) * (2 if model == 1 else 1)
    if model not in (1, 2) or not 1 <= needed <= numbers.size or np.isnan(numbers[:needed]).any():
        raise InputError(f"the gencost of generator {row + 1} is malformed; correct it")
    if model == 2:
        return float(np.polyval(numbers[:needed], p_mw) / p_mw)
    points_mw, hourly = numbers[:needed].reshape(-1, 2).T
    return float(np.interp(p_mw, points_mw, hourly) / (min(p_mw, points_mw[-1]) or 1))


def _demand(
    model: UncertaintyModel, topology: Topology, dispatched: IntArray, curtailed: list[int]
) -> FloatArray:
    """By step: the load, what all other generation leaves of it, and what can be curtailed."""
    network, inside = model.mean_network, main_island(topology)
    others = topology.live_generators & inside[topology.generator_rows]
    others[dispatched] = False
    plants = model.mean_equipment.plants
    net_mw = (
        network.buses.p_load_mw + network.buses.gs_mw
    ) @ inside - network.generators.p_mw @ others
    net_mw -= sum(each.output_mva.real for each in plants if inside[each.bus_row])
    if (lines := network.dc_lines) is not None:
        sending, receiving = (
            inside[network.bus_rows([lines.from_bus, lines.to_bus])] & lines.in_service
        )
        net_mw += lines.p_from_mw @ sending - lines.p_to_mw @ receiving
    means = [network.load_mva.real @ inside, net_mw, network.generators.p_mw[curtailed].sum()]
    if model.steps is None:
        return np.array(means)[:, None]
    by_input, (source, row, gain) = (
        demand_by_input(model, topology),
        model.input_map.onto(Target.GENERATOR),
    )
    curtailable = np.bincount(source, gain.real * np.isin(row, curtailed), len(model.inputs))
    return (means + model.steps.totals(np.c_[by_input.load_mw, by_input.net_mw, curtailable])).T


def _commitment(
    needed_mw: FloatArray,
    net_mw: FloatArray,
    curtailable_mw: FloatArray,
    floor_mw: FloatArray,
    most_mw: FloatArray,
    always: BoolArray,
) -> tuple[BoolArray, BoolArray]:
    """(steps, units) by a priority list: which run, and which find no room for their Pmin.

    Until its turn, a unit that is always on counts only with its Pmin, so cheaper ones displace
    it. Their Pmin may curtail other generation only where its Pmax too would leave a lack.
    """
    on, wanted = np.tile(always, (needed_mw.size, 1)), np.tile(always, (needed_mw.size, 1))
    lacking_mw, room_mw = needed_mw - floor_mw[always].sum(), net_mw - floor_mw[always].sum()
    spare_mw = np.where(always, (most_mw - floor_mw).clip(0), 0)
    for unit in range(always.size):
        if always[unit]:
            lacking_mw = lacking_mw - spare_mw[unit]
            continue
        wanted[:, unit], may_curtail = lacking_mw > 0, lacking_mw > spare_mw[unit:].sum()
        on[:, unit] = wanted[:, unit] & (floor_mw[unit] <= room_mw + curtailable_mw * may_curtail)
        room_mw = room_mw - floor_mw[unit] * on[:, unit]
        lacking_mw = lacking_mw - np.where(on[:, unit], most_mw[unit], 0)
    return on, wanted & ~on


def _idle_notes(rows: IntArray, on: BoolArray, passed_over: BoolArray, when: str) -> list[str]:
    runs, is_wanted = on.any(axis=0), passed_over.any(axis=0)
    no_room = "its Pmin is more than the load that the running units' Pmin leave"
    remedy = "name it under balancing.must_run"
    cases = {
        f"never runs, since the units before it cover the load and the reserve{when}; move it up "
        f"in balancing.generators, or {remedy}": ~runs & ~is_wanted,
        f"never runs, since {no_room}{when}; lower its Pmin, or {remedy}": ~runs & is_wanted,
        f"is passed over in most steps, since {no_room}; lower its Pmin, or {remedy}": runs
        & (passed_over.mean(axis=0) > 0.5),
    }
    return [
        f"In the merit order, generator {listing(np.sort(rows[chosen]) + 1)} {words}."
        for words, chosen in cases.items()
        if chosen.any()
    ]


def _left_out_notes(network: Network, rows: IntArray) -> list[str]:
    """A condenser has no Pmax either, but nothing to give."""
    rows = rows[network.generators.p_mw[rows] > 0]
    return [
        f"Generator {listing(rows + 1)} has no Pmax, so it keeps the case's output and is not in "
        "the merit order; give it a Pmax."
    ] * bool(rows.size)


def _with_switching(
    model: UncertaintyModel, rows: IntArray, on: BoolArray, floor_mw: FloatArray
) -> UncertaintyModel:
    if model.steps is None:
        return model
    places = np.flatnonzero(on.any(axis=0) & ~on.all(axis=0))
    inputs = [
        RandomInput(
            "commitment",
            Centred.of(on[:, n] * 1.0),
            (Effect(Target.GENERATOR, rows[n], floor_mw[n]),),
        )
        for n in places.tolist()
    ]
    columns = len(model.inputs) + np.arange(places.size)
    part = StepValues(on, np.arange(len(on)), columns, places, on[:, places].mean(axis=0))
    details = {"units_running": on.sum(axis=1)}
    return model.with_steps(
        replace(model.steps, parts=(*model.steps.parts, part), details=details), inputs
    )
