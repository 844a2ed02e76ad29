"""Libraries that only some formats need."""

from importlib import import_module
from typing import Any

from plf_core.errors import InputError


def library(name: str, extra: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"this format needs {name.partition('.')[0]}; "
            f"install it with: pip install 'reactive-power-planning[{extra}]'"
        ) from None
