"""A file as a header and rows of text."""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridhedge.models.study.faults import Place, Report


def plain(name: str) -> str:
    """A header or file name without its accidents of case and spacing: "From Bus" gives "from_bus"."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


@dataclass
class Sheet:
    file: str
    header: list[str]
    header_line: int
    columns: list[list[str]]
    lines: list[int]
    decimal: str | None = "."

    def place(self, row: int | None, column: str | None = None) -> Place:
        return Place(self.file, self.header_line if row is None else self.lines[row], column)

    def plain_numbers(self, cells: list[str]) -> "np.ndarray | None":
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            return None
        return None if np.isnan(values).any() else values


def read_sheet(path: Path, expected: Collection[str], file: str, report: Report) -> Sheet:
    with path.open(newline="", encoding="utf-8-sig") as stream:
        header, *rows = csv.reader(stream)
    columns = [[row[position].strip() for row in rows] for position in range(len(header))]
    return Sheet(file, header, 1, columns, list(range(2, len(rows) + 2)))
