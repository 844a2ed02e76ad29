"""The tutorial's commands give the output that it shows, and the docs' links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rpp.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def squeezed(text):
    return " ".join(text.split())


def test_the_tutorial_runs_from_start_to_end(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, commands = (ROOT / "docs" / "tutorial.md").read_text(), []
    for name, kind, body in re.findall(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", text, re.DOTALL):
        if kind == "csv":
            Path(name).write_text(body)
        elif kind == "toml":
            assert body in Path("valley_year.toml").read_text()
        else:
            line, *shown = body.splitlines()
            commands.append(arguments := shlex.split(line.removeprefix("$ rpp ")))
            done = CliRunner(env={"COLUMNS": "120"}).invoke(app, arguments, catch_exceptions=False)
            assert done.exit_code == (3 if "Unverified" in body else 0), done.output
            printed = squeezed(done.stdout)
            assert [each for each in shown if squeezed(each) not in printed] == [], done.stdout
    assert {each[0] for each in commands} == {"init", "pf", "plf", "plan", "verify", "replay"}
    assert "too low for 37 hours" in Path("plan/reasons.csv").read_text()
    assert "Calendar of the violations" in Path("plan/report.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
            assert heading in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles]
