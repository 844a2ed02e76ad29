"""The cases that ship with the package. cases/NOTICE.md credits their publishers."""

from pathlib import Path


def bundled_cases() -> dict[str, Path]:
    """Each bundled case's file, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("cases").glob("*.m"))}
