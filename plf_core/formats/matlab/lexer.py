"""Text to tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from plf_core.errors import InputError

_NUMBER = r"(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_TOKEN = re.compile(
    rf"""(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?|[%\#][^\n]*)
    |(?P<newline>\n)
    |(?P<number>{_NUMBER})
    |(?P<name>[A-Za-z]\w*)
    |(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[-+*/^()\[\]{{}},;:=<>&|~!.'])""",
    re.VERBOSE,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
# A matrix row of plain numbers is one token, so that large cases read quickly.
_PLAIN = r"[-+]?(?:(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+|Inf)"
_ROW = re.compile(rf"[ \t]*+{_PLAIN}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_PLAIN})*+(?=[ \t]*+[;\n%\]])")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)


class Token(NamedTuple):
    kind: str  # number, row, name, string, symbol, newline or eof
    text: str
    line: int
    spaced: bool  # blank space before it, which separates the cells of a matrix


def tokenise(source: str) -> Iterator[Token]:
    """The tokens of `source`, without comments and continuation marks."""
    text = _without_block_comments(source)
    position, line, spaced = 0, 1, False
    previous = Token("newline", "\n", 1, False)
    brackets: list[str] = []
    while position < len(text):
        inside = brackets[-1] if brackets else ""
        kind, word = _match(text, position, previous, spaced, inside)
        if not word:
            raise InputError(f"line {line}: {_complaint(text[position])}")
        if kind != "space":
            previous = Token(kind, word, line, spaced)
            yield previous
        if kind == "symbol" and word in "([{":
            brackets.append(word)
        elif kind == "symbol" and word in ")]}" and brackets:
            brackets.pop()
        spaced = kind == "space"
        position += len(word)
        line += word.endswith("\n")
    yield Token("eof", "", line, spaced)


def _match(text: str, position: int, previous: Token, spaced: bool, inside: str) -> tuple[str, str]:
    starts_row = inside == "[" and previous.text in ("[", ";", "\n")
    if starts_row and (row := _ROW.match(text, position)):
        return "row", row.group()
    follows_value = previous.kind in ("name", "number") or previous.text in (")", "]", "}", "'")
    transposes = follows_value and not (spaced and inside in ("[", "{"))
    if text[position] == '"' or (text[position] == "'" and not transposes):
        string = _STRING.match(text, position)
        return "string", string.group() if string else ""
    found = _TOKEN.match(text, position)
    return (found.lastgroup or "", found.group()) if found else ("", "")


def _complaint(character: str) -> str:
    if character in "'\"":
        return f"a text is not closed; end it with {character}"
    return f"the character {character!r} has no meaning here; remove or retype it"


def _without_block_comments(text: str) -> str:
    """Blank out %{ ... %} blocks, which may nest, and keep the line numbers."""
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark.group(1) == "{":
            if depth == 0:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        line = text.count("\n", 0, start) + 1
        raise InputError(f"line {line}: the block comment is not closed; end it with %}}")
    return "".join(kept) + text[start:]
