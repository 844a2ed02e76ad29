"""The solution at the network's own loads, which every scenario starts from."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from plf_core.arrays import ComplexArray, FloatArray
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
    LEAST_VM_PU,
    MOST_VM_PU,
    STATE,
    UNSETTLED,
    BaseSolution,
    KernelInputs,
    Workspace,
    new_workspace,
)
from plf_core.powerflow.kernel.regulator_arrays import (
    CONTINUOUS,
    KIND,
    MOST,
    REGIME,
    SETTING,
    STATE_ROWS,
    STEPPED_BANK,
)
from plf_core.powerflow.operating_point.pivoting import iterate_with_pivoting
from plf_core.powerflow.operating_point.roots import settle_doubt
from plf_core.powerflow.operating_point.shared_factors import share_factors
from plf_core.powerflow.operating_point.starts import Starts
from plf_core.powerflow.preparation.circuit import Circuit
from plf_core.powerflow.preparation.kernel_inputs import build_kernel_inputs
from plf_core.powerflow.preparation.ordering import in_order
from plf_core.powerflow.preparation.regulator_layout import FROM_FILE

_LARGEST_SOUND_FACTOR = 1e8  # beyond this, a pivot was lost to cancellation
_BALANCED = (CONVERGED, DOUBTFUL, UNSETTLED)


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
    # Taps and banks first stay where they are.
    regulators = circuit.grid.regulators
    held = replace(circuit, grid=circuit.grid._replace(regulators=regulators._replace(steps=False)))
    base, needs_pivoting = _first_root(held, _guesses(held, hint))
    if base is None:
        start = (
            _guess(circuit, Starts(circuit).without_solution())
            if hint is None
            else _restarted(circuit, hint)
        )
        return start, needs_pivoting
    if not regulators.steps or (settled := _first_root(circuit, [base])[0]) is None:
        return base, needs_pivoting
    if circuit.approach.side != FROM_FILE:
        return _restarted(circuit, settled, keep_settings=True), needs_pivoting
    # Scenarios start at the file's positions, and end near these.
    if (
        np.array_equal(settled.at_limit, base.at_limit)
        and not (regulators.places[:, KIND] == CONTINUOUS).any()
    ):
        base = base._replace(factors=settled.factors, shared=settled.shared)
    return base, needs_pivoting


def single_workspace(circuit: Circuit) -> tuple[KernelInputs, Batch, Workspace]:
    """For solving the network at its own loads."""
    kernel_inputs = build_kernel_inputs(circuit, InputMap.of([]))
    work = new_workspace(circuit.pattern, circuit.grid, kernel_inputs, circuit.fixed_rows, 0, 0)
    return kernel_inputs, empty_batch(np.zeros((1, 0)), np.zeros((1, 0)), 0), work


def _first_root(
    circuit: Circuit, guesses: Iterable[BaseSolution]
) -> tuple[BaseSolution | None, bool]:
    pattern, grid, needs_pivoting = circuit.pattern, circuit.grid, False
    kernel_inputs, batch, work = single_workspace(circuit)
    absurd = None  # kept only so that a note can name its bus
    for guess in guesses:
        start_lanes(guess, kernel_inputs, batch, work, 1)
        iterate_newton(pattern, grid, guess, work, True)
        if work.lane[STATE, 0] not in _BALANCED:
            start_lanes(guess, kernel_inputs, batch, work, 1)
            if _sound_factors(circuit, work) is None:
                needs_pivoting = True
                iterate_with_pivoting(pattern, grid, work)
        if work.lane[STATE, 0] in _BALANCED and (found := _solution_at(circuit, work)):
            if not has_absurd_voltage(found):
                return found, needs_pivoting or not found.factors.size
            absurd = found._replace(factors=np.zeros(0))
    return absurd, needs_pivoting


def _magnitudes_pu(base: BaseSolution) -> FloatArray:
    return np.abs(base.voltage[: 2 * base.at_limit.size].view(complex))


def has_absurd_voltage(base: BaseSolution) -> bool:
    vm_pu = _magnitudes_pu(base)
    return bool(vm_pu.min() < LEAST_VM_PU or vm_pu.max() > MOST_VM_PU)


def absurd_voltage_notes(circuit: Circuit, base: BaseSolution) -> tuple[str, ...]:
    if not has_absurd_voltage(base):
        return ()
    vm_pu = _magnitudes_pu(base)
    worst = np.abs(np.log(vm_pu)).argmax()
    bus = circuit.network.buses.number[circuit.pattern.case_row[worst]]
    return (
        f"Bus {bus} would be at {vm_pu[worst]:.3g} p.u., which does not count as a solution. Check "
        "the set points, tap ratios and nominal voltages there.",
    )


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
    shared = share_factors(circuit.pattern, circuit.grid, work, factors)
    return base._replace(factors=factors, inertia=float(work.lane[INERTIA, 0]), shared=shared)


def _sound_factors(circuit: Circuit, work: Workspace) -> FloatArray | None:
    compute_mismatch(circuit.pattern, circuit.grid, work)
    fill_jacobian(circuit.pattern, circuit.grid, work)
    factorise(circuit.pattern, work.blocks)
    factors = work.blocks[:, 0].copy()
    multipliers = factors[: 4 * (circuit.pattern.case_row.size + circuit.pattern.lu_column.size)]
    return factors if np.abs(multipliers).max() < _LARGEST_SOUND_FACTOR else None


def _guesses(circuit: Circuit, hint: BaseSolution | None) -> Iterator[BaseSolution]:
    if hint is not None:
        yield _restarted(circuit, hint)
    starts = Starts(circuit)
    for voltage in starts:
        yield _guess(circuit, voltage)
    if circuit.grid.limited.size:
        voltage, at_limit = starts.at_q_limits()
        if at_limit.any():
            yield _guess(circuit, voltage)._replace(at_limit=in_order(circuit.pattern, at_limit, 0))
    regulators = circuit.grid.regulators
    banks = regulators.places[:, KIND] == STEPPED_BANK
    if banks.any() and circuit.approach.side != FROM_FILE:  # the load may need them
        guess = _guess(circuit, starts.without_solution())
        regulator_states(circuit, guess.voltage)[banks, SETTING] = regulators.terms[banks, MOST]
        yield guess


def _guess(circuit: Circuit, voltage: ComplexArray) -> BaseSolution:
    ordered = in_order(circuit.pattern, voltage, 1)
    state = np.r_[ordered.view(float), circuit.regulators.start]
    return BaseSolution(state, np.zeros(ordered.size), np.zeros(0))


def _restarted(circuit: Circuit, base: BaseSolution, keep_settings: bool = False) -> BaseSolution:
    """With regulators that have not moved yet. Factors stay only if their settings do."""
    voltage = np.r_[base.voltage[: 2 * base.at_limit.size], circuit.regulators.start]
    if not keep_settings:
        return base._replace(voltage=voltage, factors=np.zeros(0))
    states = regulator_states(circuit, voltage)
    states[:] = regulator_states(circuit, base.voltage)
    states[circuit.grid.regulators.places[:, KIND] != CONTINUOUS, REGIME] = 0
    return base._replace(voltage=voltage)


def regulator_states(circuit: Circuit, voltage: FloatArray) -> FloatArray:
    """A (regulators, STATE_ROWS, ...) view of the rows after the voltages."""
    return voltage[2 * circuit.grid.kind.size : -1].reshape(-1, STATE_ROWS, *voltage.shape[1:])
