"""What an element regulates, under the same keys for pypowsybl 1.16 and 1.17."""

from typing import Any

from plf_core.formats.extras import library

# Up to 1.16, these extensions held what are now columns.
_EXTENSIONS = {
    "static_var_compensators": "voltagePerReactivePowerControl",
    "batteries": "voltageRegulation",
}


def extension_columns(network: Any, table: str) -> dict[str, dict[str, Any]]:
    """By element; empty where the table has them already."""
    name = _EXTENSIONS.get(table)
    if not name or name not in library("pypowsybl", "powsybl").network.get_extensions_names():
        return {}
    return network.get_extensions(name).to_dict("index")


def with_regulation(row: dict[str, Any]) -> dict[str, Any]:
    """Adds `holds_voltage`, `holds_flow` (Q elsewhere) and, if it holds its own Q, `drawn_mvar`.

    `target_v` is that of the regulated bus, and `local_target_v` that of its own.
    """
    is_on = row.get("regulating", row.get("voltage_regulator_on", row.get("voltage_regulation_on")))
    is_voltage = row.get("regulation_mode", "VOLTAGE").startswith("VOLTAGE")
    found: dict[str, Any] = {"holds_voltage": bool(is_on and is_voltage), "holds_flow": False}
    if "equivalent_local_target_v" in row:
        found["local_target_v"] = row["equivalent_local_target_v"]
    found |= {key: row[f"local_{key}"] for key in ("target_v", "target_q") if f"local_{key}" in row}
    if (value := row.get("regulation_value")) is None:
        return row | found
    if is_voltage:
        found["target_v"] = value
    elif is_on and row.get("regulated_element_id") == row.get("id"):
        found |= {"drawn_mvar": value, "target_q": -value}
    else:
        found["holds_flow"] = bool(is_on)
    return row | found
