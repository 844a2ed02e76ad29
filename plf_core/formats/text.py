"""The one place where users' files are found and decoded."""

import codecs
import os
import re
from collections.abc import Mapping
from pathlib import Path

from plf_core.errors import InputError, suggestion

MOST_BYTES = 256 << 20
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def find_file(
    name: str | os.PathLike[str], bundled: Mapping[str, Path], kind: str, folder: Path = Path()
) -> Path:
    """The file at this path (relative to `folder`), or else the bundled one of this name."""
    given = os.fspath(name)
    path = folder / os.path.expanduser(given)  # noqa: PTH111 (Path's raises for an unknown user)
    if os.path.isfile(path):  # noqa: PTH113 (Path's raises for a name that is too long)
        return path
    if given in bundled:
        return bundled[given]
    raise InputError(
        f"{path}: no such {kind} file. Check the path, or name a bundled {kind}: "
        + suggestion(Path(given).stem, bundled)
    )


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES or not path.is_file():
            raise InputError(f"is not a file of at most {MOST_BYTES >> 20} MB; give one that is")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"cannot be read ({getattr(error, 'strerror', error)}); check the path"
        ) from None


def read_text(path: Path) -> str:
    """The file's text with plain line ends, whichever way an editor saved it."""
    text = _decode(read_bytes(path))
    if "\0" in text:
        raise InputError("is not a text file; save it as plain text in UTF-8")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 3:  # UTF-16 with no mark
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"is damaged {encoding.upper()} text; save it as UTF-8") from None
    # Keys and numbers are ASCII in every code page, so a wrong guess can only misspell a name.
    return data.decode("cp1252", errors="replace")
