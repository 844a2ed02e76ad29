"""Turns drives into the kernel's wiring. An input on a dead part of the grid does nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from plf_core.arrays import FloatArray, IntArray
from plf_core.network.admittance import branch_admittances
from plf_core.powerflow.circuit import Circuit
from plf_core.powerflow.drives import Drives, Target
from plf_core.powerflow.kernel.layout import Wiring
from plf_core.powerflow.kernel.probes import Probes
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.probing import build_probes

_Wires = tuple[IntArray, IntArray, FloatArray]  # sources, rows of the table, gains


def build_wiring(circuit: Circuit, drives: Drives) -> Wiring:
    """The wiring of injections and set points."""
    ledger = circuit.ledger
    rest = np.concatenate(
        [ledger.without_loads, circuit.topology.vm_set_pu[circuit.pattern.case_row]]
    )
    if not drives.replaces_loads:
        rest[: ledger.first_unit] = ledger.net_demand()
    return _joined(rest, list(_injection_wires(circuit, drives)))


def with_admittances(
    wiring: Wiring,
    circuit: Circuit,
    drives: Drives,
    outputs: Outputs,
    probes: Probes,
    term_branch: IntArray,
) -> Wiring:
    """Extend the table by the admittances and the probes' terms, which both follow a branch."""
    branches, admittance, first = (
        circuit.network.branches,
        circuit.grid.admittance,
        wiring.rest.size,
    )
    series = branch_admittances(circuit.network, circuit.topology.live_branches, 0 * branches.b_pu)
    whole, ratio = circuit.branch_admittance, branches.tap_ratio[:, None]
    stamps = {
        Target.ADMITTANCE: series,
        Target.INVERSE_TAP: whole * [0, 1, 1, 0] * ratio,
        Target.INVERSE_TAP_SQUARED: whole * [1, 0, 0, 0] * ratio**2,
    }
    wires = [(wiring.source, wiring.target, wiring.gain)]
    for target, stamp in stamps.items():
        source, branch, gain = drives.onto(target)
        term_slopes = build_probes(replace(circuit, branch_admittance=stamp), outputs)[0].terms
        terms = np.flatnonzero((term_branch >= 0) & np.isfinite(term_slopes))
        owners = np.r_[np.repeat(np.arange(len(branches)), 8), term_branch[terms]]
        rows = np.r_[
            (2 * circuit.branch_entries[..., None] + [0, 1]).ravel(), admittance.size + terms
        ]
        slopes = np.r_[stamp.view(float).ravel(), term_slopes[terms]]
        driven = csr_array((slopes, (owners, first + rows)))[branch].tocoo()
        wires.append((source[driven.row], driven.col, gain.real[driven.row] * driven.data))
    source, bus, gain = drives.onto(Target.SHUNT)
    susceptance = first + 2 * circuit.pattern.y_start[circuit.position[bus]].astype(int) + 1
    wires.append(
        (source, susceptance, gain.real * circuit.topology.live_buses[bus] * circuit.grid.per_mva)
    )
    return _joined(np.concatenate([wiring.rest, admittance, probes.terms]), wires)


def _injection_wires(circuit: Circuit, drives: Drives) -> Iterator[_Wires]:
    ledger, topology, position = circuit.ledger, circuit.topology, circuit.position
    per_mva = circuit.grid.per_mva
    source, bus, gain = drives.onto(Target.LOAD)
    gain = gain * topology.live_buses[bus] * per_mva
    yield source, 2 * position[bus], gain.real
    yield source, 2 * position[bus] + 1, gain.imag

    source, plant, gain = drives.onto(Target.PLANT)
    bus = ledger.plant_bus[plant]
    gain = gain * topology.live_buses[bus] * per_mva
    yield source, ledger.first_plant + plant, gain.real
    for offset, part in enumerate((gain.real, gain.imag)):
        yield source, 2 * position[bus] + offset, -part
        yield source, ledger.plant_total[plant] + offset, part

    source, unit, gain = drives.onto(Target.GENERATOR)
    output = gain.real * topology.live_generators[unit] * per_mva
    yield source, ledger.first_unit + unit, output
    yield source, 2 * position[topology.generator_rows[unit]], -output

    source, bus, gain = drives.onto(Target.SET_POINT)
    yield source, ledger.size + position[bus], gain.real * topology.regulated_buses[bus]


def _joined(rest: FloatArray, wires: list[_Wires]) -> Wiring:
    source, target, gain = (np.concatenate(column) for column in zip(*wires, strict=True))
    used = np.flatnonzero(gain)
    target = target[used].astype(np.uint32)
    return Wiring(rest, np.unique(target), source[used].astype(np.uint32), target, gain[used])
