"""Turns a list of outputs into the kernel's OutputTable."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.network.names import tap_positions
from plf_core.network.tables.regulators import Device
from plf_core.network.topology import unsupplied_buses
from plf_core.powerflow.kernel import outputs as codes
from plf_core.powerflow.kernel.elimination import factorise
from plf_core.powerflow.kernel.lanes import WIDTH, lane_arrays
from plf_core.powerflow.kernel.outputs import OutputTable
from plf_core.powerflow.outputs import QUANTITIES, Outputs
from plf_core.powerflow.preparation.circuit import Circuit
from plf_core.powerflow.preparation.ordering import admittance_rows
from plf_core.powerflow.preparation.unit_shares import shares_by_headroom, shares_by_weight

_BUS_CODES = {"vm_pu": codes.VM, "va_degree": codes.VA, "l_index": codes.L_INDEX}
_SYSTEM_CODES = {
    "loss_mw": codes.P_LOSS,
    "loss_mvar": codes.Q_LOSS,
    "curtailed_mw": codes.CURTAILED,
    "l_index_max": codes.L_INDEX,
    "voltage_deviation_pu": codes.DEVIATION,
}
_END_CODES = {"p": codes.P_END, "q": codes.Q_END, "s": codes.S_END}
_BOTH_ENDS_CODES = {
    "current_pu": codes.CURRENT,
    "loading_percent": codes.CURRENT,
    "branch_loss_mw": codes.P_BOTH_ENDS,
    "branch_loss_mvar": codes.Q_BOTH_ENDS,
}
_EXTREMES = {"vm_min_pu": codes.VM_LOWEST, "vm_max_pu": codes.VM_HIGHEST}
REGULATOR_STATE = "regulator_state"  # not for users: a stepped group's state, counted from 0
_SETTINGS = ("tap_ratio", "tap_position", "bank_state", REGULATOR_STATE)


class _Group(NamedTuple):
    """The entries of one quantity, with one row of terms each."""

    code: IntArray
    bus: IntArray
    other: IntArray
    terms: FloatArray


def build_output_table(circuit: Circuit, outputs: Outputs) -> tuple[OutputTable, IntArray]:
    """The table, and the branch that each of its terms belongs to (-1 for none)."""
    builders = {"bus": _bus, "branch": _branch, "generator": _generator, "system": _system}
    nothing = np.zeros(0, dtype=int)
    groups = [_Group(nothing, nothing, nothing, np.zeros((0, 0)))]
    branches = [nothing]
    for name, rows in outputs.rows.items():
        build = _setting if name in _SETTINGS else builders[QUANTITIES[name]]
        groups.append(build(circuit, name, rows))
        branches.append(rows if build is _branch else np.full(rows.size, -1))
    widths = np.concatenate([np.full(group.code.size, group.terms.shape[1]) for group in groups])
    code = np.concatenate([group.code for group in groups]).astype(np.uint8)
    moved, scales = _moved(circuit, outputs)
    output_table = OutputTable(
        moved=moved,
        moved_scales=scales,
        code=code,
        bus=np.concatenate([group.bus for group in groups]).astype(np.uint32),
        other=np.concatenate([group.other for group in groups]).astype(np.uint32),
        first_term=(np.cumsum(widths) - widths).astype(np.uint32),
        terms=np.concatenate([group.terms.ravel() for group in groups]),
        open_circuit_factors=_open_circuit(circuit) if codes.L_INDEX in code else np.zeros(0),
    )
    return output_table, np.repeat(np.concatenate(branches), widths)


def _bus(circuit: Circuit, name: str, rows: IntArray) -> _Group:
    bus = circuit.position[rows]
    if name in _BUS_CODES:
        code = np.where(circuit.topology.live_buses[rows], _BUS_CODES[name], codes.FIXED)
        return _Group(code, bus, bus, np.full((rows.size, 1), np.nan))
    power, kind, _ = name.split("_")
    if kind == "compensator":
        found = [
            circuit.regulators.q_rows[Device.COMPENSATOR].get(row, -1) for row in rows.tolist()
        ]
    else:
        totals = circuit.injections.plant_totals
        found = [totals.get((kind, row), -2) + (power == "q") for row in rows.tolist()]
    source = np.array(found, dtype=int)
    code = np.where(source < 0, codes.FIXED, codes.ROW)
    return _Group(code, bus, source.clip(0), np.zeros((rows.size, 1)))


def _setting(circuit: Circuit, name: str, rows: IntArray) -> _Group:
    """A tap or bank with no regulator has a single state."""
    network, device = circuit.network, Device.BANK if name == "bank_state" else Device.TAP
    present = network.banks.state if device == Device.BANK else network.branches.tap_ratio
    layout = circuit.regulators
    states = [
        (row, np.arange(layout.steps[row].size + 1.0))
        if name == REGULATOR_STATE
        else layout.states.get((device, row), (0, present[[row]]))
        for row in rows.tolist()
    ]
    counts = np.array([values.size for _, values in states], dtype=int)
    values = np.concatenate([[], *(values for _, values in states)])
    if name == "tap_position":
        values = tap_positions(network, np.repeat(rows, counts), values, beyond_ends=True)
    terms = np.zeros((rows.size, counts.max(initial=1)))
    terms[np.arange(terms.shape[1]) < counts[:, None]] = values
    regulators = np.array([regulator for regulator, _ in states], dtype=int)
    return _Group(np.where(counts > 1, codes.SETTING, codes.FIXED), counts - 1, regulators, terms)


def _system(circuit: Circuit, name: str, rows: IntArray) -> _Group:
    if name == "buses_unsupplied":
        return _unsupplied(circuit, rows)
    if name in _EXTREMES:
        counted = np.zeros((rows.size, circuit.grid.kind.size))
        counted[:, circuit.position[circuit.topology.live_buses & circuit.network.real_buses]] = 1
        return _Group(np.full(rows.size, _EXTREMES[name]), rows, rows, counted)
    last_bus = np.full(rows.size, circuit.grid.kind.size - 1)
    return _Group(np.full(rows.size, _SYSTEM_CODES[name]), rows, last_bus, np.zeros((rows.size, 0)))


def _unsupplied(circuit: Circuit, rows: IntArray) -> _Group:
    """Whether generators can carry an island that has lost its slack depends on the scenario."""
    topology, lost = circuit.topology, unsupplied_buses(circuit.network, circuit.topology)
    if (slack := circuit.injections.carriers.slack) is None:
        return _Group(
            np.full(rows.size, codes.FIXED), rows, rows, np.full((rows.size, 1), 1.0 * lost.sum())
        )
    node = topology.generator_rows[slack]
    inside = (topology.island == topology.island[node]) & (circuit.network.load_mva != 0)
    counts = np.array([(lost & ~inside).sum(), (lost | inside).sum()], dtype=float)
    bus = np.full(rows.size, circuit.position[node])
    return _Group(np.full(rows.size, codes.UNSUPPLIED), bus, rows, np.tile(counts, (rows.size, 1)))


def _end_scales(circuit: Circuit, name: str, rows: IntArray) -> FloatArray:
    """(rows, 2) factors on the currents in p.u. at the from and to ends."""
    branches, base_mva = circuit.network.branches, circuit.network.base_mva
    if name != "loading_percent":
        return np.full((rows.size, 2), 1.0 if name == "current_pu" else base_mva)
    rating_pu = branches.rating_mva[rows] / base_mva
    factors = np.c_[branches.from_rating_factor[rows], branches.to_rating_factor[rows]]
    return np.where(np.isfinite(rating_pu), 100 / rating_pu, np.nan)[:, None] / factors


def _branch(circuit: Circuit, name: str, rows: IntArray) -> _Group:
    near = circuit.position[circuit.topology.from_rows[rows]]
    far = circuit.position[circuit.topology.to_rows[rows]]
    terms = circuit.branch_admittance[rows][:, [0, 1, 3, 2]]
    terms = terms * np.repeat(_end_scales(circuit, name, rows), 2, axis=1)
    if (code := _BOTH_ENDS_CODES.get(name)) is None:
        code = _END_CODES[name[0]]
        at_from, at_to = np.hsplit(terms, 2)
        near, far, terms = (far, near, at_to) if "_to_" in name else (near, far, at_from)
    in_mva = circuit.network.branches.rated_in_mva[rows] & (name == "loading_percent")
    each_code = np.where(in_mva, codes.S_LARGER_END, code)
    return _Group(each_code, near, far, np.ascontiguousarray(terms).view(float))


def _moved(circuit: Circuit, outputs: Outputs) -> tuple[IntArray, FloatArray]:
    places, scales = [np.zeros((0, 3))], [np.zeros((0, 2))]
    factor_rows = circuit.regulators.branch_rows
    for name, rows in outputs.rows.items():
        if factor_rows and name not in _SETTINGS and QUANTITIES[name] == "branch":
            chosen = np.flatnonzero(np.isin(rows, list(factor_rows)))
            first = np.array([factor_rows[row] for row in rows[chosen].tolist()])
            currents = first[:, None] + ([3, 1] if "_to_" in name else [1, 3])
            places.append(np.c_[outputs.columns(name).start + chosen, currents])
            scales.append(_end_scales(circuit, name, rows[chosen]))
    return np.concatenate(places).astype(np.int64, order="C"), np.concatenate(scales).copy()


def _generator(circuit: Circuit, name: str, rows: IntArray) -> _Group:
    units, topology = circuit.network.generators, circuit.topology
    bus = circuit.position[topology.generator_rows]
    if name == "p_gen_mw":
        code = np.where(topology.slack_generators, codes.P_SLACK, codes.ROW)
        return _Group(
            code[rows], bus[rows], circuit.injections.first_unit + rows, np.zeros((rows.size, 0))
        )
    follows = topology.regulating_generators
    terms = np.column_stack([units.q_mvar * topology.live_generators, np.zeros((bus.size, 3))])
    terms[follows] = shares_by_headroom(
        bus[follows], units.q_min_mvar[follows], units.q_max_mvar[follows]
    )
    code = np.where(follows, codes.Q_GEN, codes.FIXED)
    q_rows = np.zeros(bus.size, dtype=int)
    switched = circuit.injections.switched.rows
    code[switched], q_rows[switched] = codes.Q_SWITCHED, np.arange(switched.size)
    layout, pieces = circuit.regulators, dict[int, FloatArray]()
    for node, q_row in layout.q_rows[Device.GENERATOR].items():
        own = np.flatnonzero(follows & (topology.generator_rows == node))
        least, most = units.q_min_mvar[own], units.q_max_mvar[own]
        if not circuit.enforce_q_limits:
            least, most = (np.where(least < most, way * np.inf, least) for way in (-1, 1))
        found = shares_by_weight(layout.unit_shares[own], least, most)
        pieces |= dict(zip(own.tolist(), found, strict=True))
        code[own], q_rows[own], bus[own] = codes.Q_REMOTE, q_row, found.shape[1] // 2 - 1
    terms = np.pad(terms, ((0, 0), (0, max([4, *map(len, pieces.values())]) - 4)))
    for unit, found in pieces.items():
        terms[unit, : found.size] = found
    return _Group(code[rows], bus[rows], q_rows[rows], terms[rows])


def _open_circuit(circuit: Circuit) -> FloatArray:
    """The factors of Y in real 2x2 blocks, with unit rows for the generator buses."""
    pattern, buses = circuit.pattern, circuit.grid.kind.size
    is_load = circuit.grid.is_load == 1
    y = circuit.grid.admittance.view(complex) * is_load[admittance_rows(pattern)]
    y[pattern.y_start[:-1][~is_load]] = 1
    (blocks,) = lane_arrays(4 * (buses + 2 * pattern.lu_column.size))
    blocks.reshape(-1, 4, WIDTH)[pattern.y_block] = np.c_[y.real, -y.imag, y.imag, y.real][
        ..., None
    ]
    if not circuit.grid.regulators.stamps.size:
        factorise(pattern, blocks)
    return blocks[:, 0].copy()
