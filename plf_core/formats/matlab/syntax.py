"""The syntax tree."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constant:
    value: float | str | list[float]


@dataclass(frozen=True)
class Reference:
    """A variable, a dotted field or a function, with its subscripts or arguments if it has any."""

    name: str
    arguments: "list[Expression] | None" = None
    braces: bool = False


@dataclass(frozen=True)
class Operation:
    operator: str
    operands: "list[Expression]"


@dataclass(frozen=True)
class Brackets:
    """A matrix or a cell array, with the line that each row starts on."""

    rows: "list[list[Expression]]"
    lines: list[int]
    cells: bool


Expression = Constant | Reference | Operation | Brackets
WHOLE_AXIS = Constant(":")


@dataclass(frozen=True)
class Assignment:
    line: int
    targets: list[Reference]
    value: Expression


@dataclass(frozen=True)
class Command:
    line: int
    name: str


@dataclass(frozen=True)
class Conditional:
    line: int
    condition: Expression
    then: "list[Statement]"
    otherwise: "list[Statement]"


Statement = Assignment | Command | Conditional


@dataclass(frozen=True)
class Script:
    outputs: list[str]
    statements: list[Statement]
