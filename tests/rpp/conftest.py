import tomllib

import pytest
from typer.testing import CliRunner

import rpp
from rpp.cli import app
from tests.support import SMALL_STUDY


@pytest.fixture(scope="session")
def small_study():
    return rpp.Study(**tomllib.loads(SMALL_STUDY))


@pytest.fixture(scope="session")
def small_plan(small_study):
    with pytest.warns(rpp.ModelWarning, match="off the study's steps"):
        return rpp.plan(small_study, threads=2)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `rpp ...` in an empty folder that holds small.toml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(SMALL_STUDY)
    return lambda line: CliRunner().invoke(app, line, catch_exceptions=False)
