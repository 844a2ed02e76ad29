"""Taps and banks that move a step at a time while their voltage is outside its deadband."""

import math

from plf_core.compiled import inlined, internal
from plf_core.powerflow.kernel import regulator_arrays as at
from plf_core.powerflow.kernel.equipment.regulated_power import state_row
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    MOVED_AT,
    RUNNING,
    STEPS,
    STEPS_SINCE_SWITCH,
    SWITCHES,
    UNSETTLED,
    Workspace,
)
from plf_core.powerflow.kernel.regulator_arrays import Regulators

_MOST_REVERSALS = 2


@inlined
def _surplus(regulators: Regulators, work: Workspace, regulator: int, lane: int) -> float:
    """How far the voltage is above its set point."""
    place = regulators.places[regulator]
    e, f = work.voltage[2 * place[at.BUS], lane], work.voltage[2 * place[at.BUS] + 1, lane]
    return math.sqrt(e * e + f * f) - work.fixed[place[at.SET_ROW], lane]


@inlined
def _wish(
    regulators: Regulators, work: Workspace, regulator: int, lane: int, surplus: float
) -> int:
    """Up (1), down (-1) or nowhere, at this voltage and within its range."""
    terms, retreat = regulators.terms[regulator], work.voltage[-1, lane]
    if retreat:
        wish = int(retreat) if retreat * surplus <= terms[at.HALF_BAND] else 0
    else:
        wish = int(surplus < -terms[at.HALF_BAND]) - int(surplus > terms[at.HALF_BAND])
    reached = work.voltage[state_row(work, regulator) + at.SETTING, lane] + wish
    return wish if terms[at.LEAST] <= reached <= terms[at.MOST] else 0


@inlined
def _is_certain(
    regulators: Regulators, work: Workspace, lane: int, kind: int, doubt: float
) -> bool:
    for regulator in range(regulators.places.shape[0]):
        if regulators.places[regulator, at.KIND] == kind:
            surplus = _surplus(regulators, work, regulator, lane)
            if _wish(regulators, work, regulator, lane, surplus - doubt) != _wish(
                regulators, work, regulator, lane, surplus + doubt
            ):
                return False
    return True


@inlined
def _move(regulators: Regulators, work: Workspace, lane: int, kind: int) -> int:
    """RUNNING if any of this kind moved; UNSETTLED if those that wish to may not."""
    state, bus_is_served = CONVERGED, False
    for regulator in range(regulators.places.shape[0]):
        if regulators.places[regulator, at.KIND] != kind:
            continue
        bus_is_served &= regulators.places[regulator, at.WAITS] == 1
        wish = _wish(regulators, work, regulator, lane, _surplus(regulators, work, regulator, lane))
        if wish == 0 or bus_is_served:
            continue
        row = state_row(work, regulator)
        last = work.voltage[row + at.REGIME, lane]
        turns = abs(last) + (last * wish <= 0)
        if turns > 1 + _MOST_REVERSALS:
            state = RUNNING if state == RUNNING else UNSETTLED
            continue
        work.voltage[row + at.SETTING, lane] += wish
        if not work.voltage[-1, lane]:
            work.voltage[row + at.REGIME, lane] = wish * turns
        state, bus_is_served = RUNNING, True
    return state


@internal
def step_regulators(regulators: Regulators, work: Workspace, lane: int, doubt: float) -> int:
    """Move the taps, or else the banks. Returns the lane's state if its voltages are a solution.

    Each voltage is known to within `doubt`, and nothing moves that the true one might not move.
    To come to rest from below, all first retreat until their voltages are under their deadbands.
    """
    while True:
        state = CONVERGED
        for kind in (at.STEPPED_TAP, at.STEPPED_BANK):
            if doubt and not _is_certain(regulators, work, lane, kind, doubt):
                return RUNNING
            found = _move(regulators, work, lane, kind)
            if found == RUNNING:
                work.lane[MOVED_AT, lane] = work.lane[STEPS, lane]
                work.lane[STEPS_SINCE_SWITCH, lane] = work.lane[SWITCHES, lane] = 0
                return RUNNING
            state = max(state, found)
        if not work.voltage[-1, lane]:
            return state
        work.voltage[-1, lane] = 0
