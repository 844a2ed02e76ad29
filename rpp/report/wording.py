"""Numbers and elements in words."""

import math
from typing import Any

# Each quantity's name, with a place for its element, and its unit.
_QUANTITIES = {
    "vm_pu": ("the voltage at bus {}", "p.u."),
    "va_degree": ("the angle at bus {}", "degrees"),
    "l_index": ("the L-index of bus {}", ""),
    "p_wind_mw": ("the wind power at bus {}", "MW"),
    "q_wind_mvar": ("the wind farm's Q at bus {}", "Mvar"),
    "p_pv_mw": ("the PV power at bus {}", "MW"),
    "q_pv_mvar": ("the PV plant's Q at bus {}", "Mvar"),
    "q_compensator_mvar": ("the compensator's Q at bus {}", "Mvar"),
    "tap_ratio": ("the tap ratio of branch {}", ""),
    "tap_position": ("the tap position of branch {}", ""),
    "bank_state": ("the state of bank {}", ""),
    "p_from_mw": ("the P in branch {}", "MW"),
    "q_from_mvar": ("the Q in branch {}", "Mvar"),
    "p_to_mw": ("the P at the to end of branch {}", "MW"),
    "q_to_mvar": ("the Q at the to end of branch {}", "Mvar"),
    "s_from_mva": ("the apparent power in branch {}", "MVA"),
    "s_to_mva": ("the apparent power at the to end of branch {}", "MVA"),
    "branch_loss_mw": ("the losses of branch {}", "MW"),
    "branch_loss_mvar": ("the reactive losses of branch {}", "Mvar"),
    "current_pu": ("the current in branch {}", "p.u."),
    "loading_percent": ("the current in branch {}", "%"),
    "p_gen_mw": ("the P of generator {}", "MW"),
    "q_gen_mvar": ("the Q of generator {}", "Mvar"),
    "vm_min_pu": ("the lowest voltage", "p.u."),
    "vm_max_pu": ("the highest voltage", "p.u."),
    "curtailed_mw": ("the curtailed power", "MW"),
    "loss_mw": ("the active losses", "MW"),
    "loss_mvar": ("the reactive losses", "Mvar"),
    "voltage_deviation_pu": ("the voltage deviation", "p.u."),
    "l_index_max": ("the largest L-index", ""),
    "buses_unsupplied": ("the number of buses without supply", ""),
}


def unit_of(quantity: str) -> str:
    return _QUANTITIES[quantity][1] if quantity in _QUANTITIES else ""


def element_name(quantity: str, element: int | str) -> str:
    """Any other name than a quantity's is that of a user's limit."""
    if quantity not in _QUANTITIES:
        return f"the value of {quantity!r}"
    return _QUANTITIES[quantity][0].format(element)


def element_label(quantity: str, element: int, name: str = "") -> str:
    return with_name(element_name(quantity, element).removeprefix("the "), name)


def with_name(label: object, name: str) -> str:
    """
    >>> with_name("bus 3", "North"), with_name(3, ""), with_name(3, "3")
    ('bus 3 (North)', '3', '3')
    """
    return f"{label} ({name})" if name and name != str(label).split()[-1] else str(label)


def with_name_and_kv(label: object, name: str, base_kv: float) -> str:
    """
    >>> with_name_and_kv("bus 3", "North", 20), with_name_and_kv("bus 3", "3", math.nan)
    ('bus 3 (North, 20 kV)', 'bus 3')
    """
    facts = [" ".join(name.split())] * (with_name(label, name) != str(label))
    facts += [f"{base_kv:g} kV"] * bool(base_kv > 0)
    return f"{label} ({', '.join(facts)})" if facts else str(label)


def bus_name(number: int, row: Any) -> str:
    """`row` has its `name` and `base_kv`."""
    return with_name_and_kv(f"bus {number}", row["name"], row["base_kv"])


def limit_name(limit: Any) -> str:
    """Of a row with `quantity`, `element`, `name` and `base_kv`."""
    words = element_name(limit["quantity"], limit["element"])
    return with_name_and_kv(words, limit["name"], limit["base_kv"])


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def money(amount: float, currency: str) -> str:
    """
    >>> money(-1234.6, "EUR"), money(-0.2, ""), money(math.nan, "EUR")
    ('-1,235 EUR', '0', 'n/a')
    """
    return "n/a" if math.isnan(amount) else f"{amount:z,.0f} {currency}".rstrip()


def power(mw: float) -> str:
    """
    >>> power(0.00944), power(0.732), power(1234.5)
    ('9.44 kW', '732 kW', '1,234 MW')
    """
    amount, unit = (1000 * mw, "kW") if abs(mw) < 0.9995 else (mw, "MW")
    return f"{amount:,.0f} {unit}" if abs(amount) >= 100 else f"{amount:.3g} {unit}"


def number(value: float, pattern: str) -> str:
    return "n/a" if math.isnan(value) else format(value, pattern)


def probability(value: float) -> str:
    """
    >>> [probability(p) for p in (0, 6.25e-5, 0.0312, 1)]
    ['0', '6.25e-05', '0.0312', '1']
    """
    return number(value, ".2e" if 0 < value < 1e-3 else ".3g")


def with_bound(value: float, upper: float) -> str:
    return f"{probability(value)} (<= {probability(upper)})"


def span(low: float, high: float) -> str:
    if high == math.inf:
        return "any" if low == -math.inf else f"from {low:.4g}"
    if low == -math.inf:
        return f"up to {high:.4g}"
    return f"{number(low, '.4g')} to {number(high, '.4g')}"


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def margin(value: float, quantity: str) -> str:
    return f"{number(value, '.3g')} {unit_of(quantity)}".rstrip()


def no_supply(buses: int, load_mw: float) -> str:
    """For a headline; empty if every bus has supply."""
    words = f"{counted(buses, 'bus has', 'buses have')} no supply: {load_mw:.4g} MW of load is lost"
    return words if buses else ""


def with_caveat(verdict: str, caveat: str, succeeded: bool) -> str:
    if not caveat:
        return verdict
    if succeeded and ", but " not in verdict:
        return f"{verdict.removesuffix('.')}, but {caveat}."
    return f"{verdict} Besides, {caveat}."
