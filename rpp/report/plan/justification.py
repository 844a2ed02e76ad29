"""The case for a plan: why each device, which limits bind, and what other studies would give."""

import math

import pandas as pd

from plf_core.wording import share, situation
from rpp.planning.assess.assessment import Assessment
from rpp.planning.assess.changes import looser_risk
from rpp.planning.model.plan_file import purchases
from rpp.report.plan.objectives import OBJECTIVES
from rpp.report.plan.purchases import device_kind, device_site, device_size
from rpp.report.plan.remedies import DEVICE_ADVICE
from rpp.report.summary import Table
from rpp.report.wording import capital, limit_name, margin, money, number, unit_of
from rpp.risk.ranking import limit_scales, worst_first

# A limit binds if it uses this share of its risk, or has this little room: 0.002 p.u. of voltage.
_BINDING_SHARE, _BINDING_ROOM = 0.1, 0.02
_MOST_BINDING = 8


def argument_tables(result: Assessment) -> list[Table]:
    tables = [_reasons(result), _binding(result), _looser_risk(result)]
    return [table for table in tables if table is not None]


def _reasons(result: Assessment) -> Table | None:
    title, table = "Why each device", result.device_reasons
    if table is None:
        caption = "Run with --explain, which tests the plan without each one."
        is_open = result.succeeded and len(purchases(result.plan))
        return Table(title, [], [], 0, caption) if is_open else None
    saved = "annual_savings" if result._is_priced else "loss_saved_mw"
    rows = [
        [
            f"{device_size(row)} {device_kind(row['control'])} at {device_site(row)}",
            number(row[saved], "z,.0f" if result._is_priced else ".3g"),
            number(row["annual_cost"], ",.0f"),
            row["reason"],
        ]
        for row in table.to_dict("records")
    ]
    unit = f" ({result.currency})" * bool(result.currency)
    columns = ["Device", f"Saves a year{unit}" if result._is_priced else "Saves (MW)"]
    columns += [f"Costs a year{unit}", "The limits"]
    rising = "costs" if result._has_own_costs else "losses"
    caption = "Each is taken out alone, with all else as planned, so the figures do not add up."
    caption += f" A negative saving is a rise in the {rising}." * bool((table[saved] < 0).any())
    if not table.whole_sample.all():
        caption += f" They are from {table.samples.max():,} samples"
        caption += "." if result._is_explained else "; --explain takes more."
    return Table(title, columns, rows, 8, caption, prose_columns=(0, 3))


def _binding(result: Assessment) -> Table | None:
    if not result.succeeded:
        return None
    risk, base_mva = result.risk, result.case.base_mva
    ranked = worst_first(risk, risk.risk, risk.band_low, risk.band_high, base_mva)
    room = ranked.margin / limit_scales(ranked, base_mva)
    is_tight = (room < _BINDING_ROOM) & (ranked.quantity != "buses_unsupplied")
    binding = ranked[is_tight | (ranked.risk >= _BINDING_SHARE * ranked.allowed_risk)]
    rows = [
        [
            capital(limit_name(row).removeprefix("the ")) + situation(row),
            _nearer_limit(row),
            share(row.risk / row.allowed_risk),
            margin(row.margin, row.quantity) if row.margin > 0 else "hardly any",
        ]
        for _, row in binding.head(_MOST_BINDING).iterrows()
    ]
    captions = [f"{len(binding) - len(rows):,} more bind."] * (len(binding) > len(rows))
    captions += ["No limit of the grid binds."] * (not rows) + _used_caps(result)
    columns = ["Output", "Limit", "Allowed risk used", "Room left"]
    return Table("Limits that bind", columns, rows, 0, " ".join(captions))


def _nearer_limit(row: pd.Series) -> str:
    is_lower = row.band_low - row.lower_limit < row.upper_limit - row.band_high
    words = f"at least {row.lower_limit:.4g}" if is_lower else f"at most {row.upper_limit:.4g}"
    return f"{words} {unit_of(row.quantity)}".rstrip()


def _used_caps(result: Assessment) -> list[str]:
    values = result._model.controls.values(result._point[None])
    return [
        f"Of plan.{cap.key}, {cap.used(values)[0]:,.0f} of {cap.most:,.0f} is used."
        for cap in result._caps
    ]


def _looser_risk(result: Assessment) -> Table | None:
    if not result.succeeded or result.search is None or all(s.is_certain for s in result._setups):
        return None
    if not looser_risk(result):
        return None
    title = "What a tenfold looser risk would save"
    if result.alternatives is None:
        caption = "Run with --explain, which plans the study again at that risk."
        return None if result._is_explained else Table(title, [], [], 0, caption)
    other = result.alternatives.iloc[0]
    return Table(title, [], [], caption=f"With {other['keys']}, {_gain(result, other)}.")


def _gain(result: Assessment, other: pd.Series) -> str:
    if other.same_plan:
        return "the search finds the same plan"
    invested = f"{money(other.investment, result.currency)} in place of {result.investment:,.0f}"
    if other.status == "verified" and math.isnan(other.gain):
        return f"a verified plan invests {invested}"
    if other.status != "verified" or not other.gain > 2 * other.gain_standard_error:
        return "the search finds no verified plan that is clearly better"
    gain = OBJECTIVES[result._planning.objective].gain
    words = gain.format(amount=other.gain, money=money(other.gain, result.currency))
    return f"a verified plan {words}. It invests {invested}"


def remedy_tables(result: Assessment) -> list[Table]:
    """For an infeasible study."""
    if result.status != "infeasible":
        return []
    table = pd.DataFrame(columns=["status"]) if result.alternatives is None else result.alternatives
    helps = table.status == "verified"
    rows = [
        [
            row["change"] + ", and build this plan" * row["same_plan"],
            row["keys"],
            f"{row['investment']:,.0f}",
            number(row["annual_profit"], "z,.0f"),
        ]
        for row in table[helps].to_dict("records")
    ]
    captions = ["Each is verified on new samples."]
    if result._measured is not None:
        captions = ["Each is verified on the measurements, which show little of other years."]
    if not rows:
        captions = ["No change that was tried is enough." if len(table) else "None was found."]
    if result._is_explained and not helps.all():
        captions.append(f"Not enough: {'; '.join(table.change[~helps])}.")
    if not result._is_explained:
        captions.append("Run with --explain to try more equipment and control in the same limits.")
    unit = f" ({result.currency})" * bool(result.currency)
    columns = ["Change", "In the study", f"Investment{unit}", f"Profit a year{unit}"]
    return [Table("What would help", columns, rows, 6, " ".join(captions), prose_columns=(0, 1))]


def cheapest_remedy(result: Assessment) -> list[str]:
    """One that is verified, or else what the sample suggests."""
    if result.status != "infeasible":
        return []
    table = result.alternatives
    if table is None or table.status[0] != "verified" or not table.keeps_limits[0]:
        advice = (line for line in result.reasons if line.startswith(DEVICE_ADVICE))
        return [f"The voltage's spread is wider than its limits. {line}" for line in advice]
    words, cost = table.change[0], money(table.investment[0], result.currency)
    return [f"The cheapest change found that keeps the limits: {words}. That plan invests {cost}."]
