"""Reads a grid from whatever holds it."""

import os
import re
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from plf_core.errors import InputError, located
from plf_core.formats.cdf import parse_cdf
from plf_core.formats.extras import library
from plf_core.formats.matpower_reader import parse_case
from plf_core.formats.pandapower.json_file import net_from_json, whole_net_from_json
from plf_core.formats.pandapower.reader import read_net
from plf_core.formats.powerworld.reader import parse_aux
from plf_core.formats.powsybl.archives import cgmes_files
from plf_core.formats.powsybl.reader import read_with_powsybl
from plf_core.formats.raw.reader import parse_raw
from plf_core.formats.structures import network_from_dict, read_mat
from plf_core.formats.text import find_file, read_text, user_path
from plf_core.network.bundled import bundled_cases
from plf_core.network.model import Network

_SUFFIXES = {
    **{f".{name}": name for name in ("mat", "m", "json", "raw", "aux", "xiidm")},
    **{".iidm": "xiidm", ".uct": "ucte", ".ucte": "ucte", ".zip": "cgmes"},
}
_NOT_OFFERED = {
    ".epc": "PSLF's .epc format",
    ".sav": "A saved case of PSS/E or PSLF",
    ".rawx": "PSS/E's RAWX format",
    ".pwb": "PowerWorld's binary format",
    ".pfd": "A PowerFactory project",
    ".dgs": "PowerFactory's DGS format",
    ".dss": "OpenDSS's format",
    ".glm": "GridLAB-D's format",
    ".sin": "A PSS SINCAL project",
    ".nc": "PyPSA's netCDF format",
    **dict.fromkeys((".jiidm", ".biidm"), "IIDM other than XIIDM"),
    **dict.fromkeys((".xlsx", ".xls", ".csv"), "A grid in a spreadsheet"),
}
_CODE = (".p", ".pkl", ".pickle", ".py")
_OTHER_FILES = (".xml", ".rdf", ".cim", ".cdf", ".cf", ".gz", ".sqlite", ".h5", ".parquet", ".toml")
_SIMBENCH_CODE = re.compile(r"\d-\w+-[\w.]+-[\w.]*-\d-(no_)?sw")
_REMEDY = "export the grid as PSS/E RAW, MATPOWER, pandapower JSON, CGMES or XIIDM"


def read_case(case: str | os.PathLike[str] | Mapping[str, Any]) -> Network:
    """Read a grid.

    >>> read_case("ieee30")
    <Network ieee30: 30 buses, 41 branches>

    Args:
        case: A bundled case's name; the path of a MATPOWER `.m` or `.mat`, pandapower JSON,
            PSS/E RAW, IEEE CDF, PowerWorld `.aux`, CGMES `.zip`, UCTE or XIIDM file;
            a folder of CGMES files; a SimBench code; a PYPOWER dict; or a pandapower net.

    Returns:
        The grid, which shares nothing with `case`.

    Raises:
        InputError: The file is missing or faulty, or holds an element that is not modelled.
    """
    if isinstance(case, Mapping):
        if "ext_grid" not in case:
            return network_from_dict(case, "case")
        return read_net(case, str(case.get("name") or "net")).network
    if is_simbench_code(case):
        return read_net(_simbench_net(str(case)), str(case)).network
    path = find_case(case)
    with located(path):
        return _read_file(path)


def find_case(case: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Its file, the bundled one of this name, or the folder of a CGMES model."""
    if str(case) not in bundled_cases() and cgmes_files(path := user_path(case, folder)):
        return path
    return find_file(case, bundled_cases(), "case", folder)


def pandapower_net(case: object) -> Any:
    """The net itself, or that of a JSON file or a SimBench code."""
    if isinstance(case, Mapping) and "ext_grid" in case:
        return case
    if isinstance(case, str | os.PathLike) and is_simbench_code(case):
        return _simbench_net(str(case))
    if not isinstance(case, str | os.PathLike) or Path(case).suffix.lower() != ".json":
        given = (
            repr(os.fspath(case)) if isinstance(case, str | os.PathLike) else type(case).__name__
        )
        raise InputError(
            f"{given} is no pandapower net, nor its .json file or SimBench code. For other grids, "
            "write_case(result.planned_case, 'planned.m') saves the plan as a MATPOWER case"
        )
    with located(path := user_path(case)):
        return whole_net_from_json(read_text(path))


def names_another_format(path: Path) -> bool:
    """Whether its suffix says that it is no MATPOWER text."""
    suffix = path.suffix.lower()
    return suffix != ".m" and suffix in (*_SUFFIXES, *_NOT_OFFERED, *_CODE, *_OTHER_FILES)


def is_simbench_code(case: str | os.PathLike[str], folder: Path = Path()) -> bool:
    """Unless a file has that name."""
    return bool(_SIMBENCH_CODE.fullmatch(str(case))) and not (folder / case).exists()


def _simbench_net(code: str) -> Any:
    with warnings.catch_warnings(action="ignore"):
        simbench = library("simbench", "simbench")
        if code not in (codes := simbench.collect_all_simbench_codes()):
            nearest = get_close_matches(code, codes, n=1, cutoff=0)[0]
            raise InputError(f"SimBench has no grid {code}; did you mean {nearest}?")
        return simbench.get_simbench_net(code)


def file_format(path: Path) -> str:
    """By its suffix, or else by how it starts. A format that is not offered is refused by name."""
    if path.is_dir():
        return "cgmes"
    suffix = path.suffix.lower()
    if suffix in _CODE:
        raise InputError("reading this would run code; pass the net or dict itself from Python")
    if suffix in _NOT_OFFERED:
        raise InputError(f"{_NOT_OFFERED[suffix]} is not read; {_REMEDY}")
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    start = read_text(path)[:4000]
    if re.search(r"^\s*<", start):
        if "iidm" in start:
            return "xiidm"
        if "rdf:RDF" in start:
            raise InputError(
                "is one part of a CGMES model; give its folder, or all of its files in one .zip"
            )
        raise InputError(f"is XML, but neither XIIDM nor CGMES; {_REMEDY}")
    return "cdf" if "BUS DATA FOLLOWS" in start.upper() else "m"


def lists_tap_changers(case: str) -> bool:
    """Whether this file's format says which transformers have one. MATPOWER's does not."""
    return is_simbench_code(case) or file_format(find_case(case)) not in ("m", "mat")


def _read_file(path: Path) -> Network:
    match file_format(path):
        case "mat":
            return read_mat(path)
        case "m":
            return parse_case(read_text(path), path.stem)
        case "raw":
            return parse_raw(read_text(path), path.stem)
        case "cdf":
            return parse_cdf(read_text(path), path.stem)
        case "aux":
            return parse_aux(read_text(path), path.stem)
        case "json":
            return read_net(net_from_json(read_text(path)), path.stem).network
        case powsybl_format:
            return read_with_powsybl(path, powsybl_format)
