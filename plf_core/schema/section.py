"""The base of all sections, their value types, and the wording of their errors."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictStr,
    ValidationError,
    WrapValidator,
    model_validator,
)

from plf_core.errors import InputError, listing, suggestion
from plf_core.schema.tables import listed


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"found {str(value).lower()}; give a number")
    return value.item() if isinstance(value, np.generic) else value


def one_message(remedy: str) -> WrapValidator:
    """Replace a union's list of errors, one for each alternative, by a single one."""

    def validate(value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"found {_shown(value)}; {remedy}") from None

    return WrapValidator(validate)


def _distinct(given: Any) -> Any:
    numbers = listed(given, names=True)
    if isinstance(numbers, list | tuple):
        repeated = [n for place, n in enumerate(numbers) if numbers.index(n) < place]
        if repeated:
            raise ValueError(f"{listing(repeated)} is listed twice; list each one once")
    return numbers


Number = Annotated[float, BeforeValidator(_not_boolean), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
Numbers = Annotated[
    tuple[Number, ...],
    BeforeValidator(listed),
]
# A bus's number, a row counted from 1, or the file's own name for the element.
_Labels = tuple[StrictStr | Annotated[Count, Field(le=2**53)], ...]
BusList = Annotated[
    _Labels,
    one_message("give a list of bus numbers or names, such as [3, 7]"),
    BeforeValidator(_distinct),
]
BusChoice = Annotated[
    Literal["all", "load"] | _Labels,
    one_message('give "all", "load" or a list of bus numbers or names'),
    BeforeValidator(_distinct),
]
RepeatedRows = Annotated[
    _Labels,
    one_message("give a list of row numbers, counted from 1, or of names"),
    BeforeValidator(lambda given: listed(given, names=True)),
]
RowList = Annotated[RepeatedRows, BeforeValidator(_distinct)]
RowChoice = Annotated[
    Literal["all"] | _Labels,
    one_message('give "all" or a list of row numbers, counted from 1, or of names'),
    BeforeValidator(_distinct),
]


class _KeyError(ValueError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class MissingKeyError(_KeyError):
    """For a key that only some other keys make necessary."""

    def __init__(self, key: str, remedy: str) -> None:
        super().__init__(key, f"this key is missing; {remedy}")


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Explaining(ModelMetaclass):
    """A call by the user raises InputError. pydantic builds nested sections without a call."""

    def __call__(cls, *unnamed: Any, **keys: Any) -> Any:
        if unnamed:
            raise InputError(f"{cls.__name__} takes named arguments only; write key=value")
        try:
            return super().__call__(**keys)
        except ValidationError as error:
            raise explained(error) from None


class Section(BaseModel, metaclass=_Explaining):
    """An immutable, checked set of keys. Inside another, a dict with its keys stands for it."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, Mapping) else ():
            if key not in cls.model_fields:
                raise _KeyError(key, f"unknown key; {suggestion(str(key), cls.model_fields)}")
        return table

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some keys changed. A dict changes only its keys of a section.

        Raises:
            InputError: A key is unknown, or its value is wrong.
        """
        return self.checked(self._merged(changes))

    def given(self) -> dict[str, Any]:
        """The keys that were set, with their values."""
        return {
            key: getattr(self, key)
            for key in type(self).model_fields
            if key in self.model_fields_set
        }

    def _merged(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        table = self.given()
        for key, value in changes.items():
            old = table.get(key)
            nested = isinstance(old, Section) and isinstance(value, Mapping)
            nested = nested and not {"file", "shares"} & set(value)  # these replace it whole
            table[key] = old._merged(value) if old is not None and nested else value
        return table

    @classmethod
    def checked(cls, table: Mapping[str, Any]) -> Self:
        """The section with these keys. Raises InputError for the first that is wrong."""
        return cls(**table)


def explained(error: ValidationError) -> InputError:
    """The first fault, as `place: problem; remedy`. Blocks are counted from 1."""
    fault = error.errors()[0]
    cause = fault.get("ctx", {}).get("error")
    path = [*fault["loc"], *([cause.key] if isinstance(cause, _KeyError) else [])]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)
    problem = str(cause) if cause else _problem(fault["type"], fault["msg"], fault["input"])
    return InputError(f"{place[1:]}: {problem}" if place else problem)


def _problem(kind: str, message: str, found: Any) -> str:
    if kind == "missing":
        return "this key is missing; add it"
    if kind == "tuple_type":
        return (
            f"found {_shown(found)}; give a list (in a study file, tables in [[double brackets]])"
        )
    if kind == "model_type":
        return (
            f"found {_shown(found)}; give one table of keys, in {{ }} or a file's [single brackets]"
        )
    return f"found {_shown(found)}; {message.replace('Input should', 'it must', 1)}"


def _shown(value: Any) -> str:
    text = "a table" if isinstance(value, Mapping) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def choice(*names: str) -> BeforeValidator:
    """Accept one of these names in any letter case, or name the nearest."""

    def validate(value: Any) -> str:
        name = str(value).strip().lower()
        if name not in names:
            raise ValueError(f"found {_shown(value)}; {suggestion(name, names)}")
        return name

    return BeforeValidator(validate)
