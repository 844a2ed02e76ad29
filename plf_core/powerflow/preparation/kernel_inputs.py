"""An InputMap in the kernel's terms. An input on a dead part of the grid does nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from plf_core.arrays import ComplexArray, FloatArray, IntArray
from plf_core.network.admittance import branch_admittances
from plf_core.powerflow.input_map import BRANCH_ENTRIES, InputMap, Links, Target
from plf_core.powerflow.kernel.layout import KernelInputs
from plf_core.powerflow.kernel.outputs import OutputTable
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.preparation.circuit import Circuit
from plf_core.powerflow.preparation.ordering import in_order
from plf_core.powerflow.preparation.output_table import build_output_table
from plf_core.powerflow.preparation.sharing import follower_scales

_Links = tuple[IntArray, IntArray, FloatArray]  # sources, rows of the table, gains


def build_kernel_inputs(circuit: Circuit, input_map: InputMap) -> KernelInputs:
    """The links to injections and set points."""
    injections = circuit.injections
    fixed = injections.without_loads if input_map.replaces_loads else injections.with_loads()
    vm_set_pu = in_order(circuit.pattern, circuit.topology.vm_set_pu, 1)
    rest = np.concatenate([fixed, circuit.regulators.rest, vm_set_pu])
    if not input_map.source.size:  # as for each base solution, of which a plan needs thousands
        none = np.zeros(0, dtype=np.uint32)
        return KernelInputs(rest, none, np.zeros(1, dtype=np.uint32), none, np.zeros(0))
    return _joined(
        rest, [*_injection_links(circuit, input_map), *_regulator_links(circuit, input_map)]
    )


def with_admittances(
    kernel_inputs: KernelInputs,
    circuit: Circuit,
    input_map: InputMap,
    outputs: Outputs,
    output_table: OutputTable,
    term_branch: IntArray,
) -> KernelInputs:
    """Extend the table by the admittances and the outputs' terms, which both follow a branch."""
    branches = circuit.network.branches
    admittance = circuit.grid.admittance
    first = kernel_inputs.rest.size
    targets = np.repeat(kernel_inputs.driven, np.diff(kernel_inputs.first_link))
    links = [(kernel_inputs.source, targets, kernel_inputs.gain)]
    for (source, branch, gain), stamp in _stamps(circuit, input_map):
        if not source.size:
            continue
        term_slopes = build_output_table(replace(circuit, branch_admittance=stamp), outputs)[
            0
        ].terms
        terms = np.flatnonzero((term_branch >= 0) & np.isfinite(term_slopes))
        owners = np.r_[np.repeat(np.arange(len(branches)), 8), term_branch[terms]]
        rows = np.r_[
            (2 * circuit.branch_entries[..., None] + [0, 1]).ravel(), admittance.size + terms
        ]
        slopes = np.r_[stamp.view(float).ravel(), term_slopes[terms]]
        driven = csr_array((slopes, (owners, first + rows)))[branch].tocoo()
        links.append((source[driven.row], driven.col, gain.real[driven.row] * driven.data))
    source, bus, gain = input_map.onto(Target.SHUNT)
    susceptance = first + 2 * circuit.pattern.y_start[circuit.position[bus]].astype(int) + 1
    links.append(
        (source, susceptance, gain.real * circuit.topology.live_buses[bus] * circuit.grid.per_mva)
    )
    return _joined(np.concatenate([kernel_inputs.rest, admittance, output_table.terms]), links)


def _stamps(circuit: Circuit, input_map: InputMap) -> Iterator[tuple[Links, ComplexArray]]:
    """Sets of links, each with what a unit of their gains' real part adds to a branch."""
    live, whole = circuit.topology.live_branches, circuit.branch_admittance
    ratio = circuit.network.branches.tap_ratio[:, None]
    yield input_map.onto(Target.ADMITTANCE), branch_admittances(circuit.network, live, True)
    yield input_map.onto(Target.INVERSE_TAP), whole * [0, 1, 1, 0] * ratio
    yield input_map.onto(Target.INVERSE_TAP_SQUARED), whole * [1, 0, 0, 0] * ratio**2
    for entry, target in enumerate(BRANCH_ENTRIES):
        links = input_map.onto(target)
        for unit in (1 + 0j, 1j):
            stamp = np.outer(live * circuit.network.branches.circuits, unit * np.eye(4)[entry])
            yield links._replace(gain=links.gain / unit), stamp


def _injection_links(circuit: Circuit, input_map: InputMap) -> Iterator[_Links]:
    injections, topology, position = circuit.injections, circuit.topology, circuit.position
    per_mva = circuit.grid.per_mva
    source, bus, gain = input_map.onto(Target.LOAD)
    gain = gain * topology.live_buses[bus] * per_mva
    yield source, 2 * position[bus], gain.real
    yield source, 2 * position[bus] + 1, gain.imag
    for offset, part in enumerate((gain.real, gain.imag) * 2):
        yield source, injections.zip_row[bus] + offset, part * injections.zip_share[bus, offset]
    source, bus, gain = input_map.onto(Target.INJECTION)
    gain = gain * topology.live_buses[bus] * per_mva
    yield source, 2 * position[bus], -gain.real
    yield source, 2 * position[bus] + 1, -gain.imag
    for offset, target in ((0, Target.CURRENT_PART), (2, Target.IMPEDANCE_PART)):
        source, bus, gain = input_map.onto(target)
        gain = gain * (injections.zip_row[bus] > 0) * per_mva
        yield source, injections.zip_row[bus] + offset, gain.real
        yield source, injections.zip_row[bus] + offset + 1, gain.imag
    source, plant, gain = input_map.onto(Target.PLANT)
    bus = injections.plant_bus[plant]
    gain = gain * topology.live_buses[bus] * per_mva
    yield source, injections.first_plant + plant, gain.real
    for offset, part in enumerate((gain.real, gain.imag)):
        yield source, 2 * position[bus] + offset, -part
        yield source, injections.plant_total[plant] + offset, part

    source, unit, gain = input_map.onto(Target.GENERATOR)
    output = gain.real * topology.live_generators[unit] * per_mva
    if (followers := injections.equipment.followers) is not None:
        output *= follower_scales(circuit.network, topology, followers, Links(source, unit, gain))
    yield source, injections.first_unit + unit, output
    yield source, 2 * position[topology.generator_rows[unit]], -output

    source, bus, gain = input_map.onto(Target.SET_POINT)
    yield source, circuit.fixed_rows + position[bus], gain.real * topology.regulated_buses[bus]


def _regulator_links(circuit: Circuit, input_map: InputMap) -> Iterator[_Links]:
    layout = circuit.regulators
    if not layout.wired:
        return
    for target, offset, scale in (
        (Target.REGULATOR, 0, 1),
        (Target.RATING, 1, circuit.grid.per_mva),
        (Target.SETTING, 2, 1),
    ):
        source, regulator, gain = input_map.onto(target)
        rows = np.array([layout.set_rows[row] for row in regulator.tolist()], dtype=int)
        yield source, rows + offset, gain.real * scale
    source, branch, gain = input_map.onto(Target.ADMITTANCE)
    for tapped, row in layout.branch_rows.items():
        own = branch == tapped
        yield source[own], np.full(own.sum(), row), gain.real[own]


def _joined(rest: FloatArray, links: list[_Links]) -> KernelInputs:
    source, target, gain = (np.concatenate(column) for column in zip(*links, strict=True))
    used = np.flatnonzero(gain)
    used = used[np.argsort(target[used], kind="stable")]
    firsts = np.flatnonzero(np.diff(target[used], prepend=-1))
    indices = target[used[firsts]], np.r_[firsts, used.size], source[used]
    driven, first_link, sources = (each.astype(np.uint32) for each in indices)
    return KernelInputs(rest, driven, first_link, sources, gain[used])
