"""How long jobs say where they are."""

from collections.abc import Callable

# Called with the stage's name, the work done in it, and its total if that is known.
Progress = Callable[[str, int, int | None], None]


def silent(stage: str, done: int, total: int | None) -> None:
    """Show nothing."""
