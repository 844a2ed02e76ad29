import json
import shutil

import pandas as pd
import pytest
from openpyxl import load_workbook

import rpp
from plf_core import read_case, write_case
from rpp.study.input_files import InputFiles
from rpp.study.loading import bundled_studies
from tests.support import DATA, MATPOWER_DATA, three_bus


@pytest.mark.parametrize("case", ["ieee30", "five_bus.raw", "case33bw.m"])
def test_init_writes_a_study_that_runs_as_it_stands(command, tmp_path, case):
    shutil.copy(DATA / "five_bus.raw", tmp_path)
    shutil.copy(MATPOWER_DATA / "case33bw.m", tmp_path)
    (tmp_path / "studies").mkdir()
    assert command(f"init {case} --out studies/first.toml").exit_code == 0
    assert json.loads(command("plan studies/first.toml --json").stdout)["status"] == "verified"


def test_init_overwrites_nothing(command, tmp_path):
    before = (tmp_path / "small.toml").read_text()
    assert command("init ieee30 --out small.toml").exit_code == 2
    assert (tmp_path / "small.toml").read_text() == before


@pytest.mark.parametrize("name", bundled_studies())
def test_init_copies_a_bundled_study_with_all_that_it_reads(command, tmp_path, name):
    (tmp_path / "mine").mkdir()
    assert command(f"init {name} --out mine/copy.toml").exit_code == 0
    assert (tmp_path / "mine" / "copy.toml").read_bytes() == bundled_studies()[name].read_bytes()
    copied, original = (
        InputFiles([rpp.load_study(each)]).paths for each in ("mine/copy.toml", name)
    )
    assert sorted(p.read_bytes() for p in copied) == sorted(p.read_bytes() for p in original)
    assert not any(path.parent == bundled_studies()[name].parent for path in copied)


def test_a_copy_shares_an_equal_file_and_never_replaces_another(command, tmp_path):
    assert command("init feeder_pv").exit_code == 0
    assert command("init feeder_pv_fixed").stdout == "Wrote feeder_pv_fixed.toml.\n"
    (tmp_path / "feeder_pv.m").write_text("edited")
    done = command("init feeder_pv --out other.toml")
    assert (done.exit_code, "feeder_pv.m: exists already" in done.stderr) == (2, True)
    assert (tmp_path / "feeder_pv.m").read_text() == "edited"
    assert not (tmp_path / "other.toml").exists()


def test_every_listed_study_loads(command):
    names = json.loads(command("list --json").stdout)
    assert all(rpp.load_study(name).case for name in names["studies"])
    assert "mpsogsa" in command("list").stdout


def test_names_stay_text_in_every_output(tmp_path):
    names = ["<script>", "=1+1", "it's 100%"]
    network = three_bus("mpc.bus_name = {'<script>'; '=1+1'; 'it''s 100%'};")
    result = rpp.pf(network)
    result.write(tmp_path, xlsx=True)
    assert pd.read_csv(tmp_path / "buses.csv").name.tolist() == ["<script>", "'=1+1", names[2]]
    cells = [cell for row in load_workbook(tmp_path / "results.xlsx")["buses"] for cell in row]
    assert [cell.data_type for cell in cells if cell.value in names] == ["s"] * 3
    write_case(network, tmp_path / "a.m")
    assert read_case(tmp_path / "a.m").annex.texts("bus_name") == names
    titled = rpp.plf(rpp.Study(case=network, name="<script>", loads=[{"cv": 0.1}]), samples=0)
    titled.write(tmp_path / "plf")
    pages = [path.read_text() for path in tmp_path.rglob("report.html")]
    assert not any("<script>" in page for page in [*pages, result._repr_html_()])
    assert any("&lt;script&gt;" in page for page in pages)


def test_a_result_shows_itself_in_a_notebook(small_plan):
    assert "What to buy" in small_plan._repr_html_()
    assert all(figure.axes for figure in small_plan.plot().values())
