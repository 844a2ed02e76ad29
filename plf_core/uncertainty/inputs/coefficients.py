"""A correlation: one coefficient, or a matrix that may have labels."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Annotated, Any, Self

import numpy as np
from pydantic import WrapValidator

from plf_core.arrays import FloatArray
from plf_core.errors import InputError, listing, warn
from plf_core.formats.tables.files import plain_name
from plf_core.formats.tables.matrix import ROUNDING
from plf_core.schema import tables
from plf_core.schema.section import Number, Numbers, one_message

Given = float | tuple[tuple[float, ...], ...]


class OwnName(str):
    """What the case calls an element. "Bus 3" may be the name of bus 4, and then means that."""


class LabelledMatrix(tuple[tuple[float, ...], ...]):
    """Its rows. Each entry of `labels` has one label for each row."""

    labels: Sequence[Sequence[str]] = ()

    @classmethod
    def of(cls, rows: Any, labels: Any) -> Self:
        matrix = cls(rows)
        try:
            nested = [labels] if isinstance(labels[0], str | int) else labels
            matrix.labels = [[str(label) for label in each] for each in nested]
        except (TypeError, LookupError):
            raise ValueError("labels is not a list; give one label for each row") from None
        if any(len(each) != len(matrix) for each in matrix.labels):
            raise ValueError("give one label for each row")
        return matrix


def in_order(given: Given, aliases: Sequence[Sequence[str]]) -> FloatArray:
    """The matrix for inputs that have these names: by its labels if they are such names."""
    matrix = np.array(given).reshape(np.shape(given)[:1] * 2).clip(-1, 1)
    own = [{_key(name) for name in names if isinstance(name, OwnName)} for names in aliases]
    taken = set[str]().union(*own)
    known = [
        {_key(name) for name in names} - taken | mine
        for names, mine in zip(aliases, own, strict=True)
    ]
    partial, unused = [], []
    for labels in getattr(given, "labels", ()):
        keys = [_key(label) for label in labels]
        numbers = _numbers_in(labels) if taken.isdisjoint(keys) else []
        if order := _order(keys, own) or _order(keys, known) or _order(numbers, known):
            return matrix[np.ix_(order, order)]
        if _count_rows(keys):
            continue
        unused = labels
        if set(keys).intersection(set().union(*known)):
            missing = [sum(key in names for key in keys) != 1 for names in known]
            partial = [names[0] for names in (list(compress(aliases, missing)) or aliases)]
    if partial:
        raise InputError(
            f"the matrix is labelled with inputs' names, but has no row of its own for "
            f"{listing(partial)}; correct the labels, or remove them to go by the order"
        )
    if len(matrix) != len(aliases):
        raise InputError(
            f"the matrix has {len(matrix)} rows for {len(aliases)} inputs; give one for each"
        )
    if unused:
        pairs = (f"{label} as {names[0]}" for label, names in zip(unused, aliases, strict=True))
        warn([f"The matrix's labels name no inputs, so it goes by the order: {listing(pairs)}."])
    return matrix


def _order(keys: Sequence[str], known: Sequence[set[str]]) -> list[int]:
    """Each input's row, if each has one of its own."""
    rows = [[row for row, key in enumerate(keys) if key in names] for names in known]
    order = [each[0] for each in rows if len(each) == 1]
    return order if len(set(order)) == len(known) else []


def _numbers_in(labels: Sequence[str]) -> list[str]:
    """14 from 'P14' or 'Bus 14 (MW)'. 'Farm 1', 'Farm 2', ... only count the rows."""
    found = [re.findall(r"\d+", label) for label in labels]
    numbers = [str(int(each[0])) for each in found if len(each) == 1]
    return numbers if len(numbers) == len(labels) and not _count_rows(numbers) else []


def _count_rows(keys: list[str]) -> bool:
    return keys in ([str(n + first) for n in range(len(keys))] for first in (0, 1))


def _key(label: str) -> str:
    return plain_name(label).replace("_", "").replace(":", "").removesuffix(".0")


def _checked(given: Any, handler: Any) -> Given:
    read, labels = tables.matrix(given), getattr(given, "labels", ())
    if isinstance(read, Mapping) and set(read) == {"rows", "labels"}:
        read, labels = read["rows"], read["labels"]
    numbers = handler(read)
    if not isinstance(numbers, float):
        numbers = _symmetric(numbers)
    if np.abs(numbers).max(initial=0) > 1 + ROUNDING:
        raise ValueError("a coefficient is outside -1 to 1; correct it")
    return LabelledMatrix.of(numbers, labels) if labels else numbers


def _symmetric(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if any(len(row) != len(rows) for row in rows):
        raise ValueError("the matrix is not square; give each row one entry for each row")
    matrix = np.array(rows).reshape(len(rows), len(rows))
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING)[:1] + 1:
        raise ValueError(f"entries ({row}, {column}) and ({column}, {row}) differ; make them equal")
    if (np.abs(matrix.diagonal() - 1) > ROUNDING).any():
        raise ValueError("the diagonal is not all 1; give correlations, not covariances")
    np.fill_diagonal(matrix, 1)
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))


Coefficients = Annotated[
    Number | tuple[Numbers, ...],
    one_message("give one coefficient, or a matrix as a list of rows"),
    WrapValidator(_checked),
]
