"""Cells for the CSV files that people open in spreadsheets."""

import re
from typing import Any

_FORMULA = re.compile(r"[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. NaN is blank."""
    if not isinstance(value, str):
        return "" if value != value else f"{value + 0.0:.12g}"
    if _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', value) else value
