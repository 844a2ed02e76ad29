"""What all results share: how they become a folder of files."""

import json
import math
import os
import warnings
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.folder import check_writable, write_folder
from experiments.records import package_version
from plf_core import InputError, ModelWarning, Network
from plf_core.errors import listing
from plf_core.formats.matpower_writer import case_text
from rpp.records.recipe import DISTRIBUTION, Recipe, record_files
from rpp.report.summary import Summary
from rpp.study.schema import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Result(ABC):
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

    @abstractmethod
    def _recipe(self) -> Recipe: ...

    @abstractmethod
    def _summary(self) -> Summary: ...

    @abstractmethod
    def _figures(self) -> dict[str, "Figure"]: ...

    def __repr__(self) -> str:
        summary = self._summary()
        return f"<{type(self).__name__} of {summary.title}. {summary.verdict}>"

    def _repr_html_(self) -> str:
        from rpp.report.page import notebook_view

        return notebook_view(self._summary())

    def plot(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by title."""
        return self._figures()

    def write(self, folder: str | os.PathLike[str], *, xlsx: bool = False) -> None:
        """Write the tables, report.html and result.json. If that fails, earlier files stay."""
        from rpp.report.page import report_page

        summary = self._summary()
        files: dict[str, str | bytes] = {
            **{f"{name}.csv": csv_text(table) for name, table in self._tables().items()},
            **{f"{name}.m": case_text(case, name) for name, case in self._cases().items()},
            "report.html": report_page(summary, self._figures(), self._recipe().obstacle),
        }
        if xlsx:
            from rpp.report.workbook import workbook

            files["results.xlsx"] = workbook(summary, self._tables())
        record = {
            "format_version": RESULT_FORMAT_VERSION,
            "version": package_version(DISTRIBUTION),
            **self._record(),
            "warnings": list(summary.notes),
            "files": list(files),
        }
        result = {"result.json": json.dumps(_plain(record), indent=2, allow_nan=False) + "\n"}
        tables = {name: text for name, text in files.items() if name.endswith((".csv", ".m"))}
        files |= {**record_files(self._recipe(), tables | result), **result}
        stale = [name for name in _earlier_files(Path(folder)) if name not in files]
        try:
            write_folder(Path(folder), files)
        except OSError as error:
            raise unwritable(folder, error) from None
        if stale:
            note = f"{folder} also holds {listing(stale)} from an earlier and different run."
            warnings.warn(note, ModelWarning, stacklevel=2)


def _earlier_files(folder: Path) -> list[str]:
    try:
        names = json.loads((folder / "result.json").read_text(encoding="utf-8"))["files"]
        return [name for name in names if (folder / name).exists()]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, before any work is done."""
    try:
        check_writable(folder)
    except OSError as error:
        raise unwritable(folder, error) from None


def unwritable(folder: str | os.PathLike[str], error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot write results there ({error.strerror}); "
        "close any open result file, or choose another folder"
    )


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
