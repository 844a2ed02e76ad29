"""What is added to a case: wind and PV plants, and the way that the slack is shared."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.network.tables import Generators


class Machine(NamedTuple):
    """Absorbs Q = b V^2 + x P^2 / V^2 - sqrt(r^2 V^4 - (P + g V^2)^2), per unit of its rating.

    P is delivered. The root is left out where r is 0.
    """

    b: float
    x: float
    r: float
    g: float

    @classmethod
    def simple(cls, leakage_pu: float, magnetising_pu: float) -> Self:
        """Gupta 4.8: no resistance, and the magnetising branch at the terminals."""
        return cls(1 / magnetising_pu, leakage_pu, 0.0, 0.0)

    @classmethod
    def circuit(cls, r1_pu: float, x1_pu: float, x2_pu: float, xm_pu: float) -> Self:
        """The exact equivalent circuit. Only R2 / slip enters it, so R2 itself plays no part.

        As the slip varies, the terminal admittance runs round a circle with centre g - jb and
        radius r. P fixes its real part, and the machine runs on the side nearer to no load.
        """
        stator_pu, rotor_pu = x1_pu + xm_pu, x2_pu + xm_pu
        transient_pu = stator_pu - xm_pu**2 / rotor_pu
        scale = r1_pu**2 + stator_pu * transient_pu
        centre = (stator_pu + transient_pu) / 2
        radius = (stator_pu - transient_pu) / 2
        return cls(centre / scale, 0.0, radius / scale, r1_pu / scale)

    def compensated(self, capacitor_pu: float) -> Self:
        return self._replace(b=self.b - capacitor_pu)

    def rated(self, rating_pu: float) -> Self:
        """The same machine in the system's per unit."""
        return type(self)(
            self.b * rating_pu, self.x / rating_pu, self.r * rating_pu, self.g * rating_pu
        )


@dataclass(frozen=True)
class Plant:
    """A wind cluster or a PV plant. `output_mva` (MW + j Mvar) leaves out a machine's own Q."""

    kind: str
    bus_row: int
    rated_mw: float
    output_mva: complex = 0j
    machine: Machine | None = None
    q_of_v: tuple[tuple[float, float], ...] = ()  # p.u. voltage, and Mvar given per rated MW


class Response(NamedTuple):
    """A unit adds share * (imbalance - threshold_mw) to its schedule, within two bounds."""

    unit: int
    share: float
    threshold_mw: float = 0.0
    least_mw: float = -np.inf
    most_mw: float = np.inf


class Headroom(NamedTuple):
    """How far a running unit can go down and up from its schedule."""

    unit: int
    least_mw: float
    most_mw: float


@dataclass(frozen=True)
class Equipment:
    """The slack unit takes whatever is left of its island's imbalance.

    Either `responses` share in it, or the `merit_order` does and then the `curtailed` units.
    A `switched` unit holds no voltage while its scheduled P is 0.
    """

    plants: tuple[Plant, ...] = ()
    responses: tuple[Response, ...] = ()
    merit_order: tuple[Headroom, ...] = ()
    curtailed: tuple[int, ...] = ()
    switched: tuple[int, ...] = ()


def shared_by(weights: FloatArray, slack: int) -> tuple[Response, ...]:
    """Every unit takes a share of the imbalance, losses included, in proportion to its weight."""
    units = np.flatnonzero(weights).tolist()
    return tuple(Response(unit, weights[unit] / weights.sum()) for unit in units if unit != slack)


def handed_over(
    units: Generators, slack: int, helpers: list[int], slack_p_max_mw: float | None
) -> tuple[Response, ...]:
    """Gupta 3.5: at its active limit, the slack hands over to the unit with the most reserve."""
    responses, p_max_mw = [], units.p_max_mw.copy()
    if slack_p_max_mw is not None:
        p_max_mw[slack] = slack_p_max_mw
    for sign, limit_mw in ((1, p_max_mw), (-1, units.p_min_mw)):
        reserve_mw = sign * (limit_mw - units.p_mw)
        used_mw = reserve_mw[slack]
        for unit in sorted(helpers, key=lambda unit: -reserve_mw[unit]):
            if reserve_mw[unit] > 0 and np.isfinite(used_mw):
                bounds = sorted((0.0, sign * reserve_mw[unit]))
                responses.append(Response(unit, 1.0, sign * used_mw, *bounds))
                used_mw += reserve_mw[unit]
    return tuple(responses)
