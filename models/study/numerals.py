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

    remedy = "Leave out thousands separators, or add a 0 after three decimals."


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes it a number."""
    if len(text) > 400:
        return {}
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


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use, as 0,5 and 1.234,5 prove the comma."""
    marks: set[str] = set()
    for cell in cells:
        if ("." in cell or "," in cell) and len(found := readings(cell)) == 1:
            marks |= found.keys()
    return marks
