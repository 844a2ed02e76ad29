"""The one place where users' files are found and decoded."""

import codecs
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from plf_core.errors import InputError, located, suggestion

MOST_BYTES = 256 << 20
MOST_TABLE_BYTES = 16 << 30  # a table is never in memory as a whole
_MOST_HELD_BYTES = 8 << 20
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    *(f"cp{number}" for number in range(1250, 1259)),
    *("cp874", "gbk", "cp932", "cp949", "cp950", "cp850", "cp866", "koi8-r", "mac-roman"),
)
_SEARCHED_BYTES = 1 << 16
_LONGEST_LINE = 1 << 24
_NOT_TEXT = "is not a text file; save it as plain text in UTF-8"


def user_path(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A path as a user types it: from `folder`, or from `~`, and with either kind of slash."""
    given = os.fspath(name)
    path = folder / os.path.expanduser(given)  # noqa: PTH111 (Path's raises for an unknown user)
    if "\\" in given and not os.path.lexists(path):
        with_slashes = user_path(given.replace("\\", "/"), folder)
        return with_slashes if os.path.lexists(with_slashes) else path
    return path


def find_file(
    name: str | os.PathLike[str], bundled: Mapping[str, Path], kind: str, folder: Path = Path()
) -> Path:
    """The file at this path (relative to `folder`), or else the bundled one of this name."""
    given, path = os.fspath(name), user_path(name, folder)
    if os.path.isfile(path):  # noqa: PTH113 (Path's raises for a name that is too long)
        return path
    if given in bundled:
        return bundled[given]
    refuse_escapes(path)
    raise InputError(
        f"{path}: no such {kind} file. Check the path, or name a bundled {kind}: "
        + suggestion(Path(given).stem, bundled)
    )


def refuse_escapes(path: Path) -> None:
    """Between double quotes, TOML and Python turn the start of data\\new.csv into a line break."""
    if (found := re.search(r"[\x00-\x1f]", str(path))) and not os.path.lexists(path):
        raise InputError(
            f"the path {str(path)!r} holds the control character {found.group()!r}, which a "
            "backslash in double quotes makes; write paths with / or in 'single quotes'"
        )


def read_bytes(path: Path) -> bytes:
    with _opened(path, MOST_BYTES) as file:
        return file.read()


def small_table_bytes(path: Path) -> bytes | None:
    """None for a large one, which is read piece by piece."""
    with open_table(path) as file:
        return file.read() if path.stat().st_size <= _MOST_HELD_BYTES else None


def read_table_bytes(path: Path) -> bytes | None:
    """The same, for a caller that has not named the file in its errors."""
    with located(path):
        return small_table_bytes(path)


def open_table(path: Path) -> BinaryIO:
    return _opened(path, MOST_TABLE_BYTES)


def _opened(path: Path, most_bytes: int) -> BinaryIO:
    try:
        if path.stat().st_size <= most_bytes and path.is_file():
            return path.open("rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read ({cause}); check the path") from None
    raise InputError(f"is not a file of at most {most_bytes >> 20:,} MB; give one that is")


def streamed_lines(
    path: Path, encoding: str | None, on_progress: Callable[[int, int], None]
) -> Iterator[str]:
    """What `decode` gives, line by line. Progress is in bytes."""
    with open_table(path) as file:
        known = _marked_encoding(file.read(_SEARCHED_BYTES)) or encoding
        file.seek(0)
        size, shown = path.stat().st_size, 0
        errors = "strict" if known else "surrogateescape"
        text = io.TextIOWrapper(file, known or "utf-8", errors)
        try:
            while line := text.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE or "\0" in line:
                    raise InputError(_NOT_TEXT)
                if not (known or line.isascii()):
                    line = decode(line.encode(errors=errors))
                yield line.lstrip("\ufeff").rstrip("\x1a\n") + "\n"
                if file.tell() - shown > _MOST_HELD_BYTES / 8:
                    on_progress(shown := file.tell(), size)
        except UnicodeError:
            raise InputError(f"is damaged {text.encoding.upper()} text; save it as UTF-8") from None
        finally:
            text.close()


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text with plain line ends, whichever way an editor saved it."""
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"is damaged {encoding.upper()} text; save it as UTF-8") from None
        # Keys and numbers are ASCII in every code page, so a wrong guess can only misspell a name.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"{name!r} is no encoding; give one such as cp1251 or gbk") from None
    return name


def encoding_advice(data: bytes, words: Sequence[str]) -> str:
    """Why these words may not be found in the text, if the cause is its code page."""
    start = data[:_SEARCHED_BYTES]
    if all(map(str.isascii, words)) or not is_guessed(data):
        return ""
    readings = {name: start.decode(name, errors="replace").lower() for name in _CODE_PAGES}
    fitting = [name for name, text in readings.items() if all(w.lower() in text for w in words)]
    example = fitting[0] if fitting else "cp1250"
    return (
        "The file is not UTF-8, so its encoding was taken to be Windows-1252. Save it as UTF-8, or "
        f'set its own: encoding = "{example}"{" has these names" if fitting else " or the like"}.'
    )


def _marked_encoding(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 3:  # UTF-16 with no mark
        return "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    return encoding


def is_guessed(data: bytes) -> bool:
    """Whether the text is in some code page, which `decode` takes to be Windows-1252."""
    return not _marked_encoding(data) and data.decode(errors="ignore").encode() != data
