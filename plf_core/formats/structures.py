"""MATPOWER's structure as a `.mat` file or a PYPOWER dict."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.sparse import issparse

from plf_core.errors import InputError, listing
from plf_core.formats.matpower_layout import network_from_fields
from plf_core.formats.text import MOST_BYTES, read_bytes
from plf_core.network.model import NOTES, Field, Network

_MOST_DEPTH = 8
_HEADER_BYTES, _COMPRESSED = 128, 15


def network_from_dict(case: Mapping[str, Any], name: str) -> Network:
    fields = dict(_fields(case, "", 0))
    kept = {key: value for key, value in fields.items() if value is not None}
    if skipped := [key for key in fields if key not in kept]:
        kept[NOTES] = ((f"These fields of the case are not read: {listing(skipped)}.",),)
    return network_from_fields(name, kept)


def read_mat(path: Path) -> Network:
    data = read_bytes(path)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's format 7.3 is not read; save it with save(..., '-v7')")
    try:
        _check_size(data)
        with warnings.catch_warnings(action="error"):
            variables = loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # scipy has no error of its own for a damaged file
        raise InputError(f"is not a readable .mat file ({error}); save it again") from None
    variables = {key: value for key, value in variables.items() if not key.startswith("__")}
    cases = [
        key for key, value in variables.items() if {"bus", "branch"} <= set(value.dtype.names or ())
    ]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"holds several cases ({listing(cases)}); save one of them alone")
    chosen = _members(variables["mpc" if "mpc" in cases else cases[0]]) if cases else variables
    return network_from_dict(chosen or {}, path.stem)


def _check_size(data: bytes) -> None:
    order = "<" if data[126:128] == b"IM" else ">"
    place = _HEADER_BYTES
    room = MOST_BYTES
    while place + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        if kind == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(data[place + 8 : place + 8 + size], room))
            if room == 0:
                raise InputError(f"unpacks to over {MOST_BYTES >> 20} MB; save the case alone")
        place += 8 + size


def _members(value: Any) -> Mapping[str, Any] | None:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {name: value[name].item() for name in value.dtype.names}
    return value if isinstance(value, Mapping) else None


def _fields(case: Mapping[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Field | None]]:
    for key, value in case.items():
        members = _members(value)
        if not (isinstance(key, str) and key.isascii() and key.isidentifier()):
            yield f"{prefix}{key!r}", None
        elif members is not None and depth < _MOST_DEPTH:
            yield from _fields(members, f"{prefix}{key}.", depth + 1)
        else:
            yield prefix + key, _field(value, depth)


def _field(value: Any, depth: int) -> Field | None:
    """None for what a case cannot hold."""
    if isinstance(value, str):
        return value
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    if issparse(value) or array.ndim > 2 or depth > _MOST_DEPTH or array.dtype.names:
        return None
    if array.dtype.kind in "biuf" or (array.dtype.kind == "c" and not array.imag.any()):
        return np.atleast_2d(array.real).astype(float)
    if array.dtype.kind == "U" and array.size <= 1:
        return "".join(array.ravel().tolist())
    if array.ndim == 0 or array.dtype.kind not in "UO":
        return None
    rows = array[:, None] if array.ndim == 1 else array
    cells: Any = tuple(tuple(_field(cell, depth + 1) for cell in row) for row in rows)
    return None if any(cell is None for row in cells for cell in row) else cells
