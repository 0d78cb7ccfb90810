"""Copies the parts of a study that a new one keeps."""

import csv
import shutil
from collections.abc import Collection
from pathlib import Path

from gridhedge.hpc.errors import InputError
from gridhedge.models.importers.draft import Draft
from gridhedge.models.study.delimited import read_delimited
from gridhedge.models.study.faults import Report
from gridhedge.models.study.schema import KEYS, NOTES
from gridhedge.models.study.sheets import plain


def copy_tables(base: Path, folder: Path, replaced: Collection[str]) -> None:
    """The settings and all tables but those `replaced`; no series."""
    files = [file for file in base.iterdir() if file.is_file()] if base.is_dir() else []
    if not any(file.name.lower() == "study.toml" for file in files):
        raise InputError(f"{base} is not a folder with a study.toml. Give a study whose tables are CSV files.")
    for file in files:
        if plain(file.stem) not in replaced and not file.name.startswith((".", "~$")):
            shutil.copyfile(file, folder / file.name)


def copy_series(base: Path, folder: Path, draft: Draft) -> None:
    """All series but those whose names the draft has."""
    new = {name for columns in draft.series.values() for name in columns} - set(KEYS)
    (folder / "series").mkdir(exist_ok=True)
    for file in sorted(file for file in base.glob("[Ss]eries/[!.~]*") if file.is_file()):
        target = folder / "series" / (f"earlier_{file.name}" if file.stem in draft.series else file.name)
        sheet = read_delimited(file, Report(), KEYS) if file.suffix.lower() in (".csv", ".tsv") else None
        if sheet is None or new.isdisjoint(sheet.header):
            shutil.copyfile(file, target)
            continue
        draft.note("These replace the study's own series", *(name for name in sheet.header if name in new))
        kept = [[name, *cells] for name, cells in sheet.columns() if name not in new]
        if any(plain(column[0]) not in (*KEYS, NOTES) for column in kept):
            with target.open("w", newline="", encoding="utf-8") as stream:
                csv.writer(stream, delimiter=sheet.delimiter, lineterminator="\n").writerows(zip(*kept, strict=True))
