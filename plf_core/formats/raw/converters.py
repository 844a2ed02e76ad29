"""A RAW file's two-terminal DC lines, as what their converters take from the grid."""

import math

import numpy as np

from plf_core.errors import InputError
from plf_core.formats.assembly import Assembly, Name
from plf_core.formats.raw.buses import NO_LIMIT, regulated_bus
from plf_core.formats.raw.plants import share_percent
from plf_core.formats.raw.sections import Record
from plf_core.formats.remote_regulation import Target

_POWER_CONTROL = 1  # of a line's MDC; 2 is current control
_HOLDS_DC_VOLTAGE, _HOLDS_AC_VOLTAGE = 1, 1  # of a VSC's TYPE and MODE
_ROUNDS = 8  # of a current and a voltage or loss that depend only slightly on each other
_BRIDGE_FACTOR = 3 * math.sqrt(2) / math.pi  # a six-pulse bridge's DC voltage per AC line voltage


def add_commutated_line(grid: Assembly, line: Record) -> None:
    ends, mode = [end.whole("IP") for end in line.rest], line.whole("MDC", 0)
    setting, scheduled_kv = line.number("SETVL", 0), line.number("VSCHD", 0)
    if not (mode and setting and scheduled_kv):
        grid.add_dc_line(ends, False, 0, 0)
        return
    line_ohm, compounding_ohm = line.number("RDC", 0), line.number("RCOMP", 0)
    current_ka = abs(setting) / 1000
    if mode == _POWER_CONTROL:  # at the rectifier if positive, else at the inverter
        beyond_ohm = line_ohm * (setting > 0) - compounding_ohm
        current_ka = _current_ka(abs(setting), scheduled_kv, beyond_ohm)
    inverter_kv = scheduled_kv - compounding_ohm * current_ka
    for _ in range(_ROUNDS):  # the voltage gives way to a converter that cannot reach it
        highest_kv = [_highest_kv(grid, end, current_ka) for end in line.rest]
        reached_kv = min(highest_kv[0] - line_ohm * current_ka, highest_kv[1])
        if not scheduled_kv / 2 < reached_kv < inverter_kv:
            break
        inverter_kv = reached_kv
        if mode == _POWER_CONTROL:
            current_ka = _current_ka(abs(setting), inverter_kv, line_ohm * (setting > 0))
    dc_kv = [inverter_kv + line_ohm * current_ka, inverter_kv]
    drawn_mva = [
        _commutated_mva(grid, end, kv, current_ka, sign)
        for end, kv, sign in zip(line.rest, dc_kv, (1, -1), strict=True)
    ]
    grid.add_dc_line(ends, True, *drawn_mva)


def _current_ka(power_mw: float, voltage_kv: float, resistance_ohm: float) -> float:
    """I, such that (V + R I) I = P."""
    if (square := voltage_kv**2 + 4 * resistance_ohm * power_mw) < 0:
        raise InputError("the DC line cannot carry its power at its voltage; correct either")
    return 2 * power_mw / (voltage_kv + math.sqrt(square))


def _no_load_kv(grid: Assembly, end: Record, tap: float) -> float:
    ac_kv = grid.bus(end.whole("IP"))["vm_pu"] * end.number("EBAS") * end.number("TR", 1)
    return _BRIDGE_FACTOR * end.number("NB") * ac_kv / (tap or 1)


def _overlap_kv(end: Record, current_ka: float) -> float:
    reactance_ohm = max(end.number("XC", 0) - end.number("XCAP", 0), 0)
    return 3 / math.pi * end.number("NB") * reactance_ohm * current_ka


def _highest_kv(grid: Assembly, end: Record, current_ka: float) -> float:
    """At the least angle, and the tap's lower end."""
    tap = min(end.number("TAP", 1), end.number("TMN", 0.51))
    cosine = math.cos(math.radians(min(end.number("ANMN"), end.number("ANMX"))))
    return _no_load_kv(grid, end, tap) * cosine - _overlap_kv(end, current_ka)


def _commutated_mva(
    grid: Assembly, end: Record, dc_kv: float, current_ka: float, sign: int
) -> complex:
    """At the stored voltage and tap, as far as the tap changer would leave the angle there."""
    overlap_kv = _overlap_kv(end, current_ka)
    ideal_kv = dc_kv + sign * 2 * end.number("NB") * end.number("RC", 0) * current_ka
    no_load_kv = _no_load_kv(grid, end, end.number("TAP", 1))
    least, most = np.radians(np.sort([end.number("ANMN"), end.number("ANMX")]).clip(0, 85))
    cosine = (ideal_kv + overlap_kv) / no_load_kv if no_load_kv else 1
    angle = min(max(math.acos(min(cosine, 1)), least), most)
    last_cosine = math.cos(angle) * (1 - 2 * overlap_kv / (ideal_kv + overlap_kv))
    if last_cosine < -1:
        raise InputError("a converter cannot commutate this current; correct XC or SETVL")
    last = math.acos(last_cosine)  # the angle at which the overlap ends
    tangent = math.tan(angle)
    if last > angle + 1e-6:
        swept = 2 * (last - angle) + math.sin(2 * angle) - math.sin(2 * last)
        tangent = swept / (math.cos(2 * angle) - math.cos(2 * last))
    return ideal_kv * current_ka * complex(sign, tangent)


def add_vsc_line(grid: Assembly, line: Record, targets: dict[int, Target]) -> None:
    """One converter holds the DC voltage, and the other feeds DCSET into the grid.

    `targets` gets what each one regulates.
    """
    ends = [end.whole("IBUS") for end in line.rest]
    kinds = [end.whole("TYPE", 0) for end in line.rest]
    running = [end for end in line.rest if line.whole("MDC", 1) and end.whole("TYPE", 0)]
    if len(running) < 2:
        grid.add_dc_line(ends, False, 0, 0)
        for end in running:
            _vsc_mva(grid, line, end, 0, targets)
            grid.notes.append(
                f"One converter of {line.text('NAME')} is out. The one at bus {end.text('IBUS')} "
                "carries no power, and keeps its control of Q."
            )
        return
    if kinds.count(_HOLDS_DC_VOLTAGE) != 1:
        raise InputError("one converter must have TYPE 1, and the other TYPE 2; correct them")
    order = 1 if kinds[0] == _HOLDS_DC_VOLTAGE else -1
    holding, feeding = line.rest[::order]
    dc_kv, fed_mw, current_ka = holding.number("DCSET"), feeding.number("DCSET"), 0.0
    for _ in range(_ROUNDS):
        dc_mw = fed_mw + _loss_mw(feeding, current_ka)
        current_ka = _current_ka(dc_mw, dc_kv, -line.number("RDC", 0))
    drawn_mw = [dc_kv * current_ka + _loss_mw(holding, current_ka), -fed_mw][::order]
    drawn_mva = [
        _vsc_mva(grid, line, end, mw, targets) for end, mw in zip(line.rest, drawn_mw, strict=True)
    ]
    grid.add_dc_line(ends, True, *drawn_mva)


def _loss_mw(end: Record, current_ka: float) -> float:
    loss_kw = end.number("ALOSS", 0) + end.number("BLOSS", 0) * 1000 * abs(current_ka)
    return max(loss_kw, end.number("MINLOSS", 0)) / 1000


def _vsc_mva(
    grid: Assembly, line: Record, end: Record, drawn_mw: float, targets: dict[int, Target]
) -> complex:
    bus, setting = end.whole("IBUS"), end.number("ACSET", 1)
    name, holds_voltage = f"{line.text('NAME')} at {bus}", end.whole("MODE", 1) == _HOLDS_AC_VOLTAGE
    regulated = regulated_bus(grid, bus, end.whole("REMOT", 0))
    vm_pu = setting if holds_voltage and regulated == bus else grid.bus(bus)["vm_pu"]
    current_mva = math.sqrt(3) * grid.bus(bus)["base_kv"] * vm_pu * end.number("IMAX", 0) / 1000
    rated_mva = min(end.number("SMAX", 0) or np.inf, current_mva or np.inf)
    room_mvar = math.sqrt(max(rated_mva**2 - drawn_mw**2, 0))
    if holds_voltage:
        wanted_mvar = [end.number("MINQ", -NO_LIMIT), end.number("MAXQ", NO_LIMIT)]
    elif 0 < abs(setting) <= 1:
        wanted_mvar = [drawn_mw * math.copysign(math.tan(math.acos(abs(setting))), setting)] * 2
    else:
        raise InputError(f"ACSET is {setting:g}; with MODE 2, give a power factor")
    least_mvar, most_mvar = np.clip(wanted_mvar, -room_mvar, room_mvar).tolist()
    is_cut = [least_mvar, most_mvar] != wanted_mvar
    if abs(drawn_mw) > rated_mva or (is_cut and end.number("PWF", 1) < 1):
        grid.notes.append(
            f"The converter {name} keeps its {abs(drawn_mw):.4g} MW, and only its Q gives way to "
            f"its rating of {rated_mva:.4g} MVA. PWF is not followed."
        )
    if not holds_voltage:
        return complex(drawn_mw, most_mvar)
    row = grid.add_voltage_control(Name(key=name), bus, q_max_mvar=most_mvar, q_min_mvar=least_mvar)
    targets[row] = Target(regulated, setting, share_percent(end))
    return drawn_mw
