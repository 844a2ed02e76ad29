"""The same loads in random layouts give the same result, or a message that names the cause."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import rpp
from plf_core import InputError
from tests.rpp.meter_exports import FAULTS, GRID, NAMES, Export, as_history, as_profile, loads_mw

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")
# Steps of two hours keep a year quick, and an energy is still not its power.
YEAR = pd.date_range("2023-01-01", "2023-12-31 22:00", freq="2h")
DAYS = pd.date_range("2023-03-13", periods=2 * 96, freq="15min")


def mended(read, export):
    """What `read` gives with no keys. A fault must be named, and then gets its keys."""
    if not export.fault:
        return read()[0]
    words, keys = FAULTS[export.fault]
    try:
        said = " ".join(read()[1])
    except InputError as error:
        said = str(error)
    assert re.search(words, said), said
    return read(**keys)[0]


def last_column(path, export, **keys):
    column = "Quarry" if export.shape == "wide" else "Value"
    if export.unit_place == "heading":
        column += " " + export.brackets.format(export.unit)
    where = dict(keys.pop("where", {}))
    if export.shape != "wide":
        where |= {"Station": "Quarry"}
        where |= {"Unit": export.unit} if re.match("column|merged", export.unit_place) else {}
    return as_history(path, column, where=where, **keys)


def check_values(folder, seed, times):
    rng = np.random.default_rng(seed)
    export, p_mw = Export.drawn(rng), loads_mw(rng, times)
    path = export.write(folder, times, p_mw)
    readings = [
        (lambda **keys: as_profile(path, **keys), p_mw),
        (lambda **keys: last_column(path, export, **keys), p_mw[:, 2]),
        *[(lambda **keys: as_profile(path, "load_q", **keys), p_mw / 4)] * bool(export.q),
    ]
    for read, expected in readings:
        values, clocks = mended(read, export)
        np.testing.assert_allclose(values, expected, rtol=1e-9)
        np.testing.assert_array_equal(clocks, times)


@pytest.mark.parametrize("seed", range(40))
def test_any_layout_gives_each_value_at_its_time(tmp_path, seed):
    check_values(tmp_path, seed, DAYS)


def test_a_year_in_any_layout_gives_the_clean_files_result(tmp_path):
    def solved(path, **keys):
        block = {"file": path, "sets": "load", **keys}
        result = rpp.plf(rpp.Study(case=GRID, profiles=[block], limits={"vm_pu": [0.975, 1.1]}))
        return result.steps, result.notes

    rng, faults = np.random.default_rng(27), Counter()
    p_mw = loads_mw(rng, YEAR)
    pd.DataFrame(p_mw, YEAR, NAMES).to_csv(tmp_path / "clean.csv")
    clean, _ = solved(tmp_path / "clean.csv")
    assert len(clean) == len(YEAR)
    assert 0.05 < (clean.violations > 0).mean() < 0.95
    for _ in range(12):
        export = Export.drawn(rng, workbooks=0.15)
        path = export.write(tmp_path, YEAR, p_mw)
        steps = mended(lambda path=path, **keys: solved(path, **keys), export)
        pd.testing.assert_frame_equal(steps, clean, rtol=1e-7, obj=str(export))
        faults[export.fault] += 1
    assert faults[""] >= 9
