"""Copies a bundled study, with the files that it reads, for editing."""

import os
from pathlib import Path

from plf_core import InputError
from rpp.study.input_files import InputFiles
from rpp.study.loading import bundled_studies, load_study


def is_bundled_study(name: str) -> bool:
    """Unless a file has that name."""
    return name in bundled_studies() and not os.path.isfile(name)  # noqa: PTH113


def copy_study(name: str, path: Path) -> list[Path]:
    """The files that were written. One that is there already with the same bytes is left."""
    source = bundled_studies()[name]
    read = sorted(InputFiles([load_study(source)]).paths - {source.absolute()})
    copies = {path.with_name(each.name): each for each in read if each.parent == source.parent}
    if os.path.lexists(path) or path in copies:
        raise InputError(f"{path}: exists already; choose another name with --out")
    written: list[Path] = []
    try:
        for target, original in list(copies.items()):
            if target.is_file() and target.read_bytes() == original.read_bytes():
                del copies[target]
            elif os.path.lexists(target):
                raise InputError(
                    f"{target}: exists already, and is not the file that {name} reads; "
                    "choose another folder with --out"
                )
        for target, original in {path: source, **copies}.items():
            with target.open("xb") as file:
                written.append(target)
                file.write(original.read_bytes())
    except OSError as error:
        for each in written:
            each.unlink()
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); make room, or choose another with --out"
        ) from None
    return written
