"""Lines, switches and transformers."""

import numpy as np

from plf_core.errors import InputError
from plf_core.formats.assembly import Assembly, Name, PiSection
from plf_core.formats.powerworld.objects import Object
from plf_core.formats.raw.branches import is_by_angle
from plf_core.network.tables.main import RATINGS
from plf_core.network.tables.regulators import Device

_UNSET_RANGE = (0.51, 1.5)  # what a transformer has until its limits are entered


def add_branch(
    grid: Assembly, branch: Object, limit_set: Object, tables: dict[str, Object]
) -> None:
    ends = [branch.whole("BusNumFrom"), branch.whole("BusNumTo")]
    own_base = "xfbase" * bool(
        branch.text("Xxfbase") and not (branch.text("X") and branch.text("Tap"))
    )
    scale, per_tap, tap_offset = _own_base(grid, branch, ends) if own_base else (1, 1, 0)
    ratio = ((branch.number(f"Tap{own_base}", 1) or 1) + tap_offset) * per_tap
    impedance = complex(branch.number(f"R{own_base}", 0), branch.number(f"X{own_base}")) * scale
    if (table := branch.whole("ImpCorrTable", 0)) and branch.is_closed:
        impedance *= _correction(grid, branch, ratio, tables.get(str(table), Object("no table")))
    if branch.says("ByPass", "Yes") or branch.says("ByPass", "Bypassed"):
        impedance = 0
    leakage = branch.number(f"G{own_base}", 0) / scale / 2
    at_from = branch.pair("LineShuntMW", "LineShuntMVR") / grid.base_mva * ratio**2
    at_from += branch.pair(f"Gmag{own_base}", f"Bmag{own_base}") / scale * ratio**2
    at_to = branch.pair("LineShuntMW:1", "LineShuntMVR:1") / grid.base_mva
    is_transformer = branch.says("BranchDeviceType", "Transformer") or branch.says(
        "LineXfmr", "Yes"
    )
    is_transformer |= ratio != 1 or bool(own_base)
    letters = limit_set.text("BranchRateSet", "A")[0] + "BC"
    row = grid.add_branch(
        Name(key=branch.label.removeprefix("branch ")),
        ends,
        PiSection(impedance, ratio, branch.number("Phase", 0), at_from + leakage, at_to + leakage),
        circuits=1,
        b_pu=branch.number(f"B{own_base}", 0) / scale,
        in_service=branch.is_closed,
        is_transformer=is_transformer,
        rated_in_mva=is_transformer or limit_set.says("AmpMVA", "MVA", "MVA"),
        max_loading_percent=limit_set.number("BranchPercent", 100),
        **{
            name: branch.number(f"LimitMVA{n}", 0) for name, n in zip(RATINGS, letters, strict=True)
        },
    )
    low, high, step = (
        branch.number(f"Tap{key}{own_base}", 0) for key in ("Min", "Max", "StepSize")
    )
    if 0 < low < high and (low, high) != _UNSET_RANGE and not branch.says("ControlType", "Phase"):
        low, high = (low + tap_offset) * per_tap, (high + tap_offset) * per_tap
        grid.add_tap_range(row, low, high, abs(step) * per_tap)
    if (
        branch.says("AutoControl", "Yes")
        and branch.is_closed
        and not branch.says("ControlType", "Fixed")
    ):
        if not branch.says("ControlType", "LTC"):
            grid.unmodelled["regulate a flow"].append(f"branch {row + 1}")
        elif branch.says("UseLineDrop", "Yes"):
            grid.unmodelled["compensate a line drop"].append(f"branch {row + 1}")
        else:
            band_pu = [branch.number("RegMin", 0), branch.number("RegMax", 0)]
            grid.add_regulator(Device.TAP, row, branch.whole("RegBusNum", 0), band_pu)


def _correction(grid: Assembly, branch: Object, ratio: float, table: Object) -> float:
    """The factor on its impedance at its present angle or ratio."""
    points = sorted(
        (table.number(name.replace("factor", "tap")), table.number(name))
        for name in table.fields
        if name.startswith("xfcorfactor") and table.number(name)
    )
    if not points:
        raise InputError("its impedance correction table is not found; export the case as RAW")
    at, factors = np.transpose(points)
    if is_by_angle(at):
        return float(np.interp(branch.number("Phase", 0), at, factors))
    grid.notes.append(f"The impedance of {branch.label} is corrected for its present tap only.")
    return float(np.interp(ratio, at, factors))


def _own_base(grid: Assembly, branch: Object, ends: list[int]) -> tuple[float, float, float]:
    """The factor on an impedance, and the factor and offset that make a tap a ratio."""
    from_pu, to_pu = (
        branch.number(f"XFNomkVbase{side}", 0) / grid.bus(end)["base_kv"] or 1
        for side, end in zip(("From", "To"), ends, strict=True)
    )
    to_pu *= branch.number("TapFixedTo", 1)
    scale = grid.base_mva / branch.number("XFMVABase", grid.base_mva) * to_pu**2
    return scale, from_pu / to_pu, branch.number("TapFixedFrom", 1) - 1


def add_line_shunt(grid: Assembly, shunt: Object, branches: dict[str, dict[str, float]]) -> None:
    ends = [shunt.whole("BusNumFrom"), shunt.whole("BusNumTo")]
    if (branch := branches.get(f"branch {ends[0]}-{ends[1]}-{shunt.text('Circuit', '1')}")) is None:
        raise InputError("its branch is not in the file; save the whole case")
    end = "from" if shunt.whole("BusNumLoc") == ends[0] else "to"
    added_pu = shunt.pair("MWNom", "MvarNom") * shunt.is_closed / grid.base_mva
    added_pu *= branch["tap_ratio"] ** 2 if end == "from" else 1
    branch[f"g_{end}_pu"] += added_pu.real
    branch[f"b_{end}_pu"] += added_pu.imag
