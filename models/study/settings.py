"""Reads the model's name and the settings, from study.toml or from a workbook's sheet `study`."""

import re
import tomllib
from dataclasses import replace
from typing import Any, NamedTuple

from gridhedge.models.study import limits
from gridhedge.models.study.delimited import read_text
from gridhedge.models.study.families import known_models
from gridhedge.models.study.faults import Place, Report, closest, quote, suggest
from gridhedge.models.study.schema import NOTES, Layout, Schema
from gridhedge.models.study.sheets import Sheet, plain
from gridhedge.models.study.sources import Source
from gridhedge.models.study.study import Extent, Table
from gridhedge.models.study.tables import TableBuilder, unknown_remedy


class Entry(NamedTuple):
    """One setting as the user wrote it. `place.column` is its full name, such as carbon.price."""

    place: Place
    text: str


def read_entries(source: Source, report: Report) -> dict[str, Entry]:
    """The settings by full name. Raises StudyError if they cannot be read."""
    entries: dict[str, Entry] = {}
    for entry in _sheet_entries(source, report) if source.workbook else _toml_entries(source, report):
        first = entries.setdefault(".".join(map(plain, str(entry.place.column).split("."))), entry)
        if first is not entry:
            report.fault(entry.place, "it is set twice", "Keep one of them.")
    return entries


def _toml_entries(source: Source, report: Report) -> list[Entry]:
    text = re.sub(r"\r\n?", "\n", read_text(source.path, source.file, report, limits.SETTINGS_BYTES)).replace(
        "\xa0", " "
    )
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        remedy = 'Write name = value, with text in straight quotes ("...") and numbers as in 1234.5.'
        report.fault(Place(source.file, int(line[1]) if line else None), f"it is not valid TOML: {error}", remedy)
        # The tables can still be checked if the model is plain to see.
        if not (model := re.search(r"^\s*model\W+(\w+)", text, re.MULTILINE)):
            raise report.error() from None
        document = {"model": model[1]}

    lines, section = {}, ""
    for number, line_text in enumerate(text.split("\n"), start=1):
        if heading := re.match(r"\s*\[+([^\]]*)\]", line_text):
            section = heading[1].strip() + "."
        elif "=" in line_text:
            lines[section + line_text.partition("=")[0].strip(" \t\"'")] = number
    values: dict[str, Any] = {}
    for name, value in document.items():
        values |= {f"{name}.{key}": inner for key, inner in value.items()} if isinstance(value, dict) else {name: value}
    return [Entry(Place(source.file, lines.get(name), name), str(value).strip()) for name, value in values.items()]


def _sheet_entries(source: Source, report: Report) -> list[Entry]:
    sheet = source.read(["setting", "value"], limits.TABLE_ROWS, report)
    columns = {plain(heading): cells for heading, cells in sheet.columns()} if sheet else {}
    if sheet is None or columns.keys() - {NOTES} != {"setting", "value"}:
        remedy = "Give it those headings, and a row for each setting, such as model and expansion.discount_rate."
        report.fault(Place(source.file), "its columns are not `setting` and `value`", remedy)
        raise report.error()
    pairs = zip(columns["setting"], columns["value"], strict=True)
    return [Entry(sheet.place(row, name), text) for row, (name, text) in enumerate(pairs) if name or text]


def choose_model(entries: dict[str, Entry], file: str, report: Report) -> str:
    """The study's model, or the one that it misspells. Raises StudyError if there is none to check against."""
    models = known_models()
    known = f"The known models are: {', '.join(models)}."
    if "model" not in entries:
        remedy = f'Begin with model = "{models[0]}", above any [section]. {known}'
        report.fault(Place(file, None, "model"), "it is missing", remedy)
        raise report.error()
    place, name = entries["model"]
    if plain(name) not in models:
        report.fault(place, f"{quote(name)} is not a model", suggest(name, models, known))
    if (model := closest(plain(name), models, cutoff=0.75)) is None:
        raise report.error()
    return model


def setting_builders(
    entries: dict[str, Entry], file: str, schema: Schema, extent: Extent, report: Report
) -> dict[str, TableBuilder]:
    """Each setting by full name, as a table of one cell, so that it is checked and linked as cells are."""
    builders = {}
    for section in schema.settings.values():
        for column in section.columns:
            name = f"{section.name}.{column.name}"
            place, text = entries.get(name, (Place(file), ""))
            table = Table(file, ("",), [place.row], extent)
            layout = Layout(section.name, (replace(column, name=name),))
            builders[name] = TableBuilder(layout, table, {name: [text]}, Sheet(file), report)
    for name, entry in entries.items():
        if name not in builders and name not in ("model", NOTES):
            otherwise = f"The settings are {', '.join(builders)}; a.b stands for b under [a]."
            remedy = unknown_remedy(name, list(builders), schema, otherwise)
            report.fault(entry.place, f"the {schema.model} model has no such setting", remedy)
    return builders


def setting_values(builders: dict[str, TableBuilder]) -> dict[str, dict[str, Any]]:
    """By section and name: a float, a text, or the name of a series."""
    values: dict[str, dict[str, Any]] = {}
    for full_name, builder in builders.items():
        section, name = full_name.split(".")
        values.setdefault(section, {})[name] = builder.cell(full_name, 0)
    return values
