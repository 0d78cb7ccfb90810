"""Reads a study from its folder."""

import os
import tomllib
from pathlib import Path

from gridhedge.models.study.families import FAMILIES
from gridhedge.models.study.faults import Report
from gridhedge.models.study.keys import Axes
from gridhedge.models.study.schema import AXES, KEYS, Schema
from gridhedge.models.study.series import SeriesCatalogue
from gridhedge.models.study.sheets import read_sheet
from gridhedge.models.study.study import Extent, Study, Table
from gridhedge.models.study.tables import TableBuilder


def read_study(path: str | os.PathLike[str]) -> Study:
    path, report, extent = Path(path), Report(), Extent()
    given = tomllib.loads((path / "study.toml").read_text())
    schema = Schema(given["model"], FAMILIES)
    sheets = {file.stem: read_sheet(file, (), file.name, report) for file in path.glob("*.csv")}
    series = [read_sheet(file, KEYS, f"series/{file.name}", report) for file in sorted(path.glob("series/*.csv"))]
    builders = [
        TableBuilder.from_sheet(layout, sheets.get(name), schema, extent, report)
        for name, layout in schema.tables.items()
    ]
    tables = {builder.layout.name: builder.table for builder in builders}
    sections, settings = {}, {}
    for name, layout in schema.settings.items():
        settings[name] = {
            column.name: given.get(name, {}).get(column.name, column.default) for column in layout.columns
        }
        sections[name] = Table("study.toml", ("",), [None], extent)
        cells = {key: [str(value)] for key, value in settings[name].items()}
        builders.append(TableBuilder(layout, sections[name], cells, ".", report))
    extent.periods = len(tables["periods"])
    axes = Axes({key: tables[name] for key, name in AXES.items()}, tables["slices"].numbers("steps").tolist(), extent)
    catalogue = SeriesCatalogue(series, axes, True, report)
    for builder in builders:
        builder.link(dict(tables), catalogue)
    study = Study(path, schema.model, settings, [], tables, sections, extent)
    for check in schema.checks:
        check(study, report)
    report.raise_faults()
    study.warnings = report.warnings
    return study
