"""How the figures in two versions of a result file differ, in words.

Prose is not compared, and nor is a key, column or table that only the new file has.
"""

import csv
import io
import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from plf_core.arrays import BoolArray
from plf_core.formats.matlab.interpreter import Interpreter
from plf_core.formats.matlab.parser import parse
from rpp.results.tolerance import PLANNED_CASE, POINT, ROUNDING, Tolerance

TIME_COLUMN = "seconds"  # no two runs agree in it
_PROSE = ("headline", "reason", "warnings", "change")  # keys and columns that hold sentences
_STANDARD_ERRORS = 3
_SAMPLED_REASONS = [
    *("samples", "loss_saved_mw", "annual_savings", "annual_profit_standard_error"),
    *("worst_risk", "worst_risk_upper", "hours_per_year"),
]


def without_times(table: bytes) -> list[list[str]]:
    rows = list(csv.reader(io.StringIO(table.decode(errors="replace"))))
    kept = [name != TIME_COLUMN for name in (rows[0] if rows else ())]
    return [list(itertools.compress(row, kept)) for row in rows]


def differences(name: str, old: bytes, new: bytes, tolerance: Tolerance = ROUNDING) -> list[str]:
    """Nothing if they agree within the tolerance."""
    if old == new or tolerance.ignores(name):
        return []
    try:
        if name.endswith(".csv"):
            then, now = (pd.read_csv(io.BytesIO(text)) for text in (old, new))
            if name == "reasons.csv" and _has_another_short_sample(then, now):
                errors = _STANDARD_ERRORS * now.annual_profit_standard_error.max()
                then = then.drop(columns=_SAMPLED_REASONS, errors="ignore")
                tolerance = tolerance._replace(solved_to={"annual_profit": errors})
            found = list(_in_tables(then, now, tolerance))
        elif name.endswith(".json"):
            found = list(_in_records(json.loads(old), json.loads(new), "", tolerance))
        else:
            found = list(_in_cases(_fields(old), _fields(new), tolerance))
    except ValueError:
        found = ["the stored file cannot be read"]
    return [f"{name}: {line}" for line in found]


def _has_another_short_sample(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Its size follows the search's effort, which may differ on the way to the same plan."""
    if len(old) != len(new) or "samples" not in old or new.whole_sample.any():
        return False
    return bool((old.samples != new.samples).any())


def _in_tables(old: pd.DataFrame, new: pd.DataFrame, tolerance: Tolerance) -> Iterator[str]:
    if len(old) != len(new):
        yield f"{len(old)} rows then, {len(new)} now"
        return
    for column in old.columns.drop([TIME_COLUMN, *_PROSE], errors="ignore"):
        if tolerance.ignores(column):
            continue
        if column not in new:
            yield f"column {column} is gone"
            continue
        if not (same := _agreeing(column, old[column], new[column], tolerance)).all():
            row = int(np.argmin(same))
            yield (
                f"{column} differs in {(~same).sum()} rows; on line {row + 2} it was "
                f"{old[column][row]}, and is {new[column][row]}"
            )


def _in_records(old: Any, new: Any, place: str, tolerance: Tolerance) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in _compared_keys(old, new):
            if not tolerance.ignores(key):
                yield from _in_records(old[key], new.get(key), f"{place}.{key}", tolerance)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from _in_records(pair[0], pair[1], f"{place}[{number}]", tolerance)
    elif old != new and not (
        isinstance(old, float)
        and isinstance(new, float)
        and tolerance.agree(place.rpartition(".")[2], old, new)
    ):
        yield f"{place[1:]} was {str(old)[:80]}, and is {str(new)[:80]}"


def _compared_keys(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    left_out = ["version", "files", *_PROSE]
    if old.get("version") != new.get("version"):
        left_out += ["rounds", "evaluations"]  # it may search differently for the same plan
        if {str(each.get("outcome")) for each in (old, new)} == {"ok", "caution"}:
            left_out.append("outcome")  # which only says whether the headline has a caveat
    return [key for key in old if key not in left_out]


def _fields(case: bytes) -> dict[str, pd.DataFrame]:
    """Each field of a MATPOWER case as a table, with its columns counted from 1."""
    interpreter = Interpreter()
    interpreter.run(parse(case.decode()).statements)
    return {
        name: pd.DataFrame(np.atleast_2d(value)).map(_cell).rename(columns=lambda n: n + 1)
        for name, value in interpreter.variables.items()
    }


def _cell(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _in_cases(
    old: dict[str, pd.DataFrame], new: dict[str, pd.DataFrame], tolerance: Tolerance
) -> Iterator[str]:
    for name, then in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif len(then) != len(now := new[name]) or then.shape[1] > now.shape[1]:
            yield f"{name} had the shape {then.shape}, and has {now.shape}"
        else:
            for column in then:
                if not (
                    same := _agreeing(PLANNED_CASE, then[column], now[column], tolerance)
                ).all():
                    row = int(np.argmin(same))
                    yield (
                        f"{name}({row + 1}, {column}) was {then[column][row]}, "
                        f"and is {now[column][row]}"
                    )


def _agreeing(name: str, old: pd.Series, new: pd.Series, tolerance: Tolerance) -> BoolArray:
    if name == POINT:
        points = (
            [np.array(str(each).split(), dtype=float) for each in side] for side in (old, new)
        )
        pairs = zip(*points, strict=True)
        return np.array([a.size == b.size and tolerance.agree(name, a, b).all() for a, b in pairs])
    is_exact = not (pd.api.types.is_float_dtype(old) or name in tolerance.solved_to)
    if not is_exact and all(map(pd.api.types.is_numeric_dtype, (old, new))):
        return tolerance.agree(name, old, new)
    return (old.astype(str).fillna("") == new.astype(str).fillna("")).to_numpy()
