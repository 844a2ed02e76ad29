"""Runs a parsed case file and keeps its variables."""

from collections import Counter

import numpy as np

from plf_core.errors import InputError
from plf_core.formats.matlab import values
from plf_core.formats.matlab.columns import INDEX_FUNCTIONS
from plf_core.formats.matlab.syntax import (
    Assignment,
    Brackets,
    Command,
    Conditional,
    Constant,
    Expression,
    Operation,
    Reference,
    Statement,
)
from plf_core.formats.matlab.values import Matrix, Value


class Interpreter:
    """Fields are variables with dotted names. `row_lines` tells where a matrix's rows stand."""

    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        self.row_lines: dict[str, list[int]] = {}
        self._line = 0
        self._axis_lengths: list[int] = []
        self._held: dict[str, int] = {}  # each variable's cells
        self._cells = 0  # those of all variables, and of the present statement's parts

    def run(self, statements: list[Statement]) -> None:
        try:
            with np.errstate(all="ignore"):  # as in MATLAB, 1/0 is Inf
                self._run_block(statements)
        except InputError as error:
            raise InputError(f"line {self._line}: {error}") from None
        except RecursionError:
            raise InputError(f"line {self._line}: too long a formula; split it") from None

    def _run_block(self, statements: list[Statement]) -> bool:
        """False once the file has returned."""
        for statement in statements:
            self._line, self._cells = statement.line, sum(self._held.values())
            match statement:
                case Command(name="return"):
                    return False
                case Command():
                    for constants in INDEX_FUNCTIONS.values():
                        self._define(list(constants), list(constants.values()))
                case Conditional(_, condition, then, otherwise):
                    truth = values.numeric(self._evaluate(condition))
                    if not self._run_block(then if truth.size and truth.all() else otherwise):
                        return False
                case Assignment():
                    self._assign(statement)
        return True

    def _define(self, names: list[str], numbers: list[int]) -> None:
        if len(names) > len(numbers):
            raise InputError(f"there are {len(numbers)} values for {len(names)} names; drop some")
        for name, number in zip(names, numbers, strict=False):
            self.variables[name] = np.array([[float(number)]])

    def _assign(self, statement: Assignment) -> None:
        target, source = statement.targets[0], statement.value
        if isinstance(source, Reference) and source.name in INDEX_FUNCTIONS:
            names = [target.name for target in statement.targets]
            self._define(names, list(INDEX_FUNCTIONS[source.name].values()))
        elif len(statement.targets) > 1:
            raise InputError("only the idx_* functions give several values; assign one by one")
        elif target.arguments is not None:
            self._assign_part(target, source)
        elif source in (Reference("struct"), Reference("struct", [])):
            self._forget(target.name)
        else:
            value = self._evaluate(source)
            self._forget(target.name)
            self._keep(target.name, value)
            if isinstance(source, Brackets) and np.shape(value)[:1] == (len(source.lines),):
                self.row_lines[target.name] = source.lines

    def _forget(self, name: str) -> None:
        """Drop a variable with its fields, and any matrix that it is about to be a field of."""
        self.row_lines.pop(name, None)
        for known in list(self.variables):
            if f"{known}.".startswith(f"{name}.") or name.startswith(f"{known}."):
                del self.variables[known]
                self._held.pop(known, None)

    def _keep(self, name: str, value: Value) -> None:
        self.variables[name] = value
        self._held[name] = values.count_cells(value)
        values.check_budget(sum(self._held.values()))

    def _assign_part(self, target: Reference, source: Expression) -> None:
        matrix = self._matrix(target.name) if target.name in self.variables else np.zeros((0, 0))
        subscripts = self._subscripts(matrix, target.arguments or [])
        if source == Brackets([], [], cells=False) and not target.braces:
            self._keep(target.name, values.delete(matrix, subscripts))
            self.row_lines.pop(target.name, None)
            return
        value = self._evaluate(source)
        if target.braces:
            value = values.boxed(value)
        block = values.numeric(value) if isinstance(value, str) else value
        self._keep(target.name, values.write(matrix, subscripts, block))

    def _matrix(self, name: str) -> Matrix:
        value = self.variables[name]
        if isinstance(value, str):
            raise InputError(f"{name} is a text and takes no subscripts; remove them")
        return value

    def _subscripts(self, matrix: Matrix, arguments: list[Expression]) -> list[Value]:
        subscripts = []
        for axis, argument in enumerate(arguments):
            self._axis_lengths.append(matrix.shape[axis] if len(arguments) == 2 else matrix.size)
            subscripts.append(self._evaluate(argument))
            self._axis_lengths.pop()
        return subscripts

    def _evaluate(self, expression: Expression) -> Value:
        value = self._compute(expression)
        self._cells += np.size(value)
        values.check_budget(self._cells)
        return value

    def _compute(self, expression: Expression) -> Value:
        match expression:
            case Constant(value):
                return value if isinstance(value, str) else np.array(value, ndmin=2)
            case Operation(operator, operands):
                return values.operate(operator, [self._evaluate(part) for part in operands])
            case Brackets():
                return self._concatenate(expression)
            case Reference():
                return self._look_up(expression)

    def _look_up(self, reference: Reference) -> Value:
        name, arguments = reference.name, reference.arguments
        if name in self.variables:
            if arguments is None:
                return self.variables[name]
            matrix = self._matrix(name)
            part = values.read(matrix, self._subscripts(matrix, arguments))
            if reference.braces and (part.dtype != object or part.size != 1):
                raise InputError(f"{name}{{...}} must pick one cell; use round brackets")
            return part[0, 0] if reference.braces else part
        if name == "end" and self._axis_lengths:
            return np.array([[float(self._axis_lengths[-1])]])
        if name in values.CONSTANTS and not arguments:
            return np.array([[values.CONSTANTS[name]]])
        if name in values.FUNCTIONS:
            return values.call(name, [self._evaluate(part) for part in arguments or []])
        if any(name in constants for constants in INDEX_FUNCTIONS.values()):
            raise InputError(f"'{name}' is not defined yet; put 'define_constants;' before it")
        raise InputError(
            f"'{name}' is neither a matrix of this file nor a supported function; "
            "define it above, or write its value"
        )

    def _concatenate(self, brackets: Brackets) -> Matrix:
        statement_line, rows = self._line, []
        for self._line, row in zip(brackets.lines, brackets.rows, strict=True):
            parts = [self._cell(self._evaluate(part), brackets.cells) for part in row]
            rows.append(parts[0] if len(parts) == 1 else values.join(parts, axis=1))
        widths = Counter(row.shape[1] for row in rows if row.size)
        if len(widths) > 1:
            usual = widths.most_common(1)[0][0]
            odd = next(n for n, row in enumerate(rows) if row.size and row.shape[1] != usual)
            self._line = brackets.lines[odd]
            raise InputError(
                f"this row has {rows[odd].shape[1]} values and the others have {usual}; "
                "give every row the same number, with a point as the decimal mark"
            )
        self._line = statement_line
        return values.join(rows, axis=0)

    @staticmethod
    def _cell(value: Value, in_cell_array: bool) -> Matrix:
        if in_cell_array:
            return values.boxed(value)
        return values.numeric(value) if isinstance(value, str) else value
