"""Runs the kernel on a batch of inputs."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.parallel import share_out
from plf_core.powerflow.anchor import empty_batch
from plf_core.powerflow.circuit import Circuit
from plf_core.powerflow.drives import Drives, Target
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.kernel.batch import Batch, report_lanes, solve_batch, start_lanes
from plf_core.powerflow.kernel.iteration import iterate_newton
from plf_core.powerflow.kernel.lanes import WIDTH
from plf_core.powerflow.kernel.layout import (
    DOUBTFUL,
    SCENARIO,
    Anchor,
    Grid,
    Pattern,
    Wiring,
    Workspace,
    new_workspace,
    queue_beside,
)
from plf_core.powerflow.kernel.probes import Probes
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.pivoting import iterate_with_pivoting
from plf_core.powerflow.probing import build_probes
from plf_core.powerflow.roots import settle_doubt
from plf_core.powerflow.wiring import build_wiring, with_admittances

_LEAST_JOB = 50_000  # bus solutions: about a millisecond, which outweighs starting a job


class Kernel(NamedTuple):
    pattern: Pattern
    grid: Grid
    anchor: Anchor
    wiring: Wiring
    probes: Probes
    work: Workspace


class Meter:
    """A load flow bound to its inputs and outputs. Several threads may read it at once."""

    def __init__(
        self,
        circuit: Circuit,
        anchor: Anchor,
        needs_pivoting: bool,
        outputs: Outputs,
        drives: Drives,
    ) -> None:
        self.outputs = outputs
        self._pattern, self._grid, self._fixed_rows = (
            circuit.pattern,
            circuit.grid,
            circuit.ledger.size,
        )
        self._anchor, self._needs_pivoting = anchor, needs_pivoting
        self._probes, term_branch = build_probes(circuit, outputs)
        self._wiring = build_wiring(circuit, drives)
        self._admittances_vary = bool((drives.target >= Target.ADMITTANCE).any())
        if self._admittances_vary:
            self._wiring = with_admittances(
                self._wiring, circuit, drives, outputs, self._probes, term_branch
            )
        self._inputs_needed = int(drives.source.max(initial=-1)) + 1

    def read(
        self, inputs: FloatArray, more_inputs: FloatArray | None = None, threads: int = 1
    ) -> Flows:
        """Solve (scenarios, inputs) values, whose columns may continue in `more_inputs`."""
        rest = inputs[:, :0] if more_inputs is None else more_inputs
        if len(rest) != len(inputs):
            raise InputError("the two parts of the inputs differ in length; make them agree")
        return self._run(empty_batch(inputs, rest, len(self.outputs)), threads)

    def read_crossed(self, inputs: FloatArray, more_inputs: FloatArray) -> Flows:
        """Solve all of `inputs` with the first row of `more_inputs`, then with the second, ..."""
        return self._run(empty_batch(inputs, more_inputs, len(self.outputs), crossed=True), 1)

    def _run(self, batch: Batch, threads: int) -> Flows:
        inputs = batch.inputs.shape[1] + batch.more_inputs.shape[1]
        if inputs < self._inputs_needed:
            raise InputError(f"there are too few inputs; give (scenarios, {self._inputs_needed})")
        least = WIDTH * -(-_LEAST_JOB // (WIDTH * self._grid.kind.size))
        if threads == 1 or batch.status.size < 2 * least:
            self._solve(inputs, [batch])
        else:
            share_out(partial(self._solve, inputs), _parts(batch, threads, least), threads)
        return Flows(self.outputs, batch.values, batch.status, batch.iterations)

    def single_lane(self, inputs: int) -> tuple[Kernel, Batch]:
        """The kernel's arrays and one scenario of zeros, for a caller that iterates on its own."""
        return self._kernel(inputs), empty_batch(np.zeros((1, inputs)), np.zeros((1, 0)), 0)

    def _kernel(self, inputs: int) -> Kernel:
        grid, probes = self._grid, self._probes
        work = new_workspace(
            self._pattern, grid, self._wiring, self._fixed_rows, inputs, len(self.outputs)
        )
        if self._admittances_vary:
            varying = work.table[self._fixed_rows + grid.kind.size :]
            admittance, terms = np.split(varying, [grid.admittance.size])
            grid, probes = grid._replace(admittance=admittance), probes._replace(terms=terms)
        return Kernel(self._pattern, grid, self._anchor, self._wiring, probes, work)

    def _solve(self, inputs: int, batches: Iterable[Batch]) -> None:
        pattern, grid, anchor, wiring, probes, work = self._kernel(inputs)
        queue = queue_beside(work)
        for batch in batches:
            solve_batch(pattern, grid, anchor, wiring, probes, batch, work, queue)
            left = batch.status if self._needs_pivoting else batch.status == DOUBTFUL
            for scenario in np.flatnonzero(left):
                work.lane[SCENARIO, 0] = scenario
                start_lanes(anchor, wiring, batch, work, 1)
                if self._needs_pivoting:
                    iterate_with_pivoting(pattern, grid, work)
                else:
                    iterate_newton(pattern, grid, anchor, work, True)
                settle_doubt(pattern, grid, work)
                report_lanes(pattern, grid, probes, batch, work)


def _parts(batch: Batch, threads: int, least: int) -> Iterator[Batch]:
    """Large parts first keep the threads on memory pages of their own. Small ones even them out."""
    first = 0
    while (left := batch.status.size - first) > 0:
        size = max(left // (2 * threads * WIDTH) * WIDTH, least)
        yield Batch._make([*batch[:2], *(array[first : first + size] for array in batch[2:])])
        first += size
