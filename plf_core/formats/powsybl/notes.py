"""What a file has that moves a voltage, and is not modelled."""

from plf_core.errors import listing
from plf_core.formats.powsybl.model import Model

_MAY_HOLD_A_FLOW = ("generators", "batteries", "vsc_converter_stations", "static_var_compensators")


def note_unmodelled(model: Model) -> None:
    unlisted, grid = model.unlisted, model.grid
    ids = [row["id"] for row in model.rows("phase_tap_changers") if row["regulating"]]
    changers = model.rows("ratio_tap_changers")
    ids += [row["id"] for row in changers if row["regulating"] and not row["holds_voltage"]]
    ids += [
        row["id"] for table in _MAY_HOLD_A_FLOW for row in model.rows(table) if row["holds_flow"]
    ]
    if ids := [*ids, *unlisted.units_that_hold_a_flow]:
        grid.unmodelled["regulate a flow"] += ids
    grid.notes += model.remarks()
    if count := int(model.network.get_extensions("hvdcAngleDroopActivePowerControl").enabled.sum()):
        grid.notes.append(f"{count} DC lines that follow the AC angle keep their set power.")
    if keys := set(unlisted.loads_that_follow_voltage):
        loads = [row.get("name") or row["id"] for row in model.rows("loads") if row["id"] in keys]
        grid.notes.append(
            f"Load {listing(loads)} follows the voltage in the file, and has a constant power "
            "here. A study's [[voltage_dependence]] can make it follow."
        )
    if units := unlisted.units_with_slope:
        grid.notes.append(f"The slope in the voltage control of {listing(units)} is left out.")
    grid.notes += [f"The file's {scheme} is left out." for scheme in unlisted.schemes]
