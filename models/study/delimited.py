"""Reads a text table however it was saved: any encoding, separator and line end."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from gridhedge.models.study import limits
from gridhedge.models.study.faults import Place, Report, StudyError, quote, refusal
from gridhedge.models.study.sheets import (
    HEADER_SEARCH_ROWS,
    Row,
    Sheet,
    count_expected,
    filled_rows,
    find_header,
    make_sheet,
    used_width,
)

_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Where it differs from Latin-1. Its five unused bytes stay distinct, since other code pages have letters there.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(0x100 + byte) for byte in range(0x80, 0xA0)}
_SAVE_AS = 'Save it as UTF-8 text (in Excel, "CSV UTF-8").'
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")  # byte-order mark, zero-width space, and DOS's end of file


def read_delimited(
    path: Path, report: Report, expected: Collection[str] = (), file: str = "", max_rows: int = limits.SERIES_ROWS
) -> Sheet:
    """The table in a text file, called `file` in messages. Any `expected` plain headings help to find its header.

    Raises StudyError if nothing can be read; lesser faults and warnings go to `report`.
    """
    file = file or path.name
    text = read_text(path, file, report)
    # Counted before parsing, so that refusal is quick. Spreadsheets pad with empty rows, so a table's limit waits.
    limits.enforce(max(text.count("\n"), text.count("\r")) - 1, limits.SERIES_ROWS, "rows", Place(file))
    if stated := re.match(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', text, re.IGNORECASE):
        text = text[stated.end() :]
    delimiter = stated[1] if stated and stated[1] in _DELIMITERS else _find_delimiter(text, file, expected)
    limits.enforce(text.count(delimiter), limits.CELLS, "cells", Place(file))
    return make_sheet(_rows(_lines(text, file), delimiter, file), file, expected, max_rows, report, delimiter)


def read_bytes(path: Path, file: str, max_bytes: int = limits.FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise refusal(Place(file), "it is not an ordinary file, or links to one that is gone", "Replace it.")
        limits.enforce(path.stat().st_size, max_bytes, "bytes", Place(file))
        return path.read_bytes()
    except OSError as error:
        raise refusal(Place(file), f"it cannot be read ({error.strerror})", "Check its permissions.") from None


def read_text(path: Path, file: str, report: Report, max_bytes: int = limits.FILE_BYTES) -> str:
    """A file's text, with accents in one form so that names that look the same are the same."""
    text = _decode(read_bytes(path, file, max_bytes), file, report)
    if "\0" in text:
        place = Place(file, _line_at(text, text.index("\0")))
        raise refusal(place, "it is not plain text: it holds a NUL byte", _SAVE_AS)
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _decode(data: bytes, file: str, report: Report) -> str:
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise refusal(Place(file), "it is a workbook or an archive under the name of a text file", _SAVE_AS)
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding or "utf-8", errors="replace")
        place = Place(file, _line_at(before, len(before)))
        if encoding or not before.isascii():
            raise refusal(place, f"a character is not valid {(encoding or 'utf-8').upper()}", _SAVE_AS) from None
        # No code page can be told from another, but only the look of names depends on the choice.
        text = data.decode("latin-1").translate(_WINDOWS_1252)
        word = re.split(r"[,;\t\r\n]", before[-20:])[-1] + re.split(r"[,;\t\r\n]", text[len(before) :][:20])[0]
        problem = f"the file is not UTF-8, so it is read as Windows-1252, which gives {quote(word)}"
        report.warn(place, problem, f"If that looks wrong: {_SAVE_AS}")
        return text


def _line_at(text: str, position: int) -> int:
    return 1 + text.count("\n", 0, position) + text.count("\r", 0, position) - text.count("\r\n", 0, position)


def _lines(text: str, file: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline=None)
    for number, line in enumerate(stream, start=1):
        if len(line) > limits.LINE_CHARACTERS:
            limits.enforce(len(line), limits.LINE_CHARACTERS, "characters in a line", Place(file, number))
        yield line.rstrip(" \n") + "\n"


def _rows(lines: Iterable[str], delimiter: str, file: str) -> Iterator[Row]:
    # Strict, or a stray quotation mark would swallow the rows after it in silence.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        remedy = 'End a quoted cell with " just before its separator, and double any " within it.'
        raise refusal(Place(file, line), "a cell's quotation marks do not pair up, or it is huge", remedy) from None


def _find_delimiter(text: str, file: str, expected: Collection[str]) -> str:
    """The separator that gives the most convincing header, and rows that fit it."""
    start = text[: 2 * limits.LINE_CHARACTERS]

    def merit(delimiter: str) -> tuple[int, ...]:
        rows: list[Row] = []
        try:
            for row in itertools.islice(filled_rows(_rows(_lines(start, file), delimiter, file)), HEADER_SEARCH_ROWS):
                rows.append(row)
        except StudyError:  # the wrong separator, or a fault that reading will meet again
            pass
        if not rows:
            return ()
        position = find_header(rows, expected)
        width = used_width(rows[position][1])
        fitting = sum(used_width(cells) <= width for _, cells in rows[position:])
        return count_expected(rows[position][1], expected), width > 1, fitting, width, len(rows[position][1])

    return max(_DELIMITERS, key=merit)
