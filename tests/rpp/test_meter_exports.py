"""Units, meter numbers, sheets, long tables, steps and signs, as meter exports have them."""

import re

import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core import InputError, write_case
from tests.rpp.meter_exports import GRID, as_history, as_profile, workbook
from tests.rpp.tables import histories
from tests.support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
EXPORTS = CASES / "exports"
TIMES = pd.date_range("2025-01-13", periods=48, freq="15min")
P_MW = np.c_[3 + np.arange(48) % 7 / 8, 1 + np.arange(48) % 5 / 4]  # Hospital and Mill Lane


def study(name, **keys):
    found = rpp.load_study(EXPORTS / f"{name}.toml")
    return found.replace(profiles=[found.profiles[0].replace(**keys)]) if keys else found


@pytest.fixture(scope="module")
def reference():
    result = rpp.verify(study("ref"), EXPORTS / "none.csv")
    assert result.risk.risk.max() == pytest.approx(0.417, abs=5e-4)
    return result


@pytest.mark.parametrize(
    ("name", "step", "keys"),
    [
        ("mwh15_above", "15min", {}),
        ("x_mwh_merged_below", "15min", {}),
        ("meter_id_row", "h", {}),
        ("epoch", "h", {}),
        ("x_pq_merged", "h", {}),
        ("x_summary_sheet", "h", {}),
        ("negative", "h", {"flip_sign": True}),
    ],
)
def test_an_export_gives_the_verdict_of_the_plain_table(reference, name, step, keys):
    result = rpp.verify(study(name, **keys), EXPORTS / "none.csv")
    assert result.status == "unverified"
    np.testing.assert_allclose(result.risk.risk, reference.risk.risk)
    np.testing.assert_allclose(result.steps.vm_min_pu, reference.steps.vm_min_pu, atol=1e-9)
    assert result.steps.time.tolist() == list(pd.date_range("2025", periods=72, freq=step))


def test_negative_loads_get_a_warning():
    assert re.search("mostly negative.* other sign", " ".join(rpp.plf(study("negative")).notes))


@pytest.mark.parametrize(
    ("name", "keys", "steps", "loss_mw"),
    [
        ("long", {}, 72, 0.93352),
        ("stepchange", {}, 480, 0.93347),
        ("a03", {"gaps": "hold"}, 288, 0.68860),
        ("a03", {"gaps": "skip"}, 219, 0.81417),
    ],
)
def test_the_loss_is_that_of_a_separate_sweep(name, keys, steps, loss_mw):
    found = rpp.plf(study(name, **keys)).steps
    assert (len(found), found.loss_mw.mean()) == (steps, pytest.approx(loss_mw, abs=5e-6))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a03", r'69 of 288 steps are missing.* after line 2; .*gaps = "hold"'),
        ("history", r'each stamp comes twice.* lines 2 and 3; .*where = { "Name" = "NORTH" }'),
    ],
)
def test_a_table_that_would_be_misread_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        rpp.plf(study(name))


def lines(head, *rows, foot=""):
    """Each row's form has the time t, its Unix time s, and the loads a and b in MW.

    With e and k in front, they are MWh in a quarter-hour and kW; with q, a tenth as Mvar.
    """
    body = [
        form.format(
            **{"t": at, "s": int(at.timestamp()), "n": n, "a": a, "b": b},
            **{"ea": a / 4, "eb": b / 4, "ka": 1e3 * a, "kb": 1e3 * b, "qa": a / 10, "qb": b / 10},
        )
        for n, (at, (a, b)) in enumerate(zip(TIMES, P_MW, strict=True))
        for form in rows or ["{t},{ea},{eb}"]
    ]
    return [line.split(",") for line in [*head.split("|"), *body, *filter(None, [foot])]]


def saved(folder, table):
    if isinstance(table, dict):
        typed = {name: [list(map(cell_of, row)) for row in rows] for name, rows in table.items()}
        return workbook(folder / "a.xlsx", typed)
    (folder / "a.csv").write_text("\n".join(map(",".join, table)), encoding="utf-8")
    return folder / "a.csv"


def cell_of(text):
    return float(text) if re.fullmatch(r"[\d.]+", text) else text


NAMES, PLAIN, WITH_Q = "Time,Hospital,Mill Lane", "{t},{a},{b}", "{t},{a},{qa},{b},{qb}"
LONG = "{t},Hospital,{ea}", "{t},Mill Lane,{eb}"
LAYOUTS = {
    "unit in the corner": lines("MWh,Hospital,Mill Lane"),
    "unit as a pair": lines(f"Einheit:,MWh|{NAMES}"),
    "unit at a title's end": lines(f"Export,Site 7,values in MWh|{NAMES}"),
    "a figure's unit in a cell of its own": lines(f"Total energy,1200,MWh|{NAMES}", PLAIN),
    "unit in a comment": lines(f"# unit: MWh|{NAMES}"),
    "unit with its step": lines("Time,Hospital [MWh/15 min],Mill Lane - Energy MWh/15min"),
    "unit on a heading's second line": {"Data": lines("Time,Hospital\nMWh,Mill\nLane\n(MWh)")},
    "units in other scripts": lines("Time,Hospital\uff08MWh\uff09,Mill Lane|,,МВт·ч"),
    "numbers as text": {"Data": lines(NAMES, "{t},'{a},'{b}")},
    "long, under Unit": lines("Time,Unit,MWh", *LONG),
    "long, units in two spellings": lines("Time,Name,Value,Unit", *(r + ",MWH" for r in LONG))[:9]
    + lines("", *(r + ",MWh" for r in LONG))[9:],
    "energy an hour": lines(f"{NAMES}|,kWh/h,kWh/h", "{t},{ka},{kb}"),
    "unit in words": lines(f"{NAMES}|Quantity,Active energy (MWh),megawatt hours"),
    "units that differ": lines(f"Unit,kW,MWh|{NAMES}", "{t},{ka},{eb}"),
    "own unit before a title's": lines("In kWh|Time,Hospital (MW),Mill Lane_MW", PLAIN),
    "figures in titles": lines(f"Peak (kW),4000|Energy: 40 MWh|Price in EUR/MWh|{NAMES}", PLAIN),
    "letters that are no units": lines(f"{NAMES}|Feeder,A,W|Level,20 kV,20 kV", PLAIN),
    "many lines under the names": lines(
        f"{NAMES}|Meter,4,3|OBIS,1-1:1.29.0,1-1:1.29.0|From,2025-01-13,2025-01-13|,7,8|Unit,MWh,MWh"
    ),
    "meter numbers with no label": lines(f",4,3|{NAMES}", PLAIN),
    "bus numbers over other names": lines("Bus,2,3|Time,North,South", PLAIN),
    "bus numbers under the units": lines("Unit,MWh,MWh|,2,3"),
    "time's heading under the names": lines(
        ",,Hospital,Mill Lane|Date,Hour,MWh,MWh", "{t:%Y-%m-%d},{t:%H:%M},{ea},{eb}"
    ),
    "pandas with two levels": lines(
        "name,Hospital,Hospital,Mill Lane,Mill Lane|unit,MW,Mvar,MW,Mvar|time,,,,", WITH_Q
    ),
    "P and Q": lines("Time,Hospital,,Mill Lane|,P,Q,P,Q", WITH_Q),
    "P and Q in headings": lines("Time,Hospital P,Hospital Q,P_Mill Lane,Q_Mill Lane", WITH_Q),
    "a status beside each": lines(
        "Time,Hospital,,Mill Lane,|,MWh,Status,MWh,Status", "{t},{ea},W,{eb},0"
    ),
    "a voltage beside each": lines("Time,Hospital,,Mill Lane,|,kV,MW,kV,MW", "{t},20,{a},20,{b}"),
    "Unix time as a float": lines("Unit,MWh,MWh|epoch,Hospital,Mill Lane", "{s}.0,{ea},{eb}"),
    "Unix time in ns": lines(f"{NAMES}|Meter,4,3", "{s}000000000,{a},{b}"),
    "long, with an index": lines(
        ",Time,Name,MWh", "{n},{t},Hospital,{ea}", "{n},{t},Mill Lane,{eb}"
    ),
    "long, name first": lines("Site,Unix time,MW", "Hospital,{s},{a}", "Mill Lane,{s},{b}"),
    "long, by bus": lines("Time,Bus,Load (kW)", "{t},2,{ka:.0f}", "{t},3,{kb:.0f}"),
    "long, under a title with a number": lines("Area,1|Time,Bus,MW", "{t},2,{a}", "{t},3,{b}"),
    "bus numbers under a full title": lines("Source,SCADA,export|snapshot,2,3", PLAIN),
    "long, merged times": lines("Time,Name,MWh", LONG[0], ",Mill Lane,{eb}"),
    "long, with others": lines("Time,Name,MWh", "{t},Elsewhere,n/a", *LONG, foot="Total,,9"),
    "long, with quantities": lines(
        "Start,End,Name,Quantity,Value,Quality",
        *("{t},{t},Hospital," + each for each in ("Q,{qa},1", "P,{a},1", "Voltage,20,1")),
        *("{t},{t},Mill Lane," + each for each in ("Q,{qb},1", "P,{b},0")),
    ),
    "long, units that differ": lines(
        "Time,Name,Value,UOM", "{t},Hospital,{ka},KW", "{t},Mill Lane,{eb},MWH"
    ),
    "P and Q on sheets": {"Mvar": lines(NAMES, "{t},{qa},{qb}"), "MWh": lines(NAMES)},
    "a sheet for each": {
        "Hospital": lines("Time,MWh,Mvarh", "{t},{ea},{qa}"),
        "Mill Lane": lines("Time,Value (kW)", "{t},{kb}"),
    },
    "daily sums on a sheet": {
        "Days": [NAMES.split(","), ["2025-01-13", "900", "500"], ["2025-01-14", "900", "500"]],
        "Data": lines(NAMES, PLAIN),
        "Peaks": [
            ["Name", "Time", "MW"],
            *(row.format(t=TIMES[3], ea=9, eb=9).split(",") for row in LONG),
        ],
    },
    "long beside a summary": {
        "Top": [NAMES.split(","), ["Total", "9", "9"]],
        "Data": lines("Time,Name,MWh", *LONG),
    },
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_loads(tmp_path, name):
    (values, clocks), _ = as_profile(saved(tmp_path, LAYOUTS[name]))
    np.testing.assert_allclose(values, P_MW)
    np.testing.assert_array_equal(clocks, TIMES)


@pytest.mark.parametrize(
    ("table", "words", "keys"),
    [
        (
            lines(f"Unit,kW,kW|{NAMES}|,MWh,MWh"),
            "Hospital, line 1 says kW, and line 3 says MWh; correct one",
            {"unit": "MWh"},
        ),
        (lines(f"In kW or MWh|{NAMES}"), "line 1 says kW, and line 1 says MWh", {"unit": "MWh"}),
        (lines(f"Unit,kVA,kVA|{NAMES}", "{t},{ka},{kb}"), "kva, which is not a", {"unit": "kW"}),
        (lines(f"{NAMES},Unit", PLAIN + ",Mega"), "in mega, which is not a", {"unit": "MW"}),
        (lines(f"Unit,Mvar|{NAMES}", PLAIN), "Hospital holds Mvar", {"unit": "MW"}),
        (lines("Meter,2,3|Time,North,South", PLAIN), "found North, South", {"by": "bus"}),
        (
            lines("Time,Meter,MW", "{t},2,{a}", "{t},3,{b}"),
            'Meter has numbers.* by = "bus"',
            {"by": "bus"},
        ),
        (
            lines("Time,Hospital,,Mill Lane,|,Import,Export,Import,Export", WITH_Q),
            r'Hospital \(Import\) and Hospital \(Export\) both set .* column = "Import"',
            {"column": "Import"},
        ),
        (
            lines("Time,Name,Actual,Forecast", "{t},Hospital,{a},{b}", "{t},Mill Lane,{b},{a}"),
            'column = "Actual"',
            {"column": "Actual"},
        ),
        (
            lines("Time,Name,MWh,Way", *(f"{r},{way}" for r in LONG for way in ("in", "out"))),
            'Hospital has the same stamp twice.* lines 2 and 3; .* where = { "Way" = "in" }',
            {"where": {"Way": "in"}},
        ),
        (
            lines(f"{NAMES},Unit", PLAIN + ",MW", "{t},{qa},{qb},Mvar"),
            "line 3: Unit is 'Mvar', and 'MW' in line 2",
            {"where": {"unit": "mw"}},
        ),
    ],
)
def test_an_open_question_is_named_and_a_key_settles_it(tmp_path, table, words, keys):
    with pytest.raises(InputError, match=words):
        as_profile(saved(tmp_path, table))
    np.testing.assert_allclose(as_profile(tmp_path / "a.csv", **keys)[0][0], P_MW)


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (lines(f"{NAMES}|,MWh,MWh", "{t},{n},{eb}"), {}, "Hospital never falls"),
        (lines("Unit,MWh,MWh|N,Hospital,Mill Lane", "{n},{ea},{eb}"), {}, "rows need dates"),
        (lines("Time,Name,MWh", *LONG)[:-1], {}, "line 96: Mill Lane has no row for this time"),
        (lines("Time,Name,MWh", *LONG, foot=f"{TIMES[0]},Hospital,1"), {}, "lines 2 and 98"),
        (lines("Time,Name,MWh", *LONG), {"where": {"Name": "Dock"}}, "have Hospital, Mill Lane"),
        (lines("Time,Name,MWh", *LONG), {"column": "kWh"}, "choose from: MWh"),
        (lines("Time,North,Status", "{t},1,ok{n:.0e}"), {}, "found North, Status"),
        (
            {"Top": [NAMES.split(","), *[["Max", "1", "1"]] * 3], "Data": lines("Time,A,B")},
            {},
            "sheet Data: no heading",
        ),
        (lines("Time,Name,MW", "{t},North,1", "{t},South,2"), {}, "found North, South"),
        (lines(f"{NAMES}|2025-01-42 00:00,1,1", PLAIN), {}, "line 2: '2025-01-42' is not a date"),
        (
            lines("Day," + ",".join(f"{n}:00" for n in range(24)), "{t:%Y-%m-%d}" + ",1" * 24),
            {},
            "the times run along a line",
        ),
    ],
)
def test_what_no_key_can_mend_is_named(tmp_path, table, keys, words):
    with pytest.raises(InputError, match=words):
        as_profile(saved(tmp_path, table), **keys)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (LAYOUTS["P and Q"], r'Mill Lane \(Q\) holds Q, and is left out. .*sets = "load_q"'),
        (LAYOUTS["unit as a pair"], "are read in MWh, as line 1 says"),
        (LAYOUTS["daily sums on a sheet"], "sheet Days is taken for a summary"),
        (lines(f"{NAMES}|Multiplier,40,40", PLAIN), "line 2 describes the columns"),
        (lines(f"{NAMES}|,,MWh"), "column Hospital states no unit, and is read in MW"),
        (lines(f"{NAMES}|,hp,hp", PLAIN), "line 2 describes the columns"),
        (lines(NAMES, "step {n},{a},{b}"), "column Time holds no dates that can be read"),
    ],
)
def test_what_is_assumed_or_left_out_is_named(tmp_path, table, words):
    assert re.search(words, " ".join(as_profile(saved(tmp_path, table))[1]))


def test_a_q_of_the_other_sign_is_named(tmp_path):
    path = saved(tmp_path, lines(NAMES, "{t},-{qa},-{qb}"))
    assert "opposite sign" in as_profile(path, "load_q")[1][0]
    assert as_profile(path, "load_q", flip_sign=True)[1] == []


def test_a_long_parquet_file_is_read(tmp_path):
    table = pd.DataFrame(P_MW / 4, TIMES.rename("time"), ["Hospital", "Mill Lane"]).reset_index()
    table.melt("time").assign(unit="MWh").to_parquet(tmp_path / "a.parquet")
    np.testing.assert_allclose(as_profile(tmp_path / "a.parquet")[0][0], P_MW)


@pytest.mark.parametrize(
    ("table", "column", "keys", "factor", "words"),
    [
        (LAYOUTS["many lines under the names"], "Hospital", {}, 1, "in MWh, and is turned into MW"),
        (LAYOUTS["P and Q"], "Hospital", {"part": "q"}, 0.1, "^$"),
        (LAYOUTS["daily sums on a sheet"], "Hospital", {}, 1, "from sheet Data, and not from Days"),
        (lines("Load|Time,Load", "{s},{a}"), "Load", {}, 1, "^$"),
        (lines("Time,kW", "{t},{ka}"), "kW", {"divide_by": 1000}, 1, "^$"),
        (lines("Time,kW", "{t},{ka}"), "kW", {"scale": 0.001}, 1000, "^$"),
        (lines("Time,MWh", "{t},{ea}"), "MWh", {"divide_by": 0.25}, 1, "^$"),
        (lines("Time,MWh", "{t},{ea}"), "MWh", {"divide_by": 1}, 0.25, "the step's 0.25 hours"),
        (lines("Time,MWh", "{t},{ea}"), "MWh", {"relative_to": "case"}, 0.25, "^$"),
        (lines("Time,Load", "{t},-{a}"), "Load", {}, -1, "mostly negative.*flip_sign"),
    ],
)
def test_a_history_is_turned_into_mw_once(tmp_path, table, column, keys, factor, words):
    (values, clocks), notes = as_history(saved(tmp_path, table), column=column, **keys)
    np.testing.assert_allclose(values, factor * P_MW[:, 0])
    np.testing.assert_array_equal(clocks, TIMES)
    assert re.search(words, " ".join(notes))


def test_a_value_is_not_taken_for_a_heading(tmp_path):
    table = [["", *cells] for cells in lines("Time,1", "{t},{b:g}")]
    np.testing.assert_allclose(as_history(saved(tmp_path, table), "1")[0][0], P_MW[:, 1])
    with pytest.raises(InputError, match="no header row found"):
        as_history(tmp_path / "a.csv", "2")


def test_a_negative_output_names_the_sign(tmp_path):
    output = {"file": saved(tmp_path, lines("Time,P", "{t},-{a}")), "column": "P", "divide_by": 4}
    farm = {"buses": [2], "rated_mw": 4}
    with pytest.raises(InputError, match=r"P is mostly negative.* flip_sign = true"):
        rpp.plf(rpp.Study(case=GRID, wind=[farm | {"output": output}]))
    flipped = rpp.Study(case=GRID, wind=[farm | {"output": output | {"flip_sign": True}}])
    np.testing.assert_allclose(histories(flipped)[0].values, P_MW[:, 0] / 4)


def test_days_with_no_time_of_day_are_still_one_history(tmp_path):
    (values, _), _ = as_history(saved(tmp_path, lines("Date,Load", "{t:%Y-%m-%d},{a}")), "Load")
    np.testing.assert_allclose(values, P_MW[:, 0])


def both_ways(path, **keys):
    (wide, clocks), _ = as_profile(path, **keys)
    (single, own), _ = as_history(path, "Hospital (MWh)", **keys)
    np.testing.assert_allclose(single, wide[:, 0])
    np.testing.assert_array_equal(own, clocks)
    return single, clocks


def energies(path, times, values_mwh):
    pd.DataFrame({"Time": times, "Hospital (MWh)": values_mwh}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("at_ends", [False, True])
@pytest.mark.parametrize("minutes", [(60, 15), (15, 60, 15), (10, 15), (30, 60)])
def test_each_energy_is_spread_over_its_own_step(tmp_path, minutes, at_ends):
    lengths = np.concatenate([np.full(1440 // each, each) for each in minutes])
    p_mw, step = 3 + np.arange(lengths.size) % 5, np.gcd.reduce(minutes)
    times = TIMES[0] + pd.to_timedelta(np.cumsum(lengths) - lengths * (not at_ends), "min")
    values, clocks = both_ways(energies(tmp_path / "a.csv", times, p_mw * lengths / 60))
    np.testing.assert_allclose(values, np.repeat(p_mw, lengths // step))
    every = TIMES[0] + pd.to_timedelta(step * (np.arange(values.size) + at_ends), "min")
    np.testing.assert_array_equal(clocks, every)


def test_files_of_hours_and_of_quarter_hours_follow_one_another(tmp_path):
    hours = pd.date_range(end=TIMES[0], periods=25, freq="h")[:-1]
    files = [
        energies(tmp_path / "b.csv", TIMES, P_MW[:, 0] / 4),
        energies(tmp_path / "a.csv", hours, P_MW[:24, 0]),
    ]
    (values, _), _ = as_profile(files)
    np.testing.assert_allclose(values[:, 0], np.r_[np.repeat(P_MW[:24, 0], 4), P_MW[:, 0]])


@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
@pytest.mark.parametrize("keys", [{}, {"gaps": "hold"}, {"time_zone": "Europe/Berlin"}])
def test_a_change_of_the_clocks_is_no_gap_and_no_repeat(tmp_path, start, keys):
    times = pd.date_range(start, periods=192, freq="15min", tz="Europe/Berlin").tz_localize(None)
    p_mw = np.tile(P_MW, (4, 1))
    table = pd.DataFrame(p_mw / 4, times.rename("Time"), ["Hospital", "Mill Lane"]).reset_index()
    table.melt("Time", value_name="MWh").to_csv(tmp_path / "a.csv", index=False)
    (values, clocks), notes = as_profile(tmp_path / "a.csv", **keys)
    np.testing.assert_allclose(values, p_mw)
    np.testing.assert_array_equal(clocks, times)
    assert "missing" not in " ".join(notes)


@pytest.mark.parametrize("gaps", ["refuse", "hold"])
def test_an_empty_row_for_the_hour_that_never_came_is_no_gap(tmp_path, gaps):
    times = pd.date_range("2025-03-30", periods=48, freq="15min")
    path = energies(tmp_path / "a.csv", times, np.where(times.hour == 2, np.nan, P_MW[:, 0] / 4))
    values, _ = both_ways(path, gaps=gaps, time_zone="Europe/Berlin")
    np.testing.assert_allclose(values, P_MW[times.hour != 2, 0])
    with pytest.raises(InputError, match=r"line 10: .* is empty"):
        as_profile(path, time_zone="UTC")


def test_rows_in_any_order_are_sorted(tmp_path):
    order = np.random.default_rng(0).permutation(48)
    values, _ = both_ways(energies(tmp_path / "a.csv", TIMES[order], P_MW[order, 0] / 4))
    np.testing.assert_allclose(values, P_MW[:, 0])


def test_hold_fills_empty_cells_marks_and_missing_rows(tmp_path):
    values_mwh = P_MW[:, 0] / 4
    values_mwh[[0, 5, 9]] = np.nan, np.nan, -9999
    path = energies(tmp_path / "a.csv", TIMES.delete([6, 20]), np.delete(values_mwh, [6, 20]))
    rows = np.arange(48)
    rows[[5, 6, 9, 20]] = 4, 4, 8, 19
    np.testing.assert_allclose(both_ways(path, gaps="hold")[0], P_MW[rows[1:], 0])


def test_a_few_missing_rows_and_whole_days_only_get_a_warning(tmp_path):
    times = TIMES.delete(7).append(TIMES + pd.Timedelta("90D"))
    path = energies(tmp_path / "a.csv", times, np.resize(P_MW[:, 0], 95))
    (values, _), notes = as_profile(path)
    assert len(values) == 95
    assert "8,593 of 8,688 steps are missing" in " ".join(notes)


def test_totals_between_the_days_are_left_out(tmp_path):
    table = lines("Time,Hospital (MWh)", "{t},{ea}")
    table.insert(20, ["Total", "17"])
    np.testing.assert_allclose(both_ways(saved(tmp_path, table))[0], P_MW[:, 0])


def test_unix_times_are_shown_in_the_given_zone(tmp_path):
    (_, clocks), _ = as_profile(saved(tmp_path, lines(NAMES, "{s},{a},{b}")), time_zone="+02:00")
    np.testing.assert_array_equal(clocks, TIMES + pd.Timedelta("2h"))


@pytest.mark.parametrize(("name", "loss_mw"), [("long", 0.93352), ("a03", 0.68860)])
def test_init_settles_dates_and_missing_rows(command, name, loss_mw):
    command(["init", str(EXPORTS / "grid.m"), str(EXPORTS / f"{name}.csv")])
    steps = rpp.plf(rpp.load_study("grid.toml")).steps
    assert steps.loss_mw.mean() == pytest.approx(loss_mw, abs=5e-6)


@pytest.mark.parametrize(
    ("name", "sets"),
    [
        ("P and Q", ["load", "load_q"]),
        ("P and Q on sheets", ["load", "load_q"]),
        ("long, with quantities", ["load", "load_q"]),
        ("long, by bus", ["load"]),
        ("many lines under the names", ["load"]),
        ("daily sums on a sheet", ["load"]),
    ],
)
def test_init_finds_the_blocks(command, tmp_path, name, sets):
    write_case(GRID, tmp_path / "grid.m")
    command(f"init grid.m {saved(tmp_path, LAYOUTS[name]).name}")
    blocks = rpp.load_study("grid.toml").profiles
    assert [each.sets for each in blocks] == sets
    for block in blocks:
        keys = block.given()
        values = as_profile(keys.pop("file"), **keys)[0][0]
        np.testing.assert_allclose(values, P_MW / (10 if block.is_q else 1))
