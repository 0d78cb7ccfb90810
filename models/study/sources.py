"""Finds the files and worksheets that make up a study."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from gridhedge.models.study import limits
from gridhedge.models.study.delimited import read_delimited
from gridhedge.models.study.families import FAMILIES
from gridhedge.models.study.faults import Place, Report, StudyError, closest, refusal, suggest
from gridhedge.models.study.schema import KEYS, NOTES, Layout, Schema, Text
from gridhedge.models.study.sheets import Sheet, plain
from gridhedge.models.study.workbook import Workbook

_TEXT = (".csv", ".tsv")
_WORKBOOKS = (".xlsx", ".xlsm")
_OTHER_TABLES = (".xls", ".xlsb", ".ods", ".numbers", ".parquet", ".gz", ".zip")
_PROSE = (NOTES, "readme")
_SERIES_SHEET = re.compile(r"series(?![a-z])")


@dataclass
class Source:
    """A text file, or the worksheet `title` of `workbook`, yet to be read."""

    file: str
    path: Path
    workbook: Workbook | None = None
    title: str = ""

    def read(self, expected: list[str], max_rows: int, report: Report) -> Sheet | None:
        try:
            if self.workbook:
                return self.workbook.read(self.title, report, expected, max_rows)
            return read_delimited(self.path, report, expected, self.file, max_rows)
        except StudyError as error:
            report.absorb(error)
            return None


@dataclass
class Sheets:
    """All that was read. `lost` gives the file of each table that exists but could not be read."""

    tables: dict[str, Sheet] = field(default_factory=dict)
    series: list[Sheet] = field(default_factory=list)
    lost: dict[str, str] = field(default_factory=dict)
    has_all_series: bool = True


class Sources:
    """The parts of the study at `path`, a folder or a workbook."""

    def __init__(self, path: Path, report: Report) -> None:
        self._report = report
        self._known = {layout.name for family in FAMILIES for layout in family.tables}
        self._tables: list[tuple[str, Source]] = []
        self._series: list[Source] = []
        self._unopened: dict[str, str] = {}
        self.settings: list[Source] = []
        try:
            if path.is_dir():
                for entry in _entries(path):
                    self._add(entry)
            elif path.suffix.lower() in _WORKBOOKS and path.exists():
                self._add_sheets(Workbook(path), path)
            else:
                problem = "it is not a study" if path.exists() else "there is no such folder or file"
                raise refusal(Place(str(path)), problem, "Give the folder that holds study.toml, or an .xlsx workbook.")
        except OSError as error:
            problem = f"it cannot be read ({error.strerror})"
            raise refusal(Place(str(error.filename or path)), problem, "Check its name and permissions.") from None

    def _add(self, path: Path) -> None:
        name, suffix = plain(path.stem), path.suffix.lower()
        if path.name.lower() == "study.toml":
            self.settings.append(Source(path.name, path))
        elif path.is_dir() and name == "series":
            for entry in _entries(path):
                self._add_series(entry, f"{path.name}/{entry.name}")
        elif path.is_dir():
            if closest(name, ["series"], cutoff=0.7) or name in self._known:
                self._report.warn(Place(path.name), "this folder is not read", "Series belong in the folder series.")
        elif suffix in _TEXT or (suffix == ".txt" and name in self._known):
            self._tables.append((name, Source(path.name, path)))
        elif suffix in _WORKBOOKS:
            self._add_workbook(path)
        elif suffix in _OTHER_TABLES or suffix == ".toml" or closest(name, self._known, cutoff=0.85):
            remedy = "Tables are .csv or .xlsx files named after the table, and settings are in study.toml."
            if plain(path.name.partition(".")[0]) in self._known or suffix not in (".md", ".pdf", ".png", ".py"):
                self._report.warn(Place(path.name), "this file is not read", remedy)

    def _add_series(self, path: Path, file: str) -> None:
        suffix = path.suffix.lower()
        if suffix in _WORKBOOKS:
            if workbook := self._open(path, file):
                self._series += self._worksheets(workbook, path)
        elif suffix in _TEXT or (suffix == ".txt" and _has_keys(Source(file, path))):
            self._series.append(Source(file, path))
        elif suffix in _OTHER_TABLES or path.is_dir():
            self._report.warn(Place(file), "it is not read", "Series are .csv or .xlsx files directly in series.")

    def _add_workbook(self, path: Path) -> None:
        workbook = self._open(path, path.name)
        if workbook is None:
            return
        sheets = self._worksheets(workbook, path)
        titles = [plain(sheet.title) for sheet in sheets]
        if len(sheets) == 1 and closest(plain(path.stem), self._known, cutoff=0.85):
            self._tables.append((plain(path.stem), sheets[0]))
        elif any(title in (*self._known, "study") or _SERIES_SHEET.match(title) for title in titles):
            self._add_sheets(workbook, path)
        else:
            tell = self._report.fault if plain(path.stem) in self._known else self._report.warn
            problem = "it is not read, since no sheet has the name of a table"
            tell(Place(path.name), problem, "Name each sheet after its table, or move the workbook elsewhere.")

    def _add_sheets(self, workbook: Workbook, path: Path) -> None:
        for source in self._worksheets(workbook, path):
            name = plain(source.title)
            if name == "study":
                self.settings.append(source)
            elif _SERIES_SHEET.match(name):
                self._series.append(source)
            else:
                self._tables.append((name, source))

    def _open(self, path: Path, file: str) -> Workbook | None:
        try:
            return Workbook(path, file)
        except StudyError as error:
            self._report.absorb(error)
            self._unopened[plain(path.stem)] = file
            return None

    @staticmethod
    def _worksheets(workbook: Workbook, path: Path) -> list[Source]:
        titles = [
            title for title in workbook.titles if not plain(title).startswith(_PROSE) and not workbook.is_empty(title)
        ]
        return [Source(workbook.label(title), path, workbook, title) for title in titles]

    def read(self, schema: Schema) -> Sheets:
        """Read the tables of this model and all series, with a fault for any other table."""
        report, sheets = self._report, Sheets(has_all_series=not self._unopened)
        files: dict[str, str] = {}
        for name, source in self._tables:
            if name not in schema.tables:
                self._report_unknown(name, source, schema, sheets)
            elif files.setdefault(name, source.file) != source.file:
                report.fault(Place(source.file), f"the table {name} is also in {files[name]}", "Keep one of them.")
            elif sheet := _read_table(source, schema.tables[name], report):
                sheets.tables[name] = sheet
            else:
                sheets.lost[name] = source.file
        for name, file in self._unopened.items():  # a workbook that did not open may have held any table
            sheets.lost |= dict.fromkeys([name] if name in schema.tables else schema.tables, file)
        sheets.lost = {name: file for name, file in sheets.lost.items() if name not in sheets.tables}
        for source in self._series:
            if sheet := source.read(list(KEYS), limits.SERIES_ROWS, report):
                sheet.text_columns = ("scenario", "slice", NOTES)
                sheets.series += [sheet] if sheet.header else []
            else:
                sheets.has_all_series = False
        _share_decimal_marks([*sheets.tables.values(), *sheets.series])
        return sheets

    def _report_unknown(self, name: str, source: Source, schema: Schema, sheets: Sheets) -> None:
        series = "Begin other sheets' names with `series` or `notes`" if source.workbook else "Series go in series/"
        remedy = suggest(name, schema.tables, f"The tables are {', '.join(schema.tables)}. {series}.")
        self._report.fault(Place(source.file), f"the {schema.model} model has no table of this name", remedy)
        if meant := closest(name, schema.tables, cutoff=0.7):
            sheets.lost[meant] = source.file


def _entries(folder: Path) -> list[Path]:
    """A folder's contents, without hidden files and the locks that spreadsheet programs leave."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))


def _has_keys(source: Source) -> bool:
    """Tells a table that Excel saved as "Unicode text" from prose."""
    sheet = source.read(list(KEYS), limits.SERIES_ROWS, Report())
    return sheet is not None and any(plain(heading) in KEYS for heading in sheet.header)


def _read_table(source: Source, layout: Layout, report: Report) -> Sheet | None:
    sheet = source.read([column.name for column in layout.columns], limits.TABLE_ROWS, report)
    if sheet:
        sheet.text_columns = [NOTES, *(column.name for column in layout.columns if isinstance(column, Text))]
    return sheet


def _share_decimal_marks(sheets: list[Sheet]) -> None:
    """Files with one separator were saved alike, so what some prove of the decimal mark is usual for the rest."""
    for delimiter in {sheet.delimiter for sheet in sheets} - {"", ","}:
        alike = [sheet for sheet in sheets if sheet.delimiter == delimiter]
        marks = set().union(*(sheet.proven_decimals for sheet in alike))
        if len(marks) == 1:
            for sheet in alike:
                sheet.usual_decimal = next(iter(marks))
