"""Writes MATPOWER `.m` cases as plain matrices."""

import os
import re
from pathlib import Path

from plf_core.errors import InputError
from plf_core.formats.cases import names_another_format
from plf_core.formats.matpower_extensions import extension_headings
from plf_core.formats.matpower_layout import column_names, fields_of_network
from plf_core.formats.matpower_stand_ins import with_stand_ins
from plf_core.formats.saving import save_text
from plf_core.formats.text import user_path
from plf_core.network.model import Field, Network
from plf_core.network.tables.main import Branches, Buses, Generators
from plf_core.network.voltage_dependence import zip_parts

_HEADINGS = {table.label: column_names(table) for table in (Buses, Generators, Branches)}


def write_case(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a MATPOWER case that reads back with exactly the same numbers.

    Args:
        network: The grid.
        path: The `.m` file. One that exists is replaced, once the new one is whole.

    Raises:
        InputError: The path has the suffix of another format, or `network` is no `Network`.
        OSError: The file cannot be written.
    """
    if not isinstance(network, Network):
        raise InputError(f"found {type(network).__name__}; give a Network, as read_case returns")
    if names_another_format(Path(path)):
        raise InputError(
            f"{os.fspath(path)}: only MATPOWER text is written, and {Path(path).suffix} stands for "
            "another format; end the name with .m"
        )
    save_text(user_path(path), case_text(network, Path(path).stem))


def case_text(network: Network, function_name: str) -> str:
    """The text of a case file. MATLAB expects `function_name` to be the file's name."""
    identifier = re.sub(r"^(?![A-Za-z])", "case_", re.sub(r"[^A-Za-z0-9_]", "_", function_name))
    blocks = [f"function mpc = {identifier}"]
    if zip_parts(network).share.any():
        blocks.append("% MATPOWER does not read the loads' voltage dependence in mpc.rpp_load.")
    if len(network.regulators):
        blocks.append("% MATPOWER does not read mpc.rpp_regulator and mpc.rpp_compensator.")
    headings = _HEADINGS | extension_headings(network)
    for name, value in with_stand_ins(fields_of_network(network), network).items():
        heading = "%\t" + "\t".join(headings[name]) + "\n" if name in headings else ""
        blocks.append(f"{heading}mpc.{name} = {_literal(value)};")
    return "\n\n".join(blocks) + "\n"


def _literal(value: Field) -> str:
    if isinstance(value, str):
        return "'" + re.sub(r"[\r\n]", " ", value).replace("'", "''") + "'"
    if isinstance(value, tuple):
        return "{\n" + _rows([[_literal(cell) for cell in row] for row in value]) + "}"
    if value.size == 1:
        return _number(value.item())
    return "[\n" + _rows([[_number(cell) for cell in row] for row in value.tolist()]) + "]"


def _rows(rows: list[list[str]]) -> str:
    return "".join("\t" + "\t".join(row) + ";\n" for row in rows)


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
