"""A first study for a grid, with its limits fitted to what that grid can do."""

import json
import math
import os
from pathlib import Path
from string import Template

import numpy as np

from plf_core import InputError, PowerFlow, read_case
from plf_core.arrays import FloatArray
from plf_core.errors import located
from plf_core.formats.cases import lists_tap_changers
from plf_core.formats.saving import save_text
from plf_core.formats.text import user_path
from plf_core.network.model import TAP_RANGE
from plf_core.network.regulators import Device
from plf_core.network.selection import bus_rows, one_for_each_node

_MOST_CANDIDATES = 40
_CONTROLS = """
[power_flow]
controls = "automatic"    # the case's tap changers, switched banks and remote regulation act
"""


def _set_points(vm_set_pu: FloatArray) -> str:
    if not vm_set_pu.size:
        return ""
    low, high = (
        min(0.95, math.floor(vm_set_pu.min() * 100) / 100),
        max(1.05, math.ceil(vm_set_pu.max() * 100) / 100),
    )
    return (
        f"\n[plan.regulators]         # their set points\nmin = {low}\nmax = {high}\nstep = 0.005\n"
    )


def write_template(case: str, path: Path) -> None:
    network = read_case(case)
    with located(case):
        flow = PowerFlow(network, threads=1, controls="automatic")
        vm_pu = flow.solve().vm_pu[0]
        if np.isnan(vm_pu).all():  # its warnings say which control does not settle
            vm_pu = flow.with_steps_held().solve().vm_pu[0]
        loads = bus_rows(network, flow.topology, "load")
        loads = one_for_each_node(flow.topology, loads)
        if not loads.size:
            raise InputError(
                "a generator holds the voltage at every bus, so there is nothing to plan"
            )
        loads = loads[np.isfinite(vm_pu[loads])]
        if not loads.size:
            raise InputError("it has no load bus with a solution; see `rpp pf` for the cause")
    load_mw = np.bincount(network.node_rows, network.load_mva.real, len(network.buses))
    ranked = loads[np.lexsort([vm_pu[loads], load_mw[loads] <= 0])]
    candidates = np.sort(network.buses.number[ranked[:_MOST_CANDIDATES]])
    typical_mvar = np.abs(load_mw[loads]).max() / 30 or 1
    step_mvar = float(f"{typical_mvar:.0e}")
    unknown = network.branches.is_transformer.any() and not lists_tap_changers(case)
    tapped = {row - 1 for row in network.annex.ranges(TAP_RANGE)} | set(
        network.tap_positions.changers
    )
    has_ranges = bool(tapped - set(network.regulators.rows_of(Device.TAP).tolist()))
    off = "" if unknown or has_ranges else "# "
    taps = "[plan.taps]" + (
        "               # the ranges and steps are the case's own"
        if has_ranges
        else f"               # assumed: give your own branches and range"
        f"\n{off}min = 0.9\n{off}max = 1.1\n{off}step = 0.00625"
    )
    file = user_path(case)
    place = Path(os.path.relpath(file, path.parent)).as_posix() if file.is_file() else case
    text = Template(Path(__file__).with_name("template.txt").read_text("utf-8")).substitute(
        case=json.dumps(place, ensure_ascii=False),
        low=min(0.95, math.floor((vm_pu[loads].min() - 0.01) * 100) / 100),
        high=max(1.05, math.ceil((vm_pu[loads].max() + 0.01) * 100) / 100),
        span=f"{vm_pu[loads].min():.3f} to {vm_pu[loads].max():.3f}",
        candidates=candidates.tolist(),
        bus=candidates[0],
        step=f"{step_mvar:g}",
        most=f"{10 * step_mvar:g}",
        taps=off + taps,
        controls=_CONTROLS * bool(len(network.regulators)),
        regulators=_set_points(network.regulators.vm_set_pu),
    )
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already; choose another name with --out")
    try:
        save_text(path, text)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); make room, or choose another with --out"
        ) from None
