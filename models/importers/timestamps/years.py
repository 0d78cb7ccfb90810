"""Joins hourly series, fills their gaps, and lays them out as weather years and slices."""

from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from gridhedge.hpc.errors import InputError
from gridhedge.models.importers.draft import Draft
from gridhedge.models.importers.timestamps.files import HOUR
from gridhedge.models.study import limits
from gridhedge.models.study.faults import Place, quote

SLICE_DAYS = {"day": 1, "week": 7, "year": 366}
#: Up to this many missing hours are bridged by a straight line; more, from the same hour of the days on either side.
_SHORT_GAP = 3
_NUMBERS_A_FILE = limits.CELLS // 6


def _when(stamp: pd.Timestamp) -> str:
    return f"{stamp:%Y-%m-%d %H:%M}"


def joined(tables: Sequence[tuple[str, pd.DataFrame]], longest_gap: int, draft: Draft) -> pd.DataFrame:
    """Every hour of the whole days that all series cover. Series of one name in several files are put end to end."""
    parts: dict[str, list[tuple[str, pd.Series]]] = defaultdict(list)
    for file, table in tables:
        for name in table:
            parts[name].append((file, table[name].dropna()))
    series = {name: whole for name in parts if len(whole := _end_to_end(name, parts[name]))}
    if not series:
        raise InputError("The files hold no series. Give a column of numbers beside the stamps.")
    starts, ends = ([values.index[at] for values in series.values()] for at in (0, -1))
    start, end = max(starts).ceil("D"), (min(ends) + HOUR).floor("D")
    if start >= end:
        latest, earliest = list(series)[int(np.argmax(starts))], list(series)[int(np.argmin(ends))]
        raise InputError(
            f"The series have no whole day in common: {quote(latest)} begins at {_when(max(starts))} and "
            f"{quote(earliest)} ends at {_when(min(ends) + HOUR)}. Give files that cover the same days."
        )
    if (start, end) != (min(starts), max(ends) + HOUR):
        hint = " (if stamps mark the end of their interval, give --stamped-at end)" * (max(starts).hour == 1)
        draft.note(f"Only the whole days that all series cover were kept, from {_when(start)} to {_when(end)}{hint}")
    limits.enforce((end - start) // HOUR, limits.STEPS, "hours", Place(tables[0][0]), "Give fewer years.")
    hours = pd.date_range(start, end - HOUR, freq=HOUR)
    return pd.DataFrame({name: _filled(name, values, hours, longest_gap, draft) for name, values in series.items()})


def _end_to_end(name: str, parts: list[tuple[str, pd.Series]]) -> pd.Series:
    whole = pd.concat([values for _, values in parts]).sort_index(kind="stable")
    repeated = whole.index.duplicated()
    if (clashes := np.flatnonzero(repeated & (whole.diff() != 0))).size:
        hour = whole.index[clashes[0]]
        files = " and ".join(file for file, values in parts if hour in values.index)
        raise InputError(f"{files} give {quote(name)} different values at {_when(hour)}. Rename one of the columns.")
    return whole[~repeated]


def _filled(name: str, values: pd.Series, hours: pd.DatetimeIndex, longest_gap: int, draft: Draft) -> pd.Series:
    before, after = values.index[:-1], values.index[1:]
    gaps = np.where((after > hours[0]) & (before < hours[-1]), (after - before) // HOUR - 1, 0)
    if gaps.max(initial=0) > longest_gap:
        raise InputError(
            f"{quote(name)} lacks {gaps.max():,} hours from {_when(before[gaps.argmax()] + HOUR)}. Add them, or have "
            f"them filled in from the days on either side with --longest-gap {gaps.max()}."
        )
    if not gaps.any():
        return values.reindex(hours)
    draft.note("Missing hours were filled in", f"{gaps.sum():,} of {name}, from {_when(before[gaps > 0][0] + HOUR)}")
    values = values.asfreq(HOUR)
    gap = values.isna().groupby(values.notna().cumsum()).transform("sum")
    by_day = values.groupby(values.index.hour).transform(lambda days: days.interpolate(limit_direction="both"))
    return by_day.where(gap > _SHORT_GAP, values).interpolate().reindex(hours)


def clip_shares(table: pd.DataFrame, patterns: Sequence[str], draft: Draft) -> None:
    for pattern in patterns:
        names = [name for name in table if fnmatchcase(name, pattern)]
        if not names:
            raise InputError(f"--clip {quote(pattern)} matches no series. They include {', '.join(table.columns[:8])}.")
        for name in names:
            if count := int((~table[name].between(0, 1)).sum()):
                extent = f"{table[name].min():.4g} to {table[name].max():.4g}"
                draft.note("Hours outside 0 to 1 were clipped", f"{count:,} of {name} (it ran from {extent})")
                table[name] = table[name].clip(0, 1)


def lay_out(table: pd.DataFrame, slice_kind: str, draft: Draft) -> None:
    """Each whole year, counted from the first day, is a scenario. Less than a year is weighted up to one."""
    start, end = table.index[0], table.index[-1] + HOUR
    starts = [day for years in range(end.year - start.year + 1) if (day := start + pd.DateOffset(years=years)) <= end]
    count, weight = max(len(starts) - 1, 1), 1.0
    if len(starts) == 1:
        weight = 8760 / len(table)
        draft.note(f"The {len(table) // 24} days stand for a whole year, so each counts {weight:.4g} times")
    elif starts[-1] < end:
        draft.note(
            f"The {(end - starts[-1]).days} days from {starts[-1]:%Y-%m-%d} are not a whole year, and were left out"
        )
        table = table[table.index < starts[-1]]
    keys: dict[str, np.ndarray] = {}
    if count > 1:
        leap = (table.index.month == 2) & (table.index.day == 29)
        if leap.any():
            draft.note("29 February was left out, so that all years have the same days")
        table = table[~leap].iloc[: count * 8760]
        names = [f"year_{day.year}" for day in starts[:-1]]
        draft.tables["scenarios"] = [{"name": name, "probability": 1 / count} for name in names]
        keys["scenario"] = np.repeat(names, 8760)
    hours = len(table) // count
    length = min(24 * SLICE_DAYS[slice_kind], hours)
    firsts = np.arange(hours // length) * length  # The days left over lengthen the last slice.
    lengths, names = np.diff(firsts, append=hours), [f"{table.index[first]:%b_%d}".lower() for first in firsts]
    for name, steps in zip(names, lengths, strict=True):
        draft.add("slices", name=name, weight=weight, steps=steps)
    keys["slice"] = np.tile(np.repeat(names, lengths), count)
    keys["step"] = np.tile(np.arange(hours) - firsts.repeat(lengths) + 1, count)
    width = min(max(_NUMBERS_A_FILE // len(table), 1), limits.COLUMNS - len(keys))
    for number, first in enumerate(range(0, table.shape[1], width), 1):
        # Twelve digits drop the noise that averaging leaves.
        part = table.iloc[:, first : first + width].map(lambda value: float(f"{value:.12g}"))
        draft.series[f"hours_{number}"] = keys | {name: part[name].to_numpy() for name in part}
    draft.note(f"Series from {start:%Y-%m-%d}, in {count} × {len(names)} scenarios and slices", *table.columns)
