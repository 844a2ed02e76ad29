"""What all results share: how they become a folder of files."""

import json
import math
import os
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.records import RECORD_NAME, package_version
from plf_core import InputError, ModelWarning, Network
from plf_core.formats.matpower_writer import case_text
from plf_core.formats.text import user_path
from rpp.report.summary import Summary
from rpp.results import folders
from rpp.results.interrupts import interrupts_held
from rpp.results.record import DISTRIBUTION, RunDescription, record_files
from rpp.results.tolerance import ROUNDING, Tolerance
from rpp.study.input_files import InputFiles
from rpp.study.schema import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class KeptFileWarning(ModelWarning):
    """A file that was in the way of a result has got a new name."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    _inputs: InputFiles = field(default_factory=InputFiles, kw_only=True)

    @property
    @abstractmethod
    def succeeded(self) -> bool:
        """False where the command line gives exit status 3."""

    @abstractmethod
    def _record(self) -> dict[str, Any]: ...

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]: ...

    def _cases(self) -> dict[str, Network]:
        return {}

    def _tolerance(self) -> Tolerance:
        """The accuracy to which the figures were solved, at which a replay compares them."""
        return ROUNDING

    @abstractmethod
    def _description(self) -> RunDescription: ...

    @abstractmethod
    def _summary(self) -> Summary: ...

    @abstractmethod
    def _figures(self) -> dict[str, "Figure"]: ...

    def _leading_figures(self) -> dict[str, "Figure"]:
        """Those for the overview. The first one follows the first screen."""
        return {}

    def __repr__(self) -> str:
        summary = self._summary()
        return f"<{type(self).__name__} of {summary.title}. {summary.verdict}>"

    def _repr_html_(self) -> str:
        from rpp.report.page import notebook_view

        return notebook_view(self._summary())

    def plot(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by title."""
        return self._figures() | self._leading_figures()

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        xlsx: bool = False,
        latex: bool = False,
        figures: str | None = None,
    ) -> Path:
        """Write the tables, report.html, result.json and the record that `replay` needs.

        A file in the way is replaced only if an earlier run wrote it and it is unchanged. Any
        other gets a new name, with a warning. If writing fails, the folder stays as it was.
        Ctrl-C takes effect once the files are written.

        Args:
            folder: It is made if need be.
            xlsx: Also write all tables as results.xlsx.
            latex: Also write the report's tables as tables.tex.
            figures: "pdf" or "svg", to write each of its figures as figure_1.pdf and so on.

        Returns:
            The folder. An interrupted plan goes into a subfolder if a finished one is there.

        Raises:
            InputError: An input of this run is in the way, or the folder cannot be written.
        """
        check_figure_format(figures)
        target = self._folder(user_path(folder))
        with interrupts_held() as pressed, folders.writing_in(target):
            results, pages = self._results(xlsx), self._pages(xlsx, latex, figures)
            earlier = folders.earlier_files(target)
            recorded = record_files(self._description(), self._inputs, results, pages, earlier)
            files = {**recorded, **pages, **results}  # result.json comes last, for those who poll
            kept = folders.put_files(target, files, earlier, self._inputs.paths)
        for note in kept:
            warnings.warn(note, KeptFileWarning, stacklevel=2)
        for note in folders.stale_notes(target, [name for name in earlier if name not in files]):
            warnings.warn(note, ModelWarning, stacklevel=2)
        if pressed:
            raise KeyboardInterrupt
        return target

    def _folder(self, asked: Path) -> Path:
        return asked

    def _results(self, xlsx: bool = False) -> dict[str, str]:
        """The files that a replay compares."""
        summary = self._summary()
        files = {
            **{f"{name}.csv": csv_text(table) for name, table in self._tables().items()},
            **{f"{name}.m": case_text(case, name) for name, case in self._cases().items()},
        }
        record = {
            "format_version": RESULT_FORMAT_VERSION,
            "version": package_version(DISTRIBUTION),
            "outcome": summary.outcome,
            "headline": summary.verdict,
            **self._record(),
            "warnings": list(summary.notes),
            "files": [*files, "report.html", *["results.xlsx"] * xlsx],
        }
        return {
            **files,
            "result.json": json.dumps(_plain(record), indent=2, allow_nan=False) + "\n",
        }

    def _pages(self, xlsx: bool, latex: bool, figure_format: str | None) -> dict[str, str | bytes]:
        from rpp.report.latex import latex_tables
        from rpp.report.page import figure_bytes, report_page

        summary, leading, figures = self._summary(), self._leading_figures(), self._figures()
        pages: dict[str, str | bytes] = {
            "report.html": report_page(summary, leading, figures, self._description().obstacle)
        }
        if latex:
            pages["tables.tex"] = latex_tables(summary)
        if figure_format is not None:
            for number, figure in enumerate((figures | leading).values(), 1):
                pages[f"figure_{number}.{figure_format}"] = figure_bytes(figure, figure_format)
        if xlsx:
            from rpp.report.workbook import workbook

            pages["results.xlsx"] = workbook(summary, self._tables())
        return pages


def check_figure_format(name: str | None) -> None:
    if name not in (None, "pdf", "svg"):
        raise InputError(f"figures is {name!r}; choose from: pdf, svg")


def common_files(studies: int, xlsx: bool) -> list[str]:
    """The names that any command writes, beside its own tables."""
    suffixes = ["", *(f"_{number}" for number in range(2, studies + 1))]
    return [
        *("report.html", "result.json", RECORD_NAME, *["results.xlsx"] * xlsx),
        *(f"inputs/case{suffix}.m" for suffix in suffixes),
        *(f"inputs/study{suffix}.json" for suffix in suffixes[:studies]),
    ]


def study_record(study: Study, case: Network) -> dict[str, Any]:
    return {"study": study.name, "case": case.name, "seed": study.seed}


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which no text can be taken for a spreadsheet formula."""
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    guarded = table.assign(**{name: table[name].map(_guarded) for name in texts})
    return guarded.to_csv(index=False, lineterminator="\n")


def _guarded(cell: object) -> object:
    return (
        "'" + cell
        if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
        else cell
    )


def _plain(value: Any) -> Any:
    """JSON has no NaN: an unknown figure is null."""
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
