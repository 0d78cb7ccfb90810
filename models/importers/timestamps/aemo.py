"""The Australian Energy Market Operator's files. All are stamped at the interval's end, in market time (UTC+10)."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from gridhedge.models.importers.draft import Draft, safe_name
from gridhedge.models.importers.timestamps.files import Clock, hourly, numbers, read_columns, read_sheet
from gridhedge.models.importers.timestamps.stamps import parse_stamps
from gridhedge.models.study.faults import refusal
from gridhedge.models.study.sheets import Sheet, plain

_FIGURES = {"totaldemand": "demand", "rrp": "price"}
_KEYS = ("region", "settlementdate")
_DAY = ("year", "month", "day")
_HALF_HOURS = 48


def read_aemo(path: Path, dates: str | None, draft: Draft) -> list[pd.DataFrame]:
    sheet = read_sheet(path, draft, (*_KEYS, *_DAY, "date", "time"), _with_commas)
    columns = {plain(heading): cells for heading, cells in sheet.columns()}
    if columns.keys() >= set(_KEYS):
        return _price_and_demand(sheet, columns, dates, draft)
    if columns.keys() >= set(_DAY):
        return [_trace(sheet, columns, safe_name(path.name.partition(".")[0]), draft)]
    return [read_columns(sheet, Clock(at_end=True, dates=dates), draft)]


def _with_commas(data: bytes) -> bytes:
    """Older traces are set in columns by spaces, under comments of which the last is the header."""
    header = re.search(rb"^#\s*(?=date\s+time\s)", data[:10_000], re.IGNORECASE | re.MULTILINE)
    if header is None:
        return data
    lines = (b",".join(line.split()) for line in data[header.end() :].splitlines())
    return b"\n" * data.count(b"\n", 0, header.start()) + b"\n".join(lines)


def _price_and_demand(
    sheet: Sheet, columns: dict[str, list[str]], dates: str | None, draft: Draft
) -> list[pd.DataFrame]:
    if missing := [name.upper() for name in _FIGURES if name not in columns]:
        raise refusal(sheet.place(None, missing[0]), "the column is missing", "Give AEMO's price-and-demand file.")
    if others := [heading for heading in sheet.header if plain(heading) not in (*_KEYS, *_FIGURES)]:
        draft.note(f"These columns were left out: {', '.join(others)}")
    sheet.text_columns = _KEYS
    figures = {name: numbers(sheet, column.upper(), columns[column]) for column, name in _FIGURES.items()}
    table = pd.DataFrame(figures, parse_stamps(sheet, columns["settlementdate"], dates, None))
    regions = pd.Series(columns["region"]).groupby(np.array(columns["region"])).indices
    return [hourly(table.iloc[rows], sheet, rows, True, draft).add_suffix(f"_{name}") for name, rows in regions.items()]


def _trace(sheet: Sheet, columns: dict[str, list[str]], name: str, draft: Draft) -> pd.DataFrame:
    """A row for each day, with its half-hours in the columns 01 to 48."""
    halves = [heading for heading in columns if heading not in _DAY]
    if [heading.lstrip("0") for heading in halves] != [str(number + 1) for number in range(_HALF_HOURS)]:
        raise refusal(
            sheet.place(None), "the columns after Year, Month and Day are not 01 to 48", "Give a whole trace."
        )
    days = parse_stamps(sheet, ["-".join(day) for day in zip(*(columns[key] for key in _DAY), strict=True)], None, None)
    values = np.column_stack([numbers(sheet, heading, columns[heading]) for heading in halves])
    starts = days.repeat(_HALF_HOURS) + pd.to_timedelta(np.tile(np.arange(_HALF_HOURS) * 30, len(days)), unit="min")
    rows = np.arange(len(days)).repeat(_HALF_HOURS)
    return hourly(pd.DataFrame({name: values.ravel()}, starts), sheet, rows, False, draft)
