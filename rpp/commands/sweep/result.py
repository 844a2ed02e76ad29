"""What `sweep` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rpp.commands.sweep.data import SweepData
from rpp.commands.sweep.summary import sweep_summary
from rpp.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(SweepData):
    """One study's figures for each combination of values.

    Attributes:
        table: One row for each run: the values, a `status`, and the figures (docs/sweeps.md).
        command: "plf", "plan" or "dispatch".
        keys: Those that were varied. They are the table's first columns.
        studies: Each row's study with its grid, to run it in full.
        notes: The warnings that all runs gave, and a few others. The table has each run's.
    """

    def _summary(self) -> Summary:
        return sweep_summary(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.commands.sweep.plots import sweep_figures

        return sweep_figures(self)
