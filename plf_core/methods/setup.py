"""A grid with its random inputs, limits and outages, made ready to solve."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, located, warn
from plf_core.formats.tables.files import TableSource
from plf_core.methods.bands import limit_set
from plf_core.methods.limits import Limits, LimitSet
from plf_core.methods.sampling.designs import balanced_scores
from plf_core.methods.sampling.sample import HISTORY, Sample
from plf_core.network.model import Network
from plf_core.network.topology import unsupplied_buses
from plf_core.outages.load_flows import StateLoadFlows, Trial
from plf_core.outages.options import Outages, outage_states
from plf_core.outages.states import OutageStates
from plf_core.powerflow.batch_flow import BatchLoadFlow
from plf_core.powerflow.mixed_sides import mixed_margins
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.solver import EquippedPowerFlow, PowerFlow
from plf_core.runtime import Runtime
from plf_core.uncertainty.building.assembly import built_model
from plf_core.uncertainty.building.idle_units import freed_buses
from plf_core.uncertainty.histories.grouping import History
from plf_core.uncertainty.inputs.blocks import (
    Balancing,
    Input,
)
from plf_core.uncertainty.model import UncertaintyModel

Streams = Callable[..., np.random.Generator]  # the generator for a purpose, named by any words
SizeCheck = Callable[[UncertaintyModel, OutageStates | None], None]  # before any load flow
_ROWS_PER_RISK, _COMMON_RISK = 3.7, 0.01  # n clean rows bound a risk at 3.7 / n, at 97.5 %
_MARGIN_PAIRS, _FAR_OUT = 32, 2.0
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
        return self.outages is None and not varies and self.model.steps is None

    @property
    def is_exact(self) -> bool:
        """Whether a sample has every scenario: the only one, or each measured step."""
        return self.outages is None and not self.model.varies_within_steps

    @property
    def lost_supply(self) -> tuple[int, float]:
        """The buses with load that have no supply before any random outage, and their MW."""
        lost = unsupplied_buses(self.flow.network, self.flow.topology)
        return int(lost.sum()), float(self.flow.network.load_mva.real[lost].sum())

    def batch_flow(self, outputs: Outputs, small_changes: bool = False) -> BatchLoadFlow:
        """The outputs of the intact grid, as a function of the random inputs."""
        return self.flow.batch_flow(outputs, self.model.input_map, small_changes)

    def batch_flows(
        self, outputs: Outputs, both_sides: bool = False, bounds: FloatArray | None = None
    ) -> StateLoadFlows:
        """Regulators start from the case's positions, or else come from below and from above.

        Near the `bounds` of the first outputs, their real resting states are then tried. A limit
        on a formula may be broken in any mix of states, so it has them tried in every scenario.
        """
        input_map = self.model.input_map
        coupled = bool(self.limits.outputs.formulas.keys() & outputs.formulas.keys())
        flows = self.flow.bounding_flows(coupled) if both_sides else [self.flow]
        if len(flows) == 1:
            return StateLoadFlows(flows, outputs, input_map)
        scores = balanced_scores(_MARGIN_PAIRS, len(self.model.inputs), self.streams("mixed sides"))
        margins = mixed_margins(flows, outputs, input_map, self.model.at_scores(scores.copy()))
        trial = None
        if bounds is not None:  # banks may act only in the tails, so half of it lies far out
            spread = scores * np.resize([1, _FAR_OUT], (len(scores), 1))
            trial = Trial(
                bounds, self.model.at_scores(spread if scores.size else spread[:1]), coupled
            )
        return StateLoadFlows(flows, outputs, input_map, margins, trial)

    def sample_size(self, least: int) -> int:
        """Every measured step counts equally often. With nothing else random, once is all."""
        steps = 1 if self.model.steps is None else len(self.model.steps)
        return steps * (1 if self.is_exact else math.ceil(least / steps))

    def draw(self, size: int, *purpose: str | int) -> Sample:
        """A sample of at least this size, from this setup's own stream."""
        rng = self.streams(*purpose, *self.labels.values())
        method = "mc" if self.model.steps is None else HISTORY
        return Sample(self.model, self.sample_size(size), rng, method, self.outages)


def grid_setup(
    network: Network,
    inputs: Iterable[Input | Outages],
    limits: Limits | None,
    q_limits: str,
    runtime: Runtime,
    streams: Streams,
    tables: TableSource,
    controls: str,
    check_sizes: SizeCheck,
) -> GridSetup:
    given = list(inputs)
    for each in given:
        if not isinstance(each, Input | Outages):
            raise InputError(f"inputs: found {each!r:.60}; give Loads, Wind, Pv and the like")
    for kind in (Balancing, Outages):
        if sum(isinstance(each, kind) for each in given) > 1:
            raise InputError(f"inputs: there are several {kind.__name__}; give one")
    inputs_alone = [each for each in given if not isinstance(each, Outages)]
    built = built_model(network, inputs_alone, q_limits, controls, tables)
    model, network_as_run, topology = built.model, built.network, built.topology
    off = np.isin(np.arange(len(network.generators)), model.mean_equipment.switched)
    freed = freed_buses(network_as_run, topology, off)
    bounds, limit_notes = limit_set(limits, q_limits, network_as_run, topology, False, freed)
    history_notes = [*built.notes, *_fit_notes(built.histories, limits)]
    outages = [
        outage_states(each, network_as_run, topology) for each in given if isinstance(each, Outages)
    ]
    check_sizes(model, outages[0] if outages else None)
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
        histories=built.histories,
        notes=(*flow.notes, *history_notes, *limit_notes),
        runtime=runtime,
        streams=streams,
    )


def _fit_notes(histories: Sequence[History], limits: Limits | None) -> list[str]:
    """Where no risk is stated, only for rows too few to show a tail of one in a hundred."""
    risk = limits.risk if limits is not None and "risk" in limits.given() else _COMMON_RISK
    return [
        f"The {each.fit} fit to {each.label} rests on {each.values.size:,} rows, which support no "
        f"risk under {_ROWS_PER_RISK / each.values.size:.2g}. Anything rarer follows from the "
        "shape of that distribution, and not from the data."
        for each in histories
        if each.fit and each.values.size * risk < _ROWS_PER_RISK
    ]
