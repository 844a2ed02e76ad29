"""The situations in which a plan's limits must hold: each period, and each contingency in it."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from plf_core.arrays import BoolArray
from plf_core.errors import InputError, located
from plf_core.methods.bands import limit_set
from plf_core.methods.limits import Limits, LimitSet
from plf_core.network.tables.main import BusType
from plf_core.outages.options import check_count
from plf_core.outages.states import INTACT, OutageStates, State
from plf_core.uncertainty.building.idle_units import freed_buses
from plf_core.uncertainty.model import UncertaintyModel
from rpp.study.schema import Study
from rpp.study.setup import Setup

_MOST_CONTINGENCIES, _MOST_CONDITIONS = 500, 10_000


def check_conditions(study: Study, _: UncertaintyModel, outages: OutageStates | None) -> None:
    if outages is None or study.outages is None or study.outages.planning == "risk":
        return
    check_count(outages, 'set planning = "risk"', _MOST_CONTINGENCIES)
    if (total := outages.count * len(study.periods)) > _MOST_CONDITIONS:
        raise InputError(
            f"that is {total:,} pairs of a period and a contingency, and the limit is "
            f"{_MOST_CONDITIONS:,}; join similar periods, or list fewer states"
        )


def conditions(periods: list[Setup], has_own_limits: bool) -> list[Setup]:
    with located(periods[0].study.place):
        if periods[0].study.limits is None or not (len(periods[0].limits) or has_own_limits):
            raise InputError("limits: nothing is limited; add vm_pu and risk under [limits]")
        return [each for period in periods for each in _treatment(period).conditions(period)]


class OutageTreatment(Protocol):
    def conditions(self, period: Setup) -> list[Setup]:
        """Those that stand for one period. The first has its share of the time."""


class NoOutages(OutageTreatment):
    def conditions(self, period: Setup) -> list[Setup]:
        return [period]


@dataclass(frozen=True)
class RandomOutages(OutageTreatment):
    """They are part of each limit's risk, and no state is left out of that."""

    states: OutageStates

    def conditions(self, period: Setup) -> list[Setup]:
        if (every := self.states.unlimited()).count == 1:
            raise InputError('outages: give availabilities, or set planning = "contingencies"')
        limits = _limits(period, period.study.limits, False, every.generators.unavailability > 0)
        return [replace(period, outages=every, limits=limits)]


@dataclass(frozen=True)
class Contingencies(OutageTreatment):
    """Each is a condition of its own, with these limits and no share of the time."""

    states: OutageStates
    limits: Limits | None

    def conditions(self, period: Setup) -> list[Setup]:
        with located("outages"):
            usual = _limits(period, self.limits, False)
        intact = replace(period, outages=None, labels={**period.labels, "contingency": "intact"})
        states = (each for each in self.states.states() if each != INTACT)
        return [intact, *(self._after(period, state, usual) for state in states)]

    def _after(self, period: Setup, state: State, usual: LimitSet) -> Setup:
        flow, name = period.flow.without(*state), self.states.name(state)
        freed = period.flow.topology.regulated_buses & (flow.topology.bus_type == BusType.PQ)
        failed = np.isin(np.arange(len(flow.network.generators)), state.generators)
        limits = (
            _limits(period, self.limits, freed, failed) if freed.any() or failed.any() else usual
        )
        notes = (note for note in flow.topology.notes if note not in period.notes)
        return replace(
            period,
            flow=flow,
            limits=limits.within(flow.topology),
            outages=None,
            labels={**period.labels, "contingency": name},
            weight=0.0,
            notes=tuple(f"After {name}: {note}" for note in notes),
        )


def _treatment(period: Setup) -> OutageTreatment:
    study = period.study
    if period.outages is None or study.outages is None:
        return NoOutages()
    if study.outages.planning == "risk":
        return RandomOutages(period.outages)
    own = study.outages.limits
    limits = study.limits.replace(**own.given()) if own and study.limits else study.limits
    return Contingencies(period.outages, limits)


def _limits(
    period: Setup, wanted: Limits | None, freed: BoolArray | bool, failing: BoolArray | bool = False
) -> LimitSet:
    """A bus is limited too if its generators are all off at times, or `failing`."""
    q_limits, topology = period.study.power_flow.q_limits, period.flow.topology
    network = period.limits.network
    off = (
        np.isin(np.arange(len(network.generators)), period.model.mean_equipment.switched) | failing
    )
    return limit_set(
        wanted, q_limits, network, topology, freed, freed_buses(network, topology, off)
    )[0]
