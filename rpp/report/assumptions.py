"""What a result rests on, in sentences for the reader who did not write the study."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from plf_core import Limits
from plf_core.errors import listing
from plf_core.wording import share
from rpp.report.input_words import buses_in_words, input_sentences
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
_MOST_PERIODS = 6


def with_assumptions(
    summary: Summary, study: Study, setups: Sequence[Setup], own: Sequence[str] = ()
) -> Summary:
    """`own` are those of the command."""
    sentences = [
        *_grid(setups[0]),
        *input_sentences(study),
        *_steps(setups[0]),
        *_periods(study.periods),
        *[_ALL_YEAR] * (not study.periods),
        *_outages(study),
        *_limits(study),
        *own,
        f"All else is fixed as in the grid file. Random numbers come from the seed {study.seed}. "
        "The file inputs/study.json has every key.",
    ]
    return replace(summary, tables=[*summary.tables, *_measurements(setups)], assumptions=sentences)


def _grid(setup: Setup) -> Iterator[str]:
    case, study = setup.case, setup.study
    levels = [f"{kv:g}" for kv in np.unique(case.buses.base_kv)[::-1] if kv > 0]
    yield (
        f"The grid is {case.name}, with {case.real_buses.sum():,} buses and "
        f"{len(case.branches):,} branches" + f" at {listing(levels)} kV" * bool(levels) + ". It is "
        f"balanced and in steady state. {_Q_LIMITS[study.power_flow.q_limits]}"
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


def _outages(study: Study) -> Iterator[str]:
    if (outages := study.outages) is None:
        yield "No line, transformer or generator is taken out of service at random."
        return
    parts = [
        f"each {kind} is out {share(1 - availability)} of the time"
        for kind in ("branch", "generator")
        if (availability := getattr(outages, f"{kind}_availability")) < 1
    ]
    if count := sum(len(each.rows) for each in (*outages.branches, *outages.generators)):
        parts.append(
            f"{counted(count, 'element has', 'elements have')} an availability of their own"
        )
    if outages.states:
        parts.append(f"the study lists {counted(len(outages.states), 'outage', 'outages')}")
    each_one = " A plan must hold after each of them." * (outages.planning == "contingencies")
    yield f"Equipment fails: {listing(parts)}.{each_one}"


def _limits(study: Study) -> Iterator[str]:
    if (limits := study.limits) is None:
        return
    yield f"{_limit_words(limits)}."
    if study.outages and (own := study.outages.limits):
        yield f"After an outage: {_limit_words(limits.replace(**own.given()))}."


def _limit_words(limits: Limits) -> str:
    band = "within each bus's own limits"
    if limits.vm_pu != "case":
        band = "between {:g} and {:g} p.u.".format(*limits.vm_pu)
    parts = [f"Voltages at {buses_in_words(limits.voltage_buses)} must stay {band}"]
    if limits.branch_ratings:
        parts.append(f"currents within {limits.loading_percent:g} % of their ratings")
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
