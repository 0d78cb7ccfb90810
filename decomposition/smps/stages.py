"""The time file: which rows and columns belong to the second stage."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from gridhedge.decomposition.smps.core import Core, Place
from gridhedge.decomposition.smps.lines import Line, read_sections, shown


class Stages:
    """`late_rows` and `late_columns` flag the second stage. Rows of type N belong to neither."""

    def __init__(self, file: Path, core: Core) -> None:
        self._core = core
        self.periods: dict[str, int] = {}
        self._lines: list[Line] = []
        self._rows: dict[int, int] = {}
        self._columns: dict[int, int] = {}
        sections: dict[str, Callable[[Line], Callable[[Line], None] | None]] = {
            "TIME": lambda _: None,
            "NAME": lambda _: None,
            "PERIODS": lambda _: self._period,
            "ROWS": lambda _: lambda line: self._assign(line, core.row, self._rows),
            "COLUMNS": lambda _: lambda line: self._assign(line, core.column, self._columns),
        }
        end = read_sections(file, sections)
        if len(self.periods) > 2:
            raise self._lines[2].fault(
                f"the model is multistage, with {len(self.periods)} periods, but only two-stage models can be solved. "
                "Merging the later periods into one gives a two-stage relaxation."
            )
        if len(self.periods) < 2:
            raise end.fault(f"there must be 2 periods under PERIODS, but there are {len(self.periods)}.")
        if all(len(line.fields) == 3 for line in self._lines):
            self._split_in_order()
        else:
            self._split_as_listed(end)
        self._check_staircase()

    def period(self, line: Line, name: str) -> int:
        return line.find(name.strip("'"), self.periods, "a period of the time file")

    def is_early(self, place: Place) -> bool:
        """Whether a number belongs to the first stage alone."""
        if place.row >= 0 and self._core.senses[place.row] != "N":
            return not self.late_rows[place.row]
        return place.column >= 0 and not self.late_columns[place.column]

    def _period(self, line: Line) -> None:
        line.expect([1, 3], "COLUMN ROW PERIOD")
        if (name := line.fields[-1].strip("'")) in self.periods:
            raise line.fault(f"the period {shown(name)} is declared twice. Rename one.")
        self.periods[name] = len(self.periods)
        self._lines.append(line)

    def _assign(self, line: Line, find: Callable[[Line, str], int], periods: dict[int, int]) -> None:
        line.expect([2], "NAME PERIOD")
        periods[find(line, line.fields[0])] = self.period(line, line.fields[1])

    def _split_in_order(self) -> None:
        """Each period is named by its first column and row."""
        core = self._core
        first, second = ((core.column(line, line.fields[0]), core.row(line, line.fields[1])) for line in self._lines)
        if second[0] <= first[0] or (second[1] < first[1] and core.senses[first[1]] != "N"):
            raise self._lines[1].fault("the second period must start after the first in the core file's order.")
        self.late_columns = np.arange(len(core.columns)) >= second[0]
        self.late_rows = np.arange(len(core.rows)) >= second[1]

    def _split_as_listed(self, end: Line) -> None:
        core = self._core
        missing = [name for name, row in core.rows.items() if row not in self._rows and core.senses[row] != "N"]
        missing += [name for name, column in core.columns.items() if column not in self._columns]
        if missing:
            raise end.fault(
                f"{shown(missing[0])} has no period. List every row under ROWS and every column under COLUMNS, "
                "or write each period as `COLUMN ROW PERIOD`."
            )
        self.late_rows = np.array([self._rows.get(row) == 1 for row in core.rows.values()], dtype=bool)
        self.late_columns = np.array([self._columns[column] == 1 for column in core.columns.values()], dtype=bool)
        if self.late_columns.all() or not self.late_columns.any():
            raise end.fault("each period needs at least one column.")

    def _check_staircase(self) -> None:
        core = self._core
        for place, value in core.numbers.items():
            if place.kind == "entry" and value and self.late_columns[place.column] and self.is_early(place):
                row, column = list(core.rows)[place.row], list(core.columns)[place.column]
                raise self._lines[1].fault(
                    f"with this second period, the first-stage row {shown(row)} holds the second-stage column "
                    f"{shown(column)}. Move the row to the second period."
                )
