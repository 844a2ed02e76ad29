"""Reads study files."""

import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from plf_core.errors import InputError, ModelWarning, located
from plf_core.formats.text import decode, find_file, is_guessed, read_bytes, user_path
from rpp.study.schema import Study


def bundled_studies() -> dict[str, Path]:
    """Each bundled study's file, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("bundled").glob("*.toml"))}


def load_study(study: str | os.PathLike[str]) -> Study:
    """Read a TOML study file, or a bundled study by name.

    >>> load_study("ieee30_wind").limits.risk
    0.0001

    Args:
        study: The path or the name. Paths in the file start from its folder.

    Returns:
        The study, with every key checked. Its grid and histories are read when it is run.

    Raises:
        InputError: The file is missing or is no TOML, or a key is unknown or wrong.
    """
    path = find_file(study, bundled_studies(), "study")
    with located(path):
        keys = read_toml(path)
        loaded = Study.checked({"name": path.stem, **with_paths(keys, path.parent)})
    loaded._file = path.absolute()
    return loaded


def read_toml(path: Path) -> dict[str, Any]:
    keys = _parse(decode(data := read_bytes(path)))
    if is_guessed(data) and not repr(keys).isascii():
        note = f"{path} is not UTF-8, so its names are read as Windows-1252. Save it as UTF-8."
        warnings.warn(note, ModelWarning, stacklevel=3)
    return keys


def as_study(study: Study | str | os.PathLike[str], seed: int | None = None) -> Study:
    """The study itself or the one of this name, with another seed if one is given."""
    loaded = study if isinstance(study, Study) else load_study(study)
    return loaded if seed is None else loaded.replace(seed=seed)


def with_paths(keys: Any, folder: Path) -> Any:
    """Make every `file` key a path that starts from the study's folder."""
    if isinstance(keys, list):
        return [with_paths(entry, folder) for entry in keys]
    if not isinstance(keys, dict):
        return keys
    return {
        key: _from_folder(value, folder) if key == "file" else with_paths(value, folder)
        for key, value in keys.items()
    }


def _from_folder(files: Any, folder: Path) -> Any:
    if isinstance(files, list):
        return [_from_folder(each, folder) for each in files]
    return user_path(files, folder).absolute() if isinstance(files, str) else files


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("nested too deeply; simplify it") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found.group(1)) - 1].strip() if found else ""
        raise InputError(f"not valid TOML: {error}; {_remedy(line)}") from None


def _remedy(line: str) -> str:
    if "\\" in line:
        return "write paths with / or in 'single quotes'"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return 'retype the curly quotes as plain ones (")'
    if re.search(r"=\s*\d+,\d", line):
        return "use a point as the decimal mark"
    if odd := re.search(r"[^\t -~]", line):
        return f"retype the character {odd.group()!a}"
    return f"correct `{line[:80]}`" if line else "check its quotes and brackets"
