"""Warnings on an assessed plan."""

from collections.abc import Sequence

from plf_core.errors import warn
from plf_core.methods.unit_ranges import range_notes
from plf_core.wording import unsettled_note
from rpp.planning.assess.assessment import Assessment
from rpp.planning.assess.savings import Savings
from rpp.planning.model.notes import device_notes
from rpp.planning.model.planning_model import PlanningModel
from rpp.report.evidence import (
    measured_notes,
)
from rpp.report.plan.loadings import overload_notes
from rpp.risk.statistics import SampleStatistics
from rpp.risk.verdict import Verdict
from rpp.risk.yearly import HOURS_PER_YEAR, is_a_year


def plan_notes(
    model: PlanningModel, result: Assessment, verdict: Verdict, earlier: Sequence[str]
) -> tuple[str, ...]:
    """All that the result carries. It warns of those that are new."""
    after, measured = verdict.statistics, result._measured
    found = [
        *(measured_notes(measured) if measured and verdict.holds else ()),
        *overload_notes(result._loading_before, result._loading),
        *_hours_notes(result.hours),
        *device_notes(model, result._point),
        *range_notes([seen.setup for seen in after]),
        *_control_notes(model, after),
    ]
    warn(found)
    known = [note for setup in model.conditions for note in setup.notes]
    return tuple(dict.fromkeys([*known, *earlier, *_collapse_notes(result._savings), *found]))


def _control_notes(model: PlanningModel, after: Sequence[SampleStatistics]) -> list[str]:
    """What the plan's own regulators add to the grid's notes."""
    if not model.controls.is_regulated:
        return []
    flow, known = after[0].setup.flow, model.conditions[0].notes
    notes = [note for note in (*flow.topology.notes, *flow.deadband_notes()) if note not in known]
    if count := sum(seen.counts.unsettled for seen in after):
        notes.append(unsettled_note(count, sum(seen.counts.samples for seen in after)))
    return notes


def _hours_notes(hours: float) -> list[str]:
    note = (
        f"The periods add up to {hours:,g} h, not to a year. Yearly figures take them as shares "
        f"of {HOURS_PER_YEAR:,} h."
    )
    return [] if is_a_year(hours) else [note]


def _collapse_notes(saved: Savings) -> list[str]:
    old, new = saved.unsolved_share_before, saved.unsolved_share
    if not old and not new:
        return []
    note = (
        f"A share of {old:.3g} of the scenarios has no solution without the plan, and {new:.3g} "
        "with it. Each expected loss covers only the solved ones"
    )
    unlike = ", so the profit compares unlike things: do not rely on it."
    return [note + ("." if saved.compares_like_things else unlike)]
