"""Builds the outage states that a study describes."""

import numpy as np

from plf_core.errors import InputError, located
from plf_core.network.topology import Topology
from plf_core.outages.states import Components, Outages, State
from rpp.study.limit_schema import OutageOptions
from rpp.study.selection import branch_rows, generator_rows

MOST_STATES = 100_000


def outage_model(options: OutageOptions, topology: Topology) -> Outages:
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
    return Outages(
        Components(branches.astype(float), options.max_branches_out),
        Components(units.astype(float), options.max_generators_out),
        listed,
    )


_SLACK_STAYS = "the slack generator balances every state; leave it out, or move the reference bus"


def check_count(outages: Outages, alternative: str, most: int = MOST_STATES) -> None:
    if outages.count > most:
        raise InputError(
            f"outages: that is {outages.count:,} states, and the limit is {most:,}; "
            f"lower max_branches_out, list the states, or {alternative}"
        )
