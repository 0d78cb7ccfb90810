"""The key columns of series files: which row holds each period, scenario, slice and step, and what is missing."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhedge.models.study import limits
from gridhedge.models.study.faults import FAULTS_PER_FILE, Place, Report, closest, quote, suggester
from gridhedge.models.study.numerals import AmbiguousNumberError
from gridhedge.models.study.schema import KEYS
from gridhedge.models.study.sheets import Sheet, plain
from gridhedge.models.study.study import Extent, Integers, Table


@dataclass
class Axes:
    """The table behind each key but `step`; None for one with faults in its names."""

    tables: dict[str, Table | None]
    stated_steps: list[float]  # by slice, NaN if blank
    extent: Extent


@dataclass
class Grid:
    """The sheet's row for each (period, scenario, time), and each slice's stretch of time."""

    rows: Integers
    spans: list[slice]

    def first_times(self) -> dict[str, Integers]:
        """For each time, the time of its slice's first step, and that of its step in the longest slice."""
        starts = np.zeros(self.rows.shape[2], dtype=np.intp)
        for span in self.spans:
            starts[span] = span.start
        longest = max(self.spans, key=lambda span: span.stop - span.start)
        return {"step": starts, "slice": np.arange(len(starts)) - starts + longest.start}


def locate_rows(sheets: list[Sheet], axes: Axes, report: Report) -> list[Grid | None]:
    """Each sheet's grid, or None if its keys have faults. Also settles the slices' lengths in `axes.extent`."""
    keys = [_read_keys(sheet, axes, report) for sheet in sheets]
    last_steps = [_last_step(positions) for positions in keys]
    longest = max(last_steps, default=1)
    axes.extent.steps = tuple(longest if math.isnan(steps) else int(steps) for steps in axes.stated_steps)
    why = ""
    if longest > 1 and any(map(math.isnan, axes.stated_steps)):
        source = sheets[last_steps.index(longest)].file
        why = f" Steps run to {longest}, as in {source}, unless the column steps of slices.csv says otherwise."
    return [_grid(sheet, positions, axes, why, report) for sheet, positions in zip(sheets, keys, strict=True)]


def _last_step(keys: dict[str, Integers]) -> int:
    """Rows with a fault do not count, or a row of totals would leave gaps in every other file."""
    if "step" not in keys:
        return 1
    return int(keys["step"][np.min(list(keys.values()), axis=0) >= 0].max(initial=0)) + 1


def _read_keys(sheet: Sheet, axes: Axes, report: Report) -> dict[str, Integers]:
    """For each key column, every row's position on that axis, or -1."""
    keys = {}
    for heading, cells in sheet.columns():
        key = plain(heading)
        if key in keys:
            report.fault(sheet.place(None, heading), "the column appears twice", "Keep one of them.")
        elif key in KEYS:
            keys[key] = _positions(sheet, key, cells, axes, report)
    return keys


def _positions(sheet: Sheet, key: str, cells: list[str], axes: Axes, report: Report) -> Integers:
    table = axes.tables.get(key)
    if key != "step" and table is None:
        return np.full(len(cells), -1)
    names = {name: row for row, name in enumerate(table.names) if name} if table else {}
    found = {}
    for text in set(cells):
        number = None
        if key in ("period", "step"):
            with contextlib.suppress(AmbiguousNumberError):
                number = sheet.number(text)
        if key == "step":
            found[text] = int(number) - 1 if number and 1 <= number <= limits.STEPS and number.is_integer() else -1
        else:
            found[text] = names.get(text if number is None else f"{number:.15g}", -1)
    positions = np.fromiter(map(found.__getitem__, cells), dtype=np.intp, count=len(cells))

    if table is None:
        remedy = suggester((), f"Number the steps 1, 2, 3 and so on, up to the limit of {limits.STEPS:,}.")
    elif table.place(0).row is None:
        remedy = suggester((), f"List the {key}s in {table.file}, or delete this column.")
    else:
        remedy = suggester(names, f"Use a {key} from {table.file}, or add it there.")
    for row in np.flatnonzero(positions < 0)[:FAULTS_PER_FILE].tolist():
        problem = f"{quote(cells[row])} is not a {key} of this study" if cells[row] else "it is blank"
        report.fault(sheet.place(row, key), problem, remedy(cells[row]))
    return positions


def _grid(sheet: Sheet, keys: dict[str, Integers], axes: Axes, why: str, report: Report) -> Grid | None:
    if not sheet.lines:
        report.fault(sheet.place(None), "the file has no rows of values", "Add them, or delete the file.")
        return None
    if any((positions < 0).any() for positions in keys.values()):
        return None
    steps = np.array(axes.extent.steps)
    lengths = steps if "step" in keys else np.ones_like(steps)
    starts = np.cumsum(lengths) - lengths if "slice" in keys else np.zeros_like(steps)
    periods, scenarios = (len(axes.tables[key] or ()) if key in keys else 1 for key in ("period", "scenario"))
    shape = (periods, scenarios, int((starts + lengths).max()))

    period, scenario, part, step = (keys.get(key, np.zeros(len(sheet.lines), dtype=np.intp)) for key in KEYS)
    used = step < (lengths[part] if "slice" in keys else shape[2])
    if not used.all():
        problem = f"{np.count_nonzero(~used)} rows, from this one on, lie past the end of their slice and are not used"
        report.warn(sheet.place(int(used.argmin()), "step"), problem, "Delete them, or raise steps in slices.csv.")
    rows = np.flatnonzero(used)
    cells = ((period * scenarios + scenario) * shape[2] + starts[part] + step)[rows]
    filled, first = np.unique(cells, return_index=True)
    if len(filled) == len(cells) == math.prod(shape):
        spans = [slice(start, start + length) for start, length in zip(starts.tolist(), lengths.tolist(), strict=True)]
        return Grid(rows[first].reshape(shape), spans)

    def describe(cell: int) -> str:
        period, scenario, time = (int(position) for position in np.unravel_index(cell, shape))
        part = int(np.searchsorted(starts, time, side="right")) - 1
        at = {"period": period, "scenario": scenario, "slice": part}
        words = [f"{key} {table.names[at[key]]}" for key, table in axes.tables.items() if table and key in keys]
        return ", ".join(words + [f"step {time - starts[part] + 1}"] * ("step" in keys))

    originals = first[np.searchsorted(filled, cells)]
    repeats = np.flatnonzero(originals != np.arange(len(cells)))[:FAULTS_PER_FILE]
    remedy = _repeat_remedy(sheet, keys) if len(repeats) else ""
    for repeat in repeats.tolist():
        what = describe(cells[repeat]) or "the one value of a file without key columns"
        problem = f"{what} is already in row {sheet.lines[rows[originals[repeat]]]}"
        report.fault(sheet.place(rows[repeat]), problem, remedy)
    for start, stop in _gaps(filled, math.prod(shape)):
        problem = f"there is no row for {describe(start)}"
        if stop - start > 1:
            problem = f"{stop - start:,} rows are missing, from {describe(start)} to {describe(stop - 1)}"
        remedy = "Add a row for every combination of the file's keys." + (why if "step" in keys else "")
        report.fault(Place(sheet.file), problem, remedy)
    return None


def _gaps(filled: Integers, size: int) -> Iterator[tuple[int, int]]:
    """The stretches of range(size) that the sorted `filled` leaves out."""
    edges = np.concatenate([[-1], filled, [size]])
    for position in np.flatnonzero(np.diff(edges) > 1)[:FAULTS_PER_FILE]:
        yield int(edges[position]) + 1, int(edges[position + 1])


def _repeat_remedy(sheet: Sheet, keys: dict[str, Integers]) -> str:
    """A misspelt key column reads as a series, and then shows only as repeated rows."""
    absent = [key for key in KEYS if key not in keys]
    meanings = {"year": "period", "hour": "step", "time": "step", "day": "slice"}
    for heading in sheet.header:
        key = meanings.get(plain(heading)) or closest(heading, absent, cutoff=0.7)
        if key in absent:
            return f"If the column {quote(heading)} is the key {key}, call it that."
    return "Delete the repeated row" + (f", or tell the rows apart by {' or '.join(absent)}." if absent else ".")
