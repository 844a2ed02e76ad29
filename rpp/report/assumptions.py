"""What a result rests on, in sentences for the reader who did not write the study."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from plf_core import Limits
from plf_core.errors import listing
from plf_core.methods.bands import loading_bounds
from plf_core.wording import share
from rpp.report.input_words import buses_in_words, elements_in_words, input_sentences
from rpp.report.summary import Summary, Table
from rpp.report.wording import counted
from rpp.study.schema import Period, Study
from rpp.study.setup import Setup

_Q_LIMITS = {
    "enforce": "A generator at its reactive limit lets go of its voltage.",
    "constrain": "Generators always hold their voltage, and their reactive ranges are limits too.",
    "ignore": "Generators always hold their voltage, whatever reactive power that takes.",
}
_ALL_YEAR = "Yearly figures take these conditions to stand for a whole year."
_MOST_PERIODS, _MOST_GROUPS = 6, 3


def with_assumptions(
    summary: Summary, study: Study, setups: Sequence[Setup], own: Sequence[str] = ()
) -> Summary:
    """`own` are those of the command."""
    sentences = [
        *_grid(setups[0]),
        *input_sentences(study),
        *dict.fromkeys(words for each in setups for words in _steps(each)),
        *_periods(study.periods),
        *[_ALL_YEAR] * (not study.periods),
        *_outages(study, setups),
        *_limits(study, setups),
        *own,
        f"All else is fixed as in the grid file. Random numbers come from the seed {study.seed}. "
        "The file inputs/study.json has every key.",
    ]
    return replace(summary, tables=[*summary.tables, *_measurements(setups)], assumptions=sentences)


def _grid(setup: Setup) -> Iterator[str]:
    case, study = setup.case, setup.study
    levels = [f"{kv:g}" for kv in np.unique(case.buses.base_kv)[::-1] if kv > 0]
    buses = counted(case.real_buses.sum(), "bus", "buses")
    branches = counted(len(case.branches), "branch", "branches")
    at_levels = f" at {listing(levels)} kV" * bool(levels)
    yield (
        f"The grid is {case.name}, with {buses} and {branches}{at_levels}. It is balanced and in "
        f"steady state. {_Q_LIMITS[study.power_flow.q_limits]}"
    )
    acts = setup.flow.network.regulators.acts
    for count, how in ((acts.sum(), "automatic"), ((~acts).sum(), "held fixed")):
        if count:
            yield f"{counted(count, 'voltage regulator is', 'voltage regulators are')} {how}."
    added = {"bank": study.banks, "compensator": study.compensators}
    if parts := [counted(len(each), kind, f"{kind}s") for kind, each in added.items() if each]:
        yield f"The study adds {' and '.join(parts)} to the file's grid."
    if study.ratings:
        yield "The study gives its own ratings for some or all branches."


def _steps(setup: Setup) -> Iterator[str]:
    if (steps := setup.model.steps) is not None:
        clocks = steps.times.clocks
        ends = [] if clocks is None else [str(t.astype("M8[m]")) for t in (clocks[0], clocks[-1])]
        span = ", from {} to {}".format(*ends).replace("T", " ") if ends else ", with no dates"
        yield f"The measurements cover {len(steps):,} {steps.times.plural}{span}."


def _periods(periods: Sequence[Period]) -> Iterator[str]:
    if len(periods) > _MOST_PERIODS:
        scales, hours = [each.load_scale for each in periods], sum(each.hours for each in periods)
        yield (
            f"The time is split into {len(periods):,} periods of {hours:,g} "
            f"hours in all, with {100 * min(scales):.3g} to {100 * max(scales):.3g} % of the load."
        )
        return
    kinds = {"load": "load", "generation": "generation", "wind": "wind power", "pv": "PV power"}
    kinds["static_generation"] = "static generation"
    for each in periods:
        changes = [
            f"{100 * scale:.4g} % of the {words}"
            for key, words in kinds.items()
            if (scale := getattr(each, f"{key}_scale")) != 1
        ]
        changes += [f"its own {key}" for key in ("loads", "wind", "pv") if key in each.given()]
        how = f", with {listing(changes)}" * bool(changes)
        yield f"The period {each.name} lasts {each.hours:,g} hours{how}."


def _outages(study: Study, setups: Sequence[Setup]) -> Iterator[str]:
    if (outages := study.outages) is None:
        units = " or transformer" if study.generators else ", transformer or generator"
        yield f"No line{units} is taken out of service at random."
        return
    if names := _contingencies(setups):
        yield (
            f"A plan must hold after each of these outages, however rare: {listing(names)}. "
            "Yearly figures are those of the intact grid."
        )
        return
    parts = []
    for kind, plural, own in (
        ("branch", "branches", outages.branches),
        ("generator", "generators", outages.generators),
    ):
        if len(own) > _MOST_GROUPS:
            down = [1 - each.availability for each in own]
            units = counted(sum(len(each.rows) for each in own), kind, plural)
            parts.append(f"{units} are out {share(min(down))} to {share(max(down))} of the time")
        else:
            parts += [
                f"{'each of ' * (len(each.rows) > 1)}{elements_in_words(each.rows, kind, plural)} "
                f"is out {share(1 - each.availability)} of the time"
                for each in own
            ]
        if down_share := 1 - getattr(outages, f"{kind}_availability"):
            unit = "each " + "other " * bool(own) + kind + " but the slack" * (kind == "generator")
            parts.append(f"{unit} is out {share(down_share)} of the time")
    yield f"Equipment fails: {'; '.join(parts)}." if parts else "No outage has a probability."


def _contingencies(setups: Sequence[Setup]) -> list[str]:
    names = dict.fromkeys(each.labels.get("contingency", "intact") for each in setups)
    return [name for name in names if name != "intact"]


def _limits(study: Study, setups: Sequence[Setup]) -> Iterator[str]:
    if (limits := study.limits) is None:
        return
    yield f"{_limit_words(limits, setups[0])}."
    if study.outages and (own := study.outages.limits) and _contingencies(setups):
        yield f"After an outage: {_limit_words(limits.replace(**own.given()), setups[0])}."


def _limit_words(limits: Limits, setup: Setup) -> str:
    band = "within each bus's own limits"
    if limits.vm_pu != "case":
        band = "between {:g} and {:g} p.u.".format(*limits.vm_pu)
    parts = [f"Voltages at {buses_in_words(limits.voltage_buses)} must stay {band}"]
    most = loading_bounds(limits, setup.flow.network, setup.flow.topology)[-1]
    if limits.branch_ratings and most.size:
        ends = " to ".join(dict.fromkeys(f"{each:.4g}" for each in (most.min(), most.max())))
        parts.append(f"currents within {ends} % of their ratings")
    if limits.l_index:
        parts.append(f"each L-index under {limits.l_index:g}")
    if limits.lost_supply == "violation":
        parts.append("every load supplied")
    return ", and ".join(parts).removesuffix(".")


def _measurements(setups: Sequence[Setup]) -> list[Table]:
    rows = {
        (
            history.label,
            f"{history.values.size:,}",
            f"{history.values.mean():.4g}",
            history.fit or "as measured",
            f"{history.distance:.3f}" if history.fit else "",
        ): None
        for setup in setups
        for history in setup.histories
    }
    columns = ["History", "Rows", "Mean", "Model", "Largest CDF error"]
    return [Table("Measurements", columns, list(rows))] * bool(rows)
