"""A whole file."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from plf_core.errors import InputError, listing
from plf_core.formats.extras import library
from plf_core.formats.powsybl.archives import one_archive
from plf_core.formats.powsybl.branches import BranchReader
from plf_core.formats.powsybl.compensators import add_shunts, add_svcs
from plf_core.formats.powsybl.injectors import add_batteries, add_dc_lines, add_loads
from plf_core.formats.powsybl.model import Model
from plf_core.formats.powsybl.notes import note_unmodelled
from plf_core.formats.powsybl.units import UnitReader
from plf_core.formats.text import read_text
from plf_core.network.model import Network
from plf_core.network.tables.main import BusType, Generators
from plf_core.network.topology import analyse_topology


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
            loaded = powsybl.network.load_from_binary_buffer(one_archive(path))
        else:
            name = "grid.uct" if form == "ucte" else "grid.xiidm"
            loaded = powsybl.network.load_from_string(name, read_text(path))
        return network_from_powsybl(loaded, path.stem)
    except (powsybl.PyPowsyblError, KeyError, ArithmeticError) as error:
        raise InputError(
            f"is not a whole {form.upper()} model ({error!s:.200}); export it again"
            + ", with its EQ, TP, SSH and boundary files" * (form == "cgmes")
        ) from None


def network_from_powsybl(loaded: Any, name: str) -> Network:
    model = Model(loaded)
    branches, units = BranchReader(model), UnitReader(model)
    branches.add_all()
    add_loads(model)
    for unit in model.rows("generators"):
        units.add_generator(unit, model.bus(unit))
    for unit in model.rows("boundary_lines_generation"):
        if bus := branches.boundary_buses.get(unit["id"]):
            units.add_boundary_generation(unit, bus)
    add_shunts(model)
    add_dc_lines(model, units)
    add_batteries(model, units)
    add_svcs(model, units)
    units.add_shared_controls()
    _choose_references(model, units, name)
    note_unmodelled(model)
    return model.grid.network(name)


def _choose_references(model: Model, found: UnitReader, name: str) -> None:
    """In each island: a regulating generator at the file's slack, or else the one with the first
    reference priority, the largest one, or a converter.
    """
    grid, units = model.grid, model.grid.rows(Generators)
    rows = {
        key: n for key, n in (found.machines | found.converters).items() if units[n]["in_service"]
    }
    if not rows:
        reasons = "".join(f" {remark}" for remark in model.remarks())
        raise InputError(
            f"no generator regulates a voltage; give the grid one, to be its slack.{reasons}"
        )
    slack_nodes = set(model.network.get_extensions("slackTerminal").bus_id) - {""}
    priorities = model.network.get_extensions("referencePriorities").priority.to_dict()
    marks = {row: priorities.get(key) or np.inf for key, row in rows.items()}
    marks |= {row: 0 for row in marks if model.node_of.get(units[row]["bus"]) in slack_nodes}
    topology, by_island = analyse_topology(grid.network(name)), dict[int, int]()
    for row in sorted(marks, key=lambda row: (marks[row], -np.nan_to_num(units[row]["p_max_mw"]))):
        by_island.setdefault(topology.island[topology.generator_rows[row]], row)
    for row in by_island.values():
        grid.regulate(units[row]["bus"], BusType.REFERENCE)
    if chosen := [row + 1 for row in by_island.values() if marks[row] == np.inf]:
        grid.notes.append(
            f"The file has no slack at a regulating generator, so generator {listing(chosen)}, the "
            "largest of its island, serves. A study's [balancing] can share its work."
        )
