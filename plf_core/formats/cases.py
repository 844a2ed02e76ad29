"""Reads a grid from whatever holds it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from plf_core.errors import InputError, located
from plf_core.formats.matpower_reader import parse_case
from plf_core.formats.structures import network_from_dict, read_mat
from plf_core.formats.text import find_file, read_text
from plf_core.network.bundled import bundled_cases
from plf_core.network.model import Network


def read_case(case: str | os.PathLike[str] | Mapping[str, Any]) -> Network:
    """Read a grid.

    >>> read_case("ieee30")
    <Network ieee30: 30 buses, 41 branches>

    Args:
        case: A bundled case's name; the path of a MATPOWER `.m` or `.mat`, pandapower JSON,
            PSS/E RAW or IEEE CDF file; a PYPOWER dict; or a pandapower net.

    Returns:
        The grid, which shares nothing with `case`.

    Raises:
        InputError: The file is missing or faulty, or holds an element that is not modelled.
    """
    if isinstance(case, Mapping):
        if "ext_grid" not in case:
            return network_from_dict(case, "case")
        from plf_core.formats.pandapower_net import network_from_net

        return network_from_net(case, str(case.get("name") or "net"))
    path = find_file(case, bundled_cases(), "case")
    with located(path):
        return _read_file(path)


def file_format(path: Path) -> Literal["mat", "m", "json", "raw", "cdf"]:
    match path.suffix.lower():
        case ".mat":
            return "mat"
        case ".m":
            return "m"
        case ".json":
            return "json"
        case ".raw":
            return "raw"
        case ".p" | ".pkl" | ".pickle" | ".py":
            raise InputError("reading this would run code; pass the net or dict itself from Python")
    return "cdf" if "BUS DATA FOLLOWS" in read_text(path)[:2000].upper() else "m"


def lists_tap_changers(case: str) -> bool:
    """Whether this file's format says which transformers have one. MATPOWER's does not."""
    return file_format(find_file(case, bundled_cases(), "case")) not in ("m", "mat")


def _read_file(path: Path) -> Network:
    match file_format(path):
        case "mat":
            return read_mat(path)
        case "m":
            return parse_case(read_text(path), path.stem)
        case "json":
            from plf_core.formats.pandapower_json import net_from_json
            from plf_core.formats.pandapower_net import network_from_net

            return network_from_net(net_from_json(read_text(path)), path.stem)
        case exchange_format:
            from plf_core.formats.exchange import parse_cdf, parse_raw

            parse = parse_raw if exchange_format == "raw" else parse_cdf
            return parse(read_text(path), path.stem)
