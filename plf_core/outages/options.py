"""How a user describes outages, and the states that follow."""

from collections import Counter
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from plf_core.arrays import BoolArray, IntArray
from plf_core.errors import InputError, located
from plf_core.network.model import Network
from plf_core.network.selection import branch_rows, generator_rows
from plf_core.network.takeover import can_take_over
from plf_core.network.topology import Topology
from plf_core.outages.states import Components, OutageStates, State
from plf_core.schema.section import Count, Number, RepeatedRows, RowList, Section

MOST_STATES = 100_000
_NEGLIGIBLE = 1e-12  # a probability that no sample draws
_NONE_LEFT = "no generator may be left to take over from the slack; leave the slack out"


Availability = Annotated[Number, Field(gt=0, le=1)]


class RowAvailability(Section):
    rows: RowList
    availability: Availability


class ListedState(Section):
    name: str = ""
    branches: RepeatedRows = ()
    generators: RowList = ()

    @model_validator(mode="after")
    def _something_is_out(self) -> Self:
        if not self.branches and not self.generators:
            raise ValueError("nothing is out; give branches or generators")
        return self


class Outages(Section):
    """Branches and generators that fail, independently of each other.

    Parallel circuits fail one at a time, and a three-winding transformer as a whole. A slack fails
    only where `generators` or `states` name it.

    Args:
        branch_availability: The probability that a branch is in service.
        generator_availability: The same for a generator.
        branches: Dicts of `rows` (counted from 1) that have an `availability` of their own.
        generators: The same for generators.
        max_branches_out: How many are out at once, at most, in an enumerated state.
        max_generators_out: The same for generators.
        states: In place of the enumeration, dicts of `name`, `branches` and `generators`. A
            branch that is listed twice loses two circuits.
        sample_all_states: Whether sampling methods draw states of any depth.

    Raises:
        InputError: A key is unknown, or its value is wrong.
    """

    branch_availability: Availability = 1.0
    generator_availability: Availability = 1.0
    branches: tuple[RowAvailability, ...] = ()
    generators: tuple[RowAvailability, ...] = ()
    max_branches_out: Count = 1
    max_generators_out: Count = 1
    states: tuple[ListedState, ...] = ()
    sample_all_states: bool = False


def outage_states(options: Outages, network: Network, topology: Topology) -> OutageStates:
    stands_for = _first_windings(network, topology)
    branches = (1 - options.branch_availability) * _can_fail(network, topology, stands_for)
    units = (1 - options.generator_availability) * (
        topology.live_generators & ~topology.slack_generators & ~network.generators.reactive_only
    )
    for number, block in enumerate(options.branches, 1):
        with located(f"outages.branches[{number}].rows"):
            branches[stands_for[branch_rows(network, topology, block.rows)]] = (
                1 - block.availability
            )
    for number, block in enumerate(options.generators, 1):
        with located(f"outages.generators[{number}].rows"):
            units[generator_rows(network, topology, block.rows)] = 1 - block.availability
    listed = {}
    for number, entry in enumerate(options.states, 1):
        with located(f"outages.states[{number}]"):
            state = _listed_state(entry, network, topology, stands_for)
            if state in listed:
                raise InputError("an earlier entry has the same outage; keep one")
            listed[state] = entry.name
    if units[_sources(network, topology)].prod() > _NEGLIGIBLE:
        raise InputError(f"outages.generators: {_NONE_LEFT}")
    if not (listed or branches.any() or units.any()):
        raise InputError("outages: nothing can fail; give an availability below 1, or list states")
    return OutageStates(
        Components(branches.astype(float), options.max_branches_out, network.branches.circuits),
        Components(units.astype(float), options.max_generators_out, np.ones(units.size, dtype=int)),
        listed,
    )


def _first_windings(network: Network, topology: Topology) -> IntArray:
    """For each branch, the row that stands for it in a state: the first live one of its group."""
    groups, rows = network.branches.group, np.arange(len(network.branches))
    first: dict[int, int] = {}
    for row in np.flatnonzero((groups != 0) & topology.live_branches).tolist():
        rows[row] = first.setdefault(groups[row], row)
    return rows


def _can_fail(network: Network, topology: Topology, stands_for: IntArray) -> BoolArray:
    """The inner impedance of a grid equivalent is no real branch."""
    sources = np.zeros(len(network.buses), dtype=bool)
    sources[topology.generator_rows[network.generators.reactive_only]] = True
    inner = (sources & ~network.real_buses)[topology.to_rows]
    return topology.live_branches & (stands_for == np.arange(stands_for.size)) & ~inner


def _listed_state(
    entry: ListedState, network: Network, topology: Topology, stands_for: IntArray
) -> State:
    out = Counter(
        row
        for label in entry.branches
        for row in set(stands_for[branch_rows(network, topology, (label,))].tolist())
    )
    for row, count in out.items():
        if network.branches.group[row]:
            out[row] = 1
        elif count > network.branches.circuits[row]:
            raise InputError(
                f"branch {row + 1} is listed twice, or more often than it has circuits"
            )
    units = generator_rows(network, topology, entry.generators)
    if np.isin(_sources(network, topology), units).all():
        raise InputError(_NONE_LEFT)
    return State(tuple(sorted(out.elements())), tuple(sorted(units.tolist())))


def _sources(network: Network, topology: Topology) -> IntArray:
    """The generators of which one must stay, or the grid has no voltage at all."""
    able = topology.regulating_generators & can_take_over(network.generators)
    return np.flatnonzero(able | topology.slack_generators)


def check_count(outages: OutageStates, alternative: str, most: int = MOST_STATES) -> None:
    if outages.count > most:
        raise InputError(
            f"outages: that is {outages.count:,} states, and the limit is {most:,}; "
            f"lower max_branches_out, list the states, or {alternative}"
        )
