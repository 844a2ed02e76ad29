"""Reads MATPOWER `.m` cases."""

from plf_core.errors import InputError
from plf_core.formats.matlab.interpreter import Interpreter
from plf_core.formats.matlab.parser import parse
from plf_core.formats.matlab.values import Value
from plf_core.formats.matpower_layout import network_from_fields
from plf_core.network.model import Field, Network
from plf_core.network.tables.main import RowError
from plf_core.network.topology import analyse_topology


def parse_case(text: str, name: str) -> Network:
    """The network that MATLAB would get from this text."""
    script = parse(text)
    interpreter = Interpreter()
    interpreter.run(script.statements)
    variables = interpreter.variables
    if len(script.outputs) > 1:  # format version 1 returns its matrices one by one
        prefix = ""
        names = [output for output in script.outputs if output in variables]
    else:
        prefix = (script.outputs or ["mpc"])[0] + "."
        names = [known.removeprefix(prefix) for known in variables if known.startswith(prefix)]
    try:
        network = network_from_fields(name, {key: _field(variables[prefix + key]) for key in names})
        analyse_topology(network)  # its faults, too, should name their line
    except RowError as error:
        lines = interpreter.row_lines.get(prefix + error.table, [])
        place = f"line {lines[error.row]}: " if error.row < len(lines) else ""
        raise InputError(f"{place}{prefix}{error}") from None
    return network


def _field(value: Value) -> Field:
    if isinstance(value, str):
        return value
    if value.dtype == object:
        return tuple(tuple(_field(cell) for cell in row) for row in value)
    return value.astype(float)
