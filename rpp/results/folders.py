"""A result folder: only an earlier run's own, unchanged files are ever replaced."""

import errno
import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from experiments.folder import check_writable, clear_leftovers, leftovers, write_folder
from experiments.records import RECORD_NAME, Content, digest, written_files
from plf_core import InputError
from plf_core.errors import listing

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
INTERRUPTED_FOLDER = "interrupted"


def check_folder(folder: Path, names: Collection[str], inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, a folder in which these files cannot be written."""
    with writing_in(folder):
        for parent in {(folder / name).parent for name in names}:
            check_writable(parent)
    refuse_inputs(folder, names, inputs)


def refuse_inputs(folder: Path, names: Collection[str], inputs: Iterable[Path]) -> None:
    present = [folder / name for name in names if os.path.lexists(folder / name)]
    for path in inputs:
        if any(path.exists() and target.exists() and target.samefile(path) for target in present):
            raise InputError(
                f"{path} is an input of this run, and the results in {folder} would replace it; "
                "choose another folder"
            )


def holds_finished_result(folder: Path) -> bool:
    try:
        return not json.loads((folder / "result.json").read_bytes()).get("interrupted")
    except (OSError, ValueError, AttributeError):
        return False


def earlier_files(folder: Path) -> dict[str, str]:
    """The hash of each file in the folder that a run wrote, and that is unchanged since."""
    # A run that was killed while it moved its files has its record, or the last one, in a leftover.
    records = [folder / RECORD_NAME]
    for scratch in leftovers(folder):
        records += [scratch / "new" / RECORD_NAME, *scratch.glob("old/*")]
    listed = [pair for record in records for pair in written_files(record).items()]
    return {name: expected for name, expected in listed if _hash(folder / name) == expected}


def put_files(
    folder: Path, files: Mapping[str, Content], earlier: Collection[str], inputs: Iterable[Path]
) -> list[str]:
    """Write the files, and say which others had to be given new names."""
    changed = {name: text for name, text in files.items() if _hash(folder / name) != digest(text)}
    refuse_inputs(folder, changed, inputs)
    clear_leftovers(folder)
    kept = write_folder(folder, changed, keep=changed.keys() - earlier) if changed else {}
    return [
        f"{folder / name} was not written by an earlier run, or has been changed since. "
        f"It is kept as {Path(new_name).name}."
        for name, new_name in kept.items()
    ]


def stale_notes(folder: Path, names: Collection[str]) -> list[str]:
    stale = [name for name in names if "/" not in name]
    return [f"{folder} also holds {listing(stale)} from an earlier and different run."] * bool(
        stale
    )


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "make room" if error.errno in NO_ROOM else "close any open result file"
        raise InputError(
            f"{folder}: cannot write results there ({error.strerror}); "
            f"{remedy}, or choose another folder"
        ) from None


def _hash(path: Path) -> str | None:
    if not path.is_file():
        return None
    try:
        return digest(path)
    except OSError:
        return None
