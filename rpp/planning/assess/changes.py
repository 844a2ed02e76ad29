"""Changes to a study that are worth a try, as keys that a user could write."""

import json
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plf_core.arrays import FloatArray
from plf_core.errors import listing
from plf_core.schema.section import Section
from plf_core.wording import share
from rpp.planning.assess.assessment import Assessment
from rpp.study.plan_schema import Purchase

_LARGEST_RISK = 0.5
_RISK_ROOM = 1.25  # over a bound, so that a new sample's bound fits too
_UNSOLVED_FACTOR = 4  # scenarios with no solution break any limit, so the risk must be well above
_BAND_STEP_PU, _BAND_ROOM_PU = 0.005, 0.002
_STATCOM_PRICE_FACTOR, _STATCOM_SIZE_FACTOR = 3, 4  # times those of the study's capacitors
_STATCOM_SITES, _SMALL_GRID_BUSES = 12, 100
_TOO_WIDE = 1.2  # times its band


class Change(NamedTuple):
    words: str
    keys: dict[str, Any]  # by path, as for a sweep; None takes a key out

    def joined(self, other: "Change") -> "Change":
        words = f"{self.words}, and {other.words[0].lower()}{other.words[1:]}"
        return Change(words, self.keys | other.keys)

    @property
    def text(self) -> str:
        return "; ".join(
            f"remove {key}" if value is None else f"{key} = {_toml(value)}"
            for key, value in self.keys.items()
        )


def _toml(value: Any) -> str:
    """
    >>> _toml({"buses": (3, 4), "switched": True, "kind": "svc", "max_mvar": 2.5})
    '{ buses = [3, 4], switched = true, kind = "svc", max_mvar = 2.5 }'
    """
    if isinstance(value, Section):
        return _toml(value.given())
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _limit_keys(result: Assessment, **keys: Any) -> dict[str, Any]:
    """For the intact grid, and for contingencies that have a figure of their own."""
    outages = result.study.outages
    own = outages.limits.given() if outages and outages.limits else {}
    paths = {f"limits.{key}": value for key, value in keys.items()}
    return paths | {f"outages.limits.{key}": keys[key] for key in keys if key in own}


def looser_risk(result: Assessment) -> list[Change]:
    risks = result.risk.allowed_risk
    if 10 * risks.max() > _LARGEST_RISK:
        return []
    keys = _limit_keys(result, risk=float(f"{10 * result.allowed_risk:g}"))
    if "outages.limits.risk" in keys:
        keys["outages.limits.risk"] = float(f"{10 * risks.iloc[-1]:g}")
    return [Change("Allow ten times the risk", keys)]


def relaxations(result: Assessment, risks_at: Callable[[float], pd.DataFrame]) -> list[Change]:
    """Looser limits, which this very plan may keep to. `risks_at` measures it at another risk."""
    found, unsolved = [], result.conditions.unsolved_share.max()
    if unsolved <= result.allowed_risk / _UNSOLVED_FACTOR:
        found += _wider_limits(result, result.risk, {})
    elif (risk := _rounded_up(_UNSOLVED_FACTOR * unsolved)) < result.worst_risk / 2:
        found += _wider_limits(result, risks_at(risk / 2), {"risk": risk})
    room = 1 if result._measured and result._measured.is_exact else _RISK_ROOM
    if 0 < (risk := _rounded_up(room * result.worst_risk_upper)) <= _LARGEST_RISK:
        words = f"Allow each limit to be broken {share(risk)} of the time"
        found.append(Change(words, _limit_keys(result, risk=risk)))
    return found


def _rounded_up(value: float) -> float:
    """
    >>> _rounded_up(0.01234), _rounded_up(0)
    (0.013, 0.0)
    """
    unit = 10.0 ** (math.floor(math.log10(value or 1)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")


def _wider_limits(
    result: Assessment, table: pd.DataFrame, others: dict[str, float]
) -> list[Change]:
    """One change, or none where a limit fails that no key can widen."""
    keys, words = dict[str, Any](), []
    for quantity in table.quantity[~table.holds].unique():
        rows = table[table.quantity == quantity]
        if rows.band_high.isna().all():
            return []
        if quantity == "vm_pu":
            keys["vm_pu"] = low, high = _voltage_band(rows)
            words.append(f"voltages of {low:g} to {high:g} p.u.")
        elif quantity == "loading_percent":
            own = result.case.branches.max_loading_percent[rows.element.to_numpy() - 1]
            keys[quantity] = percent = _loading_percent(rows.band_high.to_numpy(), own)
            base = (
                "each branch's own limit" if percent > 100 and (own != 100).any() else "the rating"
            )
            words.append(f"currents of {percent} % of {base}")
        elif quantity == "l_index":
            keys[quantity] = min(_rounded_up(1.02 * rows.band_high.max()), 1)
            words.append(f"an L-index of {keys[quantity]:g}")
        else:
            return []
    words += [f"a risk of {share(risk)}" for risk in others.values()]
    change = Change(f"Allow {' and '.join(words)}", _limit_keys(result, **keys, **others))
    return [change] * bool(keys)


def _loading_percent(reached_percent: FloatArray, own_percent: FloatArray) -> int:
    """Up to 100, the key is a share of the rating. Above, it is one of a branch's own limit.

    >>> [_loading_percent(np.array([p]), np.array([80])) for p in (62, 79.9, 96)]
    [65, 105, 125]
    """
    of_own = 5 * math.ceil(np.nanmax(100 * reached_percent / own_percent) / 5 + 0.2)
    of_rating = 5 * math.ceil(np.nanmax(reached_percent) / 5 + 0.2)
    return of_rating if max(of_own, of_rating) <= 100 else max(of_own, 105)


def _voltage_band(rows: pd.DataFrame) -> tuple[float, float]:
    """A side that is kept to stays as it is, or goes as far as a study's band can."""
    low, high = max(float(rows.lower_limit.min()), 0.0), min(float(rows.upper_limit.max()), 2.0)
    if (lowest := rows.band_low.min()) < low:
        low = round(math.floor((lowest - _BAND_ROOM_PU) / _BAND_STEP_PU) * _BAND_STEP_PU, 3)
    if (highest := rows.band_high.max()) > high:
        high = round(math.ceil((highest + _BAND_ROOM_PU) / _BAND_STEP_PU) * _BAND_STEP_PU, 3)
    return low, high


def wider_choices(result: Assessment) -> list[Change]:
    """More for a new search to choose from, within the same limits."""
    return [*(_more_equipment(result) if _more_may_help(result) else ()), *_new_controls(result)]


def _can_shift(result: Assessment) -> bool:
    """Whether fixed settings have a chance: they hardly narrow a spread."""
    failing = result.risk[~result.risk.holds]
    widths = failing.upper_limit - failing.lower_limit
    return not (failing.band_high - failing.band_low > _TOO_WIDE * widths).any()


def _more_may_help(result: Assessment) -> bool:
    return _can_shift(result) or result._model.controls.follows_voltage


def lifted_caps(result: Assessment) -> Iterator[Change]:
    """The last one lifts them all."""
    given = {f"plan.{cap.key}": cap.words for cap in result._caps}
    for key, words in given.items():
        yield Change(f"Lift the cap on {words}", {key: None})
    if len(given) > 1:
        yield Change("Lift all caps", dict.fromkeys(given))


def _more_equipment(result: Assessment) -> Iterator[Change]:
    planning, keys = result._planning, dict[str, Any]()
    for section, offer in planning.devices.items():
        if isinstance(offer, Purchase):
            if offer.max_mvar:
                keys[f"plan.{section}.max_mvar"] = float(f"{3 * offer.max_mvar:.12g}")
            keys |= {f"plan.{section}.buses": "load"} if isinstance(offer.buses, tuple) else {}
    if keys:
        yield Change("Offer larger devices, at every load bus", keys)
    failing = _failing_voltages(result)
    is_too_high = failing.side.str.contains("high|both").any()
    if _can_shift(result) and is_too_high and planning.capacitors and not planning.reactors:
        words = "Offer reactors, assuming the capacitors' sizes and prices"
        yield Change(words, {"plan.reactors": planning.capacitors.given()})


def _new_controls(result: Assessment) -> Iterator[Change]:
    planning, study = result._planning, result.study
    if not result.planned_case.regulators.acts.all():
        yield Change(
            "Let the grid's own voltage controls act", {"power_flow.controls": "automatic"}
        )
    if len(study.periods) > 1:
        sections = {key: getattr(planning, key) for key in ("capacitors", "reactors", "taps")}
        if fixed := [
            key
            for key, each in sections.items()
            if each and not each.per_period and not getattr(each, "switched", False)
        ]:
            keys = {f"plan.{key}.per_period": True for key in fixed}
            yield Change(f"Set the {listing(fixed)} anew in each period", keys)
    banks = planning.capacitors
    if (
        banks
        and banks.step_mvar
        and not (banks.per_period or result._model.controls.follows_voltage)
    ):
        words = "Switch the capacitors by voltage relays, assuming the same prices"
        yield Change(words, {"plan.capacitors.switched": True})
    if banks and not (planning.statcoms or planning.svcs):
        yield from _statcoms(result, banks)


def _statcoms(result: Assessment, banks: Purchase) -> Iterator[Change]:
    """The study has no price for them, so one is assumed."""
    failing = _failing_voltages(result)
    per_mvar = banks.cost_per_mvar or max((e.cost / e.mvar for e in banks.catalogue), default=0)
    most_mvar = banks.max_mvar or max((each.mvar for each in banks.catalogue), default=0)
    if not (len(failing) and per_mvar and most_mvar):
        return
    price = float(f"{_STATCOM_PRICE_FACTOR * per_mvar:.2g}")
    offer = {
        "buses": "load" if len(result.case.buses) <= _SMALL_GRID_BUSES else _worst_buses(failing),
        "step_mvar": float(f"{most_mvar / 5:.3g}"),
        "max_mvar": float(f"{_STATCOM_SIZE_FACTOR * most_mvar:.3g}"),
        "cost_per_mvar": price,
    }
    amount = f"{price:,.0f} {result.currency}".rstrip()
    words = f"Offer STATCOMs, at an assumed {amount} per Mvar"
    yield Change(words, {"plan.statcoms": offer})


def _failing_voltages(result: Assessment) -> pd.DataFrame:
    return result.risk[~result.risk.holds & (result.risk.quantity == "vm_pu")]


def _worst_buses(failing: pd.DataFrame) -> list[int]:
    """Those that fail most often, and those that swing most."""
    by_bus = failing.assign(width=failing.band_high - failing.band_low).groupby("element")
    worst = (by_bus[column].max().nlargest(_STATCOM_SITES).index for column in ("risk", "width"))
    return sorted({int(bus) for buses in worst for bus in buses})
