"""A first study for a grid, with its limits fitted to what that grid can do."""

import json
import math
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from string import Template

import numpy as np

from plf_core import InputError, PowerFlow, read_case
from plf_core.arrays import FloatArray, IntArray
from plf_core.errors import located
from plf_core.formats.cases import lists_tap_changers
from plf_core.formats.saving import save_text
from plf_core.formats.text import user_path
from plf_core.network.model import TAP_RANGE
from plf_core.network.selection import bus_rows, one_for_each_node
from plf_core.network.tables.regulators import Device
from rpp.commands.init.profiles import Year, first_year
from rpp.commands.init.ratings import LOAD_CV, rating_keys
from rpp.commands.init.sizes import VOLTAGE_STEP_PU, catalogue, largest_banks_mvar, level_of

_MOST_CANDIDATES = 40
_TAP_RULES = (
    "together = true           # parallel transformers move as one",
    "cost_per_move = 500.0",
)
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


def _template(name: str) -> Template:
    return Template(Path(__file__).with_name(name).read_text("utf-8"))


def _quoted(value: object, study: Path) -> str:
    """As TOML. A path starts from the study's folder."""
    if isinstance(value, list):
        entries = [_quoted(each, study) for each in value]
        return entries[0] if len(entries) == 1 else f"[{', '.join(entries)}]"
    if isinstance(value, Path):
        value = Path(os.path.relpath(value, study.parent)).as_posix()
    return json.dumps(value, ensure_ascii=False)


def _year_text(year: Year, study: Path) -> str:
    sections = [("[[profiles]]", each) for each in year.blocks] + [("[balancing]", year.balancing)]
    return "\n".join(
        "".join([f"{title}\n", *(f"{key} = {_quoted(v, study)}\n" for key, v in keys.items())])
        for title, keys in sections
        if keys
    )


def _year_extremes_pu(year: Year, buses: IntArray) -> FloatArray:
    outputs = year.flows.outputs
    own = outputs[(outputs.quantity == "vm_pu") & outputs.element.isin(buses)]
    if own.q0001.isna().all():
        raise InputError("no step of the profiles has a solution; check their units")
    return np.array([own.q0001.min(), own.q9999.max()])


def _offers(
    flow: PowerFlow, rows: IntArray, load_mw: FloatArray
) -> tuple[str, tuple[float, float]]:
    """A catalogue for each voltage level, and the band of the level with most candidates."""
    base_kv, largest_mvar = flow.network.buses.base_kv[rows], largest_banks_mvar(flow, rows)
    levels = [level_of(kv, load_mw[rows[base_kv == kv]].max()) for kv in base_kv]
    load_mvar = float(np.abs(flow.network.load_mva).sum() / 4) or np.inf
    text, by_count = "", [level for level, _ in Counter(levels).most_common()]
    for level in by_count:
        own = np.array([each == level for each in levels])
        if level != by_count[0]:
            if not (kv := np.unique(base_kv[own & (base_kv > 0)])).size:
                continue
            text += f"\n[[plan.capacitors.at]]\nkv = {kv.tolist()}\n"
        text += catalogue(level, largest_mvar[own], load_mvar)
    return text, by_count[0].band_pu


def write_template(case: str, path: Path, tables: Sequence[str] = ()) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already; choose another name with --out")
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
    load_mw = np.bincount(network.node_rows, network.load_mva.real, len(network.buses)).astype(
        float
    )
    ranked = loads[np.lexsort([vm_pu[loads], load_mw[loads] <= 0])]
    candidates = np.sort(network.buses.number[ranked[:_MOST_CANDIDATES]])
    offers, band_pu = _offers(flow, ranked[:_MOST_CANDIDATES], load_mw)
    typical_mw = float(f"{np.abs(load_mw[loads]).max() / 3 or 10:.0e}")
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
    file, span_pu = user_path(case), vm_pu[loads]
    inputs = _template("random_inputs.txt").substitute(
        cv=LOAD_CV, bus=candidates[0], most=f"{typical_mw:g}"
    )
    year = None
    if tables or network.profiles:
        year = first_year(network, [user_path(each) for each in tables])
        inputs, span_pu = (
            _year_text(year, path),
            _year_extremes_pu(year, network.buses.number[loads]),
        )
    text = _template("template.txt").substitute(
        case=_quoted(file if file.exists() else case, path),
        inputs=inputs,
        low=min(band_pu[0], math.floor((span_pu.min() - 0.01) * 100) / 100),
        high=max(band_pu[1], math.ceil((span_pu.max() + 0.01) * 100) / 100),
        span=f"{span_pu.min():.3f} to {span_pu.max():.3f}",
        ratings=rating_keys(network, year.flows if year else None),
        candidates=candidates.tolist(),
        voltage_step=VOLTAGE_STEP_PU,
        offers=offers,
        taps=off + taps + "".join(f"\n{off}{rule}" for rule in _TAP_RULES),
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
