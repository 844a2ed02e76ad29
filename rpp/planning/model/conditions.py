"""The situations in which a plan's limits must hold: each period, and each contingency in it."""

from dataclasses import replace

import numpy as np

from plf_core.arrays import BoolArray
from plf_core.errors import InputError, located
from plf_core.methods.limits import Limits, LimitSet, limit_set
from plf_core.network.tables.main import BusType
from plf_core.outages.options import check_count
from plf_core.outages.states import INTACT, OutageStates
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


def conditions(periods: list[Setup]) -> list[Setup]:
    with located(periods[0].study.place):
        if periods[0].study.limits is None or not len(periods[0].limits):
            raise InputError("limits: nothing is limited; add vm_pu and risk under [limits]")
        return [condition for period in periods for condition in _of_period(period)]


def _of_period(period: Setup) -> list[Setup]:
    study, outages = period.study, period.outages
    if outages is None or study.outages is None:
        return [period]
    if study.outages.planning == "risk":  # no state is left out of a verified risk
        if outages.unlimited().count == 1:
            raise InputError('outages: give availabilities, or set planning = "contingencies"')
        limits = _limits(period, study.limits, False, outages.generators.unavailability > 0)
        return [replace(period, outages=outages.unlimited(), limits=limits)]
    own = study.outages.limits
    wanted = study.limits.replace(**own.given()) if own and study.limits else study.limits
    with located("outages"):
        limits = _limits(period, wanted, False)
    found = [replace(period, outages=None, labels={**period.labels, "contingency": "intact"})]
    for state in outages.states():
        if state != INTACT:
            flow = period.flow.without(*state)
            labels = {**period.labels, "contingency": outages.name(state)}
            freed = period.flow.topology.regulated_buses & (flow.topology.bus_type == BusType.PQ)
            failed = np.isin(np.arange(len(flow.network.generators)), state.generators)
            after = (
                _limits(period, wanted, freed, failed) if freed.any() or failed.any() else limits
            )
            notes = tuple(
                f"After {labels['contingency']}: {note}"
                for note in flow.topology.notes
                if note not in period.notes
            )
            found.append(
                replace(
                    period,
                    flow=flow,
                    limits=after.within(flow.topology),
                    outages=None,
                    labels=labels,
                    weight=0.0,
                    notes=notes,
                )
            )
    return found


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
