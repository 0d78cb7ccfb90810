"""Reads the worksheets of an .xlsx workbook as the same Sheets that text files give."""

import contextlib
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from gridhedge.models.study import limits
from gridhedge.models.study.delimited import read_bytes
from gridhedge.models.study.faults import Place, Report, StudyError, refusal
from gridhedge.models.study.sheets import Row, Sheet, make_sheet

_WORKSHEET_ROWS = 2**20  # all that the format allows; openpyxl would count up to any row number


class Workbook:
    """A workbook, called `file` in messages. Raises StudyError if it cannot be opened."""

    def __init__(self, path: Path, file: str = "") -> None:
        import openpyxl

        self.file = file or path.name
        data = read_bytes(path, self.file)
        with self._guarded():
            unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
            limits.enforce(unpacked, limits.FILE_BYTES, "unpacked bytes", Place(self.file), "Save series as CSV.")
            # Twice, because a formula that was never calculated has a value that looks like a blank.
            self._values, self._formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
            )
            self.titles = [sheet.title for sheet in self._values.worksheets]

    def label(self, title: str) -> str:
        return f"{self.file} sheet {title}"

    def is_empty(self, title: str) -> bool:
        with self._guarded():
            return not any(any(cells) for _, cells in self._rows(title, Report()))

    def read(
        self, title: str, report: Report, expected: Collection[str] = (), max_rows: int = limits.SERIES_ROWS
    ) -> Sheet:
        """One worksheet; the arguments are those of `read_delimited`."""
        with self._guarded():
            return make_sheet(self._rows(title, report), self.label(title), expected, max_rows, report)

    def _rows(self, title: str, report: Report) -> Iterator[Row]:
        sheets = self._values[title], self._formulas[title]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
        count = 0
        for line, (cells, formulas) in enumerate(zip(sheets[0].rows, sheets[1].values, strict=True), start=1):
            place = Place(self.label(title), line)
            count += len(cells)
            limits.enforce(line, _WORKSHEET_ROWS, "rows", place)
            limits.enforce(count, limits.CELLS, "cells", place)
            for cell, formula in zip(cells, formulas, strict=True):
                if cell.value is None and formula is not None and cell.data_type == "n":
                    problem = f"the formula in {cell.coordinate} has no stored result"
                    report.fault(place, problem, "Open the workbook in a spreadsheet program and save it again.")
            yield line, [_text(cell) for cell in cells]

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """openpyxl meets a damaged file with errors of any type, and warns of styles that do not concern us."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (StudyError, MemoryError):
            raise
        except Exception:
            problem = "it is damaged, protected by a password, or not an .xlsx workbook"
            raise refusal(Place(self.file), problem, "Save it again as a plain .xlsx workbook.") from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "n" and float(value).is_integer() and abs(value) < 1e15:
        digits = cell.number_format or ""
        return str(int(value)).zfill(len(digits) if set(digits) == {"0"} else 0)  # a bus shown as 007
    return unicodedata.normalize("NFC", str(value))
