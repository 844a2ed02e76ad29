"""Writes a set of result files, all or nothing."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path


def check_writable(folder: Path) -> None:
    """Raise OSError now, not after the work, if results could not be written. Creates nothing."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    with tempfile.TemporaryFile(dir=existing):
        pass


def write_folder(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Put the files in place in their given order. On any failure the earlier ones stay.

    Every file is complete on disk before the first is renamed, and other files are left alone.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        for name, content in files.items():
            for parent in (new, old, folder):
                (parent / name).parent.mkdir(exist_ok=True)
            _write_through(new / name, content.encode() if isinstance(content, str) else content)
            if (folder / name).exists():
                shutil.copy2(folder / name, old / name)
        try:
            for name in files:
                (new / name).replace(folder / name)
        except BaseException:
            for name in files:
                if not (new / name).exists():
                    _restore(old / name, folder / name)
            raise


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _restore(backup: Path, target: Path) -> None:
    if backup.exists():
        backup.replace(target)
    else:
        target.unlink()
