"""The files of a CGMES model, however they are packed, as the one archive that pypowsybl reads."""

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from plf_core.errors import InputError
from plf_core.formats.text import MOST_BYTES, read_bytes

_MOST_UNPACKED_BYTES = 8 * MOST_BYTES
_DEEPEST = 3  # archives within archives
_SUFFIXES = (".xml", ".zip")


def cgmes_files(folder: Path) -> list[Path]:
    """Those in it, or else in the folders in it. Empty if this is no folder."""
    if not os.path.isdir(folder):  # noqa: PTH112 (Path's raises for a name that is too long)
        return []
    for pattern in ("*", "*/*"):
        if found := [
            path for path in folder.glob(pattern) if _counts(path.name) and path.is_file()
        ]:
            return sorted(found)
    return []


def one_archive(path: Path) -> io.BytesIO:
    """Of the XML files in a folder or an archive, and in any archives there."""
    files: dict[str, bytes] = {}
    for each in cgmes_files(path) or [path]:
        for name, data in _unpacked(each.name, read_bytes(each), _DEEPEST):
            if files.setdefault(name, data) != data:
                raise InputError(f"holds two different files named {name}; keep one model in it")
            _check_size(sum(map(len, files.values())))
    if not files:
        raise InputError("holds no XML file; give the EQ, TP, SSH and boundary files of a model")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed


def _counts(name: str) -> bool:
    """macOS adds a hidden file beside each one."""
    return name.lower().endswith(_SUFFIXES) and not name.startswith(".")


def _unpacked(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
    if name.lower().endswith(".xml"):
        yield name[:-4] + ".xml", data
        return
    if not depth:
        raise InputError(f"{name} lies too deep in other archives; unpack them")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                if _counts(own := PurePosixPath(member.filename.replace("\\", "/")).name):
                    yield from _unpacked(own, archive.read(member), depth - 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError):  # the last for a password
        raise InputError(f"{name} is not a zip archive that opens; pack its files again") from None


def _check_size(size: int) -> None:
    if size > _MOST_UNPACKED_BYTES:
        raise InputError(f"unpacks to over {_MOST_UNPACKED_BYTES >> 20} MB; export a part of it")
