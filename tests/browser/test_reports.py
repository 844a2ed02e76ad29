"""Reports in headless Chromium. Run with `make browser-test`; CHROMIUM may name the program."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import rpp
from tests.browser.checks import faults
from tests.hostile import HOSTILE_CURRENCY, hostile_study

pytestmark = pytest.mark.filterwarnings("ignore::plf_core.ModelWarning")


def infeasible():
    return rpp.plan(hostile_study().replace(limits={"vm_pu": [1.03, 1.04]}))


RESULTS = {
    "measured year": lambda: rpp.plan("valley_year", explain=True),
    "hostile names": lambda: rpp.plan(hostile_study()),
    "infeasible": infeasible,
    "pf": lambda: rpp.pf("ieee300"),
    "plf": lambda: rpp.plf(hostile_study(), "mc", 2000),
    "stability": lambda: rpp.stability(hostile_study(), "pem3", 20),
    "sweep": lambda: rpp.sweep(hostile_study(), {"loads.cv": [0.05, 0.1]}, threads=1),
}


@pytest.fixture(scope="module")
def browser():
    names = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "install Chromium, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.mark.parametrize("name", RESULTS)
def test_a_report_is_whole_offline_and_legible(browser, tmp_path, name):
    assert faults(browser, RESULTS[name]().write(tmp_path) / "report.html") == []


def test_users_text_is_shown_as_it_was_written(browser, tmp_path):
    page = browser.new_page()
    page.goto((rpp.plan(hostile_study()).write(tmp_path) / "report.html").as_uri())
    assert HOSTILE_CURRENCY in page.locator(".key-figures").inner_text()
    assert page.title() == hostile_study().name
    assert page.locator("script, i").count() == 0


def test_the_checks_find_what_they_look_for(browser, tmp_path):
    labels = (
        "<svg xmlns='http://www.w3.org/2000/svg'><text y='20'>a</text><text y='22'>b</text></svg>"
    )
    (path := tmp_path / "report.html").write_text(
        '<header style="height: 2000px; width: 3000px"></header><script>missing()</script>'
        f'<img alt="One" src="data:image/svg+xml,{labels}"><img alt="Two" src="other.png">'
    )
    found = "\n".join(faults(browser, path))
    for words in (
        "missing is not defined",
        "asks for",
        "'a' overlaps 'b'",
        "first screen",
        "wider",
    ):
        assert words in found
