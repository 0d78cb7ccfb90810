"""The lines of an SMPS file as fields, and faults that name their line."""

import codecs
import difflib
import gzip
import math
import re
import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gridhedge.hpc.errors import InputError

_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
#: Solvers read a limit of this size as no limit, and refuse a coefficient of the second.
_INFINITE = 1e20
_LARGEST_COEFFICIENT = 1e15
_MOST_FAULTS = 20
_NAMES_COMPARED = 5_000
#: Parts of the format, and of its dialects, that are refused by name.
_OTHER_SECTIONS = re.compile(
    "QUADOBJ|QSECTION|QMATRIX|QCMATRIX|CSECTION|SOS|SETS|INDICATORS|LAZYCONS|USERCUTS|GENCONS|PWLOBJ|"
    "NODES|DISTRIB|CHANCE|ICC|SIMPLE|ROBUST|PLINQUAD"
)
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def shown(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


@dataclass
class Line:
    file: Path
    position: int
    fields: list[str]
    is_indented: bool = True

    @property
    def keyword(self) -> str:
        return self.fields[0].upper()

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.position}: {cause}")

    def expect(self, counts: Collection[int], form: str) -> None:
        if len(self.fields) not in counts:
            found = f"{len(self.fields)} field{'s' * (len(self.fields) > 1)}"
            raise self.fault(f"it has {found}, but must read `{form}`. Names cannot hold spaces.")

    def limit(self, text: str) -> float:
        """A number that may be infinite."""
        if not _NUMBER.fullmatch(text):
            raise self.fault(f"{shown(text)} is not a number. Write numbers like 1234.5 or 1.2e3.")
        value = float(text.lower().replace("d", "e"))
        return value if abs(value) < _INFINITE else math.copysign(math.inf, value)

    def number(self, text: str) -> float:
        if not abs(value := self.limit(text)) < _LARGEST_COEFFICIENT:
            raise self.fault(f"{shown(text)} is too large. Rescale it to below {_LARGEST_COEFFICIENT:g}.")
        return value

    def find(self, name: str, known: Mapping[str, int], what: str) -> int:
        if name not in known:
            near = difflib.get_close_matches(name[:80], list(islice(known, _NAMES_COMPARED)), 1)
            near = [other for other in known if other.lower() == name.lower()] or near
            raise self.fault(f"{shown(name)} is not {what}." + (f" Did you mean {shown(near[0])}?" if near else ""))
        return known[name]


def _text(file: Path) -> str:
    try:
        data = file.read_bytes()
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{file} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if encoding := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # Old files have accents in their comments.
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def read_sections(file: Path, sections: Mapping[str, Callable[[Line], Callable[[Line], None] | None]]) -> Line:
    """Pass each heading to its section, which returns the reader of the lines below it. Returns the ENDATA line.

    Faults of single lines are collected. One in a heading ends the reading, since nothing below it would make sense.
    """
    faults: list[str] = []
    reader, line, has_ended = None, Line(file, 1, []), False
    for position, text in enumerate(re.split(r"\r*\n|\r", _text(file).rstrip("\x1a")), 1):
        if not (fields := text.split()) or fields[0].startswith("*"):
            continue
        line = Line(file, position, fields, text[0].isspace())
        is_heading = reader is None or _is_heading(line, sections)
        try:
            if "\0" in text:
                is_heading = True
                raise line.fault("it holds NUL bytes, so this is not plain text. Save the file as UTF-8.")
            if has_ended := line.keyword == "ENDATA":
                break
            if is_heading and line.keyword not in sections:
                raise line.fault(
                    f"{shown(fields[0])} is not a section that can be read here. Those are {', '.join(sections)} "
                    "and ENDATA; a comment starts with *."
                )
            if is_heading:
                reader = sections[line.keyword](line)
            elif reader is not None:
                reader(line)
        except InputError as fault:
            faults.append(str(fault))
            if is_heading or len(faults) == _MOST_FAULTS:
                raise InputError("\n".join([*faults, "The rest of the file was not read."])) from None
    if not has_ended:
        faults.append(str(line.fault("the file ends without ENDATA, so it may be cut short. If not, add that line.")))
    if faults:
        raise InputError("\n".join(faults))
    return line


def _is_heading(line: Line, sections: Collection[str]) -> bool:
    """Free-format files need not indent their data, and RHS is also the usual name of the right-hand side."""
    if line.keyword in sections:
        return len(line.fields) == 1 or not (line.is_indented or (line.keyword == "RHS" and len(line.fields) > 2))
    return not line.is_indented and bool(_OTHER_SECTIONS.fullmatch(line.keyword))
