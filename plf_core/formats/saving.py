"""Writes one text file whole, or not at all."""

import os
import tempfile
from pathlib import Path


def save_text(path: Path, text: str) -> None:
    """Raises OSError, and then leaves any earlier file as it was."""
    target = path.resolve()  # through a link, as `open` would
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=target.parent) as scratch:
        with Path(scratch, "new").open("wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        Path(scratch, "new").replace(target)
