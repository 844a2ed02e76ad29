"""Why a plan fails, and which kind of device could narrow a spread that is too wide."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from plf_core.errors import listing
from plf_core.network.regulator_notes import SWITCH
from plf_core.network.tables.regulators import Device
from rpp.planning.assess.assessment import Assessment
from rpp.planning.model.voltage_steps import voltage_rises_pu
from rpp.report.failures import failures_in_words
from rpp.risk.risk_table import narrowest_spreads
from rpp.risk.verdict import Verdict
from rpp.study.plan_schema import Planning

_SHIFT = "Controls that shift it far enough would do: capacitors, reactors, taps or set points."
_TOGETHER = (
    "But that over all periods and contingencies is, so no one fixed setting serves them all."
)
DEVICE_ADVICE = _MORE, _NEW = "More range of compensation", "A device that follows the voltage"
_PROBE_SHARE = 1e-3  # of the load: the capacitor that shows how stiff a bus is


def reasons_of(result: Assessment, verdict: Verdict, remarks: Sequence[str]) -> tuple[str, ...]:
    lines = []
    if not verdict.holds:
        devices = _devices(result.risk, verdict, result._planning)
        failures = failures_in_words(result.risk, verdict, _TOGETHER if devices else _SHIFT)
        deadbands, too_wide = _wide_deadbands(result.risk, verdict)
        lines += [*failures, *deadbands, *([] if too_wide else devices), *remarks]
    own = [rule.name for rule in result._model.economics.own_rules]
    if own and result.search is not None and not verdict.holds:
        lines.insert(
            1, f"The search was bound by {listing(own)}, which may bar the plans that hold."
        )
    if broken := result._broken_rules:
        fault = "is not allowed" if set(broken) & set(own) else "is over the study's limit"
        lines.append(f"The plan {fault}: it does not keep to {listing(broken)}.")
    return tuple(lines)


def _wide_deadbands(risk: pd.DataFrame, verdict: Verdict) -> tuple[list[str], bool]:
    """And whether one is wider than the limits, so that nothing else is worth a try."""
    table = verdict.statistics[0].setup.flow.network.regulators
    failing = risk[(risk.quantity == "vm_pu") & ~risk.holds]
    width_pu = (failing.upper_limit - failing.lower_limit).min()
    if not (wide := table.acts & (table.deadband_pu > width_pu / 2)).any():
        return [], False
    return [
        "A regulator may rest anywhere in its deadband, and that at bus "
        f"{listing(np.unique(table.bus[wide]))} is up to {table.deadband_pu[wide].max():.3g} p.u. "
        "wide: narrow it under [[regulators]], or set enabled = false there."
    ], bool((table.deadband_pu[wide] > width_pu).any())


def _devices(risk: pd.DataFrame, verdict: Verdict, planning: Planning) -> list[str]:
    """Also where each period's spread fits the band, and all of them together do not."""
    table = risk.assign(spread=narrowest_spreads(verdict))[risk.quantity == "vm_pu"]
    by_bus = table.groupby("element")
    width = by_bus.upper_limit.max() - by_bus.lower_limit.min()
    spread = by_bus.spread.max()
    if len(verdict.statistics) > 1:
        spread = by_bus.band_high.max() - by_bus.band_low.min()
    if not (excess := (spread - width)[~by_bus.holds.all() & (spread > width)]).size:
        return []
    bus, setup = int(excess.idxmax()), verdict.statistics[0].setup
    network = setup.flow.network
    probe_mvar = _PROBE_SHARE * (np.abs(network.load_mva).sum() or network.base_mva)
    rise_pu = voltage_rises_pu(setup.flow, network.bus_rows([bus]).tolist(), probe_mvar).item()
    size = (
        f": at bus {bus}, about {excess[bus] / rise_pu * probe_mvar:.2g} Mvar"
        if rise_pu > 0
        else ""
    )
    if planning.statcoms or planning.svcs:
        return [f"{_MORE} could narrow it{size}. Offer larger devices or more buses."]
    lines = [
        f"{_NEW} could narrow it, with enough range{size}. Offer "
        "[plan.statcoms] or [plan.svcs], or for slow swings [plan.switched_capacitors]."
    ]
    regulators = network.regulators
    if not regulators.acts.all():
        lines.append(f"So might the case's own controls, with {SWITCH}.")
    elif Device.TAP not in regulators.device and network.branches.is_transformer.any():
        lines.append(
            "So might a tap changer under [[regulators]], if all buses behind it swing alike."
        )
    return lines
