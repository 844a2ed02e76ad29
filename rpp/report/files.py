"""What all results share: how they become a folder of files."""

import json
import math
import os
import warnings
from abc import ABC, abstractmethod
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.folder import write_folder
from plf_core import InputError, ModelWarning, Network
from plf_core.errors import listing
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
    def _files(self) -> dict[str, str]: ...

    @abstractmethod
    def _summary(self) -> Summary: ...

    @abstractmethod
    def _figures(self) -> dict[str, "Figure"]: ...

    def __repr__(self) -> str:
        summary = self._summary()
        return f"<{type(self).__name__} of {summary.title}. {summary.verdict}>"

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, report.html and result.json. If that fails, earlier files stay."""
        from rpp.report.page import report_page

        summary = self._summary()
        files = {**self._files(), "report.html": report_page(summary, self._figures())}
        record = {
            "format_version": RESULT_FORMAT_VERSION,
            "version": product_version(),
            **self._record(),
            "warnings": list(summary.notes),
            "files": list(files),
        }
        files["result.json"] = json.dumps(_plain(record), indent=2, allow_nan=False) + "\n"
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


def unwritable(folder: str | os.PathLike[str], error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot write results there ({error.strerror}); "
        "close any open result file, or choose another folder"
    )


def product_version() -> str:
    try:
        return version("reactive-power-planning")
    except PackageNotFoundError:  # run from a checkout that is not installed
        return "unknown"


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
