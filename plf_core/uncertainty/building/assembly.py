"""From a grid and all of a study's blocks to its model, with the tables read."""

from collections.abc import Sequence
from typing import NamedTuple

from plf_core.controls.placement import with_control_blocks, with_slacks_on_their_own
from plf_core.errors import located
from plf_core.formats.tables.files import TableSource
from plf_core.network.model import Network
from plf_core.network.selection import bus_rows
from plf_core.network.topology import Topology, analyse_topology
from plf_core.network.voltage_dependence import with_zip_shares
from plf_core.powerflow.preparation.injections import within_q_limits
from plf_core.uncertainty.building.builder import uncertainty_model
from plf_core.uncertainty.building.idle_units import with_idle_units_off
from plf_core.uncertainty.building.measured import MeasuredProfiles, with_longest_history
from plf_core.uncertainty.building.merit_order import with_merit_order
from plf_core.uncertainty.histories.grouping import History, read_histories
from plf_core.uncertainty.inputs.blocks import (
    Balancing,
    Correlation,
    Input,
    RandomBlock,
    VoltageDependence,
)
from plf_core.uncertainty.inputs.distributions import DistributionKeys
from plf_core.uncertainty.inputs.profiles import Profiles
from plf_core.uncertainty.model import UncertaintyModel


class BuiltModel(NamedTuple):
    """`network` is the case with its profiles at their means, and their units in service."""

    model: UncertaintyModel
    network: Network
    topology: Topology
    histories: list[History]
    notes: list[str]


def built_model(
    network: Network, given: Sequence[Input], q_limits: str, controls: str, tables: TableSource
) -> BuiltModel:
    topology, profiles = analyse_topology(network), None
    blocks = [each for each in given if isinstance(each, RandomBlock)]
    by_block, notes = read_histories(blocks, tables)
    histories = [each for each in by_block if each is not None]
    if any(isinstance(each, Profiles) for each in given):
        profiles = MeasuredProfiles(network, topology, given, histories, tables)
        network, topology = profiles.network, analyse_topology(profiles.network)
        notes += profiles.notes
    as_run = with_control_blocks(network, given, controls)
    if any(isinstance(each, DistributionKeys) for each in given):
        as_run, slack_notes = with_slacks_on_their_own(as_run, topology)
        notes += slack_notes
    as_run = as_run if q_limits == "ignore" else within_q_limits(as_run)
    for number, block in enumerate([b for b in given if isinstance(b, VoltageDependence)], 1):
        with located(f"voltage_dependence[{number}].buses"):
            as_run = with_zip_shares(as_run, bus_rows(network, topology, block.buses), block.shares)
    balancing = next((each for each in given if isinstance(each, Balancing)), Balancing())
    correlations = [each for each in given if isinstance(each, Correlation)]
    profiled, idle = profiles.units if profiles else [], []
    pairs = list(zip(blocks, by_block, strict=True))
    kinds = profiles.kinds if profiles else set()
    model = uncertainty_model(as_run, topology, pairs, correlations, balancing, profiled, kinds)
    if profiles is None:
        model = with_longest_history(model, topology)
    elif tables.has_values:
        model = profiles.added_to(model, topology)
        idle = profiles.idle_units(also_the_cases_own=balancing.idle_units == "off")
    if balancing.method == "merit-order":
        model, at_times_off, merit_notes = with_merit_order(model, balancing, topology, profiled)
        notes += merit_notes
        idle += at_times_off
    if idle and balancing.idle_units != "regulate":
        model, idle_notes = with_idle_units_off(model, topology, idle)
        notes += idle_notes
    return BuiltModel(model, network, topology, histories, notes)
