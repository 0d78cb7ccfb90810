"""Reads a file of timestamped readings into hourly means, each under the start of its hour."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridhedge.models.importers.draft import Draft, safe_name
from gridhedge.models.importers.timestamps.stamps import DATE, TIME, parse_stamps
from gridhedge.models.study import limits
from gridhedge.models.study.delimited import read_delimited
from gridhedge.models.study.faults import Place, Report, quote, refusal
from gridhedge.models.study.numerals import AmbiguousNumberError, readings
from gridhedge.models.study.sheets import Sheet, plain
from gridhedge.models.study.study import Floats
from gridhedge.models.study.workbook import Workbook

HOUR = pd.Timedelta(hours=1)
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_USUAL_HEADINGS = ("date", "time", "datetime", "timestamp", "snapshot")
_SAMPLE = 200


@dataclass(frozen=True)
class Clock:
    """How to read the stamps."""

    at_end: bool = False
    dates: str | None = None
    timezone: str | None = None


def read_sheet(
    path: Path, draft: Draft, expected: Collection[str] = _USUAL_HEADINGS, mend: Callable[[bytes], bytes] | None = None
) -> Sheet:
    """A text table, which may be gzipped, or a workbook's first sheet. `mend` may rewrite the text first."""
    report = Report()
    if not path.is_file():
        raise refusal(Place(str(path)), "there is no such file", "Check its name.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        workbook = Workbook(path)
        sheet = workbook.read(workbook.titles[0], report, expected)
        if len(workbook.titles) > 1:
            draft.note("Only the first sheet was read of", path.name)
    else:
        with tempfile.TemporaryDirectory() as folder:
            data, unpacked = _unpacked(path), Path(folder) / "table"
            unpacked.write_bytes(mend(data) if mend else data)
            sheet = read_delimited(unpacked, report, expected, path.name)
    if report.faults:
        raise report.error()
    for warning in report.warnings:
        draft.note(warning.rstrip("."))
    if not sheet.lines:
        raise refusal(Place(path.name), "it has no rows below a header", "Give a header, then a row for each time.")
    return sheet


def _unpacked(path: Path) -> bytes:
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise refusal(Place(path.name), f"it cannot be read ({error})", "Check it, or fetch it again.") from None
    limits.enforce(len(data), limits.FILE_BYTES, "bytes", Place(path.name))
    return data


def read_columns(sheet: Sheet, clock: Clock, draft: Draft) -> pd.DataFrame:
    """A table with a column of stamps, or of dates and then of times, and a column for each series."""
    columns = list(sheet.columns())
    at = next((at for at, (_, cells) in enumerate(columns) if re.match(DATE, cells[0])), None)
    if at is None or re.match(DATE, columns[at][0]):
        remedy = "Give a header, and a column of stamps such as 2024-03-31 18:30."
        raise refusal(sheet.place(0), "no column under a heading holds dates", remedy)
    heading, texts = columns.pop(at)
    sheet.text_columns = [plain(heading)]
    if at < len(columns) and re.match(TIME, columns[at][1][0]):
        texts = [
            f"{date.removesuffix(' 00:00:00')} {time}" for date, time in zip(texts, columns.pop(at)[1], strict=True)
        ]
    values: dict[str, Floats] = {}
    for heading, cells in columns:
        if not heading or not any(map(readings, [cell for cell in cells if cell.lower() not in _MISSING][:_SAMPLE])):
            draft.note("Columns without a heading or without numbers, left out", f"{quote(heading)} of {sheet.file}")
        elif safe_name(heading) in values:
            raise refusal(sheet.place(None, heading), "the column appears twice", "Rename one of them.")
        else:
            values[safe_name(heading)] = numbers(sheet, heading, cells)
    table = pd.DataFrame(values, parse_stamps(sheet, texts, clock.dates, clock.timezone))
    return hourly(table, sheet, np.arange(len(table)), clock.at_end, draft)


def numbers(sheet: Sheet, heading: str, cells: list[str]) -> Floats:
    """NaN where a reading is missing."""
    if (values := sheet.plain_numbers(cells)) is not None and np.isfinite(values).all():
        return values
    values = np.full(len(cells), np.nan)
    for row, text in ((row, text) for row, text in enumerate(cells) if text.lower() not in _MISSING):
        try:
            value = sheet.number(text)
        except AmbiguousNumberError as error:
            raise refusal(sheet.place(row, heading), str(error), error.remedy) from None
        if value is None or not np.isfinite(value):
            raise refusal(sheet.place(row, heading), f"{quote(text)} is not a number", "Mend it, or leave it blank.")
        values[row] = value
    return values


def hourly(table: pd.DataFrame, sheet: Sheet, rows: np.ndarray, at_end: bool, draft: Draft) -> pd.DataFrame:
    """`rows` are the positions in `sheet` that the table's rows came from."""
    copies = table.reset_index(names="").duplicated().to_numpy()
    if copies.any():
        draft.note("Rows that repeat another exactly were dropped", f"{copies.sum():,} of {sheet.file}")
        table, rows = table[~copies], rows[~copies]
    if table.index.has_duplicates:
        at = int(np.argmax(table.index.duplicated()))
        remedy = "If the clocks went back then, give --timezone, such as Europe/Berlin. Otherwise keep one of the rows."
        raise refusal(sheet.place(rows[at]), f"{table.index[at]:%Y-%m-%d %H:%M} occurs twice", remedy)
    table = table.sort_index()
    interval = table.index.to_series().diff().mode().iloc[0] if len(table) > 1 else HOUR
    if (table.index[-1] - table.index[0] + interval) / HOUR > limits.STEPS:
        problem = f"it spans more hours than the limit of {limits.STEPS:,}"
        raise refusal(Place(sheet.file), problem, "Look for a mistyped year.")
    if max(interval, HOUR) % min(interval, HOUR):
        problem = f"its readings are {interval / pd.Timedelta(minutes=1):g} minutes apart"
        raise refusal(Place(sheet.file), problem, "Give an interval that divides an hour, or is whole hours.")
    if at_end:
        table.index -= interval if interval >= HOUR else pd.Timedelta(seconds=1)
    by_hour = table.resample(HOUR)
    means, counts = by_hour.mean(), by_hour.count()
    if interval > HOUR:
        draft.note(f"Readings {interval / HOUR:g} hours apart were held for that long", sheet.file)
        hours = pd.date_range(means.index[0], means.index[-1] + interval - HOUR, freq=HOUR)
        return means.reindex(hours).ffill(limit=interval // HOUR - 1)
    if partial := int(((counts > 0) & (counts < HOUR / interval)).any(axis=1).sum()):
        draft.note("Hours that lack some readings are the mean of the rest", f"{partial:,} of {sheet.file}")
    return means
