"""A load flow some of whose outputs are formulas of its quantities."""

import numpy as np

from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.input_map import InputMap
from plf_core.powerflow.kernel.batch import Batch
from plf_core.powerflow.kernel.layout import BaseSolution
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.preparation.circuit import Circuit


class FormulaLoadFlow(BatchLoadFlow):
    """A formula's values are a column like any other, so whatever counts or bounds those serves."""

    def __init__(
        self,
        circuit: Circuit,
        base: BaseSolution,
        needs_pivoting: bool,
        outputs: Outputs,
        input_map: InputMap,
    ) -> None:
        self._sources = {
            name: Outputs.every(circuit.network, formula.quantities)
            for name, formula in outputs.formulas.items()
        }
        plain = {name: rows for name, rows in outputs.rows.items() if name not in outputs.formulas}
        whole = {name: rows for each in self._sources.values() for name, rows in each.rows.items()}
        computed = Outputs(plain | whole)
        super().__init__(circuit, base, needs_pivoting, computed, input_map)
        self.outputs = outputs

        def places(name: str, rows: np.ndarray) -> np.ndarray:
            if name in outputs.formulas:
                return rows  # any column, which is overwritten
            return computed.columns(name).start + (rows if name in whole else np.arange(rows.size))

        self._columns, *columns = (
            np.concatenate([places(*pair) for pair in each.rows.items()])
            for each in (outputs, *self._sources.values())
        )
        self._source_columns = dict(zip(self._sources, columns, strict=True))

    def _run(self, batch: Batch, threads: int, retries: bool = True) -> Flows:
        flows = super()._run(batch, threads, retries)
        values, solved = flows.values.take(self._columns, axis=1), np.flatnonzero(flows.converged)
        for name, formula in self.outputs.formulas.items():
            column = self.outputs.columns(name).start
            values[:, column] = np.nan
            if solved.size:
                given = flows.values[np.ix_(solved, self._source_columns[name])]
                own = Flows(
                    self._sources[name], given, flows.status[solved], flows.iterations[solved]
                )
                values[solved, column] = formula(own)
        return Flows(self.outputs, values, flows.status, flows.iterations)
