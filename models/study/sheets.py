"""A header and rows of text, found among the titles and empty cells of a file or worksheet."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridhedge.models.study import limits
from gridhedge.models.study.faults import Place, Report, quote
from gridhedge.models.study.numerals import AmbiguousNumberError, decimal_marks, readings

Row = tuple[int, list[str]]  # the line on which it begins, and its cells
HEADER_SEARCH_ROWS = 50
_CHUNK_CELLS = 200_000
_EVIDENCE_ROWS = 2_000


def plain(name: str) -> str:
    """A header or file name without its accidents of case and spacing: "From Bus" gives "from_bus"."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


@dataclass(eq=False)
class Sheet:
    """Cells as trimmed text. Empty rows, and empty columns without a heading, are gone."""

    file: str
    header: list[str] = field(default_factory=list)
    header_line: int = 1
    lines: list[int] = field(default_factory=list)  # of each row, as an editor numbers them
    # (rows, columns) of numpy strings, which take a quarter of the memory of Python's
    cells: NDArray = field(default_factory=lambda: np.empty((0, 0), dtype="T"))
    delimiter: str = ""  # none in a worksheet
    usual_decimal: str | None = "."  # the decimal mark to assume where the cells prove none
    text_columns: Collection[str] = ()  # by plain heading; a bus called 1.5 proves nothing about numbers

    def columns(self) -> Iterator[tuple[str, list[str]]]:
        """Each heading with its cells."""
        for position, heading in enumerate(self.header):
            yield heading, self.cells[:, position].tolist()

    def named_columns(self, report: Report) -> Iterator[tuple[str, list[str]]]:
        """Like `columns`, but one without a heading is a fault."""
        for heading, cells in self.columns():
            if heading:
                yield heading, cells
            else:
                row = next(row for row, cell in enumerate(cells) if cell)
                remedy = "Give it one, or delete the column (from pandas, save with index=False)."
                report.fault(self.place(row), f"{quote(cells[row])} is in a column without a heading", remedy)

    def place(self, row: int | None, column: str | None = None) -> Place:
        """The cell in the row at this position, or in the header for None."""
        return Place(self.file, self.header_line if row is None else self.lines[row], column)

    @cached_property
    def proven_decimals(self) -> set[str]:
        numeric = [plain(heading) not in self.text_columns for heading in self.header]
        rows = min(_EVIDENCE_ROWS, _CHUNK_CELLS // max(1, len(numeric)))
        return decimal_marks(set(self.cells[:rows, np.flatnonzero(numeric)].ravel().tolist()))

    def number(self, text: str) -> float | None:
        """The number that a cell spells, or None. Raises AmbiguousNumberError rather than guess at 1,234."""
        found = readings(text)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), None)
        decimal = self._decimal_given("." if "." in text else ",")
        if decimal is None:
            problem = f"{quote(text)} is {found['.']:g} with a decimal point but {found[',']:g} with a decimal comma"
            raise AmbiguousNumberError(problem)
        return found[decimal]

    def plain_numbers(self, cells: list[str]) -> NDArray[np.float64] | None:
        """A whole column at speed, or None if some cell needs the closer look of `number`."""
        joined = "".join(cells)
        mark = "," if "," in joined else "."
        if "_" in joined or (mark == "," and "." in joined) or (mark in joined and self._decimal_given(mark) != mark):
            return None
        try:
            values = np.array([cell.replace(",", ".") for cell in cells] if mark == "," else cells, dtype=float)
        except ValueError:
            return None
        return None if np.isnan(values).any() else values

    def _decimal_given(self, separator: str) -> str | None:
        """The decimal mark of a cell whose one `separator` stands before three digits; None if in doubt."""
        other, proven = "," if separator == "." else ".", self.proven_decimals
        if separator == self.usual_decimal:
            return None if proven == {other} else separator
        return next(iter(proven)) if len(proven) == 1 else None


def filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    return ((line, cells) for line, cells in rows if "".join(cells).strip())


def used_width(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return next((width for width in range(len(cells), 0, -1) if cells[width - 1].strip()), 0)


def count_expected(cells: list[str], expected: Collection[str]) -> int:
    return len({plain(cell) for cell in cells if cell[:1].isalpha() or cell[:1].isspace()}.intersection(expected))


def find_header(rows: list[Row], expected: Collection[str]) -> int:
    """The position of the row with most `expected` headings, else of the first wide row that holds words."""
    hits = [count_expected(cells, expected) for _, cells in rows]
    if max(hits):
        return hits.index(max(hits))
    margin = min(len(cells) - used_width(cells[::-1]) for _, cells in rows)
    widths = [used_width(cells) - margin for _, cells in rows]
    for position, (_, cells) in enumerate(rows):
        if 2 * widths[position] > max(widths) and any(cell.strip() and not readings(cell.strip()) for cell in cells):
            return position
    return 0


def make_sheet(
    rows: Iterable[Row], file: str, expected: Collection[str], max_rows: int, report: Report, delimiter: str = ""
) -> Sheet:
    """Find the header among `rows` and gather what lies below it."""
    rows = filled_rows(rows)
    head = list(itertools.islice(rows, HEADER_SEARCH_ROWS))
    if not head:
        report.warn(Place(file), "it is empty", "Fill it in, or delete it.")
        return Sheet(file)
    position = find_header(head, expected)
    header_line, header = head[position]
    limits.enforce(len(header), limits.COLUMNS, "columns", Place(file, header_line))
    for line, cells in head[:position]:
        if sum(map(bool, cells)) > max(1, sum(map(bool, header)) / 2):
            problem = f"it lies above the header in row {header_line}, and is not read"
            report.warn(Place(file, line), problem, "If it holds data, move it below the header.")

    body = _even_rows(itertools.chain(head[position + 1 :], rows), len(header), file, delimiter, report)
    lines: list[int] = []
    chunks = [_trimmed([header])]
    while chunk := list(itertools.islice(body, _CHUNK_CELLS // len(header))):
        lines += [line for line, _ in chunk]
        limits.enforce(len(lines), max_rows, "rows", Place(file))
        limits.enforce(len(lines) * len(header), limits.CELLS, "cells", Place(file))
        chunks.append(_trimmed([cells for _, cells in chunk]))
    grid = np.concatenate(chunks)
    del chunks
    if not (used := (grid != "").any(axis=0)).all():
        grid = grid[:, np.flatnonzero(used)]
    usual_decimal = {"": ".", ",": ".", ";": "," if len(header) > 1 else None}.get(delimiter)
    return Sheet(file, grid[0].tolist(), header_line, lines, grid[1:], delimiter, usual_decimal)


def _trimmed(rows: list[list[str]]) -> NDArray:
    return np.strings.strip(np.array(rows, dtype="T"))


def _even_rows(rows: Iterable[Row], width: int, file: str, delimiter: str, report: Report) -> Iterator[Row]:
    """Rows cut or padded to the header's width. In a text file, another width may mean that cells have shifted."""
    remedy = "Give each column a heading."
    if delimiter == ",":
        remedy += " Write numbers without commas, and put text that holds one in double quotes."
    count, overlong, doubtful = 0, 0, []
    for line, cells in rows:
        count += 1
        if len(cells) < width and delimiter:
            problem = f"the row has {len(cells)} of {width} cells, so the last are read as blank"
            report.warn(Place(file, line), problem, f"Check that none is left out, and end it with more {delimiter!r}.")
        elif len(cells) > width:
            overlong += 1
            if used_width(cells) > width:
                problem = f"{quote(cells[used_width(cells) - 1])} lies beyond the header's last column"
                report.fault(Place(file, line), problem, remedy)
            elif delimiter == "," and re.search(r"\d,\d+(,|\.\d)", ",".join(cells[:width]) + ","):
                doubtful.append(line)
        yield line, cells if len(cells) == width else (cells + [""] * width)[:width]
    if overlong < count or count == 1:  # otherwise the program that wrote them ends every row with a comma
        for line in doubtful:
            problem = "the row has more cells than the header, as if a comma had split a number"
            report.fault(Place(file, line), problem, "Write numbers without commas, and delete spare commas.")
