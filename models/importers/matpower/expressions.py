"""Evaluates the small part of MATLAB in which cases convert their units. No text is ever run as code."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridhedge.models.importers.matpower.tokens import Token
from gridhedge.models.study import limits
from gridhedge.models.study.faults import quote

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_LEVELS = (("+", "-"), ("*", "/", ".*", "./"))
#: How many numbers all of a file's statements may handle, which keeps any file quick.
_WORK = 4 * limits.CELLS
END = Token("end", "", 0)


class UnreadableError(Exception):
    """The statement is wrong, or goes beyond arithmetic on tables."""


class Evaluator:
    """Values are matrices, text, or lists of text. `variables` holds fields under their full names, as `mpc.bus`."""

    def __init__(self) -> None:
        constants = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
        self.variables: dict[str, Any] = {name: scalar(value) for name, value in constants.items()}
        #: The line of each row of the latest matrix.
        self.row_lines: list[int] = []
        self._work = 0
        self.begin([])

    def begin(self, tokens: list[Token]) -> None:
        self._tokens, self._position = tokens, 0
        self._in_brackets, self._extent = False, 0

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[self._position + ahead] if self._position + ahead < len(self._tokens) else END

    def take(self, expected: str | None = None) -> Token:
        token = self.peek()
        if expected is not None and token.text != expected:
            raise UnreadableError(f"{quote(token.text)} is not expected" if token.text else "it ends too soon")
        self._position += 1
        return token

    def spend(self, size: int) -> None:
        self._work += size
        if size > limits.CELLS or self._work > _WORK:
            raise UnreadableError("it works on too many numbers")

    def name(self) -> str:
        if self.peek().kind != "name":
            self.take("a name")
        parts = [self.take().text]
        while self.peek().text == "." and self.peek(1).kind == "name":
            parts += [self.take().text, self.take().text]
        return "".join(parts)

    def matrix(self, name: str) -> np.ndarray:
        if name not in self.variables:
            raise UnreadableError(f"{quote(name)} is not known")
        return numeric(self.variables[name])

    def expression(self) -> Any:
        bounds = [self._binary(0)]
        while self.peek().text == ":" and len(bounds) < 3:
            self.take()
            bounds.append(self._binary(0))
        if len(bounds) == 1:
            return bounds[0]
        if any(numeric(bound).size != 1 for bound in bounds):
            raise UnreadableError("a range needs single numbers")
        first, last, step = bounds[0][0, 0], bounds[-1][0, 0], bounds[1][0, 0] if len(bounds) == 3 else 1.0
        count = np.floor((last - first) / step) + 1
        if not np.isfinite(count):
            raise UnreadableError("a range has no end")
        self.spend(max(int(count), 0))
        return (first + step * np.arange(max(count, 0)))[None, :]

    def subscripts(self, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The open mesh of positions that `(rows, columns)` names."""
        outer = self._in_brackets, self._extent
        axes = []
        for opening, extent in zip("(,", target.shape, strict=True):
            self.take(opening)
            self._in_brackets, self._extent = False, extent
            whole = self.peek().text == ":" and self.take()
            positions = np.arange(extent) if whole else numeric(self.expression()).ravel() - 1
            if not ((positions >= 0) & (positions < extent) & (positions == np.floor(positions))).all():
                raise UnreadableError("it names a row or column that the table lacks")
            axes.append(positions.astype(np.intp))
        self.take(")")
        self._in_brackets, self._extent = outer
        self.spend(len(axes[0]) * len(axes[1]))
        return axes[0][:, None], axes[1][None, :]

    def _binary(self, level: int) -> Any:
        if level == len(_LEVELS):
            return self._signed(powers=True)
        value = self._binary(level + 1)
        while (sign := self.peek()).text in _LEVELS[level]:
            if level == 0 and self._in_brackets and sign.spaced and not self.peek(1).spaced:
                break
            value = self._apply(self.take().text, value, self._binary(level + 1))
        return value

    def _signed(self, powers: bool) -> Any:
        negative = False
        while self.peek().text in ("+", "-"):
            negative ^= self.take().text == "-"
        value = self._primary()
        while powers and self.peek().text in ("^", ".^", "'"):
            sign = self.take().text
            value = numeric(value).T if sign == "'" else self._apply(sign, value, self._signed(powers=False))
        return self._apply("*", value, scalar(-1)) if negative else value

    def _apply(self, sign: str, left: Any, right: Any) -> np.ndarray:
        left, right = numeric(left), numeric(right)
        elementwise = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
        if not elementwise.get(sign, True) or (left.shape != right.shape and 1 not in (left.size, right.size)):
            raise UnreadableError(f"{sign} is used on two tables as a whole, or on tables of different sizes")
        self.spend(max(left.size, right.size))
        return np.asarray(_OPERATORS[sign[-1]](left, right))

    def _primary(self) -> Any:
        token = self.peek()
        if token.kind == "name":
            return self._named(self.name())
        if token.text == "(":
            return self._parenthesised()
        if token.text == "[":
            return self._table()
        if token.kind not in ("number", "text") and token.text != "{":
            self.take("a value")
        self.take()
        if token.text == "{":
            return self._texts()
        return scalar(float(token.text.lower().replace("d", "e"))) if token.kind == "number" else _unquoted(token)

    def _named(self, name: str) -> Any:
        called = self.peek().text == "(" and not (self._in_brackets and self.peek().spaced)
        if name == "end" and self._extent:
            return scalar(self._extent)
        if called and name in _FUNCTIONS and name not in self.variables:
            argument = numeric(self._parenthesised())
            self.spend(argument.size)
            return _FUNCTIONS[name](argument)
        value = self.matrix(name)
        return value[self.subscripts(value)] if called else value

    def _parenthesised(self) -> Any:
        self.take("(")
        outer, self._in_brackets = self._in_brackets, False
        value = self.expression()
        self._in_brackets = outer
        self.take(")")
        return value

    def _texts(self) -> list[str]:
        texts, depth = [], 1
        while depth and (token := self.take()) is not END:
            depth += (token.text == "{") - (token.text == "}")
            texts += [_unquoted(token)] * (token.kind == "text")
        return texts

    def _table(self) -> np.ndarray:
        self.take("[")
        outer, self._in_brackets = self._in_brackets, True
        rows: list[np.ndarray] = []
        lines: list[int] = []
        while self.peek().text != "]":
            line, parts = self.peek().line, list[Any]()
            while (token := self.peek()).text not in (";", "\n", "]"):
                if parts and not token.spaced and self.peek(-1).text != ",":
                    self.take("a space")
                parts.append(np.array([self.take().row]) if token.kind == "row" else numeric(self.expression()))
                self.spend(parts[-1].size)
                if self.peek().text == ",":
                    self.take()
            if parts := [part for part in parts if part.size]:
                if len({len(part) for part in parts}) > 1:
                    raise UnreadableError("it joins tables of different heights")
                rows.append(parts[0] if len(parts) == 1 else np.hstack(parts))
                lines += [line] * len(rows[-1])
                if rows[-1].shape[1] != rows[0].shape[1]:
                    problem = f"row {line} has {rows[-1].shape[1]} numbers and row {lines[0]} has {rows[0].shape[1]}"
                    raise UnreadableError(problem)
            if token.text != "]":
                self.take()
        self.take("]")
        self._in_brackets, self.row_lines = outer, lines
        self.spend(sum(row.size for row in rows))
        return np.vstack(rows) if rows else np.zeros((0, 0))


def scalar(value: float) -> np.ndarray:
    return np.full((1, 1), float(value))


def numeric(value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise UnreadableError("it has text where a number belongs")
    return value


def _unquoted(token: Token) -> str:
    return token.text[1:-1].replace("''", "'")
