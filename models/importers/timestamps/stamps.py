"""Dates and times as people write them, on a clock that never changes."""

import calendar
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridhedge.hpc.errors import InputError
from gridhedge.models.study.faults import quote, refusal
from gridhedge.models.study.sheets import Sheet

DATE = r"(?P<first>\d{1,4})[-/. ](?P<middle>\d{1,2}|[A-Za-z]{3,9})[-/. ](?P<last>\d{1,4})"
TIME = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[AaPp][Mm])?"
_OFFSET = r" ?(?P<offset>Z|UTC|[+-]\d\d(?::?\d\d)?)"
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_YEARS = 1800, 2250


def parse_stamps(sheet: Sheet, texts: list[str], dates: str | None, timezone: str | None) -> pd.DatetimeIndex:
    """In standard time. `dates` is `day-first` or `month-first`, or None if the stamps themselves must show which."""
    parts = pd.Series(texts, dtype=object).str.extract(f"^{DATE}(?:(?:T|,? +){TIME}(?:{_OFFSET})?)?$")

    def refuse_any(wrong: pd.Series, problem: str, remedy: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            raise refusal(sheet.place(row), f"{quote(texts[row])} {problem}", remedy)

    refuse_any(parts["first"].isna(), "is not a date and time", "Write it like 2024-03-31 18:30.")
    year, month, day = _date_parts(sheet, parts, dates)
    hour, minute, second = (parts[name].astype(float).fillna(0) for name in ("hour", "minute", "second"))
    half = parts["half"].fillna("").str.lower()
    hour = hour.where(half == "", hour % 12 + 12 * (half == "pm"))
    days = pd.to_datetime({"year": year.clip(*_YEARS), "month": month, "day": day}, errors="coerce")
    impossible = days.isna() | ~year.between(*_YEARS) | (hour + minute / 60 > 24) | (minute > 59) | (second > 60)
    refuse_any(impossible, "is not on the calendar or the clock", "Mend it, or check --dates.")
    # To the minute, since spreadsheets leave 01:00 as 00:59:59.999.
    stamps = pd.DatetimeIndex(days + pd.to_timedelta((60 * hour + minute + second / 60).round(), unit="min"))
    if parts["offset"].isna().all():
        return stamps if timezone is None else _standard_time(sheet, stamps, timezone)
    refuse_any(parts["offset"].isna(), "has no UTC offset, unlike others", "Give all of them one, or none.")
    offsets = pd.TimedeltaIndex(parts["offset"].map({text: _offset(text) for text in parts["offset"].unique()}))
    return stamps - offsets + (offsets.min() if timezone is None else _standard_offset(_zone(timezone), stamps[0].year))


def _date_parts(sheet: Sheet, parts: pd.DataFrame, dates: str | None) -> tuple[pd.Series, pd.Series, pd.Series]:
    first, last = parts["first"].astype(int), parts["last"].astype(int)
    named = ~parts["middle"].str.isdigit().astype(bool)
    middle = parts["middle"].map(
        {text: _MONTHS.get(text[:3].lower(), 0) if text.isalpha() else int(text) for text in set(parts["middle"])}
    )
    year_first = parts["first"].str.len() > 2
    if dates is None and not (year_first | named).all():
        day_first, month_first = ((~year_first & ~named & (part > 12)).any() for part in (first, middle))
        short_year = (parts["last"].str.len()[~year_first] < 4).any()
        if day_first == month_first or short_year:
            problem = "the dates do not show whether the day, the month or the year comes first"
            remedy = "Say which with --dates day-first or --dates month-first, or write them like 2024-03-31."
            raise refusal(sheet.place(int(np.argmax(~year_first))), problem, remedy)
        dates = "day-first" if day_first else "month-first"
    swapped = ~year_first & ~named & (dates == "month-first")
    year = first.where(year_first, last.where(last >= 100, last + np.where(last < 70, 2000, 1900)))
    return year, middle.where(~swapped, first), last.where(year_first, first.where(~swapped, middle))


def _offset(text: str) -> pd.Timedelta:
    digits = "".join(filter(str.isdigit, text)).ljust(4, "0")
    return pd.Timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if text[0] == "-" else 1)


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {quote(name)} is not known. Give a name such as Australia/Sydney.") from None


def _standard_offset(zone: ZoneInfo, year: int) -> pd.Timedelta:
    return min(pd.Timedelta(datetime(year, month, 1, tzinfo=zone).utcoffset()) for month in (1, 7))


def _standard_time(sheet: Sheet, stamps: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Of two equal stamps in the hour that repeats, the earlier row is taken to be in summer time."""
    zone, newest_first = _zone(timezone), stamps[0] > stamps[-1]
    summer = ~stamps.duplicated(keep="last" if newest_first else "first")
    local = stamps.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if local.isna().any():
        row = int(np.argmax(local.isna()))
        problem = f"the clocks of {timezone} skipped {stamps[row]:%Y-%m-%d %H:%M}"
        raise refusal(sheet.place(row), problem, "If the stamps are in standard time all year, leave out --timezone.")
    return local.tz_convert(UTC).tz_localize(None) + _standard_offset(zone, stamps[0].year)
