"""What a result rests on, for the reader who did not write the study."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from plf_core.errors import listing
from plf_core.schema.section import Section
from rpp.report.summary import Summary, Table
from rpp.study.setup import Setup


def with_assumptions(summary: Summary, setups: Sequence[Setup]) -> Summary:
    tables = [*summary.tables, *_measurements(setups)]
    return replace(summary, tables=tables, background=_assumptions(setups))


def _assumptions(setups: Sequence[Setup]) -> list[Table]:
    setup, case = setups[0], setups[0].case
    kinds = Counter(each.name.partition(":")[0] for each in setup.model.inputs)
    rows = [
        ["Case", f"{case.name}: {len(case.buses):,} buses, {len(case.branches):,} branches"],
        ["Random inputs", ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none"],
        ["Generators' Q limits", setup.study.power_flow.q_limits],
        ["Voltage controls", setup.study.power_flow.controls],
        ["Seed", str(setup.study.seed)],
    ]
    if (steps := setup.model.steps) is not None:
        clocks = steps.times.clocks
        span = "" if clocks is None else f", from {clocks[0]} to {clocks[-1]}".replace("T", " ")
        rows.append(["Measured steps", f"{len(steps):,} {steps.times.plural}{span}"])
    periods = dict.fromkeys(each.labels["period"] for each in setups if "period" in each.labels)
    rows += [["Periods (the first is shown)", listing(periods)]] * bool(periods)
    for key, value in setup.study.given().items():
        if key not in ("name", "case", "seed", "power_flow", "periods", "format_version"):
            blocks = value if isinstance(value, tuple) else [value]
            rows += [[key, ", ".join(_keys(block))] for block in blocks[:20] if block is not None]
    return [Table("Assumptions", [], rows)]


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


def _keys(section: Section, prefix: str = "") -> Iterator[str]:
    for key, value in section.given().items():
        if isinstance(value, Section):
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {_shown(value)}"


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{listing(map(_shown, value), 12)}]"
    if isinstance(value, dict):
        return listing(f"{key}: {_shown(entry)}" for key, entry in value.items())
    if isinstance(value, Section):
        return f"({', '.join(_keys(value))})"
    named = getattr(value, "dist", value)  # a scipy distribution, or a path
    return f"{value:g}" if isinstance(value, float) else str(getattr(named, "name", value))
