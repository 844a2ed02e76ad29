"""record.json: a run's command, arguments, versions, and the hashes of its inputs and results."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path, PureWindowsPath
from typing import Any, Self

RECORD_FORMAT_VERSION = 1
Content = str | bytes | Path  # of a file; a path stands for a large one, which is copied
RECORD_NAME = "record.json"


class RecordError(ValueError):
    """A record that cannot be used. The message names the file and the cause."""


def digest(content: Content) -> str:
    if isinstance(content, Path):
        with content.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def package_version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "not installed"


def versions(packages: Iterable[str]) -> dict[str, str]:
    system = {
        "python": platform.python_version(),
        "machine": f"{platform.system()} {platform.machine()}",
    }
    return {**{name: package_version(name) for name in packages}, **system}


@dataclass(frozen=True)
class Record:
    """File names are relative to the folder, so that it can be moved."""

    command: str
    arguments: dict[str, Any]
    seeds: list[int]
    versions: dict[str, str]
    inputs: dict[str, str]
    results: dict[str, str]
    obstacle: str = ""  # why the run cannot be repeated, if it cannot
    others: dict[str, str] = field(default_factory=dict)  # files that replay does not compare
    format_version: int = field(default=RECORD_FORMAT_VERSION)

    def text(self) -> str:
        keys = asdict(self)
        return _text({**keys, "checksum": digest(_text(keys))})

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The folder's record, once its inputs are known to be as they were."""
        path = folder / RECORD_NAME
        try:
            keys = json.loads(path.read_bytes())
        except OSError as error:
            raise RecordError(
                f"{path}: cannot be read ({error.strerror}); give a folder of results"
            ) from None
        except (ValueError, RecursionError) as error:
            raise RecordError(f"{path}: is damaged ({error}); restore it from a copy") from None
        record = cls._checked(keys, path)
        for name, expected in record.inputs.items():
            if not (folder / name).is_file() or digest((folder / name).read_bytes()) != expected:
                raise RecordError(
                    f"{folder / name}: is missing or has changed; restore it from a copy"
                )
        return record

    @classmethod
    def _checked(cls, keys: Any, path: Path) -> Self:
        if isinstance(keys, Mapping) and keys.get("format_version", 1) != RECORD_FORMAT_VERSION:
            raise RecordError(
                f"{path}: has format_version {keys['format_version']}; upgrade this package"
            )
        kinds = {
            "command": str,
            "arguments": dict,
            "seeds": list,
            "versions": dict,
            "inputs": dict,
            "results": dict,
        }
        for key, kind in kinds.items():
            if not isinstance(keys, Mapping) or not isinstance(keys.get(key), kind):
                raise RecordError(
                    f"{path}: is damaged ({key} is missing or wrong); restore it from a copy"
                )
        for name in (*keys["inputs"], *keys["results"]):
            if not _stays_inside(name):
                raise RecordError(
                    f"{path}: names {name!r}, which is outside its folder; restore it"
                )
        return cls(**{key: keys[key] for key in kinds}, obstacle=str(keys.get("obstacle", "")))


def written_files(path: Path) -> dict[str, str]:
    """The hash of each file that this record vouches for, itself too if it is unchanged."""
    try:
        content = path.read_bytes()
        keys = json.loads(content)
        hashes = {**keys.get("others", {}), **keys["inputs"], **keys["results"]}
        rest = {key: value for key, value in keys.items() if key != "checksum"}
        checksum = digest(_text(rest))  # the first release wrote none
        unchanged = content == _text(keys).encode() and keys.get("checksum", checksum) == checksum
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}
    hashes = {name: value for name, value in hashes.items() if _stays_inside(name)}
    return {**hashes, RECORD_NAME: digest(content)} if unchanged else hashes


def _text(keys: Mapping[str, Any]) -> str:
    return json.dumps(keys, indent=2) + "\n"


def _stays_inside(name: str) -> bool:
    path = PureWindowsPath(name)  # takes both kinds of slash, and knows drives
    return bool(name) and not path.anchor and ".." not in path.parts and "\0" not in name
