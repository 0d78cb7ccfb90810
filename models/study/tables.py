"""Turns a sheet into a Table, checking each cell against its column's description."""

import math
import re
from collections.abc import Callable

import numpy as np

from gridhedge.models.study.families import FAMILIES
from gridhedge.models.study.faults import Report, closest, quote, suggest, suggester
from gridhedge.models.study.numerals import AmbiguousNumberError
from gridhedge.models.study.schema import NOTES, Layout, Number, Schema, Text
from gridhedge.models.study.series import Series, SeriesCatalogue
from gridhedge.models.study.sheets import Sheet, plain
from gridhedge.models.study.study import Extent, Numbers, Table

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")


def unknown_remedy(full_name: str, known: list[str], schema: Schema, otherwise: str) -> str:
    """What to do about a "table.column" or "section.setting" that this model lacks."""
    if remedy := schema.misplaced.get(full_name):
        return remedy
    models = [
        model
        for family in FAMILIES
        for layout in (*family.tables, *family.settings)
        if any(f"{layout.name}.{column.name}" == full_name for column in layout.columns)
        for model in family.models
    ]
    if models:
        return f"It belongs to the model {' or '.join(models)}. Remove it, or change the model."
    by_last_part = {name.rpartition(".")[2]: name for name in known}
    meant = closest(full_name.rpartition(".")[2], by_last_part)
    return suggest(by_last_part[meant], known, otherwise) if meant else otherwise


def cells_by_column(sheet: Sheet, layout: Layout, schema: Schema, report: Report) -> dict[str, list[str]]:
    """The sheet's known columns under their proper names."""
    known = [column.name for column in layout.columns]
    cells: dict[str, list[str]] = {}
    for heading, column in sheet.named_columns(report):
        name, place = plain(heading), sheet.place(None, heading)
        if name in cells:
            report.fault(place, "the column appears twice", "Keep one of them.")
        elif name in known:
            cells[name] = column
        elif name != NOTES and not report.is_full(sheet.file):
            otherwise = f"The columns are {', '.join(known)}, and {NOTES} for free text."
            remedy = unknown_remedy(f"{layout.name}.{name}", known, schema, otherwise)
            report.fault(place, f"{layout.name} has no such column", remedy)
    for required in (column for column in layout.columns if column.required and column.name not in cells):
        if sheet.header:
            report.fault(sheet.place(None, required.name), "the column is missing", f"Add it. {required.meaning}")
    return cells


class TableBuilder:
    """Reads a table's own cells at once, and the names of other rows and of series later, when those are known."""

    def __init__(self, layout: Layout, table: Table, cells: dict[str, list[str]], sheet: Sheet, report: Report) -> None:
        self.layout, self.table, self.report = layout, table, report
        self._series_names: dict[str, dict[int, str]] = {}
        for column in layout.columns:
            texts = cells.get(column.name, [""] * len(table))
            table._given[column.name] = np.array([bool(text) for text in texts], dtype=bool)
            if column.required and column.name in cells:
                for row in np.flatnonzero(~table.given(column.name)).tolist():
                    report.fault(table.place(row, column.name), "it is blank", f"Fill it in. {column.meaning}")
            if isinstance(column, Text):
                self._read_text(column, texts)
            else:
                self._read_numbers(column, texts, sheet.number)
            if column is layout.columns[0]:
                self._name_rows(column)

    @classmethod
    def from_sheet(
        cls, layout: Layout, sheet: Sheet | None, schema: Schema, extent: Extent, report: Report
    ) -> "TableBuilder":
        """An absent sheet or one without rows gives an empty table, or the layout's implied row."""
        cells = cells_by_column(sheet, layout, schema, report) if sheet else {}
        lines: list[int | None] = list(sheet.lines) if sheet else []
        if not lines and layout.implied_row is not None:
            cells, lines = {name: [text] for name, text in layout.implied_row.items()}, [None]
        table = Table(sheet.file if sheet else f"{layout.name}.csv", ("",) * len(lines), lines, extent)
        return cls(layout, table, cells, sheet or Sheet(table.file), report)

    @property
    def lacks_names(self) -> bool:
        """Whether a fault has left some row without a name of its own."""
        names = self.table.names
        return len(set(names) - {""}) < len(names) and self.table.place(0).row is not None

    def cell(self, column: str, row: int) -> float | str:
        """A number, a text, or the name of a series."""
        if column not in self._series_names:
            return self.table.text(column)[row]
        return self._series_names[column].get(row) or float(self.table._numbers[column].constants[row])

    def _read_text(self, column: Text, texts: list[str]) -> None:
        for row, text in enumerate(texts):
            if _CONTROL_CHARACTER.search(text):
                problem = f"{quote(text)} holds a line break, tab or other control character"
                self.report.fault(self.table.place(row, column.name), problem, "Retype it, and check its quotes.")
        if column.from_name:
            texts = [text or column.from_name(name) for text, name in zip(texts, self.table.names, strict=True)]
        if column.choices:
            texts = [plain(text) for text in texts]
            for row, text in enumerate(texts):
                if text and text not in column.choices:
                    remedy = suggest(text, column.choices, f"Use one of {', '.join(column.choices)}.")
                    self.report.fault(self.table.place(row, column.name), f"{quote(text)} is not a choice", remedy)
        self.table._text[column.name] = tuple(text or column.default for text in texts)

    def _read_numbers(self, column: Number, texts: list[str], parse: Callable[[str], float | None]) -> None:
        table, report = self.table, self.report
        constants = np.where(table.given(column.name), math.nan, column.default)
        names = {}
        for row, text in enumerate(texts):
            if not text or report.is_full(table.file):
                continue
            try:
                value = parse(text)
            except AmbiguousNumberError as error:
                report.fault(table.place(row, column.name), str(error), error.remedy)
                continue
            if value is not None:
                constants[row] = value
            elif column.varies:
                names[row] = text
            else:
                remedy = f"It must be {column.range.words}; it cannot be a series."
                report.fault(table.place(row, column.name), f"{quote(text)} is not a number", remedy)
        wrong = table.given(column.name) & ~np.isnan(constants) & ~column.range.holds(constants)
        for row in np.flatnonzero(wrong).tolist():
            problem = f"{texts[row][:60]} is out of range"
            report.fault(table.place(row, column.name), problem, f"It must be {column.range.words}.")
        constants[wrong] = math.nan
        if column.same_as:
            blank = ~table.given(column.name)
            constants[blank] = table._numbers[column.same_as].constants[blank]
        table._numbers[column.name] = Numbers(constants)
        self._series_names[column.name] = names

    def _name_rows(self, column: Text | Number) -> None:
        table = self.table
        if isinstance(column, Text):
            table.names = table.text(column.name)
        else:
            table.names = tuple("" if math.isnan(value) else f"{value:g}" for value in table.numbers(column.name))
        first: dict[str, int] = {}
        for row, name in enumerate(table.names):
            if name.startswith("#"):
                problem = f"{quote(name)} is read as a name, since tables have no comments"
                self.report.warn(table.place(row, column.name), problem, "To leave the row out, delete it.")
            if name and first.setdefault(name, row) != row:
                problem = f"{quote(name)} is already used in row {table.place(first[name]).row}"
                self.report.fault(table.place(row, column.name), problem, "Change one, or delete the repeated row.")

    def link(self, names: dict[str, Table | None], catalogue: SeriesCatalogue) -> None:
        """Resolve references. `names` has None for a table whose names could not be read."""
        table = self.table
        linked: dict[str, dict[int, Series]] = {}
        for column in self.layout.columns:
            if isinstance(column, Number):
                series = {
                    row: found
                    for row, name in self._series_names[column.name].items()
                    if (found := catalogue.find(name, column, table.place(row, column.name)))
                }
                if column.same_as:
                    given = table.given(column.name)
                    series |= {row: found for row, found in linked[column.same_as].items() if not given[row]}
                linked[column.name] = series
                catalogue.attach(table._numbers[column.name], series)
            elif column.refers_to:
                self._link_names(column, names[column.refers_to])

    def _link_names(self, column: Text, target: Table | None) -> None:
        table = self.table
        positions = {name: row for row, name in enumerate(target.names if target else ()) if name}
        texts = table.text(column.name)
        table._index[column.name] = np.array([positions.get(text, -1) for text in texts], dtype=np.intp)
        if target is None:
            return
        remedy = suggester(positions, f"Use a name from {target.file}, or add it there.")
        for row, text in enumerate(texts):
            if text and text not in positions:
                self.report.fault(table.place(row, column.name), f"{quote(text)} is not in {target.file}", remedy(text))
