"""A study's prices and choices, in sentences."""

from collections.abc import Iterator

from plf_core.errors import listing
from rpp.planning.model.controls import KINDS
from rpp.planning.model.ranges import PURCHASES
from rpp.report.input_words import buses_in_words
from rpp.report.plan.purchases import device_kind
from rpp.report.wording import capital
from rpp.study.plan_schema import Offer, Planning, Purchase

_AIMS = {
    "profit": "the highest yearly profit",
    "loss": "the lowest expected losses",
    "voltage-deviation": "voltages closest to 1 p.u.",
}
_SETTINGS = {
    "taps": "tap ratios",
    "set_points": "generators' voltages",
    "regulators": "regulators' set points",
}


def planning_sentences(planning: Planning) -> list[str]:
    sentences = [
        f"The plan aims at {_AIMS[planning.objective]} within the limits.",
        _money(planning),
    ]
    for kind in PURCHASES:
        if (offer := getattr(planning, KINDS[kind].section)) is not None:
            sentences.append(_purchase(device_kind(kind), offer, planning.currency))
    return [*sentences, *_settings(planning)]


def _price(amount: float, currency: str) -> str:
    return f"{amount:,.12g} {currency}".rstrip()


def _money(planning: Planning) -> str:
    parts = ["The whole investment is charged to one year."]
    if planning.lifetime_years is not None:
        parts = [
            f"The investment is spread over {planning.lifetime_years:g} years at "
            f"{100 * (planning.discount_rate or 0):g} % interest."
        ]
    if (price := planning.energy_price_per_mwh) is not None:
        parts.append(
            f"Losses cost {_price(price, planning.currency)} per MWh, in every year alike. "
            "No price is put on a broken limit, on upkeep or on the devices' own losses."
        )
    if planning.max_investment is not None:
        parts.append(
            f"At most {_price(planning.max_investment, planning.currency)} may be invested."
        )
    if planning.max_sites is not None:
        parts.append(f"The number of sites is at most {planning.max_sites}.")
    return " ".join(parts)


def _sizes(offer: Offer, currency: str) -> str:
    terms = []
    if offer.catalogue:
        sizes = (
            f"{each.mvar:g} Mvar for {_price(each.cost, currency)}" for each in offer.catalogue
        )
        terms.append(listing(sizes, 5))
    terms += [f"up to {offer.max_mvar:g} Mvar"] if offer.max_mvar else []
    terms += [f"in steps of {offer.step_mvar:g} Mvar"] if offer.step_mvar else []
    terms += [f"at {_price(offer.cost_per_mvar, currency)} per Mvar"] if offer.cost_per_mvar else []
    terms += [f"plus {_price(offer.cost_per_site, currency)} a site"] if offer.cost_per_site else []
    return ", ".join(terms)


def _purchase(kind: str, offer: Purchase, currency: str) -> str:
    levels = f" of {listing(f'{kv:g}' for kv in offer.kv)} kV" * bool(offer.kv)
    words = f"{capital(kind)}s may be bought for {buses_in_words(offer.buses)}{levels}"
    words += f": {sizes}." if (sizes := _sizes(offer, currency)) else "."
    for local in offer.at[:3]:
        where = buses_in_words(local.buses) if local.buses else f"{listing(local.kv)} kV"
        words += f" At {where}: {_sizes(local, currency)}."
    words += " Further sites have terms of their own." * (len(offer.at) > 3)
    words += " They follow the voltage in steps." * getattr(offer, "switched", False)
    return words + " They are set for each period." * getattr(offer, "per_period", False)


def _settings(planning: Planning) -> Iterator[str]:
    for key, words in _SETTINGS.items():
        if (section := getattr(planning, key)) is None:
            continue
        how = "within the grid file's ranges"
        if section.min is not None:
            how = f"from {section.min:g} to {section.max:g}"
            how += f" in steps of {section.step:g}" * bool(section.step)
        how += ", for each period" * section.per_period
        if cost := getattr(section, "cost_per_move", 0):
            how += f", at {_price(cost, planning.currency)} for each one that moves"
        yield f"The plan may set {words} {how}."
    if planning.shunts is not None:
        yield "The plan may set the shunts that are there already."
