"""Numbers as people write them: decimal points or commas, thousands separators, percentages and `inf`."""

import re
from collections.abc import Iterable

_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}([{other} '])(?:\d{{2,3}}\1)*\d{{3}}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_INFINITY = re.compile(r"[+-]?(inf|infinity)", re.IGNORECASE | re.ASCII)


class AmbiguousNumberError(ValueError):
    """The text, such as 1,234, is one number with a decimal point and another with a decimal comma."""


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes it a number."""
    text = text.translate(_TYPOGRAPHY)
    if _INFINITY.fullmatch(text):
        return dict.fromkeys(_SPELLINGS, float(text))
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(text):
            digits = text.replace(match[1], "") if match[1] else text
            found[mark] = float(digits.replace(mark, ".")) / divisor
    return found


def parse_number(text: str, decimal: str | None = ".") -> float | None:
    """The number that `text` spells, or None. `decimal` settles only what can be read both ways."""
    found = readings(text)
    if len(set(found.values())) < 2:
        return next(iter(found.values()), None)
    if decimal is None:
        raise AmbiguousNumberError(f"{text!r} is {found['.']:g} with a decimal point, {found[',']:g} with a comma")
    return found[decimal]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use, as 0,5 and 1.234,5 prove the comma."""
    marks: set[str] = set()
    for cell in cells:
        if ("." in cell or "," in cell) and len(found := readings(cell)) == 1:
            marks |= found.keys()
    return marks
