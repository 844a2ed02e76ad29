"""All the random inputs of a grid together."""

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.network.model import Network
from plf_core.network.topology import analyse_topology
from plf_core.powerflow.equipment import Equipment
from plf_core.powerflow.input_map import Effect, InputMap, Target
from plf_core.uncertainty.copula import Block, Copula, copulas
from plf_core.uncertainty.factors import Factor, independent_factors, input_correlation
from plf_core.uncertainty.histories.grouping import History
from plf_core.uncertainty.joint_rows import JointRows
from plf_core.uncertainty.marginals import STANDARD_NORMAL, Marginal
from plf_core.uncertainty.steps import Steps


@dataclass(frozen=True, eq=False)
class RandomInput:
    """Its value times each effect's gain is added to a load, plant or generator, or is the
    whole of a set point or of a branch's relative admittance.
    """

    name: str
    marginal: Marginal
    effects: tuple[Effect, ...]
    element_names: tuple[str, ...] = ()  # each may stand for the number in `name`


class UncertaintyModel:
    """Methods work with each input's deviation from its mean, around the mean grid.

    The first `drawn` inputs have distributions of their own, and the rest are profiles. `steps`
    holds those, and any `histories` that were measured with them.
    """

    has_fixed_axes = True  # whether its `factors` are the same on every processor

    def __init__(
        self,
        network: Network,
        equipment: Equipment,
        inputs: Sequence[RandomInput],
        correlations: Sequence[Block] = (),
        measured: Sequence[JointRows] = (),
        histories: Mapping[int, History] = {},
        correlated: Mapping[int, History] = {},
    ) -> None:
        self.inputs, self.drawn, self.histories = tuple(inputs), len(inputs), histories
        self.steps: Steps | None = None
        self.correlated = correlated  # by column, the histories that go through the copula
        self.means = np.array([each.marginal.quadrature.mean for each in inputs])
        input_map = InputMap.of(each.effects for each in inputs)
        at_mean = replace(input_map, gain=input_map.gain * self.means[input_map.source])
        self.mean_network = _mean_network(network, at_mean)
        self.mean_equipment = _mean_equipment(equipment, at_mean)
        relative = input_map.target == Target.ADMITTANCE  # the mean network has the mean admittance
        self.input_map = replace(
            input_map, gain=input_map.gain / np.where(relative, at_mean.gain, 1)
        )
        causes = [each.marginal.cause for each in inputs]
        gaussian = copulas(correlations, [each.name for each in inputs], causes)
        self.copulas: list[Copula | JointRows] = [*gaussian, *measured]
        self._columns: dict[Marginal, list[int]] = defaultdict(list)
        for column, each in enumerate(inputs):
            if each.marginal is not STANDARD_NORMAL:
                self._columns[each.marginal].append(column)

    def with_generation(self, p_mw: FloatArray, more_effects: InputMap) -> Self:
        """The same inputs on another schedule. Their deviations have `more_effects` too."""
        changed = copy.copy(self)
        changed.mean_network = self.mean_network.with_generation(p_mw)
        changed.input_map = self.input_map.joined(more_effects)
        return changed

    def with_steps(self, steps: Steps | None, more_inputs: Sequence[RandomInput]) -> Self:
        """With further inputs, whose means are in the mean grid already."""
        changed = copy.copy(self)
        vars(changed).pop("stds", None)
        changed.steps, changed.inputs = steps, (*self.inputs, *more_inputs)
        changed.means = np.r_[self.means, np.zeros(len(more_inputs))]
        more_effects = InputMap.of(each.effects for each in more_inputs)
        changed.input_map = self.input_map.joined(more_effects, len(self.inputs))
        if steps is not None and changed.has_profiles:
            changed.copulas = [c for c in self.copulas if c.columns[0] not in steps.columns]
        return changed

    @property
    def has_profiles(self) -> bool:
        return self.drawn < len(self.inputs)

    @property
    def varies_within_steps(self) -> bool:
        """Whether anything is random beside the steps."""
        own = set() if self.steps is None else set(self.steps.columns.tolist())
        others = (each for n, each in enumerate(self.inputs[: self.drawn]) if n not in own)
        return any(not each.marginal.quadrature.is_constant for each in others)

    def at_scores(self, scores: FloatArray) -> FloatArray:
        """The deviations that (scenarios, inputs) independent normal scores map to, in place."""
        self._draw(scores)
        if self.steps is not None and self.has_profiles:
            self.steps.fill(scores, self.steps.at_scores(scores[:, self.drawn]))
        return scores

    def at_steps(self, steps: IntArray, scores: FloatArray | None = None) -> FloatArray:
        """The deviations at these steps. Other inputs follow (steps, `drawn`) scores, if given."""
        deviations = np.zeros((steps.size, len(self.inputs)))
        if scores is not None:
            deviations[:, : self.drawn] = self._draw(scores)
        return deviations if self.steps is None else self.steps.fill(deviations, steps)

    def _draw(self, scores: FloatArray) -> FloatArray:
        for copula in self.copulas:
            copula.correlate(scores)
        for marginal, columns in self._columns.items():
            values = marginal.at_scores(scores.take(columns, axis=1))
            scores[:, columns] = values - marginal.quadrature.mean
        return scores

    @cached_property
    def factors(self) -> list[Factor]:
        """Independent factors whose sum has the inputs' means and covariances."""
        joint: list[Copula | JointRows | Steps] = [*self.copulas]
        joint += [self.steps] if self.steps is not None and self.has_profiles else []
        linked = {column for copula in joint for column in copula.columns.tolist()}
        factors = [
            Factor(np.array([column]), np.ones(1), each.marginal.quadrature)
            for column, each in enumerate(self.inputs)
            if column not in linked
        ]
        for copula in joint:
            factors += independent_factors(
                copula, self._marginals(copula.columns), self.has_fixed_axes
            )
        return [factor for factor in factors if not factor.quadrature.is_constant]

    @cached_property
    def stds(self) -> FloatArray:
        return np.array([each.marginal.quadrature.std for each in self.inputs])

    def covariance_times(self, slopes: FloatArray) -> FloatArray:
        """The inputs' covariance matrix times an (inputs, n) matrix."""
        product = self.stds[:, None] * slopes
        for copula in self.copulas:
            matrix = input_correlation(copula, self._marginals(copula.columns))
            product[copula.columns] = np.einsum("ij,jn->in", matrix, product[copula.columns])
        product *= self.stds[:, None]
        if self.steps is not None and self.has_profiles:
            product[self.steps.columns] = self.steps.covariance_times(slopes[self.steps.columns])
        return product

    def _marginals(self, columns: IntArray) -> list[Marginal]:
        return [self.inputs[column].marginal for column in columns]


def _mean_network(network: Network, at_mean: InputMap) -> Network:
    load_mva = network.buses.p_load_mw + 1j * network.buses.q_load_mvar
    np.add.at(load_mva, *at_mean.onto(Target.LOAD)[1:])
    units, branches = network.generators, network.branches
    p_mw = units.p_mw + 0j
    vm_set_pu = units.vm_set_pu.copy()
    admittance = np.ones(len(branches))
    np.add.at(p_mw, *at_mean.onto(Target.GENERATOR)[1:])
    if (slacks := at_mean.onto(Target.SET_POINT)).row.size:
        # The infeeds of one island keep their differences from its first.
        topology, first = analyse_topology(network), dict[int, float]()
        for row in topology.generator_rows[topology.first_slacks].tolist():
            first[topology.island[row]] = topology.vm_set_pu[row]
        for row, set_point in zip(slacks.row, slacks.gain.real, strict=True):
            offset_pu = topology.vm_set_pu[row] - first[topology.island[row]]
            vm_set_pu[topology.generator_rows == row] = set_point + offset_pu
    _, rows, factors = at_mean.onto(Target.ADMITTANCE)
    admittance[rows] = factors.real
    positions, by_position = network.tap_positions, admittance[network.tap_positions.branch - 1]
    return replace(
        network.with_loads(load_mva.real, load_mva.imag),
        generators=units.changed(vm_set_pu=vm_set_pu),
        branches=branches.changed(r_pu=branches.r_pu / admittance, x_pu=branches.x_pu / admittance),
        tap_positions=replace(
            positions, r_pu=positions.r_pu / by_position, x_pu=positions.x_pu / by_position
        ),
    ).with_generation(p_mw.real.astype(float))


def _mean_equipment(equipment: Equipment, at_mean: InputMap) -> Equipment:
    output_mva = np.array([plant.output_mva for plant in equipment.plants], dtype=complex)
    np.add.at(output_mva, *at_mean.onto(Target.PLANT)[1:])
    pairs = zip(equipment.plants, output_mva, strict=True)
    return replace(equipment, plants=tuple(replace(plant, output_mva=mva) for plant, mva in pairs))
