"""Reads a study and finds all its faults, in the order in which its parts depend on one another."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

from gridhedge.models.study import limits
from gridhedge.models.study.changes import Change, apply
from gridhedge.models.study.families import FAMILIES
from gridhedge.models.study.families.system import IMPLIED_AXES
from gridhedge.models.study.faults import Place, Report, StudyError, refusal
from gridhedge.models.study.keys import Axes
from gridhedge.models.study.schema import AXES, Schema
from gridhedge.models.study.series import SeriesCatalogue
from gridhedge.models.study.settings import choose_model, read_entries, setting_builders, setting_values
from gridhedge.models.study.sources import Source, Sources
from gridhedge.models.study.study import Extent, Study, Table
from gridhedge.models.study.tables import TableBuilder


def read_study(path: str | os.PathLike[str], changes: Sequence[Change] = ()) -> Study:
    """Read and check the study in a folder or an .xlsx workbook. Raises StudyError with every fault."""
    report = Report()
    try:
        study = _read(Path(path), changes, report)
    except StudyError as error:  # reading could not go on
        report.absorb(error)
    if report.faults:
        raise report.error()
    study.warnings = report.warnings
    return study


def _read(path: Path, changes: Sequence[Change], report: Report) -> Study:
    sources = Sources(path, report)
    source = _settings_source(sources, path, report)
    entries = read_entries(source, report)
    schema = Schema(choose_model(entries, source.file, report), FAMILIES)
    sheets = sources.read(schema)
    for change in changes:
        apply(change, entries, sheets.tables, schema, report)

    extent = Extent()
    settings = setting_builders(entries, source.file, schema, extent, report)
    builders = {
        name: TableBuilder.from_sheet(layout, sheets.tables.get(name), schema, extent, report)
        for name, layout in (IMPLIED_AXES | schema.tables).items()
    }
    tables = {name: builder.table for name, builder in builders.items()}
    for name, file in sheets.lost.items():
        tables[name].file = file
    _limit_blocks(tables)
    extent.periods = len(tables["periods"])

    # References to a table whose names are in doubt go unchecked: they would only repeat its fault.
    named = {name: None if name in sheets.lost or builders[name].lacks_names else tables[name] for name in tables}
    axes = Axes({key: named[name] for key, name in AXES.items()}, tables["slices"].numbers("steps").tolist(), extent)
    catalogue = SeriesCatalogue(sheets.series, axes, sheets.has_all_series, report)
    for builder in (*builders.values(), *settings.values()):
        builder.link(named, catalogue)

    cells = {name: builder.table for name, builder in settings.items()}
    study = Study(path, schema.model, setting_values(settings), [], tables, cells, extent)
    for check in schema.checks:
        check(study, report)
    return study


def _settings_source(sources: Sources, path: Path, report: Report) -> Source:
    if not sources.settings and path.is_dir():
        remedy = 'Give the folder of a study, or add this file with the line model = "expansion".'
        raise refusal(Place("study.toml"), f"there is no such file in {path}", remedy)
    if not sources.settings:
        remedy = "Add it, with the columns setting and value and a row for model; or give a folder with a study.toml."
        raise refusal(Place(path.name), "it has no sheet `study`", remedy)
    first, *others = sources.settings
    for other in others:
        report.fault(Place(other.file), f"the settings are also in {first.file}", "Keep one of them.")
    return first


def _limit_blocks(tables: dict[str, Table]) -> None:
    periods = tables["periods"]
    limits.enforce(len(periods), limits.PERIODS, "periods", Place(periods.file), "Use fewer, longer periods.")
    axes = [tables[name] for name in AXES.values()]
    what = f"blocks ({' × '.join(f'{len(tables[name]):,} {name}' for name in AXES.values())})"
    place = Place(max(axes, key=len).file)
    limits.enforce(math.prod(map(len, axes)), limits.BLOCKS, what, place, "Use fewer scenarios or slices.")
