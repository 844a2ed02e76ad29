"""Writes a set of result files, all or nothing."""

import errno
import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from experiments.records import Content

_SCRATCH = ".writing-"


def check_writable(folder: Path) -> None:
    """Raise OSError now, not after the work, if results could not be written. Creates nothing."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    with tempfile.TemporaryFile(dir=existing, buffering=0) as file:
        file.write(b"\0")


def write_folder(
    folder: Path, files: Mapping[str, Content], keep: Collection[str] = ()
) -> dict[str, str]:
    """Put the files in place in their given order. On any failure the folder stays as it was.

    Every file is complete on disk before the first is renamed, and other files are left alone.
    The present files that are named in `keep` get new names, which are returned.
    """
    parents = dict.fromkeys(p for name in files for p in reversed((folder / name).parents))
    missing = [parent for parent in parents if not parent.exists()]
    try:
        for parent in missing:
            parent.mkdir(exist_ok=True)
        with _scratch(folder) as scratch:
            for name, content in files.items():
                _write_through(scratch / "new" / name, content)
            return _swap(folder, scratch, list(files), keep)
    except BaseException:
        for parent in reversed(missing):
            with suppress(OSError):
                parent.rmdir()
        raise


def leftovers(folder: Path) -> list[Path]:
    """The scratch folders of writers that were killed. A live writer holds a lock on its own."""
    found = []
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            names = {entry.name for entry in scratch.iterdir()}
            if names <= {"lock", "new", "old"} and not ("lock" in names and _is_locked(scratch)):
                found.append(scratch)
    return found


def clear_leftovers(folder: Path) -> None:
    for scratch in leftovers(folder):
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    with (
        tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as name,
        Path(name, "lock").open("wb") as lock,
    ):
        with suppress(OSError):  # some network file systems have no locks
            _lock(lock)
        yield Path(name)


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_locked(scratch: Path) -> bool:
    with (scratch / "lock").open("r+b") as file:
        try:
            _lock(file)
        except OSError:
            return True
    return False


def _write_through(path: Path, content: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        if isinstance(content, Path):
            with content.open("rb") as source:
                shutil.copyfileobj(source, file)
        else:
            file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _swap(folder: Path, scratch: Path, names: list[str], keep: Collection[str]) -> dict[str, str]:
    """Renames need no room on the disk, and can be undone."""
    (scratch / "old").mkdir()
    kept: dict[str, str] = {}
    moves: list[tuple[Path, Path]] = []
    try:
        for number, name in enumerate(names):
            target = folder / name
            if target.is_dir():
                raise IsADirectoryError(errno.EISDIR, f"{name} is a folder")
            steps = [(scratch / "new" / name, target)]
            if os.path.lexists(target):
                aside = _free_name(target) if name in keep else scratch / "old" / str(number)
                steps.insert(0, (target, aside))
                if name in keep:
                    kept[name] = aside.relative_to(folder).as_posix()
            for source, destination in steps:
                moves.append((source, destination))
                source.replace(destination)
    except BaseException:
        for source, destination in reversed(moves):
            if not os.path.lexists(source):
                destination.rename(source)
        raise
    return kept


def _free_name(path: Path) -> Path:
    marks = itertools.chain(["kept"], (f"kept-{number}" for number in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not os.path.lexists(name))
