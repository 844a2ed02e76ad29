"""How a user describes outages, and the states that follow."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from plf_core.errors import InputError, located
from plf_core.network.selection import branch_rows, generator_rows
from plf_core.network.topology import Topology
from plf_core.outages.states import Components, OutageStates, State
from plf_core.schema.section import Count, Number, RowList, Section

MOST_STATES = 100_000


Availability = Annotated[Number, Field(gt=0, le=1)]


class RowAvailability(Section):
    rows: RowList
    availability: Availability


class ListedState(Section):
    name: str = ""
    branches: RowList = ()
    generators: RowList = ()

    @model_validator(mode="after")
    def _something_is_out(self) -> Self:
        if not self.branches and not self.generators:
            raise ValueError("nothing is out; give branches or generators")
        return self


class Outages(Section):
    """Branches and generators that fail, independently of each other. The slack never does.

    Args:
        branch_availability: The probability that a branch is in service.
        generator_availability: The same for a generator.
        branches: Dicts of `rows` (counted from 1) that have an `availability` of their own.
        generators: The same for generators.
        max_branches_out: How many are out at once, at most, in an enumerated state.
        max_generators_out: The same for generators.
        states: In place of the enumeration, dicts of `name`, `branches` and `generators`.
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


def outage_states(options: Outages, topology: Topology) -> OutageStates:
    branches = (1 - options.branch_availability) * topology.live_branches
    units = (1 - options.generator_availability) * (
        topology.live_generators & ~topology.slack_generators
    )
    for key, table, rows_of in (
        ("branches", branches, branch_rows),
        ("generators", units, generator_rows),
    ):
        for number, block in enumerate(getattr(options, key), 1):
            with located(f"outages.{key}[{number}].rows"):
                table[rows_of(topology, block.rows)] = 1 - block.availability
    listed = {}
    for number, entry in enumerate(options.states, 1):
        with located(f"outages.states[{number}]"):
            rows = branch_rows(topology, entry.branches), generator_rows(topology, entry.generators)
            state = State(*(tuple(sorted(part.tolist())) for part in rows))
            if state in listed:
                raise InputError("an earlier entry has the same outage; keep one")
            if np.isin(np.flatnonzero(topology.slack_generators), state.generators).any():
                raise InputError(_SLACK_STAYS)
            listed[state] = entry.name
    if units[topology.slack_generators].any():
        raise InputError(f"outages.generators: {_SLACK_STAYS}")
    if not (listed or branches.any() or units.any()):
        raise InputError("outages: nothing can fail; give an availability below 1, or list states")
    return OutageStates(
        Components(branches.astype(float), options.max_branches_out),
        Components(units.astype(float), options.max_generators_out),
        listed,
    )


_SLACK_STAYS = "the slack generator balances every state; leave it out, or move the reference bus"


def check_count(outages: OutageStates, alternative: str, most: int = MOST_STATES) -> None:
    if outages.count > most:
        raise InputError(
            f"outages: that is {outages.count:,} states, and the limit is {most:,}; "
            f"lower max_branches_out, list the states, or {alternative}"
        )
