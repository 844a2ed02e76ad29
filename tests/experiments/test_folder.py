from pathlib import Path

import pytest

from experiments.folder import check_writable, write_folder


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_other_files_are_left_alone(tmp_path):
    write_folder(tmp_path, {"a": "old", "mine": "kept"})
    write_folder(tmp_path, {"a": "new", "b": b"new"})
    assert contents(tmp_path) == {"a": "new", "b": "new", "mine": "kept"}


@pytest.mark.parametrize("failure", [PermissionError, KeyboardInterrupt])
def test_a_failure_midway_restores_the_earlier_files(failure, tmp_path, monkeypatch):
    write_folder(tmp_path, {"a": "old", "c": "old"})
    rename = Path.replace

    def refuse_c(source, target):
        if target.name == "c":
            raise failure
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", refuse_c)
    with pytest.raises(failure):
        write_folder(tmp_path, {"a": "new", "b": "new", "c": "new"})
    assert contents(tmp_path) == {"a": "old", "c": "old"}


def test_the_early_check_creates_nothing(tmp_path):
    check_writable(tmp_path / "x" / "y")
    (tmp_path / "file").write_text("")
    with pytest.raises(NotADirectoryError):
        check_writable(tmp_path / "file" / "y")
    assert contents(tmp_path) == {"file": ""}
