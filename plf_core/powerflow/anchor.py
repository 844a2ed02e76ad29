"""The solution at the network's own loads, which every scenario starts from."""

from collections.abc import Iterator

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray
from plf_core.powerflow.circuit import Circuit
from plf_core.powerflow.drives import Drives
from plf_core.powerflow.kernel.batch import Batch, start_lanes
from plf_core.powerflow.kernel.elimination import factorise
from plf_core.powerflow.kernel.equations import compute_mismatch, fill_jacobian
from plf_core.powerflow.kernel.inertia import reject_low_roots
from plf_core.powerflow.kernel.iteration import iterate_newton
from plf_core.powerflow.kernel.layout import (
    CONVERGED,
    DOUBTFUL,
    INERTIA,
    STATE,
    Anchor,
    Workspace,
    new_workspace,
)
from plf_core.powerflow.pivoting import iterate_with_pivoting
from plf_core.powerflow.roots import settle_doubt
from plf_core.powerflow.starts import Starts
from plf_core.powerflow.wiring import build_wiring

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
        iterate_newton(pattern, grid, guess, work, True)
        if work.lane[STATE, 0] not in (CONVERGED, DOUBTFUL):
            start_lanes(guess, wiring, batch, work, 1)
            if _sound_factors(circuit, work) is None:
                needs_pivoting = True
                iterate_with_pivoting(pattern, grid, work)
        if work.lane[STATE, 0] in (CONVERGED, DOUBTFUL) and (found := _anchor_at(circuit, work)):
            return found, needs_pivoting or not found.factors.size
    if hint is not None:
        return hint._replace(factors=np.zeros(0)), needs_pivoting
    return _guess(circuit, Starts(circuit).without_solution()), needs_pivoting


def _anchor_at(circuit: Circuit, work: Workspace) -> Anchor | None:
    """The first lane's root, unless it is a low one."""
    factors = _sound_factors(circuit, work)
    work.lane[STATE, 0] = DOUBTFUL if factors is None else CONVERGED
    if factors is not None:
        reject_low_roots(circuit.pattern, circuit.grid, work, 0.0)
    settle_doubt(circuit.pattern, circuit.grid, work)
    if work.lane[STATE, 0] != CONVERGED:
        return None
    anchor = Anchor(work.voltage[:, 0].copy(), work.at_limit[:, 0].copy(), np.zeros(0))
    if factors is None:
        return anchor
    return anchor._replace(factors=factors, inertia=float(work.lane[INERTIA, 0]))


def _sound_factors(circuit: Circuit, work: Workspace) -> FloatArray | None:
    compute_mismatch(circuit.pattern, circuit.grid, work)
    fill_jacobian(circuit.pattern, circuit.grid, work)
    factorise(circuit.pattern, work.blocks)
    factors = work.blocks[:, 0].copy()
    multipliers = factors[: 4 * (circuit.pattern.case_row.size + circuit.pattern.lu_column.size)]
    return factors if np.abs(multipliers).max() < _LARGEST_SOUND_FACTOR else None


def _guesses(circuit: Circuit, hint: Anchor | None) -> Iterator[Anchor]:
    if hint is not None:
        yield hint._replace(factors=np.zeros(0))
    for voltage in Starts(circuit):
        yield _guess(circuit, voltage)


def _guess(circuit: Circuit, voltage: ComplexArray) -> Anchor:
    order = circuit.pattern.case_row
    return Anchor(voltage[order].view(float), np.zeros(order.size), np.zeros(0))
