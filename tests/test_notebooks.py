from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parent.parent / "examples" / "notebooks"
EXPECTED = {
    "algorithm_comparison.ipynb": "By median run",
    "planning_study.ipynb": "'unverified'",
    "seeded_replay.ipynb": "(True, True)",
}


@pytest.mark.parametrize("name", sorted(path.name for path in NOTEBOOKS.glob("*.ipynb")))
def test_notebook_runs(name, tmp_path, monkeypatch):
    for folder in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(folder, str(tmp_path / "settings"))  # not those of the user
    notebook = nbformat.read(NOTEBOOKS / name, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert EXPECTED[name] in "".join(each.get("data", {}).get("text/plain", "") for each in outputs)
    assert [each.text for each in outputs if each.get("name") == "stderr"] == []
