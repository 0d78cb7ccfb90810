"""Splits MATLAB text into statements of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gridhedge.models.study.faults import Place, refusal

_NUMBER = r"(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_TOKEN = re.compile(
    rf"(?P<skip>[ \t\f]+|\.\.\.[^\n]*\n?|[%#][^\n]*)|(?P<number>{_NUMBER})|(?P<name>[A-Za-z]\w*)"
    r"|(?P<text>(?<![\w\])}.'])'(?:[^'\n]|'')*'|\"[^\"\n]*\")|(?P<sign>\.[*/^]|[=~<>]=|.|\n)",
    re.ASCII,
)
# Tables are nearly all of a case, so a row of bare numbers is one token.
_ROW = re.compile(r"[ \t]*+(-?\d[\d.eE+-]*+(?:[ \t]++-?\d[\d.eE+-]*+)*+)[ \t]*+(?=[;\n%])", re.ASCII)
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_DEEPEST = 30


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    #: Whether a space comes before it, which within brackets tells [1 -2] from [1 - 2].
    spaced: bool = False
    row: tuple[float, ...] = ()


def statements(text: str, file: str) -> Iterator[list[Token]]:
    statement: list[Token] = []
    opened: list[Token] = []
    text = _without_block_comments(text) + "\n"
    position, line, spaced = 0, 1, False
    while position < len(text):
        starts_row = opened and opened[-1].text == "[" and statement[-1].text in ("[", ";", "\n")
        if starts_row and (match := _ROW.match(text, position)) and (row := _numbers(match[1])):
            statement.append(Token("row", match[1], line, True, row))
            position = match.end()
            continue
        match = _TOKEN.match(text, position)
        assert match and match.lastgroup
        token = Token(match.lastgroup, match[0], line, spaced)
        position, line, spaced = match.end(), line + token.text.count("\n"), token.kind == "skip"
        if spaced:
            continue
        if token.text in _CLOSING:
            opened.append(token)
            if len(opened) > _DEEPEST:
                raise refusal(Place(file, token.line), "brackets are nested too deeply", "Close them.")
        elif token.text in _CLOSING.values() and (not opened or _CLOSING[opened.pop().text] != token.text):
            raise refusal(Place(file, token.line), f"{token.text} has no partner", "Make the brackets pair up.")
        if opened or token.text not in (";", ",", "\n"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if opened:
        remedy = "Close it. If the file was cut short, fetch it again."
        raise refusal(Place(file, opened[0].line), f"{opened[0].text} is never closed", remedy)
    if statement:
        yield statement


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split()))
    except ValueError:
        return ()


def _without_block_comments(text: str) -> str:
    lines, depth = re.split(r"\r\n|\r|\n", text), 0
    for position, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[position] = ""
            depth -= line.strip() == "%}"
    return "\n".join(lines)
