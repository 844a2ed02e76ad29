"""Builds the uncertainty model from the user's blocks of inputs."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from plf_core.errors import InputError, located
from plf_core.network.model import Network
from plf_core.network.names import element_names
from plf_core.network.selection import Choice, branch_rows, bus_rows, generator_rows
from plf_core.network.tables.main import BusType
from plf_core.network.topology import Topology
from plf_core.powerflow.equipment import Equipment, Machine, Plant
from plf_core.powerflow.input_map import Effect, Target
from plf_core.uncertainty.building import plants
from plf_core.uncertainty.building.balancing import with_balancing, with_table
from plf_core.uncertainty.building.dependence import (
    Member,
    between_members,
    load_sign,
    named_block,
    names_of,
    with_histories,
)
from plf_core.uncertainty.copula import Block
from plf_core.uncertainty.histories.grouping import History, marginal_of
from plf_core.uncertainty.inputs.blocks import (
    Balancing,
    Correlation,
    GeneratorStates,
    Impedances,
    Loads,
    Plants,
    Pv,
    RandomBlock,
    Wind,
)
from plf_core.uncertainty.inputs.coefficients import Given
from plf_core.uncertainty.inputs.distributions import DistributionKeys
from plf_core.uncertainty.marginals import (
    SCORES,
    STANDARD_NORMAL,
    Continuous,
    Discrete,
    Marginal,
    Reciprocal,
)
from plf_core.uncertainty.model import RandomInput, UncertaintyModel
from plf_core.uncertainty.rts import rts_hourly_load

_PARTS = {"both": ("p", "q"), "p": ("p",), "q": ("q",)}


def uncertainty_model(
    network: Network,
    topology: Topology,
    blocks: Sequence[tuple[RandomBlock, History | None]],
    correlations: Sequence[Correlation],
    balancing: Balancing,
    profiled_units: Collection[int] = (),
    profiled_kinds: Collection[str] = (),
) -> UncertaintyModel:
    """The inputs are numbered kind by kind, so the order of different kinds does not matter."""
    builder = _Builder(network, topology)
    builder.add_loads([(block, history) for block, history in blocks if isinstance(block, Loads)])
    adders: list[tuple[str, type, Callable[[Any, History | None], None]]] = [
        ("wind[{}]", Wind, builder.add_wind),
        ("pv[{}]", Pv, builder.add_pv),
        ("generators[{}]", GeneratorStates, builder.add_generators),
        ("impedances[{}]", Impedances, builder.add_impedances),
        ("slack_voltage", DistributionKeys, builder.add_slack_voltage),
    ]
    for name, kind, add in adders:
        of_kind = [(block, history) for block, history in blocks if isinstance(block, kind)]
        for number, (block, history) in enumerate(of_kind, 1):
            with _inside(name.format(number)):
                add(block, history)
    for number, correlation in enumerate(correlations, 1):
        with _inside(f"correlation[{number}]"):
            builder.blocks.append(named_block(correlation, builder.inputs, profiled_kinds))
    taken = {*builder.random_units, *profiled_units}
    equipment = Equipment(tuple(builder.plants), given=tuple(sorted(taken)))
    equipment = with_balancing(equipment, balancing, network, topology)
    stated, rows = with_histories(builder.blocks, builder.measured)
    # A history with a fit or a stated correlation is drawn through the copula, and not by rows.
    altered = {column for columns, _ in stated for column in columns.tolist()}
    groups = {history.group for column, history in builder.measured.items() if column in altered}
    as_measured = {n: each for n, each in builder.measured.items() if each.group not in groups}
    correlated = {n: each for n, each in builder.measured.items() if each.group in groups}
    model = UncertaintyModel(
        builder.fixed_network(), equipment, builder.inputs, stated, rows, as_measured, correlated
    )
    return with_table(model, balancing, topology, taken)


@contextmanager
def _inside(block: str) -> Iterator[None]:
    """Like `located`, but joins a key that the message starts with: wind[1].buses."""
    try:
        yield
    except InputError as error:
        names_key = str(error).partition(": ")[0].isidentifier()
        raise InputError(f"{block}{'.' if names_key else ': '}{error}") from None


class _Builder:
    def __init__(self, network: Network, topology: Topology) -> None:
        self.measured: dict[int, History] = {}  # by input column
        self.inputs: list[RandomInput] = []
        self.plants: list[Plant] = []
        self.blocks: list[Block] = []
        self.random_units: set[int] = set()
        self._network, self._topology = network, topology
        self._loads = {"p": network.load_mva.real, "q": network.load_mva.imag}
        self._static_mva = network.static_generators.p_mw + 1j * network.static_generators.q_mvar
        self._random_static: set[int] = set()
        kinds = ("bus", "branch", "generator", "static generator")
        self._element_names = {kind: element_names(network, kind) for kind in kinds}

    def fixed_network(self) -> Network:
        """The case without what the random inputs supply."""
        network, static_mva = self._network, self._static_mva
        random = np.isin(np.arange(len(network.generators)), list(self.random_units))
        network = network.with_static_generators(p_mw=static_mva.real, q_mvar=static_mva.imag)
        network = network.with_load_mva(self._loads["p"] + 1j * self._loads["q"])
        return network.with_generation(np.where(random, 0, network.generators.p_mw))

    def add_loads(self, blocks: Sequence[tuple[Loads, History | None]]) -> None:
        owner: dict[tuple[int, str], int] = {}
        rows_of = []
        for number, (block, _) in enumerate(blocks):
            with located(f"loads[{number + 1}].buses"):
                rows_of.append(self._bus_rows(block.buses))
            owner |= {(row, part): number for row in rows_of[-1] for part in _PARTS[block.part]}
        for number, ((block, history), rows) in enumerate(zip(blocks, rows_of, strict=True)):
            with _inside(f"loads[{number + 1}]"):
                marginal = _load_marginal(block, history)
                for parts in [("p", "q")] if block.ties_q_to_p else [("p",), ("q",)]:
                    owned = [[p for p in parts if owner.get((row, p)) == number] for row in rows]
                    groups = [
                        self._load(block, marginal, *pair) for pair in zip(rows, owned, strict=True)
                    ]
                    names = [self._load_names(row) for row in rows]
                    self._correlate(names, groups, block.correlation)
                    self._note_history(history, groups)

    def _load_names(self, row: int) -> list[str]:
        number, name = self._network.buses.number[row], self._element_names["bus"][row]
        return [label for part in "pq" for label in names_of(f"load_{part}:{number}", [name])]

    def add_wind(self, farms: Wind, history: History | None) -> None:
        output = plants.wind_output(farms, history)
        machine = plants.wind_machine(farms)
        by_farm = self._add_plants("wind", farms, output, farms.clusters, machine)
        self._note_history(history, by_farm)
        for clusters in by_farm:
            names = [[f"cluster {number}"] for number in range(1, len(clusters) + 1)]
            groups = [[column] for column in clusters]
            self._correlate(names, groups, farms.cluster_correlation, "cluster_correlation")

    def add_pv(self, block: Pv, history: History | None) -> None:
        output = plants.pv_output(block, history)
        self._note_history(history, self._add_plants("pv", block, output, 1, None))

    def add_generators(self, block: GeneratorStates, _: History | None) -> None:
        with located("rows"):
            rows = generator_rows(self._network, self._topology, block.rows).tolist()
        for row in rows:
            if self._topology.slack_generators[row]:
                raise InputError(
                    f"rows: generator {row + 1} is the slack, whose output follows "
                    "the load; leave it out"
                )
            output = plants.generator_output(block, self._network.generators.p_mw[row])
            self._add_once(f"generator:{row + 1}", output, Effect(Target.GENERATOR, row, 1))
            self.random_units.add(row)

    def add_impedances(self, block: Impedances, history: History | None) -> None:
        with located("branches"):
            rows = branch_rows(self._network, self._topology, block.branches).tolist()
        with located("factor"):
            admittance = Reciprocal(_positive(marginal_of(block.factor, history)))
        groups = [
            [self._add_once(f"impedance:{row + 1}", admittance, Effect(Target.ADMITTANCE, row, 1))]
            for row in rows
        ]
        self._correlate(self._names(groups), groups, block.correlation)
        self._note_history(history, groups)

    def add_slack_voltage(self, voltage: DistributionKeys, history: History | None) -> None:
        marginal = _positive(marginal_of(voltage, history))
        if not 0.5 < marginal.quadrature.mean < 1.5:
            raise InputError(f"its mean is {marginal.quadrature.mean:g}; give it in p.u.")
        references = self._topology.bus_type == BusType.REFERENCE
        rows = np.flatnonzero(references & self._topology.live_nodes).tolist()
        effects = [Effect(Target.SET_POINT, row, 1) for row in rows]
        self._note_history(history, [[self._add_once("slack_voltage", marginal, *effects)]])

    def _note_history(self, history: History | None, groups: list[list[int]]) -> None:
        if history is not None:
            self.measured |= {column: history for group in groups for column in group}

    def _bus_rows(self, buses: Choice) -> list[int]:
        return bus_rows(self._network, self._topology, buses).tolist()

    def _add(
        self, name: str, marginal: Marginal, *effects: Effect, static_row: int | None = None
    ) -> int:
        target, row, _ = effects[0]
        kind = {Target.GENERATOR: "generator", Target.ADMITTANCE: "branch"}.get(target, "bus")
        names = [
            self._element_names[kind][self.plants[row].bus_row if target == Target.PLANT else row]
        ]
        if static_row is not None:
            names.append(self._element_names["static generator"][static_row])
        self.inputs.append(RandomInput(name, marginal, effects, tuple(filter(None, names))))
        return len(self.inputs) - 1

    def _add_once(self, name: str, marginal: Marginal, *effects: Effect) -> int:
        if any(each.name == name for each in self.inputs):
            raise InputError(f"{name} is in an earlier block too; keep one")
        return self._add(name, marginal, *effects)

    def _names(self, groups: list[list[int]]) -> list[list[str]]:
        firsts = [self.inputs[group[0]] for group in groups]
        return [names_of(each.name, each.element_names) for each in firsts]

    def _correlate(
        self,
        names: list[list[str]],
        groups: list[list[int]],
        given: Given | None,
        key: str = "correlation",
    ) -> None:
        if given is not None:
            members = [
                Member(labels, columns, [load_sign(self.inputs[column]) for column in columns])
                for labels, columns in zip(names, groups, strict=True)
            ]
            with located(key):
                self.blocks.append(between_members(members, given))

    def _load(
        self, block: Loads, marginal: Marginal | None, row: int, parts: list[str]
    ) -> list[int]:
        """Add the input for these parts of a bus's load, if they vary. Returns its column."""
        gain = {part: self._loads[part][row] for part in parts}
        if block.relative_to == "absolute" and parts:
            if len(parts) == 2 and gain["p"] == 0:
                raise InputError(
                    f"bus {self._network.buses.number[row]} has no P, so no power factor"
                )
            gain = {part: gain[part] / gain[parts[0]] if len(parts) == 2 else 1.0 for part in parts}
        load_mva = block.scale * complex(gain.get("p", 0), gain.get("q", 0))
        for part in parts:
            self._loads[part][row] *= block.scale if marginal in (None, STANDARD_NORMAL) else 0
        load_mva *= 1 if block.cv is None else block.cv
        if marginal is None or load_mva == 0:
            return []
        name = f"load{'_' + parts[0] if len(parts) == 1 else ''}:{self._network.buses.number[row]}"
        return [self._add(name, marginal, Effect(Target.LOAD, row, load_mva))]

    def _add_plants(
        self, kind: str, block: Plants, output: Marginal, clusters: int, machine: Machine | None
    ) -> list[list[int]]:
        """One plant at each site. Returns the columns of each one's clusters."""
        groups = []
        for row, rated_mva, static_row in plants.sites(block, self._network, self._topology):
            if static_row is not None:
                self._take_over(static_row, plants.sets_q(block))
            if not rated_mva:
                continue
            name, first = f"{kind}:{self._network.buses.number[row]}", len(self.plants)
            static_buses = self._network.static_generators.bus
            if static_row is not None and (static_buses == static_buses[static_row]).sum() > 1:
                name += f"/{static_row + 1}"
            plant = Plant(kind, row, rated_mva.real / clusters, 0j, machine, block.q_of_v)
            self.plants += [plant] * clusters
            effects = [
                Effect(Target.PLANT, first + n, rated_mva / clusters) for n in range(clusters)
            ]
            groups.append(
                [self._add(name, output, each, static_row=static_row) for each in effects]
            )
        self._correlate(self._names(groups), groups, block.correlation)
        return groups

    def _take_over(self, row: int, with_q: bool) -> None:
        """A static generator that gives only Q has no power factor, so that Q stays."""
        if row in self._random_static:
            raise InputError(f"static generator {row + 1} is in an earlier block too; keep one")
        self._random_static.add(row)
        if with_q or self._static_mva[row].real:
            self._static_mva[row] = 0


def _load_marginal(block: Loads, history: History | None) -> Marginal | None:
    if history is not None:
        sizes = {"case": history.values.mean(), "peak": history.values.max(), "absolute": 1}
        if (size := sizes[block.relative_to]) <= 0:
            raise InputError(
                'relative_to: this history is not positive; choose "absolute", or set flip_sign = '
                "true if it gives consumption a minus sign"
            )
        if not history.fit:
            return Discrete(history.values / size)
        low, high = history.marginal.support
        return Continuous(history.marginal.at_scores(SCORES) / size, (low / size, high / size))
    if block.distribution == "fixed":
        return None
    if block.distribution == "normal":
        return STANDARD_NORMAL
    if block.distribution == "rts":
        hours = rts_hourly_load()
        return Discrete(hours / hours.mean() if block.relative_to == "case" else hours)
    marginal = block.marginal()
    if block.relative_to == "peak":
        if not isinstance(marginal, Discrete) or marginal.support[1] <= 0:
            raise InputError("relative_to: only listed values have a peak; choose another")
        return Discrete(
            marginal.quadrature.values / marginal.support[1], marginal.quadrature.weights
        )
    return marginal


def _positive(marginal: Marginal) -> Marginal:
    """Cut off a far tail that would cross zero, such as a normal's."""
    rule = marginal.quadrature
    floor = rule.mean / 20
    if rule.mean <= 0 or rule.weights[rule.values < floor].sum() > 1e-5:
        raise InputError("it can be zero or negative; narrow it, or choose a positive distribution")
    return marginal.at_least(floor)
