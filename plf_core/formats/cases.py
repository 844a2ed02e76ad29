"""Reads a grid from whatever holds it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plf_core.errors import InputError, located
from plf_core.formats.matpower_reader import parse_case
from plf_core.formats.structures import network_from_dict, read_mat
from plf_core.formats.text import find_file, read_text
from plf_core.network.bundled import bundled_cases
from plf_core.network.model import Network


def read_case(case: str | os.PathLike[str] | Mapping[str, Any]) -> Network:
    """Read a bundled case by name, a file, a PYPOWER dict or a pandapower net.

    The files are MATPOWER `.m` and `.mat`, pandapower JSON, PSS/E RAW and IEEE CDF.

    >>> read_case("ieee30")
    <Network ieee30: 30 buses, 41 branches>
    """
    if isinstance(case, Mapping):
        if "ext_grid" not in case:
            return network_from_dict(case, "case")
        from plf_core.formats.pandapower_net import network_from_net

        return network_from_net(case, str(case.get("name") or "net"))
    path = find_file(case, bundled_cases(), "case")
    with located(path):
        return _read_file(path)


def _read_file(path: Path) -> Network:
    suffix = path.suffix.lower()
    if suffix == ".mat":
        return read_mat(path)
    if suffix in (".p", ".pkl", ".pickle", ".py"):
        raise InputError("reading this would run code; pass the net or dict itself from Python")
    text = read_text(path)
    if suffix == ".json":
        from plf_core.formats.pandapower_json import net_from_json
        from plf_core.formats.pandapower_net import network_from_net

        return network_from_net(net_from_json(text), path.stem)
    if suffix == ".raw" or (suffix != ".m" and "BUS DATA FOLLOWS" in text[:2000].upper()):
        from plf_core.formats.exchange import parse_cdf, parse_raw

        return (parse_raw if suffix == ".raw" else parse_cdf)(text, path.stem)
    return parse_case(text, path.stem)
