"""A whole file."""

import io
import logging
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from plf_core.errors import InputError, listing
from plf_core.formats.extras import library
from plf_core.formats.powsybl.branches import BranchReader
from plf_core.formats.powsybl.injectors import InjectorReader
from plf_core.formats.powsybl.model import Model
from plf_core.formats.text import MOST_BYTES, read_bytes, read_text
from plf_core.network.model import Network
from plf_core.network.tables import BusType, Generators
from plf_core.network.topology import analyse_topology

_MOST_UNPACKED_BYTES = 8 * MOST_BYTES
_MAY_HOLD_A_FLOW = ("generators", "batteries", "vsc_converter_stations", "static_var_compensators")


def read_with_powsybl(path: Path, form: str) -> Network:
    """`form` is "xiidm", "ucte" or "cgmes"."""
    silenced = logging.root.manager.disable
    logging.disable(logging.WARNING)  # on import, it advertises an extra of its own
    try:
        powsybl = library("pypowsybl", "powsybl")
    finally:
        logging.disable(silenced)
    try:
        if form == "cgmes":
            loaded = powsybl.network.load_from_binary_buffer(_checked_archive(read_bytes(path)))
        else:
            name = "grid.uct" if form == "ucte" else "grid.xiidm"
            loaded = powsybl.network.load_from_string(name, read_text(path))
        return network_from_powsybl(loaded, path.stem)
    except (powsybl.PyPowsyblError, KeyError, ArithmeticError) as error:
        raise InputError(
            f"is not a whole {form.upper()} model ({error!s:.200}); export it again"
            + ", with its EQ, TP, SSH and boundary files" * (form == "cgmes")
        ) from None


def _checked_archive(data: bytes) -> io.BytesIO:
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except zipfile.BadZipFile:
        raise InputError("is not a zip archive; pack the CGMES files again") from None
    if size > _MOST_UNPACKED_BYTES:
        raise InputError(f"unpacks to over {_MOST_UNPACKED_BYTES >> 20} MB; export a part of it")
    return io.BytesIO(data)


def network_from_powsybl(loaded: Any, name: str) -> Network:
    model = Model(loaded)
    branches, injectors = BranchReader(model), InjectorReader(model)
    branches.add_all()
    injectors.add_all(branches.boundary_buses)
    _choose_references(model, list(injectors.machines.values()), name)
    _note_flow_controls(model)
    _note_set_powers(model)
    return model.grid.network(name)


def _note_flow_controls(model: Model) -> None:
    ids = [row["id"] for row in model.rows("phase_tap_changers") if row["regulating"]]
    changers = model.rows("ratio_tap_changers")
    ids += [row["id"] for row in changers if row["regulating"] and not row["holds_voltage"]]
    ids += [
        row["id"] for table in _MAY_HOLD_A_FLOW for row in model.rows(table) if row["holds_flow"]
    ]
    if ids:
        model.grid.unmodelled["regulate a flow"] += ids


def _note_set_powers(model: Model) -> None:
    """A load flow of powsybl would move these."""
    droops = model.network.get_extensions("hvdcAngleDroopActivePowerControl").enabled
    batteries = sum(row["holds_voltage"] for row in model.rows("batteries"))
    for count, things in (
        (int(droops.sum()), "DC lines that follow the AC angle"),
        (batteries, "batteries that regulate their voltage"),
    ):
        if count:
            model.grid.notes.append(f"{count} {things} keep their set power.")


def _choose_references(model: Model, machines: list[int], name: str) -> None:
    """In each island, the file's slack if a generator regulates there; else the largest one."""
    grid, units = model.grid, model.grid.rows(Generators)
    if not (running := [row for row in machines if units[row]["in_service"]]):
        raise InputError("no generator regulates a voltage; give the grid one, to be its slack")
    topology = analyse_topology(grid.network(name))
    slack_nodes = set(model.network.get_extensions("slackTerminal").bus_id)
    marked = {row for row in running if model.node_of.get(units[row]["bus"]) in slack_nodes}
    by_island: dict[int, int] = {}
    for row in sorted(
        running, key=lambda row: (row not in marked, -np.nan_to_num(units[row]["p_max_mw"]))
    ):
        by_island.setdefault(topology.island[topology.generator_rows[row]], row)
    for row in by_island.values():
        grid.regulate(units[row]["bus"], BusType.REFERENCE)
    if chosen := [row + 1 for row in by_island.values() if row not in marked]:
        grid.notes.append(
            f"The file has no slack at a regulating generator, so generator {listing(chosen)}, the "
            "largest of its island, serves. A study's [balancing] can share its work."
        )
