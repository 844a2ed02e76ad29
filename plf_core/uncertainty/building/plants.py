"""The marginals and machines of wind farms, PV plants and generators."""

from typing import NamedTuple

import numpy as np

from plf_core.errors import InputError, located
from plf_core.network.model import Network
from plf_core.network.selection import bus_rows, static_generator_rows
from plf_core.network.topology import Topology
from plf_core.powerflow.equipment import Machine
from plf_core.uncertainty.histories.grouping import History, marginal_of
from plf_core.uncertainty.inputs.blocks import (
    CURVE_EXPONENTS,
    GeneratorStates,
    MachineData,
    Plants,
    Pv,
    Wind,
)
from plf_core.uncertainty.inputs.distributions import DistributionKeys, states
from plf_core.uncertainty.marginals import Discrete, Marginal
from plf_core.uncertainty.solar import solar_output
from plf_core.uncertainty.wind import PowerCurve, TabulatedCurve, WindOutput

# r1, x1, x2 and xm from Gupta's appendix. It has none for the simple PQ model.
_PITCH = (0.005986, 0.08212, 0.107225, 2.5561)
_MACHINES = {"pq": _PITCH, "pitch": _PITCH, "semi-variable": (0.005671, 0.1525, 0.096618, 2.8985)}
_MOST_STATES = 1_000_000


class Site(NamedTuple):
    """Where a plant stands, and its MW + j Mvar at full output."""

    bus_row: int
    rated_mva: complex
    static_row: int | None = None  # the static generator that it stands for


def sites(block: Plants, network: Network, topology: Topology) -> list[Site]:
    """Q = P tan(phi), negative where it is absorbed."""
    sign = -1 if block.reactive == "absorb" else 1
    per_mw = complex(1, sign * np.tan(np.arccos(block.power_factor)))
    if block.static_generators is None:
        with located("buses"):
            rows = bus_rows(network, topology, block.buses).tolist()
        return [Site(row, block.scale * block.rated_mw * per_mw) for row in rows]
    units, found = network.static_generators, []
    with located("static_generators"):
        for row in static_generator_rows(network, topology, block.static_generators).tolist():
            p_mw, q_mvar = units.p_mw[row], units.q_mvar[row]
            rated_mw = max(units.rating_mva[row], p_mw)
            if p_mw < 0 or (rated_mw == 0 and block.static_generators != "all"):
                raise InputError(
                    f"static generator {row + 1} has no rating or a negative P; leave it out"
                )
            keeps_own = p_mw > 0 and not sets_q(block)
            rated_mva = (
                block.scale * rated_mw * (complex(1, q_mvar / p_mw) if keeps_own else per_mw)
            )
            least, most = np.clip(
                [units.q_min_mvar[row], units.q_max_mvar[row]], -rated_mw, rated_mw
            )
            full_mvar = rated_mw * q_mvar / p_mw if keeps_own else 0
            if keeps_own and not min(least, q_mvar) - 1e-9 <= full_mvar <= max(most, q_mvar) + 1e-9:
                raise InputError(
                    f"at its power factor, static generator {row + 1} would give {full_mvar:.3g} "
                    "Mvar at full output, which it cannot; give power_factor or q_of_v"
                )
            found.append(Site(int(network.bus_rows([units.bus[row]])[0]), rated_mva, row))
    return found


def sets_q(block: Plants) -> bool:
    """Whether the block says what Q its plants give, in place of the case."""
    own_model = bool(block.q_of_v) or getattr(block, "model", "dfig") != "dfig"
    return own_model or "power_factor" in block.model_fields_set


def _given_output(given: DistributionKeys, history: History | None) -> Marginal:
    with located("output"):
        output = marginal_of(given, history)
        rule = output.quadrature
        if rule.weights[(rule.values < -0.05) | (rule.values > 1.1)].sum() > 1e-3:
            raise InputError("give it as a share of rated_mw; for a history in MW, set divide_by")
    return output


def wind_output(farms: Wind, history: History | None) -> Marginal:
    if farms.speed is None or farms.curve is None:
        return _given_output(farms.source, history)
    with located("speed"):
        speed = marginal_of(farms.speed, history)
        if speed.quadrature.values[speed.quadrature.weights > 1e-3].min(initial=0) < 0:
            raise InputError("a wind speed is negative; correct the distribution")
    curve = farms.curve
    if curve.shape == "table":
        shares = tuple(power / max(curve.power) for power in curve.power)
        return WindOutput(speed, TabulatedCurve(curve.speeds, shares))
    cut_in, rated, cut_out = (corner or 0 for corner in (curve.cut_in, curve.rated, curve.cut_out))
    return WindOutput(speed, PowerCurve(cut_in, rated, cut_out, CURVE_EXPONENTS[curve.shape]))


def wind_machine(farms: Wind) -> Machine | None:
    if farms.model == "dfig":
        return None
    data = farms.machine or MachineData()
    given = zip((data.r1, data.x1, data.x2, data.xm), _MACHINES[farms.model], strict=True)
    r1, x1, x2, xm = (default if value is None else value for value, default in given)
    machine = (
        Machine.simple(x1 + x2, xm) if farms.model == "pq" else Machine.circuit(r1, x1, x2, xm)
    )
    if machine.r and machine.r - machine.g <= 1:
        raise InputError(
            f"machine: it pulls out at {machine.r - machine.g:.2f} of its rating; "
            "give the impedances in per unit of the machine's own rating"
        )
    return machine.compensated(data.capacitor)


def pv_output(plants: Pv, history: History | None) -> Marginal:
    if plants.irradiance is None:
        return _given_output(plants.source, history)
    with located("irradiance"):
        irradiance = marginal_of(plants.irradiance, history)
        if not 0 <= irradiance.quadrature.mean <= 1.5:
            raise InputError(
                "give it as a share of the irradiance at rated_mw, such as W/m2 / 1000; "
                "for a history, set divide_by = 1000"
            )
    return solar_output(irradiance, abs(plants.temperature_coefficient) * plants.temperature_std)


def generator_output(block: GeneratorStates, scheduled_mw: float) -> Marginal:
    """The MW of a plant of identical and independent units."""
    if block.forced_outage_rate is None:
        unit = states(block.states_mw or (), block.probabilities).quadrature
    else:
        running_mw = block.unit_mw or scheduled_mw / block.units
        rate = block.forced_outage_rate
        unit = Discrete([0, running_mw], [rate, 1 - rate]).quadrature
    plant = Discrete([0.0])
    for _ in range(block.units):
        so_far = plant.quadrature
        if so_far.values.size * unit.values.size > _MOST_STATES:
            raise InputError("the plant has over a million states; use fewer units or states")
        totals = np.add.outer(so_far.values, unit.values).round(7)
        plant = Discrete(totals, np.outer(so_far.weights, unit.weights))
    return plant
