"""What is added to a case: wind and PV plants, and the way that the slack is shared."""

from dataclasses import dataclass
from typing import NamedTuple, Self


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


class Headroom(NamedTuple):
    """How far a running unit can go down and up from its schedule."""

    unit: int
    least_mw: float
    most_mw: float


class HandOver(NamedTuple):
    """The units that help the slack once it is at its limit."""

    units: tuple[int, ...]
    slack_p_max_mw: float | None


class Followers(NamedTuple):
    """Units that the input map moves against the deviations, and the slack's own part in that."""

    units: tuple[int, ...]
    slack: int
    slack_mw: tuple[float, ...]  # for one unit of each input


@dataclass(frozen=True)
class Equipment:
    """The slack unit takes whatever is left of its island's imbalance.

    Units share in it by their `weights`, one for each, or by a `hand_over`; or the `merit_order`
    does and then the `curtailed` units. A `switched` unit holds no voltage while its scheduled P
    is 0. The P of the `given` units is random or measured.
    """

    plants: tuple[Plant, ...] = ()
    weights: tuple[float, ...] = ()
    hand_over: HandOver | None = None
    followers: Followers | None = None
    merit_order: tuple[Headroom, ...] = ()
    curtailed: tuple[int, ...] = ()
    switched: tuple[int, ...] = ()
    given: tuple[int, ...] = ()
