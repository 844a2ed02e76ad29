"""Output quantities, computed in lanes from a solved workspace."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled, inlined
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    angle,
    larger,
    load,
    load_pair,
    smaller,
    splat,
    square_root,
    store,
)
from plf_core.powerflow.kernel.layout import Grid, Workspace

VM, VA, P_END, Q_END, CURRENT, P_GEN, Q_GEN, LOSS, FIXED = range(9)


class Probes(NamedTuple):
    """One entry per output. Its `terms` are coefficients, whose meaning depends on its code."""

    code: IntArray
    bus: IntArray
    far_bus: IntArray
    first_term: IntArray
    terms: FloatArray


@compiled
def measure(grid: Grid, probes: Probes, work: Workspace, values: FloatArray) -> None:
    for output in range(probes.code.size):
        code, bus = probes.code[output], probes.bus[output]
        e, f = load_pair(work.voltage, bus)
        if code == VM:
            value = square_root(e * e + f * f)
        elif code == VA:
            value = angle(e, f) * (180 / np.pi)
        elif code in (P_END, Q_END, CURRENT):
            value = _branch_value(probes, work, output)
        elif code in (P_GEN, Q_GEN):
            value = _generator_value(grid, probes, work, output)
        elif code == LOSS:
            value = _branch_losses(grid, work) / grid.per_mva
        else:
            value = load(probes.terms, probes.first_term[output])
        store(values, output, value)


@inlined
def _current(
    terms: FloatArray, first: int, voltage: FloatArray, bus: int, far_bus: int
) -> tuple[Lanes, Lanes]:
    """I = y_own V_own + y_far V_far"""
    e, f = load_pair(voltage, bus)
    far_e, far_f = load_pair(voltage, far_bus)
    g, b = load(terms, first), load(terms, first + 1)
    far_g, far_b = load(terms, first + 2), load(terms, first + 3)
    return (
        g * e - b * f + far_g * far_e - far_b * far_f,
        g * f + b * e + far_g * far_f + far_b * far_e,
    )


@inlined
def _branch_value(probes: Probes, work: Workspace, output: int) -> Lanes:
    """Terms: the scaled (y_own, y_far) of one end, and for CURRENT those of the other end too."""
    bus, far_bus, first = probes.bus[output], probes.far_bus[output], probes.first_term[output]
    real, imaginary = _current(probes.terms, first, work.voltage, bus, far_bus)
    e, f = load_pair(work.voltage, bus)
    if probes.code[output] == P_END:
        return e * real + f * imaginary
    if probes.code[output] == Q_END:
        return f * real - e * imaginary
    far_real, far_imaginary = _current(probes.terms, first + 4, work.voltage, far_bus, bus)
    near = real * real + imaginary * imaginary
    return square_root(larger(near, far_real * far_real + far_imaginary * far_imaginary))


@inlined
def _generator_value(grid: Grid, probes: Probes, work: Workspace, output: int) -> Lanes:
    """Terms: the unit's resting output, the bus's, and the unit's share above and below that."""
    row = 2 * probes.bus[output] + (probes.code[output] == Q_GEN)
    terms, first = probes.terms, probes.first_term[output]
    swing = (load(work.power, row) + load(work.demand, row)) / grid.per_mva - load(terms, first + 1)
    rise, fall = larger(swing, splat(0.0)), smaller(swing, splat(0.0))
    return load(terms, first) + load(terms, first + 2) * rise + load(terms, first + 3) * fall


@inlined
def _branch_losses(grid: Grid, work: Workspace) -> Lanes:
    """All injected power, less what the bus shunts take."""
    total = splat(0.0)
    for bus in range(grid.kind.size):
        e, f = load_pair(work.voltage, bus)
        total += load(work.power, 2 * bus) - load(grid.shunt_conductance, bus) * (e * e + f * f)
    return total
