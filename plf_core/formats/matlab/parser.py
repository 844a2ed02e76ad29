"""Tokens to a syntax tree."""

from collections.abc import Callable

from plf_core.errors import InputError
from plf_core.formats.matlab.lexer import Token, tokenise
from plf_core.formats.matlab.syntax import (
    WHOLE_AXIS,
    Assignment,
    Brackets,
    Command,
    Conditional,
    Constant,
    Expression,
    Operation,
    Reference,
    Script,
    Statement,
)

_LOOSEST_FIRST = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {name: rank for rank, names in enumerate(_LOOSEST_FIRST) for name in names.split()}
_SIGNS = ("+", "-", "~", "!")
_SEPARATORS = (";", ",", "\n")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "")
_COMMANDS = ("define_constants", "return")


def parse(source: str) -> Script:
    """Parse a function file or a plain script."""
    parser = _Parser(list(tokenise(source)))
    try:
        return parser.script()
    except RecursionError:
        raise InputError(f"line {parser.token.line}: nested too deeply; simplify it") from None


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens
        self._position = 0
        self._in_matrix = False

    @property
    def token(self) -> Token:
        return self._tokens[self._position]

    @property
    def _following(self) -> Token:
        return self._tokens[min(self._position + 1, len(self._tokens) - 1)]

    def _take(self) -> Token:
        token = self.token
        self._position += token.kind != "eof"
        return token

    def _accept(self, *texts: str) -> bool:
        found = self.token.text in texts
        if found:
            self._take()
        return found

    def _expect(self, *texts: str) -> None:
        if not self._accept(*texts):
            raise self._unexpected(f"'{texts[0]}'")

    def _unexpected(self, wanted: str) -> InputError:
        text = self.token.text
        found = {"": "the end of the file", "\n": "the end of the line"}.get(text, f"'{text[:40]}'")
        return InputError(f"line {self.token.line}: found {found}; write {wanted} here")

    def _skip_separators(self) -> None:
        while self._accept(*_SEPARATORS):
            pass

    def script(self) -> Script:
        self._skip_separators()
        outputs = self._header() if self._accept("function") else []
        statements = self._block()
        if outputs:
            self._accept("end", "endfunction")
            self._skip_separators()
        if self.token.kind != "eof":
            raise self._unexpected("an assignment or nothing")
        return Script(outputs, statements)

    def _header(self) -> list[str]:
        outputs = [target.name for target in self._targets()]
        self._expect("=")
        while self.token.text not in ("\n", ";", ""):  # the function's name plays no part
            self._take()
        return outputs

    def _block(self) -> list[Statement]:
        statements = []
        self._skip_separators()
        while self.token.text not in _BLOCK_ENDS:
            statements.append(self._statement())
            if self.token.text not in (*_SEPARATORS, *_BLOCK_ENDS):
                raise self._unexpected("';'")
            self._skip_separators()
        return statements

    def _statement(self) -> Statement:
        first = self.token
        if self._accept("if"):
            return self._conditional(first.line)
        if self._accept(*_COMMANDS):
            return Command(first.line, first.text)
        targets = self._targets() if first.kind == "name" or first.text == "[" else []
        if not (targets and self._accept("=")):
            raise InputError(
                f"line {first.line}: the statement that starts with '{first.text[:40]}' is not "
                "understood; use assignments and 'if' only, or save the case as plain matrices"
            )
        return Assignment(first.line, targets, self._expression())

    def _conditional(self, line: int) -> Conditional:
        condition, then = self._expression(), self._block()
        if self._accept("elseif"):
            return Conditional(line, condition, then, [self._conditional(self.token.line)])
        otherwise = self._block() if self._accept("else") else []
        self._expect("end", "endif")
        return Conditional(line, condition, then, otherwise)

    def _targets(self) -> list[Reference]:
        if not self._accept("["):
            return [self._reference()]
        targets = []
        while not self._accept("]"):
            targets.append(Reference("~") if self._accept("~") else self._reference())
            self._accept(",")
        return targets

    def _expression(self, loosest: int = 0) -> Expression:
        left = self._signed(self._power)
        while (rank := _PRECEDENCE.get(self.token.text, -1)) >= loosest and not self._starts_cell():
            operator = self._take().text
            operands = [left, self._expression(rank + 1)]
            if operator == ":" and self._accept(":"):
                operands.append(self._expression(rank + 1))
            left = Operation(operator, operands)
        return left

    def _starts_cell(self) -> bool:
        """In a matrix, `1 -2` is two cells, and `1 - 2` and `1-2` are one."""
        is_sign = self.token.text in ("+", "-") and not self._following.spaced
        return self._in_matrix and self.token.spaced and is_sign

    def _signed(self, operand: Callable[[], Expression]) -> Expression:
        if self.token.text in _SIGNS:
            return Operation(self._take().text, [self._signed(operand)])
        return operand()

    def _power(self) -> Expression:
        value = self._primary()
        while self.token.text in ("^", ".^", "'", ".'"):
            operator = self._take().text
            exponent = [self._signed(self._primary)] if operator.endswith("^") else []
            value = Operation(operator, [value, *exponent])
        return value

    def _primary(self) -> Expression:
        kind, text = self.token.kind, self.token.text
        if kind == "name":
            return self._reference()
        if kind not in ("number", "row", "string") and text not in ("(", "[", "{"):
            raise self._unexpected("a number or an expression")
        self._take()
        if kind == "number":
            return Constant(float(text.lower().replace("d", "e")))
        if kind == "row":
            return Constant([float(cell) for cell in text.replace(",", " ").split()])
        if kind == "string":
            return Constant(text[1:-1].replace(text[0] * 2, text[0]))
        if text != "(":
            return self._brackets(cells=text == "{")
        inner = self._enclosed(in_matrix=False)
        self._expect(")")
        return inner

    def _enclosed(self, in_matrix: bool) -> Expression:
        outer, self._in_matrix = self._in_matrix, in_matrix
        inner = self._expression()
        self._in_matrix = outer
        return inner

    def _name(self) -> str:
        if self.token.kind != "name":
            raise self._unexpected("a name")
        return self._take().text

    def _reference(self) -> Reference:
        name = self._name()
        while self._accept("."):
            name += "." + self._name()
        if self.token.text not in ("(", "{") or (self._in_matrix and self.token.spaced):
            return Reference(name)
        closer = ")" if self._take().text == "(" else "}"
        arguments: list[Expression] = []
        while not self._accept(closer):
            if arguments and not self._accept(","):
                raise self._unexpected(f"',' or '{closer}'")
            arguments.append(WHOLE_AXIS if self._accept(":") else self._enclosed(in_matrix=False))
        return Reference(name, arguments, braces=closer == "}")

    def _brackets(self, cells: bool) -> Brackets:
        opened, closer = self.token.line, "}" if cells else "]"
        rows, lines = [], []
        while not self._accept(closer):
            if self._accept(";", "\n"):
                continue
            lines.append(self.token.line)
            rows.append(self._row(closer, opened))
        return Brackets(rows, lines, cells)

    def _row(self, closer: str, opened: int) -> list[Expression]:
        row = []
        while self.token.text not in (";", "\n", closer):
            if self.token.text in ("", "="):
                raise InputError(f"line {opened}: the matrix is not closed; end it with {closer};")
            row.append(self._enclosed(in_matrix=True))
            ends_cell = self.token.spaced or self.token.text in (";", "\n", closer, "")
            if not (self._accept(",") or ends_cell):
                raise self._unexpected("a space, ',' or ';'")
        return row
