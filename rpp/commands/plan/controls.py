"""The variables of a plan, and what they do to the grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from algorithms import SearchSpace
from plf_core import InputError, Network
from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import listing, located
from plf_core.network.model import SHUNT_RANGE, TAP_RANGE
from plf_core.network.selection import branch_rows, bus_rows
from plf_core.network.tables import BusType
from plf_core.network.topology import Topology
from rpp.study.plan_schema import Planning, SetPoints, Shunts, Taps
from rpp.study.schema import Study

EVERY_PERIOD = -1
BANKS = ("capacitor", "reactor")


class Kind(NamedTuple):
    section: str
    element: str
    unit: str


KINDS = {
    "capacitor": Kind("capacitors", "bus", "Mvar"),
    "reactor": Kind("reactors", "bus", "Mvar"),
    "shunt": Kind("shunts", "bus", "Mvar"),
    "tap": Kind("taps", "branch", "ratio"),
    "set_point": Kind("set_points", "bus", "p.u."),
}
_Candidate = tuple[int, float, float, float, float]  # row, present value, lower, upper, step


@dataclass(frozen=True, eq=False)
class Controls:
    """One entry per variable. `existing` is the grid as it is, which need not lie on the steps."""

    network: Network
    topology: Topology
    periods: tuple[str, ...]
    kind: NDArray[np.str_]
    row: IntArray
    period: IntArray
    existing: FloatArray
    space: SearchSpace

    @classmethod
    def of(cls, study: Study, planning: Planning, network: Network, topology: Topology) -> Self:
        periods, entries = tuple(period.name for period in study.periods), []
        for kind, (key, element, _) in KINDS.items():
            if (section := getattr(planning, key)) is None:
                continue
            if section.per_period and not periods:
                raise InputError(f"plan.{key}.per_period: the study has no [[periods]]; add them")
            with located(f"plan.{key}.{'branches' if element == 'branch' else 'buses'}"):
                candidates = list(_candidates(kind, section, study, network, topology))
            for period in range(len(periods)) if section.per_period else [EVERY_PERIOD]:
                entries += [(kind, period, *candidate) for candidate in candidates]
        if not entries:
            raise InputError(
                "plan: there is nothing to choose; give [plan.capacitors] at least one bus, "
                "or [plan.taps] at least one transformer"
            )
        kinds, period_of, rows, existing, *box = map(np.array, zip(*entries, strict=True))
        return cls(network, topology, periods, kinds, rows, period_of, existing, SearchSpace(*box))

    @property
    def element(self) -> IntArray:
        """Bus numbers, or 1-based branch rows."""
        is_tap = self.kind == "tap"
        return np.where(
            is_tap, self.row + 1, self.network.buses.number[np.where(is_tap, 0, self.row)]
        )

    def active(self, period: int, *kinds: str) -> BoolArray:
        return np.isin(self.kind, kinds) & np.isin(self.period, (period, EVERY_PERIOD))

    def settings(
        self, point: FloatArray, period: int, network: Network
    ) -> tuple[FloatArray, FloatArray, FloatArray | None]:
        """The arguments of `network.with_controls` for one period of a plan."""
        bs_mvar = network.buses.bs_mvar.copy()
        tap_ratio = network.branches.tap_ratio.copy()
        for values, kind in ((bs_mvar, "shunt"), (tap_ratio, "tap")):
            values[self.row[self.active(period, kind)]] = point[self.active(period, kind)]
        for sign, kind in ((1, "capacitor"), (-1, "reactor")):
            bs_mvar[self.row[self.active(period, kind)]] += sign * point[self.active(period, kind)]
        if not (held := self.active(period, "set_point")).any():
            return bs_mvar, tap_ratio, None
        by_bus = np.full(bs_mvar.size, np.nan)
        by_bus[self.row[held]] = point[held]
        by_unit = by_bus[self.topology.generator_rows]
        return (
            bs_mvar,
            tap_ratio,
            np.where(np.isnan(by_unit), network.generators.vm_set_pu, by_unit),
        )

    def installed_mvar(self, points: FloatArray, kind: str) -> tuple[IntArray, FloatArray]:
        """The candidates' bus rows, and each one's size: the most that any period switches in."""
        chosen = self.kind == kind
        periods = np.unique(self.period[chosen]).size or 1
        sizes = points[:, chosen].reshape(len(points), periods, -1).max(axis=1)
        return self.row[chosen][: sizes.shape[1]], sizes

    def notes(self) -> list[str]:
        notes, elements = [], self.element
        shunt_like = np.isin(self.kind, BANKS)
        held = shunt_like & self.topology.regulated_buses[self.row * shunt_like]
        if held.any():
            notes.append(
                f"A bank at bus {listing(np.unique(elements[held]))} changes no voltage "
                "while the generator there is within its Q limits."
            )
        moved = np.abs(self.space.snap(self.existing) - self.existing) > 1e-9
        for kind, (key, element, _) in KINDS.items():
            if (chosen := moved & (self.kind == kind)).any():
                notes.append(
                    f"The present {key.replace('_', ' ')} of {element} "
                    f"{listing(np.unique(elements[chosen]))} "
                    "are off the study's steps or outside its range, so every plan moves them."
                )
        return notes


def _candidates(
    kind: str, section: Any, study: Study, network: Network, topology: Topology
) -> Iterator[_Candidate]:
    if kind in BANKS:
        for row in bus_rows(network, topology, section.buses).tolist():
            yield row, 0.0, 0.0, section.max_mvar, section.step_mvar
    elif kind == "shunt":
        yield from _shunts(section, network, topology)
    else:
        is_tap = kind == "tap"
        rows = (
            _tap_rows(section, network, topology)
            if is_tap
            else _set_point_rows(section, study, network, topology)
        )
        present = network.branches.tap_ratio if is_tap else topology.vm_set_pu
        own = network.annex.ranges(TAP_RANGE) if section.min is None else {}
        for row in rows.tolist():
            if section.min is not None:
                yield row, present[row], section.min, section.max, section.step
            elif row + 1 in own:
                yield row, present[row], *own[row + 1]
            elif section.branches != "all" or not own:
                raise InputError(f"the case gives branch {row + 1} no tap range; give min and max")


def _shunts(shunts: Shunts, network: Network, topology: Topology) -> Iterator[_Candidate]:
    own = network.annex.ranges(SHUNT_RANGE) if shunts.min_mvar is None else {}
    for row in bus_rows(network, topology, shunts.buses).tolist():
        present = network.buses.bs_mvar[row]
        if (switched := own.get(network.buses.number[row])) is not None:
            yield row, present, *switched
            continue
        if (present == 0 or own) and isinstance(shunts.buses, str):
            continue
        if shunts.min_mvar is not None and shunts.max_mvar is not None:
            yield row, present, shunts.min_mvar, shunts.max_mvar, shunts.step_mvar
        elif present == 0:
            raise InputError(
                f"bus {network.buses.number[row]} has no shunt; give min_mvar and max_mvar"
            )
        else:
            yield row, present, min(present, 0), max(present, 0), shunts.step_mvar


def _tap_rows(taps: Taps, network: Network, topology: Topology) -> IntArray:
    usable = network.branches.is_transformer & topology.live_branches
    rows = branch_rows(topology, taps.branches)
    if taps.branches != "all" and (unusable := rows[~usable[rows]]).size:
        raise InputError(
            f"branch {unusable[0] + 1} is not a transformer; give it a ratio in the case, "
            f"or choose from: {listing(np.flatnonzero(usable) + 1) or 'none'}"
        )
    return rows[usable[rows]]


def _set_point_rows(
    points: SetPoints, study: Study, network: Network, topology: Topology
) -> IntArray:
    usable = (
        topology.regulated_buses if study.slack_voltage is None else topology.bus_type == BusType.PV
    )
    rows = bus_rows(network, topology, points.buses)
    if points.buses != "all" and (unusable := rows[~usable[rows]]).size:
        raise InputError(
            f"bus {network.buses.number[unusable[0]]} has no set point to choose; "
            f"choose from: {listing(network.buses.number[usable])}"
        )
    return rows[usable[rows]]
