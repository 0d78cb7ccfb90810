"""Collect a study's tables row by row and write them as a study folder."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

SIGNIFICANT_DIGITS = 5


def plain_name(text: str) -> str:
    """'Loy Yang A Power Station' becomes 'loy_yang_a'."""
    words = "".join(letter if letter.isalnum() else " " for letter in text.removesuffix(" Power Station"))
    return "_".join(words.lower().split())


class StudyTables:
    """An expansion study under construction."""

    def __init__(self, years: Sequence[int], discount_rate: float) -> None:
        self.years = list(years)
        self.discount_rate = discount_rate
        #: Further sections of study.toml.
        self.settings: dict[str, dict[str, object]] = {}
        self._rows: dict[str, list[dict[str, object]]] = defaultdict(list)
        self._series: dict[str, pd.DataFrame] = {}
        self._by_period: dict[str, dict[str, list[float]]] = defaultdict(dict)

    def add(self, table: str, **row: object) -> None:
        self._rows[table].append(row)

    def add_series(self, file: str, series: pd.DataFrame) -> None:
        """Keep a file of `series/`, whose index levels are its key columns."""
        self._series[file] = series

    def by_period(self, file: str, name: str, values: Iterable[float]) -> float | str:
        """The cell for one value a period: a number if they are all alike, else the name of a new series."""
        numbers = [float(value) for value in values]
        if len(set(numbers)) == 1:
            return numbers[0]
        self._by_period[file][name] = numbers
        return name

    def write(self, folder: Path) -> None:
        (folder / "series").mkdir(parents=True, exist_ok=True)
        settings = f'model = "expansion"\n\n[expansion]\ndiscount_rate = {self.discount_rate}\n'
        for section, values in self.settings.items():
            settings += f"\n[{section}]\n" + "".join(
                f"{name} = {json.dumps(value)}\n" for name, value in values.items()
            )
        (folder / "study.toml").write_text(settings, encoding="utf-8")
        for table, rows in self._rows.items():
            _write_csv(_with_notes_last(rows), folder / f"{table}.csv")
        periods = pd.Index(self.years, name="period")
        by_period = {file: pd.DataFrame(columns, index=periods) for file, columns in self._by_period.items()}
        for file, series in (self._series | by_period).items():
            _write_csv(series.reset_index(), folder / "series" / f"{file}.csv")


def _with_notes_last(rows: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, dtype=object)
    return table[sorted(table.columns, key=lambda column: column == "notes")]


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    # Rounded probabilities would no longer sum to 1.
    cells = table.apply(lambda column: column if column.name == "probability" else column.map(_cell))
    cells.to_csv(path, index=False, lineterminator="\n")


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return np.format_float_positional(value + 0.0, precision=SIGNIFICANT_DIGITS, fractional=False, trim="-")
    return str(value)
