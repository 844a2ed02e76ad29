"""How two versions of a result file differ, in words."""

import csv
import io
import itertools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Tolerance(NamedTuple):
    relative: float
    absolute: float  # in tables, and never for a probability


ROUNDING = Tolerance(1e-7, 1e-9)  # another processor may round differently
# Another version's load flow stops elsewhere within its tolerance, which is about 1e-6 MW.
CONVERGENCE = Tolerance(1e-5, 1e-6)
TIME_COLUMN = "seconds"  # no two runs agree in it


def without_times(table: bytes) -> list[list[str]]:
    rows = list(csv.reader(io.StringIO(table.decode(errors="replace"))))
    kept = [name != TIME_COLUMN for name in (rows[0] if rows else ())]
    return [list(itertools.compress(row, kept)) for row in rows]


def differences(name: str, old: bytes, new: bytes, tolerance: Tolerance = ROUNDING) -> list[str]:
    """Nothing if they agree within the tolerance."""
    if old == new:
        return []
    try:
        if name.endswith(".csv"):
            then, now = (pd.read_csv(io.BytesIO(text)) for text in (old, new))
            found = list(_in_tables(then, now, tolerance))
        elif name.endswith(".json"):
            found = list(_in_records(json.loads(old), json.loads(new), "", tolerance.relative))
        else:
            pairs = enumerate(
                zip([*old.splitlines(), b""], [*new.splitlines(), b""], strict=False), 1
            )
            found = [f"line {number} differs" for number, (a, b) in pairs if a != b][:1]
    except ValueError:
        found = ["the stored file cannot be read"]
    return [f"{name}: {line}" for line in found]


def _in_tables(old: pd.DataFrame, new: pd.DataFrame, tolerance: Tolerance) -> Iterator[str]:
    if len(old) != len(new):
        yield f"{len(old)} rows then, {len(new)} now"
        return
    for column in old.columns.drop(TIME_COLUMN, errors="ignore"):
        if column not in new:
            yield f"column {column} is gone"
            continue
        if pd.api.types.is_float_dtype(old[column]) and pd.api.types.is_numeric_dtype(new[column]):
            is_probability = "risk" in column or "probability" in column
            absolute = (ROUNDING if is_probability else tolerance).absolute
            same = np.isclose(
                old[column], new[column], rtol=tolerance.relative, atol=absolute, equal_nan=True
            )
        else:
            same = (
                old[column].astype(str).fillna("") == new[column].astype(str).fillna("")
            ).to_numpy()
        if not same.all():
            row = int(np.argmin(same))
            yield (
                f"{column} differs in {(~same).sum()} rows; on line {row + 2} it was "
                f"{old[column][row]}, and is {new[column][row]}"
            )


def _in_records(old: Any, new: Any, place: str, relative: float) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # Another version may search differently for the same plan.
        effort = ("rounds", "evaluations") if old.get("version") != new.get("version") else ()
        for key in old:
            if key not in ("version", "files", *effort):
                yield from _in_records(old[key], new.get(key), f"{place}.{key}", relative)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from _in_records(pair[0], pair[1], f"{place}[{number}]", relative)
    elif place == ".reason" and old and str(new).startswith(str(old)):
        return  # a later version may add advice
    elif old != new and not (
        isinstance(old, float)
        and isinstance(new, float)
        and np.isclose(old, new, rtol=relative, atol=0)
    ):
        yield f"{place[1:]} was {str(old)[:80]}, and is {str(new)[:80]}"
