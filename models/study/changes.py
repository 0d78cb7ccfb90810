"""Changes to a study that leave its files alone. They are made before it is checked, so they are checked too."""

import math
import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridhedge.hpc.errors import InputError
from gridhedge.models.study.faults import Place, Report, quote, suggest
from gridhedge.models.study.schema import Number, Schema
from gridhedge.models.study.settings import Entry
from gridhedge.models.study.sheets import Sheet, plain
from gridhedge.models.study.study import Numbers, Study

_FORM = re.compile(r"\s*(\w+)\.(\w+)\s*(?:\[(.+)\])?\s*=(.*)")
_PLACE = Place("the change")


@dataclass(frozen=True)
class Change:
    """`section.setting=value`, `table.column=value` or `table.column[row]=value`. A value like 0.8x is a factor."""

    group: str
    column: str
    row: str | None
    value: str

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := _FORM.fullmatch(text)):
            raise InputError(
                f"{quote(text)} is not a change. Write it as carbon.price=50, periods.carbon_cap=0.8x "
                "or generators.marginal_cost[coal]=30."
            )
        return cls(plain(match[1]), plain(match[2]), match[3], match[4].strip())

    @property
    def target(self) -> str:
        return f"{self.group}.{self.column}" + ("" if self.row is None else f"[{self.row}]")

    def __str__(self) -> str:
        return f"{self.target}={self.value}"

    @property
    def factor(self) -> float | None:
        return _number(self.value[:-1]) if self.value.endswith("x") else None


def parse_changes(text: str | None) -> list[Change]:
    return [Change.parse(part) for part in (text or "").split(";") if part.strip()]


def apply(change: Change, entries: dict[str, Entry], sheets: dict[str, Sheet], schema: Schema, report: Report) -> None:
    """Edit the settings or the sheet as the user would have."""
    section = schema.settings.get(change.group)
    is_setting = section is not None and any(column.name == change.column for column in section.columns)
    layouts = [*schema.settings.values(), *schema.tables.values()]
    known = {f"{layout.name}.{column.name}": column for layout in layouts for column in layout.columns}
    name = f"{change.group}.{change.column}"
    try:
        if name not in known or (is_setting and change.row is not None):
            remedy = suggest(name, known, "Name a setting or a column of a table.")
            raise _ChangeError(f"the {schema.model} model has no such setting or column", remedy)
        is_number = isinstance(known[name], Number)
        if is_setting:
            old = entries[name].text if name in entries else ""
            entries[name] = Entry(Place(_PLACE.file, None, name), _changed([old], change, is_number, Sheet(""))[0])
        else:
            _change_sheet(change, sheets.get(change.group), schema.tables[change.group].columns[0].name, is_number)
    except _ChangeError as error:
        report.fault(Place(f"the change {change}"), *error.args)


class _ChangeError(Exception):
    """A problem and its remedy."""


def _change_sheet(change: Change, sheet: Sheet | None, key: str, is_number: bool) -> None:
    if sheet is None or not sheet.lines:
        raise _ChangeError(f"the study has no table {change.group}", "Add the table first.")
    sheet.proven_decimals  # noqa: B018 - settled now, by the user's own cells
    headings = [plain(heading) for heading in sheet.header]
    rows = np.arange(len(sheet.lines))
    if change.row is not None:
        names = sheet.cells[:, headings.index(key)].tolist() if key in headings else []
        if change.row not in names:
            raise _ChangeError(f"{sheet.file} has no such row", suggest(change.row, names, f"Give a {key} from it."))
        rows = np.array([names.index(change.row)])
    if change.column not in headings:
        sheet.header, headings = [*sheet.header, change.column], [*headings, change.column]
        sheet.cells = np.hstack([sheet.cells, np.full((len(sheet.lines), 1), "", dtype="T")])
    column = headings.index(change.column)
    for row, text in zip(rows, _changed(sheet.cells[rows, column].tolist(), change, is_number, sheet), strict=True):
        sheet.cells[row, column] = text


def _changed(cells: list[str], change: Change, is_number: bool, sheet: Sheet) -> list[str]:
    if not is_number or change.factor is None:
        number = _number(change.value) if is_number else None
        return [change.value if number is None else _spelt(number)] * len(cells)
    try:
        numbers = {cell: sheet.number(cell) for cell in cells if cell}
    except ValueError:  # The reader reports an ambiguous number in its own words.
        return cells
    if not numbers or None in numbers.values():
        problem = "a series cannot be multiplied" if numbers else "there is no number to multiply"
        raise _ChangeError(problem, "Give a value in place of the factor.")
    return [cell and _spelt(change.factor * (numbers[cell] or 0.0)) for cell in cells]


def _number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def _spelt(number: float) -> str:
    """Never with three decimals, which a file with decimal commas would read as thousands."""
    text = f"{number:.15g}"
    return text + "0" if re.search(r"\.\d{3}$", text) else text


def copy_scenarios(study: Study, copies: int) -> None:
    """Repeat every scenario at a share of its probability: that many times the work, for the same optimum."""
    scenarios = study["scenarios"]
    scenarios.names = tuple(f"{name} ({n + 1})" for n in range(copies) for name in scenarios.names)
    scenarios._lines = scenarios._lines * copies
    scenarios._text = {column: text * copies for column, text in scenarios._text.items()} | {"name": scenarios.names}
    scenarios._given = {column: np.tile(given, copies) for column, given in scenarios._given.items()}
    scenarios._numbers = {name: Numbers(np.tile(old.constants, copies)) for name, old in scenarios._numbers.items()}
    scenarios._numbers["probability"].constants /= copies
    tables = [*study._tables.values(), *study._settings.values()]
    for file in {file for table in tables for numbers in table._numbers.values() for file, _, _ in numbers.links}:
        if file.data.shape[1] > 1:
            file.data = np.tile(file.data, (1, copies, 1, 1))
