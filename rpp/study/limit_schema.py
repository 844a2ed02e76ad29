"""The study's ratings, and how its outages count in a plan."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from plf_core import InputError, Limits, Network, Outages
from plf_core.errors import located
from plf_core.network.selection import branch_rows
from plf_core.network.topology import Topology
from plf_core.schema.section import Positive, RowChoice, Section, choice, one_message
from plf_core.schema.tables import listed


class Rating(Section):
    branches: RowChoice
    mva: Annotated[
        Positive | tuple[Positive, ...],
        one_message("give one positive rating, or one for each branch"),
        BeforeValidator(listed),
    ]


def with_ratings(network: Network, topology: Topology, ratings: Sequence[Rating]) -> Network:
    """The case with the study's ratings in place of its own."""
    rating_mva = network.branches.rating_mva.copy()
    most_percent = network.branches.max_loading_percent.copy()
    for number, block in enumerate(ratings, 1):
        with located(f"ratings[{number}]"):
            rows = branch_rows(network, topology, block.branches)
            if np.size(block.mva) not in (1, rows.size):
                raise InputError(
                    f"there are {np.size(block.mva)} for {rows.size} branches; give one each"
                )
        rating_mva[rows], most_percent[rows] = block.mva, 100
    rated = network.branches.changed(rating_mva=rating_mva, max_loading_percent=most_percent)
    return replace(network, branches=rated)


class OutageOptions(Outages):
    planning: Annotated[str, choice("risk", "contingencies")] = "risk"
    limits: Limits | None = None

    @model_validator(mode="after")
    def _limits_are_used(self) -> Self:
        if self.limits is not None and self.planning == "risk":
            raise ValueError('limits of their own need planning = "contingencies"; add that')
        return self
