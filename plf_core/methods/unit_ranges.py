"""Whether the generators that balance the grid stay within their ranges.

The load flow lets them take whatever is needed, so it solves a grid that could not run that way.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.sampling.sample import Chunk
from plf_core.methods.setup import GridSetup
from plf_core.network.model import Network
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology
from plf_core.powerflow.flows import Flows
from plf_core.powerflow.input_map import Target
from plf_core.powerflow.outputs import Outputs
from plf_core.powerflow.preparation.sharing import Sharing
from plf_core.wording import share, situation

_SAMPLES, _FEWEST_SAMPLES, _MOST_BUS_SOLUTIONS = 1000, 100, 1_000_000
_ROUNDING_PU = 1e-5
_MOST_NOTES = 8
_RANGES = {"p_gen_mw": ("P", "MW", "p_{}_mw"), "q_gen_mvar": ("Q", "Mvar", "q_{}_mvar")}


class _Breach(NamedTuple):
    share: float
    unit_and_limit: tuple[int, str]
    words: str


def balancing_outputs(topology: Topology, helpers: Sequence[int] = ()) -> Outputs:
    """The P of the slack and its helpers, and the Q of those and of all units at its bus."""
    active = np.union1d(np.flatnonzero(topology.slack_generators), np.array(helpers, dtype=int))
    at_reference = topology.bus_type[topology.generator_rows] == BusType.REFERENCE
    reactive = np.union1d(active, np.flatnonzero(at_reference & topology.live_generators))
    return Outputs({"p_gen_mw": active, "q_gen_mvar": reactive})


def notes_of_one_flow(network: Network, topology: Topology, flows: Flows) -> list[str]:
    """From a load flow that has every generator's P and Q."""
    outputs = balancing_outputs(topology)
    values = np.hstack([flows[name][:, rows] for name, rows in outputs.rows.items()])
    return _notes(list(_breaches(network, outputs, values[flows.converged], "")))


def range_notes(
    setups: Sequence[GridSetup], quantities: Sequence[str] = tuple(_RANGES)
) -> list[str]:
    """From a small sample of each setup. Each limit is named once, where it is broken most."""
    found: list[_Breach] = []
    for setup in setups:
        rows = balancing_outputs(setup.flow.topology, _helpers(setup)).rows
        outputs = Outputs({name: rows[name] for name in quantities})
        tally = _SolvedValues()
        size = np.clip(_MOST_BUS_SOLUTIONS // len(setup.case.buses), _FEWEST_SAMPLES, _SAMPLES)
        setup.draw(int(size), "unit ranges").sweep(setup.batch_flows(outputs), [tally], 1)
        where = situation(setup.labels)
        found += _breaches(setup.flow.network, outputs, np.concatenate(tally.parts), where)
    return _notes(found)


class _SolvedValues:
    def __init__(self) -> None:
        self.parts: list[FloatArray] = []

    def add(self, flows: Flows, chunk: Chunk) -> None:
        self.parts.append(flows.values[flows.converged])

    def fork(self) -> Self:
        return type(self)()

    def merge(self, later: Self) -> None:
        self.parts += later.parts


def _helpers(setup: GridSetup) -> list[int]:
    model = setup.model
    random = {e.row for each in model.inputs for e in each.effects if e.target == Target.GENERATOR}
    following: IntArray = model.input_map.onto(Target.GENERATOR).row
    shared = Sharing.of(setup.flow.network, setup.flow.topology, model.mean_equipment)
    sharing = {response.unit for island in shared.responses for response in island}
    return sorted((sharing | set(following.tolist())) - random)


def _breaches(
    network: Network, outputs: Outputs, values: FloatArray, where: str
) -> Iterator[_Breach]:
    units = network.generators
    for quantity in outputs.rows:
        letter, unit, column = _RANGES[quantity]
        for row, output in zip(
            outputs.rows[quantity].tolist(), values[:, outputs.columns(quantity)].T, strict=True
        ):
            for sign, side, word in ((1, "max", "above"), (-1, "min", "below")):
                limit = getattr(units, column.format(side))[row]
                # Exactly 0 is a unit that is out.
                beyond = (sign * (output - limit) > _ROUNDING_PU * network.base_mva) & (output != 0)
                if not beyond.any():
                    continue
                furthest = sign * np.max(sign * output[beyond])
                often = f" in {share(beyond.mean())} of {output.size:,} sampled scenarios"
                yield _Breach(
                    beyond.mean(),
                    (row, letter + side),
                    f"Generator {row + 1} at bus {units.bus[row]} balances the grid, and is {word} "
                    f"its {letter}{side} of {limit:g} {unit}{where}{often * (output.size > 1)}: "
                    f"it {'reaches' if output.size > 1 else 'gives'} {furthest:.4g} {unit}.",
                )


def _notes(breaches: list[_Breach]) -> list[str]:
    worst: dict[tuple[int, str], str] = {}
    for breach in sorted(breaches, key=lambda breach: -breach.share):
        worst.setdefault(breach.unit_and_limit, breach.words)
    notes = list(worst.values())
    if (more := len(notes) - _MOST_NOTES) > 1:
        return [*notes[:_MOST_NOTES], f"Generators that balance the grid pass {more} more limits."]
    return notes
