"""Writes the reference part of the manual's input page: python -m gridhedge.models.study.reference docs/input.md"""

import math
import sys
from pathlib import Path

from gridhedge.models.study import limits
from gridhedge.models.study.families import FAMILIES
from gridhedge.models.study.faults import FAULTS_PER_FILE
from gridhedge.models.study.schema import KEYS, Column, Layout, Number

MARKER = "<!-- The rest of this page is written by: python -m gridhedge.models.study.reference docs/input.md -->"

_LIMITS = {
    "size of a file (a workbook unpacked)": f"{limits.FILE_BYTES // 2**20} MiB",
    "size of `study.toml`": f"{limits.SETTINGS_BYTES // 2**20} MiB",
    "rows of a table": f"{limits.TABLE_ROWS:,}",
    "rows of a series file": f"{limits.SERIES_ROWS:,}",
    "columns of a file": f"{limits.COLUMNS:,}",
    "cells of a file": f"{limits.CELLS:,}",
    "characters of a line": f"{limits.LINE_CHARACTERS:,}",
    "steps of a slice": f"{limits.STEPS:,}",
    "periods": f"{limits.PERIODS:,}",
    "blocks (periods × scenarios × slices)": f"{limits.BLOCKS:,}",
    "faults listed for a file": f"{FAULTS_PER_FILE:,}",
}


def updated_page(page: str) -> str:
    """`page` with all that follows its marker written afresh."""
    lines = [page[: page.index(MARKER)] + MARKER, "", "## Settings"]
    lines += _describe([(layout, family.models) for family in FAMILIES for layout in family.settings], "[{}]")
    lines += ["", "## Tables"]
    lines += _describe([(layout, family.models) for family in FAMILIES for layout in family.tables], "{}.csv")
    lines += ["", "## Limits", "", "Larger input is refused at once.", "", "| what | limit |", "|---|--:|"]
    lines += [f"| {what} | {limit} |" for what, limit in _LIMITS.items()]
    return "\n".join(lines) + "\n"


def _describe(layouts: list[tuple[Layout, tuple[str, ...]]], title: str) -> list[str]:
    lines = []
    for name in dict.fromkeys(layout.name for layout, _ in layouts):
        parts = [(layout, models) for layout, models in layouts if layout.name == name]
        lines += ["", f"### `{title.format(name)}`", ""]
        lines += [parts[0][0].meaning, ""] if parts[0][0].meaning else []
        lines += ["| name | meaning | unit | values | if blank | may vary by | models |", "|---" * 7 + "|"]
        for layout, models in parts:
            lines += [f"| {' | '.join(_cells(column))} | {', '.join(models) or 'all'} |" for column in layout.columns]
    return lines


def _cells(column: Column) -> list[str]:
    if isinstance(column, Number):
        unit, values = column.unit.replace("$", r"\$"), column.range.words
        varies = "any key" if column.varies == KEYS else ", ".join(column.varies)
    else:
        unit, varies = "", ""
        values = f"a name in `{column.refers_to}`" if column.refers_to else ", ".join(column.choices) or "text"
    return [f"`{column.name}`", column.meaning, unit, values, _if_blank(column), varies]


def _if_blank(column: Column) -> str:
    if column.required:
        return "**required**"
    if column.blank or not isinstance(column, Number):
        return column.blank or str(column.default)
    if column.same_as:
        return f"as `{column.same_as}`"
    if math.isnan(column.default):
        return ""
    return "unlimited" if math.isinf(column.default) else f"{column.default:g}"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(updated_page(path.read_text(encoding="utf-8")), encoding="utf-8")
