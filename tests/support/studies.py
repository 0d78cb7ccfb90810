"""Writes small studies for tests."""

import csv
import json
from pathlib import Path


def write_study(folder, settings=None, series=None, **tables):
    """Write a study and return its folder.

    `settings` is study.toml as nested dicts; `model` defaults to "expansion". Each table, and each file of
    `series` by its name, is a list of dicts. A key that a row lacks, or None, leaves the cell blank.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"model": "expansion", **(settings or {})}
    sections = {name: value for name, value in settings.items() if isinstance(value, dict)}
    lines = [_assignment(name, value) for name, value in settings.items() if name not in sections]
    for section, values in sections.items():
        lines += [f"[{section}]", *(_assignment(name, value) for name, value in values.items())]
    (folder / "study.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    for name, rows in tables.items():
        _write_rows(folder / f"{name}.csv", rows)
    for name, rows in (series or {}).items():
        _write_rows(folder / "series" / f"{name}.csv", rows)
    return folder


def _assignment(name, value):
    return f"{name} = {json.dumps(value) if isinstance(value, str | bool) else value}"


def _write_rows(path, rows):
    if not rows:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        writer.writerows(rows)
