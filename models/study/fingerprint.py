"""What a study says, part by part, so that a change can be named. Saving a file in another form is no change."""

import hashlib
from typing import Any

import numpy as np

from gridhedge.models.study.study import SeriesFile, Study, Table


def fingerprint(study: Study) -> dict[str, str]:
    """A digest of each column and series that is used, and the value of each setting, under names that users know."""
    parts = {"the setting model": repr(study.model), "the steps of the slices": _digest(study._extent.steps)}
    for section, values in study.settings.items():
        parts |= {f"the setting {section}.{name}": repr(value) for name, value in values.items()}
    digests: dict[SeriesFile, list[str]] = {}
    for name, table in study._settings.items():
        parts |= {f"the series of the setting {name}": digest for digest in _series(table, digests).values()}
    for name, table in study._tables.items():
        if not len(table):
            continue
        parts[f"the rows of the table {name}"] = _digest(table.names)
        columns = {column: _digest(text) for column, text in table._text.items() if any(text)}
        columns |= {column: _digest(numbers.constants) for column, numbers in table._numbers.items()}
        parts |= {f"the column {column} of {name}": digest for column, digest in columns.items()}
        parts |= {f"the series in the column {c} of {name}": digest for c, digest in _series(table, digests).items()}
    return parts


def _series(table: Table, digests: dict[SeriesFile, list[str]]) -> dict[str, str]:
    """A digest for each column that names series. `digests` remembers each file's, since rows share them."""
    columns = {}
    for column, numbers in table._numbers.items():
        by_row: dict[int, str] = {}
        for file, rows, series in numbers.links:
            if file not in digests:
                digests[file] = [_digest(file.data[:, :, each]) for each in range(file.data.shape[2])]
            by_row |= {int(row): digests[file][each] for row, each in zip(rows, series, strict=True)}
        if by_row:
            columns[column] = _digest(sorted(by_row.items()))
    return columns


def _digest(value: Any) -> str:
    content = repr(value.shape).encode() + value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
    return "#" + hashlib.sha256(content).hexdigest()[:24]
