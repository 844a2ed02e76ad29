"""Warnings on what a study lets a plan do, and on what a plan does."""

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import listing
from rpp.planning.model.controls import Controls
from rpp.planning.model.economics import opposed_banks
from rpp.planning.model.planning_model import PlanningModel


def study_notes(controls: Controls) -> list[str]:
    notes, elements = [], controls.element
    shunt_like = controls.where(lambda kind: kind.reactive)
    held = shunt_like & controls.topology.regulated_buses[controls.row * shunt_like]
    if held.any():
        notes.append(
            f"A bank at bus {listing(np.unique(elements[held]))} changes no voltage "
            "while the generator there is within its Q limits."
        )
    moved = np.abs(controls.own_space.snap(controls.existing) - controls.existing) > 1e-9
    moved[list(controls.sizes)] = False  # a new device has no set point yet
    for device, variables in controls.placed:
        if (chosen := variables[moved[variables]]).size:
            notes.append(
                f"The present {device.grid.key.replace('_', ' ')} of {device.KIND.element} "
                f"{listing(np.unique(elements[chosen]))} "
                "are off the study's steps or outside its range, so every plan moves them."
            )
    return notes + [note for each in controls.placed for note in each.device.study_notes()]


def device_notes(model: PlanningModel, point: FloatArray) -> list[str]:
    """No search buys banks that cancel, but a given plan may."""
    controls, values = model.controls, model.controls.values(point)
    pairs = opposed_banks(controls)
    buses = np.unique(controls.element[pairs[(values[pairs] > 0).all(axis=1), 0]])
    note = f"The fixed capacitor and the fixed reactor at bus {listing(buses)} cancel each other."
    own = [n for device, variables in controls.placed for n in device.plan_notes(values[variables])]
    return own + [note] * bool(buses.size)
