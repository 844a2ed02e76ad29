"""What `compare` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rpp.commands.compare.data import CompareData
from rpp.commands.compare.summary import compare_summary
from rpp.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class CompareResult(CompareData):
    """The tables of `experiments.Comparison`, with what was compared.

    Attributes:
        studies: Each study with its grid.
        budget, seed: The evaluations of each run, and the seed of all. Of several budgets it is
            the largest, which `best_known`, `mean_ranks` and `friedman_p_value` belong to.
        by_budget: Each budget's own `Comparison`. The tables here hold all, with a `budget` column.
    """

    def _summary(self) -> Summary:
        return compare_summary(self)

    def _figures(self) -> dict[str, "Figure"]:
        from rpp.commands.compare.plots import comparison_figures

        return comparison_figures(self)
