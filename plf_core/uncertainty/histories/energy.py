"""What it takes to turn the energy in each step into a power."""

from plf_core.arrays import BoolArray, FloatArray
from plf_core.errors import InputError
from plf_core.formats.tables.measured.measurements import is_register
from plf_core.uncertainty.histories.timelines import Timeline


def refuse_register(heading: str, values: FloatArray) -> None:
    if is_register(values):
        raise InputError(
            f"column {heading} never falls, so it seems to hold a meter's readings; give their "
            "differences, which are the energy in each step"
        )


def step_hours(timeline: Timeline, measured: BoolArray, heading: str) -> float:
    timeline.require(measured, "to turn an energy into a power")
    if not timeline.step_s:
        need = "a regular step; resample them" if timeline.is_dated else "dates; add them"
        raise InputError(f"{timeline.path}: column {heading} is an energy, so its rows need {need}")
    return timeline.step_s / 3600
