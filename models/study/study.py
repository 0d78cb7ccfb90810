"""A checked study, as models see it. Arrays that it hands out are the caller's to change."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridhedge.models.study.faults import Place

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

_ALL = slice(None)


class Case(NamedTuple):
    """One run of steps to operate, as positions in the tables `periods`, `scenarios` and `slices`."""

    period: int
    scenario: int
    slice: int


@dataclass(eq=False)
class SeriesFile:
    """The series of one file, stored at that file's own keys.

    `data` has the axes (period, scenario, series, time), of length 1 for a key that the file lacks.
    Slices may differ in length, so they lie end to end in time: `spans` gives each one's stretch.
    """

    data: Floats
    spans: list[slice]
    names: tuple[str, ...] = ()

    def at(self, case: Case) -> Floats:
        """A view of shape (series, steps), or (series, 1) if the file has no steps."""
        periods, scenarios = self.data.shape[:2]
        period, scenario = case.period if periods > 1 else 0, case.scenario if scenarios > 1 else 0
        return self.data[period, scenario, :, self.spans[case.slice]]


@dataclass(eq=False)
class Numbers:
    """A numeric column: a constant for each row, except rows that `links` ties to series."""

    constants: Floats
    links: list[tuple[SeriesFile, Integers, Integers]] = field(default_factory=list)  # file, rows, their series
    varies: dict[int, tuple[str, ...]] = field(default_factory=dict)  # for linked rows, the keys that matter

    def at(self, case: Case, steps: int, span: slice = _ALL) -> Floats:
        values = np.repeat(self.constants[:, None], len(range(steps)[span]), axis=1)
        for file, rows, series in self.links:
            stored = file.at(case)[:, :steps]
            values[rows] = stored[series, span if stored.shape[1] > 1 else _ALL]
        return values

    def by_period(self, periods: int) -> Floats:
        return np.hstack([self.at(Case(period, 0, 0), 1) for period in range(periods)])


@dataclass(eq=False)
class Extent:
    """The number of periods, and of steps in each slice. A study's tables share one."""

    periods: int = 1
    steps: tuple[int, ...] = (1,)


@dataclass(eq=False, repr=False)
class Table:
    """One table, by column, with defaults filled in. Rows are in the order of the file."""

    file: str
    names: tuple[str, ...]
    _lines: list[int | None]
    _extent: Extent
    _given: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    _text: dict[str, tuple[str, ...]] = field(default_factory=dict)
    _index: dict[str, Integers] = field(default_factory=dict)
    _numbers: dict[str, Numbers] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Table {self.file}: {len(self)} rows>"

    def text(self, column: str) -> tuple[str, ...]:
        """A text column; a blank without a default is ""."""
        return self._text[column]

    def index(self, column: str) -> Integers:
        """Each row's position in the table that `column` refers to; -1 if blank."""
        return self._index[column].copy()

    def given(self, column: str) -> NDArray[np.bool_]:
        """Whether each cell was filled in."""
        return self._given[column].copy()

    def uses(self, column: str) -> bool:
        """Whether this model has the column and some cell of it was filled in."""
        return column in self._given and bool(self._given[column].any())

    def numbers(self, column: str) -> Floats:
        """Shape (rows,), for a column that cannot vary. Unlimited is inf; a blank without a default is NaN."""
        if self._numbers[column].links:
            raise ValueError(f"{column} of {self.file} holds series: use by_period or values")
        return self._numbers[column].constants.copy()

    def by_period(self, column: str) -> Floats:
        """Shape (rows, periods). A row that `varies` over other keys too gives its value at the first of each."""
        return self._numbers[column].by_period(self._extent.periods)

    def values(self, column: str, case: Case, span: slice = _ALL) -> Floats:
        """Shape (rows, steps of the case's slice or of a span of them), for any numeric column."""
        return self._numbers[column].at(case, self._extent.steps[case.slice], span)

    def varies(self, column: str, row: int) -> tuple[str, ...]:
        """The keys over which this cell's value changes."""
        return self._numbers[column].varies.get(row, ())

    def place(self, row: int, column: str | None = None) -> Place:
        """The cell, for a fault or a warning."""
        return Place(self.file, self._lines[row], column)

    def where(self, row: int) -> str:
        """The row at position `row` as the user finds it, such as "generators.csv row 5"."""
        return str(self.place(row))


@dataclass(eq=False, repr=False)
class Study:
    """Settings by section and tables by name. `periods`, `scenarios` and `slices` have at least one row."""

    path: Path
    model: str
    settings: dict[str, dict[str, Any]]
    warnings: list[str]
    _tables: dict[str, Table]
    _settings: dict[str, Table]  # by full name, each as a table of one cell
    _extent: Extent

    def __getitem__(self, table: str) -> Table:
        return self._tables[table]

    def __repr__(self) -> str:
        return f"<Study {self.path}: {self.model}>"

    @property
    def years(self) -> tuple[int | None, ...]:
        """Each period's first year; (None,) for a study without periods."""
        return tuple(int(year) if np.isfinite(year) else None for year in self["periods"].numbers("year"))

    def steps(self, slice: int) -> int:
        """The number of one-hour steps in the slice at this position."""
        return self._extent.steps[slice]

    def setting_by_period(self, section: str, name: str) -> Floats:
        """Shape (periods,), for a setting that is a number or the name of a series."""
        return self._settings[f"{section}.{name}"].by_period(f"{section}.{name}")[0]

    def setting_by_step(self, section: str, name: str) -> Floats:
        """Shape (steps,), for a setting that may vary by step alone."""
        return self._settings[f"{section}.{name}"].values(f"{section}.{name}", Case(0, 0, 0))[0]

    def series_files(self) -> dict[SeriesFile, list[int]]:
        """Each file that is used, with the positions of its series that are."""
        used: dict[SeriesFile, set[int]] = {}
        for table in (*self._tables.values(), *self._settings.values()):
            for file, _, series in (link for numbers in table._numbers.values() for link in numbers.links):
                used.setdefault(file, set()).update(series.tolist())
        return {file: sorted(positions) for file, positions in used.items()}

    def with_carbon_priced(self, prices: Floats) -> "Study":
        """A copy without carbon caps, whose tax is `prices`, in $/t by period."""
        periods, tax, first = self["periods"], self._settings["carbon.price"], np.zeros(1, dtype=np.intp)
        file = SeriesFile(prices.reshape(-1, 1, 1, 1), [slice(0, 1)] * len(self["slices"]))
        tax = replace(tax, _numbers={"carbon.price": Numbers(np.zeros(1), [(file, first, first)], {0: ("period",)})})
        periods = replace(periods, _numbers=periods._numbers | {"carbon_cap": Numbers(np.full(len(periods), np.inf))})
        return replace(
            self, _tables=self._tables | {"periods": periods}, _settings=self._settings | {"carbon.price": tax}
        )

    def setting_place(self, section: str, name: str) -> Place:
        """The setting, for a fault or a warning."""
        return self._settings[f"{section}.{name}"].place(0, f"{section}.{name}")
