"""The planning model (Gupta 5.1 and 5.2), as a study states it.

variables    those of each device: sizes, taps and set points; some per period
minimise     the objective, from the investment and the expected costs
subject to   P(output outside its limits) <= risk, for each limit in each condition
             the rules
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from plf_core import InputError
from plf_core.arrays import FloatArray
from plf_core.errors import located
from plf_core.runtime import Runtime
from rpp.planning.model.conditions import check_conditions, conditions
from rpp.planning.model.controls import Controls
from rpp.planning.model.economics import Economics
from rpp.planning.model.terms.parts import own_costs, own_rules, with_terms
from rpp.planning.model.terms.public import CustomLimit, Term
from rpp.study.input_files import InputFiles
from rpp.study.plan_schema import Planning
from rpp.study.schema import Study
from rpp.study.setup import Setup, prepare_periods


@dataclass(frozen=True, eq=False)
class PlanningModel:
    """Each condition has its limits, `controls` has the devices, and `economics` the costs and
    the rules.
    """

    study: Study
    options: Planning
    conditions: Sequence[Setup]
    controls: Controls
    economics: Economics
    terms: tuple[Term, ...]  # the user's own among those

    @classmethod
    def of(
        cls,
        study: Study,
        runtime: Runtime | None = None,
        files: InputFiles | None = None,
        terms: tuple[Term, ...] = (),
    ) -> Self:
        if (planning := study.plan) is None:
            raise InputError(
                f"{study.place}: plan: this section is missing; add prices and controls under "
                "[plan]"
            )

        def checked(periods: list[Setup]) -> tuple[list[Setup], Controls]:
            setups = conditions(periods, any(isinstance(each, CustomLimit) for each in terms))
            with located(study.place):
                return setups, Controls.of(study, planning, setups)

        sizes = partial(check_conditions, study)
        setups, controls = checked(prepare_periods(study, runtime, files, checked, sizes))
        economics = Economics(planning, controls, own_costs(terms), own_rules(terms, controls))
        least_change = controls.space.snap(controls.existing)
        if (economics.overruns(least_change[None], only_monotone=True) > 0).any():
            raise InputError(
                f"{study.place}: plan.taps: more taps must move than max_moved or max_investment "
                "allows, since they are out of range or apart from a parallel one; allow more"
            )
        return cls(study, planning, with_terms(setups, terms), controls, economics, terms)

    @property
    def runtime(self) -> Runtime:
        return self.conditions[0].runtime

    def under(self, point: FloatArray) -> list[Setup]:
        """Every condition with the plan in place."""
        return [
            replace(
                setup,
                flow=setup.flow.with_settings(
                    self.controls.applied(point, setup.period, setup.flow.network)
                ),
            )
            for setup in self.conditions
        ]
