"""The solution at the network's own loads, which every scenario starts from."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

from plf_core.arrays import FloatArray
from plf_core.network.tables import BusType
from plf_core.powerflow.circuit import Circuit
from plf_core.powerflow.drives import Drives
from plf_core.powerflow.kernel.batch import Batch, start_lanes
from plf_core.powerflow.kernel.elimination import factorise
from plf_core.powerflow.kernel.equations import compute_mismatch, fill_jacobian
from plf_core.powerflow.kernel.iteration import iterate_newton
from plf_core.powerflow.kernel.layout import CONVERGED, STATE, Anchor, Workspace, new_workspace
from plf_core.powerflow.pivoting import iterate_with_pivoting
from plf_core.powerflow.wiring import build_wiring

_LARGE_SHIFT_DEGREE = 20
_LARGEST_SOUND_FACTOR = 1e8  # beyond this, a pivot was lost to cancellation


def empty_batch(
    inputs: FloatArray, more_inputs: FloatArray, outputs: int, crossed: bool = False
) -> Batch:
    """Inputs with room for their results. If `crossed`, all pairs of their rows are solved."""
    first, second = (
        np.ascontiguousarray(part, dtype=float).view() for part in (inputs, more_inputs)
    )
    first.flags.writeable = second.flags.writeable = False  # one compiled form serves all callers
    count = len(inputs) * (len(more_inputs) if crossed else 1)
    numbers = np.arange(count, dtype=np.uint32)
    more_rows, rows = np.divmod(numbers, max(len(inputs), 1)) if crossed else (numbers, numbers)
    status, iterations = np.empty(count, dtype=np.int8), np.empty(count, dtype=np.int32)
    return Batch(first, second, rows, more_rows, np.empty((count, outputs)), status, iterations)


def find_anchor(circuit: Circuit, hint: Anchor | None = None) -> tuple[Anchor, bool]:
    """The anchor, and whether the elimination needs pivoting there.

    If the network has no solution at its own loads, the anchor is only a first guess.
    """
    pattern, grid, wiring = circuit.pattern, circuit.grid, build_wiring(circuit, Drives.of([]))
    batch = empty_batch(np.zeros((1, 0)), np.zeros((1, 0)), 0)
    work = new_workspace(pattern, grid, wiring, circuit.ledger.size, 0, 0)
    needs_pivoting = False
    for guess in _guesses(circuit, hint):
        start_lanes(guess, wiring, batch, work, 1)
        iterate_newton(pattern, grid, work, True)
        if work.lane[STATE, 0] != CONVERGED:
            start_lanes(guess, wiring, batch, work, 1)
            if _sound_factors(circuit, work) is None:
                needs_pivoting = True
                iterate_with_pivoting(pattern, grid, work)
        if work.lane[STATE, 0] == CONVERGED:
            factors = _sound_factors(circuit, work)
            shared = np.zeros(0) if factors is None else factors
            anchor = Anchor(work.voltage[:, 0].copy(), work.at_limit[:, 0].copy(), shared)
            return anchor, needs_pivoting or factors is None
    return next(_guesses(circuit, hint)), needs_pivoting


def _sound_factors(circuit: Circuit, work: Workspace) -> FloatArray | None:
    compute_mismatch(circuit.pattern, circuit.grid, work)
    fill_jacobian(circuit.pattern, circuit.grid, work)
    factorise(circuit.pattern, work.blocks)
    factors = work.blocks[:, 0].copy()
    multipliers = factors[: 4 * (circuit.pattern.case_row.size + circuit.pattern.lu_column.size)]
    return factors if np.abs(multipliers).max() < _LARGEST_SOUND_FACTOR else None


def _guesses(circuit: Circuit, hint: Anchor | None) -> Iterator[Anchor]:
    """The hint, the voltages stored in the case, and a flat start."""
    if hint is not None:
        yield hint._replace(factors=np.zeros(0))
    buses, topology, order = circuit.network.buses, circuit.topology, circuit.pattern.case_row
    references = topology.bus_type == BusType.REFERENCE
    island_degree = np.zeros(topology.island.max() + 1)
    island_degree[topology.island[references]] = buses.va_degree[references]
    stored_pu = np.where(buses.vm_pu > 0, buses.vm_pu, 1.0)
    starts = [(stored_pu, buses.va_degree), (np.ones(len(buses)), island_degree[topology.island])]
    if np.abs(circuit.network.branches.shift_degree).max(initial=0) >= _LARGE_SHIFT_DEGREE:
        shifted = starts[1][1] + _no_load_degree(circuit)
        starts.insert(
            bool(np.unique(buses.va_degree[~references]).size > 1), (starts[1][0], shifted)
        )
    for vm_pu, va_degree in starts:
        magnitude = np.where(topology.regulated_buses, topology.vm_set_pu, vm_pu)
        voltage = (magnitude * np.exp(1j * np.radians(va_degree)))[order]
        yield Anchor(voltage.view(float), np.zeros(order.size), np.zeros(0))


def _no_load_degree(circuit: Circuit) -> FloatArray:
    """The angles that the phase shifts alone give, such as those of transformers' vector groups."""
    topology, branches = circuit.topology, circuit.network.branches
    live, count = topology.live_branches, len(circuit.network.buses)
    ends = np.r_[topology.from_rows[live], topology.to_rows[live]]
    rows, signs = np.tile(np.arange(live.sum()), 2), np.repeat([1.0, -1.0], live.sum())
    incidence = csr_array((signs, (rows, ends)), shape=(live.sum(), count))
    weighted = incidence.T * (1 / np.hypot(branches.r_pu[live], branches.x_pu[live]))
    free = np.flatnonzero(topology.live_buses & (topology.bus_type != BusType.REFERENCE))
    degree = np.zeros(count)
    if free.size:
        pull = weighted @ branches.shift_degree[live]
        degree[free] = spsolve((weighted @ incidence).tocsc()[free][:, free], pull[free])
    return degree
