"""Reads series files into arrays at their own keys, and finds the series that cells name."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridhedge.models.study.faults import FAULTS_PER_FILE, Place, Report, closest, quote, suggester
from gridhedge.models.study.keys import Axes, Grid, locate_rows
from gridhedge.models.study.numerals import AmbiguousNumberError, readings
from gridhedge.models.study.schema import KEYS, NOTES, Number, Range
from gridhedge.models.study.sheets import Sheet, plain
from gridhedge.models.study.study import Floats, Numbers, SeriesFile

_NOT_A_NUMBER = {"nan", "na", "n/a", "null", "none"}


@dataclass(eq=False)
class Series:
    """One column of a series file. `file` is None if the file's keys have faults."""

    name: str
    sheet: Sheet
    values: Floats  # in the order of the sheet's rows
    file: SeriesFile | None = None
    position: int = 0
    varies: tuple[str, ...] = ()
    checked: set[Range] = field(default_factory=set)


class SeriesCatalogue:
    """All series by name. If not `complete`, a file was unreadable and an unknown name may not be a fault."""

    def __init__(self, sheets: list[Sheet], axes: Axes, complete: bool, report: Report) -> None:
        self._report, self._complete = report, complete
        self._series: dict[str, Series] = {}
        self._by_plain_name: dict[str, list[Series]] = {}
        otherwise = "Write a number without its unit, or the name of a column of a file in series/."
        self._remedy = suggester(self._series, otherwise)
        for sheet, grid in zip(sheets, locate_rows(sheets, axes, report), strict=True):
            series = list(self._read_columns(sheet))
            if grid and series:
                _store(series, grid)

    def _read_columns(self, sheet: Sheet) -> Iterator[Series]:
        for name, cells in sheet.named_columns(self._report):
            if plain(name) in (*KEYS, NOTES):
                continue
            place = sheet.place(None, name)
            if readings(name):
                remedy = "Begin the name with a letter, or add the header if this row holds data."
                self._report.fault(place, "a series cannot have a number as its name", remedy)
            elif name in self._series:
                problem = f"a series of this name is already in {self._series[name].sheet.file}"
                self._report.fault(place, problem, "Rename one of them.")
            else:
                self._series[name] = series = Series(name, sheet, _read_values(sheet, name, cells, self._report))
                self._by_plain_name.setdefault(plain(name), []).append(series)
                yield series

    def find(self, name: str, column: Number, place: Place) -> Series | None:
        """The series that the cell at `place` names, checked against what its column allows."""
        alike = self._by_plain_name.get(plain(name), [])
        series = self._series.get(name) or (alike[0] if len(alike) == 1 else None)
        if series is None:
            self._report_unknown(name, column, place)
            return None
        if forbidden := [key for key in series.varies if key not in column.varies]:
            problem = f"the series {quote(name)} of {series.sheet.file} varies by {' and '.join(forbidden)}"
            self._report.fault(place, problem, f"{column.name} may vary only by {' and '.join(column.varies)}.")
        if column.range not in series.checked:
            series.checked.add(column.range)
            wrong = np.flatnonzero(~column.range.holds(series.values) & ~np.isnan(series.values))
            remedy = f"It must be {column.range.words}, since it is used in {place}."
            for row in wrong[:FAULTS_PER_FILE].tolist():
                problem = f"{series.values[row]:.12g} is out of range"
                self._report.fault(series.sheet.place(row, series.name), problem, remedy)
        return series

    def _report_unknown(self, name: str, column: Number, place: Place) -> None:
        if name.casefold().lstrip("#+-") in _NOT_A_NUMBER:
            remedy = f"It must be {column.range.words}" + ("." if column.required else ", or blank for the default.")
            self._report.fault(place, f"{quote(name)} is not a number", remedy)
        elif self._complete and not self._report.is_full(place.file):
            self._report.fault(place, f"{quote(name)} is neither a number nor a series", self._remedy(name))

    @staticmethod
    def attach(numbers: Numbers, series_by_row: dict[int, Series]) -> None:
        """Tie rows of a column to their series, grouped by file so that one look-up serves many rows."""
        groups: dict[SeriesFile, list[tuple[int, int]]] = {}
        for row, series in series_by_row.items():
            if series.file:
                groups.setdefault(series.file, []).append((row, series.position))
                numbers.varies[row] = series.varies
        for file, pairs in groups.items():
            rows, positions = np.array(pairs, dtype=np.intp).T
            numbers.links.append((file, rows, positions))


def _read_values(sheet: Sheet, name: str, cells: list[str], report: Report) -> Floats:
    """A column's numbers, with NaN for each cell that got a fault."""
    values = sheet.plain_numbers(cells)
    if values is not None:
        return values
    values = np.full(len(cells), math.nan)
    if len(cells) > 1 and not any(map(readings, cells[:FAULTS_PER_FILE])):
        remedy = f"Each column is a key ({', '.join(KEYS)}), a series of numbers, or {NOTES}."
        if key := closest(name, KEYS):
            remedy = f"Did you mean {quote(key)}? {remedy}"
        report.fault(sheet.place(None, name), "the column holds no numbers", remedy)
        return values
    for row, text in enumerate(cells):
        try:
            value = sheet.number(text)
        except AmbiguousNumberError as error:
            report.fault(sheet.place(row, name), str(error), error.remedy)
        else:
            if value is not None:
                values[row] = value
                continue
            problem = f"{quote(text)} is not a number" if text else "it is blank"
            report.fault(sheet.place(row, name), problem, "A series needs a number in every row.")
        if report.is_full(sheet.file):
            break
    return values


def _store(series: list[Series], grid: Grid) -> None:
    data = np.stack([one.values[grid.rows] for one in series], axis=2)
    file = SeriesFile(data, grid.spans, tuple(one.name for one in series))
    # What counts is whether values change over a key, not whether the file has that column.
    firsts = {"period": data[:1], "scenario": data[:, :1]}
    firsts |= {key: data[..., times] for key, times in grid.first_times().items()}
    changes = {key: ((data < first) | (data > first)).max(axis=(0, 1, 3)) for key, first in firsts.items()}
    for position, one in enumerate(series):
        one.file, one.position = file, position
        one.varies = tuple(key for key in KEYS if changes[key][position])
