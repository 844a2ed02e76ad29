"""Who takes part in a dispatch, and which limits it must keep."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.stats import norm

from plf_core import InputError, Limits
from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.errors import located
from plf_core.methods.bands import loading_bounds
from plf_core.methods.limits import Band, LimitSet
from plf_core.network.selection import generator_rows
from plf_core.powerflow.input_map import Target
from plf_core.uncertainty.building.balancing import refuse_several_infeeds
from plf_core.uncertainty.building.dependence import selected
from plf_core.uncertainty.building.following import deviations_mw, following
from rpp.economic_dispatch.costs import CostCurve, cost_curves
from rpp.study.setup import Setup

_LOSS_SHARE = 0.1  # of a deviation: a generous guess at how much it changes the losses


@dataclass(frozen=True, eq=False)
class Decision:
    """`shares` is (units, sources), and each column adds up to one."""

    base_mw: FloatArray
    shares: FloatArray


@dataclass(frozen=True, eq=False)
class DispatchUnits:
    """`rows` are the generators of the main island whose output is not random."""

    setup: Setup
    rows: IntArray
    fast: BoolArray
    slack: int  # its place among the units
    sources: list[str]
    curves: dict[int, CostCurve]

    @classmethod
    def of(cls, setup: Setup) -> Self:
        study, topology, network = setup.study, setup.flow.topology, setup.flow.network
        if study.outages is not None or study.balancing.method != "slack":
            raise InputError(
                "dispatch chooses the balancing of the intact grid; remove [outages] and "
                "[balancing]"
            )
        if (setup.model.input_map.onto(Target.GENERATOR).source >= setup.model.drawn).any():
            raise InputError("dispatch chooses the generators' outputs; remove their profiles")
        island = topology.island[topology.generator_rows]
        usable = topology.live_generators & (
            island == np.bincount(topology.island[topology.live_buses]).argmax()
        )
        usable[setup.model.input_map.onto(Target.GENERATOR).row] = False
        units = np.flatnonzero(usable & ~network.generators.reactive_only)
        refuse_several_infeeds(units[topology.slack_generators[units]], "dispatch")
        with located("dispatch.slow"):
            fast = ~np.isin(units, generator_rows(network, topology, study.dispatch.slow))
            if not fast.any():
                raise InputError("no generator is left to follow the deviations; list fewer")
        curves = cost_curves(study.dispatch.costs, network, topology)
        slack = int(topology.slack_generators[units].argmax())
        return cls(
            replace(setup, limits=_limits(setup, units)),
            units,
            fast,
            slack,
            _sources(setup),
            curves,
        )

    @property
    def p_range_mw(self) -> FloatArray:
        generators = self.setup.flow.network.generators
        return np.array([generators.p_min_mw[self.rows], generators.p_max_mw[self.rows]])

    def slack_only(self, base_mw: FloatArray) -> Decision:
        shares = np.zeros((self.rows.size, len(self.sources)))
        shares[self.slack] = 1
        return Decision(base_mw, shares)

    def under(self, decision: Decision) -> Setup:
        shares = dict(zip(self.sources, decision.shares.T, strict=True))
        model = following(
            self.setup.model, self.setup.flow.topology, self.rows, decision.base_mw, shares
        )
        return replace(
            self.setup,
            model=model,
            flow=self.setup.flow.with_generation(model.mean_network.generators.p_mw),
        )

    def first_base_mw(self) -> FloatArray:
        """The case's schedule; or that scaled to the mean net load, within each unit's range."""
        base_mw = self.setup.flow.network.generators.p_mw[self.rows].copy()
        if self.setup.study.dispatch.base == "case":
            return base_mw
        schedule, range_mw = base_mw.copy(), self.p_range_mw
        range_mw[:, self.slack] += np.array([1, -1]) * self._slack_reserve_mw()
        plants_mw = sum(plant.output_mva.real for plant in self.setup.model.mean_equipment.plants)
        needed_mw = self.setup.flow.network.buses.p_load_mw.sum() - plants_mw
        for _ in range(3):  # the first pass needs no solution; the others add the losses
            low, high = 0.0, 10.0
            for _ in range(50):
                scale = (low + high) / 2
                base_mw = (schedule * scale).clip(*range_mw)
                low, high = (scale, high) if base_mw.sum() < needed_mw else (low, scale)
            solved = self.under(self.slack_only(base_mw)).flow.solve(quantities=["p_gen_mw"])
            needed_mw = np.nan_to_num(solved["p_gen_mw"][0, self.rows].sum(), nan=needed_mw)
        return base_mw

    def _slack_reserve_mw(self) -> float:
        """Room for what no share takes off the slack: the other inputs' deviations, and losses."""
        model = self.setup.model
        others = sorted({each.name for each in model.inputs} - set(self.sources))

        def variance(names: list[str]) -> float:
            total = (
                deviations_mw(model, names).sum(axis=0) if names else np.zeros(len(model.inputs))
            )
            return float(np.sum(total[:, None] * model.covariance_times(total[:, None])))

        score = 1 + norm.isf(self.setup.limits.risk)  # one deviation more, for skewed inputs
        wanted_mw = score * np.sqrt(variance(others) + _LOSS_SHARE**2 * variance(self.sources))
        return float(min(wanted_mw, np.ptp(self.p_range_mw[:, self.slack]) / 2))


def _sources(setup: Setup) -> list[str]:
    names = [each.name for each in setup.model.inputs]
    chosen = setup.study.dispatch.sources
    with located("dispatch.sources"):
        if chosen is None:
            found = [name for name in names if name.startswith(("wind", "pv"))]
        else:
            found = [name for selector in chosen for name in selected(selector, setup.model.inputs)]
        found = list(dict.fromkeys(found))
        moving = [(deviations_mw(setup.model, [name]) * setup.model.stds).any() for name in found]
        if not any(moving):
            raise InputError(
                "no source of active power varies; add [[wind]] or [[pv]], or name loads here"
            )
    return [name for name, moves in zip(found, moving, strict=True) if moves]


def _limits(setup: Setup, units: IntArray) -> LimitSet:
    network, limits = setup.flow.network, setup.study.limits or Limits()
    loading = loading_bounds(limits, network, setup.flow.topology)
    if not loading[0].size:
        raise InputError(f"no branch of {network.name} has a rating; give them under [[ratings]]")
    least, most = network.generators.p_min_mw[units], network.generators.p_max_mw[units]
    if (least > most).any():
        raise InputError(
            f"generator {units[least > most][0] + 1} has Pmin above Pmax; correct the case"
        )
    bounds = {"loading_percent": loading, "p_gen_mw": (units, least, most)}
    return LimitSet(network, tuple(Band(name, *each) for name, each in bounds.items()), limits.risk)
