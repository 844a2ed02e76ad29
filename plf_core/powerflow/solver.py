"""The load flow that users call."""

import copy
import warnings
from collections.abc import Iterable, Sequence
from typing import Literal, Self, get_args

from numpy.typing import ArrayLike

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, ModelWarning, suggestion
from plf_core.network.model import Network
from plf_core.network.topology import Topology
from plf_core.parallel import thread_count
from plf_core.powerflow.anchor import find_anchor
from plf_core.powerflow.circuit import Circuit
from plf_core.powerflow.drives import Drives
from plf_core.powerflow.equipment import Equipment
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.kernel.layout import Anchor
from plf_core.powerflow.load_tables import load_arrays, refuse_missing
from plf_core.powerflow.meter import Meter
from plf_core.powerflow.outputs import Outputs

QLimits = Literal["enforce", "ignore"]


class PowerFlow:
    """An AC load flow that is prepared once and solves many load scenarios at a time.

    A scenario's result does not depend on the others in its batch, nor on `threads`.

    >>> import numpy as np
    >>> from plf_core import read_case
    >>> network = read_case("ieee14")
    >>> p_load_mw = np.outer([1.0, 1.1], network.buses.p_load_mw)
    >>> flows = PowerFlow(network, q_limits="ignore").solve(p_load_mw, quantities=["loss_mw"])
    >>> flows["loss_mw"].round(1).tolist()
    [[13.4], [16.6]]
    """

    def __init__(
        self,
        network: Network,
        q_limits: QLimits = "enforce",
        threads: int | None = None,
        *,
        tolerance_pu: float = 1e-8,
        _equipment: Equipment | None = None,
    ) -> None:
        if q_limits not in get_args(QLimits):
            raise InputError(
                f"q_limits is {q_limits!r}; {suggestion(str(q_limits), get_args(QLimits))}"
            )
        if not 0 < tolerance_pu < 1:
            raise InputError(f"tolerance_pu is {tolerance_pu}; give a value between 0 and 1")
        self.threads = thread_count(threads)
        self._circuit = Circuit.of(
            network, _equipment or Equipment(), q_limits == "enforce", tolerance_pu
        )
        self._anchor, self._needs_pivoting = find_anchor(self._circuit)
        self._load_meters: dict[tuple[str, ...], Meter] = {}
        self.notes = self.topology.notes
        if (reachable_pu := self._circuit.grid.tolerance) > tolerance_pu:
            self.notes += (
                f"Rounding across the smallest impedances allows a power mismatch of "
                f"{reachable_pu:.1e} p.u., so that is the tolerance in place of {tolerance_pu:g}.",
            )
        for note in self.notes:
            warnings.warn(note, ModelWarning, stacklevel=2)

    @property
    def network(self) -> Network:
        return self._circuit.network

    @property
    def topology(self) -> Topology:
        return self._circuit.topology

    def with_controls(
        self, bs_mvar: FloatArray, tap_ratio: FloatArray, vm_set_pu: FloatArray | None = None
    ) -> Self:
        """The load flow of `network.with_controls(...)`, prepared quickly from this one."""
        return self._on(self._circuit.with_controls(bs_mvar, tap_ratio, vm_set_pu), self._anchor)

    def refined(self, tolerance_pu: float) -> Self:
        """The load flow with a tolerance as near to this one as rounding allows."""
        return self._on(self._circuit.with_tolerance(tolerance_pu), self._anchor)

    def with_generation(self, p_mw: FloatArray) -> Self:
        """The load flow with another schedule, one value per generator."""
        return self._on(self._circuit.with_generation(p_mw), self._anchor)

    def without(self, branch_rows: Sequence[int] = (), generator_rows: Sequence[int] = ()) -> Self:
        """The load flow of `network.without(...)`, with its own islands and bus types."""
        circuit, hint = self._circuit.without(branch_rows, generator_rows), self._anchor
        if len(generator_rows):
            hint = hint._replace(at_limit=0 * hint.at_limit)
        return self._on(circuit, hint if circuit.pattern is self._circuit.pattern else None)

    def _on(self, circuit: Circuit, hint: Anchor | None) -> Self:
        changed = copy.copy(self)
        changed._circuit, changed._load_meters = circuit, {}
        changed._anchor, changed._needs_pivoting = find_anchor(circuit, hint)
        return changed

    def solve(
        self,
        p_load_mw: ArrayLike | None = None,
        q_load_mvar: ArrayLike | None = None,
        *,
        quantities: Iterable[str] = ("vm_pu", "va_degree"),
    ) -> Flows:
        """Solve (scenarios, buses) loads. One row serves all scenarios; None is the case's.

        An array follows the case's bus order. A DataFrame's columns, or a Series' index, are
        matched to the buses' numbers or names.
        """
        p, q = load_arrays(self.network, p_load_mw, q_load_mvar)
        names = (quantities,) if isinstance(quantities, str) else tuple(quantities)
        if (meter := self._load_meters.get(names)) is None:
            meter = self.meter(Outputs.every(self.network, names), Drives.all_loads(p.shape[1]))
            self._load_meters = {names: meter}
        flows = meter.read(p, q, self.threads)
        refuse_missing(self.network, p, q, flows.converged, self.topology.live_buses)
        return flows

    def meter(self, outputs: Outputs, drives: Drives, small_changes: bool = False) -> Meter:
        """The load flow as a function from the inputs of `drives` to `outputs`.

        For `small_changes`, no bus switches its Q limit and differences are precise.
        """
        circuit = self._circuit.for_small_changes() if small_changes else self._circuit
        return Meter(circuit, self._anchor, self._needs_pivoting, outputs, drives)
