"""A grid with its random inputs, limits and outages, made ready to solve."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from plf_core.errors import InputError, located, warn
from plf_core.methods.designs import balanced_scores
from plf_core.methods.limits import Limits, LimitSet, limit_set
from plf_core.methods.sample import Sample
from plf_core.network.model import Network
from plf_core.network.selection import bus_rows
from plf_core.network.topology import analyse_topology, unsupplied_buses
from plf_core.network.voltage_dependence import with_zip_shares
from plf_core.outages.load_flows import StateLoadFlows
from plf_core.outages.options import Outages, outage_states
from plf_core.outages.states import OutageStates
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.injections import within_q_limits
from plf_core.powerflow.mixed_sides import mixed_margins
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import EquippedPowerFlow, PowerFlow
from plf_core.runtime import Runtime
from plf_core.uncertainty.builder import uncertainty_model
from plf_core.uncertainty.controls import with_control_blocks
from plf_core.uncertainty.histories.grouping import History, read_histories
from plf_core.uncertainty.inputs.blocks import (
    Balancing,
    Correlation,
    Input,
    RandomBlock,
    VoltageDependence,
)
from plf_core.uncertainty.model import UncertaintyModel

Streams = Callable[..., np.random.Generator]  # the generator for a purpose, named by any words
_MARGIN_PAIRS = 32
_CERTAIN_TOLERANCE_PU = 1e-11  # with one scenario, slopes by differences are worth the steps


@dataclass(frozen=True, eq=False, kw_only=True)
class GridSetup:
    """`case` is the user's grid as given, and `flow` is that at the inputs' means.

    `labels` name a period or contingency, in tables and in the purposes of random streams.
    """

    case: Network
    model: UncertaintyModel
    limits: LimitSet
    flow: PowerFlow
    outages: OutageStates | None
    histories: Sequence[History]
    notes: tuple[str, ...]
    runtime: Runtime
    streams: Streams
    labels: dict[str, str] = field(default_factory=dict)

    @property
    def is_certain(self) -> bool:
        varies = any(not each.marginal.quadrature.is_constant for each in self.model.inputs)
        return self.outages is None and not varies

    @property
    def lost_supply(self) -> tuple[int, float]:
        """The buses with load that have no supply before any random outage, and their MW."""
        lost = unsupplied_buses(self.flow.network, self.flow.topology)
        return int(lost.sum()), float(self.flow.network.load_mva.real[lost].sum())

    def batch_flow(self, outputs: Outputs, small_changes: bool = False) -> BatchLoadFlow:
        """The outputs of the intact grid, as a function of the random inputs."""
        return self.flow.batch_flow(outputs, self.model.input_map, small_changes)

    def batch_flows(self, outputs: Outputs, both_sides: bool = False) -> StateLoadFlows:
        """Regulators start from the case's positions, or else come from below and from above."""
        input_map = self.model.input_map
        flows = self.flow.bounding_flows() if both_sides else [self.flow]
        if len(flows) == 1:
            return StateLoadFlows(flows, outputs, input_map)
        scores = balanced_scores(_MARGIN_PAIRS, len(self.model.inputs), self.streams("mixed sides"))
        margins = mixed_margins(flows, outputs, input_map, self.model.at_scores(scores))
        return StateLoadFlows(flows, outputs, input_map, margins)

    def draw(self, size: int, *purpose: str | int) -> Sample:
        """A sample from this setup's own stream. With nothing random, one scenario is all."""
        rng = self.streams(*purpose, *self.labels.values())
        return Sample(self.model, 1 if self.is_certain else size, rng, outages=self.outages)


def grid_setup(
    network: Network,
    inputs: Iterable[Input | Outages],
    limits: Limits | None,
    q_limits: str,
    runtime: Runtime,
    streams: Streams,
    read: Callable[[Path], bytes],
    controls: str,
) -> GridSetup:
    """`read` gives the bytes of a table of measurements."""
    topology, given = analyse_topology(network), list(inputs)
    for each in given:
        if not isinstance(each, Input | Outages):
            raise InputError(f"inputs: found {each!r:.60}; give Loads, Wind, Pv and the like")
    for kind in (Balancing, Outages):
        if sum(isinstance(each, kind) for each in given) > 1:
            raise InputError(f"inputs: there are several {kind.__name__}; give one")
    blocks = [each for each in given if isinstance(each, RandomBlock)]
    histories, history_notes = read_histories(blocks, read)
    as_run = with_control_blocks(network, given, controls)
    as_run = as_run if q_limits == "ignore" else within_q_limits(as_run)
    for number, block in enumerate([b for b in given if isinstance(b, VoltageDependence)], 1):
        with located(f"voltage_dependence[{number}].buses"):
            as_run = with_zip_shares(as_run, bus_rows(network, topology, block.buses), block.shares)
    model = uncertainty_model(
        as_run,
        topology,
        list(zip(blocks, histories, strict=True)),
        [each for each in given if isinstance(each, Correlation)],
        next((each for each in given if isinstance(each, Balancing)), Balancing()),
    )
    bounds, limit_notes = limit_set(limits, q_limits, network, topology)
    outages = [
        outage_states(each, network, topology) for each in given if isinstance(each, Outages)
    ]
    warn([*history_notes, *limit_notes])
    runtime.progress("Preparing the load flow", 0, None)
    with located(network.name):
        flow: PowerFlow = EquippedPowerFlow(
            model.mean_network, model.mean_equipment, q_limits == "enforce", runtime.threads
        )
    warn(flow.notes)
    return GridSetup(
        case=network,
        model=model,
        limits=bounds,
        flow=flow if model.inputs else flow.refined(_CERTAIN_TOLERANCE_PU),
        outages=outages[0] if outages else None,
        histories=[history for history in histories if history is not None],
        notes=(*flow.notes, *history_notes, *limit_notes),
        runtime=runtime,
        streams=streams,
    )
