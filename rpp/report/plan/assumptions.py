"""A study's prices and choices, in sentences."""

from collections.abc import Sequence

from plf_core.errors import listing
from rpp.planning.model.devices import device_class
from rpp.planning.model.terms.public import CustomCost, CustomLimit, CustomRule, Term
from rpp.report.input_words import buses_in_words
from rpp.report.plan.objectives import OBJECTIVES
from rpp.report.wording import capital, span
from rpp.study.plan_schema import Banks, Offer, Planning, Purchase, Ratios, Taps


def planning_sentences(planning: Planning, terms: Sequence[Term]) -> list[str]:
    sentences = [
        f"The plan aims at {OBJECTIVES[planning.objective].aim} within the limits.",
        _money(planning, any(isinstance(each, CustomCost) for each in terms)),
    ]
    tables = [(device_class(key).KIND, keys) for key, keys in planning.devices.items()]
    bought = [
        _purchase(kind.label, e, planning.currency) for kind, e in tables if isinstance(e, Purchase)
    ]
    ranged = [
        _ranged(kind.plural, e, planning.currency) for kind, e in tables if isinstance(e, Ratios)
    ]
    others = [
        f"The plan may set {kind.plural or kind.label}."
        for kind, keys in tables
        if not isinstance(keys, Purchase | Ratios)
    ]
    return [*sentences, *bought, *ranged, *others, *map(_term, terms)]


def _term(term: Term) -> str:
    if isinstance(term, CustomRule):
        return f"The script adds {term}, which every plan must keep to."
    within = f", with the range {span(*term._range)}" if isinstance(term, CustomLimit) else ""
    return f"The script adds {term}, a function of {listing(term.quantities)}{within}."


def _price(amount: float, currency: str) -> str:
    return f"{amount:,.12g} {currency}".rstrip()


def _money(planning: Planning, has_own_costs: bool) -> str:
    parts = ["The whole investment is charged to one year."]
    if planning.lifetime_years is not None:
        parts = [
            f"The investment is spread over {planning.lifetime_years:g} years at "
            f"{100 * (planning.discount_rate or 0):g} % interest."
        ]
    if (price := planning.energy_price_per_mwh) is not None:
        parts.append(
            f"Losses cost {_price(price, planning.currency)} per MWh, in every year alike."
        )
    if price is not None and not has_own_costs:
        parts.append("No price is put on a broken limit, on upkeep or on the devices' own losses.")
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
    words += " They follow the voltage in steps." * (isinstance(offer, Banks) and offer.switched)
    return words + " They are set for each period." * offer.is_set_per_period


def _ranged(words: str, keys: Ratios, currency: str) -> str:
    how = "within the grid file's ranges"
    if keys.min is not None:
        how = f"from {keys.min:g} to {keys.max:g}" + f" in steps of {keys.step:g}" * bool(keys.step)
    how += ", for each period" * keys.per_period
    if isinstance(keys, Taps) and keys.cost_per_move:
        how += f", at {_price(keys.cost_per_move, currency)} for each one that moves"
    return f"The plan may set {words} {how}."
