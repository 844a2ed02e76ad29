"""What a unit of each profile does to the grid."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from plf_core.network.model import Network
from plf_core.network.names import table_of
from plf_core.network.voltage_dependence import zip_parts
from plf_core.powerflow.input_map import Effect, Target
from plf_core.uncertainty.model import UncertaintyModel
from plf_core.uncertainty.profiles.assignment import Assignment
from plf_core.uncertainty.steps import LoadScaling

_DEMAND_SIGNS = {"load": 1, "storage": 1, "static generator": -1}


def effects_by_column(
    assignment: Assignment, before: Network, mean: Network
) -> dict[int, list[Effect]]:
    """A block of loads scales a profile as it has scaled the grid `before` to the `mean` one."""
    found: dict[int, list[Effect]] = defaultdict(list)
    bus_shares = zip_parts(mean).share
    for (kind, part), (rows, columns, gains) in assignment.following.items():
        if kind == "generator":
            for row, column, gain in zip(rows.tolist(), columns.tolist(), gains, strict=True):
                found[column].append(Effect(Target.GENERATOR, row, gain))
            continue
        table, unit = table_of(mean, kind), 1j if part == "q" else 1
        buses, own = mean.bus_rows(vars(table)["bus"][rows]), slice(part == "q", None, 2)
        shares = table.zip_shares[rows, own]  # type: ignore[attr-defined]
        if kind == "load":
            old, new = ((each.load_mva[buses] / unit).real for each in (before, mean))
            gains = gains * np.divide(new, old, out=np.ones(old.size), where=np.abs(old) > 1e-12)
            shares = shares - bus_shares[buses, own]
        demand = _DEMAND_SIGNS[kind] * gains * unit
        for bus, column, mva, (current, impedance) in zip(
            buses.tolist(), columns.tolist(), demand.tolist(), shares.tolist(), strict=True
        ):
            whole = (Target.LOAD, mva) if kind == "load" else (Target.INJECTION, -mva)
            parts = (Target.CURRENT_PART, mva * current), (Target.IMPEDANCE_PART, mva * impedance)
            found[column] += [Effect(target, bus, gain) for target, gain in (whole, *parts) if gain]
    return {column: effects for column, effects in sorted(found.items()) if effects}


def load_scaling(
    model: UncertaintyModel, profiles: Sequence[Sequence[Effect]]
) -> LoadScaling | None:
    """A random load varies about each step's value, and in proportion to it.

    The `profiles` are the inputs that come after the model's.
    """
    at_bus: dict[int, list[tuple[int, complex]]] = defaultdict(list)
    for column, effects in enumerate(profiles, len(model.inputs)):
        for target, bus, gain in effects:
            at_bus[bus] += [(column, gain)] * (target == Target.LOAD)
    columns, entries, load_mva = list[int](), [], model.mean_network.load_mva
    for column, each in enumerate(model.inputs):
        target, bus, gain = each.effects[0]
        if target == Target.LOAD and at_bus[bus]:
            unit = 1 if complex(gain).real else 1j
            mean = (load_mva[bus] / unit).real or np.inf
            entries += [((g / unit).real / mean, len(columns), n) for n, g in at_bus[bus]]
            columns.append(column)
    if not columns:
        return None
    shares, *places = zip(*entries, strict=True)
    shape = len(columns), len(model.inputs) + len(profiles)
    return LoadScaling(np.array(columns), csr_array((shares, places), shape=shape))
