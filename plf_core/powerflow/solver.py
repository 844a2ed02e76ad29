"""The load flow that users call."""

import copy
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import InputError, ModelWarning, suggestion
from plf_core.network.admittance import USUAL_TOLERANCE_PU
from plf_core.network.model import Network
from plf_core.network.regulator_groups import Group
from plf_core.network.topology import Topology
from plf_core.parallel import thread_count
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.equipment import Equipment
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.formulas import FormulaLoadFlow
from plf_core.powerflow.input_map import InputMap
from plf_core.powerflow.kernel.layout import BaseSolution
from plf_core.powerflow.kernel.regulator_arrays import CONTINUOUS, KIND, MOST, STEPPED_TAP
from plf_core.powerflow.load_tables import load_arrays, refuse_missing
from plf_core.powerflow.operating_point.base_solution import (
    absurd_voltage_notes,
    find_base_solution,
)
from plf_core.powerflow.operating_point.step_effects import (
    cross_effects_pu,
    interacting,
    step_effects_pu,
    step_notes,
)
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.preparation.circuit import Circuit
from plf_core.powerflow.preparation.regulator_layout import FROM_ABOVE, FROM_BELOW, Approach

QLimits = Literal["enforce", "ignore"]
Controls = Literal["fixed", "automatic"]


def with_controls_as(network: Network, controls: str) -> Network:
    if controls not in get_args(Controls):
        raise InputError(
            f"controls is {controls!r}; {suggestion(str(controls), get_args(Controls))}"
        )
    return network.with_automatic_controls() if controls == "automatic" else network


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

    Args:
        network: The grid, as `read_case` gives it.
        q_limits: A generator at its Q limit lets go of its voltage ("enforce"), or holds it.
        threads: All cores by default.
        tolerance_pu: The largest power mismatch of a solution, on the case's base.
        controls: Taps, banks and remote regulation stay as they are set ("fixed"), or act in each
            scenario ("automatic"), starting from the case's positions.

    Attributes:
        notes: The warnings that were given, such as for buses with no supply.

    Raises:
        InputError: An argument is wrong, or the grid cannot be modelled, as with no slack.
    """

    def __init__(
        self,
        network: Network,
        q_limits: QLimits = "enforce",
        threads: int | None = None,
        *,
        tolerance_pu: float = 1e-8,
        controls: Controls = "fixed",
    ) -> None:
        if q_limits not in get_args(QLimits):
            raise InputError(
                f"q_limits is {q_limits!r}; {suggestion(str(q_limits), get_args(QLimits))}"
            )
        if not 0 < tolerance_pu < 1:
            raise InputError(f"tolerance_pu is {tolerance_pu}; give a value between 0 and 1")
        network = with_controls_as(network, controls)
        self._prepare(
            Circuit.of(network, Equipment(), q_limits == "enforce", tolerance_pu), threads
        )
        for note in self.notes:
            warnings.warn(note, ModelWarning, stacklevel=2)

    def _prepare(self, circuit: Circuit, threads: int | None) -> None:
        self.threads, self._circuit = thread_count(threads), circuit
        self._base, self._needs_pivoting = find_base_solution(circuit)
        self._load_batch_flows: dict[tuple[str, ...], BatchLoadFlow] = {}
        self.notes = (*circuit.topology.notes, *self.deadband_notes())
        self.notes += absurd_voltage_notes(circuit, self._base)
        if circuit.grid.tolerance > circuit.asked_tolerance_pu:
            self.notes += (
                "Rounding across the smallest impedances allows a power mismatch of "
                f"{circuit.grid.tolerance:.1e} p.u., so that is the tolerance in place of "
                f"{circuit.asked_tolerance_pu:g}.",
            )

    @property
    def network(self) -> Network:
        """The grid that is solved."""
        return self._circuit.network

    @property
    def topology(self) -> Topology:
        """Which buses, branches and generators are live, and each bus's island and type."""
        return self._circuit.topology

    def with_controls(
        self, bs_mvar: FloatArray, tap_ratio: FloatArray, vm_set_pu: FloatArray | None = None
    ) -> Self:
        """The load flow of `network.with_controls(...)`, prepared quickly from this one."""
        return self.with_settings(self.network.with_controls(bs_mvar, tap_ratio, vm_set_pu))

    def with_settings(self, network: Network) -> Self:
        """The same for a network that differs from this one only in shunts, taps and set points."""
        return self._on(self._circuit.with_settings(network), self._base)

    def refined(self, tolerance_pu: float) -> Self:
        """The load flow with a tolerance as near to this one as rounding allows."""
        return self._on(self._circuit.with_tolerance(tolerance_pu), self._base)

    def with_generation(self, p_mw: FloatArray) -> Self:
        """The load flow with another schedule, one value per generator."""
        return self._on(self._circuit.with_generation(p_mw), self._base)

    def without(self, branch_rows: Sequence[int] = (), generator_rows: Sequence[int] = ()) -> Self:
        """The load flow of `network.without(...)`, with its own islands and bus types."""
        circuit = self._circuit.without(branch_rows, generator_rows)
        hint = self._base
        if circuit.network.buses is not self.network.buses:  # it has other references
            return self._on(circuit, None)
        if len(generator_rows):
            hint = hint._replace(at_limit=0 * hint.at_limit)
        return self._on(circuit, hint)

    def from_both_sides(self, continuous: bool = False) -> list[Self]:
        """With regulators that enter their deadbands from below, and from above; else just itself.

        If their steps count as `continuous`, they stop right at the edge.
        """
        return self._sides((continuous,) * len(self._circuit.regulators.wired))

    def bounding_flows(self, coupled: bool = False) -> list[Self]:
        """Load flows for the lowest and the highest state in which regulators can rest.

        A tap or bank that no other one affects comes from below and from above. Where they affect
        one another, some mix of positions comes close to any voltage in the bands, so they count
        as continuous and stop at the edges. A third load flow, this one, then has their real steps.
        If an output may depend on them in any way, all count as `coupled` like that.
        """
        if not self._circuit.regulators.wired:
            return [self]
        if coupled:
            sides = self.from_both_sides(continuous=True)
            return sides + [self] * (len(sides) > 1)
        continuous = interacting(self._circuit, self._base)
        return self._sides(continuous) + [self] * any(continuous)

    def groups_at_band_edges(self) -> list[Group]:
        """The continuous regulators that have a deadband."""
        pairs = zip(
            self._circuit.regulators.wired, self._circuit.grid.regulators.places, strict=True
        )
        return [one.group for one, at in pairs if at[KIND] == CONTINUOUS and one.group.play_pu]

    def _stepped_regulators(self) -> tuple[IntArray, list[Group], IntArray, FloatArray]:
        """Their numbers among all groups, the groups, their last states, and the (groups, groups)
        effects of their steps on each other's buses.
        """
        (places, terms), wired = self._circuit.grid.regulators[:2], self._circuit.regulators.wired
        rows = np.flatnonzero(places[:, KIND] >= STEPPED_TAP)
        effects_pu = cross_effects_pu(self._circuit, self._base)[np.ix_(rows, rows)]
        return rows, [wired[row].group for row in rows], terms[rows, MOST].astype(int), effects_pu

    def _network_without(
        self, branch_rows: Sequence[int], generator_rows: Sequence[int]
    ) -> Network:
        return self.network.without(
            branch_rows, generator_rows, q_limits_hold=self._circuit.enforce_q_limits
        )

    def _sides(self, continuous: tuple[bool, ...]) -> list[Self]:
        groups = [each.group for each in self._circuit.regulators.wired]
        if not any(group.is_stepped or group.play_pu for group in groups):
            return [self]
        approaches = (Approach(side, continuous) for side in (FROM_BELOW, FROM_ABOVE))
        return [self._on(self._circuit.with_approach(each), self._base) for each in approaches]

    def with_continuous_steps(self) -> Self:
        """Each tap and bank stops half a step inside its deadband, as it does on average."""
        if not self._circuit.grid.regulators.steps:
            return self
        insets_pu = step_effects_pu(self._circuit, self._base).clip(0) / 2
        approach = Approach(continuous=(True,) * insets_pu.size, insets_pu=tuple(insets_pu))
        return self._on(self._circuit.with_approach(approach), self._base)

    def with_steps_held(self, given: bool = False) -> Self:
        """Taps and banks stay where the case has them, or in the states that are `given` as inputs.

        Continuous controls still act.
        """
        held, grid = copy.copy(self), self._circuit.grid
        grid = grid._replace(regulators=grid.regulators._replace(steps=False, given=given))
        held._circuit, held._load_batch_flows = replace(self._circuit, grid=grid), {}
        return held

    def deadband_notes(self) -> list[str]:
        """On taps and banks whose step is too large for their deadband, or goes the wrong way."""
        return list(step_notes(self._circuit, step_effects_pu(self._circuit, self._base)))

    def _on(self, circuit: Circuit, hint: BaseSolution | None) -> Self:
        changed, hint = copy.copy(self), hint if circuit.pattern is self._circuit.pattern else None
        changed._circuit, changed._load_batch_flows = circuit, {}
        changed._base, changed._needs_pivoting = find_base_solution(circuit, hint)
        return changed

    def solve(
        self,
        p_load_mw: ArrayLike | None = None,
        q_load_mvar: ArrayLike | None = None,
        *,
        quantities: Iterable[str] = ("vm_pu", "va_degree"),
    ) -> Flows:
        """Solve a batch of load scenarios.

        Args:
            p_load_mw, q_load_mvar: (scenarios, buses) in the case's bus order. One row serves all
                scenarios, and None is the case's own. A DataFrame's columns, or a Series' index,
                are matched to the buses' numbers or names. As in `network.buses`, they are net of
                static generators and storage, and are those at 1 p.u. voltage.
            quantities: The outputs to compute, as listed in docs/results.md.

        Returns:
            The outputs and each scenario's status. One with no solution raises nothing.

        Raises:
            InputError: A shape, label or quantity does not fit the grid, or a load is NaN.
        """
        p, q = load_arrays(self.network, p_load_mw, q_load_mvar)
        names = (quantities,) if isinstance(quantities, str) else tuple(quantities)
        if (batch_flow := self._load_batch_flows.get(names)) is None:
            batch_flow = self.batch_flow(
                Outputs.every(self.network, names), InputMap.all_loads(p.shape[1])
            )
            self._load_batch_flows = {names: batch_flow}
        flows = batch_flow.solve(p, q, self.threads)
        refuse_missing(self.network, p, q, flows.converged, self.topology.live_buses)
        return flows

    def batch_flow(
        self, outputs: Outputs, input_map: InputMap, small_changes: bool = False
    ) -> BatchLoadFlow:
        """For the methods of this package: the outputs as a function of the map's inputs.

        For `small_changes`, no bus switches its Q limit and differences are precise.
        """
        flow = self.with_continuous_steps() if small_changes else self
        circuit = flow._circuit.for_small_changes() if small_changes else flow._circuit
        kind = FormulaLoadFlow if outputs.formulas else BatchLoadFlow
        return kind(circuit, flow._base, flow._needs_pivoting, outputs, input_map)

    def meter(
        self, outputs: Outputs, drives: InputMap, small_changes: bool = False
    ) -> BatchLoadFlow:
        """Another name for `batch_flow`, which version 0.1 had."""
        return self.batch_flow(outputs, drives, small_changes)


class EquippedPowerFlow(PowerFlow):
    """With plants and shared balancing. It leaves its `notes` for the caller to pass on."""

    def __init__(
        self, network: Network, equipment: Equipment, enforce_q_limits: bool, threads: int = 1
    ) -> None:
        self._prepare(Circuit.of(network, equipment, enforce_q_limits, USUAL_TOLERANCE_PU), threads)
