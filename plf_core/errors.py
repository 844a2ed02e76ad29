"""The error for bad input, and the warning for a modelling choice made on the user's behalf."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message says where, what, and how to mend it."""


class ModelWarning(UserWarning):
    """The input is usable, but a part of it is modelled in a way that the user should know of."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest valid one, and the full list.

    >>> suggestion("pem_7", ["pem7", "mc"])
    "did you mean 'pem7'? Choose from: pem7, mc"
    """
    names = list(valid)
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0.3)
    if not nearest:
        return choices(names, len(names))
    return f"did you mean '{nearest[0]}'? Choose from: {', '.join(names)}"


def choices(valid: Iterable[object], most: int = 8) -> str:
    """The remedy that lists what may be given, or says that nothing may.

    >>> choices([2, 5]), choices([])
    ('choose from: 2, 5', 'there is none to choose from')
    """
    listed = listing(valid, most)
    return f"choose from: {listed}" if listed else "there is none to choose from"


def listing(items: Iterable[object], most: int = 8) -> str:
    """A list for a message, cut short if it is long.

    >>> listing(range(5), most=3)
    '0, 1, 2 and 2 more'
    """
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=4)
