"""The solution at the network's own loads, which every scenario starts from."""

from collections.abc import Iterator

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray
from plf_core.powerflow.circuit import Circuit
from plf_core.powerflow.input_map import InputMap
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
    BaseSolution,
    Workspace,
    new_workspace,
)
from plf_core.powerflow.kernel_inputs import build_kernel_inputs
from plf_core.powerflow.pivoting import iterate_with_pivoting
from plf_core.powerflow.roots import settle_doubt
from plf_core.powerflow.starts import Starts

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
    status = np.empty(count, dtype=np.int8)
    iterations = np.empty(count, dtype=np.int32)
    return Batch(first, second, rows, more_rows, np.empty((count, outputs)), status, iterations)


def find_base_solution(
    circuit: Circuit, hint: BaseSolution | None = None
) -> tuple[BaseSolution, bool]:
    """The solution, and whether the elimination needs pivoting there.

    If the network has no solution at its own loads, it is only a first guess.
    """
    pattern = circuit.pattern
    grid = circuit.grid
    kernel_inputs = build_kernel_inputs(circuit, InputMap.of([]))
    batch = empty_batch(np.zeros((1, 0)), np.zeros((1, 0)), 0)
    work = new_workspace(pattern, grid, kernel_inputs, circuit.injections.size, 0, 0)
    needs_pivoting = False
    for guess in _guesses(circuit, hint):
        start_lanes(guess, kernel_inputs, batch, work, 1)
        iterate_newton(pattern, grid, guess, work, True)
        if work.lane[STATE, 0] not in (CONVERGED, DOUBTFUL):
            start_lanes(guess, kernel_inputs, batch, work, 1)
            if _sound_factors(circuit, work) is None:
                needs_pivoting = True
                iterate_with_pivoting(pattern, grid, work)
        if work.lane[STATE, 0] in (CONVERGED, DOUBTFUL) and (found := _solution_at(circuit, work)):
            return found, needs_pivoting or not found.factors.size
    if hint is not None:
        return hint._replace(factors=np.zeros(0)), needs_pivoting
    return _guess(circuit, Starts(circuit).without_solution()), needs_pivoting


def _solution_at(circuit: Circuit, work: Workspace) -> BaseSolution | None:
    """The first lane's root, unless it is a low one."""
    factors = _sound_factors(circuit, work)
    work.lane[STATE, 0] = DOUBTFUL if factors is None else CONVERGED
    if factors is not None:
        reject_low_roots(circuit.pattern, circuit.grid, work, 0.0)
    settle_doubt(circuit.pattern, circuit.grid, work)
    if work.lane[STATE, 0] != CONVERGED:
        return None
    base = BaseSolution(work.voltage[:, 0].copy(), work.at_limit[:, 0].copy(), np.zeros(0))
    if factors is None:
        return base
    return base._replace(factors=factors, inertia=float(work.lane[INERTIA, 0]))


def _sound_factors(circuit: Circuit, work: Workspace) -> FloatArray | None:
    compute_mismatch(circuit.pattern, circuit.grid, work)
    fill_jacobian(circuit.pattern, circuit.grid, work)
    factorise(circuit.pattern, work.blocks)
    factors = work.blocks[:, 0].copy()
    multipliers = factors[: 4 * (circuit.pattern.case_row.size + circuit.pattern.lu_column.size)]
    return factors if np.abs(multipliers).max() < _LARGEST_SOUND_FACTOR else None


def _guesses(circuit: Circuit, hint: BaseSolution | None) -> Iterator[BaseSolution]:
    if hint is not None:
        yield hint._replace(factors=np.zeros(0))
    starts = Starts(circuit)
    for voltage in starts:
        yield _guess(circuit, voltage)
    if circuit.grid.limited.size:
        voltage, at_limit = starts.at_q_limits()
        if at_limit.any():
            yield _guess(circuit, voltage)._replace(at_limit=at_limit[circuit.pattern.case_row])


def _guess(circuit: Circuit, voltage: ComplexArray) -> BaseSolution:
    order = circuit.pattern.case_row
    return BaseSolution(voltage[order].view(float), np.zeros(order.size), np.zeros(0))
