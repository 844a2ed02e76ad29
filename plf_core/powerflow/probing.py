"""Turns a list of outputs into the kernel's probes."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.network.tables import BusType
from plf_core.powerflow.circuit import Circuit
from plf_core.powerflow.kernel import probes as codes
from plf_core.powerflow.kernel.probes import Probes
from plf_core.powerflow.outputs import QUANTITIES, Outputs


class _Group(NamedTuple):
    """The probes of one quantity, with buses as case rows and one row of terms each."""

    code: IntArray
    bus: IntArray
    far_bus: IntArray
    terms: FloatArray


def build_probes(circuit: Circuit, outputs: Outputs) -> Probes:
    builders = {"bus": _bus, "branch": _branch, "generator": _generator, "system": _system}
    nothing = np.zeros(0, dtype=int)
    groups = [_Group(nothing, nothing, nothing, np.zeros((0, 0)))]
    groups += [
        builders[QUANTITIES[name]](circuit, name, rows) for name, rows in outputs.rows.items()
    ]
    widths = np.concatenate([np.full(group.code.size, group.terms.shape[1]) for group in groups])
    return Probes(
        code=np.concatenate([group.code for group in groups]).astype(np.uint8),
        bus=circuit.position[np.concatenate([group.bus for group in groups])].astype(np.uint32),
        far_bus=circuit.position[np.concatenate([g.far_bus for g in groups])].astype(np.uint32),
        first_term=(np.cumsum(widths) - widths).astype(np.uint32),
        terms=np.concatenate([group.terms.ravel() for group in groups]),
    )


def _bus(circuit: Circuit, name: str, rows: IntArray) -> _Group:
    code = codes.VM if name == "vm_pu" else codes.VA
    code_or_nan = np.where(circuit.topology.live_buses[rows], code, codes.FIXED)
    return _Group(code_or_nan, rows, rows, np.full((rows.size, 1), np.nan))


def _system(_: Circuit, __: str, rows: IntArray) -> _Group:
    return _Group(np.full(rows.size, codes.LOSS), rows, rows, np.zeros((rows.size, 0)))


def _branch(circuit: Circuit, name: str, rows: IntArray) -> _Group:
    near, far = circuit.topology.from_rows[rows], circuit.topology.to_rows[rows]
    both_ends = circuit.branch_admittance[rows][:, [0, 1, 3, 2]] * circuit.network.base_mva
    if name == "loading_percent":
        rating_mva = circuit.network.branches.rating_mva[rows]
        scale = np.where(np.isfinite(rating_mva), 100 / rating_mva, np.nan)
        code, terms = codes.CURRENT, both_ends * scale[:, None]
    else:
        code = codes.P_END if name.startswith("p_") else codes.Q_END
        near, far, terms = (
            (far, near, both_ends[:, 2:]) if "_to_" in name else (near, far, both_ends[:, :2])
        )
    return _Group(np.full(rows.size, code), near, far, np.ascontiguousarray(terms).view(float))


def _generator(circuit: Circuit, name: str, rows: IntArray) -> _Group:
    units, topology = circuit.network.generators, circuit.topology
    bus = topology.generator_rows
    if name == "p_gen_mw":
        code, follows = codes.P_GEN, _slack_units(circuit)
        terms = np.column_stack([units.p_mw, np.zeros(bus.size), follows, follows])
    else:
        code, follows = codes.Q_GEN, topology.regulating_generators
        terms = np.column_stack([units.q_mvar, np.zeros((bus.size, 3))])
        terms[follows] = _q_shares(
            bus[follows], units.q_min_mvar[follows], units.q_max_mvar[follows]
        )
    terms[~topology.live_generators] = 0
    return _Group(np.where(follows, code, codes.FIXED)[rows], bus[rows], bus[rows], terms[rows])


def _slack_units(circuit: Circuit) -> BoolArray:
    """The first live unit of each reference bus, which balances its island."""
    topology = circuit.topology
    at_reference = topology.bus_type[topology.generator_rows] == BusType.REFERENCE
    units = np.flatnonzero(at_reference & topology.live_generators)
    first = units[np.unique(topology.generator_rows[units], return_index=True)[1]]
    return np.isin(np.arange(at_reference.size), first)


def _q_shares(bus: IntArray, least: FloatArray, most: FloatArray) -> FloatArray:
    """Share a bus's Q by headroom, so that no unit leaves its range before all are at a limit."""
    bounded = np.isfinite(least) & np.isfinite(most)
    rest = np.nan_to_num(np.clip(0, least, most), posinf=0, neginf=0)
    rest[bounded] = (least[bounded] + most[bounded]) / 2

    def bus_total(values: FloatArray) -> FloatArray:
        return np.bincount(bus, values)[bus].astype(float)

    def shares(headroom: FloatArray) -> FloatArray:
        endless = 1.0 * (headroom == np.inf)
        weight = np.where(bus_total(endless) > 0, endless, np.maximum(headroom, 0))
        weight = np.where(bus_total(weight) > 0, weight, 1)
        return weight / bus_total(weight)

    return np.column_stack([rest, bus_total(rest), shares(most - rest), shares(rest - least)])
