"""Numbers rounded for reading, and HTML in which users' text stays text."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from numbers import Real
from typing import Any

import pandas as pd

MOST_ROWS = 300
_PREFIXES = {"MW": ("MW", "GW"), "MWh": ("MWh", "GWh", "TWh"), "t": ("t", "kt", "Mt")}
_MONEY = ("$", "thousand $", "million $", "billion $")


def number(value: float | None, digits: int = 4) -> str:
    """To so many significant digits, though all before the decimal point are kept."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "unlimited"
    if abs(value) < 5e-7:
        return "0"
    text = f"{value:z,.{min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 6)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percentage(share: float | None) -> str:
    if share is None:
        return "unknown"
    return "under 0.0001%" if 0 < share < 1e-6 else f"{number(100 * share, 2)}%"


def scale(size: float, unit: str) -> tuple[float, str]:
    """The divisor and the unit in which numbers up to `size` read best."""
    units = _MONEY if unit == "$" else _PREFIXES.get(unit, (unit,))
    power = min(int(math.log10(size / 2) // 3), len(units) - 1) if 2 <= size < math.inf else 0
    power = 0 if units[power] == "thousand $" else power
    return 1000.0**power, units[power]


def amount(value: float | None, unit: str, digits: int = 4) -> str:
    if value is None:
        return "not known"
    divisor, unit = scale(abs(value), unit)
    return f"{number(value / divisor, digits)} {unit}".strip()


def label(name: str) -> str:
    """One of the project's own names, such as `lost_load`, as a heading."""
    return name.replace("day_ahead", "day-ahead").replace("_", " ").capitalize()


def html_table(headings: Sequence[str], rows: Iterable[Sequence[Any]], right_from: int | None = None) -> str:
    """Numbers are set to the right, as is all from the column `right_from` on."""
    rows = list(rows)
    right = [isinstance(value, Real) for value in rows[0]] if rows else []
    right = right if right_from is None else [position >= right_from for position in range(len(headings))]

    def line(tag: str, cells: Sequence[Any]) -> str:
        texts = (number(float(cell)) if isinstance(cell, Real) else escape(str(cell)) for cell in cells)
        classes = (' class="number"' * flag for flag in right)
        return (
            "<tr>"
            + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in zip(classes, texts, strict=False))
            + "</tr>"
        )

    head = f"<thead>{line('th', headings)}</thead>" if any(headings) else ""
    return f'<div class="scroll"><table>{head}<tbody>{"".join(line("td", row) for row in rows)}</tbody></table></div>'


def result_table(table: pd.DataFrame) -> str:
    units = table.attrs.get("units", {})
    headings = [label(column) + (f", {units[column]}" if units.get(column) else "") for column in table]
    if len(table) == 1 and len(headings) > 4:
        return html_table(["", ""], zip(headings, table.iloc[0], strict=True), right_from=1)
    html = html_table(headings, table.head(MOST_ROWS).itertuples(index=False))
    if len(table) > MOST_ROWS:
        html += paragraph(f"The first {MOST_ROWS} of {len(table):,} rows. results.h5 has them all.", "aside")
    return html


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def folded(title: str, html: str, opened: bool = False) -> str:
    return f"<details{' open' * opened}><summary>{escape(title)}</summary>{html}</details>"
