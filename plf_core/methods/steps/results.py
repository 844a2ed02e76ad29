"""The tables of a measured run of steps."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np
import pandas as pd

from plf_core.arrays import BoolArray, FloatArray
from plf_core.methods.setup import GridSetup
from plf_core.methods.steps.operations import operations
from plf_core.methods.steps.tally import HOURS_OF_DAY, MONTHS, StepTally
from plf_core.powerflow.outputs import with_names
from plf_core.uncertainty.histories.times import Times

MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


@dataclass(frozen=True, eq=False)
class StepResults:
    """docs/measured-year.md describes the tables. Each step is solved `draws` times."""

    times: Times
    draws: int
    steps_held: float  # in which no limit is broken, as a mean over the draws
    steps: pd.DataFrame
    violation_hours: pd.DataFrame
    operations: pd.DataFrame
    broken_shares: FloatArray  # for each step, the share of its draws that break some limit

    @classmethod
    def of(cls, setup: GridSetup, tally: StepTally, with_operations: bool = True) -> Self:
        times, draws = tally.times, tally.draws
        solved, broken, any_broken, loss_mw, curtailed_mw = tally.sums.T
        known = np.where(solved > 0, solved, np.nan)
        columns = {
            "step": np.arange(1, times.count + 1),
            "time": np.full(times.count, "NaT", "M8[s]") if times.clocks is None else times.clocks,
            "converged": solved == draws,
            "loss_mw": loss_mw / known,
            "vm_min_pu": tally.extremes[:, 0],
            "vm_max_pu": tally.extremes[:, 1],
            "violations": broken.astype(int) if draws == 1 else broken / draws,
            **(setup.model.steps.details if setup.model.steps else {}),
        }
        if setup.model.mean_equipment.curtailed:
            columns["curtailed_mw"] = (curtailed_mw / known).round(9)
        return cls(
            times,
            draws,
            float(times.count - any_broken.sum() / draws),
            pd.DataFrame(columns),
            _violation_hours(setup, tally),
            operations(setup) if with_operations else pd.DataFrame(),
            any_broken / draws,
        )


class _Tables(Protocol):
    @property
    def steps(self) -> pd.DataFrame: ...

    @property
    def violation_hours(self) -> pd.DataFrame: ...

    @property
    def operations(self) -> pd.DataFrame: ...


class WithSteps:
    """For a result that may have solved measured steps one by one. Otherwise each table is None."""

    if TYPE_CHECKING:

        @property
        def _steps(self) -> _Tables | None: ...

    @property
    def steps(self) -> pd.DataFrame | None:
        """One row for each measured step."""
        return self._steps.steps if self._steps else None

    @property
    def violation_hours(self) -> pd.DataFrame | None:
        """How long and when each limit is broken in those steps."""
        return self._steps.violation_hours if self._steps else None

    @property
    def operations(self) -> pd.DataFrame | None:
        """How often each automatic tap and bank moves in them."""
        return self._steps.operations if self._steps else None


def _violation_hours(setup: GridSetup, tally: StepTally) -> pd.DataFrame:
    """First any limit, and then each one that is broken, most often first."""
    times, outputs = tally.times, setup.limits.outputs
    counts = tally.by_time[:MONTHS].sum(axis=0)
    ranked = np.argsort(-counts[:-1], kind="stable")[: np.count_nonzero(counts[:-1])]
    chosen = np.r_[len(outputs), ranked]
    elements = outputs.element(setup.limits.network)[ranked]
    named = with_names(
        pd.DataFrame({"quantity": outputs.quantity[ranked], "element": elements}), setup.case
    )
    firsts, lengths = np.array(
        [_longest_run(tally.broken_in_first_draw(n), times.follows) for n in chosen.tolist()]
    ).T
    columns = {
        "quantity": ["any", *named.quantity],
        "element": [0, *named.element],
        "name": ["", *named["name"]],
        "base_kv": [np.nan, *named.base_kv],
        "steps": counts[chosen] / tally.draws,
        "longest_run_steps": lengths,
    }
    if times.clocks is not None:
        labels = [*MONTH_NAMES, *(f"{hour:02}:00" for hour in range(HOURS_OF_DAY))]
        hours = tally.by_time[:, chosen] * times.step_hours / tally.draws
        columns |= {
            "hours": counts[chosen] * times.step_hours / tally.draws,
            "longest_run_hours": lengths * times.step_hours,
            "longest_run_start": np.where(
                lengths > 0, times.clocks[firsts], np.datetime64("NaT", "s")
            ),
            **dict(zip(labels, hours, strict=True)),
        }
    return pd.DataFrame(columns)


def _longest_run(broken: BoolArray, follows: BoolArray) -> tuple[int, int]:
    """Its first step and its length. A gap in the times ends a run."""
    starts = broken & ~(np.roll(broken, 1) & follows)
    if not starts.any():
        return 0, 0
    lengths = np.bincount(np.cumsum(starts)[broken] - 1)
    return int(np.flatnonzero(starts)[lengths.argmax()]), int(lengths.max())
