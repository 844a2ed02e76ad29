"""Runs the kernel on a batch of inputs."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.parallel import share_out
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.input_map import InputMap, Target
from plf_core.powerflow.kernel.batch import Batch, report_lanes, solve_batch, start_lanes
from plf_core.powerflow.kernel.iteration import iterate_newton
from plf_core.powerflow.kernel.lanes import WIDTH
from plf_core.powerflow.kernel.layout import (
    DIVERGED,
    DOUBTFUL,
    LIMITS_CYCLE,
    SCENARIO,
    BaseSolution,
    Grid,
    KernelInputs,
    Pattern,
    Workspace,
    new_workspace,
    queue_beside,
)
from plf_core.powerflow.kernel.outputs import OutputTable
from plf_core.powerflow.kernel.shared.compensation import new_small_system
from plf_core.powerflow.operating_point.base_solution import empty_batch
from plf_core.powerflow.operating_point.in_stages import iterate_in_stages
from plf_core.powerflow.operating_point.pivoting import iterate_with_pivoting
from plf_core.powerflow.operating_point.roots import settle_doubt
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.preparation.circuit import Circuit
from plf_core.powerflow.preparation.kernel_inputs import build_kernel_inputs, with_admittances
from plf_core.powerflow.preparation.output_table import build_output_table

_LEAST_JOB = 50_000  # bus solutions: about a millisecond, which outweighs starting a job


class Kernel(NamedTuple):
    pattern: Pattern
    grid: Grid
    base: BaseSolution
    kernel_inputs: KernelInputs
    output_table: OutputTable
    work: Workspace


class BatchLoadFlow:
    """A load flow bound to its inputs and outputs. Several threads may read it at once."""

    def __init__(
        self,
        circuit: Circuit,
        base: BaseSolution,
        needs_pivoting: bool,
        outputs: Outputs,
        input_map: InputMap,
    ) -> None:
        self.outputs = self._computed = outputs
        self._pattern = circuit.pattern
        self._grid = circuit.grid
        self._fixed_rows = circuit.fixed_rows
        self._base, self._needs_pivoting = base, needs_pivoting
        self._output_table, term_branch = build_output_table(circuit, outputs)
        self._kernel_inputs = build_kernel_inputs(circuit, input_map)
        self._admittances_vary = bool((input_map.target >= Target.ADMITTANCE).any())
        if self._admittances_vary:
            self._kernel_inputs = with_admittances(
                self._kernel_inputs, circuit, input_map, outputs, self._output_table, term_branch
            )
        self._base_table = self._kernel_inputs.rest.copy()
        if input_map.replaces_loads:
            fixed = circuit.injections.with_loads()
            self._base_table[: fixed.size] = fixed
        self._solves_in_stages = bool(base.factors.size and not needs_pivoting)
        self._inputs_needed = int(input_map.source.max(initial=-1)) + 1

    def solve(
        self, inputs: FloatArray, more_inputs: FloatArray | None = None, threads: int = 1
    ) -> Flows:
        """Solve (scenarios, inputs) values, whose columns may continue in `more_inputs`."""
        rest = inputs[:, :0] if more_inputs is None else more_inputs
        if len(rest) != len(inputs):
            raise InputError("the two parts of the inputs differ in length; make them agree")
        return self._run(empty_batch(inputs, rest, len(self._computed)), threads)

    read = solve  # the name in version 0.1, on what `PowerFlow.meter` returns

    def solve_pairs(self, inputs: FloatArray, more_inputs: FloatArray) -> Flows:
        """Solve all of `inputs` with the first row of `more_inputs`, then with the second, ..."""
        batch = empty_batch(inputs, more_inputs, len(self._computed), crossed=True)
        # A search meets many true collapses, and without regulators hardly a false one.
        return self._run(batch, 1, retries=bool(self._grid.regulators.places.size))

    def _run(self, batch: Batch, threads: int, retries: bool = True) -> Flows:
        inputs = batch.inputs.shape[1] + batch.more_inputs.shape[1]
        if inputs < self._inputs_needed:
            raise InputError(f"there are too few inputs; give (scenarios, {self._inputs_needed})")
        least = WIDTH * math.ceil(_LEAST_JOB / (WIDTH * self._grid.kind.size))
        solve = partial(self._solve_parts, inputs, retries and self._solves_in_stages)
        if threads == 1 or batch.status.size < 2 * least:
            solve([batch])
        else:
            share_out(solve, _parts(batch, threads, least), threads)
        return Flows(self._computed, batch.values, batch.status, batch.iterations)

    def single_lane(self, inputs: int) -> tuple[Kernel, Batch]:
        """The kernel's arrays and one scenario of zeros, for a caller that iterates on its own."""
        return self._kernel(inputs), empty_batch(np.zeros((1, inputs)), np.zeros((1, 0)), 0)

    def _kernel(self, inputs: int) -> Kernel:
        grid, output_table = self._grid, self._output_table
        work = new_workspace(
            self._pattern, grid, self._kernel_inputs, self._fixed_rows, inputs, len(self._computed)
        )
        if self._admittances_vary:
            varying = work.table[self._fixed_rows + grid.kind.size :]
            admittance, terms = np.split(varying, [grid.admittance.size])
            grid = grid._replace(admittance=admittance)
            output_table = output_table._replace(terms=terms)
        return Kernel(self._pattern, grid, self._base, self._kernel_inputs, output_table, work)

    def _solve_parts(self, inputs: int, retries: bool, batches: Iterable[Batch]) -> None:
        pattern, grid, base, kernel_inputs, output_table, work = self._kernel(inputs)
        queue, small = queue_beside(work), new_small_system(pattern, grid.limited)
        for batch in batches:
            solve_batch(pattern, grid, base, kernel_inputs, output_table, batch, work, queue, small)
            left = batch.status if self._needs_pivoting else batch.status == DOUBTFUL
            for scenario in np.flatnonzero(left):
                work.lane[SCENARIO, 0] = scenario
                start_lanes(base, kernel_inputs, batch, work, 1)
                if self._needs_pivoting:
                    iterate_with_pivoting(pattern, grid, work)
                else:
                    iterate_newton(pattern, grid, base, work, True)
                settle_doubt(pattern, grid, work)
                report_lanes(pattern, grid, output_table, batch, work)
            failed = np.flatnonzero((batch.status == DIVERGED) | (batch.status == LIMITS_CYCLE))
            for first in range(0, failed.size if retries else 0, WIDTH):
                scenarios = failed[first : first + WIDTH]
                work.lane[SCENARIO, : scenarios.size] = scenarios
                start_lanes(base, kernel_inputs, batch, work, scenarios.size)
                iterate_in_stages(pattern, grid, base, work, self._base_table)
                report_lanes(pattern, grid, output_table, batch, work)


def _parts(batch: Batch, threads: int, least: int) -> Iterator[Batch]:
    """Large parts first keep the threads on memory pages of their own. Small ones even them out."""
    first = 0
    while (left := batch.status.size - first) > 0:
        size = max(left // (2 * threads * WIDTH) * WIDTH, least)
        inputs, more_inputs, *by_scenario = batch
        yield Batch._make([inputs, more_inputs, *(a[first : first + size] for a in by_scenario)])
        first += size
