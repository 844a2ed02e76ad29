"""Parquet files, of which only the wanted columns are read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.formats.extras import library
from plf_core.formats.tables.files import Line, StoredNumber, TableFile

MOST_VALUES = 1_000_000_000
_COLUMNS_AT_ONCE = 32


@contextmanager
def _opened(file: TableFile) -> Iterator[Any]:
    parquet = library("pyarrow.parquet", "parquet")
    with file.open() as data:
        try:
            yield parquet.ParquetFile(data)
        except (library("pyarrow", "parquet").ArrowException, OSError) as error:
            raise InputError(
                f"is not a readable Parquet file ({error!s:.100}); save it again"
            ) from None


def parquet_headings(file: TableFile) -> list[str]:
    with _opened(file) as table:
        return table.schema_arrow.names


def parquet_lines(file: TableFile, headings: Sequence[str], most: int | None = None) -> list[Line]:
    """These columns as text. Rows count as lines, from 1."""
    with _opened(file) as table:
        _check_size(table, 100 * len(headings))
        if most is None:
            read = table.read(list(headings), use_pandas_metadata=False)
        else:
            read = next(table.iter_batches(most, columns=list(headings)), None)
        columns = [list(map(_text, read.column(name).to_pylist())) for name in headings if read]
    return [Line(number, list(cells)) for number, cells in enumerate(zip(*columns, strict=True), 1)]


def parquet_values(file: TableFile, headings: Sequence[str]) -> FloatArray:
    """(rows, headings), with NaN where a value is missing."""
    with _opened(file) as table:
        _check_size(table, len(headings))
        values = np.empty((table.metadata.num_rows, len(headings)))
        for first in range(0, len(headings), _COLUMNS_AT_ONCE):
            some = list(headings[first : first + _COLUMNS_AT_ONCE])
            read = table.read(some, use_pandas_metadata=False)
            for place, name in enumerate(some, first):
                try:
                    values[:, place] = read.column(name).cast("float64", safe=False).to_numpy()
                except (ValueError, NotImplementedError) as error:
                    raise InputError(f"column {name} holds no numbers ({error!s:.100})") from None
            file.report(first + len(some), len(headings))
    return values


def _check_size(table: Any, columns: int) -> None:
    if table.metadata.num_rows * columns > MOST_VALUES:
        raise InputError(f"has {table.metadata.num_rows:,} rows, which are too many; split it")


def _text(value: Any) -> str:
    if value is None or value != value:
        return ""
    return StoredNumber(value) if isinstance(value, int | float) else str(value).strip()
