"""Warnings on what a study lets a plan do, and on what a plan does."""

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import listing
from plf_core.network.parallels import faces_the_other_way, parallel_transformers
from plf_core.network.tables.regulators import Device
from rpp.planning.model.controls import DEVICE_SET_POINTS, KINDS, Controls
from rpp.planning.model.economics import Economics
from rpp.planning.model.ranges import PURCHASES
from rpp.study.plan_schema import Taps

_SPLIT = 1e-3  # of the ratio


def study_notes(controls: Controls, taps: Taps | None) -> list[str]:
    notes, elements = [], controls.element
    shunt_like = np.isin(controls.kind, PURCHASES)
    held = shunt_like & controls.topology.regulated_buses[controls.row * shunt_like]
    if held.any():
        notes.append(
            f"A bank at bus {listing(np.unique(elements[held]))} changes no voltage "
            "while the generator there is within its Q limits."
        )
    moved = np.abs(controls.own_space.snap(controls.existing) - controls.existing) > 1e-9
    moved &= ~np.isin(controls.kind, list(DEVICE_SET_POINTS.values()))  # they have none yet
    for kind, (key, element, _) in KINDS.items():
        if (chosen := moved & (controls.kind == kind)).any():
            notes.append(
                f"The present {key.replace('_', ' ')} of {element} "
                f"{listing(np.unique(elements[chosen]))} "
                "are off the study's steps or outside its range, so every plan moves them."
            )
    return notes + (
        _unplanned_taps(controls, taps.together) if taps and taps.branches == "all" else []
    )


def _unplanned_taps(controls: Controls, together: bool) -> list[str]:
    """A note on the transformers that "all" passes over."""
    network = controls.network
    branches, automatic = network.branches, network.regulators.acting_rows(Device.TAP)
    planned = np.r_[controls.row[controls.kind == "tap"], automatic]
    left = branches.is_transformer & controls.topology.live_branches
    left &= (branches.group == 0) | ~np.isin(branches.group, branches.group[planned])
    left[planned] = False
    if not left.any():
        return []
    partner = ", or one that must move together with it," * together
    return [
        f"The case gives branch {listing(np.flatnonzero(left) + 1)}{partner} no positions that "
        "raise or lower its ratio, so the plan leaves it as it is."
    ]


def split_notes(controls: Controls, point: FloatArray) -> list[str]:
    """On parallel transformers whose ratios the plan takes further apart."""
    network, topology, values = controls.network, controls.topology, controls.values(point)
    before, split = network.branches.tap_ratio, {}
    followers = controls.row[list(controls.leaders)]
    for period in range(len(controls.periods) or 1):
        ratios, taps = before.copy(), controls.active(period, "tap")
        ratios[controls.row[taps]] = values[taps]
        for rows in parallel_transformers(network, topology) if taps.any() else ():
            powers = [-1 if faces_the_other_way(topology, row, rows[0]) else 1 for row in rows]
            old, new = (np.ptp(each[rows] ** powers) for each in (before, ratios))
            if new > old + _SPLIT and not np.isin(rows, followers).any():
                split[rows[0]] = " and ".join(f"{row + 1} at {ratios[row]:.4g}" for row in rows)
    note = (
        f"The plan splits parallel transformers, so a current circulates between them: branch "
        f"{listing(split.values(), 4)}. Set together = true under [plan.taps] to move them as one."
    )
    return [note] * bool(split)


def cancelling_notes(economics: Economics, point: FloatArray) -> list[str]:
    """No search buys these, but a given plan may."""
    pairs = economics.opposed_banks
    buses = np.unique(economics.controls.element[pairs[(point[pairs] > 0).all(axis=1), 0]])
    note = f"The fixed capacitor and the fixed reactor at bus {listing(buses)} cancel each other."
    return [note] * bool(buses.size)
